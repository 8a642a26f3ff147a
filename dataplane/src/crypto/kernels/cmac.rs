//! NIA2: AES-128-CMAC (TS 33.401 B.2.3, SP 800-38B).

use arrayvec::ArrayVec;

use super::Macs;
use super::chain::{self, Chain, MAX_CHAINS, MAX_MESSAGES, Message};
use super::selection::Selection;
use super::vector::{Vector, vectors};
use crate::crypto::Job;
use crate::crypto::schedule::next_subkey;

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &[Job<'_>], selection: Selection, macs: &mut Macs) {
    let order = selection.longest_first(|index| 8 + jobs[index].message().len());
    for batch in order.chunks(V::CHAINS * V::BLOCKS) {
        let job = |lane: usize| &jobs[usize::from(batch[lane.min(batch.len() - 1)])];

        let mut messages = ArrayVec::<_, MAX_MESSAGES>::new();
        for lane in 0..batch.len() {
            messages.push(message(job(lane)));
        }
        let mut keys = ArrayVec::<_, MAX_CHAINS>::new();
        let mut whitening = [V::zeroed(); MAX_CHAINS];
        for first in (0..batch.len()).step_by(V::BLOCKS) {
            let schedules = [0, 1, 2, 3].map(|lane| &job(first + lane).suite.integrity_key.0);
            let key = V::gather(|lane| schedules[lane][0]);
            let mut rounds = vectors!(10, |i| V::gather(|lane| schedules[lane][i + 1]));
            rounds[9] = rounds[9] ^ key;
            whitening[keys.len()] = key;
            keys.push(RoundKeys(rounds));
        }

        let mut states = whitening;
        chain::digest(&keys, &messages, &mut states);
        let mut tags = vectors!(MAX_CHAINS, |i| states[i] ^ whitening[i]);
        for (&index, tag) in batch.iter().zip(chain::blocks_of(&mut tags)) {
            macs[usize::from(index)] = u32::from_be_bytes([tag[0], tag[1], tag[2], tag[3]]);
        }
    }
}

#[inline(always)]
fn message<'a>(job: &'a Job<'_>) -> Message<'a> {
    let subkey = job.suite.subkey;
    let pad = |block: u128, len: usize| match len {
        16 => block ^ subkey,
        _ => block ^ (1 << (127 - 8 * len)) ^ next_subkey(subkey),
    };
    Message::new(Some(job.nonce.aes_prefix()), job.message(), pad)
}

/// Round keys 1 to 10. Loading them is what bounds CMAC, so the last also adds key 0 for the next
/// block: the state between blocks is CMAC's, XORed with key 0.
struct RoundKeys<V>([V; 10]);

impl<V: Vector> Chain<V> for RoundKeys<V> {
    #[inline(always)]
    fn absorb<const N: usize>(keys: &[Self; N], states: [V; N], blocks: [V; N]) -> [V; N] {
        let mut states = vectors!(N, |i| states[i] ^ blocks[i]);
        for round in 0..9 {
            states = vectors!(N, |i| states[i].aes_round(keys[i].0[round]));
        }
        vectors!(N, |i| states[i].aes_last_round(keys[i].0[9]))
    }
}
