//! The PDCP data PDUs among the messages of a capture.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use upsec_dataplane::crypto::Direction;
use upsec_dataplane::wire::gtpu::{Message, MessageType};
use upsec_dataplane::wire::pdcp::{Format, Rat};
use upsec_dataplane::wire::{Teid, nru};

use super::content;
use super::story::UeId;
use crate::follow::Moment;
use crate::radio::{MacFrame, mac};
use crate::{Association, Framed, KeyEntry, Kind, Packet, SdapHeaders};

/// A data PDU of a DRB.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pdu<'a> {
    pub(super) at: Moment,
    pub(super) origin: Origin,
    pub(super) layout: Layout,
    pub(super) radio: Option<&'a Arc<RadioStream>>,
    pub(super) bytes: &'a [u8],
}

/// One direction of a DRB above RLC, for as long as it has one key and one configuration.
#[derive(Debug)]
pub(super) struct RadioStream {
    pub(super) origin: Origin,
    pub(super) layout: Layout,
    pub(super) ue: UeId,
    /// The same in the DRB's later streams, while their COUNTs go on from this one's.
    pub(super) numbering: u32,
    /// What RRC has said of it.
    pub(super) entry: Option<KeyEntry>,
    /// The entry's keys come from one that the MAC-Is of SRBs have proven.
    pub(super) is_proven: bool,
}

/// What a UE is called where its PDUs are seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Name {
    Rnti(u16),
    /// Its number in Wireshark's framing.
    Ue(u16),
    /// The DU's identity for it on F1.
    Du(Association, u32),
}

/// What tells one direction of one bearer from the others in a capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Origin {
    /// Without IP headers only the NR-U frame separates two directions that share a TEID.
    Tunnel {
        address: IpAddr,
        teid: Teid,
        has_user_data_frame: bool,
    },
    Framed {
        rat: Rat,
        ue: Option<u16>,
        drb: Option<u8>,
        direction: Option<Direction>,
    },
    Radio {
        serial: u32,
        name: Name,
        /// The UE's number in the framing.
        tag: Option<u16>,
        direction: Direction,
    },
}

/// What is known about a bearer's PDUs. `None` and `false` leave the matter open.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Layout {
    pub(super) rat: Option<Rat>,
    pub(super) drb: Option<u8>,
    pub(super) direction: Option<Direction>,
    pub(super) format: Option<Format>,
    pub(super) sdap: Option<SdapHeaders>,
    pub(super) has_mac: bool,
    pub(super) is_ciphered: bool,
}

/// A user-plane packet that is not there to be deciphered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Other {
    /// A G-PDU on N3 or S1-U.
    NotPdcp,
    Control,
    /// A PDU of an SRB that stays closed.
    Signalling,
    HeaderCompression,
    Malformed,
    Duplicate,
    CrcFailed,
    NbIot,
    /// Counts the times that RLC had to forget, not PDUs.
    ReassemblyLimit,
}

impl<'a> Pdu<'a> {
    /// `None` for a packet that carries nobody's data, such as an echo, or whose data lies deeper.
    #[inline]
    pub(super) fn find(packet: &Packet<'a>) -> Option<Result<Self, Other>> {
        let found = match packet.kind {
            Kind::Gtp => in_tunnel(packet).transpose()?,
            Kind::FramedPdcp => in_framing(packet).transpose()?,
            _ => return None,
        };
        Some(found.and_then(|pdu| Other::check_data(pdu.bytes).map(|()| pdu)))
    }

    pub(super) fn of_radio(at: Moment, stream: &'a Arc<RadioStream>, bytes: &'a [u8]) -> Self {
        let RadioStream { origin, layout, .. } = **stream;
        Self {
            at,
            origin,
            layout,
            radio: Some(stream),
            bytes,
        }
    }

    fn new(packet: &Packet<'_>, origin: Origin, layout: Layout, bytes: &'a [u8]) -> Self {
        Self {
            at: Moment::of(packet),
            radio: None,
            origin,
            layout,
            bytes,
        }
    }
}

#[inline]
fn in_tunnel<'a>(packet: &Packet<'a>) -> Result<Option<Pdu<'a>>, Other> {
    let message = Message::parse(packet.payload).map_err(|_| Other::Malformed)?;
    if message.message_type() != MessageType::G_PDU || message.payload().is_empty() {
        return Ok(None);
    }
    if message.flow().is_some() || content::is_ip(message.payload(), false) {
        return Err(Other::NotPdcp);
    }
    let direction = message.nru().map(|frame| match frame {
        nru::Frame::UserData(_) => Direction::Downlink,
        _ => Direction::Uplink,
    });
    let origin = Origin::Tunnel {
        address: packet.destination.ip(),
        teid: message.teid(),
        has_user_data_frame: direction == Some(Direction::Downlink),
    };
    let layout = Layout {
        direction,
        ..Layout::default()
    };
    Ok(Some(Pdu::new(packet, origin, layout, message.payload())))
}

#[inline]
fn in_framing<'a>(packet: &Packet<'a>) -> Result<Option<Pdu<'a>>, Other> {
    let framed = Framed::parse(packet.payload).ok_or(Other::Malformed)?;
    if !framed.is_user_plane {
        return Ok(None);
    }
    if framed.header_compression {
        return Err(Other::HeaderCompression);
    }
    let Framed {
        rat,
        ue,
        drb,
        direction,
        ..
    } = framed;
    let layout = Layout {
        rat: Some(rat),
        drb: drb.filter(|drb| (1..=32).contains(drb)),
        direction,
        format: framed.sn_bits.and_then(Format::drb),
        sdap: framed.sdap,
        has_mac: framed.mac_i,
        is_ciphered: false,
    };
    Ok(Some(Pdu::new(
        packet,
        Origin::Framed {
            rat,
            ue,
            drb,
            direction,
        },
        layout,
        framed.pdu,
    )))
}

impl Origin {
    /// Sorts the streams of a UE together.
    pub(super) fn rank(self) -> impl Ord {
        match self {
            Self::Tunnel { teid, .. } => (teid.0, None, None),
            Self::Framed {
                ue, drb, direction, ..
            } => (ue.map_or(u32::MAX, u32::from), drb, direction),
            Self::Radio { serial, .. } => (serial, None, None),
        }
    }
}

impl Name {
    /// A UE in random access sends under a temporary RNTI, and names its own inside.
    pub(super) fn in_mac(frame: &MacFrame<'_>, pdu: &mac::Pdu<'_>) -> Self {
        let own = pdu.elements.iter().find_map(|it| match it {
            mac::Element::Rnti(rnti) => Some(*rnti),
            _ => None,
        });
        (own.or(frame.rnti)).map_or(Self::Ue(frame.ue.unwrap_or(0)), Self::Rnti)
    }
}

impl Other {
    /// Whether a DRB's PDU is a data PDU.
    pub(super) fn check_data(pdu: &[u8]) -> Result<(), Self> {
        match pdu.first() {
            Some(0x80..) => Ok(()),
            Some(_) => Err(Self::Control),
            None => Err(Self::Malformed),
        }
    }

    /// The name in JSON.
    pub(super) const fn name(self) -> &'static str {
        match self {
            Self::NotPdcp => "not_pdcp",
            Self::Control => "control_pdu",
            Self::Signalling => "signalling_bearer",
            Self::HeaderCompression => "header_compression",
            Self::Malformed => "malformed",
            Self::Duplicate => "duplicate",
            Self::CrcFailed => "crc_failed",
            Self::NbIot => "nb_iot",
            Self::ReassemblyLimit => "reassembly_limit",
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tunnel { address, teid, .. } if address.is_unspecified() => {
                write!(f, "TEID {teid}")
            }
            Self::Tunnel { address, teid, .. } => write!(f, "TEID {teid} at {address}"),
            Self::Framed { ue: Some(ue), .. } => write!(f, "UE {ue}"),
            Self::Framed { ue: None, .. } => f.write_str("a UE"),
            Self::Radio { name, .. } => name.fmt(f),
        }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rnti(rnti) => write!(f, "C-RNTI {rnti:#06x}"),
            Self::Ue(ue) => write!(f, "UE {ue}"),
            Self::Du(_, id) => write!(f, "gNB-DU UE {id}"),
        }
    }
}
