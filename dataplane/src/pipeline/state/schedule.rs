//! What a bearer does next: which COUNTs may take the fast path, and when its timer fires.

use std::time::Duration;

use super::bearer::{Bearer, Queues};
use super::credit::Credit;
use super::fast::{Mark, Tracked};

/// How long an empty queue keeps its memory.
const TIDY_AFTER: Duration = Duration::from_secs(1);

/// So many PDUs are acknowledged without waiting for the timer: an eighth of the smallest window.
pub(crate) const ACKNOWLEDGE_EVERY: u64 = 256;

impl Bearer<'_> {
    /// Ends all work off the fast path.
    pub(crate) fn refresh(&mut self) {
        let quiet_below = self.state.watch.quiet_below(&self.state.config);
        self.sender.fast_below = quiet_below.min(self.sends_plainly_below());
        self.receiver.fast_below = quiet_below.min(self.receives_plainly_below());

        self.sender.tracked = match self.state.config.is_am_drb() {
            true => Tracked::Copies,
            false if self.state.queues.credit[0].is_limited() => Tracked::Credit,
            false => Tracked::Nothing,
        };
        self.shared.any_tracked |=
            self.sender.tracked != Tracked::Nothing || self.sender.mark != Mark::NONE;
        self.account_for_shares();

        if self.state.times.tidy.is_none() && self.state.queues.have_spare_memory() {
            self.state.times.tidy = self.shared.now.checked_add(TIDY_AFTER);
        }
        if let Some(deadline) = self.deadline()
            && self.state.times.armed.is_none_or(|armed| deadline < armed)
        {
            self.state.times.armed = Some(deadline);
            self.shared.timers.add(deadline, self.index);
        }
        self.state.tracking.timer_covers =
            match (self.state.config.discard_timer, self.state.times.armed) {
                (None, _) => Duration::ZERO,
                (Some(timer), armed) => armed.map_or(Duration::MAX, |it| it.saturating_sub(timer)),
            };
    }

    fn account_for_shares(&mut self) {
        let waiting = self.state.queues.waiting.len() + self.held_for_handover();
        let (state, shared) = (&mut *self.state, &mut *self.shared);
        let early = state.expected.as_ref().map_or(0, |it| it.early.len());
        let behind_gap = match state.config.out_of_order {
            true => 0,
            false => state.queues.reordering.received().len(),
        };
        shared
            .waiting
            .update(self.index, &mut state.tally.waiting, waiting);
        shared
            .behind_gap
            .update(self.index, &mut state.tally.behind_gap, behind_gap + early);
        state.account_for_copies(self.index, &mut shared.copies);
    }

    /// The COUNTs below this one have nothing ahead of them, and only one way to go.
    fn sends_plainly_below(&self) -> u32 {
        let (state, numbering) = (&self.state, &self.sender.numbering);
        let is_plain = !(state.flags.is_halted() || state.flags.report_due || state.flags.stalled)
            && state.handover.is_none()
            && state.second.is_none()
            && state.queues.waiting.is_empty()
            && !state.queues.unconfirmed.has_due();
        match is_plain {
            true => self.allowed_below(numbering.layout.direction, numbering.next),
            false => 0,
        }
    }

    /// In order, the COUNTs below this one need no more than their check and their headers.
    fn receives_plainly_below(&self) -> u32 {
        let (state, window) = (&self.state, &self.receiver.window);
        if !self.can_receive()
            || state.stale.is_some()
            || state.expected.is_some()
            || !state.queues.reordering.is_idle()
        {
            return 0;
        }
        let allowed = self.allowed_below(window.layout.direction, window.first_missing);
        allowed.min(self.unacknowledged_below())
    }

    /// The COUNTs below this one may be received with no thought of acknowledging them.
    fn unacknowledged_below(&self) -> u32 {
        match (self.acknowledges(), self.state.times.acknowledge) {
            (false, _) => u32::MAX,
            (true, None) => 0,
            (true, Some(_)) => {
                u32::try_from(self.state.tally.acknowledged + ACKNOWLEDGE_EVERY).unwrap_or(u32::MAX)
            }
        }
    }

    pub(crate) fn acknowledges(&self) -> bool {
        self.state.flags.acknowledges
            && self.state.config.is_am_drb()
            && self.shared.config.acknowledge_after.is_some()
    }

    fn deadline(&self) -> Option<Duration> {
        let (state, queues) = (&self.state, &self.state.queues);
        let discard = state.config.discard_timer.and_then(|timer| {
            let arrivals = [
                queues.waiting.front().map(|it| it.origin.arrived),
                queues.unconfirmed.oldest_arrival(),
                queues.credit[0].oldest_discardable(),
                queues.credit[1].oldest_discardable(),
            ];
            arrivals.into_iter().flatten().min()?.checked_add(timer)
        });
        let probe = state.times.blocked_since.map(|_| state.times.next_probe);
        let deadlines = [
            queues.reordering.deadline(),
            discard,
            probe.filter(|&it| it != Duration::MAX),
            self.end_marker_deadline(),
            state.times.acknowledge,
            state.times.retry,
            state.times.tidy,
            state.activity.as_ref().and_then(|it| it.next_sample),
        ];
        deadlines.into_iter().flatten().min()
    }
}

impl Queues {
    pub(crate) fn have_spare_memory(&self) -> bool {
        (self.waiting.is_empty() && self.waiting.capacity() > 0)
            || self.unconfirmed.has_spare_memory()
            || self.credit.iter().any(Credit::has_spare_memory)
            || self.reordering.has_spare_memory()
    }

    pub(crate) fn shrink(&mut self) {
        if self.waiting.is_empty() {
            self.waiting.shrink_to_fit();
        }
        self.unconfirmed.shrink();
        self.credit.iter_mut().for_each(Credit::shrink);
        self.reordering.shrink();
    }
}
