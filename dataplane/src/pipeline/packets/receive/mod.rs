//! From the lower port to the upper: the fast path, which is built as that of `transmit` is.

mod early;
mod reorder;
mod status;

use arrayvec::ArrayVec;

use self::status::{Status, fingerprint};
use super::burst::{self, Deferred, Selection};
use crate::DropReason;
use crate::buffer::{Packet, prefetch};
use crate::crypto::{Job, MAC_LEN};
use crate::pdcp::{BURST, Guess};
use crate::pipeline::interface::{Output, Port, Traffic};
use crate::pipeline::state::{Receiver, Route, Tables};
use crate::wire::gtpu::common;
use crate::wire::nru::Frame;
use crate::wire::{Teid, sdap};

/// What is known of a packet.
#[derive(Clone, Copy, Debug, Default)]
struct Routed {
    /// Its bearer, or `NO_BEARER`.
    index: u32,
    /// The COUNT that it has been deciphered under.
    count: u32,
    /// The length of its GTP-U header; `UNUSUAL` if it is anything but a data PDU behind a common
    /// header, and has not been touched.
    header_len: u8,
    /// Its place among the crypto jobs.
    job: u8,
    authentic: bool,
}

/// What a burst leaves to do after its fast path.
#[derive(Debug, Default)]
pub(crate) struct Pending {
    packets: Deferred<Routed>,
    statuses: Vec<Status>,
}

const NO_BEARER: u32 = u32::MAX;
const UNUSUAL: u8 = 0;
/// In place of a bearer: the packet has only a delivery status, which has been noted.
const ONLY_STATUS: u32 = u32::MAX - 1;

impl Tables {
    pub(crate) fn receive(
        &mut self,
        burst: &mut Vec<Packet>,
        pending: &mut Pending,
        out: &mut Output,
    ) {
        for (first, packets) in (0..).step_by(BURST).zip(burst.chunks_mut(BURST)) {
            let mut routes = [Routed::default(); BURST];
            self.route_pdus(first, packets, &mut routes, &mut pending.statuses);
            let unfinished = self.unprotect(packets, &mut routes);
            let left = self.accept_verified(packets, &routes, unfinished);
            pending
                .packets
                .extend(left.map(|at| (first + at, routes[at])));
        }

        let mut statuses = pending.statuses.drain(..).peekable();
        burst::pass_on(
            burst,
            &mut pending.packets,
            Port::Upper,
            out,
            |place, routed, packet, out| {
                while let Some(status) = statuses.next_if(|it| it.place < place) {
                    self.take_status(&status, out);
                }
                self.receive_deferred(routed, packet, out);
            },
        );
        statuses.for_each(|status| self.take_status(&status, out));
    }

    fn receive_deferred(&mut self, routed: Routed, mut packet: Packet, out: &mut Output) {
        let Routed {
            index,
            count,
            header_len,
            authentic,
            ..
        } = routed;
        if index == ONLY_STATUS {
            self.shared.counters.consumed += 1;
        } else if header_len == UNUSUAL {
            self.receive_unusual(packet, out);
        } else {
            self.bearers.states[index].prefetch_all();
            packet.trim_front(header_len.into());
            self.with_bearer(index, out, |bearer| {
                bearer.accept(Guess { count, authentic }, packet)
            });
        }
    }

    /// Finds the bearers of the packets, the first of which has the place `first` in its burst, and
    /// notes the delivery statuses that say something new.
    #[inline(never)]
    fn route_pdus(
        &mut self,
        first: usize,
        packets: &[Packet],
        routes: &mut [Routed; BURST],
        statuses: &mut Vec<Status>,
    ) {
        packets.iter().for_each(|packet| prefetch(packet.as_ptr()));
        let (table, receivers, suites) = (
            self.lower_routes.table(),
            self.bearers.receivers.as_ptr(),
            self.shared.suites.as_ptr(),
        );
        for packet in packets {
            table.prefetch(Route::leg(Teid::of(packet)));
        }
        for (at, (packet, routed)) in packets.iter().zip(routes).enumerate() {
            let teid = Teid::of(packet);
            let Some(index) = table.get(Route::leg(teid)) else {
                routed.index = NO_BEARER;
                continue;
            };
            prefetch(receivers.wrapping_add(index as usize));
            prefetch(suites.wrapping_add(index as usize));
            routed.index = index;
            if let Some(header_len) = common::read_plain(packet) {
                routed.header_len = header_len as u8;
            } else if let Some((header_len @ ..=0xff, frame)) = common::read_delivery_status(packet)
            {
                let (latest, fingerprint) = (
                    &mut self.bearers.statuses[index as usize],
                    fingerprint(frame),
                );
                // A status that comes alone is seldom a repetition, and its memo seldom in the cache.
                let is_alone = header_len == packet.len();
                if is_alone || fingerprint == 0 || fingerprint != *latest {
                    let Ok(Some(Frame::DeliveryStatus(frame))) = Frame::parse(frame) else {
                        continue;
                    };
                    *latest = 0;
                    self.bearers.states[index].prefetch_all();
                    let place = first + at;
                    statuses.push(Status {
                        place,
                        index,
                        teid,
                        frame,
                        fingerprint,
                    });
                }
                match is_alone {
                    true => routed.index = ONLY_STATUS,
                    false => routed.header_len = header_len as u8,
                }
            } else if common::is_user_data(packet) {
                routed.header_len = common::USER_DATA_LEN as u8;
            }
        }
    }

    /// Deciphers and checks the data PDUs. One that has no MAC-I cannot fail, and is accepted in the
    /// same pass if it is the next. Returns all other packets.
    #[inline(never)]
    fn unprotect(&mut self, packets: &mut [Packet], routes: &mut [Routed; BURST]) -> Selection {
        let receivers = &mut self.bearers.receivers[..];
        let suites = &self.shared.suites[..receivers.len()];
        let mut jobs = ArrayVec::<Job<'_>, BURST>::new();
        let (mut bytes, mut unfinished, total) = (0, Selection::default(), packets.len());
        for (at, (packet, routed)) in packets.iter_mut().zip(&mut *routes).enumerate() {
            let Some(receiver) = receivers.get_mut(routed.index as usize) else {
                unfinished.add(at);
                continue;
            };
            let (suite, header_len) = (&suites[routed.index as usize], routed.header_len);
            if receiver.window.layout.mac_len() == 0 {
                if header_len != UNUSUAL
                    && let Some(count) = receiver.window.next_in_order(&packet[header_len.into()..])
                    && let Some(len) = accept(packet, header_len, count, 0, receiver)
                {
                    let data = packet.len() - len;
                    jobs.push(
                        receiver
                            .window
                            .layout
                            .data_job(suite, count, &mut packet[data..]),
                    );
                    bytes += len as u64;
                    continue;
                }
                receiver.fast_below = 0;
            }
            unfinished.add(at);
            let pdu = &mut packet[header_len.into()..];
            if header_len != UNUSUAL
                && let Ok(Some(count)) = receiver.window.guess(pdu)
            {
                (routed.count, routed.job) = (count, jobs.len() as u8);
                jobs.push(receiver.window.layout.job(suite, count, pdu));
            } else {
                routed.header_len = UNUSUAL;
            }
        }
        self.shared.engine.unprotect(&mut jobs);
        for at in unfinished {
            let routed = &mut routes[at];
            routed.authentic =
                routed.header_len != UNUSUAL && jobs[usize::from(routed.job)].is_accepted();
        }
        let packets = (total - unfinished.len()) as u64;
        self.shared.counters.delivered += Traffic { packets, bytes };
        unfinished
    }

    /// Accepts each authentic PDU that is the next, and returns the packets that it has to defer.
    #[inline(never)]
    fn accept_verified(
        &mut self,
        packets: &mut [Packet],
        routes: &[Routed; BURST],
        unfinished: Selection,
    ) -> Selection {
        let receivers = &mut self.bearers.receivers[..];
        let (mut bytes, mut deferred) = (0, Selection::default());
        for at in unfinished {
            let Routed {
                index,
                count,
                header_len,
                authentic,
                ..
            } = routes[at];
            if let Some(receiver) = receivers.get_mut(index as usize) {
                if authentic
                    && u64::from(count) == receiver.window.first_missing
                    && let Some(len) =
                        accept(&mut packets[at], header_len, count, MAC_LEN, receiver)
                {
                    bytes += len as u64;
                    continue;
                }
                receiver.fast_below = 0;
            }
            deferred.add(at);
        }
        let packets = (unfinished.len() - deferred.len()) as u64;
        self.shared.counters.delivered += Traffic { packets, bytes };
        deferred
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

/// Frames the PDU with the first missing COUNT and moves the window, unless there is more to do.
/// Returns the length of its data.
#[inline(always)]
fn accept(
    packet: &mut Packet,
    gtp_len: u8,
    count: u32,
    mac_len: usize,
    receiver: &mut Receiver,
) -> Option<usize> {
    if count >= receiver.fast_below {
        return None;
    }
    let before = usize::from(gtp_len) + receiver.window.layout.header_len();
    let len = frame(packet, before, mac_len, receiver).ok()??;
    receiver.window.first_missing += 1;
    Some(len)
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
    receiver.mark.put_on(packet);
    receiver.traffic.record(len);
    Ok(Some(len))
}
