//! Text files in, however they were saved; whole files out.

mod output;
mod text;
mod toml_file;
mod write_behind;

pub use output::OutputFile;
pub use text::{decode_ascii_text, decode_text, read_ascii_text, read_text};
pub use toml_file::TomlFile;
