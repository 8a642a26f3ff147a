//! What is said of each PDU, and of wrong keys.

use super::*;

#[test]
fn reordered_and_repeated_pdus_keep_their_counts_across_a_wrap() {
    let sender = Sender {
        sn_bits: 12,
        ..Sender::new(KGNB)
    };
    let counts = [4094, 4097, 4095, 4095, 4096, 4090, 4100];
    let traffic = counts.iter().fold(Traffic::default(), |it, &count| {
        it.f1u(sender, 1, Downlink, count..count + 1)
    });
    let comments = traffic.decrypt(&kgnb(KGNB), &[]).comments;
    let expected = (1..).zip(counts).map(|(frame, count)| {
        format!("MAC-I verified; frame {frame}, TEID 0x00000001 at 10.0.0.2, DRB 1 downlink, COUNT {count}")
    });
    assert_eq!(comments, expected.collect::<Vec<_>>());
}

#[test]
fn altered_and_forged_pdus_fail_and_the_others_do_not() {
    let sender = Sender::new(KGNB);
    let forger = Sender {
        cipher: 0,
        integrity: None,
        ..sender
    };
    let mut traffic = Traffic::default()
        .f1u(sender, 1, Uplink, 0..12)
        .f1u(forger, 1, Uplink, 12..13)
        .f1u(sender, 1, Uplink, 13..14);
    let pdu_start = 20 + 8 + 8;
    traffic.frames[0][pdu_start + 3] ^= 0x80; // the first byte of the packet
    traffic.frames[4][pdu_start] ^= 0x02; // the top of the SN
    *traffic.frames[9].last_mut().unwrap() ^= 1; // the MAC-I

    let outcome = traffic.decrypt(&kgnb(KGNB), &[]);
    let failures = [1, 5, 10, 13].map(|frame| json!({ "frame": frame, "cause": "wrong_mac" }));
    assert_eq!(outcome.report["failures"], json!(failures));
    assert_eq!(
        (outcome.sdus.len(), &outcome.report["verified"]),
        (10, &json!(10))
    );
    assert!(
        outcome
            .run
            .success()
            .stderr
            .contains("4 PDUs failed, first at frame 1")
    );

    let kept = traffic.decrypt(&kgnb(KGNB), &["--keep-failed"]);
    assert_eq!(kept.sdus[9], traffic.sdus[9]);
    assert!(kept.comments[9].starts_with("MAC-I WRONG; frame 10"));
}

#[test]
fn a_forged_first_pdu_does_not_turn_the_checks_off() {
    let sender = Sender::new(KGNB);
    let forger = Sender {
        cipher: 0,
        integrity: None,
        ..sender
    };
    let outcome = Traffic::default()
        .f1u(forger, 1, Uplink, 0..1)
        .f1u(sender, 1, Uplink, 1..20)
        .decrypt(&kgnb(KGNB), &[]);
    assert_eq!(
        [&outcome.report["verified"], &outcome.report["failed"]],
        [19, 1]
    );
}

#[test]
fn a_wrong_key_is_named_and_nothing_is_written() {
    let (sender, stranger) = (Sender::new(KGNB), Sender::new([1; 32]));
    let traffic = Traffic::default().f1u(sender, 1, Downlink, 0..5);
    let half_right =
        user_plane_keys(sender).replace(&hex::encode(sender.integrity_key()), &"00".repeat(16));
    for (keys, cause, message) in [
        (
            user_plane_keys(stranger)
                + "cipher = 'nea2'\nintegrity = 'nia2'\ndrb = 1\nsn_bits = 18\nsdap = 'none'",
            "wrong_key",
            "wrong key",
        ),
        (
            kgnb([1; 32]) + "cipher = 'nea2'",
            "search_limit",
            "probably the wrong key",
        ),
        (half_right, "wrong_mac", "wrong key for integrity"),
        (
            kgnb(KGNB) + "downlink_teid = 2",
            "no_key",
            "no entry for the TEID",
        ),
    ] {
        let outcome = traffic.decrypt(&keys, &["--search-limit=1"]);
        assert_eq!(
            (
                &outcome.report["failed"],
                &outcome.report["failures"][0]["cause"]
            ),
            (&json!(5), &json!(cause))
        );
        assert!(outcome.sdus.is_empty());
        outcome.run.fails_with(message);
    }
}

#[test]
fn the_search_limit_holds_for_any_number_of_tunnels_and_only_failures_use_it_up() {
    let sender = Sender::new(KGNB);
    let traffic = (0..3000).fold(Traffic::default(), |it, teid| {
        it.f1u(sender, teid, Downlink, 0..1)
    });
    let keys = |key| kgnb(key) + "cipher = 'nea2'";
    traffic.opens_with(&keys(KGNB), &["--search-limit=1"]);
    traffic
        .decrypt(&keys([0; 32]), &["--search-limit=1"])
        .run
        .fails_with("probably the wrong key");
}

#[test]
fn a_cipher_key_alone_leaves_the_mac_unchecked() {
    let sender = Sender::new(KGNB);
    let keys = format!("cipher_key = '{}'", hex::encode(sender.cipher_key()));
    let traffic = Traffic::default().f1u(sender, 1, Downlink, 0..3);
    assert_eq!(traffic.opens_with(&keys, &[])[0]["integrity"], "unchecked");
    assert!(traffic.decrypt(&keys, &[]).comments[0].starts_with("MAC-I not checked"));
}

#[test]
fn what_is_no_data_pdu_is_skipped() {
    let in_tunnel = |payload: &[u8]| ipv4([1, 2], UDP, &udp(2152, &g_pdu(9, payload)));
    let mut traffic = Traffic::default();
    traffic.frames.push(in_tunnel(&ip_packet(0, 60)));
    traffic.decrypt(&kgnb(KGNB), &[]).run.fails_with("as on N3");

    traffic.frames.push(in_tunnel(&[0, 0, 0, 0, 5]));
    traffic.frames.extend(
        [&b"pdcp-nr\x01\x01\x00\x00rrc"[..], b"pdcp-nr\x02\x99"]
            .map(|it| ipv4([1, 2], UDP, &udp(1, it))),
    );
    let unprotected = Sender {
        cipher: 0,
        integrity: None,
        ..Sender::new(KGNB)
    };
    let outcome = traffic
        .f1u(unprotected, 1, Downlink, 0..2)
        .decrypt(&kgnb(KGNB), &[]);
    assert_eq!(
        outcome.report["skipped"],
        json!({ "not_pdcp": 1, "control_pdu": 1, "signalling_bearer": 1, "malformed": 1 })
    );
    assert!(outcome.comments[1].ends_with("not ciphered"));
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn tshark_shows_the_packets_with_their_times_and_verdicts() {
    let scratch = Scratch::new();
    let traffic = Traffic::default().f1u(Sender::new(KGNB), 1, Downlink, 0..2);
    let (capture, out) = (
        scratch.write("in", pcap(DataLink::RAW, &traffic.frames)),
        scratch.path("out"),
    );
    upsec([
        "decrypt",
        &capture,
        "--keys",
        &scratch.write("keys", kgnb(KGNB)),
        "--out",
        &out,
    ])
    .success();
    let fields = tshark(
        &out,
        [
            "-Tfields",
            "-eframe.time_epoch",
            "-eip.src",
            "-eframe.comment",
        ],
    );
    let start = format!(
        "{:.9}\t10.45.0.2\tMAC-I verified; frame 2",
        time_of(1).as_secs_f64()
    );
    assert!(
        fields.lines().nth(1).unwrap().starts_with(&start),
        "{fields}"
    );
}
