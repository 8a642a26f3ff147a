//! The station's part in E1: the CU-UP's state machine, joined to the workers and the events.

use std::iter;
use std::time::Duration;

use serde_json::{Value, json};
use upsec_control::cu_up::{Action, CuUp, Notice};
use upsec_control::signalling::e1ap::Cause;
use upsec_dataplane::pdcp::Alert;
use upsec_dataplane::pipeline::{Command, Event, UeId};

use super::station::Station;
use super::views;
use crate::NOTICE;
use crate::e1::{News, Outbox};

pub(super) struct E1 {
    pub(super) cu_up: CuUp,
    outbox: Option<Outbox>,
    releases_on_alarm: bool,
}

impl E1 {
    pub(super) fn new(cu_up: CuUp, releases_on_alarm: bool) -> Self {
        Self {
            cu_up,
            outbox: None,
            releases_on_alarm,
        }
    }

    /// How far the interface has come.
    pub(super) fn state(&self) -> &'static str {
        match self.outbox {
            None => "connecting",
            Some(_) if self.cu_up.is_ready() => "up",
            Some(_) => "setting-up",
        }
    }
}

impl Station {
    pub(super) fn take_e1_news(&mut self, news: News<'_>) {
        match news {
            News::Connected(outbox) => self.run_e1(|e1, now, out| {
                e1.outbox = Some(outbox);
                e1.cu_up.connected(now, out);
            }),
            News::Message(bytes) => {
                self.run_e1(|e1, now, out| e1.cu_up.receive(now, bytes, out));
                // An answer may wait for the workers' SN statuses. A failed worker is found later.
                let _ = self.take_events();
            }
            News::Lost(error) => {
                tracing::warn!("the CU-CP is lost, and its UEs are released: {error}");
                self.followers
                    .tell("e1_down", json!({ "text": error.to_string() }));
                self.run_e1(|e1, _, out| {
                    e1.outbox = None;
                    e1.cu_up.disconnected(out);
                });
            }
        }
    }

    pub(super) fn give_event_to_e1(&mut self, event: &Event) {
        self.run_e1(|e1, _, out| match *event {
            // E1AP cannot ask for a new key alone, so `rekey` releases too.
            Event::Alert {
                bearer,
                alert: Alert::IntegrityAlarm,
            } if e1.releases_on_alarm => {
                e1.cu_up
                    .request_release(bearer.ue, Cause::INTEGRITY_FAILURE, out)
            }
            _ => e1.cu_up.handle_event(event, out),
        });
        if let Event::KeysReplaced(bearer) = event {
            self.tap.keys(|| self.export_keys(bearer.ue));
        }
    }

    /// Says goodbye to the CU-CP. The bearers stay, to finish the packets that have reached them.
    pub(super) fn leave_e1(&mut self) {
        self.run_e1(|e1, _, out| {
            e1.cu_up.release(out);
            out.retain(|action| matches!(action, Action::Send(_)));
        });
        if let Some(outbox) = self.e1.take().and_then(|it| it.outbox) {
            outbox.finish();
        }
    }

    /// Does nothing on a node without E1.
    pub(super) fn run_e1(&mut self, step: impl FnOnce(&mut E1, Duration, &mut Vec<Action>)) {
        let (Some(e1), mut actions) = (&mut self.e1, Vec::new()) else {
            return;
        };
        step(e1, self.started.elapsed(), &mut actions);

        // Each UE's commands reach its worker in one batch, and no packet passes between them.
        let (mut commands, mut others) = (Vec::new(), Vec::new());
        for action in actions {
            match action {
                Action::Apply(command) => commands.push(command),
                other => others.push(other),
            }
        }
        self.tap_keys(&commands);
        let (mut commands, mut failed) = (commands.into_iter().peekable(), Vec::new());
        while let Some(ue) = commands.peek().map(Command::ue) {
            let batch = iter::from_fn(|| commands.next_if(|it| it.ue() == ue));
            if let Err(error) = self.runtime.apply_all(batch) {
                tracing::warn!("{ue} cannot be served: {error}");
                // A worker that has failed would refuse the release too, again and again.
                failed.extend(self.runtime.check().is_ok().then_some(ue));
            }
        }
        others
            .into_iter()
            .for_each(|action| self.carry_out_e1(action));
        failed.into_iter().for_each(|ue| self.abandon_e1_ue(ue));
    }

    /// Apart from [`run_e1`](Self::run_e1), in which the closure would have a new type at each depth.
    fn abandon_e1_ue(&mut self, ue: UeId) {
        self.run_e1(|e1, _, out| e1.cu_up.abandon(ue, out));
    }

    fn carry_out_e1(&mut self, action: Action) {
        match action {
            Action::Send(message) => {
                if let Some(outbox) = self.e1.as_ref().and_then(|it| it.outbox.as_ref()) {
                    outbox.send(message);
                }
            }
            Action::Decided {
                ue,
                session,
                decision,
            } => self.tell_decision(ue, session, &decision),
            Action::Tell(notice) => self.tell_notice(&notice),
            _ => {}
        }
    }

    fn tell_notice(&mut self, notice: &Notice) {
        match notice {
            Notice::KeysChanged(_) => self.tally.key_changes += 1,
            Notice::UeAdded(_) | Notice::UeReleased(_) => {}
            Notice::Ready(_) => tracing::info!(target: NOTICE, "{notice}"),
            _ => tracing::warn!("{notice}"),
        }
        let (name, details) = describe(notice);
        let text = json!({ "text": notice.to_string() });
        self.followers.tell(name, views::merged(details, text));
    }
}

/// The name and details of a notice's event.
fn describe(notice: &Notice) -> (&'static str, Value) {
    match *notice {
        Notice::Ready(ref name) => ("e1_up", json!({ "cu_cp": name })),
        Notice::InterfaceReleased => ("e1_down", json!({})),
        Notice::Reset(ues) => ("e1_reset", json!({ "ues": ues })),
        Notice::UeAdded(ue) => ("ue_added", json!({ "ue": ue.0 })),
        Notice::UeReleased(ue) => ("ue_released", json!({ "ue": ue.0 })),
        Notice::KeysChanged(ue) => ("rekeyed", json!({ "ue": ue.0 })),
        Notice::ReleaseRequested(ue, _) => ("release_requested", json!({ "ue": ue.0 })),
        Notice::NullCipher(ue, session) => {
            ("null_cipher", json!({ "ue": ue.0, "session": session }))
        }
        Notice::SameKey(it) => ("same_key", json!({ "ue": it.ue.0, "drb": it.drb })),
        Notice::KeyNeeded(it) => ("new_key_needed", json!({ "ue": it.ue.0, "drb": it.drb })),
        Notice::Failed {
            ue, session, drb, ..
        } => (
            "bearer_failed",
            json!({ "ue": ue.0, "session": session, "drb": drb }),
        ),
        _ => ("e1_error", json!({})),
    }
}
