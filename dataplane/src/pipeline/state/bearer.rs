//! The state of a bearer, beyond its two cache lines for the fast path.

use std::collections::VecDeque;
use std::ptr;
use std::time::Duration;

use super::activity::Activity;
use super::allowance::Allowance;
use super::credit::Credit;
use super::fast::{Leg, Receiver, Sender, Tracked};
use super::handover::Handover;
use super::shared::Shared;
use super::shares::Shares;
use super::stale::StaleFilter;
use crate::buffer::{Packet, prefetch, prefetch_bytes};
use crate::crypto::Suite;
use crate::pdcp::{Alert, Config, Layout, Origin, Reordering, Unconfirmed, Watch};
use crate::pipeline::interface::{BearerId, Counters, Event, LegMode, Output};
use crate::wire::{Qfi, Teid};
use crate::{DropReason, Drops};

#[derive(Clone, Copy, Debug)]
pub(crate) struct SecondLeg {
    pub(crate) local: Teid,
    pub(crate) leg: Leg,
    pub(crate) mode: LegMode,
}

/// The keys that the far end is about to use.
#[derive(Debug)]
pub(crate) struct Expected {
    pub(crate) suite: Suite,
    /// As it will be after the re-establishment.
    pub(crate) layout: Layout,
    /// What has come under them, still ciphered.
    pub(crate) early: Vec<Packet>,
}

/// An SDU that has no COUNT yet.
#[derive(Debug)]
pub(crate) struct Waiting {
    pub(crate) packet: Packet,
    pub(crate) origin: Origin,
}

/// Everything else about a bearer. Its queues own no memory while it is idle.
#[derive(Debug)]
#[repr(C)] // The fast path's fields take as few cache lines as they can.
pub(crate) struct State {
    pub(crate) queues: Queues,
    pub(crate) tracking: Tracking,
    pub(crate) id: BearerId,
    pub(crate) config: Config,
    pub(crate) upper_teid: Teid,
    pub(crate) lower_teid: Teid,
    pub(crate) forwarding_teid: Option<Teid>,
    pub(crate) flows: Vec<Qfi>,
    pub(crate) second: Option<SecondLeg>,
    pub(crate) handover: Option<Box<Handover>>,
    pub(crate) activity: Option<Box<Activity>>,
    pub(crate) expected: Option<Box<Expected>>,
    pub(crate) stale: Option<Box<StaleFilter>>,
    /// By direction, where there is a maximum bit rate.
    pub(crate) allowances: [Option<Allowance>; 2],
    pub(crate) flags: Flags,
    pub(crate) times: Times,
    pub(crate) watch: Watch,
    pub(crate) tally: Tally,
}

impl Flags {
    /// Whether nothing may be sent until the control plane acts.
    pub(crate) fn is_halted(&self) -> bool {
        self.paused || self.awaits_tunnel
    }
}

/// What the fast path needs of a bearer whose PDUs it has to note, besides its queues.
#[derive(Debug, Default)]
pub(crate) struct Tracking {
    pub(crate) is_am: bool,
    pub(crate) confirming: Confirming,
    pub(crate) max_copied_bytes: usize,
    /// This bearer's part in the pipeline's share of copies.
    pub(crate) copied_bytes: u64,
    /// The discard timer of an SDU that arrives from this time on needs no earlier wake-up.
    pub(crate) timer_covers: Duration,
}

impl State {
    /// Starts to load the fields that tracking reads.
    #[inline(always)]
    pub(crate) fn prefetch(&self, tracked: Tracked) {
        prefetch(ptr::from_ref(&self.tracking));
        prefetch(ptr::from_ref(&self.queues.credit[0]));
        if tracked == Tracked::Copies {
            prefetch(ptr::from_ref(&self.queues.unconfirmed));
        }
    }

    /// Starts to load all, so that the misses of the work off the fast path overlap.
    #[inline]
    pub(crate) fn prefetch_all(&self) {
        prefetch_bytes(ptr::from_ref(self), size_of::<Self>());
    }

    /// Brings the pipeline's total up to date.
    #[inline]
    pub(crate) fn account_for_copies(&mut self, index: u32, copies: &mut Shares) {
        copies.update(
            index,
            &mut self.tracking.copied_bytes,
            self.queues.unconfirmed.size(),
        );
    }

    #[inline]
    pub(crate) fn give_up_copy(&mut self, counters: &mut Counters) {
        let copies = u64::from(self.queues.unconfirmed.give_up_oldest());
        self.tally.copies_given_up += copies;
        counters.copies_given_up += copies;
    }
}

#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct Queues {
    /// By leg.
    pub(crate) credit: [Credit; 2],
    pub(crate) unconfirmed: Unconfirmed,
    pub(crate) waiting: VecDeque<Waiting>,
    pub(crate) reordering: Reordering<Packet>,
}

#[derive(Debug, Default)]
pub(crate) struct Flags {
    pub(crate) paused: bool,
    /// COUNT has started again, and there has been no new key since.
    pub(crate) suspended: bool,
    /// Since the suspension, the control plane has been told that SDUs wait.
    pub(crate) data_announced: bool,
    /// The DU has not named its end of the first leg.
    pub(crate) awaits_tunnel: bool,
    pub(crate) may_be_default: bool,
    pub(crate) has_guaranteed_rate: bool,
    pub(crate) acknowledges: bool,
    /// The control plane has been told that the DU takes nothing.
    pub(crate) stalled: bool,
    pub(crate) report_due: bool,
    /// A PDU has come that the first missing COUNT does not show.
    pub(crate) acknowledgement_due: bool,
    pub(crate) end_marker_seen: bool,
}

/// Whether the far end of an AM bearer confirms what it is sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Confirming {
    #[default]
    Unknown,
    /// So SDUs wait while the copies are at their bound, and none is lost.
    Yes,
    /// So the oldest copies are given up.
    No,
}

#[derive(Debug, Default)]
pub(crate) struct Times {
    /// The deadline for which the bearer is among the pipeline's timers.
    pub(crate) armed: Option<Duration>,
    pub(crate) acknowledge: Option<Duration>,
    /// When to try again to send what waits for room.
    pub(crate) retry: Option<Duration>,
    /// When to give back the memory of empty queues.
    pub(crate) tidy: Option<Duration>,
    /// Since when SDUs have waited for the far end's report, with none sent in their turn.
    pub(crate) blocked_since: Option<Duration>,
    pub(crate) next_probe: Duration,
    /// When the last PDCP status report came.
    pub(crate) last_report: Option<Duration>,
    pub(crate) next_failure_report: Duration,
}

#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) dropped: Drops,
    pub(crate) retransmitted: u64,
    pub(crate) forwarded: u64,
    pub(crate) copies_given_up: u64,
    /// This bearer's part in the pipeline's shares of packets.
    pub(crate) waiting: u64,
    pub(crate) behind_gap: u64,
    /// The first missing COUNT at the last acknowledgement.
    pub(crate) acknowledged: u64,
}

/// One bearer with all that it can touch, for the work off the fast path.
pub(crate) struct Bearer<'a> {
    pub(crate) index: u32,
    pub(crate) sender: &'a mut Sender,
    pub(crate) receiver: &'a mut Receiver,
    pub(crate) state: &'a mut State,
    pub(crate) shared: &'a mut Shared,
    pub(crate) out: &'a mut Output,
}

impl Bearer<'_> {
    pub(crate) fn drop_packet(&mut self, reason: DropReason) {
        self.state.tally.dropped.record(reason, 1);
        self.shared.drop_packet(reason);
    }

    pub(crate) fn raise(&mut self, alert: Option<Alert>) {
        if let Some(alert) = alert {
            let bearer = self.state.id;
            self.out.events.push(Event::Alert { bearer, alert });
        }
    }

    /// The SDUs that it has sent and delivered.
    pub(crate) fn packets(&self) -> u64 {
        self.sender.traffic.packets + self.receiver.traffic.packets
    }

    /// Leg 0 or, if there is one, leg 1.
    pub(crate) fn leg(&mut self, number: usize) -> &mut Leg {
        match &mut self.state.second {
            Some(second) if number == 1 => &mut second.leg,
            _ => &mut self.sender.leg,
        }
    }
}
