//! IPv4 and IPv6 headers. Checksums are not checked: offloading leaves them wrong in most captures.

use pnet_packet::ip::{IpNextHeaderProtocol, IpNextHeaderProtocols as Protocols};
use pnet_packet::ipv4::{Ipv4Flags, Ipv4Packet};
use pnet_packet::ipv6::Ipv6Packet;

use super::Unread;
use super::link::{Layer, Route};
use super::overlay::Overlay;

const IPV4_HEADER_LEN: usize = 20;
const IPV6_HEADER_LEN: usize = 40;

/// An IP packet behind its headers, without the link layer's trailer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Datagram<'a> {
    pub(super) route: Route<'a>,
    pub(super) protocol: IpNextHeaderProtocol,
    pub(super) fragment: Option<Fragment>,
    /// The captured part of the payload.
    pub(super) bytes: &'a [u8],
    /// The length of the whole payload.
    pub(super) len: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Fragment {
    pub(super) id: u32,
    pub(super) offset: usize,
    pub(super) is_last: bool,
}

impl<'a> Datagram<'a> {
    #[inline(always)]
    pub(super) fn parse(packet: &'a [u8]) -> Option<Self> {
        match packet.first()? >> 4 {
            4 => Self::parse_v4(packet),
            6 => Self::parse_v6(packet),
            _ => None,
        }
    }

    /// What the payload is. ICMP is irrelevant, and with it any packet that an error quotes.
    pub(super) fn layer(&self) -> Layer {
        match self.protocol {
            Protocols::Udp => Layer::Udp,
            Protocols::Sctp => Layer::Sctp,
            Protocols::Ipv4 | Protocols::Ipv6 => Layer::IpInIp,
            Protocols::Gre => Layer::Overlay(Overlay::Gre),
            Protocols::MplsInIp => Layer::Overlay(Overlay::Mpls),
            Protocols::Esp => Layer::Unread(Unread::Esp),
            _ => Layer::Irrelevant,
        }
    }

    /// Whether the payload, once it is whole, can hold anything of interest.
    pub(super) fn may_be_relevant(&self) -> bool {
        self.layer() != Layer::Irrelevant
            || matches!(self.protocol, Protocols::Ipv6Opts | Protocols::Ah)
    }

    /// Moves past extension headers, as far as the transport header or the data of a fragment.
    #[inline(always)]
    pub(super) fn skip_extensions(mut self) -> Option<Self> {
        while self.fragment.is_none() {
            let header_len = match (self.protocol, self.bytes) {
                (Protocols::Hopopt | Protocols::Ipv6Route | Protocols::Ipv6Opts, bytes) => {
                    (usize::from(*bytes.get(1)?) + 1) * 8
                }
                (Protocols::Ah, bytes) => (usize::from(*bytes.get(1)?) + 2) * 4,
                (Protocols::Ipv6Frag, bytes) => {
                    let &[_, _, high, low, id @ ..] = bytes.first_chunk::<8>()?;
                    let offset = u16::from_be_bytes([high, low]) & !7;
                    self.fragment = Fragment::new(u32::from_be_bytes(id), offset, low & 1 == 0);
                    8
                }
                _ => break,
            };
            self.protocol = IpNextHeaderProtocol(self.bytes[0]);
            self.bytes = self.bytes.get(header_len..)?;
            self.len -= header_len;
        }
        Some(self)
    }

    #[inline(always)]
    fn parse_v4(packet: &'a [u8]) -> Option<Self> {
        let header = Ipv4Packet::new(packet)?;
        let header_len = usize::from(header.get_header_length()) * 4;
        let rest = packet
            .get(header_len..)
            .filter(|_| header_len >= IPV4_HEADER_LEN)?;
        let len = match usize::from(header.get_total_length()) {
            // Segmentation offload leaves the length to the network card.
            0 => rest.len(),
            total => total.checked_sub(header_len)?,
        };
        let is_last = header.get_flags() & Ipv4Flags::MoreFragments == 0;
        let offset = header.get_fragment_offset() * 8;
        let datagram = Self {
            route: Route::between(&packet[12..16], &packet[16..20]),
            protocol: header.get_next_level_protocol(),
            fragment: Fragment::new(header.get_identification().into(), offset, is_last),
            bytes: rest.get(..len).unwrap_or(rest),
            len,
        };
        datagram.skip_extensions()
    }

    #[inline(always)]
    fn parse_v6(packet: &'a [u8]) -> Option<Self> {
        let header = Ipv6Packet::new(packet)?;
        let rest = &packet[IPV6_HEADER_LEN..];
        let len = match usize::from(header.get_payload_length()) {
            0 => rest.len(),
            len => len,
        };
        let datagram = Self {
            route: Route::between(&packet[8..24], &packet[24..40]),
            protocol: header.get_next_header(),
            fragment: None,
            bytes: rest.get(..len).unwrap_or(rest),
            len,
        };
        datagram.skip_extensions()
    }
}

impl Fragment {
    /// `None` for the first and last fragment at once, which is a whole packet.
    fn new(id: u32, offset: u16, is_last: bool) -> Option<Self> {
        (offset != 0 || !is_last).then_some(Self {
            id,
            offset: offset.into(),
            is_last,
        })
    }
}
