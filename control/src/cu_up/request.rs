//! Bearer Context Setup and Modification (TS 37.483 8.3.1, 8.3.2): what concerns the whole UE.

use upsec_dataplane::pipeline::Command;

use super::action::send;
use super::context::Halt;
use super::faults::{self, Failure};
use super::keys::{self, UsedKeys};
use super::{Action, Config, Context, Notice};
use crate::identity::Plmn;
use crate::policy::Admission;
use crate::signalling::e1ap::{self, ActivityLevel, Cause, Kind, Message, StatusChange};

/// One request for one UE, with all that it may change.
pub(super) struct Request<'a> {
    pub(super) config: &'a Config,
    pub(super) admission: &'a mut Admission,
    pub(super) used_keys: &'a mut UsedKeys,
    pub(super) is_setup: bool,
    /// A DRB has failed because its identity has had the UE's key.
    pub(super) needs_new_key: bool,
    pub(super) ue: &'a mut Context,
    pub(super) out: &'a mut Vec<Action>,
}

impl Request<'_> {
    pub(super) fn carry_out(mut self, message: &Message) {
        let kind = match self.is_setup {
            true => Kind::ContextSetupResponse,
            false => Kind::ContextModificationResponse,
        };
        let mut answer = faults::answer(message, kind);
        answer.up_ue = Some(self.ue.e1ap_id);
        let is_known = self.ue.security.cipher.is_some();
        self.take_settings(message);

        for session in &message.removed {
            self.remove_session(session.id);
            // OpenAirInterface waits for it there.
            if !self.config.strict {
                answer.modified.push(e1ap::Session::new(session.id));
            }
        }
        for session in &message.modified {
            let outcome = once(&message.modified, session)
                .and_then(|()| self.modify_session(session, message.wants_new_uplink));
            self.sort(
                session.id,
                outcome,
                &mut answer.modified,
                &mut answer.not_modified,
            );
        }
        for session in &message.set_up {
            let outcome =
                once(&message.set_up, session).and_then(|()| self.set_up_session(session));
            self.sort(session.id, outcome, &mut answer.set_up, &mut answer.failed);
        }

        self.settle_drbs(message);
        self.watch_activity();
        self.answer(message, answer);
        self.ue.report_activity(false, self.out);
        // OpenAirInterface would try the same identity again. The UE comes back with another key.
        if self.needs_new_key && is_known {
            self.ue
                .request_release(Cause::CONFIDENTIALITY_NOT_POSSIBLE, self.out);
        }
    }

    pub(super) fn apply(&mut self, command: Command) {
        self.out.push(command.into());
    }

    pub(super) fn tell_failure(&mut self, session: u8, drb: Option<u8>, failure: Failure) {
        let (ue, Failure(cause, reason)) = (self.ue.id, failure);
        self.out.push(Action::Tell(Notice::Failed {
            ue,
            session,
            drb,
            cause,
            reason,
        }));
    }

    pub(super) fn limit_integrity_rates(&mut self, rates: [Option<u64>; 2]) {
        let [old_uplink, old_downlink] = self.ue.integrity_rates;
        let [uplink, downlink] = [rates[0].or(old_uplink), rates[1].or(old_downlink)];
        if [uplink, downlink] != self.ue.integrity_rates {
            self.ue.integrity_rates = [uplink, downlink];
            let ue = self.ue.id;
            self.apply(Command::LimitIntegrityRate {
                ue,
                uplink,
                downlink,
            });
        }
    }

    fn take_settings(&mut self, message: &Message) {
        let ue = &mut *self.ue;
        if let Some(offered) = &message.security
            && keys::update(&mut ue.security, offered)
        {
            ue.key_changes += 1;
            self.out.push(Notice::KeysChanged(ue.id).into());
        }
        // OpenAirInterface's is all zeros, and stands for the network that was agreed at E1 Setup.
        let named = message
            .serving_plmn
            .filter(|&it| it != Plmn::from_bytes([0; 3]));
        ue.plmn = named.or(ue.plmn).or(self.config.plmns.first().copied());
        ue.activity_level = message.activity_level.unwrap_or(ue.activity_level);
        ue.inactivity_timer = message.inactivity_timer.or(ue.inactivity_timer);
        if let Some(change) = message.status_change {
            (ue.suspended, ue.paged) = (change == StatusChange::Suspend, false);
        }
        if let Some(rate) = message.ambr {
            self.out.push(Action::Apply(Command::LimitUeRate {
                ue: ue.id,
                uplink: None,
                downlink: limit(rate),
            }));
        }
        self.limit_integrity_rates([None, message.max_integrity_rate]);
    }

    fn sort(
        &mut self,
        id: u8,
        outcome: Result<e1ap::Session, Failure>,
        done: &mut Vec<e1ap::Session>,
        failed: &mut Vec<e1ap::Session>,
    ) {
        match outcome {
            Ok(session) => done.push(session),
            Err(failure) => {
                self.tell_failure(id, None, failure);
                failed.push(e1ap::Session {
                    cause: Some(failure.0),
                    ..e1ap::Session::new(id)
                });
            }
        }
    }

    /// Brings every DRB in line with its UE, whether the request named it or not.
    fn settle_drbs(&mut self, message: &Message) {
        let is_resuming = message.status_change == Some(StatusChange::Resume);
        self.ue.paged &= !message.discard_data;
        for session in 0..self.ue.sessions.len() {
            for drb in 0..self.ue.sessions[session].drbs.len() {
                let mut drb = self.drb_at(session, drb);
                if message.discard_data {
                    drb.discard_waiting();
                }
                drb.follow_ue(is_resuming);
            }
        }
    }

    fn watch_activity(&mut self) {
        let ue = &mut *self.ue;
        for session in &mut ue.sessions {
            for drb in &mut session.drbs {
                let timer = match ue.activity_level {
                    _ if drb.halt == Some(Halt::Suspended) => None,
                    ActivityLevel::Drb => drb.inactivity_timer,
                    ActivityLevel::Session => session.inactivity_timer,
                    ActivityLevel::Ue => ue.inactivity_timer,
                };
                if timer != drb.watched {
                    (drb.watched, drb.active) = (timer, true);
                    self.out.push(Action::Apply(Command::WatchActivity {
                        bearer: drb.id,
                        inactive_after: timer,
                    }));
                }
            }
        }
    }

    fn answer(&mut self, request: &Message, mut answer: Message) {
        if self.is_setup && answer.set_up.is_empty() {
            let cause = answer.failed.first().and_then(|it| it.cause);
            let failure = faults::failure(request, cause.unwrap_or(Cause::UNSPECIFIED));
            return failure.iter().for_each(|it| send(it, self.out));
        }
        // OpenAirInterface drops a message that has a list of failures beside any other.
        if !self.config.strict {
            let has_success = !answer.set_up.is_empty() || !answer.modified.is_empty();
            if has_success || !answer.failed.is_empty() {
                answer.not_modified.clear();
            }
            if has_success {
                answer.failed.clear();
            }
        }
        self.ue.unfinished = Some(Box::new(answer));
        self.ue.answer_if_whole(self.out);
    }
}

/// OpenAirInterface's load test sends 0 and means no limit.
pub(super) fn limit(rate: u64) -> Option<u64> {
    (rate > 0).then_some(rate)
}

fn once(list: &[e1ap::Session], session: &e1ap::Session) -> Result<(), Failure> {
    let count = list.iter().filter(|it| it.id == session.id).count();
    Failure::unless(
        count == 1,
        Cause::MULTIPLE_SESSIONS,
        "the request names it twice",
    )
}
