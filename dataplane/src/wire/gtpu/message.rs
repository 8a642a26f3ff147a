//! Reading any GTP-U message.

use super::{MANDATORY_LEN, MessageType, container, element, extension, flag};
use crate::crypto::Direction;
use crate::wire::sdap::Flow;
use crate::wire::{Reader, Teid, WireError, nru};

/// A checked view of a GTP-U message. Extension headers of unknown types are skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    message_type: MessageType,
    teid: Teid,
    sequence: Option<u16>,
    session: Option<(Direction, Flow)>,
    nru: Option<nru::Frame>,
    pdcp_sn: Option<u32>,
    header_len: usize,
    payload: &'a [u8],
}

impl<'a> Message<'a> {
    /// Reads the payload of a UDP datagram. Bytes beyond the message's own length are ignored.
    pub fn parse(datagram: &'a [u8]) -> Result<Self, WireError> {
        let mut reader = Reader(datagram);
        let flags = reader.u8()?;
        if flags & 0xf0 != flag::VERSION_1 {
            return Err(WireError::NotGtpU);
        }
        let message_type = MessageType(reader.u8()?);
        let len = match reader.number(2)? as usize {
            // OpenAirInterface's VPP UPF counts the mandatory bytes too.
            len if len == datagram.len() => len.saturating_sub(MANDATORY_LEN),
            len => len,
        };
        let mut message = Self {
            message_type,
            teid: Teid(reader.number(4)?),
            sequence: None,
            session: None,
            nru: None,
            pdcp_sn: None,
            header_len: 0,
            payload: &[],
        };
        let mut reader = Reader(reader.bytes(len)?);
        // Any one flag brings all three optional fields, but each counts only under its own (5.1).
        if flags & (flag::EXTENSION | flag::SEQUENCE | flag::N_PDU) != 0 {
            let (sequence, _n_pdu, mut next) = (reader.number(2)?, reader.u8()?, reader.u8()?);
            message.sequence = (flags & flag::SEQUENCE != 0).then_some(sequence as u16);
            while flags & flag::EXTENSION != 0 && next != extension::NONE {
                let len = (4 * usize::from(reader.u8()?)).checked_sub(2);
                let content = reader.bytes(len.ok_or(WireError::EmptyExtension)?)?;
                message.read_extension(next, content)?;
                next = reader.u8()?;
            }
        }
        message.payload = reader.0;
        message.header_len = MANDATORY_LEN + len - message.payload.len();
        Ok(message)
    }

    /// The type of the message.
    pub fn message_type(&self) -> MessageType {
        self.message_type
    }

    /// The tunnel, as its receiver names it.
    pub fn teid(&self) -> Teid {
        self.teid
    }

    /// The GTP-U sequence number.
    pub fn sequence(&self) -> Option<u16> {
        self.sequence
    }

    /// The QoS flow in the PDU Session Container.
    pub fn flow(&self) -> Option<Flow> {
        self.session.map(|(_, flow)| flow)
    }

    /// The direction that the PDU Session Container is meant for.
    pub fn direction(&self) -> Option<Direction> {
        self.session.map(|(direction, _)| direction)
    }

    /// The frame in the NR RAN Container.
    pub fn nru(&self) -> Option<nru::Frame> {
        self.nru
    }

    /// The PDCP SN that an SDU had before it was forwarded in a handover.
    pub fn pdcp_sn(&self) -> Option<u32> {
        self.pdcp_sn
    }

    /// Where the payload starts, after all extension headers.
    pub fn header_len(&self) -> usize {
        self.header_len
    }

    /// The user's packet in a G-PDU; the information elements in other messages.
    pub fn payload(&self) -> &'a [u8] {
        self.payload
    }

    /// In an Error Indication, the TEID that its sender does not know.
    pub fn rejected_teid(&self) -> Option<Teid> {
        match (self.message_type, self.payload) {
            (MessageType::ERROR_INDICATION, &[element::TEID_DATA, a, b, c, d, ..]) => {
                Some(Teid(u32::from_be_bytes([a, b, c, d])))
            }
            _ => None,
        }
    }

    fn read_extension(&mut self, kind: u8, content: &[u8]) -> Result<(), WireError> {
        let mut reader = Reader(content);
        match kind {
            extension::PDU_SESSION_CONTAINER => {
                let direction = container::direction(reader.u8()?);
                self.session = Some((direction, Flow::from_byte(reader.u8()?, direction)));
            }
            extension::NR_RAN_CONTAINER => self.nru = nru::Frame::parse(content)?,
            extension::PDCP_NUMBER => self.pdcp_sn = Some(reader.number(2)?),
            extension::LONG_PDCP_NUMBER | extension::OLD_LONG_PDCP_NUMBER => {
                self.pdcp_sn = Some(reader.number(3)? & 0x3_ffff);
            }
            _ => {}
        }
        Ok(())
    }
}
