//! Three questions to the kernel's network tables, by rtnetlink(7).

use std::io::{self, Read};
use std::net::IpAddr;

use socket2::{Domain, Protocol, Socket, Type};

use super::frame::MacAddress;

// The lengths of `nlmsghdr`, `ifinfomsg`, `rtmsg` and `ndmsg`.
const MESSAGE_HEADER_LEN: usize = 16;
const LINK_HEADER_LEN: usize = 16;
const ROUTE_HEADER_LEN: usize = 12;
const NEIGHBOUR_HEADER_LEN: usize = 12;

#[derive(Debug)]
pub(super) struct Netlink {
    socket: Socket,
    buffer: Vec<u8>,
}

/// An Ethernet interface.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub(super) index: u32,
    pub(super) address: MacAddress,
    pub(super) mtu: usize,
}

impl Netlink {
    pub(super) fn open() -> io::Result<Self> {
        let protocol = Protocol::from(libc::NETLINK_ROUTE);
        let socket = Socket::new(Domain::from(libc::AF_NETLINK), Type::RAW, Some(protocol))?;
        // The kernel has answered by the time that a question is sent.
        socket.set_nonblocking(true)?;
        let buffer = Vec::new();
        Ok(Self { socket, buffer })
    }

    pub(super) fn link(&mut self, name: &str) -> io::Result<Link> {
        if name.len() >= libc::IFNAMSIZ || name.contains('\0') {
            return Err(io::Error::from_raw_os_error(libc::ENODEV));
        }
        let name = (libc::IFLA_IFNAME, name.as_bytes());
        let (header, attributes) = self.ask(libc::RTM_GETLINK, [0; LINK_HEADER_LEN], name)?;
        let is_ethernet = header[2..4] == libc::ARPHRD_ETHER.to_ne_bytes();
        let address = find(attributes, libc::IFLA_ADDRESS).filter(|_| is_ethernet);
        Ok(Link {
            index: bytemuck::pod_read_unaligned(&header[4..8]),
            address: address.ok_or(io::Error::other("it is no Ethernet interface"))?,
            mtu: find(attributes, libc::IFLA_MTU).map_or(0, u32::from_ne_bytes) as usize,
        })
    }

    /// The gateway to `destination`, or itself, if its route leaves by `interface`.
    pub(super) fn next_hop(&mut self, destination: IpAddr, interface: u32) -> Option<IpAddr> {
        let (family, octets) = encode(&destination);
        let mut header = [0; ROUTE_HEADER_LEN];
        header[..2].copy_from_slice(&[family, 8 * octets.len() as u8]);
        let question = (libc::RTA_DST, &octets[..]);
        let (_, attributes) = self.ask(libc::RTM_GETROUTE, header, question).ok()?;
        let gateway = match destination {
            IpAddr::V4(_) => find::<4>(attributes, libc::RTA_GATEWAY).map(IpAddr::from),
            IpAddr::V6(_) => find::<16>(attributes, libc::RTA_GATEWAY).map(IpAddr::from),
        };
        let leaves_here = find(attributes, libc::RTA_OIF) == Some(interface.to_ne_bytes());
        leaves_here.then_some(gateway.unwrap_or(destination))
    }

    /// A neighbour's Ethernet address, if the kernel knows it.
    pub(super) fn neighbour(&mut self, neighbour: IpAddr, interface: u32) -> Option<MacAddress> {
        let (family, octets) = encode(&neighbour);
        let mut header = [0; NEIGHBOUR_HEADER_LEN];
        header[0] = family;
        header[4..8].copy_from_slice(&interface.to_ne_bytes());
        let question = (libc::NDA_DST, &octets[..]);
        let (answer, attributes) = self.ask(libc::RTM_GETNEIGH, header, question).ok()?;
        let address = find(attributes, libc::NDA_LLADDR);
        if answer[8..10] == libc::NUD_STALE.to_ne_bytes() {
            // The kernel sees none of our packets. Told that the entry is in use, it checks it.
            header[10] = libc::NTF_USE;
            let _ = self.ask(libc::RTM_NEWNEIGH, header, question);
        }
        address
    }

    /// Sends a header and one attribute, and returns the answer's header and attributes.
    fn ask<const N: usize>(
        &mut self,
        kind: u16,
        header: [u8; N],
        (attribute, value): (u16, &[u8]),
    ) -> io::Result<([u8; N], &[u8])> {
        let attribute_len = 4 + value.len();
        let len = MESSAGE_HEADER_LEN + N + attribute_len;
        self.buffer.clear();
        self.buffer.extend((len as u32).to_ne_bytes());
        let (flags, attribute_len) = (libc::NLM_F_REQUEST as u16, attribute_len as u16);
        self.buffer.extend(
            [kind, flags, 0, 0, 0, 0]
                .map(u16::to_ne_bytes)
                .as_flattened(),
        );
        self.buffer.extend(header);
        self.buffer.extend(
            [attribute_len, attribute]
                .map(u16::to_ne_bytes)
                .as_flattened(),
        );
        self.buffer.extend(value);
        self.socket.send(&self.buffer)?;

        self.buffer.resize(8192, 0);
        let len = self.socket.read(&mut self.buffer)?;
        let body = self.buffer.get(MESSAGE_HEADER_LEN..len);
        let body = body.and_then(<[u8]>::split_first_chunk::<N>);
        let (header, attributes) = body.ok_or(io::ErrorKind::InvalidData)?;
        if self.buffer[4..6] == (libc::NLMSG_ERROR as u16).to_ne_bytes() {
            let negated: i32 = bytemuck::pod_read_unaligned(&header[..4]);
            return Err(io::Error::from_raw_os_error(-negated));
        }
        Ok((*header, attributes))
    }
}

fn find<const N: usize>(mut attributes: &[u8], wanted: u16) -> Option<[u8; N]> {
    loop {
        let [len, kind]: [u16; 2] = bytemuck::pod_read_unaligned(attributes.get(..4)?);
        let value = attributes.get(4..len.into())?;
        if kind == wanted {
            return value.try_into().ok();
        }
        attributes = attributes.get(usize::from(len).next_multiple_of(4)..)?;
    }
}

fn encode(address: &IpAddr) -> (u8, arrayvec::ArrayVec<u8, 16>) {
    match address {
        IpAddr::V4(ip) => (libc::AF_INET as u8, ip.octets().into_iter().collect()),
        IpAddr::V6(ip) => (libc::AF_INET6 as u8, ip.octets().into()),
    }
}
