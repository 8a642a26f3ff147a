//! Dealing out the work. It goes in rounds, one batch for each link, and comes back in the order in
//! which it was dealt. A UE has one link, so their number changes no byte of the output.

use std::collections::{HashMap, VecDeque};
use std::mem;

use upsec_dataplane::Drops;
use upsec_dataplane::crypto::Backend;
use upsec_dataplane::pipeline::{BearerId, Command, Side, UeId};

use super::batch::{Batch, Trip, keep};
use super::crew::Crew;
use super::link::Link;

/// A round is small enough to stay in the cache, and large enough to make waking a thread cheap.
const ROUND_ITEMS: usize = 1024;
const ROUND_BYTES: usize = 256 << 10;
const ROUNDS_UNDER_WAY: usize = 8;

pub(super) struct Workers {
    crew: Crew,
    /// Of links.
    count: usize,
    dealing: Round,
    /// The order of each round whose batches are with the crew.
    under_way: VecDeque<Vec<u8>>,
    items: usize,
    bytes: usize,
    drops: HashMap<BearerId, Drops>,
}

struct Round {
    batches: Vec<Batch>,
    /// The link of each trip.
    order: Vec<u8>,
}

/// Takes a finished trip and its F1-U packet, which is empty unless those are kept.
pub(super) trait Sink: FnMut(&Trip, &[u8]) -> anyhow::Result<()> {}
impl<F: FnMut(&Trip, &[u8]) -> anyhow::Result<()>> Sink for F {}

impl Workers {
    /// Starts from 1 to 256 workers.
    pub(super) fn start(count: usize, backend: Backend, keep_pdus: bool) -> anyhow::Result<Self> {
        let links = (0..count).map(|_| Link::new(backend, keep_pdus));
        Ok(Self {
            crew: Crew::start(links.collect::<anyhow::Result<_>>()?)?,
            count,
            dealing: Round::new(count),
            under_way: VecDeque::new(),
            items: 0,
            bytes: 0,
            drops: HashMap::new(),
        })
    }

    pub(super) fn command(&mut self, ue: u32, side: Side, command: Command) {
        let batch = &mut self.dealing.batches[UeId(ue).worker(self.count)];
        batch.commands.push((batch.trips.len(), side, command));
        self.items += 1;
    }

    #[inline]
    pub(super) fn deal(&mut self, ue: u32, mut trip: Trip, sdu: &[u8]) {
        let worker = UeId(ue).worker(self.count);
        let batch = &mut self.dealing.batches[worker];
        trip.sdu = keep(&mut batch.sdus, sdu);
        batch.trips.push(trip);
        self.dealing.order.push(worker as u8);
        self.items += 1;
        self.bytes += sdu.len();
    }

    #[inline]
    pub(super) fn is_round_full(&self) -> bool {
        self.items >= ROUND_ITEMS || self.bytes >= ROUND_BYTES
    }

    /// Sends the round off. If enough are under way, waits for the oldest first.
    pub(super) fn send_round(&mut self, sink: &mut impl Sink) -> anyhow::Result<()> {
        let empty = match self.under_way.len() {
            ROUNDS_UNDER_WAY => self.collect_round(sink)?,
            _ => Round::new(self.count),
        };
        let full = mem::replace(&mut self.dealing, empty);
        (self.items, self.bytes) = (0, 0);
        self.crew.give(full.batches);
        self.under_way.push_back(full.order);
        Ok(())
    }

    /// Waits for all work, and returns what each bearer has dropped.
    pub(super) fn finish(
        mut self,
        sink: &mut impl Sink,
    ) -> anyhow::Result<HashMap<BearerId, Drops>> {
        self.dealing
            .batches
            .iter_mut()
            .for_each(|batch| batch.is_last = true);
        self.send_round(sink)?;
        while !self.under_way.is_empty() {
            self.collect_round(sink)?;
        }
        Ok(self.drops)
    }

    /// Gives the oldest round's trips to `sink`, and returns it empty.
    fn collect_round(&mut self, sink: &mut impl Sink) -> anyhow::Result<Round> {
        let mut order = self.under_way.pop_front().unwrap_or_default();
        let mut batches = self.crew.collect()?;
        let mut collected = vec![0; batches.len()];
        for worker in order.drain(..).map(usize::from) {
            let Batch { trips, pdus, .. } = &batches[worker];
            let trip = &trips[collected[worker]];
            collected[worker] += 1;
            sink(trip, &pdus[trip.pdu.clone().unwrap_or_default()])?;
        }
        for batch in &mut batches {
            for (bearer, drops) in batch.drops.drain(..) {
                *self.drops.entry(bearer).or_default() += drops;
            }
            batch.clear();
        }
        Ok(Round { batches, order })
    }
}

impl Round {
    fn new(workers: usize) -> Self {
        Self {
            batches: (0..workers).map(|_| Batch::default()).collect(),
            order: Vec::new(),
        }
    }
}
