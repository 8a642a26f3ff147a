//! Captures in and out, `upsec pdcp`, `upsec decrypt`, and what all commands share.

#[path = "../common/mod.rs"]
mod common;

mod command_line;
mod commands;
mod damage;
mod decrypt;
mod forms;
mod frames;
mod key_files;
mod pdcp;
mod reassembly;
mod sender;
mod writers;
