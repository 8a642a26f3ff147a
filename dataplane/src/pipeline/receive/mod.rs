//! From the lower port to the upper: the fast path, which is built as that of `transmit` is.

mod reorder;

use arrayvec::ArrayVec;

use super::bearer::Receiver;
use super::burst::{self, Deferred};
use super::routes::Route;
use super::{Output, Pipeline, Port, Traffic};
use crate::DropReason;
use crate::buffer::{Packet, prefetch};
use crate::crypto::Job;
use crate::pdcp::{BURST, Guess};
use crate::wire::gtpu::common;
use crate::wire::{Teid, sdap};

/// What is known of a packet.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Routed {
    /// Its bearer, or `NO_BEARER`.
    index: u32,
    /// The COUNT that it has been deciphered under.
    count: u32,
    /// The length of its GTP-U header; `UNUSUAL` if it is anything but a data PDU behind a common
    /// header, and has not been touched.
    header_len: u8,
    authentic: bool,
}

const NO_BEARER: u32 = u32::MAX;
const UNUSUAL: u8 = 0;

impl Pipeline {
    pub(super) fn receive(&mut self, burst: &mut Vec<Packet>, out: &mut Output) {
        let mut deferred = std::mem::take(&mut self.deferred_pdus);
        for (first, packets) in (0..).step_by(BURST).zip(burst.chunks_mut(BURST)) {
            let mut routes = [Routed::default(); BURST];
            self.route_pdus(packets, &mut routes);
            self.unprotect(packets, &mut routes);
            self.accept_in_order(packets, &routes, first, &mut deferred);
        }

        burst::pass_on(
            burst,
            &mut deferred,
            Port::Upper,
            out,
            |routed, mut packet, out| {
                let Routed {
                    index,
                    count,
                    header_len,
                    authentic,
                } = routed;
                if header_len == UNUSUAL {
                    self.receive_unusual(packet, out);
                } else {
                    packet.trim_front(header_len.into());
                    self.with_bearer(index, out, |bearer| {
                        bearer.accept(Guess { count, authentic }, packet)
                    });
                }
            },
        );
        self.deferred_pdus = deferred;
    }

    #[inline(never)]
    fn route_pdus(&self, packets: &[Packet], routes: &mut [Routed; BURST]) {
        packets.iter().for_each(|packet| prefetch(packet.as_ptr()));
        let (table, receivers, suites) = (
            self.lower_routes.table(),
            self.bearers.receivers.as_ptr(),
            self.shared.suites.as_ptr(),
        );
        for (packet, routed) in packets.iter().zip(routes) {
            let (teid, header_len) = match common::read(packet) {
                Some(g_pdu) => (g_pdu.teid, g_pdu.header_len),
                None => (Teid::of(packet), UNUSUAL),
            };
            let Some(index) = table.get(Route::leg(teid)) else {
                routed.index = NO_BEARER;
                continue;
            };
            prefetch(receivers.wrapping_add(index as usize));
            prefetch(suites.wrapping_add(index as usize));
            (routed.index, routed.header_len) = (index, header_len);
        }
    }

    /// Deciphers and checks the data PDUs.
    #[inline(never)]
    fn unprotect(&mut self, packets: &mut [Packet], routes: &mut [Routed; BURST]) {
        let receivers = &self.bearers.receivers[..];
        let suites = &self.shared.suites[..receivers.len()];
        let mut jobs = ArrayVec::<Job<'_>, BURST>::new();
        for (packet, routed) in packets.iter_mut().zip(&mut *routes) {
            if routed.header_len == UNUSUAL {
                continue;
            }
            let (window, suite) = (
                &receivers[routed.index as usize].window,
                &suites[routed.index as usize],
            );
            let pdu = &mut packet[routed.header_len.into()..];
            if let Ok(Some(count)) = window.guess(pdu) {
                (routed.count, routed.authentic) = (count, true);
                jobs.push(window.layout.job(suite, count, pdu));
            } else {
                routed.header_len = UNUSUAL;
            }
        }
        self.shared.engine.unprotect(&mut jobs);
        if !jobs.iter().all(Job::is_accepted) {
            let deciphered = routes.iter_mut().filter(|it| it.header_len != UNUSUAL);
            deciphered
                .zip(&jobs)
                .for_each(|(routed, job)| routed.authentic = job.is_accepted());
        }
    }

    /// Frames each PDU that its bearer expects next. `packets` start at place `first` of their burst.
    #[inline(never)]
    fn accept_in_order(
        &mut self,
        packets: &mut [Packet],
        routes: &[Routed; BURST],
        first: usize,
        deferred: &mut Deferred<Routed>,
    ) {
        let receivers = &mut self.bearers.receivers[..];
        let mut delivered = Traffic::default();
        for (at, (packet, routed)) in packets.iter_mut().zip(routes).enumerate() {
            if let Some(receiver) = receivers.get_mut(routed.index as usize) {
                let layout = &receiver.window.layout;
                let before_sdu = usize::from(routed.header_len) + layout.header_len();
                if routed.authentic
                    && u64::from(routed.count) == receiver.window.first_missing
                    && routed.count < receiver.fast_below
                    && let Ok(Some(len)) = frame(packet, before_sdu, layout.mac_len(), receiver)
                {
                    receiver.window.first_missing += 1;
                    delivered.record(len);
                    continue;
                }
                receiver.fast_below = 0;
            }
            burst::defer(deferred, first + at, *routed);
        }
        self.shared.counters.delivered += delivered;
    }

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

/// Makes a G-PDU for the upper port of the PDCP SDU that has `before` and `after` bytes around it,
/// counts it, and returns the length of its data. An SDAP end marker gives `None`, and like an
/// error changes nothing.
#[inline(always)]
fn frame(
    packet: &mut Packet,
    before: usize,
    after: usize,
    receiver: &mut Receiver,
) -> Result<Option<usize>, DropReason> {
    let layout = &receiver.window.layout;
    let (flow, before) = if layout.sdap_len() == 0 {
        (receiver.flow, before)
    } else if let sdap::Header::Data(flow) =
        sdap::Header::from_byte(packet[before], layout.direction)
    {
        (Some(flow), before + 1)
    } else {
        return Ok(None);
    };
    let len = packet.len() - before - after;
    let front = |header_len: usize| header_len as isize - before as isize;
    let back = -(after as isize);
    if let Some(flow) = flow {
        let datagram = packet
            .resize(front(common::SESSION_LEN), back)
            .ok_or(DropReason::NoRoom)?;
        common::write_session(datagram, receiver.remote, layout.direction, flow);
    } else {
        let datagram = packet
            .resize(front(common::PLAIN_LEN), back)
            .ok_or(DropReason::NoRoom)?;
        common::write_plain(datagram, receiver.remote);
    }
    packet.peer = receiver.peer;
    receiver.traffic.record(len);
    Ok(Some(len))
}
