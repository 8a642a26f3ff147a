//! Load: thresholds, hysteresis and the cost of a new session.

use upsec_control::policy::Requirement::*;
use upsec_control::policy::*;
use upsec_dataplane::crypto::{Cipher, Engine, Integrity};

use crate::{answer, node_at, request};

/// A request that takes `percent` of the node for each service.
fn costing(percent: u64, integrity: Requirement, confidentiality: Requirement) -> SessionRequest {
    let mut request = request(integrity, confidentiality);
    request.bit_rate = percent;
    request
}

fn small_node(load: f64) -> Admission {
    let mut node = node_at(load, "");
    node.set_costs(Costs::uniform(100));
    node
}

#[test]
fn a_busy_node_stays_busy_until_the_load_is_clear_of_the_threshold() {
    let mut node = node_at(0.0, "busy_threshold = 0.6\nhysteresis = 0.1");
    let busy = [0.55, 0.6, 0.55, 0.5, f64::NAN, 0.49, 0.55].map(|load| {
        node.set_load(load);
        node.decide(&request(Preferred, NotNeeded)).integrity.reason == Reason::Busy
    });
    assert_eq!(busy, [false, true, true, true, true, false, false]);
}

#[test]
fn an_idle_node_recovers_whatever_its_hysteresis() {
    let mut node = node_at(1.0, "busy_threshold = 0.1\nhysteresis = 0.5");
    node.set_load(0.0);
    assert!(!node.state().busy);
}

#[test]
fn a_rush_of_requests_uses_up_the_capacity_until_the_next_report() {
    let mut node = small_node(0.5);
    let request = costing(10, Preferred, Required);
    let answers = [(); 5].map(|()| answer(node.decide(&request)));
    assert_eq!(answers[..3], ["nea2+nia2", "nea2", "nea2"]);
    assert_eq!(answers[3..], ["refused: overloaded"; 2]);

    node.set_load(0.5);
    assert_eq!(answer(node.decide(&request)), "nea2+nia2");
}

#[test]
fn what_is_preferred_never_crowds_out_what_is_required() {
    let node = small_node(0.2);
    assert_eq!(
        answer(node.preview(&costing(50, Required, Preferred))),
        "nia2"
    );
    assert_eq!(
        answer(node.preview(&costing(50, Preferred, Required))),
        "nea2"
    );
    assert_eq!(
        answer(node.preview(&costing(50, Preferred, Preferred))),
        "nea2"
    );
    assert_eq!(
        answer(node.preview(&costing(50, Required, Required))),
        "refused: overloaded"
    );
}

#[test]
fn every_real_algorithm_has_a_measured_cost() {
    let costs = Costs::measure(&mut Engine::default(), 1);
    for id in 0..4 {
        let cipher = costs.share(1_000_000, Cipher::from_id(id), None);
        let integrity = costs.share(1_000_000, None, Integrity::from_id(id));
        assert_eq!([cipher > 0.0, integrity > 0.0], [id != 0; 2]);
    }
}

#[test]
fn the_audit_record_holds_inputs_outcome_and_reason() {
    let record =
        serde_json::to_value(node_at(1.0, "").decide(&request(NotNeeded, Required))).unwrap();
    assert_eq!(record["node"]["load"], 1.0);
    assert_eq!(
        record["request"]["indication"]["confidentiality"],
        "required"
    );
    assert_eq!(record["request"]["capabilities"]["ciphers"][3], "nea3");
    assert_eq!(record["accepted"], false);
    assert_eq!(
        record["cause"],
        "up-confidentiality-protection-not-possible"
    );
    assert_eq!(record["refusal"], "overloaded");
}
