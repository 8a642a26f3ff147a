//! IP reassembly, for fragments in any order.
//!
//! A capture on several interfaces holds each fragment more than once. Every full set of copies
//! gives the datagram once more, just as it would appear if it had not been fragmented.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;
use std::time::Duration;

use super::container::{Frame, FrameId};
use super::ip::{Datagram, Fragment};
use super::{Skip, Skipped};

pub(super) const MAX_PENDING_MIB: usize = 32;
const MAX_DATAGRAM_LEN: usize = 65_535;
const MAX_PIECES: usize = 2048;
/// What a piece costs beside its bytes, rounded up to cover its datagram's share.
const PIECE_OVERHEAD: usize = 512;
/// RFC 8200 4.5.
const LIFETIME: Duration = Duration::from_secs(60);
/// A busy sender reuses an IPv4 identification after 65,536 packets, well within the lifetime.
const LIFETIME_IN_FRAMES: u64 = 60_000;

#[derive(Default)]
pub(super) struct Reassembler {
    pending: HashMap<Key, Pending>,
    /// The keys of `pending` by their first frame. One frame may complete a tunnel's datagram and
    /// begin the one inside it, so the depth of tunnels counts too.
    arrivals: BTreeMap<(FrameId, u8), Key>,
    cost: usize,
}

/// A reassembled payload.
pub(super) struct Whole {
    /// As much of it as was captured.
    pub(super) bytes: Vec<u8>,
    pub(super) len: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    ends: [SocketAddr; 2],
    protocol: u8,
    id: u32,
    depth: u8,
}

struct Pending {
    first_frame: FrameId,
    first_time: Duration,
    /// In the order of their offsets.
    pieces: Vec<Piece>,
    /// Whether these are only spare copies of a datagram that was delivered.
    delivered: bool,
}

struct Piece {
    offset: usize,
    end: usize,
    is_last: bool,
    bytes: Vec<u8>,
    copies: u32,
}

impl Reassembler {
    /// Takes a fragment, and returns the payload that it completes.
    pub(super) fn add(
        &mut self,
        frame: &Frame<'_>,
        datagram: &Datagram<'_>,
        fragment: Fragment,
        skipped: &mut Skipped,
    ) -> Result<Option<Whole>, Skip> {
        let piece = Piece::new(datagram, fragment).ok_or(Skip::Malformed)?;
        let key = Key {
            ends: datagram.route.ends(),
            protocol: datagram.protocol.0,
            id: fragment.id,
            depth: frame.depth,
        };
        self.expire(frame, skipped);

        let mut pending = match self.remove(&key) {
            Some(pending) if pending.admits(&piece) => pending,
            Some(stale) => {
                stale.give_up(Skip::MissingFragments, skipped);
                Pending::new(frame)
            }
            None => Pending::new(frame),
        };
        pending.insert(piece);
        let whole = pending.assemble();
        if !pending.pieces.is_empty() {
            self.cost += pending.cost();
            self.arrivals.insert((pending.first_frame, key.depth), key);
            self.pending.insert(key, pending);
        }
        Ok(whole)
    }

    /// Counts the datagrams that are still incomplete.
    pub(super) fn finish(self, skipped: &mut Skipped) {
        for pending in self.pending.into_values() {
            pending.give_up(Skip::MissingFragments, skipped);
        }
    }

    fn expire(&mut self, now: &Frame<'_>, skipped: &mut Skipped) {
        while let Some((_, &key)) = self.arrivals.first_key_value() {
            let cause = if self.pending[&key].has_expired(now) {
                Skip::MissingFragments
            } else if self.cost > MAX_PENDING_MIB << 20 {
                Skip::FragmentLimit
            } else {
                return;
            };
            if let Some(oldest) = self.remove(&key) {
                oldest.give_up(cause, skipped);
            }
        }
    }

    fn remove(&mut self, key: &Key) -> Option<Pending> {
        let pending = self.pending.remove(key)?;
        self.arrivals.remove(&(pending.first_frame, key.depth));
        self.cost -= pending.cost();
        Some(pending)
    }
}

impl Pending {
    fn new(frame: &Frame<'_>) -> Self {
        Self {
            first_frame: frame.id,
            first_time: frame.time,
            pieces: Vec::new(),
            delivered: false,
        }
    }

    fn has_expired(&self, now: &Frame<'_>) -> bool {
        now.id.order - self.first_frame.order > LIFETIME_IN_FRAMES
            || now.time.abs_diff(self.first_time) > LIFETIME
    }

    fn cost(&self) -> usize {
        self.pieces
            .iter()
            .map(|piece| piece.bytes.len() + PIECE_OVERHEAD)
            .sum()
    }

    /// Whether `piece` can belong here, and not to a later datagram with the same identification.
    fn admits(&self, piece: &Piece) -> bool {
        self.pieces.len() < MAX_PIECES && self.pieces.iter().all(|held| held.agrees_with(piece))
    }

    fn insert(&mut self, piece: Piece) {
        match self
            .pieces
            .binary_search_by_key(&piece.place(), Piece::place)
        {
            Ok(index) => self.pieces[index].copies += 1,
            Err(index) => self.pieces.insert(index, piece),
        }
    }

    /// Uses up one copy of each piece, if they leave no gap.
    fn assemble(&mut self) -> Option<Whole> {
        let len = self.pieces.iter().find(|piece| piece.is_last)?.end;
        let extend = |end: usize, piece: &Piece| (piece.offset <= end).then(|| end.max(piece.end));
        self.pieces.iter().try_fold(0, extend)?;

        let mut bytes = Vec::with_capacity(len);
        for piece in &mut self.pieces {
            let overlap = bytes.len().checked_sub(piece.offset);
            bytes.extend(
                overlap
                    .and_then(|it| piece.bytes.get(it..))
                    .unwrap_or_default(),
            );
            piece.copies -= 1;
        }
        self.pieces.retain(|piece| piece.copies > 0);
        self.delivered = true;
        Some(Whole { bytes, len })
    }

    fn give_up(self, cause: Skip, skipped: &mut Skipped) {
        if !self.delivered {
            skipped.add(cause, self.first_frame);
        }
    }
}

impl Piece {
    fn new(datagram: &Datagram<'_>, fragment: Fragment) -> Option<Self> {
        let Fragment {
            offset, is_last, ..
        } = fragment;
        let end = offset + datagram.len;
        (end <= MAX_DATAGRAM_LEN).then(|| Self {
            offset,
            end,
            is_last,
            bytes: datagram.bytes.to_vec(),
            copies: 1,
        })
    }

    fn place(&self) -> (usize, usize, bool) {
        (self.offset, self.end, self.is_last)
    }

    /// Neither goes past the end that the other marks, and where they overlap they are equal.
    fn agrees_with(&self, other: &Self) -> bool {
        let overruns = |a: &Self, b: &Self| b.is_last && a.end > b.end;
        let start = self.offset.max(other.offset);
        let [ours, theirs] = [self, other].map(|it| it.bytes.iter().skip(start - it.offset));
        !overruns(self, other) && !overruns(other, self) && ours.zip(theirs).all(|(a, b)| a == b)
    }
}
