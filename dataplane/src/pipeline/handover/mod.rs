//! Moving a bearer to another node without loss (TS 38.300 9.2.3.2).

mod source;
mod target;

use std::fmt;

use self::target::Arrival;
use super::Event;
use super::bearer::{Bearer, Waiting};
use crate::buffer::Peer;
use crate::crypto::Direction;
use crate::wire::Teid;
use crate::wire::pdcp::Format;

/// What a handover's source tells its target: the content of an SN Status Transfer, and the uplink
/// SDUs that waited behind a gap.
#[derive(Clone, PartialEq, Eq)]
pub struct HandoverState {
    sends: Direction,
    /// The layout that the target must share; `None` in UM, where nothing carries over.
    shape: Option<Shape>,
    next_count: u64,
    first_missing: u64,
    /// Each COUNT with its SDU, unless that has been delivered.
    beyond_gap: Vec<(u32, Option<TaggedSdu>)>,
}

type TaggedSdu = (u64, Vec<u8>);

/// The PDCP header and the length of the SDAP header, sent and received.
type Shape = [(Format, usize); 2];

impl HandoverState {
    /// Downlink: the COUNT of the next new SDU. Uplink: that of the first missing one.
    pub fn next_count(&self, direction: Direction) -> u64 {
        if direction == self.sends {
            self.next_count
        } else {
            self.first_missing
        }
    }

    /// The COUNTs that have been received beyond the first missing one, ascending.
    pub fn received(&self) -> impl Iterator<Item = u32> {
        self.beyond_gap.iter().map(|(count, _)| *count)
    }
}

/// Leaves out the users' packets.
impl fmt::Debug for HandoverState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HandoverState")
            .field("next_count", &self.next_count)
            .field("first_missing", &self.first_missing)
            .finish_non_exhaustive()
    }
}

/// A bearer's part in a handover.
#[derive(Debug)]
pub(super) enum Handover {
    Left { forward_to: Option<(Teid, Peer)> },
    Arriving(Arrival),
}

impl Handover {
    pub(super) fn arriving(with_forwarding: bool) -> Box<Self> {
        Box::new(Self::Arriving(Arrival::new(with_forwarding)))
    }
}

impl Bearer<'_> {
    pub(super) fn has_left(&self) -> bool {
        matches!(self.state.handover.as_deref(), Some(Handover::Left { .. }))
    }

    /// Whether the bearer has the keys and the COUNTs to make sense of a PDU.
    pub(super) fn can_receive(&self) -> bool {
        !self.state.flags.suspended
            && match self.state.handover.as_deref() {
                None => true,
                Some(Handover::Left { .. }) => false,
                Some(Handover::Arriving(arrival)) => arrival.knows_counts(),
            }
    }

    /// Gives an SDU from the core back, unless a handover has another use for it.
    pub(super) fn divert_for_handover(&mut self, sdu: Waiting) -> Option<Waiting> {
        if self.has_left() {
            self.forward(sdu.packet, sdu.origin.flow, None);
            return None;
        }
        self.hold_until_end_marker(sdu)
    }

    /// Reports the first end marker. Returns whether this is it.
    fn note_end_marker(&mut self) -> bool {
        let is_first = !std::mem::replace(&mut self.state.flags.end_marker_seen, true);
        self.out
            .events
            .extend(is_first.then_some(Event::EndMarker(self.state.id)));
        is_first
    }

    fn shape(&self) -> Option<Shape> {
        let layouts = [self.sender.numbering.layout, self.receiver.window.layout];
        self.state
            .config
            .is_am_drb()
            .then(|| layouts.map(|it| (it.format, it.sdap_len())))
    }
}
