//! Batched, vectorised PDCP ciphering and integrity for 5G and LTE base stations.
//!
//! Enter at the level that suits you. Each is built on the one before.
//!
//! | You have | Use |
//! |---|---|
//! | Your own PDCP, and need the algorithms | [`crypto::Engine`] |
//! | Your own buffers and tunnels | [`pdcp::Entity`] |
//! | Your own sockets and loop | [`pipeline::Pipeline`] |
//! | Only a control plane | [`runtime::Runtime`] |

pub mod buffer;
// Some of its parts serve only the vector kernels.
#[cfg_attr(
    not(any(target_arch = "x86_64", target_arch = "aarch64")),
    allow(dead_code, unused_imports)
)]
pub mod crypto;
mod drop_reason;
#[cfg(target_os = "linux")]
pub mod io;
pub mod pdcp;
pub mod pipeline;
pub mod runtime;
pub mod wire;

pub use drop_reason::{DropReason, Drops};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
