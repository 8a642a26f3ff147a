//! [`Vector`] on a 256-bit register.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::sbox;
use crate::crypto::Block;
use crate::crypto::kernels::nibbles::{Nibbles, map_bytes, splat_byte};
use crate::crypto::kernels::partial;
use crate::crypto::kernels::sbox::Linear;
use crate::crypto::kernels::vector::pattern::rotation;
use crate::crypto::kernels::vector::{Vector, instructions, operators};

/// Without `VAES`, AES rounds and carry-less products take one block at a time.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Ymm<const VAES: bool>(__m256i);

// SAFETY: a register is 32 bytes, and any value of them is valid.
unsafe impl<const VAES: bool> Zeroable for Ymm<VAES> {}
// SAFETY: as above.
unsafe impl<const VAES: bool> Pod for Ymm<VAES> {}

operators! { [const VAES: bool] Ymm<VAES>:
    Add::add(other: Self) = _mm256_add_epi32(other);
    BitAnd::bitand(other: Self) = _mm256_and_si256(other);
    BitOr::bitor(other: Self) = _mm256_or_si256(other);
    BitXor::bitxor(other: Self) = _mm256_xor_si256(other);
    Shl::shl(bits: u32) = _mm256_sllv_epi32(Self::splat(bits));
    Shr::shr(bits: u32) = _mm256_srlv_epi32(Self::splat(bits));
}

/// One instruction on the whole vectors with VAES, else one on each pair of blocks.
macro_rules! on_blocks {
    ($wide:expr, $narrow:expr, $a:ident, $b:ident) => {
        if VAES {
            Self($wide($a.0, $b.0))
        } else {
            let ([a0, a1], [b0, b1]) = ($a.blocks(), $b.blocks());
            Self(_mm256_set_m128i($narrow(a1, b1), $narrow(a0, b0)))
        }
    };
}

impl<const VAES: bool> Vector for Ymm<VAES> {
    const CHAINS: usize = if VAES { 8 } else { 4 };
    const ROTATES: bool = false;

    #[inline(always)]
    fn enter<R>(kernel: impl FnOnce() -> R) -> R {
        // SAFETY: only `Avx2::run` names this type, and with `VAES` only if the CPU has it.
        unsafe {
            if VAES {
                super::enter_with_vaes(kernel)
            } else {
                super::enter(kernel)
            }
        }
    }

    #[inline(always)]
    fn load_padded(bytes: &[u8]) -> Self {
        partial::load_padded(bytes)
    }

    #[inline(always)]
    fn xor_into(self, bytes: &mut [u8]) {
        partial::xor_into(self, bytes);
    }

    #[inline(always)]
    fn reverse_bits(self) -> Self {
        map_bytes(self, const { Linear::REVERSE_BITS.nibble_tables(0) })
    }

    #[inline(always)]
    fn shuffle(self, pattern: Block) -> Self {
        self.pick_bytes(Self::broadcast(pattern))
    }

    #[inline(always)]
    fn rotate_left(self, bits: u32) -> Self {
        match bits {
            8 => self.shuffle(const { rotation(1) }),
            16 => self.shuffle(const { rotation(2) }),
            24 => self.shuffle(const { rotation(3) }),
            _ => (self << bits) | (self >> (32 - bits)),
        }
    }

    #[inline(always)]
    fn splice(self, other: Self) -> Self {
        (self << 16) | (other >> 16)
    }

    #[inline(always)]
    fn snow_sq(self) -> Self {
        sbox::snow_sq(self)
    }

    #[inline(always)]
    fn snow_double(self) -> Self {
        sbox::snow_double(self)
    }

    #[inline(always)]
    fn zuc_s(words: [Self; 2]) -> [Self; 2] {
        sbox::zuc_s(words)
    }

    instructions! {
        // Without VAES, this would make the compiler join the blocks after every round.
        fn in_turn(self) -> Self {
            if VAES { Self(touch(self.0)) } else { self }
        }

        fn broadcast(block: Block) -> Self {
            Self(_mm256_broadcastsi128_si256(cast(block)))
        }

        fn gather(block: impl Fn(usize) -> Block) -> Self {
            Self(_mm256_set_m128i(cast(block(1)), cast(block(0))))
        }

        fn gather_pairs(pair: impl Fn(usize) -> [Block; 2]) -> [Self; 2] {
            let (a, b) = (cast(pair(0)), cast(pair(1)));
            [
                Self(_mm256_permute2x128_si256::<0x20>(a, b)),
                Self(_mm256_permute2x128_si256::<0x31>(a, b)),
            ]
        }

        fn aes_round(self, key: Self) -> Self {
            on_blocks!(_mm256_aesenc_epi128, _mm_aesenc_si128, self, key)
        }

        fn aes_last_round(self, key: Self) -> Self {
            on_blocks!(_mm256_aesenclast_epi128, _mm_aesenclast_si128, self, key)
        }

        fn carryless[const HALVES: i32](self, other: Self) -> Self {
            on_blocks!(
                _mm256_clmulepi64_epi128::<HALVES>,
                _mm_clmulepi64_si128::<HALVES>,
                self,
                other
            )
        }

        fn delay_halves(self, before: Self) -> Self {
            let straddling = _mm256_permute2x128_si256::<0x21>(before.0, self.0);
            Self(_mm256_alignr_epi8::<8>(self.0, straddling))
        }

        fn splat(word: u32) -> Self {
            Self(_mm256_set1_epi32(word.cast_signed()))
        }

        fn add_products(self, pairs: Self, high: u16, low: u16) -> Self {
            self + Self(_mm256_madd_epi16(pairs.0, Self::splat(cast([low, high])).0))
        }

        fn look_up(self, table: Self) -> Self {
            Self(_mm256_permutevar8x32_epi32(table.0, self.0))
        }

        fn refill(self, mask: u16, source: Self) -> Self {
            let [chosen, ranks] = partial::ranks(mask);
            let ranks = Self(_mm256_cvtepi8_epi32(cast([ranks, 0])));
            let chosen = Self(_mm256_cvtepi8_epi32(cast([chosen, 0])));
            chosen.select_bytes(self, ranks.look_up(source))
        }

        fn transpose_words(rows: [Self; 4]) -> [Self; 4] {
            let [a, b, c, d] = rows;
            let (ab_low, ab_high) = (_mm256_unpacklo_epi32(a.0, b.0), _mm256_unpackhi_epi32(a.0, b.0));
            let (cd_low, cd_high) = (_mm256_unpacklo_epi32(c.0, d.0), _mm256_unpackhi_epi32(c.0, d.0));
            [
                Self(_mm256_unpacklo_epi64(ab_low, cd_low)),
                Self(_mm256_unpackhi_epi64(ab_low, cd_low)),
                Self(_mm256_unpacklo_epi64(ab_high, cd_high)),
                Self(_mm256_unpackhi_epi64(ab_high, cd_high)),
            ]
        }

        fn transpose_blocks(rows: [Self; 4]) -> [Self; 4] {
            let [a, b, c, d] = rows;
            [
                Self(_mm256_permute2x128_si256::<0x20>(a.0, b.0)),
                Self(_mm256_permute2x128_si256::<0x31>(a.0, b.0)),
                Self(_mm256_permute2x128_si256::<0x20>(c.0, d.0)),
                Self(_mm256_permute2x128_si256::<0x31>(c.0, d.0)),
            ]
        }

        fn transpose(rows: &mut [Self]) {
            // First the words within each block of four rows, then the blocks themselves.
            let top = Self::transpose_words([rows[0], rows[1], rows[2], rows[3]]);
            let bottom = Self::transpose_words([rows[4], rows[5], rows[6], rows[7]]);
            for i in 0..4 {
                let (top, bottom) = (top[i].0, bottom[i].0);
                rows[i] = Self(_mm256_permute2x128_si256::<0x20>(top, bottom));
                rows[i + 4] = Self(_mm256_permute2x128_si256::<0x31>(top, bottom));
            }
        }
    }
}

/// Operations on single bytes, for the S-boxes.
pub(super) trait Bytes: Nibbles {
    /// The byte of `negative` where `self`'s is negative, else that of `other`.
    fn select_bytes(self, other: Self, negative: Self) -> Self;
    fn add_bytes(self, other: Self) -> Self;
}

impl<const VAES: bool> Nibbles for Ymm<VAES> {
    instructions! {
        fn nibbles(self) -> [Self; 2] {
            [self & splat_byte(0x0f), (self >> 4) & splat_byte(0x0f)]
        }

        // Of a greater index it takes the low nibble, on which SQ relies.
        fn pick_bytes(self, indices: Self) -> Self {
            Self(_mm256_shuffle_epi8(self.0, indices.0))
        }
    }
}

impl<const VAES: bool> Bytes for Ymm<VAES> {
    instructions! {
        fn select_bytes(self, other: Self, negative: Self) -> Self {
            Self(_mm256_blendv_epi8(other.0, negative.0, self.0))
        }

        fn add_bytes(self, other: Self) -> Self {
            Self(_mm256_add_epi8(self.0, other.0))
        }
    }
}

impl<const VAES: bool> Ymm<VAES> {
    instructions! {
        fn blocks(self) -> [__m128i; 2] {
            [_mm256_castsi256_si128(self.0), _mm256_extracti128_si256::<1>(self.0)]
        }
    }
}

#[inline]
#[target_feature(enable = "avx")]
fn touch(mut vector: __m256i) -> __m256i {
    // SAFETY: no instruction at all.
    unsafe {
        std::arch::asm!("/* {} */", inout(ymm_reg) vector, options(nomem, nostack, preserves_flags));
    }
    vector
}
