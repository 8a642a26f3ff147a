//! The procedures between the core and a node. Each side acts on what it has decoded.

use anyhow::Context;
use upsec_control::keys::{CoreKey, Kamf, Kasme, KeyStore, NextHopChain, System};
use upsec_control::policy::{
    Decision, Plmn, Requirement, SecurityIndication, Service, SessionFacts, SessionRequest, Snssai,
    UeCapabilities,
};
use upsec_control::ran::{self, DrbSetup, SecondaryKeying, SessionSetup, Ue};
use upsec_control::signalling::{Cause, Failure, Kind, Message, Session, Tunnel};
use upsec_dataplane::pipeline::UeId;
use upsec_dataplane::wire::{Teid, gtpu};

use super::{CORE, CoreSession, Network, SessionId, Subscriber, Tally};

/// What NGAP and S1AP are written with, where a session names no flow.
const FIVE_QI: u8 = 9;
const PRIORITY: u8 = 8;

/// A session that a UE asks for.
#[derive(Clone, Debug)]
pub struct Wanted {
    /// Its `fallback` is the scenario's own policy, which a configured core replaces.
    pub facts: SessionFacts,
    pub bit_rate: u64,
    /// Empty for one default bearer.
    pub drbs: Vec<DrbSetup>,
    /// A roamer's home network, through which its packets are routed.
    pub home: Option<Plmn>,
}

impl Wanted {
    /// A robot's control traffic, for which both services are required.
    pub fn robot() -> Self {
        Self::new(2, "plant", Requirement::Required)
    }

    /// A video stream, for which both are preferred.
    pub fn video() -> Self {
        Self::new(1, "video", Requirement::Preferred)
    }

    fn new(sst: u8, dnn: &str, both: Requirement) -> Self {
        let mut facts = SessionFacts::default();
        facts.slice = Some(Snssai::new(sst, None));
        facts.dnn = Some(dnn.to_owned());
        (facts.five_qi, facts.priority) = (Some(FIVE_QI), Some(PRIORITY));
        facts.fallback = Some(SecurityIndication::new(both, both));
        Self {
            facts,
            bit_rate: 0,
            drbs: Vec::new(),
            home: None,
        }
    }
}

impl Network<'_> {
    /// Connects a new UE, which has been authenticated, to a node.
    pub fn attach(&mut self, site: usize, system: System) -> anyhow::Result<UeId> {
        let id = UeId(self.subscribers.len() as u32 + 1);
        let secret = [id.0 as u8; 32];
        let root: CoreKey = match system {
            System::FiveGs => Kamf::new(secret).into(),
            System::Eps => Kasme::new(secret).into(),
        };
        let mut keys = KeyStore::default();
        keys.set_core_key(root.clone());
        let subscriber = Subscriber {
            name: format!("ue-{}", id.0),
            ue: Ue::new(id, keys),
            chain: NextHopChain::new(root.clone(), &root.node_key(0)?),
            master: site,
            secondary: None,
            target: None,
            relays_secondary_key: false,
            nas_count: 0,
            fresh: 0,
            anchors: None,
        };
        self.subscribers.insert(id, subscriber);
        self.connect(id, site)?;
        Ok(id)
    }

    /// Connects an idle UE, under a new node key.
    pub fn connect(&mut self, ue: UeId, site: usize) -> anyhow::Result<()> {
        let subscriber = self.subscriber(ue)?;
        subscriber.master = site;
        subscriber.nas_count += 1;
        subscriber.ue.keys_mut().connect(subscriber.nas_count)?;
        let root = subscriber.chain.root().clone();
        let key = root.node_key(subscriber.nas_count)?;
        subscriber.chain = NextHopChain::new(root, &key);

        let name = self.sites[site].name.clone();
        if key.system() == System::Eps {
            // S1AP has no such message without an E-RAB.
            self.stage.say(CORE, &name, "the UE's context, with KeNB");
            return self.at(site, |node, _| node.add_ue(ue, key, UeCapabilities::ALL));
        }
        let mut request = self.message(ue, Kind::ContextSetupRequest)?;
        (request.security_key, request.capabilities) = (Some(key), Some(UeCapabilities::ALL));
        let request = self.stage.signal(CORE, &name, &request)?;
        let context = request.security_key.zip(request.capabilities);
        let (key, capabilities) = context.context("the request has no security context")?;
        self.at(site, |node, _| node.add_ue(ue, key, capabilities))?;
        let response = self.message(ue, Kind::ContextSetupResponse)?;
        self.stage.signal(&name, CORE, &response).map(drop)
    }

    /// Releases a UE at its node. The core keeps its sessions' policies.
    pub fn release(&mut self, ue: UeId, cause: Cause) -> anyhow::Result<()> {
        let site = self.subscriber(ue)?.master;
        let name = self.sites[site].name.clone();
        let mut command = self.message(ue, Kind::ContextReleaseCommand)?;
        command.cause = Some(cause);
        self.stage.signal(CORE, &name, &command)?;
        self.at(site, |node, out| node.release_ue(ue, out))?;
        self.flush_radio(ue)?;
        self.sessions
            .range_mut((ue, 0)..=(ue, u8::MAX))
            .for_each(|(_, it)| (it.downlink, it.offloaded) = (None, Vec::new()));
        let complete = self.message(ue, Kind::ContextReleaseComplete)?;
        self.stage.signal(&name, CORE, &complete).map(drop)
    }

    /// Runs the core's rules for a new session, and [offers](Self::offer) it to the UE's node.
    pub fn establish(&mut self, id: SessionId, wanted: Wanted) -> anyhow::Result<Decision> {
        let site = self.subscriber(id.0)?.master;
        let mut facts = wanted.facts.clone();
        facts
            .supi
            .get_or_insert_with(|| format!("00101{:010}", id.0.0));
        let own_policy = facts.fallback.filter(|_| self.policies.core.is_none());
        let mut request = SessionRequest::new(own_policy, UeCapabilities::ALL);
        request.slice = facts.slice;
        let (_, policy) = self
            .policies
            .rule(self.sites[site].node.admission(), request, facts);

        for &service in Service::ALL {
            let ruling = policy.ruling(service);
            if ruling.rule().is_some() || ruling.unprovided.is_some() {
                self.stage.note(CORE, format_args!("{service} {ruling}"));
            }
        }
        let in_core = policy.in_core();
        let (tally, downlink, offloaded) = (Tally::default(), None, Vec::new());
        self.sessions.insert(
            id,
            CoreSession {
                policy,
                tally,
                wanted,
                ends: None,
                downlink,
                offloaded,
            },
        );
        if let Some(in_core) = in_core {
            self.start_in_core(id, in_core)?;
        }
        self.offer(id)
    }

    /// Releases a session at the UE's request.
    pub fn end_session(&mut self, id @ (ue, number): SessionId) -> anyhow::Result<()> {
        let subscriber = self.subscriber(ue)?;
        let (site, asker) = (subscriber.master, subscriber.name.clone());
        let name = self.sites[site].name.clone();
        self.stage
            .say(&asker, CORE, format_args!("release session {number}"));
        let mut message = self.message(ue, Kind::SessionReleaseCommand)?;
        message.sessions.push(Session::new(number));
        message.cause = Some(Cause::NormalRelease);
        self.stage.signal(CORE, &name, &message)?;
        self.at(site, |node, out| node.release_session(ue, number, out))?;
        let session = self.session(id)?;
        (session.downlink, session.ends) = (None, None);
        message.kind = Kind::SessionReleaseResponse;
        self.stage.signal(&name, CORE, &message).map(drop)
    }

    /// Asks the UE's node to set up a session that the core knows.
    pub fn offer(&mut self, id @ (ue, number): SessionId) -> anyhow::Result<Decision> {
        let site = self.subscriber(ue)?.master;
        let name = self.sites[site].name.clone();
        let mut request = self.message(ue, Kind::SessionSetupRequest)?;
        let mut item = Session::new(number);
        item.uplink
            .push(Tunnel::new(self.stage.address(CORE), ue.teid(number).0));
        if self.subscriber(ue)?.chain.root().system() == System::Eps {
            item.nas = Some(activate_default_bearer(ue, number));
        }
        let session = self.session(id)?;
        let wanted = session.wanted.clone();
        (item.slice, item.indication) = (wanted.facts.slice, Some(session.policy.indication()));
        request.sessions.push(item);
        let request = self.stage.signal(CORE, &name, &request)?;

        let item = request
            .sessions
            .first()
            .context("the request has no session")?;
        let uplink = item.uplink.first().context("the session has no tunnel")?;
        let setup = SessionSetup::new(
            item.id,
            Teid(uplink.teid),
            (uplink.address, gtpu::PORT).into(),
        )
        .with_indication(item.indication)
        .with_core(self.stage.config.plmn())
        .with_slice(item.slice)
        .with_bit_rates(wanted.bit_rate, 0);
        let setup = wanted.drbs.into_iter().fold(setup, SessionSetup::with_drb);
        let decision = self.at(site, |node, out| node.set_up_session(ue, &setup, out))?;

        let mut response = self.message(ue, Kind::SessionSetupResponse)?;
        match decision.outcome {
            Ok(_) => {
                let session = self.sites[site].node.ue(ue)?.session(number)?;
                response.sessions.push(self.report(site, session));
            }
            Err(refusal) => response.failed.push(Failure::new(number, refusal.cause)),
        }
        let response = self.stage.signal(&name, CORE, &response)?;
        self.session(id)?.downlink = response.sessions.first().and_then(downlink_teid);
        Ok(decision)
    }

    /// Has the core derive a new key for the UE's NR secondary node, and deliver it as before.
    pub fn key_secondary_from_core(&mut self, ue: UeId) -> anyhow::Result<()> {
        let subscriber = self.subscriber(ue)?;
        subscriber.fresh += 1;
        let (master, fresh) = (subscriber.master, subscriber.fresh);
        let secondary = subscriber.secondary.context("there is no secondary node")?;
        let key = subscriber.chain.root().secondary_key(System::FiveGs, fresh);
        let is_relayed = subscriber.relays_secondary_key;
        let [to_master, to_secondary] = [master, secondary].map(|it| self.sites[it].name.clone());

        let keying = if is_relayed {
            self.stage.say(
                CORE,
                &to_master,
                "a key from KAMF, to pass on (outside the standard)",
            );
            SecondaryKeying::Relayed(fresh, key)
        } else {
            self.stage.say(
                CORE,
                &to_secondary,
                "a key from KAMF (outside the standard)",
            );
            self.run(secondary, |node, _| {
                node.deliver_secondary_key(ue, fresh, key)
            })?;
            self.stage.say(CORE, &to_master, "only its fresh value");
            SecondaryKeying::Direct(fresh)
        };
        self.run(master, |node, out| {
            node.key_secondary(ue, System::FiveGs, keying, out)
        })
    }

    /// What a node tells the core of a session that it serves.
    pub(super) fn report(&self, site: usize, session: &ran::Session) -> Session {
        let mut item = Session::new(session.id());
        let address = self.sites[site].address.ip();
        item.downlink
            .push(Tunnel::new(address, session.upper().local.0));
        item.result = Some(session.protection().result());
        item
    }

    pub(super) fn message(&mut self, ue: UeId, kind: Kind) -> anyhow::Result<Message> {
        let system = self.subscriber(ue)?.chain.root().system();
        Ok(Message::new(system.into(), kind).for_ue(ue.0.into(), ue.0))
    }
}

/// The NAS message without which S1AP sets up no E-RAB (TS 24.301 8.3.6).
fn activate_default_bearer(ue: UeId, bearer: u8) -> Vec<u8> {
    let null_security = [0x27, 0, 0, 0, 0, 0];
    let header = [bearer << 4 | 2, 1, 0xc1];
    let (qci_9, apn, address) = ([1, 9], b"\x04\x03lab", [5, 1, 10, 0, 0, ue.0 as u8]);
    [&null_security[..], &header, &qci_9, apn, &address].concat()
}

pub(super) fn downlink_teid(session: &Session) -> Option<Teid> {
    session.downlink.first().map(|tunnel| Teid(tunnel.teid))
}
