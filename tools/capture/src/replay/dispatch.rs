//! What becomes of each message of the capture.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::time::Duration;

use upsec_control::signalling::Tunnel;
use upsec_dataplane::DropReason;
use upsec_dataplane::crypto::Direction;
use upsec_dataplane::pipeline::{Command, Side, UeId};
use upsec_dataplane::wire::gtpu::{self, MessageType};

use super::batch::Trip;
use super::bearers::{self, Layout};
use super::ledger::Ledger;
use super::limits::MAX_WAITING_PACKETS;
use super::network::{Network, PATIENCE, Route, Sighting};
use super::output::Outputs;
use super::repair;
use super::workers::{Sink, Workers};
use crate::algorithms::Pair;
use crate::follow::{Moment, Signal};
use crate::{Files, Kind, Packet, Watcher};

pub(super) struct Dispatcher<'a> {
    network: Network,
    files: &'a Files,
    layout: Layout,
    workers: Workers,
    outputs: &'a mut Outputs,
    watcher: &'a dyn Watcher,
    /// G-PDUs that have overtaken the response which names their tunnel, as in merged captures.
    waiting: VecDeque<Waiting>,
    /// The capture's time, as of the last packet that has a rate limit. Nothing else in a lossless
    /// link depends on the time, and a clock that stands still lets bursts be full.
    clock: Duration,
    limited_ues: HashSet<u32>,
    totals: Totals,
}

/// The counts that belong to no session.
#[derive(Debug, Default)]
pub(super) struct Totals {
    pub(super) signalling: u64,
    /// Echoes, end markers and the like.
    pub(super) other_gtp: u64,
    pub(super) f1u: u64,
    pub(super) wrong_guesses: Vec<Tunnel>,
    pub(super) unreadable: BTreeMap<&'static str, u64>,
}

struct Waiting(Sighting, Vec<u8>);

impl<'a> Dispatcher<'a> {
    pub(super) fn new(
        network: Network,
        files: &'a Files,
        layout: Layout,
        workers: Workers,
        outputs: &'a mut Outputs,
        watcher: &'a dyn Watcher,
    ) -> Self {
        Self {
            network,
            files,
            layout,
            workers,
            outputs,
            watcher,
            waiting: VecDeque::new(),
            clock: Duration::ZERO,
            limited_ues: HashSet::new(),
            totals: Totals::default(),
        }
    }

    #[inline]
    pub(super) fn take(&mut self, packet: &Packet<'_>) -> anyhow::Result<()> {
        let at = Moment::of(packet);
        if !self.waiting.is_empty() {
            self.end_long_waits(at.time)?;
        }
        match packet.kind {
            Kind::Gtp => self.take_gtp(at, packet)?,
            Kind::GtpC | Kind::Pfcp => self.network.survey().take(packet),
            _ => match Signal::decode(packet) {
                Some(Ok(signal)) => self.take_signal(signal)?,
                Some(Err(error)) => self.skip("malformed_signalling", at, error),
                None => {}
            },
        }
        if self.workers.is_round_full() {
            let sink = &mut record(&mut self.network.ledger, self.outputs);
            self.workers.send_round(sink)?;
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> anyhow::Result<(Ledger, Totals)> {
        while let Some(waiting) = self.waiting.pop_front() {
            self.send_waiting(waiting)?;
        }
        self.totals.wrong_guesses = self.network.wrong_guesses();
        let mut ledger = self.network.ledger;
        let drops = (self.workers).finish(&mut record(&mut ledger, self.outputs))?;
        ledger.close(&drops);
        Ok((ledger, self.totals))
    }

    fn take_signal(&mut self, signal: Signal) -> anyhow::Result<()> {
        let Signal { at, message, .. } = &signal;
        tracing::debug!(
            at.frame,
            message.core_ue,
            message.ran_ue,
            "{}",
            message.name()
        );
        self.totals.signalling += 1;
        let names_tunnels = message.sessions.iter().any(|it| !it.downlink.is_empty());
        self.network.follow(signal)?;
        while let Some(ue) = self.network.forget_oldest_release() {
            for side in [Side::Node, Side::Ue] {
                self.workers.command(ue, side, Command::ReleaseUe(UeId(ue)));
            }
        }
        if names_tunnels {
            self.end_answered_waits()?;
        }
        Ok(())
    }

    #[inline]
    fn take_gtp(&mut self, at: Moment, packet: &Packet<'_>) -> anyhow::Result<()> {
        let g_pdu = match gtpu::Message::parse(packet.payload) {
            Ok(message) if message.message_type() == MessageType::G_PDU => message,
            Ok(_) => {
                self.totals.other_gtp += 1;
                return Ok(());
            }
            Err(error) => {
                if let Some(payload) = &repair::with_true_length(packet.payload) {
                    return self.take_gtp(at, &Packet { payload, ..*packet });
                }
                self.skip(DropReason::Malformed.name(), at, error);
                return Ok(());
            }
        };
        let source = packet.source.ip();
        let tunnel = Tunnel::new(packet.destination.ip(), g_pdu.teid().0);
        let sighting = Sighting { at, source, tunnel };
        let route = self.network.route(sighting, &g_pdu);
        if route.is_none() && self.network.is_f1u(source, &g_pdu) {
            self.totals.f1u += 1;
            return Ok(());
        }
        if self.may_be_early(route, &g_pdu) && self.network.awaits_response(at.time) {
            (self.waiting).push_back(Waiting(sighting, packet.payload.to_vec()));
            return Ok(());
        }
        self.send(sighting, route, &g_pdu)
    }

    /// Whether a response may yet give this packet's tunnel to a new session.
    #[inline]
    fn may_be_early(&self, route: Option<Route>, g_pdu: &gtpu::Message<'_>) -> bool {
        match route {
            Some(Route { session, direction }) => {
                self.network.ledger[session].has_ended && direction == Direction::Downlink
            }
            None => g_pdu.direction() != Some(Direction::Uplink),
        }
    }

    fn end_answered_waits(&mut self) -> anyhow::Result<()> {
        for waiting in std::mem::take(&mut self.waiting) {
            let g_pdu = gtpu::Message::parse(&waiting.1)?;
            match self.may_be_early(self.network.route(waiting.0, &g_pdu), &g_pdu) {
                true => self.waiting.push_back(waiting),
                false => self.send_waiting(waiting)?,
            }
        }
        Ok(())
    }

    fn end_long_waits(&mut self, now: Duration) -> anyhow::Result<()> {
        let is_in_vain = !self.network.awaits_response(now);
        let is_full = self.waiting.len() >= MAX_WAITING_PACKETS;
        let is_old = |it: &Waiting| now.abs_diff(it.0.at.time) >= PATIENCE;
        if is_in_vain || is_full || self.waiting.front().is_some_and(is_old) {
            // All go, since none may be overtaken by a later packet of its tunnel.
            for waiting in std::mem::take(&mut self.waiting) {
                self.send_waiting(waiting)?;
            }
        }
        Ok(())
    }

    fn send_waiting(&mut self, Waiting(sighting, bytes): Waiting) -> anyhow::Result<()> {
        let g_pdu = gtpu::Message::parse(&bytes)?;
        self.send(sighting, self.network.route(sighting, &g_pdu), &g_pdu)
    }

    #[inline]
    fn send(
        &mut self,
        sighting: Sighting,
        route: Option<Route>,
        g_pdu: &gtpu::Message<'_>,
    ) -> anyhow::Result<()> {
        let route = match route {
            Some(route) => route,
            None => self.network.adopt(sighting, g_pdu)?,
        };
        let (id, direction, at) = (route.session, route.direction, sighting.at);
        let counts = &mut self.network.ledger[id].counts;
        let count = match direction {
            Direction::Downlink => &mut counts.downlink,
            Direction::Uplink => &mut counts.uplink,
        };
        *count += 1;
        if *count == 1 {
            self.network
                .see_first_packet(sighting, route, g_pdu.payload());
        }
        let session = &mut self.network.ledger[id];
        session.counts.late += u64::from(session.has_ended);
        let Some(teid) = bearers::session_teid(session) else {
            let is_refused = session.decision.outcome.is_err();
            (session.counts).count_drops(if is_refused { "refused" } else { "no_drb" }, 1);
            return Ok(());
        };
        if session.installed_drbs < session.drbs.len() {
            for (side, command) in self.layout.install(session) {
                self.workers.command(session.ue, side, command);
            }
            session.installed_drbs = session.drbs.len();
            self.limited_ues
                .extend(session.is_rate_limited().then_some(session.ue));
        }
        let protection = session.decision.outcome.unwrap_or_default();
        let mut pair = Pair::new(protection.cipher, protection.integrity);
        if !self.limited_ues.is_empty() && self.limited_ues.contains(&session.ue) {
            self.clock = self.clock.max(at.time);
            // The UE's sessions share its limit, so their packets must keep their order.
            pair = Pair::default();
        }
        let trip = Trip {
            session: id,
            direction,
            captured_at: at.time,
            clock: self.clock,
            teid,
            pair,
            flow: g_pdu.flow(),
            sdu: 0..0,
            pdu: None,
            is_verified: false,
        };
        self.workers.deal(session.ue, trip, g_pdu.payload());
        Ok(())
    }

    /// Counts a message that cannot be read, and says why for the first of its kind.
    fn skip(&mut self, reason: &'static str, at: Moment, error: impl std::fmt::Display) {
        let count = self.totals.unreadable.entry(reason).or_default();
        if *count == 0 {
            let place = self.files.place(at.file, at.frame);
            self.watcher.warn(&format_args!("skipped {place}: {error}"));
        }
        *count += 1;
    }
}

/// Counts each finished trip, and writes its packet.
fn record(ledger: &mut Ledger, outputs: &mut Outputs) -> impl Sink {
    move |trip: &Trip, pdu: &[u8]| {
        let session = &mut ledger[trip.session];
        session.counts.protected += u64::from(trip.pdu.is_some());
        session.counts.verified += u64::from(trip.is_verified);
        match pdu {
            [] => Ok(()),
            _ => outputs.write(session, trip, pdu),
        }
    }
}
