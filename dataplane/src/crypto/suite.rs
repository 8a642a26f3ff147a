//! A bearer's algorithms and keys, laid out for the kernels.

use std::fmt;
use std::mem::offset_of;

use subtle::ConstantTimeEq;
use zeroize::ZeroizeOnDrop;

use super::schedule::{Block, Schedule, second_subkey};
use super::{Cipher, Integrity, Key, MAC_LEN};
use crate::buffer::prefetch;

/// The algorithms of a bearer with their keys, expanded once. Wiped on drop.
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
    pub(super) cipher_key: Schedule,
    pub(super) integrity_key: Schedule,
    /// CMAC's second subkey, if the integrity algorithm is NIA2.
    pub(super) subkey: Block,
}

// Three cache lines for ciphering and three for integrity.
const _: () = assert!(size_of::<Suite>() == 384 && offset_of!(Suite, integrity_key) == 192);

impl Suite {
    /// No ciphering and no MAC-I.
    pub fn null() -> Self {
        Self {
            pair: Pair::new(Cipher::Nea0, None),
            cipher_key: Schedule::default(),
            integrity_key: Schedule::default(),
            subkey: [0; 16],
        }
    }

    /// Sets the ciphering algorithm and its key.
    #[must_use]
    pub fn with_cipher(mut self, cipher: Cipher, key: &Key) -> Self {
        self.pair = Pair::new(cipher, self.integrity());
        self.cipher_key.set(key);
        self
    }

    /// Sets the integrity algorithm and its key. Even NIA0 gives each PDU a MAC-I field.
    #[must_use]
    pub fn with_integrity(mut self, integrity: Integrity, key: &Key) -> Self {
        self.pair = Pair::new(self.cipher(), Some(integrity));
        self.integrity_key.set(key);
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
        let same = |a: &Schedule, b: &Schedule| bool::from(a.key().ct_eq(b.key()));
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
        for line in (0..size_of::<Self>()).step_by(64) {
            prefetch(std::ptr::from_ref(self).wrapping_byte_add(line));
        }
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

/// Both algorithms in one byte, so that a burst is sorted by one comparison for each job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pair(u8);

impl Pair {
    /// The flag doubles as the length of the field.
    const HAS_MAC: u8 = MAC_LEN as u8;

    fn new(cipher: Cipher, integrity: Option<Integrity>) -> Self {
        Self((cipher.id() << 3) | integrity.map_or(0, |it| Self::HAS_MAC | it.id()))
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
