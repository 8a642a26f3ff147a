//! Every combination of the node's inputs, against the table in docs/policy.md.

use upsec_control::policy::Requirement::*;
use upsec_control::policy::*;
use upsec_dataplane::crypto::{Cipher, Integrity};

use crate::{answer, node_at, request};

/// Whether one service is on, or `None` for a refusal.
fn table(requirement: Requirement, possible: bool, affordable: bool) -> Option<bool> {
    match (requirement, possible, affordable) {
        (Required, true, _) | (Preferred, true, true) => Some(true),
        (Required, false, _) => None,
        (Preferred | NotNeeded, ..) => Some(false),
    }
}

#[test]
fn every_case_follows_the_table() {
    let tenancies: [&[Service]; 4] = [
        &[],
        &[Service::Integrity],
        &[Service::Confidentiality],
        Service::ALL,
    ];
    let mut cases = 0;
    for load in [0.0, 0.5, 0.799, 0.8, 0.999, 1.0] {
        for power_saving in [false, true] {
            for authorised in tenancies {
                let mut policy = NodePolicy::default();
                policy.power_saving = power_saving;
                policy.tenants = Some(vec![Tenant::new(Plmn::TEST, authorised)]);
                let mut node = Admission::new(policy);
                node.set_load(load);

                for request in every_request() {
                    let (ciphers, macs) = request.capabilities.to_bitmaps();
                    let expect = |service, algorithms: u16| {
                        let possible =
                            load < 1.0 && authorised.contains(&service) && algorithms != 0;
                        let requirement = request.indication.unwrap().of(service);
                        table(requirement, possible, load < 0.8 && !power_saving)
                    };
                    let integrity = expect(Service::Integrity, macs);
                    let expected = match (integrity, expect(Service::Confidentiality, ciphers)) {
                        (None, _) => Err(Cause::IntegrityNotPossible),
                        (_, None) => Err(Cause::ConfidentialityNotPossible),
                        (Some(mac), Some(cipher)) => {
                            Ok((mac.then(|| best(macs)), cipher.then(|| best(ciphers))))
                        }
                    };

                    let decision = node.decide(&request);
                    let ids = |on: Protection| {
                        (on.integrity.map(Integrity::id), on.cipher.map(Cipher::id))
                    };
                    assert_eq!(
                        decision.outcome.map(ids).map_err(|it| it.cause),
                        expected,
                        "{decision:#?}"
                    );
                    cases += 1;
                }
            }
        }
    }
    assert_eq!(cases, 6 * 2 * 4 * 9 * 64);
}

fn every_request() -> impl Iterator<Item = SessionRequest> {
    (0..9).flat_map(|pair| {
        (0..64).map(move |sets: u16| {
            let mut request = request(Requirement::ALL[pair / 3], Requirement::ALL[pair % 3]);
            request.capabilities = UeCapabilities::from_bitmaps((sets / 8) << 13, (sets % 8) << 13);
            request.core = Some(Plmn::TEST);
            request
        })
    })
}

/// The default order is AES, SNOW 3G, ZUC.
fn best(bitmap: u16) -> u8 {
    let order = [(0x4000, 2), (0x8000, 1), (0x2000, 3)];
    order.iter().find(|(bit, _)| bitmap & bit != 0).unwrap().1
}

#[test]
fn no_common_algorithm_is_never_a_silent_null() {
    let node = node_at(
        0.0,
        "ciphers = ['nea2', 'nea0']\nintegrity = ['nia2', 'nia0']",
    );
    let decide = |mut request: SessionRequest| {
        let (ciphers, macs) = (
            [Cipher::Nea0, Cipher::Nea3],
            [Integrity::Nia0, Integrity::Nia3],
        );
        request.capabilities = UeCapabilities::new(ciphers, macs);
        node.preview(&request)
    };
    assert_eq!(
        answer(decide(request(Required, NotNeeded))),
        "refused: no-common-algorithm"
    );
    assert_eq!(
        answer(decide(request(NotNeeded, Required))),
        "refused: no-common-algorithm"
    );
    let accepted = decide(request(Preferred, Preferred)).outcome.unwrap();
    assert_eq!(accepted.result(), SecurityResult::default());
}

#[test]
fn a_null_algorithm_at_the_head_of_the_list_is_passed_over() {
    let node = node_at(
        0.0,
        "ciphers = ['nea0', 'nea3']\nintegrity = ['nia0', 'nia2']",
    );
    assert_eq!(
        answer(node.preview(&request(Preferred, Preferred))),
        "nea3+nia2"
    );
}

#[test]
fn without_an_indication_the_defaults_apply() {
    let silent = SessionRequest::new(None, UeCapabilities::ALL);
    assert_eq!(answer(node_at(0.0, "").preview(&silent)), "nea2+nia2");
    assert_eq!(answer(node_at(0.9, "").preview(&silent)), "nea2");
    let other = node_at(
        0.9,
        "default_integrity = 'required'\ndefault_ciphering = 'preferred'",
    );
    assert_eq!(answer(other.preview(&silent)), "nia2");
}

#[test]
fn a_shared_ran_refuses_cores_that_it_does_not_know() {
    let node = node_at(
        0.0,
        "tenant = [{ core = '001-01', authorised = ['ciphering'] }]",
    );
    for (core, expected) in [
        (Some(Plmn::TEST), "nea2"),
        ("001-001".parse().ok(), "refused: unauthorised"),
        (None, "refused: unauthorised"),
    ] {
        let mut request = request(Preferred, Required);
        request.core = core;
        assert_eq!(answer(node.preview(&request)), expected);
    }
}

#[test]
fn the_ues_rate_limits_integrity() {
    let node = node_at(0.0, "");
    let slow = |integrity, guaranteed| {
        let mut request = request(integrity, Required);
        request.indication = request
            .indication
            .map(|it| it.with_rates(MaxRate::Kbps64, MaxRate::Full));
        request.guaranteed_bit_rate = guaranteed;
        let outcome = node.preview(&request).outcome;
        outcome
            .map(|it| (it.uplink_limit, it.downlink_limit))
            .map_err(|it| it.cause)
    };
    assert_eq!(slow(Required, 64_000), Ok((Some(64_000), None)));
    assert_eq!(slow(Required, 64_001), Err(Cause::MaxIntegrityRate));
    assert_eq!(slow(Preferred, 64_001), Ok((None, None)));
}

#[test]
fn lte_bearers_have_no_integrity() {
    for (integrity, expected) in [(Preferred, "nea2"), (Required, "refused: lte-bearer")] {
        let mut request = request(integrity, Required);
        request.lte = true;
        assert_eq!(answer(node_at(0.0, "").preview(&request)), expected);
    }
}
