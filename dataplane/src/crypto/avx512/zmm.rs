//! [`Vector`] on a 512-bit register.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use crate::crypto::Block;
use crate::crypto::kernels::sbox::{Linear, S0, S1_CONSTANT, S1_IN, S1_OUT};
use crate::crypto::kernels::vector::{Vector, instructions, operators, vectors};
use crate::crypto::tables::{Field, SQ};

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Zmm(__m512i);

// SAFETY: a register is 64 bytes, and any value of them is valid.
unsafe impl Zeroable for Zmm {}
// SAFETY: as above.
unsafe impl Pod for Zmm {}

operators! { [] Zmm:
    Add::add(other: Self) = _mm512_add_epi32(other);
    BitAnd::bitand(other: Self) = _mm512_and_si512(other);
    BitOr::bitor(other: Self) = _mm512_or_si512(other);
    BitXor::bitxor(other: Self) = _mm512_xor_si512(other);
    Shl::shl(bits: u32) = _mm512_sllv_epi32(Self::splat(bits));
    Shr::shr(bits: u32) = _mm512_srlv_epi32(Self::splat(bits));
}

impl Vector for Zmm {
    const CHAINS: usize = 8;
    const ROTATES: bool = true;

    #[inline(always)]
    fn enter<R>(kernel: impl FnOnce() -> R) -> R {
        // SAFETY: only `Avx512::run` names this type.
        unsafe { super::enter(kernel) }
    }

    #[inline(always)]
    fn load_padded(bytes: &[u8]) -> Self {
        // SAFETY: the CPU has the instruction, and it reads only the bytes under the mask.
        Self(unsafe { _mm512_maskz_loadu_epi8(Self::mask(bytes.len()), bytes.as_ptr().cast()) })
    }

    #[inline(always)]
    fn xor_into(self, bytes: &mut [u8]) {
        let (sum, mask) = (self ^ Self::load_padded(bytes), Self::mask(bytes.len()));
        // SAFETY: the CPU has the instruction, and it writes only the bytes under the mask.
        unsafe { _mm512_mask_storeu_epi8(bytes.as_mut_ptr().cast(), mask, sum.0) }
    }

    #[inline(always)]
    fn reverse_bits(self) -> Self {
        self.map_bytes(const { Linear::REVERSE_BITS.gfni_matrix() })
    }

    #[inline(always)]
    fn snow_sq(self) -> Self {
        self.substitute(&SQ)
    }

    #[inline(always)]
    fn snow_double(self) -> Self {
        self.map_bytes(const { Linear::doubling(Field::SNOW_S2).gfni_matrix() })
    }

    instructions! {
        fn in_turn(self) -> Self {
            Self(touch(self.0))
        }

        fn broadcast(block: Block) -> Self {
            Self(_mm512_broadcast_i32x4(cast(block)))
        }

        fn gather(block: impl Fn(usize) -> Block) -> Self {
            let mut blocks = _mm512_castsi128_si512(cast(block(0)));
            blocks = _mm512_inserti32x4::<1>(blocks, cast(block(1)));
            blocks = _mm512_inserti32x4::<2>(blocks, cast(block(2)));
            Self(_mm512_inserti32x4::<3>(blocks, cast(block(3))))
        }

        fn gather_pairs(pair: impl Fn(usize) -> [Block; 2]) -> [Self; 2] {
            let low = _mm512_inserti64x4::<1>(_mm512_castsi256_si512(cast(pair(0))), cast(pair(1)));
            let high = _mm512_inserti64x4::<1>(_mm512_castsi256_si512(cast(pair(2))), cast(pair(3)));
            Self(low).deal_blocks(Self(high))
        }

        fn shuffle(self, pattern: Block) -> Self {
            Self(_mm512_shuffle_epi8(self.0, Self::broadcast(pattern).0))
        }

        fn aes_round(self, key: Self) -> Self {
            Self(_mm512_aesenc_epi128(self.0, key.0))
        }

        fn aes_last_round(self, key: Self) -> Self {
            Self(_mm512_aesenclast_epi128(self.0, key.0))
        }

        fn carryless[const HALVES: i32](self, other: Self) -> Self {
            Self(_mm512_clmulepi64_epi128::<HALVES>(self.0, other.0))
        }

        fn delay_halves(self, before: Self) -> Self {
            Self(_mm512_alignr_epi64::<7>(self.0, before.0))
        }

        fn splat(word: u32) -> Self {
            Self(_mm512_set1_epi32(word.cast_signed()))
        }

        fn rotate_left(self, bits: u32) -> Self {
            Self(_mm512_rolv_epi32(self.0, Self::splat(bits).0))
        }

        fn splice(self, other: Self) -> Self {
            Self(_mm512_shldi_epi32::<16>(self.0, other.0))
        }

        fn add_products(self, pairs: Self, high: u16, low: u16) -> Self {
            Self(dot_product(self.0, pairs.0, Self::splat(cast([low, high])).0))
        }

        fn look_up(self, table: Self) -> Self {
            Self(_mm512_permutexvar_epi32(self.0, table.0))
        }

        fn refill(self, mask: u16, source: Self) -> Self {
            Self(_mm512_mask_expand_epi32(self.0, mask, source.0))
        }

        fn transpose_words(rows: [Self; 4]) -> [Self; 4] {
            let [a, b, c, d] = rows;
            let (ab_low, ab_high) = (_mm512_unpacklo_epi32(a.0, b.0), _mm512_unpackhi_epi32(a.0, b.0));
            let (cd_low, cd_high) = (_mm512_unpacklo_epi32(c.0, d.0), _mm512_unpackhi_epi32(c.0, d.0));
            [
                Self(_mm512_unpacklo_epi64(ab_low, cd_low)),
                Self(_mm512_unpackhi_epi64(ab_low, cd_low)),
                Self(_mm512_unpacklo_epi64(ab_high, cd_high)),
                Self(_mm512_unpackhi_epi64(ab_high, cd_high)),
            ]
        }

        fn transpose_blocks(rows: [Self; 4]) -> [Self; 4] {
            let [even_top, odd_top] = rows[0].deal_blocks(rows[1]);
            let [even_bottom, odd_bottom] = rows[2].deal_blocks(rows[3]);
            let [first, third] = even_top.deal_blocks(even_bottom);
            let [second, fourth] = odd_top.deal_blocks(odd_bottom);
            [first, second, third, fourth]
        }

        fn transpose(rows: &mut [Self]) {
            // First the words within each block of four rows, then the blocks themselves.
            let top = Self::transpose_words([rows[0], rows[1], rows[2], rows[3]]);
            let upper = Self::transpose_words([rows[4], rows[5], rows[6], rows[7]]);
            let lower = Self::transpose_words([rows[8], rows[9], rows[10], rows[11]]);
            let bottom = Self::transpose_words([rows[12], rows[13], rows[14], rows[15]]);
            for i in 0..4 {
                [rows[i], rows[i + 4], rows[i + 8], rows[i + 12]] =
                    Self::transpose_blocks([top[i], upper[i], lower[i], bottom[i]]);
            }
        }

        fn zuc_s(words: [Self; 2]) -> [Self; 2] {
            const S1_BYTES: u64 = 0x5555_5555_5555_5555;
            vectors!(2, |i| Self(_mm512_mask_gf2p8affineinv_epi64_epi8::<{ S1_CONSTANT as i32 }>(
                words[i].substitute(&S0).0,
                S1_BYTES,
                words[i].map_bytes(const { S1_IN.gfni_matrix() }).0,
                _mm512_set1_epi64(const { S1_OUT.gfni_matrix() }),
            )))
        }
    }
}

impl Zmm {
    instructions! {
        fn mask(len: usize) -> u64 {
            _bzhi_u64(u64::MAX, len.min(Self::BYTES) as u32)
        }

        fn map_bytes(self, matrix: i64) -> Self {
            Self(_mm512_gf2p8affine_epi64_epi8::<0>(self.0, _mm512_set1_epi64(matrix)))
        }

        fn substitute(self, sbox: &[u8; 256]) -> Self {
            let [a, b, c, d]: [Self; 4] = cast(*sbox);
            let low = _mm512_permutex2var_epi8(a.0, self.0, b.0);
            let high = _mm512_permutex2var_epi8(c.0, self.0, d.0);
            Self(_mm512_mask_blend_epi8(_mm512_movepi8_mask(self.0), low, high))
        }

        fn deal_blocks(self, next: Self) -> [Self; 2] {
            let even = _mm512_shuffle_i32x4::<0b10_00_10_00>(self.0, next.0);
            let odd = _mm512_shuffle_i32x4::<0b11_01_11_01>(self.0, next.0);
            [Self(even), Self(odd)]
        }
    }
}

/// `_mm512_dpwssd_epi32`, which the compiler would split into a multiplication and an addition.
#[inline]
#[target_feature(enable = "avx512f,avx512vnni")]
fn dot_product(mut sum: __m512i, pairs: __m512i, weights: __m512i) -> __m512i {
    // SAFETY: one instruction of an enabled feature, on registers alone.
    unsafe {
        std::arch::asm!(
            "vpdpwssd {}, {}, {}",
            inout(zmm_reg) sum,
            in(zmm_reg) pairs,
            in(zmm_reg) weights,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    sum
}

#[inline]
#[target_feature(enable = "avx512f")]
fn touch(mut vector: __m512i) -> __m512i {
    // SAFETY: no instruction at all.
    unsafe {
        std::arch::asm!("/* {} */", inout(zmm_reg) vector, options(nomem, nostack, preserves_flags));
    }
    vector
}
