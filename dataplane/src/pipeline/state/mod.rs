//! What a pipeline remembers. Packets and commands both work on it.

mod activity;
mod allowance;
mod bearer;
mod bearers;
mod credit;
mod fast;
mod handover;
mod paths;
mod rate;
mod routes;
mod schedule;
mod shared;
mod shares;
mod stale;
mod tables;
mod timers;
mod ue;

pub(super) use activity::Activity;
pub(super) use bearer::{Bearer, Confirming, Expected, Flags, SecondLeg, State, Tracking, Waiting};
pub(super) use bearers::Bearers;
pub(super) use credit::Credit;
pub(super) use fast::{Leg, Mark, Receiver, Sender, Tracked};
pub(super) use handover::{Handover, SourceCounts};
pub(crate) use paths::Paths;
pub(super) use routes::Route;
pub(super) use schedule::ACKNOWLEDGE_EVERY;
pub(super) use shared::{Shared, Staged};
pub(super) use stale::{StaleFilter, is_ip_packet, sn_distance};
pub(super) use tables::Tables;
pub(super) use ue::Rates;
