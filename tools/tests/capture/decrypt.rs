//! `upsec decrypt`, on PDUs that another implementation has protected.

use std::ops::Range;

use pcap_file::DataLink;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketOption;
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{Block, PcapNgReader};
use serde_json::{Value, json};
use upsec_dataplane::crypto::Direction::{self, Downlink, Uplink};

use crate::common::{Run, Scratch, tshark, upsec};
use crate::frames::{UDP, ethernet, g_pdu, ipv4, ipv6, pcap, time_of, udp};
use crate::sender::{Sender, ip_packet};

pub(crate) const KGNB: [u8; 32] = *b"a KgNB of thirty-two test bytes.";

/// A capture under construction, with the packets that are in it.
#[derive(Default)]
pub(crate) struct Traffic {
    pub(crate) frames: Vec<Vec<u8>>,
    pub(crate) sdus: Vec<Vec<u8>>,
}

struct Outcome {
    run: Run,
    report: Value,
    /// The packets written, and their comments.
    sdus: Vec<Vec<u8>>,
    comments: Vec<String>,
}

impl Traffic {
    /// Adds IP packets on F1-U.
    pub(crate) fn f1u(
        self,
        sender: Sender,
        teid: u32,
        direction: Direction,
        counts: Range<u32>,
    ) -> Self {
        self.f1u_with(sender, teid, direction, counts, |count| {
            ip_packet(count, 40 + count as usize % 7 * 100)
        })
    }

    fn f1u_with(
        mut self,
        sender: Sender,
        teid: u32,
        direction: Direction,
        counts: Range<u32>,
        sdu: impl Fn(u32) -> Vec<u8>,
    ) -> Self {
        for count in counts {
            let pdu = sender.pdu(direction, count, &sdu(count));
            // The downlink has an NR RAN Container with a DL USER DATA frame (TS 38.425 5.5.2.1).
            let container = [0, 0, 0, 0x84, 2, 0, 0, 0, 0, 1, 0, 0];
            let message = match direction {
                Uplink => g_pdu(teid, &pdu),
                Downlink => [&[0x34], &g_pdu(teid, &[&container, &pdu[..]].concat())[1..]].concat(),
            };
            self.frames.push(ipv4([1, 2], UDP, &udp(2152, &message)));
            self.sdus.push(sdu(count));
        }
        self
    }

    /// Adds IP packets behind the given start of Wireshark's framing.
    fn framed(
        mut self,
        sender: Sender,
        framing: &[u8],
        direction: Direction,
        counts: Range<u32>,
    ) -> Self {
        for count in counts {
            let sdu = ip_packet(count, 80);
            let payload = [framing, &[1], &sender.pdu(direction, count, &sdu)].concat();
            self.frames.push(ipv4([1, 2], UDP, &udp(5000, &payload)));
            self.sdus.push(sdu);
        }
        self
    }

    fn decrypt(&self, keys: &str, options: &[&str]) -> Outcome {
        let scratch = Scratch::new();
        let capture = scratch.write("capture", pcap(DataLink::RAW, &self.frames));
        let (keys, out) = (scratch.write("keys", keys), scratch.path("out"));
        let run = upsec(
            [
                "decrypt", &capture, "--keys", &keys, "--out", &out, "--json",
            ]
            .iter()
            .chain(options),
        );
        let report = serde_json::from_str(&run.stdout).unwrap_or_default();
        let (sdus, comments) = read_plain(&out).into_iter().unzip();
        Outcome {
            run,
            report,
            sdus,
            comments,
        }
    }

    /// Asserts that every packet comes out, and returns the report on the streams.
    #[track_caller]
    fn opens_with(&self, keys: &str, options: &[&str]) -> Value {
        let Outcome {
            run,
            mut report,
            sdus,
            ..
        } = self.decrypt(keys, options);
        assert_eq!(run.success().stderr, "");
        assert_eq!(
            [&report["deciphered"], &report["failed"]],
            [self.sdus.len(), 0],
            "{report}"
        );
        assert!(sdus == self.sdus, "{report}");
        report["streams"].take()
    }
}

/// The packets of a pcapng file, if there is one, with their comments.
pub(crate) fn read_plain(path: &str) -> Vec<(Vec<u8>, String)> {
    let Ok(file) = std::fs::File::open(path) else {
        return Vec::new();
    };
    let mut reader = PcapNgReader::new(file).unwrap();
    let mut packets = Vec::new();
    while let Some(block) = reader.next_block() {
        if let Block::EnhancedPacket(packet) = block.unwrap().0 {
            let [EnhancedPacketOption::Common(CommonOption::Comment(comment))] =
                &packet.options[..]
            else {
                panic!("no comment");
            };
            packets.push((packet.data.to_vec(), comment.to_string()));
        }
    }
    packets
}

pub(crate) fn kgnb(key: [u8; 32]) -> String {
    format!("kgnb = '{}'\n", hex::encode(key))
}

fn user_plane_keys(sender: Sender) -> String {
    let [cipher, integrity] = [sender.cipher_key(), sender.integrity_key()].map(hex::encode);
    format!("cipher_key = '{cipher}'\nintegrity_key = '{integrity}'\n")
}

fn noise(count: u32) -> Vec<u8> {
    ip_packet(count, 128)[28..].to_vec()
}

#[test]
fn a_kgnb_alone_opens_every_algorithm_and_layout_mid_stream() {
    let (mut traffic, mut expected) = (Traffic::default(), Vec::new());
    let mut rng = fastrand::Rng::with_seed(5);
    for (cipher, integrity) in
        (0..4).flat_map(|it| [None, Some(1), Some(2), Some(3)].map(|mac| (it, mac)))
    {
        if (cipher, integrity) == (0, None) {
            continue;
        }
        let (drb, sn_bits, sdap) = (rng.u8(1..=4), [12, 18][rng.usize(..2)], rng.bool());
        let (direction, hfn) = ([Uplink, Downlink][rng.usize(..2)], rng.u32(..3));
        let sender = Sender {
            cipher,
            integrity,
            drb,
            sn_bits,
            sdap,
            ..Sender::new(KGNB)
        };
        let wrap = (hfn + 1) << sn_bits;
        traffic = traffic.f1u(sender, expected.len() as u32, direction, wrap - 5..wrap + 5);
        expected.push(json!({
            "stream": format!("TEID {:#010x} at 10.0.0.2", expected.len()),
            "cipher": format!("nea{cipher}"),
            "integrity": integrity.map_or("none".to_owned(), |id| format!("nia{id}")),
            "direction": if direction == Uplink { "uplink" } else { "downlink" },
            "drb": drb, "sn_bits": sn_bits, "sdap_header": sdap, "first_hfn": hfn,
            "deciphered": 10, "failed": 0,
        }));
    }
    assert_eq!(traffic.opens_with(&kgnb(KGNB), &[]), json!(expected));
}

#[test]
fn a_kenb_opens_each_lte_sn_size() {
    let mut traffic = Traffic::default();
    for (sn_bits, start) in [(7, 100), (12, 0x1f80), (15, 0xff80), (18, 0x3_ff80)] {
        let sender = Sender {
            function_code: 0x15,
            integrity: None,
            cipher: 1 + sn_bits % 3,
            sn_bits,
            ..Sender::new(KGNB)
        };
        traffic = traffic.f1u(sender, sn_bits.into(), Uplink, start..start + 200);
    }
    let streams = traffic.opens_with(&kgnb(KGNB).replace("kgnb", "KeNB"), &[]);
    assert_eq!(
        [0, 1, 2, 3].map(|index| &streams[index]["sn_bits"]),
        [7, 12, 15, 18]
    );
}

#[test]
fn the_last_hfn_and_the_last_drb_are_found() {
    let sender = Sender::new(KGNB);
    let keys = user_plane_keys(sender) + "cipher = 'nea2'\ndrb = 1";
    let streams = Traffic::default()
        .f1u(sender, 1, Downlink, u32::MAX - 9..u32::MAX)
        .opens_with(&keys, &[]);
    assert_eq!(streams[0]["first_hfn"], (1 << 14) - 1);

    let sender = Sender {
        drb: 32,
        cipher: 3,
        ..sender
    };
    let streams = Traffic::default()
        .f1u(sender, 1, Uplink, 0..1)
        .opens_with(&kgnb(KGNB), &[]);
    assert_eq!(streams[0]["drb"], 32);
}

#[test]
fn a_given_hfn_spares_the_search() {
    let sender = Sender {
        sn_bits: 12,
        ..Sender::new(KGNB)
    };
    let traffic = Traffic::default().f1u(sender, 1, Downlink, 900_000 << 12..(900_000 << 12) + 3);
    traffic.opens_with(&(kgnb(KGNB) + "hfn = 899_999"), &["--search-limit=1"]);
}

#[test]
fn framed_pdus_find_their_ues_keys() {
    let nr = Sender {
        drb: 5,
        sdap: true,
        ..Sender::new(KGNB)
    };
    let lte = Sender {
        drb: 2,
        sn_bits: 12,
        cipher: 1,
        integrity: None,
        ..Sender::new([9; 32])
    };
    let traffic = Traffic::default()
        .framed(
            nr,
            b"pdcp-nr\x02\x02\x12\x03\x01\x04\x01\x05\x05\x06\x00\x07\x0f\x10\x02",
            Downlink,
            7..9,
        )
        .framed(
            lte,
            b"pdcp-lte\x00\x02\x00\x02\x0c\x03\x00\x0d\x00\x02\x0e\x01\x00",
            Uplink,
            9000..9002,
        )
        .framed(nr, b"pdcp-nr\x02", Uplink, 0..2);
    let keys = format!(
        "[[bearer]]\n{}[[bearer]]\nue = 256\n{}",
        kgnb(KGNB),
        user_plane_keys(lte)
    );
    let streams = traffic.opens_with(&keys, &[]);
    assert_eq!(
        [0, 1, 2].map(|index| &streams[index]["stream"]),
        ["UE 7", "UE 256", "a UE"]
    );
}

#[test]
fn ipv6_ethernet_and_unstructured_packets_are_opened() {
    let (ciphered, signed) = (
        Sender {
            integrity: None,
            ..Sender::new(KGNB)
        },
        Sender::new(KGNB),
    );
    let counts = 0x4_0000..0x4_0004;
    Traffic::default()
        .f1u_with(ciphered, 1, Downlink, counts.clone(), |count| {
            ipv6([1, 2], 58, &noise(count))
        })
        .f1u_with(ciphered, 2, Uplink, counts.clone(), |count| {
            ethernet(&[], &ip_packet(count, 60))
        })
        .f1u_with(
            Sender {
                drb: 2,
                sdap: true,
                ..signed
            },
            3,
            Downlink,
            counts,
            noise,
        )
        .opens_with(&kgnb(KGNB), &[]);
}

#[test]
fn without_a_mac_or_an_ip_header_a_key_is_believed_only_on_request() {
    let sender = Sender {
        integrity: None,
        ..Sender::new(KGNB)
    };
    let keys =
        kgnb(KGNB) + "cipher = 'nea2'\nintegrity = 'none'\ndrb = 1\nsn_bits = 18\nuplink_teid = 1";
    Traffic::default()
        .f1u_with(sender, 1, Uplink, 0..9, |count| {
            format!("meter {count}: 000017 kWh").into()
        })
        .opens_with(&keys, &[]);

    let random = Traffic::default().f1u_with(sender, 1, Uplink, 0..9, noise);
    random.decrypt(&keys, &[]).run.fails_with("wrong key");
    random.opens_with(&keys, &["--trust-keys"]);
}

#[test]
fn new_keys_and_gaps_are_followed() {
    let [old, new] = [KGNB, [2; 32]].map(|key| Sender {
        sn_bits: 12,
        ..Sender::new(key)
    });
    let unsigned = Sender {
        integrity: None,
        drb: 2,
        ..old
    };
    let traffic = Traffic::default()
        .f1u(old, 1, Downlink, 50_000..50_020)
        .f1u(old, 1, Downlink, 70_000..70_020)
        .f1u(Sender { cipher: 3, ..new }, 1, Downlink, 0..20)
        .f1u(unsigned, 2, Uplink, 0..20)
        .f1u(unsigned, 2, Uplink, 9000..9020);
    traffic.opens_with(
        &format!("[[bearer]]\n{}[[bearer]]\n{}", kgnb(KGNB), kgnb([2; 32])),
        &[],
    );
}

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
