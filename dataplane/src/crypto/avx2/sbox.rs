//! The S-boxes from look-ups of nibbles in registers, which is all that AVX2 offers.

use super::ymm::Bytes;
use crate::crypto::kernels::nibbles::{look_up, splat_byte, zuc_s0, zuc_s1};
use crate::crypto::tables::{Field, SQ, table};

/// SQ has no structure to exploit, so every byte visits all 16 rows of its table.
#[inline(always)]
pub(super) fn snow_sq<V: Bytes>(bytes: V) -> V {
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
    bytes.select_bytes(low, high)
}

#[inline(always)]
pub(super) fn snow_double<V: Bytes>(bytes: V) -> V {
    bytes.add_bytes(bytes) ^ bytes.select_bytes(V::zeroed(), splat_byte(Field::SNOW_S2.0))
}

/// Bytes alternate between S0 and S1, so two vectors are regrouped into one for each.
#[inline(always)]
pub(super) fn zuc_s<V: Bytes>([a, b]: [V; 2]) -> [V; 2] {
    let odd = V::splat(0xff00_ff00);
    // This undoes the rotation that ends L2, and the compiler drops both.
    let b = b.rotate_left(24);
    let (s0, s1) = (
        zuc_s0(odd.select_bytes(b, a)),
        zuc_s1(odd.select_bytes(a, b)),
    );
    [
        odd.select_bytes(s1, s0),
        odd.select_bytes(s0, s1).rotate_left(8),
    ]
}
