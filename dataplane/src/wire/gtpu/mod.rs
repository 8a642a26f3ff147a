//! GTPv1-U (TS 29.281) with the PDU Session Container (TS 38.415).
//!
//! ```
//! use upsec_dataplane::crypto::Direction;
//! use upsec_dataplane::wire::gtpu::{Header, Message};
//! use upsec_dataplane::wire::{Qfi, Teid, sdap::Flow};
//!
//! let flow = Flow::new(Qfi::new(1).unwrap());
//! let packet = Header::g_pdu(Teid(7)).with_flow(Direction::Uplink, flow).packet(b"ping");
//! assert_eq!(packet[11..16], [0x85, 0x01, 0x10, 0x01, 0x00]);
//!
//! let message = Message::parse(&packet)?;
//! assert_eq!((message.teid(), message.flow()), (Teid(7), Some(flow)));
//! assert_eq!(message.payload(), b"ping");
//! # Ok::<(), upsec_dataplane::wire::WireError>(())
//! ```

pub(crate) mod common;
mod header;
mod message;

pub use header::Header;
pub use message::Message;

/// The registered UDP port of GTP-U.
pub const PORT: u16 = 2152;

/// The type of a GTP-U message (6.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MessageType(pub u8);

impl MessageType {
    /// Asks whether the peer is alive.
    pub const ECHO_REQUEST: Self = Self(1);
    /// The answer to an Echo Request.
    pub const ECHO_RESPONSE: Self = Self(2);
    /// The peer knows no tunnel for a G-PDU that it was sent.
    pub const ERROR_INDICATION: Self = Self(26);
    /// The last message of a tunnel whose path has been switched.
    pub const END_MARKER: Self = Self(254);
    /// A user's packet.
    pub const G_PDU: Self = Self(255);
}

/// The length of the mandatory part of the header, which the length field does not count.
const MANDATORY_LEN: usize = 8;

/// The first byte (5.1).
mod flag {
    pub(super) const VERSION_1: u8 = 0x30;
    pub(super) const EXTENSION: u8 = 0x04;
    pub(super) const SEQUENCE: u8 = 0x02;
    pub(super) const N_PDU: u8 = 0x01;
}

/// Extension header types (5.2.1).
mod extension {
    pub(super) const NONE: u8 = 0x00;
    pub(super) const LONG_PDCP_NUMBER: u8 = 0x03;
    pub(super) const UDP_PORT: u8 = 0x40;
    /// The type that releases before 15 gave the Long PDCP PDU Number.
    pub(super) const OLD_LONG_PDCP_NUMBER: u8 = 0x82;
    pub(super) const NR_RAN_CONTAINER: u8 = 0x84;
    pub(super) const PDU_SESSION_CONTAINER: u8 = 0x85;
    pub(super) const PDCP_NUMBER: u8 = 0xc0;
}

/// Information element types (8.1).
mod element {
    pub(super) const RECOVERY: u8 = 14;
    pub(super) const TEID_DATA: u8 = 16;
    pub(super) const PEER_ADDRESS: u8 = 133;
}

/// The first byte of a PDU Session Container: its PDU type (TS 38.415 5.5.2).
mod container {
    use crate::crypto::Direction;

    #[inline]
    pub(super) const fn first_byte(direction: Direction) -> u8 {
        match direction {
            Direction::Downlink => 0x00,
            Direction::Uplink => 0x10,
        }
    }

    #[inline]
    pub(super) const fn direction(first_byte: u8) -> Direction {
        match first_byte >> 4 {
            0 => Direction::Downlink,
            _ => Direction::Uplink,
        }
    }
}
