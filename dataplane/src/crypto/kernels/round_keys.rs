//! The key expansion of AES-128 (FIPS 197 5.2), for a key in each block.

use super::vector::Vector;
use super::vector::pattern::LOW_TO_HIGH;
use crate::crypto::Block;
use crate::crypto::tables::{Field, table};

/// The vectors that are expanded abreast.
pub(super) const ABREAST: usize = 4;

/// The key, and the keys of the ten rounds.
pub(super) type RoundKeys<V> = [V; 11];

/// With RotWord of the last word in all four columns, the ShiftRows of AES changes nothing.
const ROTATED_LAST_WORD: Block = table!(|i| 12 + (i as u8 + 1) % 4);
const ONE_WORD_UP: Block = table!(|i| (i as u8).wrapping_sub(4));
const ROUND_CONSTANTS: [u8; 10] = table!(|i| Field::AES.power(2, i as u8));

#[inline(always)]
pub(super) fn expand<V: Vector>(keys: &[V; ABREAST], schedules: &mut [RoundKeys<V>; ABREAST]) {
    let mut keys = *keys;
    for (round, constant) in ROUND_CONSTANTS.into_iter().enumerate() {
        for (key, schedule) in keys.iter_mut().zip(&mut *schedules) {
            schedule[round] = *key;
            let rotated = key.shuffle(ROTATED_LAST_WORD);
            let mixed = rotated.aes_last_round(V::splat(constant.into()));
            let pairs = *key ^ key.shuffle(ONE_WORD_UP);
            *key = pairs ^ pairs.shuffle(LOW_TO_HIGH) ^ mixed;
        }
    }
    for (key, schedule) in keys.into_iter().zip(schedules) {
        schedule[10] = key;
    }
}
