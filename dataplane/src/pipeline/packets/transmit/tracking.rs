//! The fast path's share of AM and flow control: taking note of a PDU that nothing holds back.

use std::time::Duration;

use crate::buffer::Streaming;
use crate::crypto::Direction;
use crate::pdcp::{Numbering, Origin};
use crate::pipeline::interface::Counters;
use crate::pipeline::state::{Confirming, State, Tracked};

use super::FIRST_LEG;

impl State {
    /// Whether the next SDU may leave at once, with no timer to start and no report to ask for.
    #[inline(always)]
    pub(super) fn may_send(&self, numbering: &Numbering, len: usize, now: Duration) -> bool {
        let (count, credit) = (numbering.next as u32, &self.queues.credit[0]);
        let asks = || {
            numbering.layout.direction == Direction::Downlink
                && credit.needs_report(count, numbering.layout.format.sn(count), len)
        };
        credit.remaining(numbering, len) > 0
            && now >= self.tracking.timer_covers
            && (!self.tracking.is_am || (self.may_copy(numbering) && !asks()))
    }

    /// Whether the next SDU's copy has room, or may push out the oldest.
    #[inline(always)]
    pub(super) fn may_copy(&self, numbering: &Numbering) -> bool {
        match self.tracking.confirming {
            Confirming::Yes => self
                .queues
                .unconfirmed
                .has_room(numbering, self.tracking.max_copied_bytes),
            Confirming::Unknown => !self.queues.unconfirmed.fills_window(numbering),
            Confirming::No => true,
        }
    }

    pub(super) fn awaits_confirmation(&self) -> bool {
        self.tracking.confirming != Confirming::No && !self.queues.unconfirmed.is_empty()
    }

    #[inline(always)]
    pub(super) fn make_room_for_copy(&mut self, numbering: &Numbering, counters: &mut Counters) {
        while !self
            .queues
            .unconfirmed
            .has_room(numbering, self.tracking.max_copied_bytes)
        {
            self.give_up_copy(counters);
        }
    }

    /// Takes note of the PDU with the next COUNT, before it is protected.
    #[inline(always)]
    pub(super) fn track(
        &mut self,
        numbering: &Numbering,
        pdu: &[u8],
        origin: Origin,
        counters: &mut Counters,
        streaming: Option<&Streaming>,
    ) {
        let (count, layout) = (numbering.next as u32, &numbering.layout);
        self.queues.credit[0].spend(count, pdu.len(), origin.arrived, layout.window_size());
        if self.tracking.is_am {
            let sdu = &pdu[layout.clear_len()..pdu.len() - layout.mac_len()];
            self.make_room_for_copy(numbering, counters);
            self.queues
                .unconfirmed
                .push(count, origin, FIRST_LEG, sdu, streaming);
        }
    }

    /// Starts to load the memory where the next SDU will be noted.
    #[inline]
    pub(super) fn prefetch_tails(&self, tracked: Tracked, len: usize) {
        if tracked == Tracked::Copies {
            self.queues.unconfirmed.prefetch_tail(len);
        }
        self.queues.credit[0].prefetch_tail();
    }
}
