//! Link-layer headers.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use pcap_file::DataLink;
use pnet_packet::ethernet::{EtherType, EtherTypes, EthernetPacket};
use pnet_packet::vlan::VlanPacket;
use upsec_dataplane::wire::pdcp::Rat;

use super::overlay::Overlay;
use super::{Skip, Unread, exported};
use crate::{Association, Kind, Protocol};

// srsRAN writes single layers under link types that are reserved for private use.
/// LTESniffer writes this one too.
const SRSRAN_MAC_LTE: DataLink = DataLink::USER0;
const SRSRAN_NAS_EPS: DataLink = DataLink::USER1;
const SRSRAN_UDP: DataLink = DataLink::USER2;
const SRSRAN_S1AP: DataLink = DataLink::USER3;
const SRSRAN_NAS_5GS: DataLink = DataLink::USER4;
const SRSRAN_NGAP: DataLink = DataLink::USER5;
const SRSRAN_E1AP: DataLink = DataLink::USER6;
const SRSRAN_F1AP: DataLink = DataLink::USER7;
const SRSRAN_GTP: DataLink = DataLink::USER9;
const SRSRAN_MAC_NR: DataLink = DataLink::USER10;
/// The numbers of raw IP in the files of old systems.
const OLD_RAW: [u16; 2] = [12, 14];
const MACSEC: EtherType = EtherType(0x88e5);

/// What lies inside the link-layer headers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Payload<'a> {
    pub(super) layer: Layer,
    /// As far as the link layer knows it.
    pub(super) route: Route<'a>,
    pub(super) bytes: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layer {
    Ip,
    IpInIp,
    Overlay(Overlay),
    Udp,
    Sctp,
    Gtp,
    FramedPdcp,
    Mac(Rat),
    Signalling(Application),
    Nas,
    Unread(Unread),
    Irrelevant,
}

/// A protocol over SCTP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Application {
    Core(Protocol),
    F1ap,
    E1ap,
}

impl Application {
    pub(super) const NGAP: Self = Self::Core(Protocol::Ngap);
    pub(super) const S1AP: Self = Self::Core(Protocol::S1ap);
    pub(super) const ALL: [Self; 4] = [Self::NGAP, Self::S1AP, Self::F1ap, Self::E1ap];

    /// TS 38.472 7 and TS 37.482 7 give those of F1AP and E1AP.
    pub(super) fn ppid_and_port(self) -> (u32, u16) {
        match self {
            Self::Core(protocol) => (protocol.ppid(), protocol.port()),
            Self::F1ap => (62, 38472),
            Self::E1ap => (64, 38462),
        }
    }

    pub(super) fn on(self, association: Association) -> Kind {
        match self {
            Self::Core(protocol) => Kind::Signalling(protocol, association),
            Self::F1ap => Kind::F1ap(association),
            Self::E1ap => Kind::E1ap(association),
        }
    }
}

/// A packet's source and destination.
#[derive(Clone, Copy, Debug)]
pub(super) struct Route<'a> {
    /// The addresses as they stand in a header, which is cheaper to pass on than an [`IpAddr`].
    /// Any length but that of IPv4 or IPv6 means none.
    pub(super) hosts: [&'a [u8]; 2],
    pub(super) ports: [u16; 2],
}

impl<'a> Route<'a> {
    pub(super) const UNKNOWN: Self = Self::between(&[], &[]);

    pub(super) const fn between(source: &'a [u8], destination: &'a [u8]) -> Self {
        Self {
            hosts: [source, destination],
            ports: [0; 2],
        }
    }

    pub(super) fn with_ports(self, source: u16, destination: u16) -> Self {
        let ports = [source, destination];
        Self { ports, ..self }
    }

    #[inline(always)]
    pub(super) fn ends(self) -> [SocketAddr; 2] {
        let end = |host, port| (address(host).unwrap_or(Ipv4Addr::UNSPECIFIED.into()), port).into();
        [
            end(self.hosts[0], self.ports[0]),
            end(self.hosts[1], self.ports[1]),
        ]
    }
}

#[inline(always)]
pub(super) fn address(bytes: &[u8]) -> Option<IpAddr> {
    let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
    v4.or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from))
        .ok()
}

#[inline(always)]
pub(super) fn strip(link_type: u16, frame: &[u8]) -> Result<Payload<'_>, Skip> {
    let (layer, bytes) = match DataLink::from(u32::from(link_type)) {
        DataLink::ETHERNET => ethernet(frame),
        DataLink::LINUX_SLL => cooked(frame, 16, 14),
        DataLink::LINUX_SLL2 => cooked(frame, 20, 0),
        DataLink::NULL | DataLink::LOOP => loopback(frame),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => Some((Layer::Ip, frame)),
        _ if OLD_RAW.contains(&link_type) => Some((Layer::Ip, frame)),
        DataLink::SCTP => Some((Layer::Sctp, frame)),
        SRSRAN_UDP => Some((Layer::Udp, frame)),
        SRSRAN_NAS_EPS | SRSRAN_NAS_5GS => Some((Layer::Nas, frame)),
        SRSRAN_GTP => Some((Layer::Gtp, frame)),
        SRSRAN_NGAP => Some((Layer::Signalling(Application::NGAP), frame)),
        SRSRAN_S1AP => Some((Layer::Signalling(Application::S1AP), frame)),
        SRSRAN_E1AP => Some((Layer::Signalling(Application::E1ap), frame)),
        SRSRAN_F1AP => Some((Layer::Signalling(Application::F1ap), frame)),
        SRSRAN_MAC_LTE => Some((Layer::Mac(Rat::Lte), frame)),
        SRSRAN_MAC_NR => Some((Layer::Mac(Rat::Nr), frame)),
        DataLink::WIRESHARK_UPPER_PDU => return exported::strip(frame).ok_or(Skip::Malformed),
        _ => return Err(Skip::UnsupportedLinkType),
    }
    .ok_or(Skip::Malformed)?;
    Ok(Payload {
        layer,
        route: Route::UNKNOWN,
        bytes,
    })
}

/// A link type's number with its name, for messages.
pub(super) fn describe(link_type: u16) -> String {
    let name = DataLink::from(u32::from(link_type));
    match name {
        DataLink::Unknown(_) => link_type.to_string(),
        _ => format!("{link_type} ({name:?})"),
    }
}

pub(super) fn ethernet(frame: &[u8]) -> Option<(Layer, &[u8])> {
    behind_tags(EthernetPacket::new(frame)?.get_ethertype(), &frame[14..])
}

/// pnet's views of the cooked headers accept a short frame, and then panic.
fn cooked(frame: &[u8], header_len: usize, type_at: usize) -> Option<(Layer, &[u8])> {
    let (header, bytes) = frame.split_at_checked(header_len)?;
    let ether_type = u16::from_be_bytes(*header[type_at..].first_chunk()?);
    behind_tags(EtherType(ether_type), bytes)
}

pub(super) fn behind_tags(mut ether_type: EtherType, mut bytes: &[u8]) -> Option<(Layer, &[u8])> {
    while matches!(
        ether_type,
        EtherTypes::Vlan | EtherTypes::PBridge | EtherTypes::QinQ
    ) {
        ether_type = VlanPacket::new(bytes)?.get_ethertype();
        bytes = &bytes[4..];
    }
    match ether_type {
        EtherTypes::Ipv4 | EtherTypes::Ipv6 => Some((Layer::Ip, bytes)),
        EtherTypes::Mpls => Some((Layer::Overlay(Overlay::Mpls), bytes)),
        EtherTypes::PppoeSession => Some((Layer::Unread(Unread::Pppoe), bytes)),
        MACSEC => Some((Layer::Unread(Unread::MacSec), bytes)),
        _ => Some((Layer::Irrelevant, bytes)),
    }
}

/// The address family is in the writer's byte order, and IPv6 has another number on each system.
fn loopback(frame: &[u8]) -> Option<(Layer, &[u8])> {
    let (&family, bytes) = frame.split_first_chunk()?;
    match u32::from_le_bytes(family).min(u32::from_be_bytes(family)) {
        2 | 10 | 23 | 24 | 28 | 30 => Some((Layer::Ip, bytes)),
        _ => Some((Layer::Irrelevant, bytes)),
    }
}
