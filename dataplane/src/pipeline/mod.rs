//! GTP-U in, GTP-U out: tunnels, SDAP, PDCP and NR-U for many bearers.
//!
//! ```text
//! Port::Upper (N3, S1-U, Xn)                                       Port::Lower (F1-U)
//!       ──► tunnel ──► SDAP ──► number ──► MAC + cipher ──► NR-U ──►
//!       ◄── tunnel ◄── SDAP ◄── reorder ◄─ decipher + check ◄─ NR-U ◄──
//! ```

mod acknowledge;
mod bearer;
mod bearer_config;
mod burst;
mod command;
mod config;
mod counters;
mod credit;
mod execute;
mod handover;
mod id;
mod output;
mod path;
mod procedures;
mod rate;
mod receive;
mod routes;
mod schedule;
mod setup;
mod shared;
mod timers;
mod transmit;

use std::time::Duration;

pub use bearer_config::{BearerConfig, LegMode, Tunnel};
pub use command::{Command, CommandError};
pub use config::{PipelineConfig, Port, Side};
pub use counters::{BearerCounters, Counters, Traffic};
pub use handover::HandoverState;
pub use id::{BearerId, UeId};
pub use output::{Event, Output};

use self::bearer::{Bearer, Bearers};
use self::burst::Deferred;
use self::routes::Routes;
use self::shared::Shared;
use crate::buffer::Packet;
use crate::crypto::{Backend, BackendError, Engine};

/// The user plane of any number of UEs, at the node's or the UEs' end.
///
/// It has no socket, thread or clock. Every call takes `now`, the time since any fixed moment, and
/// adds what it brings about to an [`Output`].
///
/// ```
/// use std::time::Duration;
/// use upsec_dataplane::crypto::{Cipher, Key, Suite};
/// use upsec_dataplane::pdcp::{Config, Rat};
/// use upsec_dataplane::pipeline::*;
/// use upsec_dataplane::wire::{Qfi, Teid, gtpu};
///
/// let (upf, du) = ("192.0.2.1:2152".parse()?, "192.0.2.2:2152".parse()?);
/// let bearer = BearerConfig::new(
///     UeId(1),
///     Config::drb(Rat::Nr, 1),
///     Suite::null().with_cipher(Cipher::Nea2, &Key::new([1; 16])),
///     Tunnel::new(Teid(10), Teid(11), upf),
///     Tunnel::new(Teid(20), Teid(21), du),
/// )
/// .with_flows(Qfi::new(1));
///
/// let mut node = Pipeline::new(PipelineConfig::new(Side::Node))?;
/// let (now, mut out) = (Duration::ZERO, Output::default());
/// node.apply(now, bearer.into(), &mut out)?;
/// let mut burst = vec![gtpu::Header::g_pdu(Teid(10)).packet(b"hello")];
/// node.process(now, Port::Upper, &mut burst, &mut out);
///
/// assert_eq!(out.lower[0].peer(), du);
/// assert_eq!(gtpu::Message::parse(&out.lower[0])?.teid(), Teid(21));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Pipeline {
    upper_routes: Routes,
    lower_routes: Routes,
    bearers: Bearers,
    shared: Shared,
    // Scratch space.
    deferred_sdus: Deferred<Option<transmit::Routed>>,
    deferred_pdus: Deferred<receive::Routed>,
}

impl Pipeline {
    /// A pipeline with no bearers. Fails if the CPU cannot run the configured back end.
    pub fn new(config: PipelineConfig) -> Result<Self, BackendError> {
        Ok(Self {
            upper_routes: Routes::default(),
            lower_routes: Routes::default(),
            bearers: Bearers::default(),
            deferred_sdus: Vec::new(),
            deferred_pdus: Vec::new(),
            shared: Shared::new(Engine::new(config.backend)?, config.sharing_pool(1)),
        })
    }

    /// Takes all packets out of `burst`, which arrived on `port`. Each is the payload of a UDP
    /// datagram, with its source as its [`peer`](Packet::peer).
    ///
    /// The result does not depend on how the packets are cut into bursts.
    pub fn process(
        &mut self,
        now: Duration,
        port: Port,
        burst: &mut Vec<Packet>,
        out: &mut Output,
    ) {
        self.step(now, out, |pipeline, out| {
            pipeline.shared.counters.received += burst.len() as u64;
            match port {
                Port::Upper => pipeline.transmit(burst, out),
                Port::Lower => pipeline.receive(burst, out),
            }
        });
    }

    /// Carries out a command, between the packets before and after it. A command that is refused
    /// changes nothing.
    pub fn apply(
        &mut self,
        now: Duration,
        command: Command,
        out: &mut Output,
    ) -> Result<(), CommandError> {
        self.step(now, out, |pipeline, out| pipeline.execute(command, out))
    }

    /// When to call [`handle_timeout`](Self::handle_timeout) next; `None` while no timer runs.
    pub fn poll_timeout(&self) -> Option<Duration> {
        self.shared.timers.next()
    }

    /// Runs the timers that are due. It costs next to nothing when none is.
    pub fn handle_timeout(&mut self, now: Duration, out: &mut Output) {
        self.step(now, out, |pipeline, out| {
            while let Some((deadline, index)) = pipeline.shared.timers.pop_due(pipeline.shared.now)
            {
                if pipeline.bearers.expects(index, deadline) {
                    pipeline.with_bearer(index, out, |bearer| bearer.handle_timeout());
                }
            }
        });
    }

    /// What has become of all packets so far.
    pub fn counters(&self) -> Counters {
        self.shared.counters
    }

    /// One bearer's counters.
    pub fn bearer_counters(&self, id: BearerId) -> Option<BearerCounters> {
        Some(self.bearers.counters(self.find(id).ok()?))
    }

    /// The bearers, in no particular order.
    pub fn bearers(&self) -> impl Iterator<Item = BearerId> {
        self.bearers.ids()
    }

    /// The back end that protects the packets.
    pub fn backend(&self) -> Backend {
        self.shared.engine.backend()
    }

    /// Frames every call: no PDU is left in `out` unprotected or uncounted.
    #[inline]
    fn step<R>(
        &mut self,
        now: Duration,
        out: &mut Output,
        work: impl FnOnce(&mut Self, &mut Output) -> R,
    ) -> R {
        self.shared.now = self.shared.now.max(now);
        let packets_before = out.upper.len() + out.lower.len();
        let result = work(self, out);
        self.shared.protect_staged(out);
        let bearers = &self.bearers;
        self.shared.timers.prune(bearers.len(), |deadline, index| {
            bearers.expects(index, deadline)
        });
        self.shared.counters.sent += (out.upper.len() + out.lower.len() - packets_before) as u64;
        result
    }

    /// Does work on one bearer off the fast path, and then brings its timer and that path up to date.
    #[inline]
    fn with_bearer<R>(
        &mut self,
        index: u32,
        out: &mut Output,
        work: impl FnOnce(&mut Bearer<'_>) -> R,
    ) -> R {
        let mut bearer = self.bearers.open(index, &mut self.shared, out);
        let result = work(&mut bearer);
        bearer.refresh();
        result
    }
}
