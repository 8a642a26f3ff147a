//! NEA2: AES-128 in counter mode (TS 33.401 B.1.3).
//!
//! A vector holds consecutive blocks of one packet. Short packets would leave too few of those in
//! flight, so where there are enough of them a vector holds one block from each of several.

use std::hint::black_box;

use super::round_keys::{RoundKeys, expand};
use super::selection::Selection;
use super::vector::pattern::REVERSE_WORD_BYTES;
use super::vector::{Vector, each_block, vectors};
use crate::crypto::tables::table;
use crate::crypto::{Job, MAX_PDU_LEN};

/// The counter blocks of a zero nonce: 0, 1, 2 and so on, each in 16 big-endian bytes.
static COUNTERS: Counters = Counters(table!(|i| ((i / 16) as u128).to_be_bytes()[i % 16]));

#[repr(align(64))]
struct Counters([u8; MAX_PDU_LEN.next_multiple_of(64)]);

#[inline(always)]
pub(super) fn apply<V: Vector>(jobs: &mut [Job<'_>], mut selection: Selection) {
    let schedules = &mut [[V::zeroed(); _]; _];
    if selection.len() >= V::LANES {
        // Five blocks hold a TCP acknowledgement with its options and a MAC-I.
        let [four, five] = selection.with_bodies_up_to(jobs, [4 * 16, 5 * 16]);
        let done = cipher_short::<V, 4>(jobs, four, schedules);
        selection = selection - done - cipher_short::<V, 5>(jobs, five - done, schedules);
    }
    while !selection.is_empty() {
        let batch = take_batch(jobs, &mut selection, schedules);
        // Hidden from the compiler, which would load all round keys at once and then spill them.
        let blocks = each_block(black_box(&mut *schedules).as_flattened_mut());
        for (i, index) in (0..V::LANES).zip(batch) {
            let own = &blocks[i / V::BLOCKS * 11 * V::BLOCKS + i % V::BLOCKS..][..=10 * V::BLOCKS];
            let key = |round: usize| V::broadcast(own[round * V::BLOCKS]);
            match V::CHAINS {
                8 => cipher_long::<V, 8>(key, jobs[index].body()),
                _ => cipher_long::<V, 4>(key, jobs[index].body()),
            }
        }
    }
}

/// Takes up to [`Vector::LANES`] jobs out of `selection`, and expands their keys. The first round
/// key of each also holds its nonce.
#[inline(always)]
fn take_batch<V: Vector>(
    jobs: &[Job<'_>],
    selection: &mut Selection,
    schedules: &mut [RoundKeys<V>; 4],
) -> Selection {
    let before = *selection;
    let mut job = &jobs[0];
    let (mut keys, mut nonces) = ([V::zeroed(); 4], [V::zeroed(); 4]);
    for (key, nonce) in keys.iter_mut().zip(&mut nonces) {
        let mut own = [job; 4];
        for slot in &mut own[..V::BLOCKS] {
            job = selection.next().map_or(job, |index| &jobs[index]);
            *slot = job;
        }
        *key = V::gather(|i| own[i].suite.cipher_key);
        *nonce = V::gather(|i| own[i].nonce.block());
    }
    expand(keys, schedules);
    for (i, schedule) in schedules.iter_mut().enumerate() {
        schedule[0] = keys[i] ^ nonces[i].shuffle(REVERSE_WORD_BYTES);
    }
    before - *selection
}

/// Ciphers packets of at most `N` blocks, as many as make full batches, and gives those.
#[inline(always)]
fn cipher_short<V: Vector, const N: usize>(
    jobs: &mut [Job<'_>],
    mut short: Selection,
    schedules: &mut [RoundKeys<V>; 4],
) -> Selection {
    let all = short;
    while short.len() >= V::LANES {
        let mut batch = take_batch(jobs, &mut short, schedules);
        for keys in &*schedules {
            let counters = vectors!(N, |i| V::broadcast((i as u128).to_be_bytes()));
            let mut blocks = encrypt(|round| keys[round], counters);
            let pieces = V::transpose_blocks([blocks[0], blocks[1], blocks[2], blocks[3]]);
            for (i, index) in (0..V::BLOCKS).zip(&mut batch) {
                let piece = |number: usize| pieces[number * V::BLOCKS + i];
                let body = jobs[index].body();
                let Some((start, rest)) = body.split_first_chunk_mut::<64>() else {
                    for number in 0..64 / V::BYTES {
                        piece(number)
                            .xor_into(body.get_mut(number * V::BYTES..).unwrap_or_default());
                    }
                    continue;
                };
                for (number, bytes) in start.chunks_exact_mut(V::BYTES).enumerate() {
                    (V::load(bytes) ^ piece(number)).store(bytes);
                }
                if N > 4
                    && let len @ ..=16 = rest.len()
                {
                    V::broadcast(each_block(&mut blocks[4..])[i]).xor_into(&mut rest[..len]);
                }
            }
        }
    }
    all - short
}

/// Ciphers one packet, `STRIDE` vectors abreast.
#[inline(always)]
fn cipher_long<V: Vector, const STRIDE: usize>(key: impl Fn(usize) -> V, mut body: &mut [u8]) {
    let mut counters = &COUNTERS.0[..];
    while body.len() > STRIDE * V::BYTES {
        let last = cipher_all_but_last::<V, STRIDE>(&key, counters, body);
        last.xor_into(&mut body[(STRIDE - 1) * V::BYTES..][..V::BYTES]);
        body = &mut body[STRIDE * V::BYTES..];
        counters = &counters[STRIDE * V::BYTES..];
    }
    // The vectors before the last one. An empty body has no last one, and matches no count.
    let whole = body.len().wrapping_sub(1) / V::BYTES;
    macro_rules! by_count {
        ($($count:literal)*) => {
            match whole + 1 {
                $($count if $count <= STRIDE => cipher_all_but_last::<V, $count>(&key, counters, body),)*
                _ => return,
            }
        };
    }
    by_count!(1 2 3 4 5 6 7 8).xor_into(&mut body[whole * V::BYTES..]);
}

/// Makes `N` vectors of keystream, applies all but the last, and gives that one.
#[inline(always)]
fn cipher_all_but_last<V: Vector, const N: usize>(
    key: impl Fn(usize) -> V,
    counters: &[u8],
    body: &mut [u8],
) -> V {
    let (counters, body) = (&counters[..N * V::BYTES], &mut body[..(N - 1) * V::BYTES]);
    let keystream = encrypt(key, vectors!(N, |i| V::load(&counters[i * V::BYTES..])));
    for (bytes, keystream) in body.chunks_exact_mut(V::BYTES).zip(keystream) {
        (V::load(bytes) ^ keystream).store(bytes);
    }
    keystream[N - 1]
}

#[inline(always)]
fn encrypt<V: Vector, const N: usize>(key: impl Fn(usize) -> V, blocks: [V; N]) -> [V; N] {
    let states = vectors!(N, |i| blocks[i] ^ key(0));
    let states = V::aes_rounds(states, |_, round| key(round));
    vectors!(N, |i| states[i].aes_last_round(key(10)))
}
