//! The control side and the workers, kept in step.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::json;
use socket2::Socket;
use upsec_control::keys::NodeKey;
use upsec_control::policy::{Admission, Costs, Decision, Policies};
use upsec_control::ran::{Action, Error, Node, OnAlarm};
use upsec_control::typed::Hex;
use upsec_dataplane::crypto::{Backend, Engine};
use upsec_dataplane::pipeline::{Command, UeId};
use upsec_dataplane::runtime::{Runtime, RuntimeError};

use super::e1::E1;
use super::events::{self, Followers};
use super::site::Site;
use super::tally::Tally;
use super::views;
use crate::NOTICE;
use crate::clock;
use crate::config::LiveConfig;
use crate::http::{Rejection, Status};
use crate::request::{NewSession, NewUe, Radio, Rekey};
use crate::rrc;
use crate::tap::Tap;
use crate::totals::Totals;

/// Until the next reading of the load, new sessions count with their expected cost.
const LOAD_PERIOD: Duration = Duration::from_millis(500);

/// How long PDUs in flight get to arrive before a key changes.
const FLIGHT_TIME: Duration = Duration::from_millis(2);

pub(super) struct Station {
    pub(super) site: Site,
    pub(super) node: Node,
    pub(super) e1: Option<E1>,
    pub(super) runtime: Runtime,
    pub(super) followers: Followers,
    pub(super) tally: Tally,
    pub(super) tap: Tap,
    /// To the UEs that `upsec ue` plays.
    links: BTreeMap<UeId, rrc::NodeEnd>,
    policies: Policies,
    pub(super) live: Arc<LiveConfig>,
    pub(super) started: Instant,
    load_read: Instant,
}

impl Station {
    pub(super) fn new(
        policies: Policies,
        live: Arc<LiveConfig>,
        site: Site,
        runtime: Runtime,
        backend: Backend,
        tap: Tap,
    ) -> anyhow::Result<Self> {
        let mut node = Node::new(live.node(policies.node.clone())?);
        let admission = node.admission_mut();
        admission.set_costs(Costs::measure(
            &mut Engine::new(backend)?,
            runtime.workers(),
        ));
        admission.set_time(clock::local_time(&policies));
        let e1 = live.e1.as_ref().map(|config| {
            let cu_up = config.cu_up(
                [site.n3, site.f1u],
                live.alarm_threshold(),
                &live.dscp,
                admission.clone(),
            );
            cu_up.map(|it| E1::new(it, live.on_alarm() != OnAlarm::Report))
        });
        Ok(Self {
            site,
            e1: e1.transpose()?,
            node,
            runtime,
            followers: Followers::default(),
            tally: Tally::default(),
            tap,
            links: BTreeMap::new(),
            policies,
            live,
            started: Instant::now(),
            load_read: Instant::now(),
        })
    }

    pub(super) fn add_ue(&mut self, request: &NewUe) -> Result<(), Rejection> {
        let ue = self.changeable(UeId(request.id))?;
        self.node
            .add_ue(ue, request.key(), request.capabilities())?;
        self.followers.tell("ue_added", json!({ "ue": ue.0 }));
        Ok(())
    }

    /// Refuses the numbers of E1's UEs.
    pub(super) fn changeable(&self, ue: UeId) -> Result<UeId, Rejection> {
        let problem = || format!("{ue} is for the CU-CP alone to add or change, over E1");
        match self.live.belongs_to_e1(ue) {
            true => Err(Status::CONFLICT.because(problem())),
            false => Ok(ue),
        }
    }

    pub(super) fn link(&mut self, ue: UeId, connection: &Socket) -> Result<(), Rejection> {
        if !self.node.ue(ue)?.sessions().is_empty() || self.links.contains_key(&ue) {
            return Err(Status::CONFLICT.because(format!("{ue} is connected already")));
        }
        let link = rrc::NodeEnd::accept(connection).map_err(|it| Status::FAILED.because(it))?;
        self.links.insert(ue, link);
        Ok(())
    }

    pub(super) fn set_up_session(
        &mut self,
        ue: UeId,
        request: &NewSession,
    ) -> Result<Decision, Rejection> {
        let radio = Radio::of(self.node.ue(ue)?.system());
        let node = self.node.admission();
        let setup = request.complete(ue, &self.live.defaults(radio), &self.policies, node);
        let setup = setup.map_err(|error| Status::BAD_REQUEST.because(error))?;
        self.run(|node, actions| node.set_up_session(ue, &setup, actions))
    }

    pub(super) fn release_session(&mut self, ue: UeId, session: u8) -> Result<(), Rejection> {
        self.run(|node, actions| node.release_session(ue, session, actions))
    }

    /// Derives the next key, for the cell that the request names or else for the UE's own.
    pub(super) fn rekey(&mut self, ue: UeId, request: &Rekey) -> Result<(), Rejection> {
        let Some(cell) = request.cell else {
            return self.change_key(ue, request.key.as_ref());
        };
        let cell = cell.of(self.node.ue(ue)?.system());
        let cell = cell.map_err(|error| Status::BAD_REQUEST.because(error))?;
        let before = self.node.set_cell(ue, cell)?;
        self.change_key(ue, request.key.as_ref()).inspect_err(|_| {
            // It fails only for a UE that the failure has released.
            let _ = self.node.set_cell(ue, before);
        })
    }

    /// From the present key, or from a new one of the core's.
    fn change_key(&mut self, ue: UeId, key: Option<&Hex<32>>) -> Result<(), Rejection> {
        let Some(key) = key else {
            return self.run(|node, actions| node.rekey(ue, actions));
        };
        let key = self.key_from_core(ue, key)?;
        self.run(|node, actions| node.replace_key(ue, key, actions))
    }

    pub(super) fn key_from_core(&self, ue: UeId, key: &Hex<32>) -> Result<NodeKey, Rejection> {
        if self.links.contains_key(&ue) {
            return Err(Status::CONFLICT.because("`upsec ue` cannot know that key: give none"));
        }
        Ok(NodeKey::new(self.node.ue(ue)?.system(), key.0))
    }

    pub(super) fn release_ue(&mut self, ue: UeId) -> Result<(), Rejection> {
        // The end of its link tells the UE.
        self.links.remove(&ue);
        self.run(|node, actions| node.release_ue(ue, actions))
    }

    /// Attends to the workers' events, their load and the clock. Fails if a worker has.
    pub(super) fn tick(&mut self) -> Result<(), RuntimeError> {
        self.take_events()?;
        self.run_e1(|e1, now, out| e1.cu_up.handle_timeout(now, out));
        let mut actions = Vec::new();
        self.node
            .handle_timeout(self.started.elapsed(), &mut actions);
        let closed = self.links.extract_if(.., |_, link| link.is_closed());
        for (ue, _) in closed {
            // It fails only for a UE that is gone already.
            let _ = self.node.release_ue(ue, &mut actions);
        }
        if let Err(error) = self.carry_out(actions) {
            tracing::warn!("{error}");
        }
        if self.load_read.elapsed() >= LOAD_PERIOD {
            self.read_load();
        }
        Ok(())
    }

    pub(super) fn take_events(&mut self) -> Result<(), RuntimeError> {
        let mut actions = Vec::new();
        while let Some(event) = self.runtime.next_event(Duration::ZERO)? {
            events::warn_of(&event);
            if let Some((name, details)) = events::describe(&event) {
                self.followers.tell(name, details);
            }
            self.node.handle_event(&event, &mut actions);
            self.give_event_to_e1(&event);
        }
        if let Err(error) = self.carry_out(actions) {
            tracing::warn!("{error}");
        }
        Ok(())
    }

    pub(super) fn tell_decision(&mut self, ue: UeId, session: u8, decision: &Decision) {
        self.tally.record(decision);
        let ids = json!({ "ue": ue.0, "session": session });
        self.followers
            .tell("decision", views::merged(ids, json!(decision)));
    }

    /// Decides on new sessions by a file that has been read again, unless it is wrong.
    pub(super) fn reload(&mut self, file: anyhow::Result<(Policies, LiveConfig)>) {
        match file {
            Ok((policies, live)) => {
                self.admissions()
                    .for_each(|it| it.set_policy(policies.node.clone()));
                self.policies = policies;
                self.read_load();
                tracing::info!(target: NOTICE, "the policy is reloaded");
                let restart_needed = live != *self.live;
                if restart_needed {
                    tracing::warn!("[live] has changed, which takes effect only at a restart");
                }
                self.tally.reloads += 1;
                let details = json!({ "restart_needed": restart_needed });
                self.followers.tell("policy_reloaded", details);
            }
            Err(error) => {
                tracing::warn!("the old policy stays: {error:#}");
                self.tally.rejected_reloads += 1;
                let details = json!({ "error": format!("{error:#}") });
                self.followers.tell("policy_rejected", details);
            }
        }
    }

    /// Lets the workers finish what has reached them.
    pub(super) fn stop(mut self) -> anyhow::Result<Totals> {
        self.leave_e1();
        Ok(self.runtime.stop()?.into())
    }

    fn read_load(&mut self) {
        let shares = self.runtime.busy_shares();
        let mean = shares.iter().sum::<f64>() / shares.len() as f64;
        let time = clock::local_time(&self.policies);
        for admission in self.admissions() {
            // A mean that only approaches 1 would never count as full.
            admission.set_load((mean * 100.0).round() / 100.0);
            admission.set_time(time);
        }
        self.load_read = Instant::now();
    }

    fn admissions(&mut self) -> impl Iterator<Item = &mut Admission> {
        let of_e1 = self.e1.as_mut().map(|it| it.cu_up.admission_mut());
        [self.node.admission_mut()].into_iter().chain(of_e1)
    }

    pub(super) fn run<T>(
        &mut self,
        procedure: impl FnOnce(&mut Node, &mut Vec<Action>) -> Result<T, Error>,
    ) -> Result<T, Rejection> {
        let mut actions = Vec::new();
        let result = procedure(&mut self.node, &mut actions)?;
        self.carry_out(actions)?;
        Ok(result)
    }

    /// A UE for which a step fails is released, since its two ends may no longer agree.
    fn carry_out(&mut self, actions: Vec<Action>) -> Result<(), Rejection> {
        let (mut failed, mut rekeyed) = (BTreeMap::new(), Vec::new());
        self.tap_keys(actions.iter().filter_map(|action| match action {
            Action::Apply(command) => Some(command),
            _ => None,
        }));
        for action in actions {
            let (ue, done) = match action {
                Action::Apply(command) if !failed.contains_key(&command.ue()) => {
                    (command.ue(), self.apply(command))
                }
                Action::Reconfigure(order) => {
                    rekeyed.extend(std::iter::repeat_n(order.ue(), order.key_changes()));
                    let sent = self
                        .links
                        .get_mut(&order.ue())
                        .map(|link| link.send(&order));
                    let sent = sent.unwrap_or(Ok(()));
                    (order.ue(), sent.map_err(|_| "it does not answer".into()))
                }
                Action::Flush(ue) if self.links.contains_key(&ue) => {
                    thread::sleep(FLIGHT_TIME);
                    continue;
                }
                Action::Decided {
                    ue,
                    session,
                    decision,
                } => {
                    self.tell_decision(ue, session, &decision);
                    continue;
                }
                _ => continue,
            };
            if let Err(cause) = done {
                self.links.remove(&ue);
                failed.insert(ue, cause);
            }
        }
        for ue in rekeyed.iter().filter(|ue| !failed.contains_key(ue)) {
            self.tally.key_changes += 1;
            self.followers.tell("rekeyed", json!({ "ue": ue.0 }));
        }
        for &ue in failed.keys() {
            let _ = self.node.release_ue(ue, &mut Vec::new());
            let _ = self.apply(Command::ReleaseUe(ue));
        }
        match failed.first_key_value() {
            Some((ue, cause)) => Err(Status::FAILED.because(format!("{ue} is released: {cause}"))),
            None => Ok(()),
        }
    }

    fn apply(&mut self, command: Command) -> Result<(), String> {
        if let Command::ReleaseUe(ue) = command {
            self.links.remove(&ue);
            self.followers.tell("ue_released", json!({ "ue": ue.0 }));
        }
        self.runtime
            .apply(command)
            .map_err(|error| error.to_string())
    }
}

impl From<Error> for Rejection {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::UnknownUe(_) | Error::UnknownSession(..) => Status::NOT_FOUND,
            Error::UeExists(_) | Error::SessionExists(..) | Error::KeyReused => Status::CONFLICT,
            Error::DrbExists(_) | Error::TooManyUes(_) | Error::TooManyDrbs(_) => Status::CONFLICT,
            Error::RekeyPrepared(_) | Error::NoRekeyPrepared(_) => Status::CONFLICT,
            _ => Status::BAD_REQUEST,
        };
        status.because(error)
    }
}

impl From<RuntimeError> for Rejection {
    fn from(error: RuntimeError) -> Self {
        Status::FAILED.because(error)
    }
}
