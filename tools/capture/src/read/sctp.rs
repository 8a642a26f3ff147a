//! Signalling messages out of SCTP packets (RFC 9260): bundled, fragmented or repeated.

use std::collections::BTreeMap;

use super::associations::{Associations, Sender};
use super::container::FrameId;
use super::fragments::MAX_PENDING_MIB;
use super::link::{Application, Route};
use super::{Skip, Skipped, Unread};
use crate::{Association, Kind};

const DATA: u8 = 0;
const INIT: u8 = 1;
const INTERLEAVED_DATA: u8 = 64;
const FIRST: u8 = 0b10;
const LAST: u8 = 0b01;
const MAX_FRAGMENTS: i32 = 2048;
/// What a held fragment costs beside its bytes.
const FRAGMENT_OVERHEAD: usize = 128;

#[derive(Default)]
pub(super) struct Sctp {
    pub(super) associations: Associations,
    fragments: BTreeMap<Place, Held>,
    cost: usize,
}

/// The fragments of a message have consecutive TSNs (RFC 9260 6.9).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    association: Association,
    sender: Sender,
    tsn: u32,
}

struct Held {
    frame: FrameId,
    flags: u8,
    data: Vec<u8>,
}

/// A chunk without its padding.
struct Chunk<'a> {
    kind: u8,
    flags: u8,
    /// As much of the value as was captured.
    value: &'a [u8],
    is_whole: bool,
}

impl Sctp {
    /// Gives `deliver` each message that `packet` completes, also those before a fault.
    pub(super) fn add(
        &mut self,
        frame: FrameId,
        route: Route<'_>,
        packet: &[u8],
        skipped: &mut Skipped,
        mut deliver: impl FnMut(Route<'_>, Kind, &[u8]),
    ) -> Result<(), Skip> {
        let (header, mut chunks) = packet.split_first_chunk::<12>().ok_or(Skip::Malformed)?;
        let port = |at: usize| u16::from_be_bytes([header[at], header[at + 1]]);
        let route = route.with_ports(port(0), port(2));
        let sender = Sender {
            ports: route.ports,
            tag: word(header, 1),
        };

        while !chunks.is_empty() {
            let chunk = Chunk::split_off(&mut chunks).ok_or(Skip::Malformed)?;
            if chunk.kind == INIT {
                self.associations.restart(route, frame);
            }
            if chunk.kind == INTERLEAVED_DATA {
                skipped.pass_over(Unread::InterleavedData, frame);
            }
            if chunk.kind != DATA {
                continue;
            }
            let (fields, data) = chunk
                .value
                .split_first_chunk::<12>()
                .ok_or(Skip::Malformed)?;
            let (tsn, ppid) = (word(fields, 0), word(fields, 2));
            let Some(application) = identify(ppid, route) else {
                if let Some(protocol) = Unread::of_ppid(ppid) {
                    skipped.pass_over(protocol, frame);
                }
                continue;
            };
            if !chunk.is_whole {
                return Err(Skip::Malformed);
            }
            let Some(association) = self.associations.admit(frame, route, sender, tsn, data)?
            else {
                continue;
            };
            let kind = application.on(association);
            if chunk.flags & (FIRST | LAST) == FIRST | LAST {
                deliver(route, kind, data);
                continue;
            }
            let place = Place {
                association,
                sender,
                tsn,
            };
            self.hold(
                place,
                Held {
                    frame,
                    flags: chunk.flags,
                    data: data.to_vec(),
                },
                skipped,
            );
            if let Some(message) = self.assemble(place) {
                deliver(route, kind, &message);
            }
        }
        Ok(())
    }

    /// Drops the fragments that are held, and counts each run of them as a message lost to `cause`.
    pub(super) fn give_up(&mut self, cause: Skip, skipped: &mut Skipped) {
        for (place, held) in &self.fragments {
            if held.flags & FIRST != 0 || !self.fragments.contains_key(&place.moved(-1)) {
                skipped.add(cause, held.frame);
            }
        }
        self.fragments.clear();
        self.cost = 0;
    }

    fn hold(&mut self, place: Place, fragment: Held, skipped: &mut Skipped) {
        if self.cost > MAX_PENDING_MIB << 20 {
            self.give_up(Skip::FragmentLimit, skipped);
        }
        self.cost += fragment.cost();
        self.cost -= self
            .fragments
            .insert(place, fragment)
            .map_or(0, |old| old.cost());
    }

    /// The message around `place`, if all of it is there.
    fn assemble(&mut self, place: Place) -> Option<Vec<u8>> {
        let after = self.distance(place, 1, LAST)?;
        let before = self.distance(place, -1, FIRST)?;
        let mut message = Vec::new();
        for step in -before..=after {
            let held = self.fragments.remove(&place.moved(step))?;
            self.cost -= held.cost();
            message.extend(held.data);
        }
        Some(message)
    }

    /// The number of steps from `place` to a fragment with `flag`, unless there is a gap.
    fn distance(&self, place: Place, step: i32, flag: u8) -> Option<i32> {
        let mut run = (0..MAX_FRAGMENTS).map_while(|n| self.fragments.get(&place.moved(n * step)));
        run.position(|held| held.flags & flag != 0)
            .map(|steps| steps as i32)
    }
}

impl Place {
    fn moved(self, steps: i32) -> Self {
        Self {
            tsn: self.tsn.wrapping_add_signed(steps),
            ..self
        }
    }
}

impl Held {
    fn cost(&self) -> usize {
        self.data.len() + FRAGMENT_OVERHEAD
    }
}

impl<'a> Chunk<'a> {
    fn split_off(chunks: &mut &'a [u8]) -> Option<Self> {
        let (&[kind, flags, high, low], rest) = chunks.split_first_chunk()?;
        let len = usize::from(u16::from_be_bytes([high, low])).checked_sub(4)?;
        *chunks = rest.get(len.next_multiple_of(4)..).unwrap_or_default();
        let value = rest.get(..len);
        Some(Self {
            kind,
            flags,
            value: value.unwrap_or(rest),
            is_whole: value.is_some(),
        })
    }
}

/// Some stacks send the protocol identifier in host byte order, or not at all.
fn identify(ppid: u32, route: Route<'_>) -> Option<Application> {
    let mut all = Application::ALL.into_iter();
    let named = all
        .clone()
        .find(|it| [ppid, ppid.swap_bytes()].contains(&it.ppid_and_port().0));
    named.or_else(|| all.find(|it| route.ports.contains(&it.ppid_and_port().1)))
}

fn word(header: &[u8; 12], index: usize) -> u32 {
    u32::from_be_bytes(header.as_chunks().0[index])
}
