//! The crypto stage: the work that the yardstick does, and its reverse.

use std::ops::Range;

use arrayvec::ArrayVec;
use upsec_dataplane::buffer::{Packet, Pool};
use upsec_dataplane::crypto::{Direction, Engine, Job, Suite};
use upsec_dataplane::wire::pdcp::Header;

use super::ue::{Layout, Ues, next_count};
use super::{Bursts, Check, SAMPLE_BYTE, ensure, ensure_sample};
use crate::traffic::{BUFFERS, Traffic};
use crate::{Error, Workload};

pub(super) struct CryptoStage {
    engine: Engine,
    direction: Direction,
    layout: Layout,
    suites: Vec<Suite>,
    /// Each bearer's next COUNT.
    counts: Vec<u32>,
    pdus: Vec<Packet>,
    /// The current burst's place in `pdus`, and its bearers.
    burst: Range<usize>,
    bearers: Vec<usize>,
    all_accepted: bool,
    traffic: Traffic,
    ues: Ues,
}

impl CryptoStage {
    pub(super) fn new(workload: &Workload) -> Result<Self, Error> {
        let traffic = Traffic::new(workload);
        let layout = Layout::of(workload, &traffic);
        // As in the yardstick, and behind a usual N3 header, each SDU starts a cache line.
        let skipped = 16 - layout.clear_len;
        let overhead = 16 + layout.mac_len;
        let pool = Pool::new(BUFFERS, overhead + workload.size.longest())?;
        let pdu = |len: &usize| {
            let mut packet = pool.copy_of(&vec![0; overhead + len]).expect("it fits");
            packet.trim_front(skipped);
            packet
        };
        Ok(Self {
            engine: Engine::new(workload.backend)?,
            direction: workload.direction,
            layout,
            suites: (0..traffic.bearers()).map(|it| traffic.suite(it)).collect(),
            counts: vec![0; traffic.bearers()],
            pdus: traffic.lens.iter().map(pdu).collect(),
            burst: 0..0,
            bearers: vec![0; workload.burst],
            all_accepted: true,
            ues: Ues::new(layout, &traffic)?,
            traffic,
        })
    }

    fn transmit(&mut self) {
        let mut jobs = ArrayVec::<Job<'_>, { Workload::MAX_BURST }>::new();
        for (pdu, bearer) in self.pdus[self.burst.clone()]
            .iter_mut()
            .zip(&mut self.bearers)
        {
            *bearer = self.traffic.random_bearer();
            let count = next_count(&mut self.counts[*bearer]);
            self.layout.format.write(count, pdu).expect("there is room");
            jobs.push(
                self.layout
                    .job(&self.suites[*bearer], count, Direction::Downlink, pdu),
            );
        }
        self.engine.protect(&mut jobs);
    }

    fn receive(&mut self) {
        let format = self.layout.format;
        let mut jobs = ArrayVec::<Job<'_>, { Workload::MAX_BURST }>::new();
        for (pdu, &bearer) in self.pdus[self.burst.clone()].iter_mut().zip(&self.bearers) {
            let Ok(Header::Data { sn }) = format.parse(pdu) else {
                continue;
            };
            let next = &mut self.counts[bearer];
            let count = next.wrapping_add(format.sn(sn.wrapping_sub(*next)));
            *next = count.wrapping_add(1);
            jobs.push(
                self.layout
                    .job(&self.suites[bearer], count, Direction::Uplink, pdu),
            );
        }
        self.engine.unprotect(&mut jobs);
        self.all_accepted &= jobs.len() == self.bearers.len() && jobs.iter().all(Job::is_accepted);
    }
}

impl Bursts for CryptoStage {
    fn prepare(&mut self, check: Check) -> usize {
        let len = self.bearers.len();
        let start = if self.burst.end + len <= BUFFERS {
            self.burst.end
        } else {
            0
        };
        self.burst = start..start + len;
        let pdus = &mut self.pdus[self.burst.clone()];
        if check == Check::Bytes {
            pdus.iter_mut().for_each(|pdu| pdu.fill(SAMPLE_BYTE));
        }
        if self.direction == Direction::Uplink {
            self.bearers.fill_with(|| self.traffic.random_bearer());
            let pdus = pdus.iter_mut().map(|pdu| &mut pdu[..]);
            self.ues.send(&self.traffic, &self.bearers, pdus, check);
        }
        self.traffic.lens[self.burst.clone()].iter().sum()
    }

    fn run(&mut self) {
        match self.direction {
            Direction::Downlink => self.transmit(),
            Direction::Uplink => self.receive(),
        }
    }

    fn finish(&mut self, check: Check) -> Result<(), Error> {
        ensure(self.all_accepted, "a genuine PDU was refused")?;
        if check == Check::Delivery {
            return Ok(());
        }
        for (i, pdu) in self.pdus[self.burst.clone()].iter_mut().enumerate() {
            if self.direction == Direction::Uplink {
                ensure_sample(self.layout.sdu(pdu))?;
                continue;
            }
            let bearer = self.bearers[i];
            let since = self.bearers[i..].iter().filter(|&&it| it == bearer).count();
            let count = self.counts[bearer].wrapping_sub(since as u32);
            self.ues.check(&self.suites[bearer], count, pdu)?;
        }
        Ok(())
    }
}
