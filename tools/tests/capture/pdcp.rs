//! `upsec pdcp`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};
use upsec_dataplane::crypto::{Backend, Direction};

use crate::common::{Scratch, test_data, upsec, upsec_command, upsec_with_input};
use crate::sender::Sender;

fn answers(args: &[&str], input: &str) -> Vec<Value> {
    let stdout = upsec_with_input(args, input.as_bytes()).success().stdout;
    stdout
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn lines(records: &[Value]) -> String {
    records.iter().map(|record| format!("{record}\n")).collect()
}

/// A record with both forms of its PDU.
pub(crate) fn record(sdu: &[u8]) -> Value {
    let sender = Sender {
        cipher: 3,
        integrity: Some(1),
        ..Sender::new([7; 32])
    };
    json!({
        "sn_bits": 18, "count": 0x4_0005, "bearer": 0, "direction": 1,
        "cipher": "EEA3", "cipher_key": hex::encode(sender.cipher_key()),
        "integrity": "nia1", "integrity_key": hex::encode(sender.integrity_key()),
        "plain": format!("800005{}", hex::encode(sdu)),
        "protected": hex::encode(sender.pdu(Direction::Downlink, 0x4_0005, sdu)),
    })
}

fn check_both_ways(records: &[Value]) {
    for backend in Backend::available() {
        for (operation, field) in [("protect", "protected"), ("unprotect", "plain")] {
            let mut questions = records.to_vec();
            questions
                .iter_mut()
                .for_each(|record| record[field] = Value::Null);
            let answers = answers(
                &["pdcp", operation, "--backend", backend.name()],
                &lines(&questions),
            );
            assert_eq!(answers.len(), records.len());
            for (answer, record) in answers.iter().zip(records) {
                assert_eq!(
                    *answer,
                    json!({ field: record[field] }),
                    "{backend}: {record}"
                );
            }
        }
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn the_published_pdus_pass_both_ways_on_every_back_end() {
    let text = std::fs::read_to_string(test_data("vectors/pdcp.json")).unwrap();
    let records: Vec<Value> = serde_json::from_str(&text).unwrap();
    assert_eq!(records.len(), 332);
    check_both_ways(&records);
}

#[test]
fn sdus_from_empty_to_jumbo_agree_with_another_implementation() {
    check_both_ways(&[0, 1, 1500, 9000].map(|len| record(&vec![0x5a; len])));
}

#[test]
fn a_bad_record_gets_an_error_in_its_place() {
    let good = record(b"data");
    let faults = [
        ("count", json!(6), "MAC-I does not match"),
        ("bearer", json!(32), "bearer: expected 0 to 31"),
        (
            "protected",
            json!("00".repeat(200_000)),
            "the line is longer",
        ),
        ("protected", Value::Null, "missing field `protected`"),
    ];
    let mut input = "\u{feff}not JSON\r\n\n".to_owned();
    for (field, value, _) in &faults {
        let mut bad = good.clone();
        bad[field] = value.clone();
        input += &format!("{bad}\n{good}\r\n");
    }
    let answers = answers(&["pdcp", "unprotect"], input.trim_end());
    assert_eq!(answers.len(), 1 + 2 * faults.len());
    let error = answers[0]["error"].as_str().unwrap();
    assert!(error.contains("a JSON object on each line"), "{error}");
    for (pair, (_, _, cause)) in answers[1..].chunks(2).zip(faults) {
        assert!(
            pair[0]["error"].as_str().unwrap().contains(cause),
            "{}",
            pair[0]
        );
        assert_eq!(pair[1]["plain"], good["plain"]);
    }
}

/// The error for a good record with this one field changed, or left out.
fn error_for(field: &str, value: Option<Value>) -> String {
    let operation = if field == "plain" {
        "protect"
    } else {
        "unprotect"
    };
    let mut bad = record(b"data");
    match value {
        Some(value) => bad[field] = value,
        None => drop(bad.as_object_mut().unwrap().remove(field)),
    }
    let answer = answers(&["pdcp", operation], &lines(&[bad])).remove(0);
    let error = answer["error"].as_str();
    error.unwrap_or_else(|| panic!("{field}: {answer}")).into()
}

#[test]
fn a_missing_field_and_one_of_the_wrong_type_are_named() {
    let good = record(b"data");
    for (field, value) in good.as_object().unwrap() {
        for absent in [None, Some(Value::Null)] {
            let error = error_for(field, absent);
            assert!(
                error.starts_with(&format!("missing field `{field}`: expected a")),
                "{error}"
            );
        }
        let other = match value {
            Value::String(_) => (json!(123_456_789), "a number"),
            _ => (json!("123456789"), "a string"),
        };
        let others = [
            (json!([1]), "an array"),
            (json!({}), "an object"),
            (json!(true), "a boolean"),
        ];
        for (wrong, found) in others.into_iter().chain([other]) {
            let error = error_for(field, Some(wrong));
            assert!(
                error.starts_with(&format!("{field}: expected a")),
                "{error}"
            );
            assert!(error.ends_with(&format!("found {found}")), "{error}");
            assert!(!error.contains("123456789"), "it may be a key: {error}");
        }
    }
}

#[test]
fn a_value_that_is_not_allowed_is_named_with_its_field() {
    let odd = "an odd number of hex digits: write each byte with two";
    let too_long = json!("00".repeat(10_000));
    #[rustfmt::skip]
    let faults = [
        ("count", json!(1_u64 << 32), "expected 0 to 4294967295, found 4294967296"),
        ("count", json!(-1), "expected 0 to 4294967295, found -1"),
        ("count", json!(7.0), "expected a whole number (0 to 4294967295), found 7.0"),
        ("bearer", json!(32), "expected 0 to 31, found 32"),
        ("bearer", json!(256), "expected 0 to 31, found 256"),
        ("direction", json!(2), "expected 0 for uplink or 1 for downlink, found 2"),
        ("sn_bits", json!(13), "expected 5, 7, 12, 15 or 18, found 13"),
        ("sdap_header", json!(1), "expected true or false, found a number"),
        ("cipher", json!("nia2"), r#"unknown algorithm "nia2": use one of nea0, nea1, nea2, nea3"#),
        ("integrity", json!("md5"), r#"unknown algorithm "md5": use one of nia0, nia1, nia2, nia3, none"#),
        ("cipher_key", json!(""), "expected 32 hex digits, found 0"),
        ("cipher_key", json!("0g".repeat(16)), "'g' is not a hex digit"),
        ("integrity_key", json!("00".repeat(32)), "expected 32 hex digits, found 64"),
        ("integrity_key", json!("000"), odd),
        ("plain", json!("80000"), odd),
        ("plain", json!("8000"), "the PDU is shorter than its header and MAC-I"),
        ("plain", too_long.clone(), "the PDU is longer than 9216 bytes"),
        ("protected", json!("80zz"), "'z' is not a hex digit"),
        ("protected", json!("800005aabbcc"), "the PDU is shorter than its header and MAC-I"),
        ("protected", too_long, "the PDU is longer than 9216 bytes"),
    ];
    for (field, value, cause) in faults {
        assert_eq!(error_for(field, Some(value)), format!("{field}: {cause}"));
    }
}

#[test]
fn a_field_that_stands_twice_is_named() {
    let twice = lines(&[record(b"data")]).replacen('{', r#"{"count":1,"#, 1);
    let answer = answers(&["pdcp", "protect"], &twice).remove(0);
    let error = answer["error"].as_str().unwrap();
    assert!(error.starts_with("duplicate field `count`"), "{error}");
}

#[test]
fn an_empty_or_foreign_file_is_refused_as_a_whole() {
    let scratch = Scratch::new();
    for (content, cause) in [
        (&b""[..], "it is empty"),
        (b"\xff\xfe{\0}\0", "not UTF-16"),
        (b"\n\r\r\n\x1c\0\0\0", "it is not JSON Lines"),
    ] {
        let file = scratch.write("records", content);
        assert_eq!(
            upsec(["pdcp", "protect", &file]).fails_with(cause).stdout,
            ""
        );
    }
    assert_eq!(upsec(["pdcp", "protect"]).success().stdout, "");
}

#[test]
fn each_line_is_answered_before_the_next_is_sent() {
    let mut command = upsec_command();
    let piped = command
        .args(["pdcp", "protect"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut child = piped.spawn().unwrap();
    let mut questions = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    for record in [record(b"one"), record(b"two")] {
        writeln!(questions, "{record}").unwrap();
        assert!(
            answers
                .next()
                .unwrap()
                .unwrap()
                .contains(record["protected"].as_str().unwrap())
        );
    }
    drop(questions);
    assert!(child.wait().unwrap().success());
}
