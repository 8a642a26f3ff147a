//! The work that goes to a worker and comes back done. Its memory is used again and again.

use std::ops::Range;
use std::time::Duration;

use upsec_dataplane::Drops;
use upsec_dataplane::crypto::Direction;
use upsec_dataplane::pipeline::{BearerId, Command, Side};
use upsec_dataplane::wire::Teid;
use upsec_dataplane::wire::sdap::Flow;

use super::ledger::SessionId;
use crate::algorithms::Pair;

#[derive(Default)]
pub(super) struct Batch {
    pub(super) trips: Vec<Trip>,
    /// Each takes effect before the trip at its index.
    pub(super) commands: Vec<(usize, Side, Command)>,
    /// The users' packets, end to end.
    pub(super) sdus: Vec<u8>,
    /// Their F1-U packets, if they are to be written.
    pub(super) pdus: Vec<u8>,
    /// What each bearer has dropped in its life, told when it is released or the capture ends.
    pub(super) drops: Vec<(BearerId, Drops)>,
    pub(super) is_last: bool,
}

/// One packet's way from its sender to its receiver.
pub(super) struct Trip {
    pub(super) session: SessionId,
    pub(super) direction: Direction,
    pub(super) captured_at: Duration,
    /// The time that the pipelines are told.
    pub(super) clock: Duration,
    /// The session's tunnel in the pipelines.
    pub(super) teid: Teid,
    /// Trips may overtake those of another pair.
    pub(super) pair: Pair,
    pub(super) flow: Option<Flow>,
    pub(super) sdu: Range<usize>,
    /// Set once the sender has protected the packet.
    pub(super) pdu: Option<Range<usize>>,
    /// It came out as it went in.
    pub(super) is_verified: bool,
}

impl Batch {
    pub(super) fn note_drops(&mut self, bearer: BearerId, drops: Drops) {
        if drops.total() > 0 {
            self.drops.push((bearer, drops));
        }
    }

    pub(super) fn clear(&mut self) {
        self.trips.clear();
        self.commands.clear();
        self.sdus.clear();
        self.pdus.clear();
    }
}

/// Appends `bytes` to `store`, and returns where they are.
#[inline]
pub(super) fn keep(store: &mut Vec<u8>, bytes: &[u8]) -> Range<usize> {
    let start = store.len();
    store.extend_from_slice(bytes);
    start..store.len()
}
