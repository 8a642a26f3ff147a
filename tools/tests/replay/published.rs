//! Captures of real cores and nodes.

use serde_json::{Value, json};

use crate::common::{Scratch, published_capture, upsec};
use crate::{assert_all_verified, sessions};

fn replay(capture: &str) -> Value {
    upsec(["replay", "--json", &published_capture(capture)]).json()
}

/// The packets verified under each origin of key: the capture, a derivation, a test.
fn verified_by_key(report: &Value) -> [u64; 3] {
    ["capture", "derived", "test"].map(|origin| {
        let sessions = report["sessions"].as_array().unwrap().iter();
        let under_it = sessions.filter(|it| it["key"] == origin);
        under_it.map(|it| it["verified"].as_u64().unwrap()).sum()
    })
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn every_g_pdu_is_verified_under_the_captures_own_keys() {
    for (capture, g_pdus) in [
        ("5g_oai_ueransim", 48),
        ("5g_oai_my5grantester", 8),
        ("5g_open5gs_testregistration", 62),
        ("5g_free5gc_old", 2),
        ("4g_magma_s1u", 20),
    ] {
        let report = replay(capture);
        assert_all_verified(&report, g_pdus);
        assert_eq!(verified_by_key(&report), [g_pdus, 0, 0], "{capture}");
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn a_capture_that_has_lost_signalling_is_followed_as_far_as_it_goes() {
    // One UE's set-up response is missing, and another's context set-up with its KgNB.
    let report = replay("5g_oai_slicing");
    assert_all_verified(&report, 20);
    let rows = sessions(&report, ["core_ue_id", "key", "verified"]);
    assert_eq!(
        rows,
        json!([
            [2, "capture", 8],
            [1, "capture", 2],
            [3, "test", 6],
            [4, "capture", 4]
        ])
    );
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn bare_n3_gets_test_keys() {
    let report = replay("5g_n3_only_qfi5");
    assert_all_verified(&report, 92);
    let mut rows = sessions(&report, ["key", "downlink", "uplink"]);
    rows.as_array_mut().unwrap().sort_by_key(Value::to_string);
    assert_eq!(rows, json!([["test", 0, 50], ["test", 42, 0]]));
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn rules_match_the_subscriber_and_dnn_that_null_ciphered_nas_shows() {
    let scratch = Scratch::new();
    let rule = "[[core.rule]]\nname = 'lab'\nintegrity = 'not-needed'\n\
        when = { dnn = 'internet', subscriber = '901700000021309' }";
    let config = scratch.write("rules.toml", rule);
    let capture = published_capture("5g_open5gs_testregistration");
    let report = upsec(["replay", "--json", &capture, "--config", &config]).json();
    // The second is the first again, after a service request.
    let rows = sessions(&report, ["supi", "dnn", "rules", "integrity"]);
    assert_eq!(
        rows[0],
        json!(["901700000021309", "internet", ["lab"], null])
    );
    assert_eq!(rows[1], rows[0]);
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn lte_bearers_are_ciphered_and_carry_no_mac_i() {
    let rows = sessions(&replay("4g_magma_s1u"), ["rat", "cipher", "integrity"]);
    assert_eq!(rows, json!([["lte", "nea2", null]]));
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn x2_and_s1_handovers_are_followed() {
    let report = replay("4g_open5gs_x2_s1_handover");
    assert_all_verified(&report, 8);
    assert_eq!(report["other_gtp_messages"], 8);
    // Each packet is seen on S1-U, and again on S5, which S1AP does not name.
    assert_eq!(verified_by_key(&report), [4, 0, 4]);
    // Two bearers each go through two path switches and three handovers.
    let keys = sessions(&report, ["key"]);
    let derived = keys
        .as_array()
        .unwrap()
        .iter()
        .filter(|it| it[0] == "derived");
    assert_eq!(derived.count(), 10);
    // Its eNB answers with wrong identities, and yet only the S5 tunnels lack a key.
    let made_up = keys.as_array().unwrap().iter().filter(|it| it[0] == "test");
    assert_eq!(made_up.count(), 2);
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn signalling_without_packets_still_gives_its_sessions() {
    for capture in ["5g_srsran_amarisoft", "4g_magma_nsa"] {
        let report = replay(capture);
        assert_all_verified(&report, 0);
        assert_eq!(report["sessions"][0]["key"], "capture", "{capture}");
        assert_ne!(
            report["sessions"][0]["downlink_tunnels"],
            json!([]),
            "{capture}"
        );
    }
}
