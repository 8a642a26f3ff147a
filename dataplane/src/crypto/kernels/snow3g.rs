//! The SNOW 3G generator (TS 35.216), one in each lane.

use super::generators::{Algorithm, CELLS, Clocked, REGISTERS};
use super::vector::Vector;
use super::vector::pattern::UNSHIFT_ROWS;

pub(super) struct Snow3g;

impl Algorithm for Snow3g {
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

        let feedback = s[0].snow_alpha(s[11]) ^ s[2];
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
    let substituted = word.snow_sq();
    let rotated = substituted.rotate_left(24);
    let sum = substituted ^ rotated;
    sum.snow_double() ^ sum.rotate_left(16) ^ rotated
}
