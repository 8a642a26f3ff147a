//! The procedures of one bearer (TS 38.323 5.1, 5.5).

use std::mem;
use std::time::Duration;

use crate::DropReason;
use crate::crypto::Suite;
use crate::pdcp::{Config, ConfigError, Watch, Window};
use crate::pipeline::interface::{CommandError, Event, Tunnel};
use crate::pipeline::state::{
    Activity, Bearer, Confirming, Credit, Expected, Leg, SecondLeg, StaleFilter,
};

impl Bearer<'_> {
    pub(super) fn pause(&mut self) {
        self.state.flags.paused = true;
        // So that the far end does not send again what has arrived.
        if self.state.times.acknowledge.is_some() && self.owes_acknowledgement() {
            self.acknowledge();
        }
    }

    pub(super) fn resume(&mut self) -> Result<(), CommandError> {
        if self.state.flags.suspended {
            return Err(CommandError::NeedsKey(self.state.id));
        }
        self.state.flags.paused = false;
        self.drop_early(DropReason::Inactive);
        self.resume_after_handover();
        Ok(())
    }

    pub(super) fn reestablish(&mut self, suite: &Suite) -> Result<(), CommandError> {
        self.rekey(suite, !self.state.config.is_am_drb())?;
        self.recover();
        Ok(())
    }

    pub(super) fn reestablish_or_continue(&mut self, suite: &Suite) -> Result<(), CommandError> {
        let is_same_key = self.shared.suites[self.index as usize].shares_a_key_with(suite);
        if !is_same_key || self.state.config.is_am_drb() {
            return self.reestablish(suite);
        }
        self.rekey(suite, false)?;
        self.recover();
        if self.has_used_a_count() {
            self.out.events.push(Event::CountContinued(self.state.id));
        }
        Ok(())
    }

    pub(super) fn expect_keys(&mut self, suite: &Suite) -> Result<(), CommandError> {
        let layout = self
            .state
            .config
            .layout(self.receiver.window.layout.direction, suite)?;
        self.pause();
        self.drop_early(DropReason::Inactive);
        let (suite, early) = (suite.clone(), Vec::new());
        self.state.expected = Some(Box::new(Expected {
            suite,
            layout,
            early,
        }));
        Ok(())
    }

    pub(super) fn replace_unused_keys(&mut self, suite: &Suite) -> Result<(), CommandError> {
        if !self.has_used_a_count() {
            self.rekey(suite, false)?;
            self.out.events.push(Event::KeysReplaced(self.state.id));
        }
        Ok(())
    }

    pub(super) fn rekey(&mut self, suite: &Suite, restart_count: bool) -> Result<(), CommandError> {
        let (config, sends) = (&self.state.config, self.shared.config.side.sends());
        let (sending, receiving) = (
            config.layout(sends, suite)?,
            config.layout(sends.reverse(), suite)?,
        );
        if restart_count || self.state.flags.suspended {
            if self.shared.suites[self.index as usize].shares_a_key_with(suite) {
                return Err(ConfigError::SameKey.into());
            }
            self.restart_count();
        }
        (self.sender.numbering.layout, self.receiver.window.layout) = (sending, receiving);
        self.shared.set_suite(self.index, suite);
        (self.state.flags.suspended, self.state.watch) = (false, Watch::default());
        self.review_rate_limit();
        self.take_early();
        Ok(())
    }

    pub(super) fn recover(&mut self) {
        self.state.flags.report_due = self.state.config.sends_status_reports();
        self.state.queues.unconfirmed.resend_all();
        self.restart_credit();
    }

    pub(super) fn suspend(&mut self) {
        self.restart_count();
        self.state.flags.data_announced = false;
        (self.state.flags.paused, self.state.flags.suspended) = (true, true);
    }

    pub(super) fn set_reordering(&mut self, timer: Duration) {
        let (state, window) = (&mut *self.state, &mut self.receiver.window);
        state.config.reordering = Some(timer);
        *window = Window::new(&state.config, window.layout, window.first_missing);
        state
            .queues
            .reordering
            .restart_timer(&state.config, self.shared.now);
    }

    pub(super) fn set_legs(&mut self, first: Tunnel, mut second: Option<SecondLeg>) {
        let (next, mut is_other_du) = (self.sender.numbering.next, false);
        // A leg that still leads to the same place keeps its NR-U sequence and its credit.
        let mut replace = |old: Option<Leg>, new: Leg, credit: &mut Credit| {
            let same = old.filter(|old| (old.remote, old.peer) == (new.remote, new.peer));
            if same.is_none() {
                (*credit, is_other_du) = (Credit::starting_at(next), true);
            }
            same.unwrap_or(new)
        };
        let [first_credit, second_credit] = &mut self.state.queues.credit;
        // A DU may have reported before it named its tunnel.
        self.sender.leg =
            match mem::replace(&mut self.state.flags.awaits_tunnel, first.is_pending()) {
                true => Leg::new(first),
                false => replace(Some(self.sender.leg), Leg::new(first), first_credit),
            };
        if let Some(second) = &mut second {
            second.leg = replace(
                self.state.second.map(|it| it.leg),
                second.leg,
                second_credit,
            );
        }
        if second.is_none() {
            *second_credit = Credit::default();
        }
        if is_other_du {
            self.state.tracking.confirming = Confirming::Unknown;
        }
        (self.state.lower_teid, self.state.second) = (first.local, second);
        // Two legs turn LTE's reordering function on (TS 36.323 5.1.2.1.4).
        if second.is_some() && self.state.config.reordering.is_none() {
            self.set_reordering(Config::DEFAULT_REORDERING);
        }
        self.flush();
    }

    /// 5.1.3
    pub(super) fn release(&mut self) {
        self.deliver_stored();
        self.abandon_arrival();
        self.drop_early(DropReason::Released);
        self.drop_waiting(DropReason::Released);
        self.state.queues = Default::default();
        self.state.times.blocked_since = None;
    }

    pub(super) fn drop_waiting(&mut self, reason: DropReason) {
        while self.state.queues.waiting.pop_front().is_some() {
            self.shared.counters.held -= 1;
            self.drop_packet(reason);
        }
        self.state.flags.data_announced = false;
    }

    pub(super) fn watch_activity(&mut self, inactive_after: Option<Duration>) {
        let watch = |time| Box::new(Activity::new(time, self.shared.now, self.packets()));
        self.state.activity = inactive_after.map(watch);
    }

    fn has_used_a_count(&self) -> bool {
        self.packets() + self.state.tally.retransmitted > 0
            || !self.state.queues.reordering.is_idle()
    }

    pub(super) fn restart_credit(&mut self) {
        let queues = &mut self.state.queues;
        let first = queues.unconfirmed.counts().next().map(u64::from);
        let next = first.unwrap_or(self.sender.numbering.next);
        queues.credit.iter_mut().for_each(|it| it.restart(next));
    }

    fn restart_receiving(&mut self) {
        let beyond_gap = self.state.queues.reordering.received().next_back();
        let old = beyond_gap.map_or(self.receiver.window.first_missing, |it| u64::from(it) + 1);
        // If nothing has come since the last restart, the far end is still where it was then.
        if old > 0
            || self
                .state
                .stale
                .as_ref()
                .is_none_or(|it| it.has_ended(self.shared.now))
        {
            self.state.stale = Some(Box::new(StaleFilter::new(old)));
        }
        self.deliver_stored();
        self.receiver.window.first_missing = 0;
        (self.state.tally.acknowledged, self.state.times.acknowledge) = (0, None);
    }

    fn restart_count(&mut self) {
        self.restart_receiving();
        self.state
            .queues
            .unconfirmed
            .restart(&mut self.sender.numbering);
        self.restart_credit();
        self.forget_source_counts();
    }
}
