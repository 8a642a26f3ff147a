//! NIA1: the message as a polynomial over GF(2^64), at a point that SNOW 3G gives (TS 35.215 4.5).

use arrayvec::ArrayVec;
use bytemuck::cast;

use super::Macs;
use super::chain::{Batch, Chain, MAX_CHAINS, MAX_MESSAGES};
use super::lanes::{Consumer, Seed, Streams};
use super::selection::Selection;
use super::snow3g::Snow3g;
use super::vector::pattern::{
    HIGH_TO_LOW, KEEP_LOW, LOW_TO_HIGH, REVERSE_HALF_BYTES, SWAP_WORD_PAIRS,
};
use super::vector::{HIGH_HIGH, HIGH_LOW, LOW_HIGH, LOW_LOW, Vector, each_block, vectors};
use crate::crypto::{Job, MAC_LEN};

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &[Job<'_>], selection: Selection, macs: &mut Macs) {
    let order = selection.longest_first(jobs, -(MAC_LEN as isize));
    let mut streams = Streams::new();
    for &index in order.iter() {
        let seed = Seed::for_integrity(&jobs[usize::from(index)]);
        streams.add([seed], size_of::<Secrets>(), Secrets::default());
    }
    streams.run::<V, Snow3g>();

    let batch_len = V::CHAINS * V::BLOCKS;
    for (indices, secrets) in order
        .chunks(batch_len)
        .zip(streams.consumers.chunks(batch_len))
    {
        let mut batch = Batch::<V>::new();
        let mut bits = [0; MAX_MESSAGES];
        for (&index, bits) in indices.iter().zip(&mut bits) {
            let bytes = jobs[usize::from(index)].message();
            // A block is two coefficients. An odd number gets a leading zero, which changes nothing.
            let is_odd = bytes.len().div_ceil(8) % 2 == 1;
            batch.push(is_odd.then_some([0; 8]), bytes, |block, _| block);
            *bits = 8 * bytes.len() as u32;
        }
        let mut keys = ArrayVec::<_, MAX_CHAINS>::new();
        for secrets in secrets.chunks(V::BLOCKS) {
            let words = V::gather(|lane| cast(secrets[lane.min(secrets.len() - 1)].points));
            keys.push(Powers::new(words.shuffle(SWAP_WORD_PAIRS)));
        }

        let mut states = [V::zeroed(); MAX_CHAINS];
        batch.digest(&keys, &mut states);
        for (i, key) in keys.iter().enumerate() {
            let lengths = V::gather(|lane| cast([bits[i * V::BLOCKS + lane], 0, 0, 0]));
            states[i] = key.finish(states[i], lengths);
        }
        let values = each_block(&mut states);
        for ((&index, value), secrets) in indices.iter().zip(values).zip(secrets) {
            macs[usize::from(index)] = cast::<_, [u32; 4]>(*value)[1] ^ secrets.pad;
        }
    }
}

/// The five words of keystream that a MAC takes.
#[derive(Default)]
struct Secrets {
    /// P and Q.
    points: [u32; 4],
    pad: u32,
}

impl<V: Vector> Consumer<V, 1> for Secrets {
    #[inline(always)]
    fn consume(&mut self, [keystream]: [V; 1]) -> bool {
        let words: &[u32] = bytemuck::cast_slice(std::slice::from_ref(&keystream));
        self.points.copy_from_slice(&words[..4]);
        self.pad = words[4];
        true
    }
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
