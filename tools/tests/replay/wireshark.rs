//! Our output, read by tshark.

use std::process::Command;

use oxirush_security::{CipheringAlgorithm, IntegrityAlgorithm, nas_5gs};

use crate::common::{Run, Scratch, published_capture, tshark, upsec};

/// Runs `upsec` with both outputs, and then the tshark command that it prints.
fn run_printed_command(args: &[&str]) -> String {
    let scratch = Scratch::new();
    let (out, keys) = (scratch.path("it's out.pcap"), scratch.path("keys.toml"));
    let printed = upsec([args, &["--out", &out, "--keys-out", &keys]].concat())
        .success()
        .stdout;
    let command = &printed[printed.find("tshark ").unwrap()..];
    let mut shell = Command::new("sh");
    shell.env("WIRESHARK_CONFIG_DIR", "/nonexistent");
    Run::of(shell.args(["-c", command]), b"").success().stdout
}

/// Nothing of ours has a hand in the keys here: tshark finds KgNB, and a library derives from it.
#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn tshark_deciphers_every_pdu_and_confirms_its_mac_i() {
    let (scratch, capture) = (Scratch::new(), published_capture("5g_oai_ueransim"));
    let out = scratch.path("out.pcap");
    upsec(["replay", &capture, "--format=pdcp", "--out", &out]).success();

    let kgnb = tshark(
        &capture,
        ["-Yngap.SecurityKey", "-Tfields", "-engap.SecurityKey"],
    );
    let kgnb = nas_5gs::KGnb::new(&hex::decode(&kgnb[..64]).unwrap().try_into().unwrap());
    let cipher = CipheringAlgorithm::try_from(2).unwrap();
    let integrity = IntegrityAlgorithm::try_from(2).unwrap();
    let k = hex::encode(nas_5gs::derive_kup_enc(&kgnb, cipher).as_octets());
    let i = hex::encode(nas_5gs::derive_kup_int(&kgnb, integrity).as_octets());
    let options = [
        "--enable-heuristic=pdcp_nr_udp",
        &format!(r#"-ouat:pdcp_nr_ue_keys:"1","{k}","{k}","{i}","{i}""#),
        "-opdcp-nr.default_ciphering_algorithm:nea2",
        "-opdcp-nr.default_integrity_algorithm:nia2",
        "-opdcp-nr.decipher_userplane:TRUE",
        "-opdcp-nr.check_sequence_numbers:Only-PDCP-frames",
    ];
    let detail = tshark(&out, [&options[..], &["-V"]].concat());
    assert_eq!(detail.matches("Matches calculated result").count(), 48);

    let pings = [
        "-Yicmp",
        "-Tfields",
        "-eframe.time_epoch",
        "-eicmp.checksum",
    ];
    let original = tshark(&capture, [&pings[1..], &["-Yicmp and gtp"]].concat());
    assert_eq!(original.lines().count(), 48);
    assert_eq!(tshark(&out, [&options[..], &pings].concat()), original);
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn the_printed_command_opens_many_ues() {
    let capture = published_capture("5g_oai_slicing");
    let detail = run_printed_command(&["replay", &capture, "--format=pdcp", "--sn-bits=12"]);
    assert_eq!(detail.matches("Matches calculated result").count(), 20);
    assert_eq!(
        detail.matches("Internet Control Message Protocol").count(),
        20
    );
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn the_printed_command_deciphers_lte() {
    let capture = published_capture("4g_magma_s1u");
    let detail = run_printed_command(&["replay", &capture, "--format=pdcp"]);
    assert_eq!(
        detail
            .matches("User Datagram Protocol, Src Port: 17")
            .count(),
        20
    );
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn tshark_finds_the_sn_in_every_f1u_packet() {
    let detail = run_printed_command(&["demo", "--packets=300"]);
    assert_eq!(detail.matches("= Seq Num: ").count(), 300);
}
