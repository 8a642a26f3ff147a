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
        ("count", json!(1_u64 << 32), "expected u32 at column"),
        ("bearer", json!(32), "bearer: expected 0 to 31"),
        ("direction", json!(2), "direction"),
        ("sn_bits", json!(13), "sn_bits"),
        ("cipher", json!("des"), "nea0, nea1, nea2, nea3"),
        ("integrity", json!("md5"), "nia3, none"),
        (
            "cipher_key",
            json!(""),
            "cipher_key: expected 32 hex digits, found 0",
        ),
        ("protected", json!("8000"), "shorter than its header"),
        ("protected", json!("00".repeat(10_000)), "longer than"),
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
