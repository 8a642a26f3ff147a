//! Keys, and the form in which the kernels read them.

use std::fmt;

use subtle::ConstantTimeEq;
use zeroize::{Zeroize, ZeroizeOnDrop};

use super::{Cipher, Integrity, MAC_LEN};

/// A 128-bit ciphering or integrity key. It is wiped on drop and never printed.
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct Key([u8; 16]);

impl Key {
    /// Wraps the key's bytes.
    pub fn new(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    /// The secret itself, for an export that the user asked for.
    pub fn expose(&self) -> &[u8; 16] {
        &self.0
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Eq for Key {}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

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
pub struct Suite {
    #[zeroize(skip)]
    cipher: Cipher,
    #[zeroize(skip)]
    integrity: Option<Integrity>,
    cipher_key: [u8; 16],
    integrity_key: [u8; 16],
    reserved: [u8; 350],
}

impl Suite {
    /// No ciphering and no MAC-I.
    pub fn null() -> Self {
        Self {
            cipher: Cipher::Nea0,
            integrity: None,
            cipher_key: [0; 16],
            integrity_key: [0; 16],
            reserved: [0; 350],
        }
    }

    /// Sets the ciphering algorithm and its key.
    #[must_use]
    pub fn with_cipher(mut self, cipher: Cipher, key: &Key) -> Self {
        self.cipher = cipher;
        self.cipher_key = key.0;
        self
    }

    /// Sets the integrity algorithm and its key. Even NIA0 gives each PDU a MAC-I field.
    #[must_use]
    pub fn with_integrity(mut self, integrity: Integrity, key: &Key) -> Self {
        self.integrity = Some(integrity);
        self.integrity_key = key.0;
        self
    }

    /// The ciphering algorithm.
    #[inline]
    pub fn cipher(&self) -> Cipher {
        self.cipher
    }

    /// The integrity algorithm, or `None` where PDUs have no MAC-I field.
    #[inline]
    pub fn integrity(&self) -> Option<Integrity> {
        self.integrity
    }

    /// The length of the MAC-I field: [`MAC_LEN`] or 0.
    #[inline]
    pub fn mac_len(&self) -> usize {
        if self.integrity.is_some() { MAC_LEN } else { 0 }
    }

    pub(super) fn cipher_key(&self) -> &[u8; 16] {
        &self.cipher_key
    }

    pub(super) fn integrity_key(&self) -> &[u8; 16] {
        &self.integrity_key
    }
}

impl fmt::Debug for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Suite")
            .field("cipher", &self.cipher)
            .field("integrity", &self.integrity)
            .finish_non_exhaustive()
    }
}
