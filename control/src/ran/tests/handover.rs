//! Moving a UE between nodes.

use upsec_dataplane::crypto::Integrity;

use super::lab::{Lab, UE, address, session};
use crate::keys::System;
use crate::policy::Requirement::{NotNeeded, Preferred, Required};
use crate::policy::SecurityIndication;
use crate::ran::*;

fn prepare(lab: &mut Lab, target: usize) -> HandoverRequest {
    let cell = lab.nodes[target].cell(lab.context().system());
    lab.at_master(|node, out| node.prepare_handover(UE, cell, out))
        .unwrap()
}

#[test]
fn am_loses_nothing_over_more_handovers_than_ncc_can_count() {
    for system in [System::FiveGs, System::Eps] {
        let mut lab = Lab::new(system, |config| config);
        lab.set_up(&session(1, Preferred, Required)).unwrap();
        for hop in 1..=12 {
            lab.send(2);
            lab.radio_is_down = true;
            lab.send(2);
            lab.hand_over(hop % 3, hop % 4 == 0);
            lab.assert_lossless();
        }
    }
}

#[test]
fn the_first_xn_handover_is_horizontal_and_the_second_vertical() {
    let mut lab = Lab::with_session(|config| config);
    for (target, ncc) in [(1, 0), (2, 2)] {
        let cell = lab.nodes[target].cell(System::FiveGs);
        let horizontal = lab.context().key.for_cell(cell).unwrap();
        lab.hand_over(target, false);
        assert_eq!(lab.context().ncc().get(), ncc);
        assert_eq!(lab.context().key == horizontal, ncc == 0);
        assert_eq!(lab.ue.keys().node_key(), Ok(&lab.context().key));
    }
}

#[test]
fn a_target_installs_no_bearer_for_a_session_that_it_refuses() {
    let mut lab = Lab::with_session(|config| config);
    lab.set_up(&session(2, Preferred, Preferred)).unwrap();
    lab.nodes[1].admission_mut().set_load(1.0);
    lab.hand_over(1, false);
    let [kept] = lab.context().sessions() else {
        panic!()
    };
    assert_eq!(
        (kept.id(), kept.protection().to_string()),
        (2, "unprotected".into())
    );
    for pipeline in [&lab.pipelines[1], &lab.pipelines[3]] {
        assert_eq!(Vec::from_iter(pipeline.bearers()), [UE.drb(2)]);
    }
    lab.assert_lossless();
}

#[test]
fn a_weakened_policy_is_corrected_before_any_packet_travels() {
    let mut lab = Lab::with_session(|config| config);
    let mut request = prepare(&mut lab, 1);
    request
        .set_indication(1, SecurityIndication::new(NotNeeded, NotNeeded))
        .unwrap();
    lab.execute(request, 1);
    lab.send(3);
    assert!(lab.delivered.iter().all(Vec::is_empty));

    let stored = SecurityIndication::new(Required, Required);
    lab.switch_path(1, &[(9, stored), (1, stored)]);
    assert_eq!(
        lab.context().sessions()[0].protection().to_string(),
        "nea2+nia2"
    );
    lab.assert_lossless();
}

#[test]
fn an_answer_to_an_older_state_is_refused() {
    let mut lab = Lab::with_session(|config| config);
    let request = prepare(&mut lab, 1);
    let answer = lab
        .at(1, |node, out| node.admit_handover(request, out))
        .unwrap();
    assert!(
        lab.at(1, |node, out| node.complete_handover_on_trust(UE, out))
            .is_err()
    );
    lab.at_master(|node, out| node.rekey(UE, out)).unwrap();
    let executed = lab.at_master(|node, out| node.execute_handover(answer, address(1), out));
    assert!(matches!(executed, Err(Error::Handover(..))));
    lab.assert_lossless();
}

#[test]
fn only_the_right_short_mac_i_retrieves_the_context() {
    let mut lab = Lab::with_session(|config| config);
    let [source, target, other] = [0, 1, 2].map(|it| lab.nodes[it].cell(System::FiveGs));
    let token = lab
        .ue
        .keys()
        .node_key()
        .unwrap()
        .short_mac_i(Integrity::Nia2, source, 17, target);
    let mut retrieve = |cell, c_rnti, token| {
        lab.at_master(|node, out| node.retrieve_context(UE, cell, c_rnti, token, out))
    };
    for (cell, c_rnti, token) in [
        (target, 17, token ^ 1),
        (target, 18, token),
        (other, 17, token),
    ] {
        assert_eq!(
            retrieve(cell, c_rnti, token).unwrap_err(),
            Error::WrongToken(UE)
        );
    }
    let request = retrieve(target, 17, token).unwrap();
    lab.execute(request, 1);
    lab.switch_path(1, &[]);
    lab.assert_lossless();
}

#[test]
fn a_target_refuses_a_key_that_it_has_used_but_not_one_of_a_cancelled_handover() {
    let mut lab = Lab::with_session(|config| config);
    let next_hop = lab.chain.issue();
    let request = |lab: &mut Lab| {
        let mut request = prepare(lab, 1);
        request.set_next_hop(&next_hop).unwrap();
        request
    };
    let cancelled = request(&mut lab);
    lab.at(1, |node, out| node.admit_handover(cancelled, out))
        .unwrap();
    lab.at(1, |node, out| node.release_ue(UE, out)).unwrap();

    let first = request(&mut lab);
    lab.execute(first, 1);
    lab.switch_path(1, &[]);
    lab.assert_lossless();

    lab.hand_over(0, false);
    let again = request(&mut lab);
    let answer = lab.at(1, |node, out| node.admit_handover(again, out));
    assert_eq!(answer.unwrap_err(), Error::KeyReused);
    lab.assert_lossless();
}
