//! NEA2: AES-128 in counter mode (TS 33.401 B.1.3).
//!
//! Blocks are independent, so packets go one after the other and the processor overlaps them.

use super::round_keys::{ABREAST, RoundKeys, expand};
use super::selection::Selection;
use super::vector::pattern::REVERSE_WORD_BYTES;
use super::vector::{Vector, each_block, vectors};
use crate::crypto::tables::table;
use crate::crypto::{Job, MAX_PDU_LEN};

/// Vectors ciphered abreast.
const STRIDE: usize = 4;

/// The counter blocks of a zero nonce: 0, 1, 2 and so on, each in 16 big-endian bytes.
static COUNTERS: Counters = Counters(table!(|i| ((i / 16) as u128).to_be_bytes()[i % 16]));

#[repr(align(64))]
struct Counters([u8; MAX_PDU_LEN.next_multiple_of(64)]);

#[inline(always)]
pub(super) fn apply<V: Vector>(jobs: &mut [Job<'_>], mut selection: Selection) {
    let mut schedules = [[V::zeroed(); 11]; ABREAST];
    while !selection.is_empty() {
        let (mut keys, mut nonces) = ([V::zeroed(); ABREAST], [V::zeroed(); ABREAST]);
        let slots = each_block(&mut keys)
            .iter_mut()
            .zip(each_block(&mut nonces));
        for ((key, nonce), index) in slots.zip(selection) {
            *key = jobs[index].suite.cipher_key;
            nonce[..8].copy_from_slice(bytemuck::bytes_of(&jobs[index].nonce.words()));
        }
        expand(&keys, &mut schedules);
        for (schedule, nonces) in schedules.iter_mut().zip(nonces) {
            schedule[0] = schedule[0] ^ nonces.shuffle(REVERSE_WORD_BYTES);
        }

        let blocks = each_block(schedules.as_flattened_mut());
        for (i, index) in (0..ABREAST * V::BLOCKS).zip(&mut selection) {
            let own = &blocks[i / V::BLOCKS * 11 * V::BLOCKS + i % V::BLOCKS..][..=10 * V::BLOCKS];
            let keys = vectors!(11, |round| V::broadcast(own[round * V::BLOCKS]));
            cipher::<V>(&keys, jobs[index].body());
        }
    }
}

#[inline(always)]
fn cipher<V: Vector>(keys: &RoundKeys<V>, mut body: &mut [u8]) {
    let mut counters = &COUNTERS.0[..];
    while body.len() >= STRIDE * V::BYTES {
        let keystream = keystream::<V, STRIDE>(keys, counters);
        for (i, keystream) in keystream.into_iter().enumerate() {
            let bytes = &mut body[i * V::BYTES..];
            (V::load(bytes) ^ keystream).store(bytes);
        }
        body = &mut body[STRIDE * V::BYTES..];
        counters = &counters[STRIDE * V::BYTES..];
    }
    while body.len() > V::BYTES {
        let [keystream] = keystream(keys, counters);
        (V::load(body) ^ keystream).store(body);
        (body, counters) = (&mut body[V::BYTES..], &counters[V::BYTES..]);
    }
    if !body.is_empty() {
        let [keystream] = keystream(keys, counters);
        keystream.xor_into(body);
    }
}

/// `keys[0]` already holds the nonce.
#[inline(always)]
fn keystream<V: Vector, const N: usize>(keys: &RoundKeys<V>, counters: &[u8]) -> [V; N] {
    let counters = &counters[..N * V::BYTES];
    let mut blocks = vectors!(N, |i| V::load(&counters[i * V::BYTES..]) ^ keys[0]);
    for &key in &keys[1..10] {
        blocks = vectors!(N, |i| blocks[i].aes_round(key));
    }
    vectors!(N, |i| blocks[i].aes_last_round(keys[10]))
}
