//! Who decides on protection.
//!
//! The core says how much it wants integrity and ciphering in a [`SecurityIndication`]. The node's
//! [`Admission`] answers with a [`Decision`].

mod admission;
mod capabilities;
mod cost;
mod decision;
pub(crate) mod forms;
mod identity;
mod indication;
mod node_policy;
mod standing;
pub(crate) mod text;
mod time;

pub use admission::Admission;
pub use capabilities::UeCapabilities;
pub use cost::Costs;
pub use decision::{Decision, Finding, NodeState, Protection, Reason, Refusal, SessionRequest};
pub use identity::{Plmn, Snssai};
pub use indication::{Cause, MaxRate, Requirement, SecurityIndication, SecurityResult, Service};
pub use node_policy::{Location, NodePolicy, Tenant};
pub use standing::Standing;
pub use text::ParseError;
pub use time::WeekTime;
