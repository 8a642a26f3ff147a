//! The interface's own procedures (TS 37.483 8.2), and the way from each message to its procedure.

use std::time::Duration;

use upsec_dataplane::pipeline::{Command, Event, UeId};

use super::action::send;
use super::contexts::Contexts;
use super::faults::{self, Failure, answer};
use super::request::Request;
use super::{Action, Config, Context, Notice};
use crate::policy::Admission;
use crate::signalling::Error;
use crate::signalling::e1ap::{Cause, Criticality, Kind, Message, Role, ServedPlmn};

/// How long E1 Setup waits for its answer, and before it is tried again.
const SETUP_PATIENCE: Duration = Duration::from_secs(5);

/// How an Error Indication starts.
const ERROR_INDICATION: [u8; 2] = [0, 1];

/// A gNB-CU-UP under one CU-CP.
///
/// Keep it when the association is lost, since it remembers the keys that it has used.
#[derive(Debug)]
pub struct CuUp {
    config: Config,
    admission: Admission,
    link: Link,
    transaction: u8,
    contexts: Contexts,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Link {
    Down,
    /// E1 Setup is tried at this time.
    Resting(Duration),
    SettingUp {
        transaction: u8,
        deadline: Duration,
    },
    Ready,
}

impl CuUp {
    /// A CU-UP with no association. Fails if E1 Setup cannot say what `config` does.
    pub fn new(config: Config, admission: Admission) -> Result<Self, Error> {
        let cu_up = Self {
            config,
            admission,
            link: Link::Down,
            transaction: 0,
            contexts: Contexts::default(),
        };
        let mut trial = Message::new(Kind::UpSetupRequest);
        trial.transaction = Some(0);
        cu_up.introduce(trial).encode()?;
        Ok(cu_up)
    }

    /// An association has come up: starts E1 Setup.
    pub fn connected(&mut self, now: Duration, out: &mut Vec<Action>) {
        self.disconnected(out);
        let mut request = self.introduce(Message::new(Kind::UpSetupRequest));
        let transaction = self.next_transaction();
        request.transaction = Some(transaction);
        self.link = Link::SettingUp {
            transaction,
            deadline: now.saturating_add(SETUP_PATIENCE),
        };
        send(&request, out);
    }

    /// The association is lost: releases every UE, and wipes its keys.
    pub fn disconnected(&mut self, out: &mut Vec<Action>) {
        self.contexts.release_all(out);
        self.admission.set_ues(0);
        self.link = Link::Down;
    }

    /// Leaves the CU-CP in good order, by E1 Release. Its answer need not be awaited.
    pub fn release(&mut self, out: &mut Vec<Action>) {
        if self.is_ready() {
            let mut request = Message::new(Kind::ReleaseRequest);
            request.transaction = Some(self.next_transaction());
            request.cause = Some(Cause::NORMAL_RELEASE);
            send(&request, out);
        }
        self.disconnected(out);
    }

    /// Takes one message from the CU-CP, whatever its bytes are.
    pub fn receive(&mut self, now: Duration, bytes: &[u8], out: &mut Vec<Action>) {
        match Message::decode(bytes) {
            Ok(message) => match faults::abstract_syntax_error(&message) {
                Some((cause, reason)) => self.refuse(&message, cause, &reason, out),
                None => {
                    if let Err(Failure(cause, reason)) = self.act_on(now, &message, out) {
                        self.refuse(&message, cause, reason, out);
                    }
                }
            },
            Err(error) => {
                out.push(Notice::BadMessage(error.to_string()).into());
                if !bytes.starts_with(&ERROR_INDICATION) {
                    let (transaction, cause) = (self.next_transaction(), Cause::TRANSFER_SYNTAX);
                    send(&faults::error_indication(None, transaction, cause), out);
                }
            }
        }
        self.admission.set_ues(self.contexts.iter().len());
    }

    /// Takes an event of the pipeline. Those about other UEs than its own are passed over.
    pub fn handle_event(&mut self, event: &Event, out: &mut Vec<Action>) {
        super::events::handle(&mut self.contexts, event, out);
    }

    /// Asks the CU-CP, once, to release a UE.
    pub fn request_release(&mut self, ue: UeId, cause: Cause, out: &mut Vec<Action>) {
        if let Some(context) = self.contexts.get_mut(ue) {
            context.request_release(cause, out);
        }
    }

    /// The pipeline has refused a command, so its bearers may not be what the CU-CP was told.
    /// Releases them at once, and asks the CU-CP to release the UE.
    pub fn abandon(&mut self, ue: UeId, out: &mut Vec<Action>) {
        let Some((context, used_keys)) = self.contexts.with_keys(ue) else {
            return;
        };
        context.drbs().for_each(|drb| used_keys.release(drb));
        (context.sessions, context.abandoned) = (Vec::new(), true);
        out.push(Command::ReleaseUe(ue).into());
        // Its SN statuses will never come.
        if let Some(answer) = context.unfinished.take() {
            send(&answer, out);
        }
        context.request_release(Cause::NO_RESOURCES, out);
    }

    /// When to call [`handle_timeout`](Self::handle_timeout) next; `None` while no timer runs.
    pub fn poll_timeout(&self) -> Option<Duration> {
        match self.link {
            Link::Resting(deadline) | Link::SettingUp { deadline, .. } => Some(deadline),
            Link::Down | Link::Ready => None,
        }
    }

    /// Tries E1 Setup again, if that is due.
    pub fn handle_timeout(&mut self, now: Duration, out: &mut Vec<Action>) {
        match self.link {
            _ if self.poll_timeout().is_none_or(|deadline| now < deadline) => {}
            Link::SettingUp { .. } => self.setup_failed(now, None, None, out),
            _ => self.connected(now, out),
        }
    }

    /// Whether E1 Setup has succeeded.
    pub fn is_ready(&self) -> bool {
        self.link == Link::Ready
    }

    /// The UEs, in the order of their numbers.
    pub fn ues(&self) -> impl ExactSizeIterator<Item = &Context> {
        self.contexts.iter()
    }

    /// One UE.
    pub fn ue(&self, id: UeId) -> Option<&Context> {
        self.contexts.get(id)
    }

    /// What decides on sessions. Tell it the load and the time.
    pub fn admission_mut(&mut self) -> &mut Admission {
        &mut self.admission
    }

    fn act_on(
        &mut self,
        now: Duration,
        message: &Message,
        out: &mut Vec<Action>,
    ) -> Result<(), Failure> {
        let is_awaited = matches!(
            self.link,
            Link::SettingUp { transaction, .. } if message.transaction == Some(transaction)
        );
        match message.kind {
            Kind::ErrorIndication => self.take_error(message, out),
            Kind::UpSetupResponse if is_awaited => self.set_up(message, out),
            Kind::UpSetupFailure if is_awaited => {
                self.setup_failed(now, message.cause, message.time_to_wait, out)
            }
            Kind::CpSetupRequest => {
                self.set_up(message, out);
                send(&self.introduce(answer(message, Kind::CpSetupResponse)), out);
            }
            Kind::Other(procedure) => {
                let cause = match procedure.criticality {
                    Criticality::Ignore => return Ok(()),
                    Criticality::Reject => Cause::ABSTRACT_SYNTAX_REJECT,
                    Criticality::Notify => Cause::ABSTRACT_SYNTAX_NOTIFY,
                };
                return Err(Failure(cause, "its procedure is not supported"));
            }
            kind if kind.procedure().role != Role::Initiating => {}
            _ if !self.is_ready() => return Err(Failure(Cause::WRONG_STATE, "E1 is not set up")),
            Kind::Reset => self.reset(message, out),
            Kind::ReleaseRequest => {
                self.contexts.release_all(out);
                self.link = Link::Resting(now.saturating_add(SETUP_PATIENCE));
                send(&answer(message, Kind::ReleaseResponse), out);
                out.push(Notice::InterfaceReleased.into());
            }
            Kind::ContextSetupRequest => self.set_up_context(message, out)?,
            Kind::ContextModificationRequest => self.change_context(message, out)?,
            Kind::ContextReleaseCommand => self.release_context(message, out)?,
            _ => return Err(Failure(Cause::WRONG_STATE, "only a CU-UP sends it")),
        }
        Ok(())
    }

    fn refuse(&mut self, message: &Message, cause: Cause, reason: &str, out: &mut Vec<Action>) {
        let (name, procedure) = (message.kind.name(), message.kind.procedure());
        let fault = format!("{name} (procedure {}) is refused: {reason}", procedure.code);
        out.push(Notice::BadMessage(fault).into());
        // A faulty answer or Error Indication gets no answer, or two nodes could go on for ever.
        let is_request =
            procedure.role == Role::Initiating && message.kind != Kind::ErrorIndication;
        if is_request {
            let refusal = faults::failure(message, cause).unwrap_or_else(|| {
                faults::error_indication(Some(message), self.next_transaction(), cause)
            });
            send(&refusal, out);
        }
    }

    /// E1 Setup also resets all UEs (8.2.3.1).
    fn set_up(&mut self, message: &Message, out: &mut Vec<Action>) {
        self.contexts.release_all(out);
        self.link = Link::Ready;
        out.push(Notice::Ready(message.name.clone()).into());
    }

    fn setup_failed(
        &mut self,
        now: Duration,
        cause: Option<Cause>,
        time_to_wait: Option<Duration>,
        out: &mut Vec<Action>,
    ) {
        let retry_in = time_to_wait.unwrap_or(SETUP_PATIENCE);
        self.link = Link::Resting(now.saturating_add(retry_in));
        out.push(Notice::SetupFailed { cause, retry_in }.into());
    }

    fn reset(&mut self, reset: &Message, out: &mut Vec<Action>) {
        let named = reset
            .connections
            .iter()
            .flat_map(|it| it.cp_ue.or(it.up_ue));
        let released = match reset.connections.is_empty() {
            true => self.contexts.release_all(out),
            false => named.filter(|&id| self.contexts.release(id, out)).count(),
        };
        let mut acknowledgement = answer(reset, Kind::ResetAcknowledge);
        acknowledgement.connections = reset.connections.clone();
        send(&acknowledgement, out);
        out.push(Notice::Reset(released).into());
    }

    /// A UE that the CU-CP does not know is released here too (TS 38.413 10.6).
    fn take_error(&mut self, indication: &Message, out: &mut Vec<Action>) {
        out.push(Notice::PeerError(indication.cause).into());
        if let Some(Cause::UNKNOWN_CP_UE | Cause::UNKNOWN_UP_UE | Cause::INCONSISTENT_UE) =
            indication.cause
            && let Some(id) = indication.up_ue.or(indication.cp_ue)
        {
            self.contexts.release(id, out);
        }
    }

    fn set_up_context(&mut self, message: &Message, out: &mut Vec<Action>) -> Result<(), Failure> {
        let e1ap_id = message.cp_ue.unwrap_or_default();
        if self.contexts.id_of(e1ap_id).is_some() {
            // That is how OpenAirInterface adds a session.
            Failure::unless(!self.config.strict, Cause::UNKNOWN_CP_UE, "the UE exists")?;
            return self.change_context(message, out);
        }
        let id = self.contexts.free_id(&self.config);
        let id = id.ok_or(Failure(Cause::NO_RESOURCES, "the limit of UEs is reached"))?;
        self.contexts.insert(Context::new(id, e1ap_id));
        out.push(Notice::UeAdded(id).into());
        let outcome = self.change_context(message, out);
        if self
            .contexts
            .get(id)
            .is_some_and(|it| it.sessions.is_empty())
        {
            self.contexts.release(e1ap_id, out);
        }
        outcome
    }

    fn change_context(&mut self, message: &Message, out: &mut Vec<Action>) -> Result<(), Failure> {
        let is_setup = message.kind == Kind::ContextSetupRequest;
        let is_pair = is_setup || message.cp_ue == message.up_ue;
        let context = message.cp_ue.and_then(|id| self.contexts.id_of(id));
        let context = context.and_then(|id| self.contexts.with_keys(id));
        let (ue, used_keys) =
            context.ok_or(Failure(Cause::UNKNOWN_UP_UE, "there is no such UE"))?;
        Failure::unless(is_pair, Cause::INCONSISTENT_UE, TWO_UES)?;
        Failure::unless(
            !message.eutran,
            Cause::PDCP_NOT_SUPPORTED,
            "E-RABs are not supported",
        )?;
        Failure::unless(
            !ue.abandoned,
            Cause::WRONG_STATE,
            "the UE can only be released",
        )?;
        let reason = "the last request for the UE is not yet answered";
        Failure::unless(ue.unfinished.is_none(), Cause::WRONG_STATE, reason)?;
        let request = Request {
            config: &self.config,
            admission: &mut self.admission,
            used_keys,
            is_setup,
            needs_new_key: false,
            ue,
            out,
        };
        request.carry_out(message);
        Ok(())
    }

    /// A UE that is gone already counts as released, so that the CU-CP can let it go.
    fn release_context(&mut self, command: &Message, out: &mut Vec<Action>) -> Result<(), Failure> {
        Failure::unless(
            command.cp_ue == command.up_ue,
            Cause::INCONSISTENT_UE,
            TWO_UES,
        )?;
        let existed = command
            .cp_ue
            .is_some_and(|id| self.contexts.release(id, out));
        let may_complete = existed || !self.config.strict;
        Failure::unless(may_complete, Cause::UNKNOWN_UP_UE, "there is no such UE")?;
        send(&answer(command, Kind::ContextReleaseComplete), out);
        Ok(())
    }

    fn introduce(&self, mut message: Message) -> Message {
        message.cu_up_id = Some(self.config.id);
        message.name = Some(self.config.name.clone());
        let served = |&plmn| ServedPlmn::new(plmn, self.config.slices.clone());
        message.plmns = self.config.plmns.iter().map(served).collect();
        message
    }

    fn next_transaction(&mut self) -> u8 {
        self.transaction = self.transaction.wrapping_add(1);
        self.transaction
    }
}

const TWO_UES: &str = "its two identities are not those of one UE";
