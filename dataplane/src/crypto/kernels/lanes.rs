//! Runs many keystream generators abreast, one in each 32-bit lane.
//!
//! Set-up takes every generator the same 33 clocks, so all are set up first, in full vectors. They
//! then queue, longest first. After each 16 clocks the keystream is transposed and handed out, and
//! the lanes that have ended take the next in the queue.

use arrayvec::ArrayVec;

use super::selection::{Selection, WINDOW};
use super::vector::pattern::REVERSE_WORD_BYTES;
use super::vector::{Vector, vectors};
use crate::crypto::{Block, Job};

/// The cells of the shift register, and so the clocks after which it has come round.
pub(super) const CELLS: usize = 16;
/// The registers of the state machine beside it.
pub(super) const REGISTERS: usize = 3;
/// The most groups that run interleaved, so that one fills the other's latency.
const GROUPS: usize = 2;
const MAX_STREAMS: usize = 2 * WINDOW;
/// The bytes of keystream that a lane makes in one round.
const ROUND_LEN: usize = 4 * CELLS;

/// SNOW 3G or ZUC. Both clock 32 times with their output fed back, and then discard one word.
pub(super) trait Generator {
    /// The cells for a key and an IV, each given most significant word first.
    fn load<V: Vector>(key: [V; 4], iv: [V; 4]) -> [V; CELLS];

    /// One clock. `newest` is `cells[15]`, kept in a register.
    fn clock<V: Vector, const SET_UP: bool>(
        cells: &[V; CELLS],
        newest: V,
        registers: &mut [V; REGISTERS],
    ) -> Clocked<V>;
}

pub(super) struct Clocked<V> {
    pub(super) cell: V,
    pub(super) keystream: V,
}

/// What the keystreams of `N` generators are for.
pub(super) trait Consumer<V, const N: usize> {
    /// Takes the next words of each, and says whether it has had all that it asked for.
    fn consume(&mut self, keystreams: [V; N]) -> bool;
}

/// The queue of consumers, each with `N` generators. Those stay in neighbouring lanes, since they
/// start and end together.
pub(super) struct Streams<C, const N: usize> {
    seeds: ArrayVec<Seed, MAX_STREAMS>,
    lens: [u16; WINDOW],
    pub(super) consumers: ArrayVec<C, WINDOW>,
    /// Of all generators together.
    rounds: usize,
}

/// What a generator starts from.
pub(super) struct Seed {
    key: Block,
    iv: [u32; 4],
}

impl Seed {
    #[inline(always)]
    pub(super) fn for_cipher(job: &Job<'_>) -> Self {
        let (key, iv) = (job.suite.cipher_key, job.nonce.cipher_iv());
        Self { key, iv }
    }

    #[inline(always)]
    pub(super) fn for_integrity(job: &Job<'_>) -> Self {
        let (key, iv) = (job.suite.integrity_key, job.nonce.integrity_iv());
        Self { key, iv }
    }
}

/// A vector of generators that are set up: their cells, their registers, and a spare row so that
/// each of those can be loaded from any lane on.
type Ready<V> = [V; CELLS + REGISTERS + 1];
type ReadyQueue<V> = ArrayVec<Ready<V>, { MAX_STREAMS / 8 }>;

impl<C, const N: usize> Streams<C, N> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            seeds: ArrayVec::new(),
            lens: [0; _],
            consumers: ArrayVec::new(),
            rounds: 0,
        }
    }

    /// Queues a consumer of `len` bytes. Lanes stay fullest when the longest come first.
    #[inline(always)]
    pub(super) fn add(&mut self, seeds: [Seed; N], len: usize, consumer: C) {
        for seed in seeds {
            self.seeds.push(seed);
        }
        self.lens[self.consumers.len()] = len as u16;
        self.consumers.push(consumer);
        self.rounds += N * len.div_ceil(ROUND_LEN);
    }

    /// Feeds every consumer until it has had enough.
    #[inline(always)]
    pub(super) fn run<V: Vector, G: Generator>(&mut self)
    where
        C: Consumer<V, N>,
    {
        let (mut first, mut second) = (Group::<V>::new(), Group::new());
        let mut groups = [&mut first, &mut second];
        let mut ready = ReadyQueue::new();
        for seeds in self.seeds.chunks(GROUPS * V::LANES) {
            set_up::<V, G>(seeds, &mut groups, &mut ready);
        }

        let width = self.groups_worth_running(V::LANES);
        let mut next = 0;
        // The most bytes that any lane still wants.
        let mut wanted = 0_usize;
        loop {
            for group in &mut groups[..width] {
                while next < self.seeds.len() && !group.idle().is_empty() {
                    let skipped = next % V::LANES;
                    let source = &ready[next / V::LANES];
                    let mut admitted = Selection::default();
                    let count = (self.seeds.len() - next).min(V::LANES - skipped);
                    for lane in group.idle().take(count) {
                        group.consumers[lane % 16] = (next / N) as u8;
                        wanted = wanted.max(self.lens[next / N % WINDOW].into());
                        admitted |= Selection(1 << lane);
                        next += 1;
                    }
                    group.refill(admitted, source, skipped);
                }
            }
            let Some(last_busy) = groups.iter().rposition(|it| !it.busy.is_empty()) else {
                return;
            };
            let groups = &mut groups[..=last_busy];
            // A short round leaves the cells out of place, but then it is the last for every lane.
            clock::<V, G, false>(groups, wanted.div_ceil(4));
            wanted = wanted.saturating_sub(ROUND_LEN);
            for group in groups {
                group.hand_out(&mut self.consumers);
            }
        }
    }

    /// A second group slows the first, so it pays only if the queue would keep one group busy
    /// well past the end of the longest stream.
    #[inline(always)]
    fn groups_worth_running(&self, lanes: usize) -> usize {
        let longest = usize::from(self.lens[0]).div_ceil(ROUND_LEN);
        if 4 * self.rounds > 5 * longest * lanes {
            GROUPS
        } else {
            1
        }
    }
}

/// Takes the generators of `seeds` from their keys and IVs to just before their first word.
#[inline(always)]
fn set_up<V: Vector, G: Generator>(
    seeds: &[Seed],
    groups: &mut [&mut Group<V>; GROUPS],
    ready: &mut ReadyQueue<V>,
) {
    let groups = &mut groups[..seeds.len().div_ceil(V::LANES)];
    for (group, seeds) in groups.iter_mut().zip(seeds.chunks(V::LANES)) {
        let seed = |row: usize, block: usize| &seeds[(4 * block + row).min(seeds.len() - 1)];
        let keys: [V; 4] = vectors!(4, |row| V::gather(|block| seed(row, block).key));
        let keys = vectors!(4, |row| keys[row].shuffle(REVERSE_WORD_BYTES));
        let ivs = vectors!(4, |row| V::gather(|block| bytemuck::cast(
            seed(row, block).iv
        )));
        let cells = G::load(V::transpose_words(keys), V::transpose_words(ivs));
        group.ring[..CELLS].copy_from_slice(&cells);
        group.registers = [V::zeroed(); REGISTERS];
    }
    clock::<V, G, true>(groups, CELLS);
    clock::<V, G, true>(groups, CELLS);
    clock::<V, G, false>(groups, 1);
    for group in groups {
        let [r1, r2, r3] = group.registers;
        let rest = [r1, r2, r3, V::zeroed()];
        ready.push(vectors!(
            CELLS + REGISTERS + 1,
            |i| match i.checked_sub(CELLS) {
                None => group.ring[1 + i],
                Some(i) => rest[i],
            }
        ));
    }
}

/// One vector of generators.
struct Group<V> {
    /// At clock `t` of a round the cells are `ring[t..t + 16]`. Each new cell is written twice, so
    /// nothing ever moves, and a full round ends with the cells at the start again.
    ring: [V; 2 * CELLS],
    registers: [V; REGISTERS],
    keystream: [V; CELLS],
    busy: Selection,
    /// The consumer that each busy lane serves.
    consumers: [u8; 16],
}

impl<V: Vector> Group<V> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            ring: [V::zeroed(); _],
            registers: [V::zeroed(); _],
            keystream: [V::zeroed(); _],
            busy: Selection::default(),
            consumers: [0; _],
        }
    }

    #[inline(always)]
    fn idle(&self) -> Selection {
        Selection::run(0, V::LANES) - self.busy
    }

    /// Moves the generators of `source`, but for the first `skipped`, into the given lanes.
    #[inline(always)]
    fn refill(&mut self, lanes: Selection, source: &Ready<V>, skipped: usize) {
        let mask = lanes.0 as u16;
        let rows = &bytemuck::cast_slice(source)[4 * (skipped % V::LANES)..];
        for (i, cell) in self.ring[..CELLS].iter_mut().enumerate() {
            *cell = cell.refill(mask, V::load(&rows[i * V::BYTES..]));
        }
        for (i, register) in self.registers.iter_mut().enumerate() {
            *register = register.refill(mask, V::load(&rows[(CELLS + i) * V::BYTES..]));
        }
        self.busy |= lanes;
    }

    /// Gives the round's keystream to the consumers, and frees the lanes of those that are done.
    #[inline(always)]
    fn hand_out<C: Consumer<V, N>, const N: usize>(&mut self, consumers: &mut [C]) {
        let first_lanes = const { u64::MAX / ((1 << N) - 1) };
        for square in self.keystream.chunks_exact_mut(V::LANES) {
            V::transpose(square);
            let mut busy = self.busy;
            for lane in Selection(busy.0 & first_lanes) {
                let consumer = &mut consumers[usize::from(self.consumers[lane % 16])];
                if consumer.consume(vectors!(N, |i| square[(lane + i) % V::LANES])) {
                    busy = busy - Selection::run(lane, N);
                }
            }
            self.busy = busy;
        }
    }
}

/// Runs a round, or only its first `clocks`.
#[inline(always)]
fn clock<V: Vector, G: Generator, const SET_UP: bool>(groups: &mut [&mut Group<V>], clocks: usize) {
    V::enter(
        #[inline(always)]
        || match groups.first_chunk_mut::<GROUPS>() {
            Some(all) => interleave::<V, G, SET_UP, GROUPS>(all, clocks),
            None => interleave::<V, G, SET_UP, 1>(std::array::from_mut(&mut groups[0]), clocks),
        },
    );
}

#[inline(always)]
fn interleave<V: Vector, G: Generator, const SET_UP: bool, const N: usize>(
    groups: &mut [&mut Group<V>; N],
    clocks: usize,
) {
    let mut newest: [V; N] = vectors!(N, |g| groups[g].ring[CELLS - 1]);
    let mut registers: [[V; REGISTERS]; N] = vectors!(N, |g| groups[g].registers);
    for t in 0..clocks.min(CELLS) {
        for (g, group) in groups.iter_mut().enumerate() {
            let cells = vectors!(CELLS, |i| group.ring[t + i]);
            let Clocked { cell, keystream } =
                G::clock::<V, SET_UP>(&cells, newest[g], &mut registers[g]);
            (group.ring[t], group.ring[t + CELLS], newest[g]) = (cell, cell, cell);
            if !SET_UP {
                group.keystream[t] = keystream;
            }
        }
    }
    for (group, registers) in groups.iter_mut().zip(registers) {
        group.registers = registers;
    }
}
