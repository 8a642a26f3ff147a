//! AM's copies of the SDUs whose delivery has not been confirmed.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use super::{Config, Numbering, Rat};
use crate::DropReason;
use crate::buffer::{ByteRing, Dscp, Streaming, prefetch_tail};
use crate::wire::pdcp::StatusReport;
use crate::wire::sdap::Flow;

/// What stays with an SDU besides its bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Origin {
    pub(crate) tag: u64,
    pub(crate) flow: Flow,
    pub(crate) dscp: Dscp,
    /// When its discard timer started.
    pub(crate) arrived: Duration,
}

/// One unconfirmed SDU.
pub(crate) struct Sdu {
    pub(crate) count: u32,
    pub(crate) origin: Origin,
    pub(crate) bytes: Vec<u8>,
}

#[derive(Debug)]
struct Record {
    count: u32,
    len: u16,
    /// A bit for each leg that has carried it.
    legs: u8,
    confirmed: bool,
    position: u32,
    // Its `Origin`, packed.
    flow: Flow,
    dscp: Dscp,
    tag: u64,
    arrived_nanos: u64,
}

const _: () = assert!(size_of::<Record>() == 32);

impl Record {
    fn arrived(&self) -> Duration {
        Duration::from_nanos(self.arrived_nanos)
    }
}

/// The copies lie back to back, so that a short SDU costs little and holds no packet buffer.
#[derive(Debug, Default)]
#[repr(C)] // What each SDU touches fills the first 64 bytes.
pub(crate) struct Unconfirmed {
    /// Ascending by COUNT. The first is never confirmed.
    records: VecDeque<Record>,
    bytes: ByteRing,
    /// That of the first record, which is seldom in the cache.
    first_count: u32,
    /// A bit for each leg that has carried all of them.
    common_legs: u8,
    /// The COUNTs that are to be sent again.
    due: Range<u64>,
    /// A status report has confirmed all below this COUNT.
    reported_below: u64,
}

impl Unconfirmed {
    /// Whether another SDU fits the memory, and half of the SN space (TS 38.323 5.2.1, note 1).
    #[inline]
    pub(crate) fn has_room(&self, numbering: &Numbering, max_size: usize) -> bool {
        self.is_empty() || (!self.fills_window(numbering) && self.size() < max_size)
    }

    /// Whether the copies span half of the SN space.
    #[inline]
    pub(crate) fn fills_window(&self, numbering: &Numbering) -> bool {
        !self.is_empty()
            && numbering.next - u64::from(self.first_count) >= numbering.layout.window_size()
    }

    pub(crate) fn oldest_arrival(&self) -> Option<Duration> {
        Some(self.records.front()?.arrived())
    }

    /// The memory in use.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.bytes.size() + self.records.len() * size_of::<Record>()
    }

    /// Keeps a copy of an SDU whose COUNT is above all others.
    #[inline(always)]
    pub(crate) fn push(
        &mut self,
        count: u32,
        origin: Origin,
        legs: u8,
        sdu: &[u8],
        streaming: Option<&Streaming>,
    ) {
        if self.is_empty() {
            (self.first_count, self.common_legs) = (count, legs);
        }
        self.common_legs &= legs;
        self.records.push_back(Record {
            count,
            len: sdu.len() as u16,
            legs,
            confirmed: false,
            position: self.bytes.push(sdu, streaming),
            flow: origin.flow,
            dscp: origin.dscp,
            tag: origin.tag,
            arrived_nanos: origin.arrived.as_nanos() as u64,
        });
    }

    /// Starts to load where the next SDU goes, which has about `len` bytes.
    #[inline]
    pub(crate) fn prefetch_tail(&self, len: usize) {
        prefetch_tail(&self.records);
        self.bytes.prefetch_pages(len);
    }

    /// Like `push`, for an SDU that another node has numbered. It becomes due.
    pub(crate) fn adopt(&mut self, count: u32, origin: Origin, sdu: &[u8]) {
        if u64::from(count) >= self.reported_below {
            self.push(count, origin, 0, sdu, None);
            self.due.end = u64::from(count) + 1;
        }
    }

    /// Frees what one of `legs` has carried, up to and including `count`. Returns the COUNT up to
    /// which nothing is left, if that has moved.
    #[inline]
    pub(crate) fn confirm_through(&mut self, count: u32, legs: u8) -> Option<u32> {
        let at = count.checked_sub(self.first_count)? as usize;
        // As a rule no COUNT is left out, and the records before this one need not be read.
        if self.common_legs & legs != 0 && self.records.get(at).is_some_and(|it| it.count == count)
        {
            self.records.drain(..at);
        }
        let covered = self.records.iter_mut().take_while(|it| it.count <= count);
        covered.for_each(|it| it.confirmed |= it.legs & legs != 0);
        self.pop_while(|_| false)
    }

    /// Frees the oldest copy although it is unconfirmed. Returns whether there was one.
    #[inline]
    pub(crate) fn give_up_oldest(&mut self) -> bool {
        let oldest = self.records.front().map(|it| it.count);
        self.pop_while(|it| Some(it.count) == oldest).is_some()
    }

    /// Frees what a status report confirms (TS 38.323 5.4.2, TS 36.323 5.3.2).
    pub(crate) fn obey(
        &mut self,
        numbering: &Numbering,
        config: &Config,
        control_pdu: &[u8],
    ) -> Result<(), DropReason> {
        let format = numbering.layout.format;
        let report = StatusReport::parse(config.rat(), format, control_pdu)
            .map_err(|_| DropReason::Malformed)?
            .filter(|_| config.is_am_drb())
            .ok_or(DropReason::Unsupported)?;
        let first_missing = match (config.rat(), report.first_missing()) {
            (Rat::Nr, count) => Some(count.into()).filter(|&count| count <= numbering.next),
            (Rat::Lte, sn) if sn == format.sn(numbering.next as u32) => Some(numbering.next),
            (Rat::Lte, sn) => numbering.sent_count(sn).map(u64::from),
        };
        let first_missing: u64 = first_missing.ok_or(DropReason::OutOfWindow)?;
        for count in report
            .received()
            .map(|distance| first_missing + u64::from(distance))
            .take_while(|&count| count < numbering.next)
        {
            if let Ok(at) = self
                .records
                .binary_search_by_key(&count, |it| it.count.into())
            {
                self.records[at].confirmed = true;
            }
        }
        self.reported_below = first_missing;
        self.pop_while(|it| u64::from(it.count) < first_missing);
        Ok(())
    }

    /// When the oldest discard timer runs out.
    pub(crate) fn deadline(&self, config: &Config) -> Option<Duration> {
        self.oldest_arrival()?.checked_add(config.discard_timer?)
    }

    /// Frees the SDUs whose discard timer has run out (5.3), and returns the last one's COUNT.
    pub(crate) fn discard_expired(&mut self, config: &Config, now: Duration) -> Option<u32> {
        let newest = now.checked_sub(config.discard_timer?)?;
        self.pop_while(|it| it.arrived() <= newest)
    }

    /// Makes all SDUs due.
    pub(crate) fn resend_all(&mut self) {
        self.due = 0..self.records.back().map_or(0, |it| u64::from(it.count) + 1);
    }

    /// Makes the newest SDU due, unless others are.
    pub(crate) fn resend_last(&mut self) {
        if !self.has_due()
            && let Some(last) = self.records.iter().rfind(|it| !it.confirmed)
        {
            self.due = last.count.into()..u64::from(last.count) + 1;
        }
    }

    /// Starts COUNT again, and numbers the SDUs as if they were new (5.1.2, after a suspension).
    pub(crate) fn restart(&mut self, numbering: &mut Numbering) {
        self.records.retain(|it| !it.confirmed);
        for (count, record) in (0..).zip(&mut self.records) {
            (record.count, record.legs) = (count, 0);
        }
        (self.first_count, self.common_legs) = (0, 0);
        numbering.next = self.records.len() as u64;
        self.reported_below = 0;
        self.resend_all();
    }

    pub(crate) fn has_due(&self) -> bool {
        self.first_due().is_some()
    }

    /// The length of the next SDU to send again.
    pub(crate) fn due_len(&self) -> Option<usize> {
        Some(self.records[self.first_due()?].len.into())
    }

    /// The next SDU to send again, which `legs` are about to carry.
    pub(crate) fn take_due(&mut self, legs: u8) -> Option<Sdu> {
        let at = self.first_due()?;
        self.records[at].legs |= legs;
        self.due.start = u64::from(self.records[at].count) + 1;
        Some(self.sdu(&self.records[at]))
    }

    /// Copies each SDU out.
    pub(crate) fn iter(&self) -> impl Iterator<Item = Sdu> {
        self.outstanding().map(|it| self.sdu(it))
    }

    pub(crate) fn counts(&self) -> impl Iterator<Item = u32> {
        self.outstanding().map(|it| it.count)
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub(crate) fn has_spare_memory(&self) -> bool {
        self.records.is_empty() && self.records.capacity() > 0
    }

    /// Gives back the memory of a store that has become much smaller.
    pub(crate) fn trim(&mut self) {
        self.bytes.trim();
        if 4 * self.records.len() < self.records.capacity() {
            self.records.shrink_to(2 * self.records.len());
        }
    }

    /// Gives back the memory of an empty store.
    pub(crate) fn shrink(&mut self) {
        if self.records.is_empty() {
            (self.records, self.bytes) = Default::default();
        }
    }

    fn outstanding(&self) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(|it| !it.confirmed)
    }

    fn first_due(&self) -> Option<usize> {
        if self.due.end <= self.due.start.max(self.first_count.into()) {
            return None;
        }
        let from = self
            .records
            .partition_point(|it| u64::from(it.count) < self.due.start);
        let mut due = self
            .records
            .range(from..)
            .take_while(|it| u64::from(it.count) < self.due.end);
        due.position(|it| !it.confirmed)
            .map(|skipped| from + skipped)
    }

    fn sdu(&self, record: &Record) -> Sdu {
        Sdu {
            count: record.count,
            origin: Origin {
                tag: record.tag,
                flow: record.flow,
                dscp: record.dscp,
                arrived: record.arrived(),
            },
            bytes: self.bytes.get(record.position, record.len.into()),
        }
    }

    /// Removes the leading records that are confirmed or `done`. Returns the last COUNT removed.
    fn pop_while(&mut self, done: impl Fn(&Record) -> bool) -> Option<u32> {
        let popped =
            std::iter::from_fn(|| self.records.pop_front_if(|it| it.confirmed || done(it)));
        let last = popped.last()?.count;
        let first = self.records.front();
        self.first_count = first.map_or(0, |it| it.count);
        self.bytes.free_before(first.map(|it| it.position));
        Some(last)
    }
}
