//! `upsec run` on the loopback interface. What needs root is in `e2e/live.sh`.

#[path = "../common/mod.rs"]
mod common;

mod api;
mod node;
mod packets;
mod start;
