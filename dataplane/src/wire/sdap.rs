//! The one-byte SDAP header (TS 37.324 6.2).

use super::Qfi;
use crate::crypto::Direction;

/// Downlink: the Reflective QoS Indication.
const RQI: u8 = 0x40;
/// Uplink: set on a data PDU, clear on a control PDU.
const DATA: u8 = 0x80;

/// The QoS flow of a packet, as both SDAP and the PDU Session Container give it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flow(u8);

impl Flow {
    /// The flow `qfi`, without reflective QoS.
    #[inline]
    pub const fn new(qfi: Qfi) -> Self {
        Self(qfi.get())
    }

    /// Sets the Reflective QoS Indication, which only the downlink carries.
    #[must_use]
    pub const fn reflective(self) -> Self {
        Self(self.0 | RQI)
    }

    /// The flow's identifier.
    #[inline]
    pub const fn qfi(self) -> Qfi {
        Qfi::from_low_bits(self.0)
    }

    /// Whether the Reflective QoS Indication is set.
    pub const fn is_reflective(self) -> bool {
        self.0 & RQI != 0
    }

    /// From the byte that holds the QFI, which is alike in SDAP and in the container.
    #[inline]
    pub(super) const fn from_byte(byte: u8, direction: Direction) -> Self {
        Self(Self(byte).to_byte(direction))
    }

    #[inline]
    pub(super) const fn to_byte(self, direction: Direction) -> u8 {
        match direction {
            Direction::Downlink => self.0 & (RQI | 0x3f),
            Direction::Uplink => self.0 & 0x3f,
        }
    }
}

/// An SDAP header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    /// User data of this flow follows.
    Data(Flow),
    /// Uplink only: the UE has sent its last packet of this flow on this DRB. Nothing follows.
    EndMarker(Qfi),
}

impl Header {
    /// Reads the header of a PDU that travels in `direction`.
    #[inline]
    pub fn from_byte(byte: u8, direction: Direction) -> Self {
        if direction == Direction::Uplink && byte & DATA == 0 {
            Self::EndMarker(Qfi::from_low_bits(byte))
        } else {
            Self::Data(Flow::from_byte(byte, direction))
        }
    }

    /// The header for a PDU that travels in `direction`.
    #[inline]
    pub fn to_byte(self, direction: Direction) -> u8 {
        match (self, direction) {
            (Self::Data(flow), Direction::Downlink) => flow.to_byte(direction),
            (Self::Data(flow), Direction::Uplink) => DATA | flow.to_byte(direction),
            (Self::EndMarker(qfi), _) => qfi.get(),
        }
    }
}
