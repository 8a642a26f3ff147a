//! NIA1: the message as a polynomial over GF(2^64), at a point that SNOW 3G gives (TS 35.215 4.5).

use std::mem::MaybeUninit;

use arrayvec::ArrayVec;
use bytemuck::cast;

use super::chain::{Batch, Chain, MAX_CHAINS, Message, digest};
use super::generators::{ABREAST, Generators, Purpose, generate, set_up};
use super::selection::Selection;
use super::snow3g::Snow3g;
use super::vector::pattern::{HIGH_TO_LOW, KEEP_LOW, LOW_TO_HIGH, REVERSE_HALF_BYTES};
use super::vector::{HIGH_HIGH, HIGH_LOW, LOW_HIGH, LOW_LOW, Vector, each_block, vectors};
use crate::crypto::engine::Operation;
use crate::crypto::{Job, MAC_LEN};

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &mut [Job<'_>], selection: Selection, operation: Operation) {
    let mut queue = selection.longest_first(jobs, -(MAC_LEN as isize));
    let mut memory = [const { MaybeUninit::uninit() }; ABREAST];
    let needed = memory.iter_mut().take(queue.len().div_ceil(V::LANES));
    let mut generators: ArrayVec<_, ABREAST> = needed.map(Generators::<V>::new_in).collect();
    for jobs in queue.chunks_mut(V::CHAINS * V::BLOCKS) {
        let mut batch = Batch::new();
        for message in jobs.iter().map(|job| job.message()) {
            // A block is two coefficients. An odd number gets a leading zero, which changes nothing.
            let prefix = (message.len().div_ceil(8) % 2 == 1).then_some([0; 8]);
            batch.push(Message::new(prefix, message, [0; 16], || [0; 16]));
        }

        // A MAC takes five words of keystream: two for P, two for Q, and one to mask the result.
        let generators = &mut generators[..jobs.len().div_ceil(V::LANES)];
        for (generators, jobs) in generators.iter_mut().zip(jobs.chunks(V::LANES)) {
            // In this order of lanes, transposing puts the words of each job into its own block.
            let job = |lane: usize| {
                &**jobs
                    .get(lane % 4 * V::BLOCKS + lane / 4)
                    .unwrap_or(&jobs[0])
            };
            generators.load::<Snow3g, 1>(job, [Purpose::Integrity]);
        }
        set_up::<V, Snow3g>(generators);
        generate::<V, Snow3g>(generators, 5);

        let mut keys = ArrayVec::<_, MAX_CHAINS>::new();
        let mut masks = [V::zeroed(); MAX_CHAINS];
        for (generators, masks) in generators.iter().zip(masks.as_chunks_mut().0) {
            let [p1, p0, q1, q0, mask, ..] = generators.keystream;
            for points in V::transpose_words([p0, p1, q0, q1]) {
                if keys.len() * V::BLOCKS < jobs.len() {
                    keys.push(Powers::new(points));
                }
            }
            *masks = V::transpose_words([mask; 4]);
        }

        let mut states = [V::zeroed(); MAX_CHAINS];
        digest(&mut batch, &keys, &mut states, |_| V::zeroed());
        drop(batch);
        for (i, key) in keys.iter().enumerate() {
            let bits = |block: usize| {
                jobs.get(i * V::BLOCKS + block)
                    .map_or(0, |it| 8 * it.message().len())
            };
            let lengths = V::gather(|block| cast([bits(block) as u32, 0, 0, 0]));
            states[i] = key.finish(states[i], lengths) ^ masks[i];
        }
        for (job, value) in jobs.iter_mut().zip(each_block(&mut states)) {
            job.conclude(operation, cast::<_, [u32; 4]>(*value)[1]);
        }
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
