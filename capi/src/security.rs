//! Algorithms and keys, and the small enums that several calls share.

use std::mem::MaybeUninit;

use upsec_dataplane::crypto::{Cipher, Direction, Integrity, Key, Suite};
use upsec_dataplane::pdcp::Rat;

use crate::boundary::{Enum, Result, Versioned};

/// The radio technology.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum upsec_rat_t {
    UPSEC_NR = 0,
    UPSEC_LTE = 1,
}

/// The way that a packet travels, numbered as the DIRECTION input.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum upsec_direction_t {
    UPSEC_UPLINK = 0,
    UPSEC_DOWNLINK = 1,
}

/// A ciphering algorithm, numbered as in RRC. LTE's EEA0 to EEA3 are the same.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum upsec_cipher_t {
    /// No ciphering.
    UPSEC_NEA0 = 0,
    /// SNOW 3G.
    UPSEC_NEA1 = 1,
    /// AES.
    UPSEC_NEA2 = 2,
    /// ZUC.
    UPSEC_NEA3 = 3,
}

/// An integrity algorithm, numbered as in RRC. LTE's EIA0 to EIA3 are the same.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum upsec_integrity_t {
    /// No integrity: a DRB's PDUs have no MAC-I field.
    UPSEC_NIA_NONE = -1,
    /// A MAC-I of zeros, which is never checked. Not allowed on a DRB.
    UPSEC_NIA0 = 0,
    /// SNOW 3G.
    UPSEC_NIA1 = 1,
    /// AES.
    UPSEC_NIA2 = 2,
    /// ZUC.
    UPSEC_NIA3 = 3,
}

/// A bearer's algorithms and keys. Calls copy what they need, so it can be wiped after them.
#[repr(C)]
pub struct upsec_security_t {
    pub size: u32,
    pub cipher: MaybeUninit<upsec_cipher_t>,
    pub integrity: MaybeUninit<upsec_integrity_t>,
    pub cipher_key: [u8; 16],
    pub integrity_key: [u8; 16],
}

impl upsec_security_t {
    pub(crate) fn cipher(&self) -> Result<Cipher> {
        Enum::read(self.cipher, "cipher")
    }

    pub(crate) fn integrity(&self) -> Result<Option<Integrity>> {
        Enum::read(self.integrity, "integrity")
    }

    pub(crate) fn suite(&self) -> Result<Suite> {
        let suite = Suite::null().with_cipher(self.cipher()?, &Key::new(self.cipher_key));
        Ok(match self.integrity()? {
            Some(integrity) => suite.with_integrity(integrity, &Key::new(self.integrity_key)),
            None => suite,
        })
    }
}

impl Versioned for upsec_security_t {
    const NAME: &str = "security";
}

impl Enum for upsec_rat_t {
    type Meaning = Rat;
    const MEANINGS: &[(Self, Rat)] = &[(Self::UPSEC_NR, Rat::Nr), (Self::UPSEC_LTE, Rat::Lte)];
}

impl Enum for upsec_direction_t {
    type Meaning = Direction;
    const MEANINGS: &[(Self, Direction)] = &[
        (Self::UPSEC_UPLINK, Direction::Uplink),
        (Self::UPSEC_DOWNLINK, Direction::Downlink),
    ];
}

impl Enum for upsec_cipher_t {
    type Meaning = Cipher;
    const MEANINGS: &[(Self, Cipher)] = &[
        (Self::UPSEC_NEA0, Cipher::Nea0),
        (Self::UPSEC_NEA1, Cipher::Nea1),
        (Self::UPSEC_NEA2, Cipher::Nea2),
        (Self::UPSEC_NEA3, Cipher::Nea3),
    ];
}

impl Enum for upsec_integrity_t {
    type Meaning = Option<Integrity>;
    const MEANINGS: &[(Self, Option<Integrity>)] = &[
        (Self::UPSEC_NIA_NONE, None),
        (Self::UPSEC_NIA0, Some(Integrity::Nia0)),
        (Self::UPSEC_NIA1, Some(Integrity::Nia1)),
        (Self::UPSEC_NIA2, Some(Integrity::Nia2)),
        (Self::UPSEC_NIA3, Some(Integrity::Nia3)),
    ];
}
