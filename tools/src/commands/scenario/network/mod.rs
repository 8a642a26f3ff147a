//! A core, nodes and UEs in one process, each with its real control code and pipeline.

mod handover;
mod in_core;
mod procedures;
mod tally;
mod traffic;

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;

use anyhow::{Context, bail};
use upsec_control::in_core::Anchor;
use upsec_control::keys::{Cell, NextHopChain};
use upsec_control::policy::{NodePolicy, Policies, SessionPolicy};
use upsec_control::ran::{self, Action, Node, NodeConfig, Ue};
use upsec_dataplane::pipeline::{Command, Event, Output, Pipeline, PipelineConfig, Side, UeId};
use upsec_dataplane::wire::{Qfi, Teid, gtpu};

use super::Stage;
use in_core::Ends;
pub use procedures::Wanted;
pub use tally::Tally;
use traffic::Flight;
pub use traffic::{Meddling, Radio};

/// The AMF, SMF and UPF in one.
pub const CORE: &str = "core";
/// The far end of every F1-U tunnel, behind which all UEs are.
const DU: &str = "du";

/// Nodes are known by their position in `sites`; the first is the configuration's `[node]`.
pub struct Network<'a> {
    pub stage: &'a mut Stage,
    /// The configuration's, unless a scenario puts a core of its own here.
    pub policies: Policies,
    pub sites: Vec<Site>,
    pub subscribers: BTreeMap<UeId, Subscriber>,
    pub sessions: BTreeMap<SessionId, CoreSession>,
    pub radio: Radio,
    /// What someone on N3 does to each downlink packet.
    pub meddling: Option<Meddling>,
    /// The pipeline of all UEs.
    pub handsets: Pipeline,
    /// Whether the nodes' control is kept from hearing of its pipelines' events.
    pub holds_events: bool,
    events: VecDeque<(usize, Event)>,
    /// The UEs whose secondary node waits for a key from the core.
    key_requests: VecDeque<UeId>,
    in_flight: VecDeque<Flight>,
    packets_sent: u32,
}

/// A node with its dataplane.
pub struct Site {
    pub name: String,
    pub node: Node,
    pub pipeline: Pipeline,
    pub address: SocketAddr,
}

/// A UE, and what the core knows of it.
pub struct Subscriber {
    pub name: String,
    pub ue: Ue,
    /// The core's keys.
    pub chain: NextHopChain,
    pub master: usize,
    pub secondary: Option<usize>,
    /// Where a handover under way takes it.
    pub target: Option<usize>,
    /// Whether a secondary node's key from the core goes through the master.
    pub relays_secondary_key: bool,
    nas_count: u32,
    /// The last value from which the core derived such a key.
    fresh: u64,
    /// The core's and the UE's, once a session's protection has ended in the core.
    anchors: Option<[Anchor; 2]>,
}

/// A UE, and a PDU session identity.
pub type SessionId = (UeId, u8);

/// What the core knows of a session.
pub struct CoreSession {
    pub policy: SessionPolicy,
    /// The traffic since it was last [taken](Network::take_tally).
    pub tally: Tally,
    wanted: Wanted,
    /// Where its protection ends in the core.
    ends: Option<Box<Ends>>,
    /// The node's end of N3, while the session is up.
    downlink: Option<Teid>,
    /// The flows that go to the secondary node. An E-RAB's one flow is `None`.
    offloaded: Vec<Option<Qfi>>,
}

impl<'a> Network<'a> {
    /// The configured nodes, and default ones until there are `at_least` so many.
    pub fn new(stage: &'a mut Stage, at_least: usize) -> anyhow::Result<Self> {
        Self::with_nodes(stage, at_least, |_, config| config)
    }

    /// The same, with each node's settings passed through `adjust`.
    pub fn with_nodes(
        stage: &'a mut Stage,
        at_least: usize,
        adjust: impl Fn(usize, NodeConfig) -> NodeConfig,
    ) -> anyhow::Result<Self> {
        let backend = stage.backend;
        let pipeline = |side| Pipeline::new(PipelineConfig::new(side).with_backend(backend));
        let du = socket(stage, DU);
        let mut sites = Vec::new();
        for (index, policy) in node_policies(stage, at_least)?.into_iter().enumerate() {
            let (name, pci) = (policy.name.clone(), u16::try_from(index + 1)?);
            let address = socket(stage, &name);
            let config = NodeConfig::new(policy)
                .with_cell(Cell::nr(pci, 632_628)?)
                .with_cell(Cell::lte(pci, 6300)?)
                .with_f1u(address, du);
            let mut node = Node::new(adjust(index, config));
            node.admission_mut().set_time(stage.config.time_now());
            sites.push(Site {
                name,
                node,
                pipeline: pipeline(Side::Node)?,
                address,
            });
        }
        Ok(Self {
            policies: stage.config.policies(),
            stage,
            sites,
            subscribers: BTreeMap::new(),
            sessions: BTreeMap::new(),
            radio: Radio::Open,
            meddling: None,
            handsets: pipeline(Side::Ue)?,
            holds_events: false,
            events: VecDeque::new(),
            key_requests: VecDeque::new(),
            in_flight: VecDeque::new(),
            packets_sent: 0,
        })
    }

    /// Runs a procedure at a node, and everything that follows from it.
    pub fn at<R>(
        &mut self,
        site: usize,
        procedure: impl FnOnce(&mut Node, &mut Vec<Action>) -> Result<R, ran::Error>,
    ) -> anyhow::Result<R> {
        let result = self.run(site, procedure)?;
        self.catch_up()?;
        Ok(result)
    }

    /// Tells a node its load.
    pub fn set_load(&mut self, site: usize, load: f64) {
        let site = &mut self.sites[site];
        site.node.admission_mut().set_load(load);
        self.stage
            .note(&site.name, format_args!("its load is {load:.2}"));
    }

    pub fn subscriber(&mut self, ue: UeId) -> anyhow::Result<&mut Subscriber> {
        self.subscribers
            .get_mut(&ue)
            .with_context(|| format!("there is no {ue}"))
    }

    pub fn session(&mut self, (ue, id): SessionId) -> anyhow::Result<&mut CoreSession> {
        self.sessions
            .get_mut(&(ue, id))
            .with_context(|| format!("{ue} has no session {id}"))
    }

    fn run<R>(
        &mut self,
        site: usize,
        procedure: impl FnOnce(&mut Node, &mut Vec<Action>) -> Result<R, ran::Error>,
    ) -> anyhow::Result<R> {
        let mut actions = Vec::new();
        let result = procedure(&mut self.sites[site].node, &mut actions);
        for action in actions {
            self.carry_out(site, action)?;
        }
        Ok(result?)
    }

    fn carry_out(&mut self, site: usize, action: Action) -> anyhow::Result<()> {
        let name = self.sites[site].name.clone();
        match action {
            Action::Apply(command) => {
                let mut out = Output::default();
                self.sites[site]
                    .pipeline
                    .apply(self.stage.now(), command, &mut out)?;
                self.leave_node(site, out)
            }
            Action::Reconfigure(order) => {
                let subscriber = self
                    .subscribers
                    .get_mut(&order.ue())
                    .context("no such UE")?;
                self.stage.say(&name, &subscriber.name, &order);
                let mut commands = Vec::new();
                let done = subscriber.ue.reconfigure(&order, &mut commands);
                self.command_handsets(commands)?;
                Ok(done?)
            }
            Action::Flush(ue) => self.flush_radio(ue),
            Action::ToSecondary(message) => self.pass(site, message, |it| it.secondary),
            Action::ToMaster(message) => self.pass(site, message, |it| Some(it.master)),
            Action::ToTarget(message) => self.pass(site, message, |it| it.target),
            Action::Decided { decision, .. } => {
                let [integrity, confidentiality] = decision.findings();
                self.stage.note(&name, integrity);
                self.stage.note(&name, confidentiality);
                Ok(())
            }
            Action::MoveDownlink {
                ue,
                session,
                flows,
                to_secondary,
            } => {
                let node = if to_secondary { "secondary" } else { "master" };
                self.stage.say(
                    &name,
                    CORE,
                    format_args!("move downlink to the {node} node"),
                );
                let moved = flows.iter().copied().map(Some);
                let moved = Vec::from_iter(moved.chain(flows.is_empty().then_some(None)));
                let offloaded = &mut self.session((ue, session))?.offloaded;
                offloaded.retain(|flow| !moved.contains(flow));
                offloaded.extend(moved.into_iter().filter(|_| to_secondary));
                Ok(())
            }
            Action::SecondaryKeyNeeded(ue) => {
                self.stage
                    .say(&name, CORE, "the secondary node needs a new key");
                self.key_requests.push_back(ue);
                Ok(())
            }
            other => bail!("nobody carries out {other:?}"),
        }
    }

    /// Gives commands to the UEs' pipeline.
    pub fn command_handsets(&mut self, commands: Vec<Command>) -> anyhow::Result<()> {
        let mut out = Output::default();
        for command in commands {
            self.handsets.apply(self.stage.now(), command, &mut out)?;
        }
        self.leave_handsets(out)
    }

    fn pass(
        &mut self,
        from: usize,
        message: ran::NodeMessage,
        receiver: fn(&Subscriber) -> Option<usize>,
    ) -> anyhow::Result<()> {
        let to = receiver(self.subscriber(message.ue())?);
        let to = to.with_context(|| format!("no node is there to receive: {message}"))?;
        self.stage
            .say(&self.sites[from].name, &self.sites[to].name, &message);
        self.run(to, |node, out| node.handle_message(message, out))
    }
}

fn node_policies(stage: &Stage, at_least: usize) -> anyhow::Result<Vec<NodePolicy>> {
    let config = &stage.config;
    let mut default = NodePolicy::default();
    default.standing = config
        .core
        .iter()
        .flat_map(|core| core.standing())
        .collect();
    let mut policies = [std::slice::from_ref(&config.node), &config.neighbours].concat();
    policies.resize(policies.len().max(at_least), default.clone());

    let mut taken = vec![CORE.to_owned(), DU.to_owned()];
    for (index, policy) in policies.iter_mut().enumerate() {
        if policy.name == default.name {
            policy.name = format!("{}-{}", default.name, index + 1);
        }
        if taken.contains(&policy.name) {
            bail!("the name {:?} is taken: give the node another", policy.name);
        }
        taken.push(policy.name.clone());
    }
    Ok(policies)
}

fn socket(stage: &mut Stage, name: &str) -> SocketAddr {
    SocketAddr::new(stage.address(name), gtpu::PORT)
}
