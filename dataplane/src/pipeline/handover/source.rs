//! The node that a bearer leaves.

use std::mem;
use std::net::SocketAddr;

use super::{Handover, HandoverState};
use crate::DropReason;
use crate::buffer::{Packet, Peer};
use crate::pipeline::bearer::Bearer;
use crate::pipeline::{Event, Port};
use crate::wire::Teid;
use crate::wire::gtpu::{Header, MessageType};
use crate::wire::sdap::Flow;

impl Bearer<'_> {
    pub(in crate::pipeline) fn hand_over(&mut self, forward_to: Option<(Teid, SocketAddr)>) {
        self.abandon_arrival();
        let (bearer, state) = (self.state.id, Box::new(self.take_state()));
        self.out.events.push(Event::HandedOver { bearer, state });

        let forward_to = forward_to.map(|(teid, peer)| (teid, peer.into()));
        self.state.handover = Some(Box::new(Handover::Left { forward_to }));
        (self.state.flags.paused, self.state.flags.end_marker_seen) = (true, false);
        self.state.times.acknowledge = None;

        let queues = mem::take(&mut self.state.queues);
        for sdu in queues.unconfirmed.iter().filter(|_| forward_to.is_some()) {
            let copy = self.shared.generate(sdu.bytes, sdu.origin.tag);
            self.forward(copy, sdu.origin.flow, Some(sdu.count));
        }
        for sdu in queues.waiting {
            self.shared.counters.held -= 1;
            self.forward(sdu.packet, sdu.origin.flow, None);
        }
    }

    /// Takes an end marker from the core, and passes it on behind all that was forwarded.
    pub(in crate::pipeline) fn take_end_marker(&mut self, tag: u64) {
        if self.note_end_marker()
            && let Some((teid, peer)) = self.forward_to()
        {
            let (header, marker) = (
                Header::new(MessageType::END_MARKER, teid),
                self.shared.generate(&[], tag),
            );
            self.shared
                .send(Port::Upper, peer, header, marker, self.out);
        }
    }

    pub(super) fn forward(&mut self, sdu: Packet, flow: Flow, count: Option<u32>) {
        let Some((teid, peer)) = self.forward_to() else {
            return self.drop_packet(DropReason::Inactive);
        };
        let layout = self.sender.numbering.layout;
        let mut header = Header::g_pdu(teid);
        if self.receiver.flow.is_some() {
            header = header.with_flow(layout.direction, flow);
        }
        if let Some(count) = count {
            header = header.with_pdcp_sn(layout.format.sn(count), layout.format.sn_bits());
        }
        self.state.tally.forwarded += 1;
        self.shared.send(Port::Upper, peer, header, sdu, self.out);
    }

    fn forward_to(&self) -> Option<(Teid, Peer)> {
        match self.state.handover.as_deref()? {
            Handover::Left { forward_to } => *forward_to,
            Handover::Arriving(_) => None,
        }
    }

    fn take_state(&mut self) -> HandoverState {
        if !self.state.config.is_am_drb() {
            self.deliver_stored();
        }
        let counters = &mut self.shared.counters;
        let mut pack = |sdu: Packet| {
            counters.held -= 1;
            counters.consumed += 1;
            (sdu.tag(), sdu.to_vec())
        };
        let stored = self.state.queues.reordering.drain();
        HandoverState {
            beyond_gap: stored
                .map(|(count, sdu)| (count, sdu.map(&mut pack)))
                .collect(),
            sends: self.sender.numbering.layout.direction,
            shape: self.shape(),
            next_count: self.sender.numbering.next,
            first_missing: self.receiver.window.first_missing,
        }
    }
}
