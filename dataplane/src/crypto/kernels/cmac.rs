//! NIA2: AES-128-CMAC (TS 33.401 B.2.3, SP 800-38B).

use arrayvec::ArrayVec;

use super::Macs;
use super::chain::{Batch, Chain, MAX_CHAINS, MAX_MESSAGES, each_block, load_here};
use super::selection::Selection;
use super::vector::{Vector, vectors};
use crate::crypto::schedule::{Block, first_subkey};
use crate::crypto::tables::table;
use crate::crypto::{Job, MAC_LEN};

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &[Job<'_>], selection: Selection, macs: &mut Macs) {
    let order = selection.longest_first(jobs, 8 - MAC_LEN as isize);
    for indices in order.chunks(V::CHAINS * V::BLOCKS) {
        let mut batch = Batch::<V>::new();
        let mut schedules = [&jobs[0].suite.integrity_key.0; MAX_MESSAGES];
        for (&index, schedule) in indices.iter().zip(&mut schedules) {
            let job = &jobs[usize::from(index)];
            let pad = |block, len| pad(block, len, job.suite.subkey);
            batch.push(Some(job.nonce.aes_prefix()), job.message(), pad);
            *schedule = &job.suite.integrity_key.0;
        }

        let mut keys = ArrayVec::<_, MAX_CHAINS>::new();
        let mut whitening = [V::zeroed(); MAX_CHAINS];
        let count = indices.len().div_ceil(V::BLOCKS);
        for (schedules, key) in schedules
            .chunks_exact(V::BLOCKS)
            .zip(&mut whitening[..count])
        {
            *key = V::gather(|lane| schedules[lane][0]);
            let mut rounds = vectors!(10, |i| V::gather(|lane| schedules[lane][i + 1]));
            rounds[9] = rounds[9] ^ *key;
            keys.push(RoundKeys(rounds));
        }

        let mut states = whitening;
        batch.digest(&keys, &mut states);
        let mut tags = vectors!(MAX_CHAINS, |i| states[i] ^ whitening[i]);
        for (&index, tag) in indices.iter().zip(each_block(&mut tags)) {
            macs[usize::from(index)] = u32::from_be_bytes([tag[0], tag[1], tag[2], tag[3]]);
        }
    }
}

/// The last block as it is enciphered (SP 800-38B 6.2, step 4).
#[inline(always)]
fn pad(block: u128, len: usize, second_subkey: Block) -> u128 {
    static PADDING: [u128; 16] = table!(|len| 0x80 << (8 * len));
    match PADDING.get(len) {
        Some(padding) => block ^ padding ^ u128::from_le_bytes(second_subkey),
        None => block ^ u128::from_le_bytes(first_subkey(second_subkey)),
    }
}

/// Round keys 1 to 10. Loading them is what bounds CMAC, so the last also adds key 0 for the next
/// block: the state between blocks is CMAC's, XORed with key 0.
struct RoundKeys<V>([V; 10]);

impl<V: Vector> Chain<V> for RoundKeys<V> {
    #[inline(always)]
    fn absorb<const N: usize>(keys: &[Self; N], states: [V; N], blocks: [V; N]) -> [V; N] {
        let mut states = vectors!(N, |i| states[i] ^ blocks[i]);
        // The first rounds' keys fit the registers that the states and blocks leave free.
        let held = if V::BYTES == 64 { 14 / N } else { 0 };
        let key = |i: usize, round: usize| match &keys[i].0[round] {
            key if round < held => *key,
            key => load_here(key),
        };
        for round in 0..9 {
            states = vectors!(N, |i| states[i].aes_round(key(i, round)));
        }
        vectors!(N, |i| states[i].aes_last_round(key(i, 9)))
    }
}
