//! The Ethernet address that leads to each peer, as the kernel's routes and neighbours have it.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use super::frame::MacAddress;
use super::netlink::Netlink;

/// How long an answer is used, and how long the lack of one.
const KNOWN_FOR: Duration = Duration::from_secs(1);
const UNKNOWN_FOR: Duration = Duration::from_millis(10);

/// Anyone can add a peer, with an Echo Request.
const MAX_PEERS: usize = 4096;

#[derive(Debug)]
pub(super) struct Neighbours {
    netlink: Netlink,
    interface: u32,
    peers: HashMap<IpAddr, Entry>,
    /// Most packets go where the one before went.
    latest: Option<(IpAddr, Entry)>,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    next_hop: Option<MacAddress>,
    expires: Instant,
}

impl Neighbours {
    pub(super) fn new(interface: u32) -> io::Result<Self> {
        Ok(Self {
            netlink: Netlink::open()?,
            interface,
            peers: HashMap::new(),
            latest: None,
        })
    }

    /// `None` if the peer lies behind another interface, or its next hop is not resolved yet.
    pub(super) fn find(&mut self, peer: IpAddr, now: Instant) -> Option<MacAddress> {
        let known = match self.latest {
            Some((latest, entry)) if latest == peer => Some(entry),
            _ => self.peers.get(&peer).copied(),
        };
        let known = known.filter(|entry| now < entry.expires);
        let entry = known.unwrap_or_else(|| self.look_up(peer, now));
        self.latest = Some((peer, entry));
        entry.next_hop
    }

    #[cold]
    fn look_up(&mut self, peer: IpAddr, now: Instant) -> Entry {
        let next_hop = self.netlink.next_hop(peer, self.interface);
        let next_hop = next_hop.and_then(|it| self.netlink.neighbour(it, self.interface));
        let expires = now + next_hop.map_or(UNKNOWN_FOR, |_| KNOWN_FOR);
        if self.peers.len() >= MAX_PEERS {
            self.peers.clear();
        }
        let entry = Entry { next_hop, expires };
        self.peers.insert(peer, entry);
        entry
    }
}
