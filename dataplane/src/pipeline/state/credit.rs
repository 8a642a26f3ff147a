//! NR-U flow control on one leg (TS 38.425 5.4.2).

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use crate::buffer::prefetch_tail;
use crate::pdcp::Numbering;
use crate::wire::nru::DeliveryStatus;

/// OpenAirInterface's DU answers Report Delivered only for a non-zero multiple of this SN.
const ANSWERED_SNS: u32 = 5;
/// A DU that has not reported on so many PDUs is asked to.
const ASK_EVERY: u32 = 8 * ANSWERED_SNS;

/// How much more a DU wants. Until its first delivery status, there is no limit.
#[derive(Debug, Default)]
#[repr(C, align(64))] // What each PDU touches fills the first cache line.
pub(crate) struct Credit {
    desired: Option<u32>,
    /// The PDUs that the DU is not known to be done with.
    in_flight: VecDeque<Pdu>,
    /// The bytes of all PDUs so far, and of those that have left `in_flight`. Both wrap.
    bytes_sent: u32,
    bytes_done: u32,
    /// From the first PDU that the DU has not transmitted to the last that it was sent.
    untransmitted: Range<u64>,
    most_desired: u32,
    /// The DU has been told to discard all below this COUNT.
    discarded_below: u64,
    /// Whether the DU says what it has delivered. OpenAirInterface's never does.
    reports_delivery: bool,
    /// Whether a status has come since the last probe.
    has_answered: bool,
}

#[derive(Clone, Copy, Debug)]
struct Pdu {
    count: u32,
    /// `bytes_sent` with this PDU.
    end: u32,
    /// When its discard timer started, in nanoseconds.
    arrived: u64,
}

impl Credit {
    /// For a DU that has none of the COUNTs below `next`.
    pub(crate) fn starting_at(next: u64) -> Self {
        Self {
            untransmitted: next..next,
            ..Self::default()
        }
    }

    /// The DU has been reset, and will report on none of what it had. Its buffer is no larger.
    pub(crate) fn restart(&mut self, next: u64) {
        *self = Self {
            desired: self.desired.filter(|&it| it > 0),
            most_desired: self.most_desired,
            reports_delivery: self.reports_delivery,
            ..Self::starting_at(next)
        };
    }

    #[inline]
    pub(crate) fn is_limited(&self) -> bool {
        self.desired.is_some()
    }

    /// The bytes that the DU still wants, or 0 if the next PDU, with an SDU of `len` bytes, must
    /// wait. It also waits half of the SN space beyond what the DU has transmitted, since the UE
    /// would otherwise lose its HFN.
    #[inline]
    pub(crate) fn remaining(&self, numbering: &Numbering, len: usize) -> u64 {
        let Some(desired) = self.desired else {
            return u64::MAX;
        };
        let left = u64::from(desired).saturating_sub(self.bytes_in_flight());
        let fits =
            left >= pdu_len(numbering, len) || (self.in_flight.is_empty() && self.is_drained());
        if fits && self.lead(numbering) < usable_window(numbering) {
            left
        } else {
            0
        }
    }

    /// Whether the DU would want an SDU of `len` bytes if nothing were on its way.
    pub(crate) fn could_take(&self, numbering: &Numbering, len: usize) -> bool {
        self.desired
            .is_none_or(|it| u64::from(it) >= pdu_len(numbering, len))
            || self.is_drained()
    }

    /// Whether one new PDU may go beyond the credit, in case all that it paid for were lost. The
    /// last SNs of the window are kept for that, and spent only on a DU that answers.
    pub(crate) fn allows_probe(&mut self, numbering: &Numbering, len: usize) -> bool {
        let (lead, has_answered) = (self.lead(numbering), std::mem::take(&mut self.has_answered));
        self.could_take(numbering, len)
            && (lead < usable_window(numbering)
                || (has_answered && lead < numbering.layout.window_size()))
    }

    /// Whether the PDU with this COUNT and SN should ask for a report.
    #[inline]
    pub(crate) fn needs_report(&self, count: u32, sn: u32, len: usize) -> bool {
        let is_overdue = u64::from(count) >= self.untransmitted.start + u64::from(ASK_EVERY);
        let by_next_chance = self.bytes_in_flight() + u64::from(ANSWERED_SNS) * len as u64;
        let runs_low = self
            .desired
            .is_some_and(|it| by_next_chance >= u64::from(it / 2));
        // The SN comes last, since a processor cannot predict it.
        let every = match (runs_low, is_overdue) {
            (true, _) => ANSWERED_SNS,
            (false, true) => ASK_EVERY,
            (false, false) => return false,
        };
        sn > 0 && sn.is_multiple_of(every)
    }

    /// The latest SN, up to `sn`, on which every DU reports when it is asked.
    pub(crate) fn answered_sn(sn: u32, highest_sn: u32) -> u32 {
        let sn = if sn < ANSWERED_SNS { highest_sn } else { sn };
        sn - sn % ANSWERED_SNS
    }

    /// Notes a PDU. The DU can name none that is more than `window_size` behind.
    #[inline(always)]
    pub(crate) fn spend(&mut self, count: u32, len: usize, arrived: Duration, window_size: u64) {
        let is_repeated = u64::from(count) < self.untransmitted.end && !self.in_flight.is_empty();
        if !self.is_limited() || is_repeated {
            return;
        }
        if self.in_flight.len() as u64 >= window_size {
            self.forget_first(1);
        }
        self.bytes_sent = self.bytes_sent.wrapping_add(len as u32);
        self.in_flight.push_back(Pdu {
            count,
            end: self.bytes_sent,
            arrived: arrived.as_nanos() as u64,
        });
        if self.untransmitted.is_empty() {
            self.untransmitted.start = count.into();
        }
        self.untransmitted.end = u64::from(count) + 1;
    }

    /// Takes a status, and returns the COUNT that it reports as delivered. The desired bytes count
    /// from there, or from the highest transmitted COUNT at a DU that reports no delivery.
    #[inline]
    pub(crate) fn grant(
        &mut self,
        status: &DeliveryStatus,
        numbering: &Numbering,
        is_am: bool,
    ) -> Option<u32> {
        let count = |sn: Option<u32>| numbering.sent_count(sn?);
        let delivered =
            count(status.highest_delivered).max(count(status.highest_delivered_retransmitted));
        let delivered = delivered.filter(|_| is_am);
        let transmitted = count(status.highest_transmitted).max(delivered);
        if self.desired.replace(status.desired_buffer_size).is_none() {
            // What was sent so far has not been noted.
            let earliest = numbering.next.saturating_sub(usable_window(numbering));
            self.untransmitted = self.untransmitted.start.max(earliest)..numbering.next;
        }
        let next = transmitted.map_or(0, |it| u64::from(it) + 1);
        self.untransmitted.start = self.untransmitted.start.max(next);
        self.most_desired = self.most_desired.max(status.desired_buffer_size);
        self.has_answered = true;
        self.reports_delivery |= delivered.is_some();
        let done = if self.reports_delivery {
            delivered
        } else {
            transmitted
        };
        if let Some(count) = done {
            self.forget_through(count);
        }
        delivered
    }

    /// When the oldest PDU arrived that the DU may still be told to discard.
    pub(crate) fn oldest_discardable(&self) -> Option<Duration> {
        self.discardable()
            .next()
            .map(|it| Duration::from_nanos(it.arrived))
    }

    /// The last of those PDUs that arrived no later than `time`.
    pub(crate) fn discardable_until(&self, time: Duration) -> Option<u32> {
        let expired = self
            .discardable()
            .take_while(|it| Duration::from_nanos(it.arrived) <= time);
        expired.last().map(|it| it.count)
    }

    /// Returns the COUNTs through `count` that the DU may hold, and has not been told to discard.
    /// It may ignore the order, so their credit comes back only with its reports.
    pub(crate) fn discard_through(&mut self, count: u32) -> Range<u64> {
        let first = self.discarded_below.max(self.untransmitted.start);
        self.discarded_below = self.discarded_below.max(u64::from(count) + 1);
        first..u64::from(count) + 1
    }

    #[inline]
    pub(crate) fn prefetch_tail(&self) {
        prefetch_tail(&self.in_flight);
    }

    pub(crate) fn has_spare_memory(&self) -> bool {
        self.in_flight.is_empty() && self.in_flight.capacity() > 0
    }

    pub(crate) fn shrink(&mut self) {
        if self.in_flight.is_empty() {
            self.in_flight.shrink_to_fit();
        }
    }

    /// A DU that wants as much as it ever has will not want more, so it gets even a longer PDU. One
    /// that wants 0 bytes must get no data (5.4.2.1).
    #[inline]
    fn is_drained(&self) -> bool {
        self.most_desired > 0 && self.desired == Some(self.most_desired)
    }

    /// How far the next COUNT lies beyond the first that the DU still has to transmit.
    #[inline]
    fn lead(&self, numbering: &Numbering) -> u64 {
        match self.untransmitted.is_empty() {
            true => 0,
            false => numbering.next.saturating_sub(self.untransmitted.start),
        }
    }

    fn discardable(&self) -> impl Iterator<Item = &Pdu> {
        let first = self.discarded_below.max(self.untransmitted.start);
        let from = self
            .in_flight
            .partition_point(|it| u64::from(it.count) < first);
        self.in_flight.range(from..)
    }

    #[inline]
    fn bytes_in_flight(&self) -> u64 {
        self.bytes_sent.wrapping_sub(self.bytes_done).into()
    }

    #[inline]
    fn forget_through(&mut self, count: u32) {
        // As a rule no COUNT is left out, and the place is known without a search.
        let later = self.untransmitted.end.saturating_sub(u64::from(count) + 1) as usize;
        let guess = self.in_flight.len().wrapping_sub(later + 1);
        self.forget_first(match self.in_flight.get(guess) {
            Some(pdu) if pdu.count == count => guess + 1,
            _ => self.in_flight.partition_point(|it| it.count <= count),
        });
    }

    #[inline]
    fn forget_first(&mut self, pdus: usize) {
        if let Some(last) = self.in_flight.drain(..pdus).next_back() {
            self.bytes_done = last.end;
        }
    }
}

/// Half of the SN space, less what is kept for probes.
#[inline]
fn usable_window(numbering: &Numbering) -> u64 {
    const FOR_PROBES: u64 = 16;
    numbering.layout.window_size() - FOR_PROBES
}

#[inline]
fn pdu_len(numbering: &Numbering, sdu_len: usize) -> u64 {
    (numbering.layout.clear_len() + sdu_len + numbering.layout.mac_len()) as u64
}
