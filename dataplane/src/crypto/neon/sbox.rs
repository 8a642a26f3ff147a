//! The S-boxes and SNOW 3G's α, from TBL and PMULL. Their tables lie in registers.

use std::arch::aarch64::*;

use bytemuck::cast;

use super::pair::{Pair, each};
use crate::crypto::Block;
use crate::crypto::kernels::nibbles::{splat_byte, zuc_s0, zuc_s1};
use crate::crypto::kernels::vector::Vector;
use crate::crypto::tables::{DIV_ALPHA, Field, MUL_ALPHA, SQ, table};

/// One TBL takes a quarter of the table, and gives zero for a byte outside it.
#[inline(always)]
pub(super) fn snow_sq(bytes: Pair) -> Pair {
    // SAFETY: the CPU has the instructions (see `Vector`), and they touch no memory.
    unsafe {
        let mut once = Pair::splat(0);
        for (number, &quarter) in SQ.as_chunks::<64>().0.iter().enumerate() {
            let [a, b, c, d]: [uint8x16_t; 4] = cast(quarter);
            let indices = bytes ^ splat_byte(64 * number as u8);
            once = once | each!(index = indices => vqtbl4q_u8(uint8x16x4_t(a, b, c, d), index));
        }
        once
    }
}

#[inline(always)]
pub(super) fn snow_double(bytes: Pair) -> Pair {
    // SAFETY: as above.
    unsafe {
        let overflow = each!(bytes = bytes => vcltzq_s8(bytes)) & splat_byte(Field::SNOW_S2.0);
        each!(bytes = bytes => vshlq_n_u8::<1>(bytes)) ^ overflow
    }
}

/// MULα and DIVα each multiply one byte by four constants of the LFSR's field. A product is the low
/// byte of the carry-less one, plus its quotient by the field's polynomial times that polynomial.
#[inline(always)]
pub(super) fn snow_alpha(top: Pair, bottom: Pair) -> Pair {
    const TOP_BYTE: Block = table!(|i| i as u8 | 3);
    const BOTTOM_BYTE: Block = table!(|i| i as u8 & !3);
    let [times, times_quotient] = multiply(top.shuffle(TOP_BYTE), const { factors(&MUL_ALPHA) });
    let [over, over_quotient] =
        multiply(bottom.shuffle(BOTTOM_BYTE), const { factors(&DIV_ALPHA) });
    (top << 8)
        ^ (bottom >> 8)
        ^ times
        ^ over
        ^ low_product(
            times_quotient ^ over_quotient,
            splat_byte(Field::SNOW_LFSR.0),
        )
}

/// The four constants of such a function, and each times x^8 divided by the polynomial (Barrett).
const fn factors(function: &[u32; 256]) -> [u32; 2] {
    let constants = function[1].to_le_bytes();
    let scaled = table!(|i| {
        let (mut remainder, mut quotient, mut step) = (constants[i], 0, 0);
        while step < 8 {
            quotient = (quotient << 1) | (remainder >> 7);
            remainder = Field::SNOW_LFSR.double(remainder);
            step += 1;
        }
        quotient
    });
    [function[1], u32::from_le_bytes(scaled)]
}

/// The low bytes of the carry-less products, and their quotients.
#[inline(always)]
fn multiply(bytes: Pair, [constants, scaled]: [u32; 2]) -> [Pair; 2] {
    // SAFETY: as above.
    let quotients = unsafe {
        let scaled = cast([scaled; 4]);
        let first = each!(bytes = bytes => vmull_p8(vget_low_p8(bytes), vget_low_p8(scaled)));
        let second = each!(bytes = bytes => vmull_high_p8(bytes, scaled));
        each!(first = first, second = second => vuzp2q_u8(first, second))
    };
    [low_product(bytes, Pair::splat(constants)), quotients]
}

#[inline(always)]
fn low_product(a: Pair, b: Pair) -> Pair {
    // SAFETY: as above.
    unsafe { each!(a = a, b = b => vmulq_p8(a, b)) }
}

/// Bytes alternate between S1 and S0, so two vectors are regrouped into one for each.
#[inline(always)]
pub(super) fn zuc_s(words: [Pair; 2]) -> [Pair; 2] {
    let [even, odd] = regroup(words);
    regroup([zuc_s1(even), zuc_s0(odd)])
}

/// The even bytes of both vectors, and their odd bytes. It is its own inverse.
#[inline(always)]
fn regroup([a, b]: [Pair; 2]) -> [Pair; 2] {
    // SAFETY: as above.
    unsafe {
        [
            each!(a = a, b = b => vtrn1q_u8(a, b)),
            each!(a = a, b = b => vtrn2q_u8(a, b)),
        ]
    }
}
