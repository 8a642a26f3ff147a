//! The SNOW 3G generator (TS 35.216), one in each lane.

use super::lanes::{CELLS, Clocked, Generator, REGISTERS};
use super::vector::Vector;
use super::vector::pattern::UNSHIFT_ROWS;
use crate::crypto::tables::{DIV_ALPHA, MUL_ALPHA, table};

pub(super) struct Snow3g;

impl Generator for Snow3g {
    #[inline(always)]
    #[rustfmt::skip]
    fn load<V: Vector>([k3, k2, k1, k0]: [V; 4], [iv3, iv2, iv1, iv0]: [V; 4]) -> [V; CELLS] {
        let ones = V::splat(u32::MAX);
        [
            k0 ^ ones, k1 ^ ones, k2 ^ ones, k3 ^ ones,
            k0, k1, k2, k3,
            k0 ^ ones, k1 ^ ones ^ iv3, k2 ^ ones ^ iv2, k3 ^ ones,
            k0 ^ iv1, k1, k2, k3 ^ iv0,
        ]
    }

    #[inline(always)]
    fn clock<V: Vector, const SET_UP: bool>(
        s: &[V; CELLS],
        s15: V,
        registers: &mut [V; REGISTERS],
    ) -> Clocked<V> {
        let [r1, r2, r3] = *registers;
        let f = (s15 + r1) ^ r2;
        *registers = [r2 + (r3 ^ s[5]), s1(r1), s2(r2)];

        let times_alpha = (s[0] << 8) ^ linear(s[0], 24, &const { slices(&MUL_ALPHA, V::LANES) });
        let over_alpha = (s[11] >> 8) ^ linear(s[11], 0, &const { slices(&DIV_ALPHA, V::LANES) });
        let feedback = times_alpha ^ s[2] ^ over_alpha;
        Clocked {
            cell: if SET_UP { feedback ^ f } else { feedback },
            keystream: f ^ s[0],
        }
    }
}

/// S1 is SubBytes and MixColumns of AES.
#[inline(always)]
fn s1<V: Vector>(word: V) -> V {
    word.shuffle(UNSHIFT_ROWS).aes_round(V::zeroed())
}

/// S2 is the same with another S-box and field.
#[inline(always)]
fn s2<V: Vector>(word: V) -> V {
    let [once, twice] = word.snow_sq();
    twice ^ (twice ^ once).rotate_left(24) ^ once.rotate_left(16) ^ once.rotate_left(8)
}

/// A linear function of a byte, cut into tables that each fit a vector and take a few of its bits.
type Slices = [[u32; 16]; 3];

const fn slices(function: &[u32; 256], lanes: usize) -> Slices {
    const fn slice(function: &[u32; 256], shift: u32) -> [u32; 16] {
        table!(|i| function[(i << shift) % 256])
    }
    let bits = lanes.ilog2();
    [
        slice(function, 0),
        slice(function, bits),
        slice(function, 2 * bits),
    ]
}

/// The function of the byte at bit `position` of each lane.
#[inline(always)]
fn linear<V: Vector>(word: V, position: u32, slices: &Slices) -> V {
    let bits = V::LANES.ilog2();
    let mut sum = V::zeroed();
    for i in 0..8_u32.div_ceil(bits) {
        let table = V::load(bytemuck::bytes_of(&slices[i as usize]));
        sum = sum ^ (word >> (position + i * bits)).look_up(table);
    }
    sum
}
