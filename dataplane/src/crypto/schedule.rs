//! Keys in the form that the kernels read: AES round keys (FIPS 197 5.2) and CMAC subkeys.

use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use zeroize::Zeroize;

use super::Key;

/// One block of AES, or one 128-bit lane of a vector.
pub(super) type Block = [u8; 16];

/// A key followed by its ten AES round keys. Only the vector back ends read those, so they stay
/// zero on a CPU without AES-NI.
#[derive(Clone, Default, Zeroize)]
#[repr(C, align(16))]
pub(super) struct Schedule(pub(super) [Block; 11]);

impl Schedule {
    #[inline(always)]
    pub(super) fn key(&self) -> &Block {
        &self.0[0]
    }

    pub(super) fn set(&mut self, key: &Key) {
        self.0[0] = *key.expose();
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("aes") && is_x86_feature_detected!("ssse3") {
            // SAFETY: the CPU has both features.
            #[allow(unsafe_code)]
            unsafe {
                self.expand();
            }
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "aes,ssse3")]
    fn expand(&mut self) {
        use std::arch::x86_64::*;

        let mut key: __m128i = bytemuck::cast(self.0[0]);
        let mut round_constant = 1;
        for round_key in &mut self.0[1..] {
            // With the rotated last word in all four columns, ShiftRows changes nothing.
            let rotated = _mm_shuffle_epi8(key, _mm_set1_epi32(0x0c0f_0e0d));
            let mixed = _mm_aesenclast_si128(rotated, _mm_set1_epi32(round_constant.into()));
            key = _mm_xor_si128(key, _mm_slli_si128::<4>(key));
            key = _mm_xor_si128(key, _mm_slli_si128::<8>(key));
            key = _mm_xor_si128(key, mixed);
            *round_key = bytemuck::cast(key);
            round_constant = super::tables::Field::AES.double(round_constant);
        }
    }
}

/// The low terms of the polynomial of CMAC's field.
const CMAC_POLYNOMIAL: u128 = 0x87;

/// K2 of SP 800-38B 6.1, which ends 15 of 16 messages.
pub(super) fn second_subkey(key: &Key) -> Block {
    let double = |x: u128| (x << 1) ^ ((x >> 127).wrapping_neg() & CMAC_POLYNOMIAL);
    let mut block = aes::Block::default();
    Aes128Enc::new(key.expose().into()).encrypt_block(&mut block);
    double(double(u128::from_be_bytes(block.into()))).to_be_bytes()
}

/// K1, which is half of K2.
#[inline(always)]
pub(super) fn first_subkey(second: Block) -> Block {
    let second = u128::from_be_bytes(second);
    (second ^ ((second & 1).wrapping_neg() & (CMAC_POLYNOMIAL - 1)))
        .rotate_right(1)
        .to_be_bytes()
}
