use serde_json::{Value, json};

use crate::common::{Run, Scratch, upsec};

fn decide(options: &str) -> Run {
    upsec(["decide"].into_iter().chain(options.split(' ')))
}

/// Under the configuration that `sample-config` prints.
fn decide_by_sample(options: &[&str]) -> Value {
    let scratch = Scratch::new();
    let sample = scratch.write("upsec.toml", upsec(["sample-config"]).success().stdout);
    upsec(
        ["decide", "--json", "--config", &sample]
            .iter()
            .chain(options),
    )
    .json()
}

fn summary(answer: &Value) -> Value {
    json!([
        answer["accepted"],
        answer["cause"],
        answer["cipher"],
        answer["integrity"]
    ])
}

#[test]
fn each_option_reaches_the_decision() {
    let refused = json!([false, "up-integrity-protection-not-possible", null, null]);
    for (options, expected) in [
        ("--load 0.79", json!([true, null, "nea2", "nia2"])),
        ("--load 0.8", json!([true, null, null, "nia2"])),
        ("--power-saving", json!([true, null, null, "nia2"])),
        (
            "--ue-ciphers EEA3,nea1 --ue-integrity nia3",
            json!([true, null, "nea1", "nia3"]),
        ),
        ("--ue-ciphers none", json!([true, null, null, "nia2"])),
        ("--ue-integrity nia0", refused.clone()),
        ("--load 1", refused.clone()),
        ("--unauthorised", refused.clone()),
        ("--bit-rate 1000000G", refused),
        (
            "--ue-max-rate 64kbps --guaranteed-bit-rate 1M",
            json!([
                false,
                "ue-max-integrity-protected-data-rate-reason",
                null,
                null
            ]),
        ),
    ] {
        let options = format!("--json --integrity required --confidentiality preferred {options}");
        let answer = decide(&options).json();
        assert_eq!(summary(&answer), expected, "{options}");
        assert_eq!(answer["reasons"].as_array().unwrap().len(), 2);
    }
}

#[test]
fn the_answer_is_explained() {
    let run = decide("--integrity preferred --confidentiality required --load 0.9").success();
    assert!(run.stdout.starts_with("Accepted: nea2\n"), "{}", run.stdout);
    assert!(run.stdout.contains("integrity preferred: the node is busy"));
}

#[test]
fn wrong_usage_exits_with_2() {
    assert_eq!(decide("--integrity required").status, Some(2));
    for wrong in [
        "--load 1.1",
        "--load -1",
        "--load NaN",
        "--ue-ciphers nia2",
        "--dnn ims",
        "--time noon",
    ] {
        let run = decide(&format!(
            "--integrity required --confidentiality required {wrong}"
        ));
        assert_eq!(run.status, Some(2), "{wrong}");
    }
}

#[test]
fn the_cores_rules_run_first_and_are_named() {
    let answer = decide_by_sample(&["--slice", "2", "--location", "secured", "--load", "0.9"]);
    assert_eq!(summary(&answer), json!([true, null, null, "nia2"]));
    assert_eq!(answer["core"]["integrity"]["source"]["rule"], "robots");
    assert_eq!(
        answer["core"]["confidentiality"]["source"]["rule"],
        "factory floor"
    );

    assert_eq!(
        decide_by_sample(&["--slice", "2", "--load", "1"])["remedy"],
        "more-capacity"
    );
}

#[test]
fn standing_orders_reach_the_node() {
    let stadium = |time| {
        decide_by_sample(&[
            "--slice", "1-0000ff", "--load", "0.9", "--ues", "20000", "--time", time,
        ])
    };
    assert_eq!(stadium("sat 15:00")["cipher"], "nea2");
    assert_eq!(stadium("sun 15:00")["cipher"], Value::Null);
}
