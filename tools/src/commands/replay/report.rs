//! What a replay tells the user: a table, or JSON.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::time::Duration;

use anyhow::ensure;
use serde::{Serialize, Serializer};
use upsec_control::keys::System;
use upsec_control::policy::{Cause, Finding, SecurityIndication, Snssai};
use upsec_control::signalling::Tunnel;
use upsec_dataplane::crypto::{Backend, Cipher, Integrity};

use super::dispatch::Totals;
use super::keying::KeyOrigin;
use super::ledger::{Counts, Ledger, MISMATCH, Session};
use crate::capture::Skipped;
use crate::terminal::{self, Table, counted};

/// A longer table shows the sessions with most packets.
const MAX_ROWS: usize = 200;

#[derive(Serialize)]
pub(super) struct Report<'a> {
    g_pdus: u64,
    protected: u64,
    verified: u64,
    /// G-PDUs that were not verified, and frames that could not be read.
    dropped: BTreeMap<&'static str, u64>,
    backend: &'static str,
    signalling_messages: u64,
    other_gtp_messages: u64,
    #[serde(serialize_with = "serialize_sessions")]
    sessions: &'a [Session],
}

#[derive(Serialize)]
struct SessionReport<'a> {
    ue: u32,
    session: Option<u8>,
    rat: &'static str,
    core_ue_id: Option<u64>,
    ran_ue_id: Option<u32>,
    frame: u64,
    supi: Option<String>,
    dnn: Option<&'a str>,
    slice: Option<Snssai>,
    key: KeyOrigin,
    uplink_tunnels: Vec<String>,
    downlink_tunnels: Vec<String>,
    drbs: Vec<DrbReport>,
    signalled_indication: Option<SecurityIndication>,
    rules: &'a [String],
    accepted: bool,
    cause: Option<Cause>,
    cipher: Option<&'static str>,
    integrity: Option<&'static str>,
    reasons: [String; 2],
    ended: bool,
    g_pdus: u64,
    #[serde(flatten)]
    counts: &'a Counts,
}

#[derive(Serialize)]
struct DrbReport {
    id: u8,
    qfi: Option<u8>,
}

impl<'a> Report<'a> {
    pub(super) fn new(
        ledger: &'a Ledger,
        totals: Totals,
        skipped: &Skipped,
        backend: Backend,
    ) -> Self {
        let sessions = ledger.sessions();
        let sum = |count: fn(&Counts) -> u64| sessions.iter().map(|it| count(&it.counts)).sum();
        let mut dropped = totals.unreadable;
        let of_sessions = sessions.iter().flat_map(|it| it.counts.dropped.clone());
        for (reason, count) in of_sessions.chain(skipped.counts()) {
            *dropped.entry(reason).or_default() += count;
        }
        Self {
            g_pdus: sum(Counts::g_pdus),
            protected: sum(|it| it.protected),
            verified: sum(|it| it.verified),
            dropped,
            backend: backend.name(),
            signalling_messages: totals.signalling,
            other_gtp_messages: totals.other_gtp,
            sessions,
        }
    }

    /// Prints the report, and fails if a packet came out changed.
    pub(super) fn print(
        &self,
        json: bool,
        took: Duration,
        tshark: Option<String>,
    ) -> anyhow::Result<()> {
        if self.g_pdus == 0 && self.dropped.is_empty() {
            terminal::warn("the capture holds no G-PDU: capture N3 or S1-U (UDP port 2152) too");
        }
        if json {
            terminal::print_json(self)?;
        } else {
            self.print_table()?;
            terminal::print(self.summary())?;
            if took >= Duration::from_secs(1) {
                let (seconds, packets) = (took.as_secs_f64(), self.g_pdus as f64);
                let rate = packets / seconds / 1e6;
                terminal::note(format_args!(
                    "{seconds:.1} s, {rate:.2} million packets a second"
                ));
            }
        }
        match tshark.map(|command| format!("\nTo open the output:\n{command}")) {
            Some(advice) if json => terminal::note(advice),
            Some(advice) => terminal::print(advice)?,
            None => {}
        }
        ensure!(
            !self.dropped.contains_key(MISMATCH),
            "some packets did not come out as they went in, which is a fault in upsec"
        );
        Ok(())
    }

    fn print_table(&self) -> anyhow::Result<()> {
        if self.sessions.is_empty() {
            return Ok(());
        }
        let mut shown = Vec::from_iter(self.sessions.iter().enumerate());
        shown.sort_by_key(|(_, session)| std::cmp::Reverse(session.counts.g_pdus()));
        shown.truncate(MAX_ROWS);
        shown.sort_by_key(|&(index, _)| index);

        let mut table = Table::new([
            "UE",
            "Session",
            "Key",
            "Decision",
            "Ciphering",
            "Integrity",
            "Policy",
            "Down",
            "Up",
            "Verified",
            "Dropped",
        ]);
        for (_, session) in &shown {
            let Session {
                decision, counts, ..
            } = session;
            table.row([
                &session.ue as &dyn Display,
                &name(session),
                &<&str>::from(session.key_origin),
                &protection(session),
                &finding(decision.confidentiality),
                &finding(decision.integrity),
                &policy(session),
                &counts.downlink,
                &counts.uplink,
                &counts.verified,
                &drops(&counts.dropped),
            ]);
        }
        terminal::print(table)?;
        if shown.len() < self.sessions.len() {
            let all = counted(self.sessions.len() as u64, "session");
            terminal::print(format_args!(
                "These are the busiest of {all}: --json lists all."
            ))?;
        }
        terminal::print("")
    }

    fn summary(&self) -> String {
        let Self {
            protected,
            verified,
            backend,
            ..
        } = self;
        let (g_pdus, dropped) = (self.g_pdus, drops(&self.dropped));
        format!(
            "G-PDUs: {g_pdus}, protected: {protected}, verified: {verified}, dropped: {dropped}, back end: {backend}"
        )
    }
}

impl<'a> From<&'a Session> for SessionReport<'a> {
    fn from(session: &'a Session) -> Self {
        let Session {
            signalled,
            subscriber,
            decision,
            ..
        } = session;
        let protection = decision.outcome.unwrap_or_default();
        let names = |tunnels: &[Tunnel]| tunnels.iter().map(Tunnel::to_string).collect();
        let drbs = session.drbs.iter();
        Self {
            ue: session.ue,
            session: session.is_signalled().then_some(signalled.id),
            rat: match session.key.system() {
                System::FiveGs => "nr",
                System::Eps => "lte",
            },
            core_ue_id: subscriber.core_ue,
            ran_ue_id: subscriber.ran_ue,
            frame: session.frame,
            supi: subscriber.imsi.as_ref().map(ToString::to_string),
            dnn: signalled.dnn.as_deref(),
            slice: signalled.slice,
            key: session.key_origin,
            uplink_tunnels: names(&signalled.uplink),
            downlink_tunnels: names(&[&signalled.downlink[..], &signalled.forwarding].concat()),
            drbs: drbs
                .map(|it| DrbReport {
                    id: it.id,
                    qfi: it.qfi,
                })
                .collect(),
            signalled_indication: signalled.indication,
            rules: &session.rules,
            accepted: decision.outcome.is_ok(),
            cause: decision.outcome.err().map(|refusal| refusal.cause),
            cipher: protection.cipher.map(Cipher::name),
            integrity: protection.integrity.map(Integrity::name),
            reasons: decision.findings().map(|it| it.to_string()),
            ended: session.has_ended,
            g_pdus: session.counts.g_pdus(),
            counts: &session.counts,
        }
    }
}

fn serialize_sessions<S: Serializer>(sessions: &[Session], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(sessions.iter().map(SessionReport::from))
}

fn name(session: &Session) -> String {
    let signalled = &session.signalled;
    match (session.is_signalled(), session.key.system()) {
        (true, System::FiveGs) => format!("PDU {}", signalled.id),
        (true, System::Eps) => format!("E-RAB {}", signalled.id),
        (false, _) => (signalled.uplink.iter().chain(&signalled.downlink))
            .map(Tunnel::to_string)
            .collect(),
    }
}

fn protection(session: &Session) -> String {
    match session.decision.outcome {
        Ok(protection) => match (session.key.system(), protection.cipher) {
            (System::Eps, Some(cipher)) => cipher.lte_name().to_owned(),
            _ => protection.to_string(),
        },
        Err(_) => "refused".to_owned(),
    }
}

/// What was asked, and the reason where the answer does not simply follow from that.
fn finding(finding: Finding) -> String {
    use upsec_control::policy::Reason::{Affordable, Commanded, NotNeeded};
    match finding.reason {
        Commanded | Affordable | NotNeeded => finding.requirement.to_string(),
        reason => format!("{}: {reason}", finding.requirement),
    }
}

/// Who asked.
fn policy(session: &Session) -> String {
    let signalled = session.signalled.indication;
    match (&session.rules[..], signalled) {
        ([_, ..], _) => format!("rule {}", session.rules.join(", ")),
        ([], Some(indication)) if indication == session.decision.indication => {
            "signalled".to_owned()
        }
        ([], _) => "default".to_owned(),
    }
}

/// `0`, or `3 (2 rate_limit, 1 too_long)`.
fn drops(dropped: &BTreeMap<&'static str, u64>) -> String {
    let reasons = dropped
        .iter()
        .map(|(reason, count)| format!("{count} {reason}"));
    match dropped.values().sum::<u64>() {
        0 => "0".to_owned(),
        total => format!("{total} ({})", Vec::from_iter(reasons).join(", ")),
    }
}
