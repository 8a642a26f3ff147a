//! PDCP for NR (TS 38.323) and LTE (TS 36.323).
//!
//! An [`Entity`] is one end of one radio bearer, working on the caller's own buffers;
//! [`protect_burst`] and [`receive_burst`] serve many entities in one call. A
//! [`Pipeline`](crate::pipeline::Pipeline) is built from the same parts.

mod buffer;
mod burst;
mod config;
mod entity;
mod keys;
mod layout;
mod numbering;
mod received;
mod reordering;
mod unconfirmed;
mod watch;
mod window;

pub use buffer::{Buffer, InPlace};
pub use burst::{Outgoing, protect_burst, receive_burst};
pub use config::{Config, ConfigError, Mode, Threshold};
pub use entity::Entity;

pub(crate) use layout::Layout;
pub(crate) use numbering::Numbering;
pub use received::{Outcome, Received};
pub(crate) use reordering::Reordering;
pub(crate) use unconfirmed::{Origin, Unconfirmed};
pub use watch::Alert;
pub(crate) use watch::Watch;
pub(crate) use window::{Guess, Window};

pub use crate::wire::pdcp::Rat;

/// The longest SDU (TS 38.323 4.3.1), not counting an SDAP header.
pub const MAX_SDU_LEN: usize = 9000;

/// How many PDUs go to the crypto engine in one call.
pub(crate) const BURST: usize = 64;
