//! NEA2: AES-128 in counter mode (TS 33.401 B.1.3).
//!
//! Blocks are independent, so packets go one after the other and the processor overlaps them.

use super::selection::Selection;
use super::vector::{Vector, vectors};
use crate::crypto::tables::table;
use crate::crypto::{Job, MAX_PDU_LEN};

/// Vectors ciphered abreast.
const STRIDE: usize = 4;

/// The counter blocks of a zero nonce: 0, 1, 2 and so on, each in 16 big-endian bytes.
static COUNTERS: Counters = Counters(table!(|i| ((i / 16) as u128).to_be_bytes()[i % 16]));

#[repr(align(64))]
struct Counters([u8; MAX_PDU_LEN.next_multiple_of(64)]);

#[inline(always)]
pub(super) fn apply<V: Vector>(jobs: &mut [Job<'_>], selection: Selection) {
    for index in selection {
        let job = &mut jobs[index];
        let mut keys = vectors!(11, |round| V::broadcast(job.suite.cipher_key.0[round]));
        let prefix = u64::from_le_bytes(job.nonce.aes_prefix());
        keys[0] = keys[0] ^ V::broadcast(u128::from(prefix).to_le_bytes());

        let (mut body, mut counters) = (job.body(), &COUNTERS.0[..]);
        while body.len() >= STRIDE * V::BYTES {
            let keystream = keystream::<V, STRIDE>(&keys, counters);
            for (i, keystream) in keystream.into_iter().enumerate() {
                let bytes = &mut body[i * V::BYTES..];
                (V::load(bytes) ^ keystream).store(bytes);
            }
            body = &mut body[STRIDE * V::BYTES..];
            counters = &counters[STRIDE * V::BYTES..];
        }
        while body.len() > V::BYTES {
            let [keystream] = keystream(&keys, counters);
            (V::load(body) ^ keystream).store(body);
            (body, counters) = (&mut body[V::BYTES..], &counters[V::BYTES..]);
        }
        if !body.is_empty() {
            let [keystream] = keystream(&keys, counters);
            keystream.xor_into(body);
        }
    }
}

/// `keys[0]` already holds the nonce.
#[inline(always)]
fn keystream<V: Vector, const N: usize>(keys: &[V; 11], counters: &[u8]) -> [V; N] {
    let counters = &counters[..N * V::BYTES];
    let mut blocks = vectors!(N, |i| V::load(&counters[i * V::BYTES..]) ^ keys[0]);
    for &key in &keys[1..10] {
        blocks = vectors!(N, |i| blocks[i].aes_round(key));
    }
    vectors!(N, |i| blocks[i].aes_last_round(keys[10]))
}
