//! Options, outputs and bad input.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::json;
use upsec_control::signalling::{Protocol, Tunnel};
use upsec_dataplane::crypto::{Backend, Direction};
use upsec_dataplane::wire::Teid;
use upsec_dataplane::wire::gtpu::Header;

use crate::assert_all_verified;
use crate::common::{Scratch, upsec};
use crate::story::{CORE, NODE_A, Story};

#[test]
fn the_demo_shows_several_algorithms_and_a_refusal() {
    let table = upsec(["demo", "--packets=300"]).success().stdout;
    for expected in [
        "nea1+nia1",
        "nea2+nia2",
        "nea3+nia3",
        "refused",
        "protected: 300, verified: 300",
    ] {
        assert!(table.contains(expected), "{expected} is not in\n{table}");
    }
}

#[test]
fn neither_workers_nor_back_end_change_a_byte() {
    let scratch = Scratch::new();
    let (out, keys) = (scratch.path("out.pcap"), scratch.path("keys.toml"));
    let run = |option: &str| {
        let mut report = upsec([
            "demo",
            "--json",
            "--packets=8000",
            "--out",
            &out,
            "--keys-out",
            &keys,
            option,
        ])
        .json();
        report["backend"].take();
        (report, fs::read(&out).unwrap(), fs::read(&keys).unwrap())
    };
    let first = run("--workers=1");
    assert_all_verified(&first.0, 8000);
    for option in [
        "--workers=2",
        "--workers=5",
        &format!("--backend={}", Backend::Portable),
    ] {
        assert!(run(option) == first, "{option}");
    }
    assert_eq!(
        fs::metadata(keys).unwrap().permissions().mode() & 0o777,
        0o600
    );
}

#[test]
fn the_text_of_n3_is_not_on_the_air() {
    let scratch = Scratch::new();
    let (saved, out) = (scratch.path("n3.pcap"), scratch.path("out.pcap"));
    let config = scratch.write(
        "all.toml",
        "[[core.rule]]\nname = 'all'\nconfidentiality = 'required'",
    );
    upsec([
        "demo",
        "--packets=300",
        "--save",
        &saved,
        "--out",
        &out,
        "--config",
        &config,
    ])
    .success();
    let is_readable = |path| {
        fs::read(path)
            .unwrap()
            .windows(8)
            .any(|it| it == b"Readable")
    };
    assert!(is_readable(saved) && !is_readable(out));
}

#[test]
fn every_layout_is_verified() {
    for sdap in ["none", "uplink", "downlink", "both"] {
        let report = upsec([
            "demo",
            "--json",
            "--packets=200",
            "--sn-bits=12",
            "--sdap",
            sdap,
        ])
        .json();
        assert_all_verified(&report, 200);
    }
}

#[test]
fn a_malformed_packet_is_counted_and_skipped() {
    const EXTENSION_OF_LENGTH_0: &[u8] = b"\x34\xff\0\x08\0\0\0\x01\0\0\0\x85\0\0\0\0";
    let mut story = Story::new(Protocol::Ngap);
    story.udp(CORE, NODE_A, EXTENSION_OF_LENGTH_0);
    story.udp(CORE, NODE_A, &EXTENSION_OF_LENGTH_0[..13]);
    let whole = Header::g_pdu(Teid(1)).packet(&[0x45; 100]);
    story.udp(CORE, NODE_A, &whole[..90]);
    story.raw_signal(NODE_A, false, b"\x00\x0e\x00\x20cut short");
    for len in [9000, 9001, 60_000] {
        story.flow(Tunnel::new(NODE_A, 1), Direction::Downlink, 1, len);
    }
    story.down(NODE_A, 1);

    let (report, _) = story.replay();
    assert_eq!([&report["g_pdus"], &report["verified"]], [4, 2]);
    let dropped = json!({"malformed": 3, "malformed_signalling": 1, "too_long": 2});
    assert_eq!(report["dropped"], dropped);
}

#[test]
fn a_file_that_is_no_capture_gets_one_line() {
    let scratch = Scratch::new();
    upsec(["replay", &scratch.path("missing.pcap")]).fails_with("No such file");
    upsec(["replay", &scratch.write("empty.pcap", "")]).fails_with("empty");
    upsec([
        "replay",
        &scratch.write("text.pcap", "no capture at all, but text"),
    ])
    .fails_with("pcap");
}

#[test]
fn no_output_replaces_the_input_or_another_output() {
    let scratch = Scratch::new();
    let mut story = Story::new(Protocol::Ngap);
    story.down(NODE_A, 1);
    let (capture, out) = (story.save(&scratch), scratch.path("out"));
    let before = fs::read(&capture).unwrap();
    upsec(["replay", &capture, "--out", &capture]).fails_with("already uses");
    upsec(["replay", &capture, "--keys-out", &capture]).fails_with("already uses");
    upsec(["replay", &capture, "--out", &out, "--keys-out", &out]).fails_with("already uses");
    upsec(["replay", &capture, "--out", "/dev/full"]).fails_with("No space left");
    assert_eq!(fs::read(&capture).unwrap(), before);
    assert!(!fs::exists(out).unwrap());
}

#[test]
fn keys_that_cannot_be_written_leave_the_old_capture() {
    let scratch = Scratch::new();
    let out = scratch.write("out.pcap", "old");
    upsec(["demo", "--packets=1", "--out", &out, "--keys-out=/dev/full"])
        .fails_with("No space left");
    assert_eq!(fs::read(out).unwrap(), b"old");
}

#[test]
fn too_many_tunnels_are_refused_and_leave_no_output() {
    let scratch = Scratch::new();
    let mut story = Story::new(Protocol::Ngap);
    (0..=100_000).for_each(|teid| story.down(NODE_A, teid));
    // Refused sessions need no keys, which keeps this test quick.
    let config = scratch.write("none.toml", "[node]\nciphers = ['nea0']");
    let (capture, out) = (story.save(&scratch), scratch.path("out.pcap"));
    upsec(["replay", &capture, "--config", &config, "--out", &out])
        .fails_with("frame 100001: over the limit of 100000 UEs");
    assert!(!fs::exists(out).unwrap());
}

#[test]
fn wrong_usage_is_exit_status_2() {
    for option in [
        "--workers=0",
        "--cipher=nea4",
        "--integrity=nea2",
        "--sn-bits=15",
        "--format=x",
    ] {
        assert_eq!(upsec(["demo", option]).status, Some(2), "{option}");
    }
}
