//! Which SCTP association a chunk belongs to, and whether it was seen before.
//!
//! Captures often start after the handshake, so all is learnt from the DATA chunks.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::mem;
use std::net::SocketAddr;

use super::Skip;
use super::container::FrameId;
use super::link::Route;
use crate::Association;

pub(super) const MAX_PATHS: usize = 1 << 16;
/// A chunk is remembered for at least this many further ones.
const MEMORY: usize = 1 << 17;
/// How far the TSN may have moved on when a sender turns up on another path.
const FAILOVER_GAP: u32 = 64;

#[derive(Default)]
pub(super) struct Associations {
    paths: HashMap<Endpoints, Path>,
    /// The latest chunks by their hash, in two generations.
    chunks: [HashMap<u64, Sighting>; 2],
    /// Where each sender last was.
    senders: HashMap<Sender, (Association, u32)>,
    hasher: RandomState,
    count: u32,
}

/// One direction of an association, on any of its paths: the ports and the verification tag.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Sender {
    pub(super) ports: [u16; 2],
    pub(super) tag: u32,
}

/// Both addresses in their order, and where there are none the file, which is then all that tells
/// two associations apart.
type Endpoints = ([SocketAddr; 2], Option<usize>);

#[derive(Default)]
struct Path {
    association: Option<Association>,
    /// The frame of the latest handshake. Chunks from before it belong to another association.
    since: u64,
}

#[derive(Clone, Copy)]
struct Sighting {
    association: Association,
    frame: u64,
}

impl Associations {
    /// Notes a handshake, which ends any association that used the same addresses.
    pub(super) fn restart(&mut self, route: Route<'_>, frame: FrameId) {
        if let Some(path) = self.paths.get_mut(&endpoints(route, frame)) {
            *path = Path {
                association: None,
                since: frame.order,
            };
        }
    }

    /// The association on `route`, which is `likely` or a new one if the route is new.
    pub(super) fn on(
        &mut self,
        route: Route<'_>,
        frame: FrameId,
        likely: Option<Association>,
    ) -> Result<Association, Skip> {
        let key = endpoints(route, frame);
        if self.paths.len() >= MAX_PATHS && !self.paths.contains_key(&key) {
            return Err(Skip::AssociationLimit);
        }
        let path = self.paths.entry(key).or_default();
        Ok(*path.association.get_or_insert_with(|| {
            self.count = self.count.wrapping_add(1);
            likely.unwrap_or(Association(self.count))
        }))
    }

    /// The association of a DATA chunk, or `None` for a retransmission or a second sighting.
    pub(super) fn admit(
        &mut self,
        frame: FrameId,
        route: Route<'_>,
        sender: Sender,
        tsn: u32,
        data: &[u8],
    ) -> Result<Option<Association>, Skip> {
        let hash = self.hasher.hash_one((sender, tsn, data));
        let since = self
            .paths
            .get(&endpoints(route, frame))
            .map_or(0, |path| path.since);
        let sighting = self.chunks.iter().find_map(|chunks| chunks.get(&hash));
        let repeats = sighting
            .filter(|it| it.frame > since)
            .map(|it| it.association);

        let latest = self.senders.get(&sender);
        let follows = |last: u32| (1..=FAILOVER_GAP).contains(&tsn.wrapping_sub(last));
        let continues = latest.filter(|it| follows(it.1)).map(|it| it.0);
        // Real tags are random. A small one comes from a generator, which may give it to everyone.
        let likely = repeats.or(continues).filter(|_| sender.tag > 0xffff);

        let association = self.on(route, frame, likely)?;
        if repeats == Some(association) {
            return Ok(None);
        }
        if self.chunks[0].len() >= MEMORY {
            self.chunks[1] = mem::take(&mut self.chunks[0]);
        }
        if self.senders.len() >= 2 * MAX_PATHS {
            self.senders.clear();
        }
        let frame = frame.order;
        self.chunks[0].insert(hash, Sighting { association, frame });
        self.senders.insert(sender, (association, tsn));
        Ok(Some(association))
    }
}

fn endpoints(route: Route<'_>, frame: FrameId) -> Endpoints {
    let mut endpoints = route.ends();
    let has_no_address = endpoints[0].ip().is_unspecified();
    endpoints.sort_unstable();
    (endpoints, has_no_address.then_some(frame.file))
}
