//! The receivers of TS 38.323 and 36.323, line by line, with the standards' own names.

use std::collections::BTreeMap;
use std::time::Duration;

/// A PDU, reduced to what decides its fate.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pdu {
    pub(super) id: u64,
    /// The COUNT that the sender used.
    pub(super) count: i64,
    pub(super) corrupt: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Procedure {
    /// 38.323 5.2.2
    Nr { out_of_order: bool },
    /// 36.323 5.1.2.1.2
    LteAm,
    /// 36.323 5.1.2.1.3 and 5.1.2.2.1
    LteUmOrSrb,
    /// 36.323 5.1.2.1.4
    LteReordering,
}

pub(super) struct Model {
    procedure: Procedure,
    modulus: i64,
    has_integrity: bool,
    t_reordering: Duration,
    /// When t-Reordering expires, while it runs.
    expiry: Option<Duration>,
    /// `None` for what has been delivered out of order.
    stored: BTreeMap<i64, Option<u64>>,
    /// COUNT and id.
    pub(super) delivered: Vec<(i64, u64)>,

    rx_deliv: i64,
    rx_next: i64,
    rx_reord: i64,

    rx_hfn: i64,
    next_rx_sn: i64,
    last_submitted_sn: i64,
}

impl Model {
    pub(super) fn new(
        procedure: Procedure,
        sn_bits: u8,
        has_integrity: bool,
        t_reordering: Duration,
        first: i64,
    ) -> Self {
        let modulus = 1 << sn_bits;
        Self {
            procedure,
            modulus,
            has_integrity,
            t_reordering,
            expiry: None,
            stored: BTreeMap::new(),
            delivered: Vec::new(),
            rx_deliv: first,
            rx_next: first,
            rx_reord: 0,
            rx_hfn: first / modulus,
            next_rx_sn: first % modulus,
            last_submitted_sn: (first - 1) % modulus,
        }
    }

    pub(super) fn receive(&mut self, now: Duration, pdu: Pdu) {
        let sn = pdu.count % self.modulus;
        match self.procedure {
            Procedure::Nr { out_of_order } => self.receive_nr(now, sn, pdu, out_of_order),
            Procedure::LteUmOrSrb => self.receive_lte_um_or_srb(sn, pdu),
            Procedure::LteAm | Procedure::LteReordering => self.receive_lte_in_window(now, sn, pdu),
        }
    }

    /// 38.323 5.2.2.2, 36.323 5.1.2.1.4.2
    pub(super) fn tick(&mut self, now: Duration) {
        if self.expiry.take_if(|expiry| *expiry <= now).is_none() {
            return;
        }
        self.deliver_below(self.rx_reord);
        self.rx_deliv = self.deliver_consecutive(self.rx_reord);
        self.start_timer_if_needed(now);
    }

    fn receive_nr(&mut self, now: Duration, rcvd_sn: i64, pdu: Pdu, out_of_order: bool) {
        let window_size = self.modulus / 2;
        let (hfn, sn) = (self.rx_deliv / self.modulus, self.rx_deliv % self.modulus);
        let rcvd_hfn = if rcvd_sn < sn - window_size {
            hfn + 1
        } else if rcvd_sn >= sn + window_size {
            hfn - 1
        } else {
            hfn
        };
        let rcvd_count = rcvd_hfn * self.modulus + rcvd_sn;
        if !self.verifies(pdu, rcvd_count)
            || rcvd_count < self.rx_deliv
            || self.stored.contains_key(&rcvd_count)
        {
            return;
        }
        self.stored.insert(rcvd_count, Some(pdu.id));
        if rcvd_count >= self.rx_next {
            self.rx_next = rcvd_count + 1;
        }
        if out_of_order {
            self.delivered.push((rcvd_count, pdu.id));
            self.stored.insert(rcvd_count, None);
        }
        if rcvd_count == self.rx_deliv {
            self.rx_deliv = self.deliver_consecutive(self.rx_deliv);
        }
        if self.rx_deliv >= self.rx_reord {
            self.expiry = None;
        }
        self.start_timer_if_needed(now);
    }

    fn receive_lte_um_or_srb(&mut self, sn: i64, pdu: Pdu) {
        let hfn = self.rx_hfn + i64::from(sn < self.next_rx_sn);
        if self.verifies(pdu, hfn * self.modulus + sn) {
            self.rx_hfn = hfn;
            self.delivered.push((hfn * self.modulus + sn, pdu.id));
            self.set_next_rx_sn(sn + 1);
        }
    }

    fn receive_lte_in_window(&mut self, now: Duration, sn: i64, pdu: Pdu) {
        let (window, last) = (self.modulus / 2, self.last_submitted_sn);
        if sn - last > window || (0..window).contains(&(last - sn)) {
            return;
        }
        let mut hfn = self.rx_hfn;
        if self.next_rx_sn - sn > window {
            self.rx_hfn += 1;
            hfn = self.rx_hfn;
            self.next_rx_sn = sn + 1;
        } else if sn - self.next_rx_sn >= window {
            hfn -= 1;
        } else if sn >= self.next_rx_sn {
            self.set_next_rx_sn(sn + 1);
        }
        let count = hfn * self.modulus + sn;
        self.stored.entry(count).or_insert(Some(pdu.id));
        if self.procedure == Procedure::LteAm {
            self.deliver_below(count);
            self.deliver_consecutive(count);
            return;
        }
        if sn == last + 1 || sn == last - (self.modulus - 1) {
            self.deliver_consecutive(count);
        }
        if self
            .delivered
            .last()
            .is_some_and(|&(count, _)| count >= self.rx_reord - 1)
        {
            self.expiry = None;
        }
        self.start_timer_if_needed(now);
    }

    fn verifies(&self, pdu: Pdu, count: i64) -> bool {
        !self.has_integrity || (!pdu.corrupt && pdu.count == count)
    }

    fn set_next_rx_sn(&mut self, sn: i64) {
        self.next_rx_sn = sn % self.modulus;
        self.rx_hfn += sn / self.modulus;
    }

    fn start_timer_if_needed(&mut self, now: Duration) {
        let (needed, until) = match self.procedure {
            Procedure::Nr { .. } => (self.rx_deliv < self.rx_next, self.rx_next),
            _ => (
                !self.stored.is_empty(),
                self.rx_hfn * self.modulus + self.next_rx_sn,
            ),
        };
        if self.expiry.is_none() && needed {
            (self.expiry, self.rx_reord) = (Some(now + self.t_reordering), until);
        }
    }

    fn deliver_below(&mut self, limit: i64) {
        while let Some(&first) = self.stored.keys().next().filter(|&&first| first < limit) {
            self.deliver(first);
        }
    }

    /// Returns the first COUNT that is not delivered.
    fn deliver_consecutive(&mut self, mut count: i64) -> i64 {
        while self.stored.contains_key(&count) {
            self.deliver(count);
            count += 1;
        }
        count
    }

    fn deliver(&mut self, count: i64) {
        self.delivered
            .extend(self.stored.remove(&count).flatten().map(|id| (count, id)));
        self.last_submitted_sn = count % self.modulus;
    }
}
