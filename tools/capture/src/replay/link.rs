//! A node's pipeline and the UEs', joined back to back: what one protects, the other opens.

use std::mem;
use std::ops::Range;
use std::time::Duration;

use anyhow::Context;
use upsec_dataplane::buffer::{Packet, Pool};
use upsec_dataplane::crypto::{Backend, MAX_PDU_LEN};
use upsec_dataplane::pipeline::{Event, Output, Pipeline, PipelineConfig, Port, Side};
use upsec_dataplane::wire::gtpu::{self, Header};

use super::batch::{Batch, Trip, keep};
use crate::algorithms::Pair;

const BURST: usize = 64;

pub(super) struct Link {
    node: Pipeline,
    ues: Pipeline,
    pool: Pool,
    /// Buffers that have come out, which are cheaper to fill again than to give back to the pool.
    spare: Vec<Packet>,
    /// The indices of the trips that are due, by direction and algorithms.
    queues: [[Vec<usize>; Pair::COUNT]; 2],
    burst: Vec<Packet>,
    output: Output,
    keep_pdus: bool,
}

impl Link {
    pub(super) fn new(backend: Backend, keep_pdus: bool) -> anyhow::Result<Self> {
        let pipeline = |side| Pipeline::new(PipelineConfig::new(side).with_backend(backend));
        Ok(Self {
            node: pipeline(Side::Node)?,
            ues: pipeline(Side::Ue)?,
            pool: Pool::new(BURST, MAX_PDU_LEN).context("cannot allocate packet buffers")?,
            spare: Vec::new(),
            queues: Default::default(),
            burst: Vec::with_capacity(BURST),
            output: Output::default(),
            keep_pdus,
        })
    }

    pub(super) fn run(&mut self, batch: &mut Batch) -> anyhow::Result<()> {
        let mut done = 0;
        for (before, side, command) in mem::take(&mut batch.commands) {
            self.carry_all(batch, done..before);
            done = before;
            let pipeline = match side {
                Side::Node => &mut self.node,
                Side::Ue => &mut self.ues,
            };
            // A pipeline keeps the latest time that it has been told.
            pipeline.apply(Default::default(), command, &mut self.output)?;
        }
        self.carry_all(batch, done..batch.trips.len());

        for event in self.output.events.drain(..) {
            if let Event::Released { bearer, counters } = event {
                batch.note_drops(bearer, counters.dropped);
            }
        }
        if batch.is_last {
            for pipeline in [&self.node, &self.ues] {
                for bearer in pipeline.bearers() {
                    let counters = pipeline.bearer_counters(bearer).unwrap_or_default();
                    batch.note_drops(bearer, counters.dropped);
                }
            }
        }
        Ok(())
    }

    /// Cuts the trips into bursts, each at one time, in one direction and under one pair of algorithms.
    fn carry_all(&mut self, batch: &mut Batch, mut trips: Range<usize>) {
        let mut queues = mem::take(&mut self.queues);
        while let Some(first) = batch.trips[trips.clone()].first() {
            let now = first.clock;
            let same_time = batch.trips[trips.clone()].iter();
            for trip in same_time.take_while(|it| it.clock == now) {
                queues[trip.direction as usize][trip.pair.index()].push(trips.start);
                trips.start += 1;
            }
            for side in [Side::Node, Side::Ue] {
                for queue in &mut queues[side.sends() as usize] {
                    for burst in queue.chunks(BURST) {
                        self.carry(batch, burst, side, now);
                    }
                    queue.clear();
                }
            }
        }
        self.queues = queues;
    }

    /// Takes these trips from `side` to the other, and checks what comes out.
    fn carry(&mut self, batch: &mut Batch, trips: &[usize], side: Side, now: Duration) {
        for &index in trips {
            let trip = &batch.trips[index];
            let buffer = self.spare.pop().or_else(|| self.pool.take());
            let packet = self
                .burst
                .push_mut(buffer.unwrap_or_else(|| Packet::new(&[])));
            fill(packet, trip, &batch.sdus[trip.sdu.clone()]);
            packet.set_tag(index as u64 + 1);
        }
        let (sender, receiver) = match side {
            Side::Node => (&mut self.node, &mut self.ues),
            Side::Ue => (&mut self.ues, &mut self.node),
        };
        sender.process(now, Port::Upper, &mut self.burst, &mut self.output);
        for pdu in &self.output.lower {
            if let Some(trip) = trip_of(&mut batch.trips, pdu) {
                let kept = if self.keep_pdus { &pdu[..] } else { &[] };
                trip.pdu = Some(keep(&mut batch.pdus, kept));
            }
        }

        mem::swap(&mut self.burst, &mut self.output.lower);
        receiver.process(now, Port::Lower, &mut self.burst, &mut self.output);
        for packet in &self.output.upper {
            if let Some(trip) = trip_of(&mut batch.trips, packet) {
                let original = &batch.sdus[trip.sdu.clone()];
                trip.is_verified = gtpu::Message::parse(packet)
                    .is_ok_and(|it| it.teid() == trip.teid && it.payload() == original);
            }
        }
        self.spare.append(&mut self.output.upper);
        self.spare.truncate(BURST);
        self.output.lower.clear();
    }
}

/// Makes `packet` the trip's G-PDU as it enters a pipeline. One that is too long for a buffer is
/// cut to a length that is still too long for PDCP, so that the pipeline drops and counts it.
#[inline]
fn fill(packet: &mut Packet, trip: &Trip, sdu: &[u8]) {
    let sdu = &sdu[..sdu.len().min(MAX_PDU_LEN)];
    let mut fill_behind = |header: &Header| {
        if !(packet.refill(sdu) && header.prepend_to(packet)) {
            *packet = header.packet(sdu);
        }
    };
    match trip.flow {
        Some(flow) => fill_behind(&Header::g_pdu(trip.teid).with_flow(trip.direction, flow)),
        None => fill_behind(&Header::g_pdu(trip.teid)),
    }
}

/// Tag 0 marks what a pipeline sends on its own account.
#[inline]
fn trip_of<'a>(trips: &'a mut [Trip], packet: &Packet) -> Option<&'a mut Trip> {
    trips.get_mut((packet.tag() as usize).checked_sub(1)?)
}
