//! The security header around a NAS message (TS 24.301 and TS 24.501, 9.1 and 9.3).

use super::Failure;
use crate::keys::System;

pub(super) const FIVE_GMM: u8 = 0x7e;
pub(super) const EMM: u8 = 0x07;
/// The first octet of LTE's SERVICE REQUEST, which is a security header and nothing else.
pub(super) const SERVICE_REQUEST: u8 = 0xc7;

/// How a message is protected: its security header type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// A MAC only.
    Integrity = 1,
    /// A MAC and ciphering.
    Ciphered = 2,
    /// A MAC under a new context: the security mode command.
    NewContext = 3,
    /// A MAC and ciphering under a new context: the answer to it.
    NewContextCiphered = 4,
}

impl Header {
    pub(super) fn is_ciphered(self) -> bool {
        matches!(self, Self::Ciphered | Self::NewContextCiphered)
    }
}

/// A received PDU, split but not checked.
#[derive(Clone, Copy, Debug)]
pub(super) enum Pdu<'a> {
    Plain(&'a [u8]),
    Protected(Protected<'a>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Protected<'a> {
    pub header: Header,
    /// The low `sequence_bits` bits of COUNT.
    pub sequence: u8,
    pub sequence_bits: u32,
    /// The end of the MAC: all four octets, or two.
    pub mac: &'a [u8],
    /// What the MAC covers.
    pub covered: &'a [u8],
    /// The message, ciphered if the header says so.
    pub body: &'a [u8],
}

impl<'a> Pdu<'a> {
    pub(super) fn parse(system: System, pdu: &'a [u8]) -> Result<Self, Failure> {
        let (kind, rest) = match (system, pdu) {
            (System::FiveGs, [FIVE_GMM, kind, rest @ ..]) => (kind & 0xf, rest),
            (System::Eps, [first, rest @ ..]) if first & 0xf == EMM => (first >> 4, rest),
            // Session management has no security header of its own.
            (System::Eps, [_, _, _, ..]) => return Ok(Self::Plain(pdu)),
            _ => return Err(Failure::Malformed),
        };
        let header = match (system, kind) {
            (_, 0) => return Ok(Self::Plain(pdu)),
            // Type 5 ciphers one container, and leaves the message around it readable.
            (_, 1) | (System::Eps, 5) => Header::Integrity,
            (_, 2) => Header::Ciphered,
            (_, 3) => Header::NewContext,
            (_, 4) => Header::NewContextCiphered,
            (System::Eps, 12..) => return Self::service_request(pdu),
            _ => return Err(Failure::Malformed),
        };
        let Some((mac, covered @ [sequence, _, ..])) = rest.split_at_checked(4) else {
            return Err(Failure::Malformed);
        };
        Ok(Self::Protected(Protected {
            header,
            sequence: *sequence,
            sequence_bits: 8,
            mac,
            covered,
            body: &covered[1..],
        }))
    }

    /// TS 24.301 8.2.25.
    fn service_request(pdu: &'a [u8]) -> Result<Self, Failure> {
        let [_, ksi_and_sequence, _, _, ..] = *pdu else {
            return Err(Failure::Malformed);
        };
        Ok(Self::Protected(Protected {
            header: Header::Integrity,
            sequence: ksi_and_sequence & 0x1f,
            sequence_bits: 5,
            mac: &pdu[2..4],
            covered: &pdu[..2],
            body: &pdu[..4],
        }))
    }
}

pub(super) fn assemble(system: System, header: Header, mac: [u8; 4], covered: &[u8]) -> Vec<u8> {
    let start: &[u8] = match system {
        System::FiveGs => &[FIVE_GMM, header as u8],
        System::Eps => &[(header as u8) << 4 | EMM],
    };
    [start, &mac, covered].concat()
}
