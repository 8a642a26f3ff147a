//! E1AP (TS 37.483, formerly TS 38.463), as far as an NG-RAN gNB-CU-UP needs it.
//!
//! One [`Message`] serves every procedure and both directions. A field that a message does not carry
//! is empty. Elements that do not bear on the user plane are read and passed over.
//!
//! ```
//! use upsec_control::signalling::e1ap::{Cause, Kind, Message};
//!
//! let mut command = Message::new(Kind::ContextReleaseCommand).for_ue(7, 7);
//! command.cause = Some(Cause::NORMAL_RELEASE);
//!
//! let received = Message::decode(&command.encode()?)?;
//! assert_eq!(received.kind.name(), "BearerContextReleaseCommand");
//! assert_eq!(received, command);
//! # Ok::<(), upsec_control::signalling::Error>(())
//! ```

mod bearer;
mod blanking;
mod cause;
mod elements;
mod items;
mod kind;
mod message;
mod pdu;
mod per;
mod values;

pub use bearer::{Count, Drb, Flow, Leg, Pdcp, RlcMode, Sdap, Security, Session, SnStatus};
pub use blanking::blank_keys;
pub use cause::{Cause, Criticality, Diagnostics, Problem};
pub use kind::{Kind, Procedure, Role};
pub use message::{ActivityLevel, Connection, Message, ServedPlmn, StatusChange};

/// The gNB-CU-CP's SCTP port (TS 37.482 7).
pub const PORT: u16 = 38462;

/// The SCTP payload protocol identifier.
pub const PPID: u32 = 64;
