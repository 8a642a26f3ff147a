//! Captures in and out, `upsec pdcp`, `upsec decrypt`, and what all commands share.

#[path = "../common/mod.rs"]
mod common;

mod command_line;
mod damage;
mod forms;
mod frames;
mod pdcp;
mod reassembly;
mod sender;
mod writers;
