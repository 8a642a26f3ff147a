//! The key expansion of AES-128 (FIPS 197 5.2), for a key in each block of four vectors.

use super::vector::Vector;
use super::vector::pattern::{UNSHIFT_ROWS, rotation};
use crate::crypto::Block;
use crate::crypto::tables::{Field, table};

/// The key, and the keys of the ten rounds.
pub(super) type RoundKeys<V> = [V; 11];

/// RotWord, ahead of an AES round that is to do only SubWord.
const ROTATE_WORDS: Block = table!(|i| rotation(3)[UNSHIFT_ROWS[i] as usize]);
const ROUND_CONSTANTS: [u8; 10] = table!(|i| Field::AES.power(2, i as u8));

/// It works on transposed keys, where one AES round substitutes the last words of all of them.
#[inline(always)]
pub(super) fn expand<V: Vector>(keys: [V; 4], schedules: &mut [RoundKeys<V>; 4]) {
    let mut store = |round: usize, keys: [V; 4]| {
        for (schedule, key) in schedules.iter_mut().zip(keys) {
            schedule[round] = key;
        }
    };
    store(0, keys);
    let [w0, mut w1, mut w2, mut w3] = V::transpose_words(keys);
    let mut sum = w0 ^ w1 ^ w2 ^ w3;
    for (round, constant) in (1..).zip(ROUND_CONSTANTS) {
        // The new last word comes first, since only it is needed to start the next round.
        let new3 = w3
            .shuffle(ROTATE_WORDS)
            .aes_last_round(sum ^ V::splat(constant.into()));
        let new2 = new3 ^ w3;
        let new1 = new2 ^ w2;
        store(round, V::transpose_words([new1 ^ w1, new1, new2, new3]));
        (sum, w1, w2, w3) = (w1 ^ w3, new1, new2, new3);
    }
}
