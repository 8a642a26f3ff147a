//! `upsec nas`, and the stories of NAS, re-establishment and slices.

#[path = "../common/mod.rs"]
mod common;

mod captures;
mod radio;
mod stories;
mod subscribers;
