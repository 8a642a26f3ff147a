//! NIA1: the message as a polynomial over GF(2^64), at a point that SNOW 3G gives (TS 35.215 4.5).

use arrayvec::ArrayVec;

use super::Macs;
use super::chain::{self, Chain, MAX_CHAINS, MAX_MESSAGES, Message};
use super::lanes::{Piece, Streams};
use super::selection::{Selection, WINDOW};
use super::snow3g::Snow3g;
use super::vector::pattern::{
    HIGH_TO_LOW, KEEP_LOW, LOW_TO_HIGH, REVERSE_HALF_BYTES, SWAP_WORD_PAIRS,
};
use super::vector::{HIGH_HIGH, HIGH_LOW, LOW_HIGH, LOW_LOW, Vector, vectors};
use crate::crypto::Job;
use crate::crypto::schedule::Block;

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &[Job<'_>], selection: Selection, macs: &mut Macs) {
    // Five words of keystream: P, Q and a one-time pad.
    let mut streams = Streams::new();
    for index in selection {
        let job = &jobs[index];
        streams.add(
            index,
            job.suite.integrity_key.key(),
            job.nonce.integrity_iv(),
            20,
        );
    }
    let mut points: [Block; WINDOW] = [[0; 16]; WINDOW];
    streams.run::<V, Snow3g>(
        #[inline(always)]
        |piece: Piece<V>| {
            let words: &[u32] = bytemuck::cast_slice(std::slice::from_ref(piece.keystream));
            points[piece.job].copy_from_slice(bytemuck::cast_slice(&words[..4]));
            macs[piece.job] = words[4];
        },
    );

    let order = selection.longest_first(|index| jobs[index].message().len());
    for batch in order.chunks(V::CHAINS * V::BLOCKS) {
        let index = |lane: usize| usize::from(batch[lane.min(batch.len() - 1)]);

        let mut messages = ArrayVec::<_, MAX_MESSAGES>::new();
        for lane in 0..batch.len() {
            messages.push(message(jobs[index(lane)].message()));
        }
        let mut keys = ArrayVec::<_, MAX_CHAINS>::new();
        for first in (0..batch.len()).step_by(V::BLOCKS) {
            let words = V::gather(|lane| points[index(first + lane)]);
            keys.push(Powers::new(words.shuffle(SWAP_WORD_PAIRS)));
        }

        let mut states = [V::zeroed(); MAX_CHAINS];
        chain::digest(&keys, &messages, &mut states);
        let bits = |lane| (8 * jobs[index(lane)].message().len() as u128).to_le_bytes();
        for (i, key) in keys.iter().enumerate() {
            states[i] = key.finish(states[i], V::gather(|lane| bits(i * V::BLOCKS + lane)));
        }
        for (&index, value) in batch.iter().zip(chain::blocks_of(&mut states)) {
            macs[usize::from(index)] ^= (u128::from_le_bytes(*value) >> 32) as u32;
        }
    }
}

/// A block is two coefficients. An odd number of them gets a leading zero, which changes nothing.
#[inline(always)]
fn message(bytes: &[u8]) -> Message<'_> {
    let is_odd = bytes.len().div_ceil(8) % 2 == 1;
    Message::new(is_odd.then_some([0; 8]), bytes, |block, _| block)
}

/// The factors of each message, as the low and the high half of a block.
struct Powers<V> {
    /// P and Q.
    points: V,
    /// P² and P²·x^64: they move an unreduced state on by two coefficients.
    step: V,
}

impl<V: Vector> Powers<V> {
    #[inline(always)]
    fn new(points: V) -> Self {
        let square = reduce(points.carryless::<LOW_LOW>(points));
        let shifted = reduce(square.shuffle(LOW_TO_HIGH));
        let step = square.shuffle(KEEP_LOW) | shifted.shuffle(LOW_TO_HIGH);
        Self { points, step }
    }

    /// (state·P + length)·Q, in the low half.
    #[inline(always)]
    fn finish(&self, state: V, length: V) -> V {
        let value = reduce(reduce(state).carryless::<LOW_LOW>(self.points));
        reduce((value ^ length).carryless::<LOW_HIGH>(self.points))
    }
}

impl<V: Vector> Chain<V> for Powers<V> {
    /// state·P² + first·P + second, left unreduced.
    #[inline(always)]
    fn absorb<const N: usize>(keys: &[Self; N], states: [V; N], blocks: [V; N]) -> [V; N] {
        vectors!(N, |i| {
            let Self { points, step } = keys[i];
            let pair = blocks[i].shuffle(REVERSE_HALF_BYTES);
            let fresh = pair.carryless::<LOW_LOW>(points) ^ pair.shuffle(HIGH_TO_LOW);
            fresh ^ states[i].carryless::<LOW_LOW>(step) ^ states[i].carryless::<HIGH_HIGH>(step)
        })
    }
}

/// Each block modulo x^64 + x^4 + x^3 + x + 1, in its low half. The high half is left dirty.
#[inline(always)]
fn reduce<V: Vector>(value: V) -> V {
    let x64 = V::broadcast(0x1b_u128.to_le_bytes());
    let folded = value.carryless::<HIGH_LOW>(x64);
    value ^ folded ^ folded.carryless::<HIGH_LOW>(x64)
}
