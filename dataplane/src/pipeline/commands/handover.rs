//! Moving a bearer to another node without loss (TS 38.300 9.2.3.2).

use std::mem;
use std::net::SocketAddr;
use std::time::Duration;

use crate::buffer::Packet;
use crate::pdcp::ConfigError;
use crate::pipeline::interface::{CommandError, Event, HandoverState, Shape, SnStatus, TaggedSdu};
use crate::pipeline::state::{Bearer, Handover, SourceCounts, Waiting};
use crate::wire::Teid;

/// How long after resuming the new path waits for an end marker that may have been lost.
const END_MARKER_TIMEOUT: Duration = Duration::from_secs(1);

/// The node that a bearer leaves.
impl Bearer<'_> {
    pub(super) fn hand_over(&mut self, forward_to: Option<(Teid, SocketAddr)>) {
        self.abandon_arrival();
        let (bearer, state) = (self.state.id, Box::new(self.take_state()));
        self.out.events.push(Event::HandedOver { bearer, state });

        let forward_to = forward_to.map(|(teid, peer)| (teid, peer.into()));
        self.state.handover = Some(Box::new(Handover::Left { forward_to }));
        (self.state.flags.paused, self.state.flags.end_marker_seen) = (true, false);
        self.state.times.acknowledge = None;

        let queues = mem::take(&mut self.state.queues);
        for sdu in forward_to.iter().flat_map(|_| queues.unconfirmed.iter()) {
            let copy = self.shared.generate(&sdu.bytes, sdu.origin.tag);
            self.forward(copy, sdu.origin.flow, Some(sdu.count));
        }
        for sdu in queues.waiting {
            self.shared.counters.held -= 1;
            self.forward(sdu.packet, sdu.origin.flow, None);
        }
    }

    pub(super) fn report_sn_status(&mut self) {
        // After the last COUNT, a status can only name that one.
        let [next_count, first_missing] = [
            self.sender.numbering.next,
            self.receiver.window.first_missing,
        ]
        .map(|it| u32::try_from(it).unwrap_or(u32::MAX));
        let mut status = Box::new(SnStatus::new(next_count, first_missing));
        status
            .received
            .extend(self.state.queues.reordering.received());
        let bearer = self.state.id;
        self.out.events.push(Event::SnStatus { bearer, status });
    }

    fn take_state(&mut self) -> HandoverState {
        if !self.state.config.is_am_drb() {
            self.deliver_stored();
        }
        let counters = &mut self.shared.counters;
        let mut pack = |sdu: Packet| {
            counters.held -= 1;
            counters.consumed += 1;
            (sdu.tag(), sdu.to_vec())
        };
        let stored = self.state.queues.reordering.drain();
        HandoverState {
            beyond_gap: stored
                .map(|(count, sdu)| (count, sdu.map(&mut pack)))
                .collect(),
            sends: self.sender.numbering.layout.direction,
            shape: self.shape(),
            next_count: self.sender.numbering.next,
            first_missing: self.receiver.window.first_missing,
        }
    }

    fn shape(&self) -> Option<Shape> {
        let layouts = [self.sender.numbering.layout, self.receiver.window.layout];
        self.state
            .config
            .is_am_drb()
            .then(|| layouts.map(|it| (it.format, it.sdap_len())))
    }
}

/// The node that it comes to.
impl Bearer<'_> {
    pub(super) fn take_over(&mut self, source: HandoverState) -> Result<(), CommandError> {
        if self.arrival().is_none_or(|arrival| arrival.knows_counts()) {
            return Err(CommandError::NoHandover(self.state.id));
        }
        let same_side = source.sends == self.sender.numbering.layout.direction;
        let rule = "the mode, SN sizes and SDAP headers must be those of the source";
        ConfigError::unless(same_side && source.shape == self.shape(), "pdcp", rule)?;
        if source.shape.is_none() {
            self.forget_source_counts();
            return Ok(());
        }
        self.continue_from(source);
        Ok(())
    }

    pub(super) fn set_sn_status(&mut self, status: &SnStatus) -> Result<(), CommandError> {
        if self.state.flags.suspended {
            return Err(CommandError::NeedsKey(self.state.id));
        }
        let (next_count, first_missing) = (status.next_count.into(), status.first_missing.into());
        let rule = "it cannot go back, which would repeat the keystream";
        ConfigError::unless(next_count >= self.sender.numbering.next, "next_count", rule)?;
        let window = first_missing + 1..first_missing + self.receiver.window.layout.window_size();
        let is_sound = status.received.is_sorted_by(|a, b| a < b)
            && status
                .received
                .iter()
                .all(|&it| window.contains(&it.into()));
        let rule = "the COUNTs ascend, within half of the SN space beyond the first missing one";
        ConfigError::unless(is_sound, "received", rule)?;

        self.deliver_stored();
        self.state.stale = None;
        if next_count > self.sender.numbering.next {
            self.state.queues.unconfirmed = Default::default();
        }
        self.continue_from(HandoverState {
            sends: self.sender.numbering.layout.direction,
            shape: self.shape(),
            next_count,
            first_missing,
            beyond_gap: status.received.iter().map(|&it| (it, None)).collect(),
        });
        if self.arrival().is_none() {
            let state = &mut *self.state;
            state
                .queues
                .reordering
                .restart_timer(&state.config, self.shared.now);
        }
        Ok(())
    }

    fn continue_from(&mut self, source: HandoverState) {
        // A COUNT that this node has used is not the source's to give.
        let unclaimed = match self.arrival().is_some_and(|it| it.knows_counts()) {
            true => self.sender.numbering.next..source.next_count,
            false => 0..source.next_count,
        };
        if self.sender.numbering.next != source.next_count {
            self.sender.numbering.next = source.next_count;
            self.restart_credit();
        }
        self.receiver.window.first_missing = source.first_missing;
        self.state.tally.acknowledged = source.first_missing;
        let mut unpack = |(tag, bytes): TaggedSdu| {
            self.shared.counters.held += 1;
            self.shared.generate(&bytes, tag)
        };
        let stored = source
            .beyond_gap
            .into_iter()
            .map(|(count, sdu)| (count, sdu.map(&mut unpack)));
        self.state.queues.reordering.restore(stored);
        self.state.flags.report_due = self.state.config.sends_status_reports();

        for (sn, sdu) in self.learn_counts(SourceCounts::Unclaimed(unclaimed)) {
            self.shared.counters.held -= 1;
            self.adopt(sn, sdu);
        }
    }

    pub(super) fn resume_after_handover(&mut self) {
        let deadline = self.shared.now.checked_add(END_MARKER_TIMEOUT);
        let Some(arrival) = self.arrival().filter(|it| it.deadline.is_none()) else {
            return;
        };
        arrival.deadline = deadline;
        if !arrival.knows_counts() {
            self.forget_source_counts();
        }
        self.state
            .queues
            .reordering
            .restart_timer(&self.state.config, self.shared.now);
        self.finish_arrival();
    }

    /// Treats the forwarded SDUs as new, ahead of those that wait.
    pub(super) fn forget_source_counts(&mut self) {
        for (_, sdu) in self.learn_counts(SourceCounts::Void).into_iter().rev() {
            self.state.queues.waiting.push_front(sdu);
        }
    }

    /// Ends an arrival early: all that it holds joins the SDUs that wait.
    pub(super) fn abandon_arrival(&mut self) {
        self.forget_source_counts();
        let new_path = self.arrival().and_then(|it| it.new_path.take());
        self.state
            .queues
            .waiting
            .extend(new_path.into_iter().flatten());
        self.state.handover = None;
    }

    /// Returns the SDUs that have waited for this.
    fn learn_counts(&mut self, counts: SourceCounts) -> Vec<(u32, Waiting)> {
        match self
            .arrival()
            .map(|it| mem::replace(&mut it.counts, counts))
        {
            Some(SourceCounts::Awaited(early)) => early,
            _ => Vec::new(),
        }
    }
}
