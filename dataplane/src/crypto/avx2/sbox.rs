//! The S-boxes from look-ups of nibbles in registers, which is all that AVX2 offers.

use super::ymm::Bytes;
use crate::crypto::Block;
use crate::crypto::kernels::sbox::{Linear, S0_ROUNDS, S1_CONSTANT, S1_IN, S1_OUT, s0_output};
use crate::crypto::kernels::vector::pattern::UNSHIFT_ROWS;
use crate::crypto::tables::{Field, SQ, SR, table};

/// SQ has no structure to exploit, so every byte visits all 16 rows of its table.
#[inline(always)]
pub(super) fn snow_sq<V: Bytes>(bytes: V) -> [V; 2] {
    // Within each half of the table a row holds its difference from the row before. A byte's index
    // turns negative after its own row, so it collects just the differences that add up to that.
    const DIFFERENCES: [u8; 256] = table!(|x| SQ[x] ^ if x % 128 < 16 { 0 } else { SQ[x - 16] });
    let (rows, _) = DIFFERENCES.as_chunks();
    let (mut low, mut high) = (V::zeroed(), V::zeroed());
    let mut index = bytes & splat_byte(0x7f);
    for row in 0..8 {
        low = low ^ look_up(rows[row], index);
        high = high ^ look_up(rows[8 + row], index);
        index = index.add_bytes(splat_byte(16_u8.wrapping_neg()));
    }
    let once = bytes.select_bytes(low, high);
    let overflow = once.select_bytes(V::zeroed(), splat_byte(Field::SNOW_S2.0));
    [once, once.add_bytes(once) ^ overflow]
}

/// Bytes alternate between S0 and S1, so two vectors are regrouped into one for each.
#[inline(always)]
pub(super) fn zuc_s<V: Bytes>([a, b]: [V; 2]) -> [V; 2] {
    let odd = V::splat(0xff00_ff00);
    let b = b.rotate_left(8);
    let (s0, s1) = (
        zuc_s0(odd.select_bytes(b, a)),
        zuc_s1(odd.select_bytes(a, b)),
    );
    [
        odd.select_bytes(s1, s0),
        odd.select_bytes(s0, s1).rotate_left(24),
    ]
}

#[inline(always)]
fn zuc_s0<V: Bytes>(bytes: V) -> V {
    const FROM_LEFT: Block = table!(|left| s0_output(left as u8, 0) ^ s0_output(0, 0));
    const FROM_RIGHT: Block = table!(|right| s0_output(0, right as u8));
    let [low, high] = nibbles(bytes);
    let left = high ^ look_up(S0_ROUNDS[0], low);
    let right = low ^ look_up(S0_ROUNDS[1], left);
    look_up(FROM_LEFT, left) ^ look_up(FROM_RIGHT, right)
}

/// The last round of AES inverts, and the affine step that it adds is undone on the way out.
#[inline(always)]
fn zuc_s1<V: Bytes>(bytes: V) -> V {
    const OUT: Linear = Linear::AES_AFFINE.inverse().then(S1_OUT);
    let input = map_bytes(
        bytes.shuffle(UNSHIFT_ROWS),
        const { S1_IN.nibble_tables(0) },
    );
    let inverted = input.aes_last_round(splat_byte(SR[0]));
    map_bytes(inverted, const { OUT.nibble_tables(S1_CONSTANT) })
}

/// Applies the tables of [`Linear::nibble_tables`].
#[inline(always)]
pub(super) fn map_bytes<V: Bytes>(bytes: V, tables: [Block; 2]) -> V {
    let [low, high] = nibbles(bytes);
    look_up(tables[0], low) ^ look_up(tables[1], high)
}

#[inline(always)]
fn nibbles<V: Bytes>(bytes: V) -> [V; 2] {
    [bytes & splat_byte(0x0f), (bytes >> 4) & splat_byte(0x0f)]
}

#[inline(always)]
fn look_up<V: Bytes>(table: Block, nibbles: V) -> V {
    V::broadcast(table).pick_bytes(nibbles)
}

#[inline(always)]
fn splat_byte<V: Bytes>(byte: u8) -> V {
    V::splat(u32::from_ne_bytes([byte; 4]))
}
