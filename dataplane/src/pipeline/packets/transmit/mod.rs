//! From the upper port to the lower: the fast path.
//!
//! It works on the packets where they lie, pass by pass, so that each pass's cache misses overlap.
//! A packet that needs more is deferred until the others are finished, and so are all later packets
//! of its bearer.

mod backlog;
mod probe;
mod tracking;

use arrayvec::ArrayVec;

use super::burst::{self, Deferred, Selection};
use crate::DropReason;
use crate::buffer::{Packet, Streaming, prefetch};
use crate::crypto::{Direction, Job, MAC_LEN};
use crate::pdcp::{BURST, Layout, MAX_SDU_LEN, Origin};
use crate::pipeline::interface::{Output, Port, Side, Traffic};
use crate::pipeline::state::{Bearers, Leg, Mark, Route, Shared, Tables, Tracked};
use crate::wire::Teid;
use crate::wire::gtpu::common;
use crate::wire::sdap::{self, Flow};

/// GTP-U with NR-U, PDCP and SDAP.
const MAX_HEADERS_LEN: usize = common::USER_DATA_LEN + 3 + 1;

// A set of legs has a bit for each.
const FIRST_LEG: u8 = 0b01;
const SECOND_LEG: u8 = 0b10;
const BOTH_LEGS: u8 = FIRST_LEG | SECOND_LEG;

/// A G-PDU whose bearer has been found.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Routed {
    index: u32,
    header_len: u8,
    flow: Flow,
}

/// An SDU with its COUNT.
#[derive(Clone, Copy)]
struct Numbered {
    count: u32,
    flow: Flow,
    resent: bool,
}

impl Numbered {
    #[inline(always)]
    fn new(count: u32, flow: Flow) -> Self {
        let resent = false;
        Self {
            count,
            flow,
            resent,
        }
    }
}

impl Tables {
    pub(crate) fn transmit(
        &mut self,
        burst: &mut Vec<Packet>,
        deferred: &mut Deferred<Option<Routed>>,
        out: &mut Output,
    ) {
        let room = out.lower_room().min(burst.len());
        let mut done = 0;
        for packets in burst[..room].chunks_mut(BURST) {
            let mut routes = [Routed::default(); BURST];
            let routed = self.route_sdus(packets, &mut routes);
            let left = self.protect(&mut packets[..routed], &routes);
            deferred.extend(left.map(|at| (done + at, Some(routes[at]))));
            done += routed;
            // An unusual packet may be any bearer's, so none may overtake it.
            if routed < packets.len() {
                break;
            }
        }
        deferred.extend((done..burst.len()).map(|at| (at, None)));

        burst::pass_on(
            burst,
            deferred,
            Port::Lower,
            out,
            |_, routed, mut packet, out| match routed {
                Some(Routed {
                    index,
                    header_len,
                    flow,
                }) => {
                    packet.trim_front(header_len.into());
                    self.with_bearer(index, out, |bearer| bearer.take_from_core(packet, flow));
                }
                None => self.transmit_unusual(packet, out),
            },
        );
    }

    /// Finds the bearers of the packets up to the first unusual one, and returns how many that are.
    #[inline(never)]
    fn route_sdus(&self, packets: &[Packet], routes: &mut [Routed; BURST]) -> usize {
        packets.iter().for_each(|packet| prefetch(packet.as_ptr()));
        let (table, senders, suites) = (
            self.upper_routes.table(),
            self.bearers.senders.as_ptr(),
            self.shared.suites.as_ptr(),
        );
        let (mut keys, mut usual) = ([Route::default(); BURST], 0);
        for ((packet, routed), key) in packets.iter().zip(&mut *routes).zip(&mut keys) {
            let (flow, header_len) = match common::read_session(packet) {
                Some(flow) => (Some(flow), common::SESSION_LEN),
                None => match common::read_plain(packet) {
                    Some(header_len) => (None, header_len),
                    None => break,
                },
            };
            (routed.flow, routed.header_len) = (flow.unwrap_or_default(), header_len as u8);
            *key = Route::flow(Teid::of(packet), flow.map(Flow::qfi));
            table.prefetch(*key);
            usual += 1;
        }
        let follow = |(&key, routed): (&Route, &mut Routed)| {
            routed.index = table.get(key)?;
            prefetch(senders.wrapping_add(routed.index as usize));
            prefetch(suites.wrapping_add(routed.index as usize));
            Some(())
        };
        keys[..usual].iter().zip(routes).map_while(follow).count()
    }

    /// Numbers, frames and protects the packets, and returns those that it has to defer.
    fn protect(&mut self, packets: &mut [Packet], routes: &[Routed; BURST]) -> Selection {
        if self.shared.any_tracked {
            self.prefetch_tracking(packets, routes);
        }
        match (self.shared.config.side, self.shared.any_tracked) {
            (Side::Node, false) => self.protect_as::<true, false>(packets, routes),
            (Side::Node, true) => self.protect_as::<true, true>(packets, routes),
            (Side::Ue, false) => self.protect_as::<false, false>(packets, routes),
            (Side::Ue, true) => self.protect_as::<false, true>(packets, routes),
        }
    }

    #[inline(never)]
    fn prefetch_tracking(&self, packets: &[Packet], routes: &[Routed]) {
        let Bearers {
            senders, states, ..
        } = &self.bearers;
        for routed in &routes[..packets.len()] {
            states.prefetch_address(routed.index);
        }
        let mut found = ArrayVec::<_, BURST>::new();
        for (packet, routed) in packets.iter().zip(routes) {
            let tracked = senders[routed.index as usize].tracked;
            if tracked != Tracked::Nothing {
                let state = &states[routed.index];
                state.prefetch(tracked);
                found.push((state, tracked, packet.len()));
            }
        }
        for &(state, tracked, len) in &found {
            state.prefetch_tails(tracked, len);
        }
    }

    #[inline(never)]
    fn protect_as<const DOWNLINK: bool, const ANY_TRACKED: bool>(
        &mut self,
        packets: &mut [Packet],
        routes: &[Routed; BURST],
    ) -> Selection {
        let direction = if DOWNLINK {
            Direction::Downlink
        } else {
            Direction::Uplink
        };
        let (senders, states) = (&mut self.bearers.senders[..], &mut self.bearers.states);
        let Shared {
            suites,
            counters,
            copies,
            now,
            engine,
            ..
        } = &mut self.shared;
        let (suites, now) = (&suites[..senders.len()], *now);
        let streaming = ANY_TRACKED.then(Streaming::default);
        let mut jobs = ArrayVec::<Job<'_>, BURST>::new();
        let (mut bytes, mut deferred) = (0, Selection::default());
        for (at, (packet, routed)) in packets.iter_mut().zip(routes).enumerate() {
            let (sender, suite) = (
                &mut senders[routed.index as usize],
                &suites[routed.index as usize],
            );
            let mark = if ANY_TRACKED { sender.mark } else { Mark::NONE };
            mark.put_on(packet);
            let (numbering, tag, dscp) = (&sender.numbering, packet.tag(), packet.dscp());
            let (count, layout) = (numbering.next, &numbering.layout);
            let tracked = ANY_TRACKED && sender.tracked != Tracked::Nothing;
            let len = packet.len() - usize::from(routed.header_len);
            let sdu = Numbered::new(count as u32, routed.flow);
            if count < sender.fast_below.into()
                && len <= MAX_SDU_LEN
                && (!tracked || states[routed.index].may_send(numbering, len, now))
                && let Some(pdu) = frame(
                    packet,
                    routed.header_len,
                    sdu,
                    layout,
                    direction,
                    &mut sender.leg,
                )
            {
                if tracked {
                    let origin = Origin {
                        tag,
                        flow: sdu.flow,
                        dscp,
                        arrived: now,
                    };
                    let state = &mut states[routed.index];
                    state.track(numbering, pdu, origin, counters, streaming.as_ref());
                    if sender.tracked == Tracked::Copies {
                        state.account_for_copies(routed.index, copies);
                    }
                }
                jobs.push(layout.job(suite, sdu.count, pdu));
                sender.numbering.next = count + 1;
                sender.traffic.record(len);
                bytes += len as u64;
            } else {
                sender.fast_below = 0;
                deferred.add(at);
            }
        }
        engine.protect(&mut jobs);
        let packets = jobs.len() as u64;
        counters.transmitted += Traffic { packets, bytes };
        deferred
    }

    #[cold]
    fn transmit_unusual(&mut self, mut packet: Packet, out: &mut Output) {
        let Some(g_pdu) = self.read_unusual(Port::Upper, &mut packet, out) else {
            return;
        };
        let teid = g_pdu.teid;
        let mapped = self
            .upper_routes
            .get(Route::flow(teid, g_pdu.flow.map(Flow::qfi)));
        let of_session = mapped.or_else(|| self.upper_routes.get(Route::default_of(teid)));
        let Some(index) = of_session.or_else(|| self.upper_routes.get(Route::forwarded(teid)))
        else {
            return self.shared.reject(Port::Upper, teid, &packet, out);
        };
        self.with_bearer(index, out, |bearer| {
            if mapped != of_session {
                if !bearer.state.flags.may_be_default {
                    return bearer.drop_packet(DropReason::UnmappedFlow);
                }
                bearer.shared.counters.unmapped += 1;
            }
            let flow = g_pdu.flow.or(bearer.receiver.flow).unwrap_or_default();
            match of_session {
                Some(_) => bearer.take_from_core(packet, flow),
                None => bearer.take_forwarded(packet, flow, g_pdu.pdcp_sn),
            }
        });
    }
}

/// Checks, before an SDU is numbered, that nothing can stop it afterwards.
fn check_sdu(sdu: &Packet) -> Result<(), DropReason> {
    if sdu.len() > MAX_SDU_LEN {
        Err(DropReason::TooLong)
    } else if sdu.headroom() < MAX_HEADERS_LEN || sdu.tailroom() < MAC_LEN {
        Err(DropReason::NoRoom)
    } else {
        Ok(())
    }
}

/// Replaces the first `old_len` bytes with the headers for `leg`, and returns the PDU, which is
/// not yet protected. Without room, changes nothing. `direction` is that of `layout`, passed
/// apart so that it can be a constant.
#[inline(always)]
fn frame<'a>(
    packet: &'a mut Packet,
    old_len: u8,
    sdu: Numbered,
    layout: &Layout,
    direction: Direction,
    leg: &mut Leg,
) -> Option<&'a mut [u8]> {
    let pdu_offset = pdu_offset(direction);
    let sdu_offset = pdu_offset + layout.clear_len();
    packet.resize(
        sdu_offset as isize - isize::from(old_len),
        layout.mac_len() as isize,
    )?;
    packet.peer = leg.peer;
    let datagram = &mut packet[..];
    let sdap = || sdap::Header::Data(sdu.flow).to_byte(direction);
    // Written as one word that ends at the SDU. What it spills in front is written over next.
    datagram[sdu_offset - 4..sdu_offset]
        .copy_from_slice(&layout.headers(sdu.count, sdap).to_be_bytes());
    match direction {
        Direction::Downlink => {
            common::write_user_data(datagram, leg.remote, leg.take_sequence(), sdu.resent)
        }
        Direction::Uplink => common::write_plain(datagram, leg.remote),
    }
    Some(&mut datagram[pdu_offset..])
}

/// Only the downlink has an NR-U frame with each PDU (TS 38.425 5.4.1).
#[inline(always)]
fn pdu_offset(direction: Direction) -> usize {
    match direction {
        Direction::Downlink => common::USER_DATA_LEN,
        Direction::Uplink => common::PLAIN_LEN,
    }
}
