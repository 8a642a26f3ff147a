//! The Ethernet, IP and UDP headers around a GTP-U message.

use std::net::{IpAddr, SocketAddr};

use crate::buffer::{Dscp, Packet};
use crate::io::netlink::MacAddress;

pub(super) const ETHERNET_LEN: usize = 14;
const IPV4_LEN: usize = 20;
const IPV6_LEN: usize = 40;
const UDP_LEN: usize = 8;

const ETHER_TYPE: usize = 12;
const IPV4: [u8; 2] = [0x08, 0x00];
const IPV6: [u8; 2] = [0x86, 0xdd];
/// Version 4, and no options.
const PLAIN_IPV4: u8 = 0x45;
const UDP: u8 = 17;
const HOP_LIMIT: u8 = 64;

/// What tells the frames that are for one address.
pub(super) struct Pattern {
    pub(super) min_len: usize,
    /// Each byte's offset, mask and value.
    pub(super) bytes: Vec<(usize, u8, u8)>,
}

impl Pattern {
    /// Whole UDP datagrams to `address`, with no VLAN tag, IP option or extension header.
    pub(super) fn of(address: SocketAddr) -> Self {
        const IP: usize = ETHERNET_LEN;
        let mut bytes = Vec::new();
        let mut expect = |offset, values: &[u8]| {
            bytes.extend((offset..).zip(values).map(|(at, &value)| (at, 0xff, value)));
        };
        let udp = IP + ip_header_len(address);
        expect(udp + 2, &address.port().to_be_bytes());
        match address.ip() {
            IpAddr::V4(ip) => {
                expect(ETHER_TYPE, &IPV4);
                expect(IP, &[PLAIN_IPV4]);
                expect(IP + 9, &[UDP]);
                expect(IP + 16, &ip.octets());
                // No further fragment, and no offset.
                bytes.extend([(IP + 6, 0x3f, 0), (IP + 7, 0xff, 0)]);
            }
            IpAddr::V6(ip) => {
                expect(ETHER_TYPE, &IPV6);
                expect(IP + 6, &[UDP]);
                expect(IP + 24, &ip.octets());
            }
        }
        let min_len = udp + UDP_LEN;
        Self { min_len, bytes }
    }
}

/// Cuts a frame that fits a [`Pattern`] down to its UDP payload, makes its source the peer, and
/// returns its destination. `None` if a length or IPv4's checksum is wrong.
///
/// UDP's checksum is not checked: a local sender leaves it to hardware that the frame never met.
pub(super) fn strip(frame: &mut Packet) -> Option<SocketAddr> {
    let (ethernet, ip) = frame.split_at_checked(ETHERNET_LEN)?;
    let (source, destination, ip_header_len, ip_len) = if ethernet[ETHER_TYPE..] == IPV4 {
        let header = ip.get(..IPV4_LEN).filter(|it| checksum(&[it]) == 0)?;
        let [source, destination] = [12, 16].map(|at| IpAddr::from(array::<4>(header, at)));
        (source, destination, IPV4_LEN, usize::from(word(header, 2)))
    } else {
        let header = ip.get(..IPV6_LEN)?;
        let [source, destination] = [8, 24].map(|at| IpAddr::from(array::<16>(header, at)));
        let len = IPV6_LEN + usize::from(word(header, 4));
        (source, destination, IPV6_LEN, len)
    };
    let class = if source.is_ipv4() {
        ip[1]
    } else {
        (word(ip, 0) >> 4) as u8
    };
    let datagram = ip.get(ip_header_len..ip_len)?;
    let udp = datagram.get(..UDP_LEN)?;
    let [source_port, destination_port, len] = [0, 2, 4].map(|at| word(udp, at));
    let payload_len = datagram.get(UDP_LEN..len.into())?.len();
    frame.trim_front(ETHERNET_LEN + ip_header_len + UDP_LEN);
    frame.truncate(payload_len);
    frame.set_dscp(Dscp::from_class(class));
    frame.set_peer((source, source_port).into());
    Some((destination, destination_port).into())
}

/// The length of the IP packet that would carry `payload` from `source`.
pub(super) fn ip_len(source: SocketAddr, payload: &[u8]) -> usize {
    ip_header_len(source) + UDP_LEN + payload.len()
}

/// Makes a UDP payload into a frame to its peer. `None` if it lacks the headroom, or the peer is
/// of another IP version. Routers may fragment it (TS 29.281 4.2.2), so IPv4 needs an
/// `identification` that differs from packet to packet.
#[inline]
pub(super) fn wrap(
    packet: &mut Packet,
    source: SocketAddr,
    own: MacAddress,
    next_hop: MacAddress,
    identification: u16,
) -> Option<()> {
    let (destination, class) = (packet.peer(), packet.dscp().class());
    let udp_len = u16::try_from(UDP_LEN + packet.len()).ok()?;
    packet.prepend(ETHERNET_LEN + ip_header_len(source) + UDP_LEN)?;
    let (ethernet, ip) = packet.split_at_mut(ETHERNET_LEN);
    let (ip, datagram) = ip.split_at_mut(ip_header_len(source));
    let ports = [source.port(), destination.port(), udp_len, 0].map(u16::to_be_bytes);
    datagram[..UDP_LEN].copy_from_slice(ports.as_flattened());
    let ether_type = match (source.ip(), destination.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let words = [
                u16::from_be_bytes([PLAIN_IPV4, class]),
                udp_len + IPV4_LEN as u16,
                identification,
                0,
                u16::from_be_bytes([HOP_LIMIT, UDP]),
            ];
            // Not from the header itself: loads that span several fresh stores would stall.
            let addresses = u64::from(from.to_bits()) + u64::from(to.to_bits());
            let sum = fold(words.map(u64::from).iter().sum::<u64>() + addresses);
            let words = words.map(u16::to_be_bytes);
            let (sum, from, to) = (sum.to_be_bytes(), from.octets(), to.octets());
            fill(ip, [words.as_flattened(), &sum, &from, &to]);
            IPV4
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            let (len, rest) = (udp_len.to_be_bytes(), [UDP, HOP_LIMIT]);
            fill(
                ip,
                [
                    &[0x60 | class >> 4, class << 4, 0, 0],
                    &len,
                    &rest,
                    &from.octets(),
                    &to.octets(),
                ],
            );
            // IPv6 alone needs UDP's checksum, and 0 would mean that there is none.
            let sum = checksum(&[&ip[8..], &len, &[0, UDP], datagram]);
            let sum = if sum == 0 { u16::MAX } else { sum };
            datagram[6..8].copy_from_slice(&sum.to_ne_bytes());
            IPV6
        }
        _ => return None,
    };
    fill(ethernet, [&next_hop, &own, &ether_type]);
    Some(())
}

fn ip_header_len(address: SocketAddr) -> usize {
    if address.is_ipv4() {
        IPV4_LEN
    } else {
        IPV6_LEN
    }
}

/// RFC 1071, in the machine's byte order. Only the last part may have an odd length.
fn checksum(parts: &[&[u8]]) -> u16 {
    let mut sum = 0_u64;
    for part in parts {
        let (words, rest) = part.as_chunks();
        let mut last = [0; 4];
        last[..rest.len()].copy_from_slice(rest);
        let widen = |word: &[u8; 4]| u64::from(u32::from_ne_bytes(*word));
        sum += words.iter().map(widen).sum::<u64>() + widen(&last);
    }
    fold(sum)
}

/// The checksum of words of 16 or 32 bits, from their plain sum.
fn fold(mut sum: u64) -> u16 {
    while sum > 0xffff {
        sum = (sum >> 16) + (sum & 0xffff);
    }
    !(sum as u16)
}

#[inline(always)]
fn fill<const N: usize>(mut header: &mut [u8], fields: [&[u8]; N]) {
    for field in fields {
        let (place, rest) = header.split_at_mut(field.len());
        place.copy_from_slice(field);
        header = rest;
    }
}

fn word(header: &[u8], at: usize) -> u16 {
    u16::from_be_bytes(array(header, at))
}

fn array<const N: usize>(header: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|index| header[at + index])
}

#[cfg(test)]
mod tests {
    use super::*;

    const ENDS: [[&str; 2]; 2] = [
        ["192.0.2.1:2152", "192.0.2.2:9"],
        ["[2001:db8::1]:2152", "[2001:db8::2]:9"],
    ];

    fn frame([source, destination]: [SocketAddr; 2]) -> Packet {
        let mut packet = Packet::new(b"odd");
        packet.set_peer(destination);
        packet.set_dscp(Dscp::new(46).unwrap());
        wrap(&mut packet, source, [2; 6], [4; 6], 0x1234).unwrap();
        packet
    }

    #[test]
    fn the_checksum_is_that_of_rfc_1071() {
        let sum = checksum(&[&[0x00, 0x01], &[0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7]]);
        assert_eq!((!sum).to_ne_bytes(), [0xdd, 0xf2]);
    }

    #[test]
    fn the_dscp_and_the_identification_are_where_ip_has_them() {
        let [v4, v6] = ENDS.map(|ends| frame(ends.map(|it| it.parse().unwrap())));
        assert_eq!(v4[ETHERNET_LEN..][..6], [0x45, 0xb8, 0, 31, 0x12, 0x34]);
        assert_eq!(v6[ETHERNET_LEN..][..2], [0x6b, 0x80]);
        for mut received in [v4, v6].map(|it| Packet::new(&it)) {
            strip(&mut received).unwrap();
            assert_eq!(received.dscp().get(), 46);
        }
    }

    #[test]
    fn every_ipv4_header_has_its_checksum() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let [source, peer] = [(); 2].map(|()| (random.u32(..).to_be_bytes(), 2152).into());
            let mut packet = Packet::new(&vec![0; random.usize(..1500)]);
            packet.set_peer(peer);
            packet.set_dscp(Dscp::new(random.u8(..64)).unwrap());
            wrap(&mut packet, source, [2; 6], [4; 6], random.u16(..)).unwrap();
            assert_eq!(checksum(&[&packet[ETHERNET_LEN..][..IPV4_LEN]]), 0);
        }
    }

    #[test]
    fn padding_is_cut_off_and_a_short_frame_refused() {
        for ends in ENDS.map(|ends| ends.map(|it| it.parse().unwrap())) {
            let mut padded = frame(ends);
            padded.append(9).unwrap();
            assert_eq!(strip(&mut padded), Some(ends[1]));
            assert_eq!((&padded[..], padded.peer()), (&b"odd"[..], ends[0]));
            for len in 0..frame(ends).len() {
                assert_eq!(strip(&mut Packet::new(&frame(ends)[..len])), None);
            }
        }
    }

    #[test]
    fn no_damaged_header_gives_more_than_the_payload() {
        for ends in ENDS.map(|ends| ends.map(|it| it.parse().unwrap())) {
            for bit in 8 * ETHERNET_LEN..8 * frame(ends).len() {
                let mut damaged = frame(ends);
                damaged[bit / 8] ^= 1 << (bit % 8);
                assert!(strip(&mut damaged).is_none() || damaged.len() <= 3);
            }
        }
    }
}
