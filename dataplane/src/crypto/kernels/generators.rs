//! A vector of keystream generators, one in each 32-bit lane: their set-up and their clocks.

#![allow(unsafe_code)]

use std::hint::black_box;
use std::mem::MaybeUninit;

use bytemuck::Zeroable;

use super::selection::Selection;
use super::vector::pattern::REVERSE_WORD_BYTES;
use super::vector::{Vector, vectors};
use crate::crypto::Job;
use crate::crypto::nonce::DIRECTION_SHIFT;

/// The cells of the shift register, and so the clocks of a round, after which it has come round.
pub(super) const CELLS: usize = 16;
/// The registers of the state machine beside it.
pub(super) const REGISTERS: usize = 3;
/// The most vectors that are clocked in turns, so that one fills the other's latency.
pub(super) const ABREAST: usize = 2;

/// SNOW 3G or ZUC. Both clock 32 times with their output fed back, and then discard one word.
pub(super) trait Algorithm {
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

/// What a keystream is for, which decides its key and its IV.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Cipher,
    Integrity,
}

pub(super) struct Generators<V> {
    /// At clock `t` of a round the cells are `ring[t..t + 16]`. Each new cell is written twice, so
    /// nothing ever moves, and a full round ends with the cells at the start again. The ring is
    /// the start of this array during set-up, and its end after the discarded word.
    tape: [V; 2 * CELLS + 1],
    /// With a spare one, so that each can be loaded from any lane on.
    registers: [V; REGISTERS + 1],
    /// A word for each clock of the last round.
    pub(super) keystream: [V; CELLS],
}

// SAFETY: it has nothing but vectors.
unsafe impl<V: Vector> Zeroable for Generators<V> {}

impl<V: Vector> Generators<V> {
    /// The caller keeps the memory, so that a short burst clears only as much as it uses.
    #[inline(always)]
    pub(super) fn new_in(memory: &mut MaybeUninit<Self>) -> &mut Self {
        memory.write(Self::zeroed())
    }

    /// Loads the key and IV of `job(lane)` into each lane. The lanes take the purposes in turn.
    #[inline(always)]
    pub(super) fn load<'a, 'b: 'a, A: Algorithm, const N: usize>(
        &mut self,
        job: impl Fn(usize) -> &'a Job<'b>,
        purposes: [Purpose; N],
    ) {
        let (mut keys, mut nonces) = ([V::zeroed(); 4], [V::zeroed(); 4]);
        for row in 0..4 {
            let key = V::gather(|block| match purposes[row % N] {
                Purpose::Cipher => job(4 * block + row).suite.cipher_key,
                Purpose::Integrity => job(4 * block + row).suite.integrity_key,
            });
            keys[row] = key.shuffle(REVERSE_WORD_BYTES);
            nonces[row] = V::gather(|block| job(4 * block + row).nonce.block());
        }

        // `Nonce::cipher_iv`, and for `Nonce::integrity_iv` the same with DIRECTION moved.
        let [count, channel, ..] = V::transpose_words(nonces);
        let moves = |lane: usize| u32::from(purposes[lane % N] == Purpose::Integrity);
        let moves = V::broadcast(bytemuck::cast([moves(0), moves(1), moves(2), moves(3)]));
        let moved = channel & (moves << DIRECTION_SHIFT);
        let iv = [
            count,
            channel ^ moved,
            count ^ (moved << (31 - DIRECTION_SHIFT)),
            channel ^ moved ^ (moved >> (DIRECTION_SHIFT - 15)),
        ];
        self.tape[..CELLS].copy_from_slice(&A::load(V::transpose_words(keys), iv));
        self.registers = [V::zeroed(); _];
    }

    /// Moves the generators of `source`, but for the first `skipped`, into the given lanes.
    #[inline(always)]
    pub(super) fn refill(&mut self, lanes: Selection, source: &Self, skipped: usize) {
        let cells = (&mut self.tape[1..=CELLS], &source.tape[1..]);
        let registers = (&mut self.registers[..REGISTERS], &source.registers[..]);
        for (rows, source) in [cells, registers] {
            let source = &bytemuck::cast_slice(source)[4 * (skipped % V::LANES)..];
            for (i, row) in rows.iter_mut().enumerate() {
                *row = row.refill(lanes.0 as u16, V::load(&source[i * V::BYTES..]));
            }
        }
    }
}

/// Takes generators that have just been loaded to just before their first word.
#[inline(always)]
pub(super) fn set_up<V: Vector, A: Algorithm>(vectors: &mut [&mut Generators<V>]) {
    clock::<V, A, true>(vectors, 0, CELLS);
    clock::<V, A, true>(vectors, 0, CELLS);
    clock::<V, A, false>(vectors, 0, 1);
}

/// Runs a round, or only its first `words`. After a short one, the generators are of no more use.
#[inline(always)]
pub(super) fn generate<V: Vector, A: Algorithm>(vectors: &mut [&mut Generators<V>], words: usize) {
    clock::<V, A, false>(vectors, 1, words);
}

/// `ring` is where that starts in the tape.
#[inline(always)]
fn clock<V: Vector, A: Algorithm, const SET_UP: bool>(
    vectors: &mut [&mut Generators<V>],
    ring: usize,
    clocks: usize,
) {
    V::enter(
        #[inline(always)]
        || match vectors {
            [one] => interleave::<V, A, SET_UP, 1>([one], ring, clocks),
            [first, second] => interleave::<V, A, SET_UP, ABREAST>([first, second], ring, clocks),
            _ => unreachable!("one or two vectors are clocked"),
        },
    );
}

#[inline(always)]
fn interleave<V: Vector, A: Algorithm, const SET_UP: bool, const N: usize>(
    mut vectors: [&mut Generators<V>; N],
    ring: usize,
    clocks: usize,
) {
    // With a vector in memory the compiler aligns the frame, and so the registers that it spills.
    black_box(&MaybeUninit::<V>::uninit());
    let ring = ring % 2;
    let mut newest: [V; N] = vectors!(N, |g| vectors[g].tape[ring + CELLS - 1]);
    let mut registers: [[V; REGISTERS]; N] =
        vectors!(N, |g| vectors!(REGISTERS, |i| vectors[g].registers[i]));
    for t in 0..clocks.min(CELLS) {
        for (g, vector) in vectors.iter_mut().enumerate() {
            let ring = &mut vector.tape[ring + t..];
            let cells = vectors!(CELLS, |i| ring[i]);
            let Clocked { cell, keystream } =
                A::clock::<V, SET_UP>(&cells, newest[g], &mut registers[g]);
            (ring[0], ring[CELLS], newest[g]) = (cell, cell, cell);
            if !SET_UP {
                vector.keystream[t] = keystream;
            }
        }
    }
    for (vector, registers) in vectors.into_iter().zip(registers) {
        vector.registers[..REGISTERS].copy_from_slice(&registers);
    }
}
