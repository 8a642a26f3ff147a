//! A bearer's algorithms and keys, laid out for the kernels.

use std::fmt;

use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use subtle::ConstantTimeEq;
use zeroize::ZeroizeOnDrop;

use super::{Block, Cipher, Integrity, Key, MAC_LEN};
use crate::buffer::prefetch;

/// The algorithms of a bearer with their keys. Wiped on drop.
///
/// ```
/// use upsec_dataplane::crypto::{Cipher, Integrity, Key, Suite};
///
/// let suite = Suite::null()
///     .with_cipher(Cipher::Nea2, &Key::new([1; 16]))
///     .with_integrity(Integrity::Nia2, &Key::new([2; 16]));
/// assert_eq!(suite.mac_len(), 4);
/// ```
#[derive(Clone, ZeroizeOnDrop)]
#[repr(C, align(64))]
pub struct Suite {
    #[zeroize(skip)]
    pub(super) pair: Pair,
    pub(super) cipher_key: Block,
    pub(super) integrity_key: Block,
    /// CMAC's second subkey, if the integrity algorithm is NIA2.
    pub(super) subkey: Block,
}

// One cache line. The kernels expand AES keys as they go, which is quicker than fetching them.
const _: () = assert!(size_of::<Suite>() == 64);

impl Suite {
    /// No ciphering and no MAC-I.
    pub fn null() -> Self {
        Self {
            pair: Pair::new(Cipher::Nea0, None),
            cipher_key: [0; 16],
            integrity_key: [0; 16],
            subkey: [0; 16],
        }
    }

    /// Sets the ciphering algorithm and its key.
    #[must_use]
    pub fn with_cipher(mut self, cipher: Cipher, key: &Key) -> Self {
        self.pair = Pair::new(cipher, self.integrity());
        self.cipher_key = *key.expose();
        self
    }

    /// Sets the integrity algorithm and its key. Even NIA0 gives each PDU a MAC-I field.
    #[must_use]
    pub fn with_integrity(mut self, integrity: Integrity, key: &Key) -> Self {
        self.pair = Pair::new(self.cipher(), Some(integrity));
        self.integrity_key = *key.expose();
        self.subkey = match integrity {
            Integrity::Nia2 => second_subkey(key),
            _ => [0; 16],
        };
        self
    }

    /// The ciphering algorithm.
    #[inline]
    pub fn cipher(&self) -> Cipher {
        self.pair.cipher()
    }

    /// The integrity algorithm, or `None` where PDUs have no MAC-I field.
    #[inline]
    pub fn integrity(&self) -> Option<Integrity> {
        self.pair.integrity()
    }

    /// The length of the MAC-I field: [`MAC_LEN`] or 0.
    #[inline]
    pub fn mac_len(&self) -> usize {
        usize::from(self.pair.0 & Pair::HAS_MAC)
    }

    /// Whether both suites cipher, or both authenticate, with the same algorithm and key. COUNT
    /// must not start again from one to the other if so.
    pub fn shares_a_key_with(&self, other: &Self) -> bool {
        let same = |a: &Block, b: &Block| bool::from(a.ct_eq(b));
        let both_cipher = !self.cipher().is_null() && self.cipher() == other.cipher();
        let both_authenticate = self.integrity().is_some_and(|it| !it.is_null())
            && self.integrity() == other.integrity();
        (both_cipher && same(&self.cipher_key, &other.cipher_key))
            || (both_authenticate && same(&self.integrity_key, &other.integrity_key))
    }

    /// Starts to fetch the keys into the cache. With many bearers, call it for the whole burst
    /// before making the first job.
    #[inline]
    pub fn prefetch(&self) {
        prefetch(std::ptr::from_ref(self));
    }
}

impl fmt::Debug for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Suite")
            .field("cipher", &self.cipher())
            .field("integrity", &self.integrity())
            .finish_non_exhaustive()
    }
}

/// The low terms of the polynomial of CMAC's field.
pub(super) const CMAC_POLYNOMIAL: u128 = 0x87;

/// K2 of SP 800-38B 6.1. K1 follows from it, and only a message of whole blocks needs that.
fn second_subkey(key: &Key) -> Block {
    let double = |x: u128| (x << 1) ^ ((x >> 127).wrapping_neg() & CMAC_POLYNOMIAL);
    let mut block = aes::Block::default();
    Aes128Enc::new(key.expose().into()).encrypt_block(&mut block);
    double(double(u128::from_be_bytes(block.into()))).to_be_bytes()
}

/// Both algorithms in one byte, so that a burst is sorted by one comparison for each job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pair(u8);

impl Pair {
    /// The flag doubles as the length of the field.
    const HAS_MAC: u8 = MAC_LEN as u8;

    pub(super) const CODES: usize = 32;

    fn new(cipher: Cipher, integrity: Option<Integrity>) -> Self {
        Self((cipher.id() << 3) | integrity.map_or(0, |it| Self::HAS_MAC | it.id()))
    }

    /// A number below [`Self::CODES`] that no other pair has.
    #[inline]
    pub(super) fn code(self) -> usize {
        usize::from(self.0) % Self::CODES
    }

    #[inline]
    pub(super) fn cipher(self) -> Cipher {
        Cipher::ALL[usize::from((self.0 >> 3) & 3)]
    }

    #[inline]
    pub(super) fn integrity(self) -> Option<Integrity> {
        (self.0 & Self::HAS_MAC != 0).then_some(Integrity::ALL[usize::from(self.0 & 3)])
    }
}
