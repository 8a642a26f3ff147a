//! [`Vector`] on two 128-bit registers. One alone would leave most of a core's pipes waiting.

use std::arch::aarch64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Shl, Shr};

use bytemuck::{Pod, Zeroable, cast};

use super::sbox;
use crate::crypto::Block;
use crate::crypto::kernels::nibbles::Nibbles;
use crate::crypto::kernels::partial;
use crate::crypto::kernels::vector::pattern::rotation;
use crate::crypto::kernels::vector::{HIGH_LOW, LOW_HIGH, Vector, instructions, vectors};

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Pair(pub(super) uint8x16_t, pub(super) uint8x16_t);

// SAFETY: two registers are 32 bytes without padding, and any value of them is valid.
unsafe impl Zeroable for Pair {}
// SAFETY: as above.
unsafe impl Pod for Pair {}

/// An expression of the first registers of some pairs, beside the same of their second. Each name
/// stands for whichever type of register its one use needs.
macro_rules! each {
    ($($name:ident = $pair:expr),* => $body:expr) => {
        Pair(
            { $(let $name = bytemuck::cast($pair.0);)* bytemuck::cast($body) },
            { $(let $name = bytemuck::cast($pair.1);)* bytemuck::cast($body) },
        )
    };
}
pub(super) use each;

macro_rules! operator {
    ($operator:ident::$method:ident($right:ident: $type:ty) = $intrinsic:ident($operand:expr)) => {
        impl $operator<$type> for Pair {
            type Output = Self;

            instructions! {
                fn $method(self, $right: $type) -> Self {
                    each!(a = self, b = $operand => $intrinsic(a, b))
                }
            }
        }
    };
}

operator!(Add::add(other: Self) = vaddq_u32(other));
operator!(BitAnd::bitand(other: Self) = vandq_u8(other));
operator!(BitOr::bitor(other: Self) = vorrq_u8(other));
operator!(BitXor::bitxor(other: Self) = veorq_u8(other));
operator!(Shl::shl(bits: u32) = vshlq_u32(Self::splat(bits)));
operator!(Shr::shr(bits: u32) = vshlq_u32(Self::splat(bits.wrapping_neg())));

impl Vector for Pair {
    const CHAINS: usize = 4;
    const ROTATES: bool = false;

    #[inline(always)]
    fn enter<R>(kernel: impl FnOnce() -> R) -> R {
        // SAFETY: only `Neon::run` names this type.
        unsafe { super::enter(kernel) }
    }

    instructions! {
        fn load_padded(bytes: &[u8]) -> Self {
            partial::load_padded(bytes)
        }

        fn xor_into(self, bytes: &mut [u8]) {
            partial::xor_into(self, bytes);
        }

        fn reverse_bits(self) -> Self {
            each!(bytes = self => vrbitq_u8(bytes))
        }

        fn broadcast(block: Block) -> Self {
            Self(cast(block), cast(block))
        }

        fn gather(block: impl Fn(usize) -> Block) -> Self {
            Self(cast(block(0)), cast(block(1)))
        }

        fn gather_pairs(pair: impl Fn(usize) -> [Block; 2]) -> [Self; 2] {
            let (a, b) = (pair(0), pair(1));
            [Self(cast(a[0]), cast(b[0])), Self(cast(a[1]), cast(b[1]))]
        }

        fn shuffle(self, pattern: Block) -> Self {
            self.pick_bytes(Self::broadcast(pattern))
        }

        // Arm adds a round's key first, and x86 last. The compiler moves each XOR into the AESE that follows.
        fn aes_round(self, key: Self) -> Self {
            each!(state = self => mix_columns(substitute(state))) ^ key
        }

        // Written out, since it moves no XOR round a loop, and AESE then no longer fuses with AESMC.
        fn aes_rounds[const N: usize](states: [Self; N], key: impl Fn(usize, usize) -> Self) -> [Self; N] {
            macro_rules! rounds {
                ($states:ident: $($round:literal)*) => {$(
                    let $states = vectors!(N, |i| $states[i].aes_round(key(i, $round)));
                )*};
            }
            rounds!(states: 1 2 3 4 5 6 7 8 9);
            states
        }

        fn aes_last_round(self, key: Self) -> Self {
            each!(state = self => substitute(state)) ^ key
        }

        fn carryless[const HALVES: i32](self, other: Self) -> Self {
            each!(a = self, b = other => product::<HALVES>(a, b))
        }

        fn delay_halves(self, before: Self) -> Self {
            Self(vextq_u8::<8>(before.1, self.0), vextq_u8::<8>(self.0, self.1))
        }

        fn splat(word: u32) -> Self {
            Self::broadcast(cast([word; 4]))
        }

        fn rotate_left(self, bits: u32) -> Self {
            match bits {
                8 => self.shuffle(const { rotation(1) }),
                16 => each!(halves = self => vrev32q_u16(halves)),
                24 => self.shuffle(const { rotation(3) }),
                // A sum, since one instruction shifts right and adds.
                _ => (self << bits) + (self >> (32 - bits)),
            }
        }

        fn splice(self, other: Self) -> Self {
            each!(high = self, low = other => vsriq_n_u32::<16>(vshlq_n_u32::<16>(high), low))
        }

        fn add_products(self, pairs: Self, high: u16, low: u16) -> Self {
            let (first, second) = (cast(pairs.0), cast(pairs.1));
            let (mut a, mut b) = (cast(self.0), cast(self.1));
            for (halves, weight) in [(vuzp1q_s16(first, second), low), (vuzp2q_s16(first, second), high)] {
                if weight != 0 {
                    a = vmlal_n_s16(a, vget_low_s16(halves), weight.cast_signed());
                    b = vmlal_high_n_s16(b, halves, weight.cast_signed());
                }
            }
            Self(cast(a), cast(b))
        }

        fn look_up(self, table: Self) -> Self {
            let (numbers, within_lane) = (self & Self::splat(7), vdupq_n_u32(0x0302_0100));
            let indices = each!(number = numbers => vmlaq_n_u32(within_lane, number, 0x0404_0404));
            each!(index = indices => vqtbl2q_u8(uint8x16x2_t(table.0, table.1), index))
        }

        fn refill(self, mask: u16, source: Self) -> Self {
            let [chosen, ranks] = partial::ranks(mask);
            let (chosen, fresh) = (Self::widen(chosen), Self::widen(ranks).look_up(source));
            each!(chosen = chosen, fresh = fresh, old = self => vbslq_u8(chosen, fresh, old))
        }

        fn transpose_words(rows: [Self; 4]) -> [Self; 4] {
            let [a, b, c, d] = rows;
            let (ab_even, ab_odd) = (each!(a = a, b = b => vtrn1q_u32(a, b)), each!(a = a, b = b => vtrn2q_u32(a, b)));
            let (cd_even, cd_odd) = (each!(c = c, d = d => vtrn1q_u32(c, d)), each!(c = c, d = d => vtrn2q_u32(c, d)));
            [
                each!(top = ab_even, bottom = cd_even => vtrn1q_u64(top, bottom)),
                each!(top = ab_odd, bottom = cd_odd => vtrn1q_u64(top, bottom)),
                each!(top = ab_even, bottom = cd_even => vtrn2q_u64(top, bottom)),
                each!(top = ab_odd, bottom = cd_odd => vtrn2q_u64(top, bottom)),
            ]
        }

        fn transpose_blocks(rows: [Self; 4]) -> [Self; 4] {
            let [a, b, c, d] = rows;
            [Self(a.0, b.0), Self(a.1, b.1), Self(c.0, d.0), Self(c.1, d.1)]
        }

        fn transpose(rows: &mut [Self]) {
            let top = Self::transpose_words([rows[0], rows[1], rows[2], rows[3]]);
            let bottom = Self::transpose_words([rows[4], rows[5], rows[6], rows[7]]);
            for i in 0..4 {
                (rows[i], rows[i + 4]) = (Self(top[i].0, bottom[i].0), Self(top[i].1, bottom[i].1));
            }
        }

        fn snow_sq(self) -> Self {
            sbox::snow_sq(self)
        }

        fn snow_double(self) -> Self {
            sbox::snow_double(self)
        }

        fn snow_alpha(self, other: Self) -> Self {
            sbox::snow_alpha(self, other)
        }

        fn zuc_s(words: [Self; 2]) -> [Self; 2] {
            sbox::zuc_s(words)
        }
    }
}

impl Nibbles for Pair {
    instructions! {
        fn nibbles(self) -> [Self; 2] {
            [self & Self::splat(0x0f0f_0f0f), each!(bytes = self => vshrq_n_u8::<4>(bytes))]
        }

        fn pick_bytes(self, indices: Self) -> Self {
            each!(table = self, index = indices => vqtbl1q_u8(table, index))
        }
    }
}

impl Pair {
    instructions! {
        // A lane for each signed byte.
        fn widen(bytes: u64) -> Self {
            let halves = vmovl_s8(cast(bytes));
            Self(cast(vmovl_s16(vget_low_s16(halves))), cast(vmovl_high_s16(halves)))
        }
    }
}

// These three need more than NEON, so they can be inlined only once their caller is inside `enter`.

/// SubBytes and ShiftRows.
#[inline]
#[target_feature(enable = "neon,aes")]
fn substitute(state: uint8x16_t) -> uint8x16_t {
    vaeseq_u8(state, vdupq_n_u8(0))
}

#[inline]
#[target_feature(enable = "neon,aes")]
fn mix_columns(state: uint8x16_t) -> uint8x16_t {
    vaesmcq_u8(state)
}

#[inline]
#[target_feature(enable = "neon,aes")]
fn product<const HALVES: i32>(a: uint64x2_t, b: uint64x2_t) -> u128 {
    let half = |register, is_high| match is_high {
        false => vgetq_lane_u64::<0>(register),
        true => vgetq_lane_u64::<1>(register),
    };
    vmull_p64(
        half(a, HALVES & HIGH_LOW != 0),
        half(b, HALVES & LOW_HIGH != 0),
    )
}
