//! Finding what the key file leaves open.

use upsec_capture::decrypt::{Options, decrypt};
use upsec_capture::files::OutputFile;
use upsec_capture::{Input, KeyEntry};
use upsec_control::keys::NodeKey;
use upsec_dataplane::crypto::Backend;

use super::*;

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
fn without_a_mac_only_noise_in_place_of_an_ip_header_fails() {
    let sender = Sender {
        integrity: None,
        ..Sender::new(KGNB)
    };
    let traffic = Traffic::default()
        .f1u(sender, 1, Uplink, 0..9)
        .f1u_with(sender, 1, Uplink, 9..10, |count| {
            [ip_packet(count, 40), vec![0; 6]].concat()
        })
        .f1u(
            Sender {
                node_key: [0; 32],
                ..sender
            },
            1,
            Uplink,
            10..11,
        );
    let outcome = traffic.decrypt(&kgnb(KGNB), &[]);
    assert_eq!(outcome.sdus, traffic.sdus[..10]);
    assert_eq!(
        outcome.report["failures"],
        json!([{ "frame": 11, "cause": "garbled" }])
    );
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
fn mixed_streams_keep_their_order_through_many_batches_and_a_change_of_key() {
    let mut rng = fastrand::Rng::with_seed(7);
    let (mut traffic, mut counts, mut comments) = (Traffic::default(), [0; 4], Vec::new());
    for frame in 1..=3000 {
        let teid = rng.usize(..4);
        let sender = Sender {
            cipher: teid as u8,
            integrity: Some(1 + teid as u8 % 3),
            ..Sender::new(if teid == 2 && frame > 1500 {
                [2; 32]
            } else {
                KGNB
            })
        };
        let (count, drb) = (counts[teid], sender.drb);
        counts[teid] += 1;
        let len = rng.usize(28..400);
        let sdu = |count| ip_packet(count, len);
        traffic = traffic.f1u_with(sender, teid as u32, Downlink, count..count + 1, sdu);
        comments.push(format!(
            "MAC-I verified; frame {frame}, TEID {teid:#010x} at 10.0.0.2, DRB {drb} downlink, COUNT {count}"
        ));
    }
    let keys = format!("[[bearer]]\n{}[[bearer]]\n{}", kgnb(KGNB), kgnb([2; 32]));
    let outcome = traffic.decrypt(&keys, &[]);
    assert!(outcome.sdus == traffic.sdus, "{}", outcome.report);
    assert!(outcome.comments == comments);
}

#[test]
fn a_low_limit_also_holds_for_the_short_searches_of_the_last_pass() {
    let traffic = Traffic::default().f1u(Sender::new(KGNB), 1, Downlink, 0..1);
    let scratch = Scratch::new();
    let input = Input {
        captures: vec![
            scratch
                .write("capture", pcap(DataLink::RAW, &traffic.frames))
                .into(),
        ],
        gtp_port: Vec::new(),
    };
    for (search_limit, expected) in [(0, (0, 1)), (10_000, (1, 0))] {
        let options = Options {
            backend: Backend::best(),
            keys: vec![KeyEntry::of_node_key(NodeKey::kgnb(KGNB))],
            has_key_file: true,
            credentials: None,
            arfcns: Vec::new(),
            keep_failed: false,
            trust_keys: false,
            search_limit,
            interrupt: Default::default(),
        };
        let capture = input.open_rereadable(&options.interrupt).unwrap();
        let out = OutputFile::create("/dev/null".as_ref(), &[]).unwrap();
        let report = decrypt(capture, out, &options, &()).unwrap();
        assert_eq!((report.deciphered, report.failed), expected);
    }
}
