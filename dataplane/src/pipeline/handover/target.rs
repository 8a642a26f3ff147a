//! The node that a bearer comes to.
//!
//! It sends the forwarded SDUs that have a COUNT, then those that have none, and after the end
//! marker those of the new path.

use std::mem;
use std::ops::Range;
use std::time::Duration;

use super::{Handover, HandoverState, TaggedSdu};
use crate::DropReason;
use crate::buffer::Packet;
use crate::pdcp::ConfigError;
use crate::pipeline::CommandError;
use crate::pipeline::bearer::{Bearer, Waiting};
use crate::wire::sdap::Flow;

/// How long after resuming the new path waits for an end marker that may have been lost.
const END_MARKER_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(in crate::pipeline) struct Arrival {
    counts: SourceCounts,
    /// What has come from the core. `None` once it need not wait.
    new_path: Option<Vec<Waiting>>,
    deadline: Option<Duration>,
}

/// What the SNs of forwarded SDUs mean.
#[derive(Debug)]
enum SourceCounts {
    /// Not known yet. These SDUs wait with their SNs.
    Awaited(Vec<(u32, Waiting)>),
    /// The COUNTs that they may still claim. Each is given once, in ascending order.
    Unclaimed(Range<u64>),
    /// Nothing: numbering has started afresh.
    Void,
}

impl Arrival {
    pub(super) fn new(with_forwarding: bool) -> Self {
        Self {
            counts: SourceCounts::Awaited(Vec::new()),
            new_path: with_forwarding.then(Vec::new),
            deadline: None,
        }
    }

    pub(super) fn knows_counts(&self) -> bool {
        !matches!(self.counts, SourceCounts::Awaited(_))
    }
}

impl Bearer<'_> {
    pub(in crate::pipeline) fn take_over(
        &mut self,
        source: HandoverState,
    ) -> Result<(), CommandError> {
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
        self.sender.numbering.next = source.next_count;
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

        for (sn, sdu) in self.learn_counts(SourceCounts::Unclaimed(0..source.next_count)) {
            self.shared.counters.held -= 1;
            self.adopt(sn, sdu);
        }
        Ok(())
    }

    pub(in crate::pipeline) fn take_forwarded(
        &mut self,
        packet: Packet,
        flow: Flow,
        sn: Option<u32>,
    ) {
        let Some(sdu) = self.admit(packet, flow) else {
            return;
        };
        // The UE may have moved on again.
        if self.has_left() {
            return self.forward(sdu.packet, flow, None);
        }
        match (sn, self.arrival().map(|arrival| &arrival.counts)) {
            (None, _) | (_, Some(SourceCounts::Void)) => self.submit(sdu),
            (Some(sn), Some(SourceCounts::Awaited(early))) => {
                let queued = early.len();
                if self.hold(queued)
                    && let Some(SourceCounts::Awaited(early)) =
                        self.arrival().map(|it| &mut it.counts)
                {
                    early.push((sn, sdu));
                }
            }
            (Some(sn), _) => {
                self.adopt(sn, sdu);
                self.flush();
            }
        }
    }

    pub(in crate::pipeline) fn take_forwarded_end_marker(&mut self) {
        if self.has_left() {
            return self.take_end_marker(0);
        }
        self.note_end_marker();
        self.open_new_path();
    }

    pub(in crate::pipeline) fn resume_after_handover(&mut self) {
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

    pub(in crate::pipeline) fn end_marker_deadline(&self) -> Option<Duration> {
        match self.state.handover.as_deref()? {
            Handover::Arriving(arrival) => arrival.deadline,
            Handover::Left { .. } => None,
        }
    }

    pub(in crate::pipeline) fn handle_end_marker_timeout(&mut self) {
        if self
            .end_marker_deadline()
            .is_some_and(|it| it <= self.shared.now)
        {
            self.open_new_path();
        }
    }

    /// Treats the forwarded SDUs as new, ahead of those that wait.
    pub(in crate::pipeline) fn forget_source_counts(&mut self) {
        for (_, sdu) in self.learn_counts(SourceCounts::Void).into_iter().rev() {
            self.state.queues.waiting.push_front(sdu);
        }
    }

    /// Ends an arrival early: all that it holds joins the SDUs that wait.
    pub(in crate::pipeline) fn abandon_arrival(&mut self) {
        self.forget_source_counts();
        let new_path = self.arrival().and_then(|it| it.new_path.take());
        self.state
            .queues
            .waiting
            .extend(new_path.into_iter().flatten());
        self.state.handover = None;
    }

    /// Gives an SDU from the core back, unless it must wait for the end marker.
    pub(super) fn hold_until_end_marker(&mut self, sdu: Waiting) -> Option<Waiting> {
        let Some(queued) = self
            .arrival()
            .and_then(|it| it.new_path.as_ref().map(Vec::len))
        else {
            return Some(sdu);
        };
        if !self.within_rate(self.sender.numbering.layout.direction, sdu.packet.len()) {
            self.drop_packet(DropReason::RateLimit);
        } else if self.hold(queued) {
            self.arrival()?.new_path.as_mut()?.push(sdu);
        }
        None
    }

    fn arrival(&mut self) -> Option<&mut Arrival> {
        match self.state.handover.as_deref_mut()? {
            Handover::Arriving(arrival) => Some(arrival),
            Handover::Left { .. } => None,
        }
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

    /// Makes a forwarded SDU one of the unconfirmed, under the COUNT that the source gave it.
    fn adopt(&mut self, sn: u32, sdu: Waiting) {
        if !self.has_memory_for_copy() {
            return self.drop_packet(DropReason::QueueFull);
        }
        let Some(count) = self.claim(sn) else {
            return self.drop_packet(DropReason::Duplicate);
        };
        self.state
            .queues
            .unconfirmed
            .adopt(count, sdu.origin, &sdu.packet);
        self.shared.counters.consumed += 1;
    }

    /// No COUNT is given twice, nor any once a new SDU has been numbered.
    fn claim(&mut self, sn: u32) -> Option<u32> {
        let numbering = self.sender.numbering;
        let SourceCounts::Unclaimed(free) = &mut self.arrival()?.counts else {
            return None;
        };
        let count = numbering.sent_count(sn)?;
        (free.end == numbering.next && free.contains(&count.into())).then(|| {
            free.start = u64::from(count) + 1;
            count
        })
    }

    fn open_new_path(&mut self) {
        let new_path = self.arrival().and_then(|it| it.new_path.take());
        self.state
            .queues
            .waiting
            .extend(new_path.into_iter().flatten());
        self.finish_arrival();
        self.flush();
    }

    /// The handover is over once the bearer has resumed and the new path is open.
    fn finish_arrival(&mut self) {
        if self
            .arrival()
            .is_some_and(|it| it.deadline.is_some() && it.new_path.is_none())
        {
            self.state.handover = None;
        }
    }
}
