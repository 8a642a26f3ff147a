//! `decide`, `scenario` and the configuration file, through the binary.

#[path = "../common/mod.rs"]
mod common;
mod config;
mod decide;
mod never_unprotected;
mod scenarios;
