//! Which session and key each packet gets, through the procedures of NGAP and S1AP.

use std::time::Duration;

use serde_json::json;
use upsec_control::keys::{Ncc, NextHop, NodeKey, System};
use upsec_control::signalling::{Flow, Kind, Protocol, Tunnel};
use upsec_dataplane::crypto::Direction::{Downlink, Uplink};

use crate::story::{CORE, NODE_A, NODE_B, Story, Ue, session};
use crate::{assert_all_verified, sessions};

const UE: Ue = Ue(NODE_A, 1, 1);

#[test]
fn a_service_request_brings_a_new_key_for_the_same_tunnels() {
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[session(1, 7, NODE_A, 8)]);
    story.down(NODE_A, 8);
    story.signal(UE, Kind::ContextReleaseComplete, |_| {});
    story.up(NODE_A, 7);
    story.connect(UE, 2, &[session(1, 7, NODE_A, 8)]);
    story.down(NODE_A, 8);
    story.up(NODE_A, 7);

    let (report, bearers) = story.replay();
    assert_all_verified(&report, 4);
    assert_eq!(bearers, [(1, 1), (1, 1), (2, 1), (2, 1)]);
    let rows = sessions(&report, ["key", "late", "ended"]);
    assert_eq!(rows, json!([["capture", 1, true], ["capture", 0, false]]));
}

#[test]
fn a_tunnel_is_its_address_and_teid() {
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[session(1, 1, NODE_A, 1)]);
    story.connect(Ue(NODE_B, 2, 1), 2, &[session(1, 2, NODE_B, 1)]);
    story.down(NODE_B, 1);
    story.down(NODE_A, 1);
    story.up(NODE_A, 1);
    story.down(NODE_B, 2);

    let (report, _) = story.replay();
    assert_all_verified(&report, 4);
    let rows = sessions(&report, ["key", "downlink", "uplink"]);
    assert_eq!(
        rows,
        json!([["capture", 1, 1], ["capture", 1, 0], ["test", 1, 0]])
    );
}

#[test]
fn the_container_tells_the_directions_of_one_address_and_teid_apart() {
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[session(1, 1, CORE, 1)]);
    for direction in [Uplink, Downlink, Uplink] {
        story.flow(Tunnel::new(CORE, 1), direction, 1, 100);
    }
    let (report, _) = story.replay();
    assert_eq!(sessions(&report, ["downlink", "uplink"]), json!([[1, 2]]));
}

#[test]
fn a_node_may_give_all_its_ues_one_identity() {
    let (first, second) = (Ue(NODE_A, 1, 0), Ue(NODE_A, 2, 0));
    let mut story = Story::new(Protocol::Ngap);
    story.connect(first, 1, &[]);
    story.connect(second, 2, &[]);
    story.add_session(first, session(1, 1, NODE_A, 1));
    story.add_session(second, session(1, 2, NODE_A, 2));

    let rows = sessions(&story.replay().0, ["core_ue_id", "key", "ended"]);
    assert_eq!(rows, json!([[1, "capture", false], [2, "capture", false]]));
}

#[test]
fn a_packet_waits_for_the_response_that_names_its_tunnel() {
    let mut story = Story::new(Protocol::Ngap);
    let asked = [session(1, 7, NODE_A, 8)];
    story.request(UE, 1, &asked);
    story.down(NODE_A, 9);
    story.down(NODE_A, 8);
    story.signal_sessions(UE, Kind::ContextSetupResponse, &asked);

    let (report, _) = story.replay();
    assert_all_verified(&report, 2);
    let rows = sessions(&report, ["key", "downlink_tunnels", "downlink"]);
    assert_eq!(rows[0], json!(["capture", ["198.51.100.10/0x8"], 1]));
    assert_eq!(rows[1], json!(["test", ["198.51.100.10/0x9"], 1]));
}

#[test]
fn a_lost_response_is_made_up_for_only_where_one_session_fits() {
    let mut story = Story::new(Protocol::Ngap);
    story.request(UE, 1, &[session(1, 1, NODE_A, 1)]);
    story.request(
        Ue(NODE_B, 2, 2),
        2,
        &[session(1, 2, NODE_B, 2), session(2, 3, NODE_B, 3)],
    );
    story.time += Duration::from_secs(2);
    story.down(NODE_B, 2);
    story.down(NODE_A, 1);

    let rows = sessions(&story.replay().0, ["key", "downlink"]);
    assert_eq!(
        rows,
        json!([["capture", 1], ["capture", 0], ["capture", 0], ["test", 1]])
    );
}

#[test]
fn a_modification_adds_a_flow_and_moves_a_tunnel() {
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[session(1, 7, NODE_A, 8)]);
    let tunnel = Tunnel::new(NODE_A, 8);
    story.flow(tunnel, Downlink, 5, 100);
    let mut changed = session(1, 70, NODE_A, 8);
    changed.flows.push(Flow::new(5));
    story.signal_sessions(UE, Kind::SessionModifyRequest, &[changed]);
    story.flow(tunnel, Downlink, 5, 100);
    story.flow(tunnel, Downlink, 1, 100);
    story.flow(Tunnel::new(CORE, 70), Uplink, 5, 100);

    let (report, bearers) = story.replay();
    assert_all_verified(&report, 4);
    assert_eq!(bearers, [(1, 1), (1, 2), (1, 1), (1, 2)]);
}

#[test]
fn no_drb_identity_is_used_twice_under_one_key() {
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[]);
    for _ in 0..33 {
        let session = [session(1, 7, NODE_A, 8)];
        story.add_session(UE, session[0].clone());
        story.down(NODE_A, 8);
        story.signal_sessions(UE, Kind::SessionReleaseResponse, &session);
    }
    let (report, bearers) = story.replay();
    assert_all_verified(&report, 33);
    assert_eq!(bearers[30..], [(1, 31), (1, 32), (2, 1)]);
    assert_eq!(report["sessions"][32]["key"], "derived");
}

#[test]
fn two_ues_with_one_key_share_no_keystream() {
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[session(1, 1, NODE_A, 1)]);
    story.connect(Ue(NODE_A, 2, 2), 1, &[session(1, 2, NODE_A, 2)]);
    story.down(NODE_A, 1);
    story.down(NODE_A, 2);
    assert_eq!(story.replay().1, [(1, 1), (2, 2)]);
}

#[test]
fn a_key_that_comes_late_or_anew_takes_the_sessions_over() {
    let mut story = Story::new(Protocol::Ngap);
    story.add_session(UE, session(1, 7, NODE_A, 8));
    story.down(NODE_A, 8);
    story.connect(UE, 1, &[]);
    story.down(NODE_A, 8);
    story.signal(UE, Kind::ContextModificationRequest, |message| {
        message.security_key = Some(NodeKey::kgnb([2; 32]));
    });
    story.down(NODE_A, 8);

    let rows = sessions(&story.replay().0, ["ue", "key", "verified"]);
    assert_eq!(
        rows,
        json!([[1, "test", 1], [2, "capture", 1], [3, "capture", 1]])
    );
}

#[test]
fn a_path_switch_moves_the_session_under_a_derived_key() {
    for protocol in [Protocol::Ngap, Protocol::S1ap] {
        let mut story = Story::new(protocol);
        story.connect(UE, 1, &[session(5, 7, NODE_A, 8)]);
        let (target, moved) = (Ue(NODE_B, 1, 9), [session(5, 70, NODE_B, 80)]);
        story.signal_sessions(target, Kind::PathSwitchRequest, &moved);
        story.down(NODE_A, 8);
        story.up(NODE_B, 7);
        story.signal(target, Kind::PathSwitchAcknowledge, |message| {
            message.next_hop = Some(next_hop(protocol.system()));
            message.sessions = moved.to_vec();
        });
        story.down(NODE_B, 80);
        story.up(NODE_B, 70);

        let (report, _) = story.replay();
        assert_all_verified(&report, 4);
        let rows = sessions(&report, ["key", "downlink", "uplink", "ended"]);
        assert_eq!(
            rows,
            json!([["capture", 1, 0, true], ["derived", 1, 2, false]])
        );
    }
}

#[test]
fn the_uplink_stays_with_the_source_until_the_handover_is_notified() {
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[session(1, 7, NODE_A, 8)]);
    let (target, mut moved) = (Ue(NODE_B, 2, 9), [session(1, 7, NODE_B, 80)]);
    moved[0].forwarding.push(Tunnel::new(NODE_B, 81));
    story.signal(target, Kind::HandoverRequest, |message| {
        message.next_hop = Some(next_hop(System::FiveGs));
        message.sessions = moved.to_vec();
    });
    story.signal_sessions(target, Kind::HandoverRequestAcknowledge, &moved);
    story.up(NODE_A, 7);
    story.down(NODE_B, 81);
    story.signal(target, Kind::HandoverNotify, |_| {});
    story.up(NODE_B, 7);
    story.down(NODE_B, 80);

    let rows = sessions(&story.replay().0, ["key", "downlink", "uplink"]);
    assert_eq!(rows, json!([["capture", 0, 1], ["derived", 2, 1]]));
}

#[test]
fn a_reset_ends_the_sessions_of_its_node_alone() {
    const NG_RESET_ALL: &[u8] = b"\x00\x14\x00\x0d\0\0\x02\0\x0f\x40\x01\x86\0\x58\0\x01\0";
    let mut story = Story::new(Protocol::Ngap);
    story.connect(UE, 1, &[session(1, 1, NODE_A, 1)]);
    story.connect(Ue(NODE_B, 2, 1), 2, &[session(1, 2, NODE_B, 1)]);
    story.raw_signal(NODE_A, true, NG_RESET_ALL);
    assert_eq!(
        sessions(&story.replay().0, ["ended"]),
        json!([[true], [false]])
    );
}

#[test]
fn ues_that_come_and_go_are_forgotten() {
    let mut story = Story::new(Protocol::Ngap);
    for number in 0..4100 {
        let ue = Ue(NODE_A, number.into(), number);
        story.add_session(ue, session(1, number, NODE_A, number));
        story.down(NODE_A, number);
        story.signal(ue, Kind::ContextReleaseComplete, |_| {});
    }
    story.down(NODE_A, 4);
    story.down(NODE_A, 3);

    let (report, bearers) = story.replay();
    assert_all_verified(&report, 4102);
    assert_eq!(bearers[4100..], [(5, 1), (4101, 1)]);
}

fn next_hop(system: System) -> NextHop {
    NextHop::new(system, [9; 32], Ncc::new(2).unwrap())
}
