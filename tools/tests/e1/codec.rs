//! Our codec and pycrate find the same values in the same bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::net::IpAddr;
use std::process::Command;
use std::time::Duration;

use upsec_control::signalling::Tunnel;
use upsec_control::signalling::e1ap::*;

use crate::captures::CAPTURES;
use crate::common::Run;

/// The values of each of the standard's leaves, in the order of the message.
pub(crate) type Leaves = BTreeMap<String, Vec<String>>;

const KEYS: [&str; 2] = ["encryptionKey", "integrityProtectionKey"];

fn oracle(arguments: &[&str], input: &str) -> String {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/e1/oracle.py");
    let mut python = Command::new("python3");
    Run::of(python.arg(script).args(arguments), input.as_bytes())
        .success()
        .stdout
}

pub(crate) fn pycrate_reads(messages: &[Vec<u8>]) -> Vec<Leaves> {
    let lines = Vec::from_iter(messages.iter().map(hex::encode)).join("\n");
    let answers = oracle(&["read"], &lines);
    let answers = Vec::from_iter(answers.lines().map(|it| serde_json::from_str(it).unwrap()));
    assert_eq!(answers.len(), messages.len());
    answers
}

/// Each message, and each as we write it again, must read alike.
fn assert_agreement(mut messages: Vec<Vec<u8>>) {
    let again = |bytes: &Vec<u8>| Message::decode(bytes).unwrap().encode().unwrap();
    messages.extend(Vec::from_iter(messages.iter().map(again)));
    for (bytes, theirs) in messages.iter().zip(pycrate_reads(&messages)) {
        let message = Message::decode(bytes).unwrap();
        assert_eq!(message.problems, [], "{}", hex::encode(bytes));
        assert!(theirs["chosen"].contains(&message.kind.name().into()));
        for (name, ours) in Ours::of(&message).0 {
            let theirs = theirs.get(&name).into_iter().flatten();
            let theirs = Vec::from_iter(theirs.map(|it| comparable(&name, it)));
            assert_eq!(ours, theirs, "{name} of {}", hex::encode(bytes));
        }
    }
}

fn captured_messages() -> Vec<Vec<u8>> {
    let frames = CAPTURES.iter().flat_map(|it| &it.frames);
    let of_e1 = frames.filter(|it| it.udp.is_none());
    let messages = Vec::from_iter(of_e1.map(|it| it.bytes.clone()));
    assert!(messages.len() >= 430);
    messages
}

fn comparable(name: &str, value: &str) -> String {
    match name {
        _ if KEYS.contains(&name) => value[value.len() - 32..].into(),
        "cipheringAlgorithm" | "integrityProtectionAlgorithm" => {
            value[value.len() - 4..].to_lowercase()
        }
        _ => value.into(),
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn every_captured_message_reads_as_in_pycrate() {
    assert_agreement(captured_messages());
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn pycrate_finds_zeros_for_blanked_keys_and_all_else_unchanged() {
    let mut messages = captured_messages();
    let mut expected = pycrate_reads(&messages);
    let mut lengths = BTreeSet::new();
    for (name, values) in expected.iter_mut().flatten() {
        if KEYS.contains(&name.as_str()) {
            lengths.extend(values.iter().map(|it| it.len() / 2));
            values.iter_mut().for_each(|it| *it = "0".repeat(it.len()));
        }
    }
    assert!(lengths.is_superset(&[16, 32].into()), "{lengths:?}");
    messages.iter_mut().for_each(|it| blank_keys(it));
    assert_eq!(pycrate_reads(&messages), expected);
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn random_messages_with_any_optional_member_read_as_in_pycrate() {
    let lines = oracle(&["make", "1", "400"], "");
    assert_agreement(lines.lines().map(|it| hex::decode(it).unwrap()).collect());
}

/// What we have decoded, under the standard's names.
struct Ours(Leaves);

impl Ours {
    fn of(message: &Message) -> Self {
        let mut it = Self(Leaves::new());
        it.add("TransactionID", message.transaction);
        it.add("GNB-CU-CP-UE-E1AP-ID", message.cp_ue);
        it.add("GNB-CU-UP-UE-E1AP-ID", message.up_ue);
        it.add("GNB-CU-UP-ID", message.cu_up_id);
        it.add(
            "gNB-CU-CP-UE-E1AP-ID",
            message.connections.iter().flat_map(|it| it.cp_ue),
        );
        it.add(
            "gNB-CU-UP-UE-E1AP-ID",
            message.connections.iter().flat_map(|it| it.up_ue),
        );
        it.add(
            "TimeToWait",
            message.time_to_wait.map(|it| format!("v{it:?}")),
        );
        it.add(
            "BitRate",
            message.ambr.into_iter().chain(message.max_integrity_rate),
        );
        it.add(
            "Inactivity-Timer",
            message.inactivity_timer.map(|it| it.as_secs()),
        );
        it.add(
            "BearerContextStatusChange",
            message.status_change.map(lower_case),
        );
        it.add(
            "New-UL-TNL-Information-Required",
            message.wants_new_uplink.then_some("required"),
        );
        it.add(
            "DataDiscardRequired",
            message.discard_data.then_some("required"),
        );
        if let Some(security) = &message.security {
            let keys = [&security.cipher_key, &security.integrity_key];
            let [cipher, integrity] = keys.map(|it| it.as_ref().map(|it| hex::encode(it.expose())));
            it.add("cipheringAlgorithm", security.cipher);
            it.add("integrityProtectionAlgorithm", security.integrity);
            it.add("encryptionKey", cipher);
            it.add("integrityProtectionKey", integrity);
        }
        let activity = message.activity.iter();
        let activity = activity.map(|it| if it.1 { "active" } else { "not-active" });
        match message.activity_level.filter(|_| activity.len() > 0) {
            Some(ActivityLevel::Drb) => it.add("dRB-Activity", activity),
            Some(ActivityLevel::Session) => it.add("pDU-Session-Resource-Activity", activity),
            _ => it.add("uE-Activity", activity),
        }
        let lists = [
            &message.set_up,
            &message.failed,
            &message.modified,
            &message.not_modified,
            &message.removed,
        ];
        lists
            .into_iter()
            .flatten()
            .for_each(|session| it.session(session));
        it
    }

    fn session(&mut self, session: &Session) {
        let (needs, result) = (session.indication, session.result);
        let performed = |on| if on { "performed" } else { "not-performed" };
        self.add("pDU-Session-ID", [session.id]);
        self.add("sST", session.slice.map(|it| format!("{:02x}", it.sst())));
        self.add(
            "integrityProtectionIndication",
            needs.map(|it| it.integrity),
        );
        self.add(
            "confidentialityProtectionIndication",
            needs.map(|it| it.confidentiality),
        );
        self.add(
            "integrityProtectionResult",
            result.map(|it| performed(it.integrity)),
        );
        self.add(
            "confidentialityProtectionResult",
            result.map(|it| performed(it.confidentiality)),
        );
        self.add(
            "pDU-Session-Inactivity-Timer",
            session.inactivity_timer.map(|it| it.as_secs()),
        );
        self.tunnel(&session.uplink);
        self.tunnel(&session.downlink);
        let lists = [
            &session.set_up,
            &session.failed,
            &session.modified,
            &session.not_modified,
            &session.removed,
        ];
        lists.into_iter().flatten().for_each(|drb| self.drb(drb));
    }

    fn drb(&mut self, drb: &Drb) {
        let presence = |on| if on { "present" } else { "absent" };
        self.add("dRB-ID", [drb.id]);
        self.add("defaultDRB", drb.sdap.map(|it| it.is_default));
        self.add(
            "sDAP-Header-UL",
            drb.sdap.map(|it| presence(it.uplink_header)),
        );
        self.add(
            "sDAP-Header-DL",
            drb.sdap.map(|it| presence(it.downlink_header)),
        );
        self.add(
            "dRB-Inactivity-Timer",
            drb.inactivity_timer.map(|it| it.as_secs()),
        );
        self.add(
            "pDCP-SN-Status-Request",
            drb.wants_sn_status.then_some("requested"),
        );
        self.add("qoS-Flow-Identifier", drb.flows.iter().map(|it| it.qfi));
        self.add("fiveQI", drb.flows.iter().flat_map(|it| it.five_qi));
        let rates = drb.flows.iter().flat_map(|it| it.guaranteed);
        self.add(
            "guaranteedFlowBitRateDownlink",
            rates.clone().map(|it| it[0]),
        );
        self.add("guaranteedFlowBitRateUplink", rates.map(|it| it[1]));
        drb.downlink
            .iter()
            .chain(&drb.uplink)
            .for_each(|leg| self.tunnel(&leg.tunnel));
        let legs = drb
            .downlink
            .iter()
            .chain(&drb.uplink)
            .map(|it| &it.cell_group);
        self.add(
            "cell-Group-ID",
            legs.chain(&drb.cell_groups).chain(&drb.removed_cell_groups),
        );
        if let Some(status) = &drb.sn_status {
            let bits =
                String::from_iter(status.received.iter().map(|&it| if it { '1' } else { '0' }));
            self.add(
                "receiveStatusofPDCPSDU",
                Some(bits).filter(|it| !it.is_empty()),
            );
            self.add("pDCP-SN", [status.uplink.sn, status.downlink.sn]);
            self.add("hFN", [status.uplink.hfn, status.downlink.hfn]);
        }
        drb.pdcp.iter().for_each(|pdcp| self.pdcp(pdcp));
    }

    fn pdcp(&mut self, pdcp: &Pdcp) {
        let timer = |time: Duration| match time {
            Duration::MAX => "infinity".into(),
            _ => format!("ms{}", time.as_millis()),
        };
        let mode = match pdcp.mode {
            RlcMode::Um => "um-bidirectional".into(),
            RlcMode::UmUplink => "um-unidirectional-ul".into(),
            RlcMode::UmDownlink => "um-unidirectional-dl".into(),
            other => lower_case(other),
        };
        let activation = |on| if on { "active" } else { "inactive" };
        self.add("pDCP-SN-Size-UL", [format!("s-{}", pdcp.uplink_sn_bits)]);
        self.add("pDCP-SN-Size-DL", [format!("s-{}", pdcp.downlink_sn_bits)]);
        self.add("rLC-Mode", [format!("rlc-{mode}")]);
        self.add("t-Reordering", pdcp.reordering.map(timer));
        self.add("discardTimer", pdcp.discard_timer.map(timer));
        self.add("pDCP-Duplication", pdcp.duplication.then_some(true));
        self.add(
            "duplication-Activation",
            pdcp.duplication_active.map(activation),
        );
        self.add("pDCP-Reestablishment", pdcp.reestablish.then_some(true));
        self.add("pDCP-DataRecovery", pdcp.recover.then_some(true));
        self.add("outOfOrderDelivery", pdcp.out_of_order.then_some(true));
    }

    fn tunnel(&mut self, ends: &[Tunnel]) {
        let bits = ends.iter().map(|it| match it.address {
            IpAddr::V4(address) => format!("{:032b}", address.to_bits()),
            IpAddr::V6(address) => format!("{:0128b}", address.to_bits()),
        });
        self.add(
            "transportLayerAddress",
            ends.first().map(|_| String::from_iter(bits)),
        );
        self.add(
            "gTP-TEID",
            ends.first().map(|it| format!("{:08x}", it.teid)),
        );
    }

    fn add(&mut self, name: &str, values: impl IntoIterator<Item = impl Display>) {
        let values = values.into_iter().map(|it| it.to_string());
        self.0.entry(name.into()).or_default().extend(values);
    }
}

fn lower_case(value: impl std::fmt::Debug) -> String {
    format!("{value:?}").to_lowercase()
}
