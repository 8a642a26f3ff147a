//! From the upper port to the lower: the fast path.

mod backlog;

use arrayvec::ArrayVec;

use super::bearer::Leg;
use super::routes::Route;
use super::shared::{Shared, Staged};
use super::{Output, Pipeline, Port};
use crate::DropReason;
use crate::buffer::{Packet, prefetch};
use crate::crypto::{Direction, MAC_LEN};
use crate::pdcp::{BURST, Buffer, Layout, MAX_SDU_LEN};
use crate::wire::gtpu::common;
use crate::wire::sdap::{self, Flow};

/// GTP-U with NR-U, PDCP and SDAP.
const MAX_HEADERS_LEN: usize = common::USER_DATA_LEN + 3 + 1;

/// A G-PDU whose bearer has been found.
#[derive(Clone, Copy)]
struct Routed {
    index: u32,
    header_len: u8,
    flow: Flow,
}

/// An SDU with its COUNT.
#[derive(Clone, Copy)]
struct Numbered {
    index: u32,
    layout: Layout,
    count: u32,
    flow: Flow,
    resent: bool,
}

impl Pipeline {
    pub(super) fn transmit(&mut self, burst: &mut Vec<Packet>, out: &mut Output) {
        out.lower.reserve(burst.len());
        let mut packets = burst.drain(..);
        while let Some(next) = packets.as_slice().chunks(BURST).next() {
            // Pass by pass, so that each one's cache misses overlap.
            next.iter().for_each(|packet| prefetch(packet.as_ptr()));
            let mut routes = ArrayVec::<_, BURST>::new();
            routes.extend(next.iter().map(|packet| self.route_sdu(packet)));
            for (&routed, packet) in routes.iter().zip(&mut packets) {
                match routed {
                    Some(routed) => self.transmit_routed(routed, packet, out),
                    None => self.transmit_unusual(packet, out),
                }
            }
            self.shared.protect_staged(out);
        }
    }

    #[inline(always)]
    fn route_sdu(&self, packet: &Packet) -> Option<Routed> {
        let g_pdu = common::read(packet)?;
        let index = self
            .upper_routes
            .get(Route::flow(g_pdu.teid, g_pdu.flow.map(Flow::qfi)))?;
        prefetch(self.bearers.senders.as_ptr().wrapping_add(index as usize));
        self.shared.prefetch_suite(index);
        Some(Routed {
            index,
            header_len: g_pdu.header_len,
            flow: g_pdu.flow.unwrap_or_default(),
        })
    }

    #[inline(always)]
    fn transmit_routed(&mut self, routed: Routed, mut packet: Packet, out: &mut Output) {
        let Routed {
            index,
            header_len,
            flow,
        } = routed;
        packet.trim_front(header_len.into());
        let sender = &mut self.bearers.senders[index as usize];
        if sender.numbering.next < sender.fast_below.into()
            && check_sdu(&packet).is_ok()
            && out.lower_has_room()
            && let Ok(count) = sender.numbering.take()
        {
            sender.traffic.record(packet.len());
            self.shared.counters.transmitted.record(packet.len());
            let layout = sender.numbering.layout;
            let sdu = Numbered {
                index,
                layout,
                count,
                flow,
                resent: false,
            };
            self.shared.frame(sdu, &mut sender.leg, packet, out);
        } else {
            self.transmit_slowly(index, flow, packet, out);
        }
    }

    #[inline(never)]
    fn transmit_slowly(&mut self, index: u32, flow: Flow, sdu: Packet, out: &mut Output) {
        self.with_bearer(index, out, |bearer| bearer.take_from_core(sdu, flow));
    }

    #[cold]
    #[inline(never)]
    fn transmit_unusual(&mut self, mut packet: Packet, out: &mut Output) {
        let Some(g_pdu) = self.read_unusual(Port::Upper, &mut packet, out) else {
            return;
        };
        let teid = g_pdu.teid;
        if let Some(index) = self.upper_routes.get(Route::forwarded(teid)) {
            return self.with_bearer(index, out, |bearer| {
                let flow = g_pdu.flow.or(bearer.receiver.flow).unwrap_or_default();
                bearer.take_forwarded(packet, flow, g_pdu.pdcp_sn);
            });
        }
        let mapped = self
            .upper_routes
            .get(Route::flow(teid, g_pdu.flow.map(Flow::qfi)));
        let Some(index) = mapped.or(self.upper_routes.get(Route::default_of(teid))) else {
            return self.shared.reject(Port::Upper, teid, &packet, out);
        };
        self.shared.counters.unmapped += u64::from(mapped.is_none());
        let flow = g_pdu.flow.or(self.bearers.receivers[index as usize].flow);
        self.transmit_slowly(index, flow.unwrap_or_default(), packet, out);
    }
}

/// Checks, before an SDU is numbered, that nothing can stop it afterwards.
#[inline(always)]
pub(super) fn check_sdu(sdu: &Packet) -> Result<(), DropReason> {
    if sdu.len() > MAX_SDU_LEN {
        Err(DropReason::TooLong)
    } else if sdu.headroom() < MAX_HEADERS_LEN || sdu.tailroom() < MAC_LEN {
        Err(DropReason::NoRoom)
    } else {
        Ok(())
    }
}

impl Shared {
    /// Writes all headers of an SDU that has passed `check_sdu`, and stages it for protection.
    #[inline(always)]
    fn frame(&mut self, sdu: Numbered, leg: &mut Leg, mut packet: Packet, out: &mut Output) {
        let Numbered {
            index,
            layout,
            count,
            ..
        } = sdu;
        // Only the downlink has an NR-U frame with each PDU (TS 38.425 5.4.1).
        let pdu_offset = match layout.direction {
            Direction::Downlink => common::USER_DATA_LEN,
            Direction::Uplink => common::PLAIN_LEN,
        };
        let fits = packet.grow(pdu_offset + layout.clear_len(), layout.mac_len())
            && layout
                .format
                .write(count, &mut packet[pdu_offset..])
                .is_ok();
        assert!(fits, "the room has been checked");
        if layout.sdap_len() > 0 {
            packet[pdu_offset + layout.header_len()] =
                sdap::Header::Data(sdu.flow).to_byte(layout.direction);
        }
        match layout.direction {
            Direction::Downlink => {
                common::write_user_data(&mut packet, leg.remote, leg.take_sequence(), sdu.resent);
            }
            Direction::Uplink => common::write_plain(&mut packet, leg.remote),
        }
        packet.peer = leg.peer;
        let pdu_offset = pdu_offset as u8;
        self.stage(
            Staged {
                index,
                count,
                layout,
                pdu_offset,
            },
            packet,
            out,
        );
    }
}
