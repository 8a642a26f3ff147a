//! The `upsec` command.

fn main() -> std::process::ExitCode {
    upsec::cli::main()
}
