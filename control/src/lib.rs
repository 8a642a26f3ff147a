//! User-plane security policy, keys and signalling for 5G and LTE base stations.

#![forbid(unsafe_code)]

pub mod ciot;
pub mod cu_up;
pub mod identity;
pub mod in_core;
pub mod keys;
pub mod nas;
mod nas_pdu;
pub mod policy;
pub mod ran;
pub mod signalling;
pub mod slice;
mod text;
// Shared by the crates of the `upsec` binary, and no public interface.
#[doc(hidden)]
#[allow(missing_docs)]
pub mod typed;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
