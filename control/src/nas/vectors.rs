//! The published NAS messages.

use std::path::Path;

use serde_json::Value;
use upsec_dataplane::crypto::{Direction, Key};

use super::message::Message;
use super::{Header, SecurityContext};
use crate::keys::{CoreKey, Kamf, Kasme};

pub(crate) fn records(kind: &str) -> Vec<Value> {
    let folder = std::env::var_os("UPSEC_TEST_DATA").unwrap();
    let workspace = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let json = std::fs::read(workspace.join(folder).join("vectors/kdf.json")).unwrap();
    let mut records: Vec<Value> = serde_json::from_slice(&json).unwrap();
    records.retain(|it| it["kind"] == kind);
    records
}

/// The record's context: from the key above the NAS keys, if the record has that.
pub(crate) fn context(record: &Value, integrity_key: &str) -> SecurityContext {
    let (kamf, kasme) = (key(record, "kamf"), key(record, "kasme"));
    let root: CoreKey = match record["system"].as_str() {
        Some("5gs") => Kamf::new(kamf.unwrap_or_default()).into(),
        _ => Kasme::new(kasme.unwrap_or_default()).into(),
    };
    let cipher = record["cipher"].as_str().unwrap_or("nea0").parse().unwrap();
    let integrity = record["integrity"].as_str().unwrap().parse().unwrap();
    let context = SecurityContext::new(root, cipher, integrity);
    if kamf.or(kasme).is_some() {
        return context;
    }
    let nas_key = |field| Key::new(key(record, field).unwrap_or_default());
    context.with_keys(nas_key("cipher_key"), nas_key(integrity_key))
}

fn bytes(record: &Value, field: &str) -> Option<Vec<u8>> {
    record[field].as_str().map(|it| hex::decode(it).unwrap())
}

fn key<const N: usize>(record: &Value, field: &str) -> Option<[u8; N]> {
    bytes(record, field)?.try_into().ok()
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn published_messages_match_both_ways() {
    use Header::*;
    let (records, mut containers) = (records("nas_message"), 0);
    assert_eq!(records.len(), 15);
    for record in &records {
        let number = |field: &str| record[field].as_u64().unwrap() as usize;
        let count = number("count") as u32;
        let direction = [Direction::Uplink, Direction::Downlink][number("direction")];
        let header = [Integrity, Ciphered, NewContext, NewContextCiphered]
            [number("security_header_type") - 1];
        let (plain, pdu) = (
            bytes(record, "plain").unwrap(),
            bytes(record, "protected").unwrap(),
        );
        let at = |count| context(record, "integrity_key").with_counts(count, count);

        assert_eq!(
            at(count).protect(direction, header, &plain).unwrap(),
            pdu,
            "{record}"
        );
        // The receiver has missed up to 200 messages, and must find the overflow counter.
        let mut receiver = at(count.saturating_sub(200));
        let verified = receiver.unprotect(direction, &pdu).unwrap();
        assert_eq!(
            (verified.count, &verified.message),
            (count, &plain),
            "{record}"
        );

        let message = Message::decode(receiver.key().system(), direction, &plain).unwrap();
        if let (Some(Message::Request(request)), Some(inner)) =
            (message, bytes(record, "container_plain"))
        {
            let mut container = request.container.unwrap();
            receiver.apply_cipher(direction, count, &mut container);
            assert_eq!(container, inner);
            containers += 1;
        }
    }
    assert_eq!(containers, 1);
}
