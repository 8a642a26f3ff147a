//! Keeps the lanes of [`Generators`] busy with packets of different lengths.
//!
//! Set-up takes every generator the same 33 clocks, so it is done in full vectors, longest packets
//! first. After each 16 clocks the keystream is transposed and handed out, and the lanes that have
//! ended take the next generators that wait.

use std::mem::{self, MaybeUninit};
use std::slice::ChunksMut;

use arrayvec::ArrayVec;

use super::generators::{ABREAST, Algorithm, CELLS, Generators, Purpose, generate, set_up};
use super::selection::Selection;
use super::vector::{Vector, vectors};
use crate::crypto::Job;

const MAX_LANES: usize = 16;
/// The bytes of keystream that a lane makes in one round.
const ROUND_LEN: usize = 4 * CELLS;

/// What a job does with the keystreams of its `N` generators. Those stay in neighbouring lanes,
/// since they start and end together.
pub(super) trait Consumer<V, const N: usize> {
    const PURPOSES: [Purpose; N];

    /// The bytes that it needs of each keystream, as long as it has had none.
    fn wants(&self) -> usize;

    /// Takes the next words of each, and says whether it is done.
    fn consume(&mut self, keystreams: [V; N]) -> bool;
}

/// Feeds the consumer of each job until it is done. `queue` has the longest jobs first.
#[inline(always)]
pub(super) fn run<'a, 'b, V: Vector, A: Algorithm, C: Consumer<V, N>, const N: usize>(
    queue: &'a mut [&mut Job<'b>],
    consumer: impl Fn(&'a mut Job<'b>) -> C,
) {
    let width = groups_worth_running(queue, V::LANES / N);
    let mut batches = queue.chunks_mut(V::LANES / N);
    let mut memory = [const { MaybeUninit::uninit() }; 2 * ABREAST];
    let mut consumers = [const { None }; 2 * ABREAST * MAX_LANES];
    let mut groups = ArrayVec::<Group<'_, V, C, N>, { 2 * ABREAST }>::new();
    let places = memory.iter_mut().zip(consumers.as_chunks_mut().0);
    for (memory, consumers) in places.take(batches.len()) {
        groups.push(Group::new(Generators::new_in(memory), consumers));
    }
    for groups in groups.chunks_mut(ABREAST) {
        start::<V, A, C, N>(groups, &mut batches, &consumer);
    }

    let width = width.min(groups.len());
    let (running, waiting) = groups.split_at_mut(width);
    loop {
        for group in &mut *running {
            while !group.idle().is_empty() {
                match waiting.iter_mut().find(|it| it.is_busy()) {
                    Some(next) if group.is_busy() => group.refill(next),
                    Some(next) => mem::swap(group, next),
                    None if batches.len() == 0 => break,
                    None => start::<V, A, C, N>(waiting, &mut batches, &consumer),
                }
            }
        }
        let (mut generators, mut wanted) = (ArrayVec::<_, ABREAST>::new(), 0);
        for group in running.iter_mut().filter(|it| it.is_busy()) {
            wanted = wanted.max(group.wanted);
            generators.push(&mut *group.generators);
        }
        if generators.is_empty() {
            return;
        }
        generate::<V, A>(&mut generators, wanted.div_ceil(4));
        drop(generators);
        for group in &mut *running {
            group.hand_out();
        }
    }
}

/// Sets up the next batches of jobs in the first [`ABREAST`] of some idle groups.
#[inline(never)]
fn start<'a, 'b, V: Vector, A: Algorithm, C: Consumer<V, N>, const N: usize>(
    groups: &mut [Group<'_, V, C, N>],
    batches: &mut ChunksMut<'a, &mut Job<'b>>,
    consumer: &impl Fn(&'a mut Job<'b>) -> C,
) {
    V::enter(
        #[inline(always)]
        || {
            let mut generators = ArrayVec::<_, ABREAST>::new();
            for (group, batch) in groups.iter_mut().take(ABREAST).zip(batches) {
                group.load::<A>(batch, consumer);
                generators.push(&mut *group.generators);
            }
            set_up::<V, A>(&mut generators);
        },
    );
}

/// A second group slows the first, so it pays only if the queue would keep one group busy well
/// past the end of the longest packet.
#[inline(always)]
fn groups_worth_running(queue: &[&mut Job<'_>], jobs_a_group: usize) -> usize {
    let rounds = |job: &&mut Job<'_>| job.pdu.len() / ROUND_LEN + 1;
    let enough = 5 * queue.first().map_or(0, rounds) * jobs_a_group / 4;
    let mut sum = 0;
    let is_long = queue.iter().any(|job| {
        sum += rounds(job);
        sum > enough
    });
    if is_long { ABREAST } else { 1 }
}

/// One vector of generators, with their consumers.
struct Group<'m, V, C, const N: usize> {
    generators: &'m mut Generators<V>,
    /// The one at `i` has the `N` lanes from `N * i` on.
    consumers: &'m mut [Option<C>; MAX_LANES],
    /// The lanes that have a consumer.
    busy: Selection,
    /// No lane needs more bytes than these.
    wanted: usize,
}

impl<'m, V: Vector, C: Consumer<V, N>, const N: usize> Group<'m, V, C, N> {
    const FIRST_LANES: u64 = u64::MAX / ((1 << N) - 1);

    #[inline(always)]
    fn new(generators: &'m mut Generators<V>, consumers: &'m mut [Option<C>; MAX_LANES]) -> Self {
        Self {
            generators,
            consumers,
            busy: Selection::default(),
            wanted: 0,
        }
    }

    #[inline(always)]
    fn is_busy(&self) -> bool {
        !self.busy.is_empty()
    }

    #[inline(always)]
    fn idle(&self) -> Selection {
        Selection::run(0, V::LANES) - self.busy
    }

    #[inline(always)]
    fn load<'a, 'b, A: Algorithm>(
        &mut self,
        batch: &'a mut [&mut Job<'b>],
        consumer: impl Fn(&'a mut Job<'b>) -> C,
    ) {
        let job = |lane: usize| &**batch.get(lane / N).unwrap_or(&batch[0]);
        self.generators.load::<A, N>(job, C::PURPOSES);
        self.busy = Selection::run(0, N * batch.len());
        let mut wanted = 0;
        for (slot, job) in self.consumers.iter_mut().zip(batch) {
            wanted = slot.insert(consumer(job)).wants().max(wanted);
        }
        self.wanted = wanted;
    }

    /// Moves as many of the generators that wait in `source` as fit into the idle lanes.
    #[inline(always)]
    fn refill(&mut self, source: &mut Self) {
        let skipped = source.busy.0.trailing_zeros() as usize;
        let mut admitted = Selection::default();
        let free = Selection(self.idle().0 & Self::FIRST_LANES);
        for (to, from) in free.zip(Selection(source.busy.0 & Self::FIRST_LANES)) {
            let consumer = source.consumers[from / N % MAX_LANES].take();
            self.wanted = self.wanted.max(consumer.as_ref().map_or(0, C::wants));
            self.consumers[to / N % MAX_LANES] = consumer;
            admitted |= Selection::run(to, N);
        }
        self.generators.refill(admitted, source.generators, skipped);
        self.busy |= admitted;
        source.busy = source.busy - Selection::run(skipped, admitted.len());
    }

    /// Gives the round's keystream to the consumers, and frees the lanes of those that are done.
    #[inline(always)]
    fn hand_out(&mut self) {
        self.wanted = self.wanted.saturating_sub(ROUND_LEN);
        let mut busy = self.busy;
        for square in self.generators.keystream.chunks_exact_mut(V::LANES) {
            if busy.is_empty() {
                break;
            }
            V::transpose(square);
            for lane in Selection(busy.0 & Self::FIRST_LANES) {
                let keystreams = vectors!(N, |i| square[(lane + i) % V::LANES]);
                if let Some(consumer) = &mut self.consumers[lane / N % MAX_LANES]
                    && consumer.consume(keystreams)
                {
                    busy = busy - Selection::run(lane, N);
                }
            }
        }
        self.busy = busy;
    }
}
