//! Batched, vectorised PDCP ciphering and integrity for 5G and LTE base stations.

#[allow(dead_code, unused_imports)]
pub mod buffer;
pub mod crypto;
mod drop_reason;
#[allow(dead_code, unused_imports)]
pub mod pdcp;
#[allow(dead_code)]
pub mod wire;

pub use drop_reason::{DropReason, Drops};
