//! NIA2: AES-128-CMAC (TS 33.401 B.2.3, SP 800-38B).

use arrayvec::ArrayVec;
use bytemuck::Zeroable;

use super::chain::{Batch, Chain, MAX_CHAINS, Message, digest, load_here};
use super::round_keys::{RoundKeys, expand};
use super::selection::Selection;
use super::vector::{Vector, each_block, vectors};
use crate::crypto::engine::Operation;
use crate::crypto::suite::CMAC_POLYNOMIAL;
use crate::crypto::{Block, Job, MAC_LEN, Suite};

/// What follows the last byte of a message that ends within a block (SP 800-38B 6.2, step 4).
const PADDING: Block = 0x80_u128.to_le_bytes();

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &mut [Job<'_>], selection: Selection, operation: Operation) {
    let mut queue = selection.longest_first(jobs, 8 - MAC_LEN as isize);
    let mut schedules = ArrayVec::<[RoundKeys<V>; 4], { MAX_CHAINS / 4 }>::new();
    for _ in 0..queue.len().div_ceil(V::LANES).min(V::CHAINS / 4) {
        schedules.push(Zeroable::zeroed());
    }
    for jobs in queue.chunks_mut(V::CHAINS * V::BLOCKS) {
        let mut batch = Batch::new();
        for job in &*jobs {
            // `digest` adds K2 to every last block, but a full one needs K1.
            let (prefix, if_full) = (Some(job.nonce.aes_prefix()), || both_subkeys(job.suite));
            batch.push(Message::new(prefix, job.message(), PADDING, if_full));
        }

        let suite = |vector: usize, block: usize| {
            jobs.get(vector * V::BLOCKS + block)
                .unwrap_or(&jobs[0])
                .suite
        };
        let count = jobs.len().div_ceil(V::BLOCKS);
        let mut states = [V::zeroed(); MAX_CHAINS];
        for (first, schedules) in (0..count).step_by(4).zip(&mut schedules) {
            let keys = vectors!(4, |i| V::gather(
                |block| suite(first + i, block).integrity_key
            ));
            expand(keys, schedules);
            for (i, key) in keys.into_iter().enumerate() {
                schedules[i][10] = schedules[i][10] ^ key;
                states[first + i] = key;
            }
        }

        let schedules = &schedules.as_flattened()[..count];
        digest(
            &mut batch,
            schedules,
            &mut states,
            #[inline(always)]
            |vector| V::gather(|block| suite(vector, block).subkey),
        );
        drop(batch);
        for (state, schedule) in states.iter_mut().zip(schedules) {
            *state = *state ^ schedule[0];
        }
        for (job, tag) in jobs.iter_mut().zip(each_block(&mut states)) {
            job.conclude(
                operation,
                u32::from_be_bytes([tag[0], tag[1], tag[2], tag[3]]),
            );
        }
    }
}

/// K1 + K2. The first subkey is half of the second.
#[inline(always)]
fn both_subkeys(suite: &Suite) -> Block {
    let second = u128::from_be_bytes(suite.subkey);
    let overflow = (second & 1).wrapping_neg() & (CMAC_POLYNOMIAL - 1);
    ((second ^ overflow).rotate_right(1) ^ second).to_be_bytes()
}

/// Loading round keys is what bounds CMAC, so the last one here also adds the first for the next
/// block: the state between blocks is CMAC's, XORed with the key.
impl<V: Vector> Chain<V> for RoundKeys<V> {
    #[inline(always)]
    fn absorb<const N: usize>(keys: &[Self; N], states: [V; N], blocks: [V; N]) -> [V; N] {
        let states = vectors!(N, |i| states[i] ^ blocks[i]);
        // The first rounds' keys fit the registers that the states and blocks leave free.
        let held = if V::BYTES == 64 { 14 / N } else { 0 };
        let key = |i: usize, round: usize| match &keys[i][round] {
            key if round <= held => *key,
            key => load_here(key),
        };
        let states = V::aes_rounds(states, key);
        vectors!(N, |i| states[i].aes_last_round(key(i, 10)))
    }
}
