//! The decision on each session: the capture's indication, the node's policy, the user's rules.

use std::time::Duration;

use serde_json::json;
use upsec_control::keys::{Ncc, NextHop, NodeKey, System};
use upsec_control::policy::Requirement::{self, NotNeeded, Preferred, Required};
use upsec_control::policy::{MaxRate, SecurityIndication, UeCapabilities};
use upsec_control::signalling::{Kind, Protocol, Session};
use upsec_dataplane::crypto::Cipher;

use crate::common::{Scratch, upsec};
use crate::story::{NODE_A, NODE_B, Story, Ue, session};
use crate::{assert_all_verified, sessions};

const UE: Ue = Ue(NODE_A, 1, 1);

fn commanded(id: u8, integrity: Requirement, confidentiality: Requirement) -> Session {
    let mut session = session(id, id.into(), NODE_A, id.into());
    session.indication = Some(SecurityIndication::new(integrity, confidentiality));
    session
}

#[test]
fn an_indication_is_obeyed() {
    let mut story = Story::new(Protocol::Ngap);
    let commands = [
        commanded(1, Required, NotNeeded),
        commanded(2, NotNeeded, Preferred),
        commanded(3, NotNeeded, NotNeeded),
    ];
    story.connect(UE, 1, &commands);
    (1..=3).for_each(|teid| story.down(NODE_A, teid));

    let (report, _) = story.replay();
    assert_all_verified(&report, 3);
    let rows = sessions(&report, ["cipher", "integrity"]);
    assert_eq!(rows, json!([[null, "nia2"], ["nea2", null], [null, null]]));
}

#[test]
fn no_packet_of_a_refused_session_is_written() {
    let mut story = Story::new(Protocol::Ngap);
    let commands = [
        commanded(1, Required, Required),
        commanded(2, Preferred, Required),
    ];
    story.signal(UE, Kind::ContextSetupRequest, |message| {
        message.security_key = Some(NodeKey::kgnb([1; 32]));
        message.capabilities = Some(UeCapabilities::new([Cipher::Nea3], []));
        message.sessions = commands.to_vec();
    });
    (1..=2).for_each(|teid| story.up(NODE_A, teid));

    let (report, bearers) = story.replay();
    assert_eq!(bearers, [(1, 1)]);
    assert_eq!(report["dropped"], json!({"refused": 1}));
    let refused = json!([false, "up-integrity-protection-not-possible", null]);
    let rows = sessions(&report, ["accepted", "cause", "cipher"]);
    assert_eq!(rows, json!([refused, [true, null, "nea3"]]));
}

#[test]
fn the_cores_correction_at_path_switch_is_obeyed() {
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[commanded(1, Required, Required)]);
    let target = Ue(NODE_B, 1, 9);
    let mut weakened = commanded(1, NotNeeded, Required);
    weakened.result = Some(Default::default());
    story.signal_sessions(target, Kind::PathSwitchRequest, &[weakened]);
    story.up(NODE_B, 1);
    story.signal(target, Kind::PathSwitchAcknowledge, |message| {
        message.next_hop = Some(NextHop::new(System::FiveGs, [9; 32], Ncc::default()));
        message.sessions.push(commanded(1, Required, Required));
    });
    story.up(NODE_B, 1);

    let rows = sessions(&story.replay().0, ["integrity", "verified"]);
    assert_eq!(rows, json!([["nia2", 0], [null, 1], ["nia2", 1]]));
}

#[test]
fn the_integrity_rate_is_held_in_the_captures_time() {
    let report_at = |interval| {
        let mut story = Story::new(Protocol::Ngap);
        let mut slow = commanded(1, Required, Required);
        slow.indication = slow
            .indication
            .map(|it| it.with_rates(MaxRate::Kbps64, MaxRate::Kbps64));
        story.connect(UE, 1, &[slow]);
        for _ in 0..1000 {
            story.down(NODE_A, 1);
            story.up(NODE_A, 1);
            story.time += interval;
        }
        story.replay().0
    };
    // 100 bytes every 2 ms are 400 kbit/s, and every 22 ms 36 kbit/s.
    let fast = report_at(Duration::ZERO);
    let dropped = fast["dropped"]["rate_limit"].as_u64().unwrap();
    assert!((1400..1700).contains(&dropped), "{dropped}");
    assert_eq!(fast["verified"], 2000 - dropped);
    assert_all_verified(&report_at(Duration::from_millis(20)), 2000);
}

#[test]
fn sessions_with_different_algorithms_use_up_the_integrity_rate_in_the_captures_order() {
    let mut story = Story::new(Protocol::Ngap);
    let slow = [(1, Required), (2, NotNeeded)].map(|(id, ciphering)| {
        let mut slow = commanded(id, Required, ciphering);
        slow.indication =
            (slow.indication).map(|it| it.with_rates(MaxRate::Kbps64, MaxRate::Kbps64));
        slow
    });
    story.connect(UE, 1, &slow);
    let time = story.time;
    for teid in [1, 2].repeat(500) {
        story.time = time;
        story.down(NODE_A, teid);
    }
    let drbs = Vec::from_iter(story.replay().1.into_iter().map(|(_, drb)| drb));
    assert!((4..500).contains(&drbs.len()), "{drbs:?}");
    assert!(drbs.windows(2).all(|it| it[0] != it[1]), "{drbs:?}");
}

#[test]
fn the_users_rules_come_before_the_capture() {
    let scratch = Scratch::new();
    let rules = r#"
        [[core.rule]]
        name = "robots"
        when = { slice = 2 }
        confidentiality = "required"
        integrity = "not-needed"
    "#;
    let config = scratch.write("rules.toml", rules);
    let report = upsec(["demo", "--json", "--packets=500", "--config", &config]).json();
    assert_all_verified(&report, 500);
    let rows = sessions(&report, ["slice", "rules", "cipher", "integrity"]);
    assert_eq!(rows[2], json!(["1", [], "nea2", null]));
    assert_eq!(rows[5], json!(["2", ["robots"], "nea2", null]));
}

#[test]
fn the_preferred_algorithms_go_to_the_ues_that_have_them() {
    let report = upsec([
        "demo",
        "--json",
        "--packets=500",
        "--cipher=nea3",
        "--integrity=EIA1",
    ])
    .json();
    assert_all_verified(&report, 500);
    let rows = sessions(&report, ["cipher", "integrity"]);
    assert_eq!(rows[0], json!(["nea3", "nia1"]));
    assert_eq!(rows[3], json!(["nea1", "nia1"]));
    assert_eq!(rows[4], json!(["nea3", "nia3"]));
}

#[test]
fn a_null_algorithm_is_passed_over_with_a_warning() {
    let run = upsec([
        "demo",
        "--json",
        "--packets=1",
        "--cipher=nea0",
        "--integrity=nia0",
    ]);
    assert!(run.stderr.contains("passes over a null algorithm"));
    assert_eq!(
        sessions(&run.json(), ["cipher", "integrity"])[0],
        json!(["nea2", "nia2"])
    );
}

#[test]
fn the_target_chooses_again_under_a_new_key_once_the_core_has_corrected_the_capabilities() {
    for protocol in [Protocol::Ngap, Protocol::S1ap] {
        let mut story = Story::new(protocol);
        story.connect(UE, 1, &[session(5, 7, NODE_A, 8)]);
        let (target, moved) = (Ue(NODE_B, 1, 9), vec![session(5, 7, NODE_B, 9)]);
        story.signal(target, Kind::PathSwitchRequest, |message| {
            message.capabilities = Some(UeCapabilities::new([Cipher::Nea1], []));
            message.sessions = moved.clone();
        });
        story.up(NODE_B, 7);
        story.signal(target, Kind::PathSwitchAcknowledge, |message| {
            message.next_hop = Some(NextHop::new(
                protocol.system(),
                [9; 32],
                Ncc::new(2).unwrap(),
            ));
            message.capabilities = Some(UeCapabilities::ALL);
            message.sessions = moved;
        });
        story.up(NODE_B, 7);
        story.down(NODE_B, 9);

        let rows = sessions(&story.replay().0, ["ue", "cipher", "verified"]);
        assert_eq!(
            rows,
            json!([[1, "nea2", 0], [2, "nea1", 1], [3, "nea2", 2]]),
            "{protocol}"
        );
    }
}
