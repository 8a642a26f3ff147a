//! The ZUC generator (TS 35.222), one in each lane.

use super::generators::{Algorithm, CELLS, Clocked, REGISTERS};
use super::vector::{Vector, vectors};

pub(super) struct Zuc;

/// The modulus of the cells, 2^31 − 1.
const P: u32 = 0x7fff_ffff;

/// Cells are stored with this bit flipped, which makes the low half, read as a signed number, its
/// true value less `BIAS`. Only signed halves can be multiplied in one instruction.
const BIAS: u32 = 0x8000;

/// The constants of key loading (TS 35.222 3.5).
const D: [u32; CELLS] = [
    0x44d7, 0x26bc, 0x626b, 0x135e, 0x5789, 0x35e2, 0x7135, 0x09af, //
    0x4d78, 0x2f13, 0x6bc4, 0x1af1, 0x5e26, 0x3c4d, 0x789a, 0x47ac,
];

impl Algorithm for Zuc {
    #[inline(always)]
    fn load<V: Vector>(key: [V; 4], iv: [V; 4]) -> [V; CELLS] {
        vectors!(CELLS, |i| {
            let before = 8 * (i as u32 % 4);
            let key_byte = ((key[i / 4] << before) >> 1) & V::splat(0xff << 23);
            let iv_byte = (iv[i / 4] << before) >> 24;
            key_byte | V::splat((D[i] << 8) ^ BIAS) | iv_byte
        })
    }

    #[inline(always)]
    fn clock<V: Vector, const SET_UP: bool>(
        s: &[V; CELLS],
        s15: V,
        [r1, r2, _]: &mut [V; REGISTERS],
    ) -> Clocked<V> {
        let w = (high_low(s15, s[14]) ^ *r1) + *r2;
        let w1 = *r1 + low_high(s[11], s[9]);
        let w2 = *r2 ^ low_high(s[7], s[5]);
        [*r1, *r2] = V::zuc_s([l1(w1.splice(w2)), l2(w2.splice(w1))]);

        let mut cell = feedback(s, s15);
        if SET_UP {
            cell = reduce(cell + (w >> 1));
        }
        Clocked {
            cell: cell ^ V::splat(BIAS),
            keystream: w ^ low_high(s[2], s[0]),
        }
    }
}

/// Bit reorganisation: the high 16 bits of one cell, then the low 16 of another.
#[inline(always)]
fn high_low<V: Vector>(high: V, low: V) -> V {
    let word = ((high + high) & V::splat(0xffff_0000)) | (low & V::splat(0xffff));
    word ^ V::splat((BIAS << 1) | BIAS)
}

/// Bit reorganisation: the low 16 bits of one cell, then the high 16 of another.
#[inline(always)]
fn low_high<V: Vector>(low: V, high: V) -> V {
    low.splice(high + high) ^ V::splat((BIAS << 16) | (BIAS >> 15))
}

#[inline(always)]
fn l1<V: Vector>(x: V) -> V {
    mix(x, 2)
}

#[inline(always)]
fn l2<V: Vector>(x: V) -> V {
    if V::ROTATES {
        x ^ x.rotate_left(8) ^ x.rotate_left(14) ^ x.rotate_left(22) ^ x.rotate_left(30)
    } else {
        mix(x, 6).rotate_left(8)
    }
}

/// The sum of `x` and its rotations by 24, `bits`, `bits + 8` and `bits + 16`.
#[inline(always)]
fn mix<V: Vector>(x: V, bits: u32) -> V {
    let rotated = x.rotate_left(24);
    let pair = x ^ rotated;
    if V::ROTATES {
        pair ^ x.rotate_left(bits) ^ x.rotate_left(bits + 8) ^ x.rotate_left(bits + 16)
    } else {
        pair ^ (pair.rotate_left(16) ^ x).rotate_left(bits)
    }
}

/// 2^15·s15 + 2^17·s13 + 2^21·s10 + 2^20·s4 + 257·s0 modulo P, without its bias.
///
/// Split each cell as 2^16·high + low. As 2^31 is 1 modulo P, every half then counts either a few
/// times or a few times 2^15, and neither sum can overflow: one reduction serves all five terms.
#[inline(always)]
fn feedback<V: Vector>(s: &[V; CELLS], s15: V) -> V {
    let mut ones = V::splat(257 * BIAS).add_products(s[0], 0, 257);
    let mut shifted = V::splat((32 + 64 + 4 + 1) * BIAS).add_products(s[0], 2 * 257, 0);
    for (cell, weight) in [(s[4], 32), (s[10], 64), (s[13], 4), (s15, 1)] {
        ones = ones.add_products(cell, weight, 0);
        shifted = shifted.add_products(cell, 0, weight);
    }
    reduce(ones + (shifted >> 16) + ((shifted << 15) & V::splat(P)))
}

/// Brings a number from 1 to 2P into 1 to P. A multiple of P so becomes P, as 3.2 demands.
#[inline(always)]
fn reduce<V: Vector>(sum: V) -> V {
    (sum + (sum >> 31)) & V::splat(P)
}
