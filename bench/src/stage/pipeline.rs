//! The pipeline stage: a node's whole user plane, in memory.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use upsec_dataplane::buffer::{Packet, Pool};
use upsec_dataplane::crypto::Direction::{self, Downlink, Uplink};
use upsec_dataplane::pdcp::{Config, Mode, Rat};
use upsec_dataplane::pipeline::{
    BearerConfig, Output, Pipeline, PipelineConfig, Port, Side, Tunnel, UeId,
};
use upsec_dataplane::wire::gtpu::{self, Header, Message};
use upsec_dataplane::wire::nru::{DeliveryStatus, Frame};
use upsec_dataplane::wire::sdap::{self, Flow};
use upsec_dataplane::wire::{Qfi, Teid};

use super::ue::{Layout, Ues};
use super::{Bursts, Check, SAMPLE_BYTE, ensure, ensure_sample};
use crate::traffic::{BUFFERS, Traffic};
use crate::{Error, Workload};

const QFI: Qfi = Qfi::new(1).unwrap();
/// The lengths of the GTP-U headers that arrive.
const N3_HEADER_LEN: usize = 16;
const F1_HEADER_LEN: usize = 8;
/// In AM the DU confirms this many of a bearer's PDUs at once.
const CONFIRM_EVERY: u32 = 16;

pub(super) struct PipelineStage {
    workload: Workload,
    node: Pipeline,
    start: Instant,
    now: Duration,
    /// The buffers that are not in the current burst, each tagged with its number from 1.
    idle: VecDeque<Packet>,
    input: Vec<Packet>,
    /// The delivery statuses that follow the burst.
    statuses: Vec<Packet>,
    output: Output,
    /// The current burst's bearers, and on the downlink its COUNTs.
    bearers: Vec<usize>,
    counts: Vec<u32>,
    small_buffers: Pool,
    layout: Layout,
    traffic: Traffic,
    ues: Ues,
}

impl PipelineStage {
    pub(super) fn new(workload: &Workload) -> Result<Self, Error> {
        let traffic = Traffic::new(workload);
        let layout = Layout::of(workload, &traffic);
        let small_buffers = Pool::new(4096, 64)?;
        let config = PipelineConfig::new(Side::Node)
            .with_backend(workload.backend)
            .with_pool(small_buffers.clone());
        let (mut node, mut output) = (Pipeline::new(config)?, Output::default());
        for bearer in 0..traffic.bearers() {
            let command = bearer_config(workload, &traffic, bearer).into();
            node.apply(Duration::ZERO, command, &mut output)
                .map_err(Error::workload)?;
        }
        let pool = Pool::new(BUFFERS, N3_HEADER_LEN + workload.size.longest())?;
        let buffer = |number| {
            let mut packet = pool.take().expect("the pool has as many");
            packet.set_tag(number);
            packet
        };
        Ok(Self {
            workload: workload.clone(),
            node,
            start: Instant::now(),
            now: Duration::ZERO,
            idle: (1..=BUFFERS as u64).map(buffer).collect(),
            input: Vec::new(),
            statuses: Vec::new(),
            output,
            bearers: vec![0; workload.burst],
            counts: vec![0; workload.burst],
            small_buffers,
            layout,
            ues: Ues::new(layout, &traffic)?,
            traffic,
        })
    }

    /// Turns the SDUs of `input` into G-PDUs from the core.
    fn send_from_core(&mut self) {
        for (i, packet) in self.input.iter_mut().enumerate() {
            let bearer = self.bearers[i];
            let header = Header::g_pdu(teid(bearer, Port::Upper));
            assert!(
                header
                    .with_flow(Downlink, Flow::new(QFI))
                    .prepend_to(packet)
            );

            self.counts[i] = self.ues.next_count(bearer);
            if self.workload.acknowledged && self.counts[i].is_multiple_of(CONFIRM_EVERY) {
                let mut status = DeliveryStatus::default();
                status.desired_buffer_size = u32::MAX;
                status.highest_delivered = Some(self.layout.format.sn(self.counts[i]));
                let header = Header::g_pdu(teid(bearer, Port::Lower));
                let mut packet = self
                    .small_buffers
                    .take()
                    .expect("the pool outlasts a burst");
                assert!(
                    header
                        .with_nru(Frame::DeliveryStatus(status))
                        .prepend_to(&mut packet)
                );
                self.statuses.push(packet);
            }
        }
    }

    /// Turns the SDUs of `input` into G-PDUs from the DU.
    fn send_from_ues(&mut self, check: Check) {
        for packet in &mut self.input {
            packet.append(self.layout.mac_len).expect("there is room");
            let headers = packet
                .prepend(self.layout.clear_len)
                .expect("there is room");
            if self.workload.sdap {
                headers[self.layout.clear_len - 1] =
                    sdap::Header::Data(Flow::new(QFI)).to_byte(Uplink);
            }
        }
        let pdus = self.input.iter_mut().map(|packet| &mut packet[..]);
        self.ues.send(&self.traffic, &self.bearers, pdus, check);
        for (packet, &bearer) in self.input.iter_mut().zip(&self.bearers) {
            assert!(Header::g_pdu(teid(bearer, Port::Lower)).prepend_to(packet));
        }
    }

    fn check_bytes(&mut self, i: usize, packet: &mut Packet) -> Result<(), Error> {
        let bearer = self.bearers[i];
        let message =
            Message::parse(packet).map_err(|_| Error::WrongOutput("a bad GTP-U header"))?;
        let (_, exit) = ports(self.workload.direction);
        ensure(
            message.teid() == teid(bearer, exit),
            "a packet took the wrong tunnel",
        )?;
        let header_len = message.header_len();
        let payload = &mut packet[header_len..];
        match self.workload.direction {
            Downlink => self
                .ues
                .check(&self.traffic.suite(bearer), self.counts[i], payload),
            Uplink => ensure_sample(payload),
        }
    }
}

impl Bursts for PipelineStage {
    fn prepare(&mut self, check: Check) -> usize {
        // Each packet lies where a socket would have put it: its GTP-U header starts the buffer.
        let headers_len = match self.workload.direction {
            Downlink => N3_HEADER_LEN,
            Uplink => F1_HEADER_LEN + self.layout.clear_len,
        };
        let mut bytes = 0;
        for mut packet in self.idle.drain(..self.workload.burst) {
            let len = self.traffic.lens[packet.tag() as usize - 1];
            packet.clear();
            packet.append(headers_len + len).expect("there is room");
            packet.trim_front(headers_len);
            if check == Check::Bytes {
                packet.fill(SAMPLE_BYTE);
            }
            self.input.push(packet);
            bytes += len;
        }
        self.bearers.fill_with(|| self.traffic.random_bearer());
        match self.workload.direction {
            Downlink => self.send_from_core(),
            Uplink => self.send_from_ues(check),
        }
        self.now = self.start.elapsed();
        bytes
    }

    fn run(&mut self) {
        let (entry, _) = ports(self.workload.direction);
        let Self {
            node, now, output, ..
        } = self;
        node.process(*now, entry, &mut self.input, output);
        if !self.statuses.is_empty() {
            node.process(*now, Port::Lower, &mut self.statuses, output);
        }
        node.handle_timeout(*now, output);
    }

    fn finish(&mut self, check: Check) -> Result<(), Error> {
        let (_, exit) = ports(self.workload.direction);
        // The node's own messages have no tag.
        let delivered = self
            .output
            .packets(exit)
            .drain(..)
            .filter(|it| it.tag() != 0);
        self.idle.extend(delivered);
        self.output.lower.clear();
        ensure(
            self.idle.len() == BUFFERS,
            "the pipeline dropped or held a packet",
        )?;
        if check == Check::Bytes {
            for i in 0..self.workload.burst {
                let mut packet = self.idle[BUFFERS - self.workload.burst + i].clone();
                self.check_bytes(i, &mut packet)?;
            }
        }
        Ok(())
    }
}

/// Where a packet enters the node, and where it leaves.
fn ports(direction: Direction) -> (Port, Port) {
    match direction {
        Downlink => (Port::Upper, Port::Lower),
        Uplink => (Port::Lower, Port::Upper),
    }
}

/// Both ends of a tunnel have the same TEID. Each bearer has a UE of its own.
fn teid(bearer: usize, port: Port) -> Teid {
    UeId(1 + bearer as u32).teid(port as u8)
}

fn bearer_config(workload: &Workload, traffic: &Traffic, bearer: usize) -> BearerConfig {
    let peer = SocketAddr::from((Ipv4Addr::LOCALHOST, gtpu::PORT));
    let tunnel = |port| Tunnel::new(teid(bearer, port), teid(bearer, port), peer);
    let pdcp = Config::drb(Rat::Nr, 1)
        .with_mode(if workload.acknowledged {
            Mode::Am
        } else {
            Mode::Um
        })
        .with_sn_bits(workload.sn_bits)
        .with_sdap_header(Downlink, workload.sdap)
        .with_sdap_header(Uplink, workload.sdap);
    let (upper, lower) = (tunnel(Port::Upper), tunnel(Port::Lower));
    BearerConfig::new(
        UeId::of(upper.local),
        pdcp,
        traffic.suite(bearer),
        upper,
        lower,
    )
    .with_flows([QFI])
}
