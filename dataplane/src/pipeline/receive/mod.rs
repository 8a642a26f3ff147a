//! From the lower port to the upper: the fast path.

mod reorder;

use std::mem;

use arrayvec::ArrayVec;

use super::bearer::Receiver;
use super::routes::Route;
use super::shared::Shared;
use super::{Output, Pipeline, Port};
use crate::DropReason;
use crate::buffer::{Packet, prefetch};
use crate::crypto::Job;
use crate::pdcp::{BURST, Buffer, Guess};
use crate::wire::gtpu::common;
use crate::wire::sdap;

/// A data PDU whose bearer has been found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Routed {
    index: u32,
    header_len: u8,
    guess: Guess,
}

impl Pipeline {
    pub(super) fn receive(&mut self, burst: &mut Vec<Packet>, out: &mut Output) {
        out.upper.reserve(burst.len());
        let mut routes = mem::take(&mut self.routed);
        for packets in burst.chunks_mut(BURST) {
            // Pass by pass, so that each one's cache misses overlap.
            packets.iter().for_each(|packet| prefetch(packet.as_ptr()));
            let first = routes.len();
            routes.extend(packets.iter().map(|packet| self.route_pdu(packet)));
            self.unprotect(packets, &mut routes[first..]);
        }
        for (&routed, packet) in routes.iter().zip(burst.drain(..)) {
            match routed {
                Some(routed) => self.receive_routed(routed, packet, out),
                None => self.receive_unusual(packet, out),
            }
        }
        routes.clear();
        self.routed = routes;
    }

    #[inline(always)]
    fn route_pdu(&self, packet: &Packet) -> Option<Routed> {
        let g_pdu = common::read(packet)?;
        let index = self.lower_routes.get(Route::leg(g_pdu.teid))?;
        prefetch(self.bearers.receivers.as_ptr().wrapping_add(index as usize));
        self.shared.prefetch_suite(index);
        Some(Routed {
            index,
            header_len: g_pdu.header_len,
            guess: Guess::default(),
        })
    }

    /// Deciphers and checks the data PDUs. Takes all else off the fast path, untouched.
    #[inline(always)]
    fn unprotect(&mut self, packets: &mut [Packet], routes: &mut [Option<Routed>]) {
        let mut jobs = ArrayVec::<Job<'_>, BURST>::new();
        jobs.extend(
            packets
                .iter_mut()
                .zip(&mut *routes)
                .filter_map(|(packet, route)| {
                    let routed = route.as_mut()?;
                    let window = &self.bearers.receivers[routed.index as usize].window;
                    let pdu = &mut packet[routed.header_len.into()..];
                    let Ok(Some(count)) = window.guess(pdu) else {
                        *route = None;
                        return None;
                    };
                    routed.guess.count = count;
                    Some(
                        window
                            .layout
                            .job(&self.shared.suites[routed.index as usize], count, pdu),
                    )
                }),
        );
        self.shared.engine.unprotect(&mut jobs);
        for (routed, job) in routes.iter_mut().flatten().zip(&jobs) {
            routed.guess.authentic = job.is_accepted();
        }
    }

    #[inline(always)]
    fn receive_routed(&mut self, routed: Routed, mut packet: Packet, out: &mut Output) {
        let Routed {
            index,
            header_len,
            guess,
        } = routed;
        let receiver = &mut self.bearers.receivers[index as usize];
        let layout = receiver.window.layout;
        let is_next = u64::from(guess.count) == receiver.window.first_missing;
        if is_next && guess.authentic && guess.count < receiver.fast_below {
            receiver.window.first_missing += 1;
            packet.shrink(
                usize::from(header_len) + layout.header_len(),
                layout.mac_len(),
            );
            if let Err(reason) = self.shared.deliver(receiver, packet, out) {
                self.drop_on(index, reason, out);
            }
        } else {
            packet.trim_front(header_len.into());
            self.receive_slowly(index, guess, packet, out);
        }
    }

    #[inline(never)]
    fn receive_slowly(&mut self, index: u32, guess: Guess, pdu: Packet, out: &mut Output) {
        self.with_bearer(index, out, |bearer| bearer.accept(guess, pdu));
    }

    #[cold]
    fn drop_on(&mut self, index: u32, reason: DropReason, out: &mut Output) {
        self.with_bearer(index, out, |bearer| bearer.drop_packet(reason));
    }

    #[cold]
    #[inline(never)]
    fn receive_unusual(&mut self, mut packet: Packet, out: &mut Output) {
        let Some(g_pdu) = self.read_unusual(Port::Lower, &mut packet, out) else {
            return;
        };
        let Some(index) = self.lower_routes.get(Route::leg(g_pdu.teid)) else {
            return self.shared.reject(Port::Lower, g_pdu.teid, &packet, out);
        };
        self.with_bearer(index, out, |bearer| {
            if packet.is_empty() && g_pdu.nru.is_some() {
                bearer.shared.counters.consumed += 1;
            } else {
                bearer.take_pdu(packet);
            }
            if let Some(frame) = g_pdu.nru {
                bearer.take_nru_frame(g_pdu.teid, frame);
            }
        });
    }
}

impl Shared {
    /// Sends a PDCP SDU on the upper port.
    #[inline(always)]
    fn deliver(
        &mut self,
        receiver: &mut Receiver,
        mut packet: Packet,
        out: &mut Output,
    ) -> Result<(), DropReason> {
        let layout = receiver.window.layout;
        let mut flow = receiver.flow;
        if layout.sdap_len() > 0 {
            match sdap::Header::from_byte(packet[0], layout.direction) {
                sdap::Header::Data(named) => flow = Some(named),
                sdap::Header::EndMarker(_) => {
                    self.counters.consumed += 1;
                    return Ok(());
                }
            }
            packet.trim_front(1);
        }
        let len = packet.len();
        if let Some(flow) = flow {
            packet
                .prepend(common::SESSION_LEN)
                .ok_or(DropReason::NoRoom)?;
            common::write_session(&mut packet, receiver.remote, layout.direction, flow);
        } else {
            packet
                .prepend(common::PLAIN_LEN)
                .ok_or(DropReason::NoRoom)?;
            common::write_plain(&mut packet, receiver.remote);
        }
        receiver.traffic.record(len);
        self.counters.delivered.record(len);
        packet.peer = receiver.peer;
        out.upper.push(packet);
        Ok(())
    }
}
