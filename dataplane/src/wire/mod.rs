//! The headers of the user plane: [`gtpu`], [`nru`], [`sdap`] and [`pdcp`].
//!
//! Each is checked once when it is parsed; no input makes a parser panic.

pub mod gtpu;
pub mod nru;
pub mod pdcp;
pub mod sdap;

use std::fmt;

/// Why bytes are not the header that they should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WireError {
    /// The bytes end before the header does, or before the length that it gives.
    #[error("the packet is cut short")]
    Truncated,
    /// The version or protocol type is not that of GTPv1-U.
    #[error("the packet is not GTPv1-U")]
    NotGtpU,
    /// An extension header gives its length as 0.
    #[error("a GTP-U extension header has length 0")]
    EmptyExtension,
}

/// A tunnel endpoint identifier, chosen by the end that receives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Teid(pub u32);

impl Teid {
    /// The TEID of what should be a GTP-U datagram, unchecked; 0 if it is too short for one.
    #[inline]
    pub(crate) fn of(datagram: &[u8]) -> Self {
        let field = datagram.get(4..).and_then(<[u8]>::first_chunk);
        Self(field.copied().map_or(0, u32::from_be_bytes))
    }
}

impl fmt::Display for Teid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010x}", self.0)
    }
}

/// A QoS flow identifier, 0 to 63.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Qfi(u8);

impl Qfi {
    /// `None` above 63.
    pub const fn new(value: u8) -> Option<Self> {
        if value < 64 { Some(Self(value)) } else { None }
    }

    /// The value, 0 to 63.
    #[inline]
    pub const fn get(self) -> u8 {
        self.0
    }

    #[inline]
    const fn from_low_bits(byte: u8) -> Self {
        Self(byte & 0x3f)
    }
}

impl fmt::Display for Qfi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Takes big-endian fields off the front of a slice.
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    fn bytes(&mut self, len: usize) -> Result<&'a [u8], WireError> {
        self.0.split_off(..len).ok_or(WireError::Truncated)
    }

    #[inline]
    fn u8(&mut self) -> Result<u8, WireError> {
        Ok(self.bytes(1)?[0])
    }

    /// A number of up to four bytes.
    #[inline]
    fn number(&mut self, len: usize) -> Result<u32, WireError> {
        let bytes = self.bytes(len)?.iter();
        Ok(bytes.fold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    fn number_if(&mut self, present: bool, len: usize) -> Result<Option<u32>, WireError> {
        present.then(|| self.number(len)).transpose()
    }
}

/// The low 24 bits, big-endian.
#[inline]
fn u24(value: u32) -> [u8; 3] {
    let [_, bytes @ ..] = value.to_be_bytes();
    bytes
}
