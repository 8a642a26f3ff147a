//! Every back end against published vectors and an independent crate.

mod case;
#[cfg(unix)]
mod guard_pages;
mod known_answers;
mod properties;
mod reported_faults;
