//! Runs many keystream generators abreast, one in each 32-bit lane.
//!
//! Set-up takes every generator the same 33 clocks, so all are set up first, in full vectors. They
//! then queue, longest first. After each 16 clocks the keystream is transposed and handed out, and
//! the lanes that have ended take the next in the queue.

use super::selection::{Selection, WINDOW};
use super::vector::{Vector, vectors};
use crate::crypto::schedule::Block;

/// The cells of the shift register, and so the clocks after which it has come round.
pub(super) const CELLS: usize = 16;
/// The registers of the state machine beside it.
pub(super) const REGISTERS: usize = 3;
/// The most groups that run interleaved, so that one fills the other's latency.
const GROUPS: usize = 2;
pub(super) const MAX_LANES: usize = GROUPS * 16;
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

/// A vector's worth of one job's keystream, as words in their order.
pub(super) struct Piece<'a, V> {
    pub(super) keystream: &'a V,
    pub(super) job: usize,
    /// Below [`MAX_LANES`], and this job's alone from its first piece to its last.
    pub(super) lane: usize,
    /// The bytes that came before.
    pub(super) offset: usize,
    pub(super) is_last: bool,
}

/// The queue of generators.
#[repr(C, align(64))]
pub(super) struct Streams {
    /// A column for each generator: first its key and IV, after set-up its cells and registers.
    /// The spare columns let a whole vector be loaded at any place in the queue.
    rows: [[u32; WINDOW + 16]; CELLS + REGISTERS],
    jobs: [u8; WINDOW],
    lens: [u16; WINDOW],
    count: usize,
}

/// A generator at work. Times are counted in bytes of keystream for one lane.
#[derive(Clone, Copy, Default)]
struct Lane {
    job: u32,
    start: u32,
    end: u32,
}

impl Streams {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            rows: [[0; _]; _],
            jobs: [0; _],
            lens: [0; _],
            count: 0,
        }
    }

    /// Queues a generator for `len` bytes. Lanes stay fullest when the longest come first.
    #[inline(always)]
    pub(super) fn add(&mut self, job: usize, key: &Block, iv: [u32; 4], len: usize) {
        let column = self.count % WINDOW;
        for (i, &word) in key.as_chunks().0.iter().enumerate() {
            self.rows[i][column] = u32::from_be_bytes(word);
            self.rows[4 + i][column] = iv[i];
        }
        self.jobs[column] = job as u8;
        self.lens[column] = len as u16;
        self.count += 1;
    }

    /// Hands each generator's keystream to `consume`, piece by piece in order.
    #[inline(always)]
    pub(super) fn run<V: Vector, G: Generator>(&mut self, mut consume: impl FnMut(Piece<V>)) {
        let mut groups = [Group::<V>::new(); GROUPS];
        self.set_up::<V, G>(&mut groups);

        let width = self.groups_worth_running(V::LANES);
        let mut lanes = [Lane::default(); MAX_LANES];
        let mut busy = [Selection::default(); GROUPS];
        let (mut next, mut now, mut horizon) = (0, 0, 0);
        loop {
            for g in 0..width {
                let mut admitted = 0;
                let first = next;
                for lane in (Selection::run(0, V::LANES) - busy[g]).take(self.count - next) {
                    let end = now + u32::from(self.lens[next % WINDOW]);
                    lanes[(g * V::LANES + lane) % MAX_LANES] = Lane {
                        job: self.jobs[next % WINDOW].into(),
                        start: now,
                        end,
                    };
                    horizon = horizon.max(end);
                    admitted |= 1 << lane;
                    next += 1;
                }
                if admitted != 0 {
                    groups[g].refill(admitted as u16, self, first);
                    busy[g] |= Selection(admitted);
                }
            }
            let Some(last_busy) = busy.iter().rposition(|lanes| !lanes.is_empty()) else {
                return;
            };

            // A short round leaves the cells out of place, but then it is the last for every lane.
            let clocks = (horizon - now).div_ceil(4) as usize;
            clock::<V, G, false>(&mut groups[..=last_busy], clocks);

            for (g, group) in groups[..=last_busy].iter_mut().enumerate() {
                for square in group.keystream.chunks_exact_mut(V::LANES) {
                    V::transpose(square);
                }
                let mut ended = 0;
                for lane in busy[g] {
                    let id = (g * V::LANES + lane) % MAX_LANES;
                    let Lane { job, start, end } = lanes[id];
                    for part in 0..CELLS / V::LANES {
                        let time = now + (part * V::BYTES) as u32;
                        if time < end {
                            consume(Piece {
                                keystream: &group.keystream[(part * V::LANES + lane) % CELLS],
                                job: job as usize % WINDOW,
                                lane: id,
                                offset: (time - start) as usize,
                                is_last: time + V::BYTES as u32 >= end,
                            });
                        }
                    }
                    ended |= u64::from(now + ROUND_LEN as u32 >= end) << lane;
                }
                busy[g] = busy[g] - Selection(ended);
            }
            now += ROUND_LEN as u32;
        }
    }

    /// Turns each column from a key and an IV into a generator that is ready for its first word.
    #[inline(always)]
    fn set_up<V: Vector, G: Generator>(&mut self, groups: &mut [Group<V>; GROUPS]) {
        for first in (0..self.count).step_by(GROUPS * V::LANES) {
            let needed = (self.count - first).div_ceil(V::LANES).min(GROUPS);
            let groups = &mut groups[..needed];
            for (g, group) in groups.iter_mut().enumerate() {
                let column = first + g * V::LANES;
                let key = vectors!(4, |i| self.load(i, column));
                let iv = vectors!(4, |i| self.load(4 + i, column));
                group.ring[..CELLS].copy_from_slice(&G::load::<V>(key, iv));
                group.registers = [V::zeroed(); REGISTERS];
            }
            clock::<V, G, true>(groups, CELLS);
            clock::<V, G, true>(groups, CELLS);
            clock::<V, G, false>(groups, 1);
            for (g, group) in groups.iter().enumerate() {
                let column = first + g * V::LANES;
                for i in 0..CELLS {
                    self.store(i, column, group.ring[1 + i]);
                }
                for i in 0..REGISTERS {
                    self.store(CELLS + i, column, group.registers[i]);
                }
            }
        }
    }

    /// A second group slows the first, so it pays only if the queue would keep one group busy
    /// well past the end of the longest stream.
    #[inline(always)]
    fn groups_worth_running(&self, lanes: usize) -> usize {
        let rounds = |len: u16| u32::from(len).div_ceil(ROUND_LEN as u32);
        let total: u32 = self.lens.iter().map(|&len| rounds(len)).sum();
        let one_group = rounds(self.lens[0]) * lanes as u32;
        if 4 * total > 5 * one_group { GROUPS } else { 1 }
    }

    #[inline(always)]
    fn load<V: Vector>(&self, row: usize, column: usize) -> V {
        V::load(bytemuck::cast_slice(&self.rows[row][column % WINDOW..]))
    }

    #[inline(always)]
    fn store<V: Vector>(&mut self, row: usize, column: usize, words: V) {
        words.store(bytemuck::cast_slice_mut(
            &mut self.rows[row][column % WINDOW..],
        ));
    }
}

/// One vector of generators.
#[derive(Clone, Copy)]
struct Group<V> {
    /// At clock `t` of a round the cells are `ring[t..t + 16]`. Each new cell is written twice, so
    /// nothing ever moves, and a full round ends with the cells at the start again.
    ring: [V; 2 * CELLS],
    registers: [V; REGISTERS],
    keystream: [V; CELLS],
}

impl<V: Vector> Group<V> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            ring: [V::zeroed(); _],
            registers: [V::zeroed(); _],
            keystream: [V::zeroed(); _],
        }
    }

    /// Moves the generators from column `first` on into the given lanes.
    #[inline(always)]
    fn refill(&mut self, lanes: u16, queue: &Streams, first: usize) {
        for i in 0..CELLS {
            self.ring[i] = self.ring[i].refill(lanes, queue.load(i, first));
        }
        for i in 0..REGISTERS {
            self.registers[i] = self.registers[i].refill(lanes, queue.load(CELLS + i, first));
        }
    }
}

/// Runs a round, or only its first `clocks`.
#[inline(always)]
fn clock<V: Vector, G: Generator, const SET_UP: bool>(groups: &mut [Group<V>], clocks: usize) {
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
    groups: &mut [Group<V>; N],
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
