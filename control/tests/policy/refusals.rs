//! What the core and the node do after a refusal.

use upsec_control::policy::Remedy::*;
use upsec_control::policy::Requirement::*;
use upsec_control::policy::*;

use crate::{node_at, parse, request};

fn session(facts: &SessionFacts) -> SessionPolicy {
    let rules = "[[rule]]
        name = 'r'
        integrity = 'required'
        on_refusal = ['more-capacity', 'other-node', 'relax']";
    parse::<CorePolicy>(rules).evaluate(facts)
}

#[test]
fn remedies_come_in_order_and_run_out() {
    let mut session = session(&SessionFacts::default());
    assert_eq!(
        session.on_refusal(Cause::ConfidentialityNotPossible),
        GiveUp
    );

    let tried = [(); 4].map(|()| {
        let remedy = session.on_refusal(Cause::IntegrityNotPossible);
        (remedy, session.indication().integrity)
    });
    let expected = [
        (MoreCapacity, Required),
        (OtherNode, Required),
        (Relax, Preferred),
        (GiveUp, Preferred),
    ];
    assert_eq!(tried, expected);
    assert_eq!(session.indication().confidentiality, Required);
}

#[test]
fn no_node_can_cure_the_ues_rate() {
    assert_eq!(
        session(&SessionFacts::default()).on_refusal(Cause::MaxIntegrityRate),
        Relax
    );
}

#[test]
fn the_subscription_and_the_home_network_are_never_relaxed() {
    let mut facts = SessionFacts::default();
    facts.subscription.integrity = Some(Required);
    facts.home_decision.confidentiality = Some(Required);
    let mut session = parse::<CorePolicy>("on_refusal = 'relax'").evaluate(&facts);
    assert_eq!(session.on_refusal(Cause::IntegrityNotPossible), GiveUp);
    assert_eq!(
        session.on_refusal(Cause::ConfidentialityNotPossible),
        GiveUp
    );
    assert_eq!(
        session.indication(),
        SecurityIndication::new(Required, Required)
    );
}

#[test]
fn steering_picks_the_most_protection_and_then_the_least_load() {
    let refused = node_at(1.0, "").decide(&request(Preferred, Required));
    let neighbours = [
        node_at(0.0, "name = 'shared'\ntenant = []"),
        node_at(0.1, "name = 'asleep'\npower_saving = true"),
        node_at(0.6, "name = 'warm'"),
        node_at(0.5, "name = 'cool'"),
    ];
    let best_of = |count| Steering::after(&refused, &neighbours[..count]).map(|it| it.name);
    assert_eq!(best_of(1), None);
    assert_eq!(
        [2, 3, 4].map(|count| best_of(count).unwrap()),
        ["asleep", "warm", "cool"]
    );

    let accepted = node_at(0.0, "").decide(&request(Preferred, Required));
    assert_eq!(Steering::after(&accepted, &neighbours), None);
}

#[test]
fn a_ue_is_not_sent_round_in_circles() {
    let refused = node_at(1.0, "").decide(&request(Required, Required));
    let to =
        |name| Steering::after(&refused, [&node_at(0.0, &format!("name = '{name}'"))]).unwrap();
    let mut ue = SteeredUe::new(2);
    assert_eq!(ue.answer(&to("b"), false), Err(Declined::OutOfReach));
    assert_eq!(ue.answer(&to("b"), true), Ok(()));
    assert_eq!(ue.answer(&to("b"), true), Err(Declined::AlreadyTried));
    assert_eq!(ue.answer(&to("c"), true), Ok(()));
    assert_eq!(ue.answer(&to("d"), true), Err(Declined::NoMovesLeft));
}
