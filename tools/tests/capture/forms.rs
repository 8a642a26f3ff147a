//! The same traffic, saved in every way that people save it, reads as the clean file does.

use std::io::Write;
use std::time::Duration;

use flate2::write::GzEncoder;
use pcap_file::pcap::{PcapHeader, PcapTsResolution};
use pcap_file::{DataLink, Endianness};
use upsec::capture::{Kind, Protocol};

use crate::common::{Scratch, published_capture, tshark};
use crate::frames::*;

/// Two hosts, a transport protocol and its packet.
pub(crate) type Segment = ([u8; 2], (u8, Vec<u8>));
type IpHeader = fn([u8; 2], u8, &[u8]) -> Vec<u8>;

/// Saves `traffic` in each form, the clean one first.
pub(crate) fn every_form(traffic: &[Segment]) -> Vec<(&'static str, Vec<u8>)> {
    let over = |ip: IpHeader| -> Vec<_> {
        traffic
            .iter()
            .map(|(hosts, (protocol, bytes))| ip(*hosts, *protocol, bytes))
            .collect()
    };
    let (v4, v6) = (over(ipv4), over(ipv6));
    let hop_by_hop = over(|hosts, protocol, bytes| {
        ipv6(
            hosts,
            0,
            &[&[protocol, 0, 1, 4, 0, 0, 0, 0], bytes].concat(),
        )
    });
    let options = over(|hosts, protocol, bytes| {
        let packet = ipv4(hosts, protocol, &[&[1, 1, 1, 0], bytes].concat());
        [&[0x46], &packet[1..]].concat()
    });
    let link = |datalink, packets: &[Vec<u8>], wrap: &dyn Fn(&[u8]) -> Vec<u8>| {
        pcap(
            datalink,
            &packets
                .iter()
                .map(|packet| wrap(packet))
                .collect::<Vec<_>>(),
        )
    };
    let header = |endianness, ts_resolution| {
        pcap_with(
            PcapHeader {
                endianness,
                ts_resolution,
                ..pcap_header()
            },
            &v4,
        )
    };
    let clean = link(DataLink::ETHERNET, &v4, &|ip| ethernet(&[], ip));
    let (front, back) = clean.split_at(clean.len() / 2);
    vec![
        ("clean", clean.clone()),
        (
            "big-endian",
            header(Endianness::Big, PcapTsResolution::MicroSecond),
        ),
        (
            "nanoseconds",
            header(Endianness::Little, PcapTsResolution::NanoSecond),
        ),
        (
            "big-endian nanoseconds",
            header(Endianness::Big, PcapTsResolution::NanoSecond),
        ),
        ("gzip", gzip(&clean)),
        ("gzip in two members", [gzip(front), gzip(back)].concat()),
        ("pcapng", pcapng(&v4)),
        ("pcapng in gzip", gzip(&pcapng(&v6))),
        (
            "VLAN",
            link(DataLink::ETHERNET, &v4, &|ip| ethernet(&[0x8100], ip)),
        ),
        (
            "QinQ",
            link(DataLink::ETHERNET, &v6, &|ip| {
                ethernet(&[0x88a8, 0x8100], ip)
            }),
        ),
        (
            "old QinQ",
            link(DataLink::ETHERNET, &v4, &|ip| {
                ethernet(&[0x9100, 0x8100], ip)
            }),
        ),
        (
            "trailer",
            link(DataLink::ETHERNET, &v4, &|ip| {
                [ethernet(&[], ip), vec![0xaa; 18]].concat()
            }),
        ),
        (
            "IPv6 trailer",
            link(DataLink::ETHERNET, &v6, &|ip| {
                [ethernet(&[], ip), vec![0xaa; 4]].concat()
            }),
        ),
        (
            "cooked v1",
            link(DataLink::LINUX_SLL, &v4, &|ip| {
                [&[0; 14][..], &ether_type(ip), ip].concat()
            }),
        ),
        (
            "cooked v2",
            link(DataLink::LINUX_SLL2, &v6, &|ip| {
                [&ether_type(ip)[..], &[0; 18], ip].concat()
            }),
        ),
        ("raw IPv4", pcap(DataLink::IPV4, &options)),
        ("raw IPv6", pcap(DataLink::IPV6, &hop_by_hop)),
        (
            "macOS loopback",
            link(DataLink::NULL, &v6, &|ip| [&[30, 0, 0, 0], ip].concat()),
        ),
        (
            "OpenBSD loopback",
            link(DataLink::LOOP, &v4, &|ip| [&[0, 0, 0, 2], ip].concat()),
        ),
        (
            "exported IP",
            link(DataLink::WIRESHARK_UPPER_PDU, &v4, &|ip| exported("ip", ip)),
        ),
    ]
}

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// A section for every three packets, in alternating byte order. Each has an Ethernet interface in
/// microseconds, a raw one in 2^-10 s from an offset, and a block of an unknown type.
fn pcapng(packets: &[Vec<u8>]) -> Vec<u8> {
    const OFFSET: u64 = 1_000_000_000;
    let mut file = Vec::new();
    for (index, packet) in packets.iter().enumerate() {
        let big_endian = index / 3 % 2 == 1;
        let number = |value: u64, len: usize| match big_endian {
            true => value.to_be_bytes()[8 - len..].to_vec(),
            false => value.to_le_bytes()[..len].to_vec(),
        };
        let mut block = |kind: u64, fields: &[(u64, usize)], data: &[u8]| {
            let mut body: Vec<_> = fields
                .iter()
                .flat_map(|&(value, len)| number(value, len))
                .collect();
            body.extend(data);
            body.resize(body.len().next_multiple_of(4), 0);
            let len = number(body.len() as u64 + 12, 4);
            file.extend([number(kind, 4), len.clone(), body, len].concat());
        };
        if index % 3 == 0 {
            block(
                0x0a0d_0d0a,
                &[(0x1a2b_3c4d, 4), (1, 2), (0, 2), (!0, 8)],
                &[],
            );
            block(1, &[(1, 2), (0, 6)], &[]);
            block(
                1,
                &[
                    (101, 2),
                    (0, 6),
                    (9, 2),
                    (1, 2),
                    (0x8a, 1),
                    (0, 3),
                    (14, 2),
                    (8, 2),
                    (OFFSET, 8),
                    (0, 4),
                ],
                &[],
            );
            block(0x7777, &[], b"unknown");
        }
        let (interface, ticks, frame) = match index % 2 {
            0 => (0, time_of(index).as_micros(), ethernet(&[], packet)),
            _ => (
                1,
                (time_of(index) - Duration::from_secs(OFFSET)).as_micros() * 1024 / 1_000_000,
                packet.clone(),
            ),
        };
        let (ticks, len) = (ticks as u64, frame.len() as u64);
        block(
            6,
            &[
                (interface, 4),
                (ticks >> 32, 4),
                (ticks, 4),
                (len, 4),
                (len, 4),
            ],
            &frame,
        );
    }
    file
}

/// Two NGAP messages and six G-PDUs up to jumbo size, with their payloads.
fn traffic() -> (Vec<Segment>, Vec<Vec<u8>>) {
    let signalling = [b"request".to_vec(), b"response".to_vec()];
    let g_pdus = [0, 1, 61, 576, 1500, 9000].map(|len| g_pdu(7, &vec![len as u8; len]));
    let mut traffic = vec![
        (
            [1, 2],
            (
                SCTP,
                sctp(
                    [5000, 38412],
                    11,
                    &[data_chunk(WHOLE, 1, 60, &signalling[0])],
                ),
            ),
        ),
        (
            [2, 1],
            (
                SCTP,
                sctp(
                    [38412, 5000],
                    22,
                    &[data_chunk(WHOLE, 1, 60, &signalling[1])],
                ),
            ),
        ),
    ];
    traffic.extend(g_pdus.iter().map(|g_pdu| ([3, 1], (UDP, udp(2152, g_pdu)))));
    (traffic, [&signalling[..], &g_pdus].concat())
}

#[test]
fn every_form_reads_as_the_clean_file() {
    let (traffic, payloads) = traffic();
    let forms = every_form(&traffic);
    let clean = read(&forms[0].1);
    for (index, (message, payload)) in clean.0.iter().zip(&payloads).enumerate() {
        assert_eq!((message.time, &message.payload), (time_of(index), payload));
    }
    assert_eq!((clean.0.len(), clean.1.counts().count()), (8, 0));
    assert_eq!(clean.0[0].kind, clean.0[1].kind, "one association");
    for (name, file) in forms {
        assert!(read(&file) == clean, "{name}");
    }
}

/// The forms above are what they claim to be.
#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn tshark_reads_every_form_alike() {
    let scratch = Scratch::new();
    let forms = every_form(&traffic().0).into_iter().enumerate();
    let files: Vec<_> = forms
        .map(|(index, form)| scratch.write(&index.to_string(), form.1))
        .collect();
    let merged = scratch.path("merged");
    let mut mergecap = std::process::Command::new("mergecap");
    assert!(
        mergecap
            .args(["-a", "-w", &merged])
            .args(&files)
            .status()
            .unwrap()
            .success()
    );

    let fields = tshark(
        &merged,
        [
            "-Tfields",
            "-eframe.time_epoch",
            "-esctp.data_tsn_raw",
            "-egtp.length",
        ],
    );
    let lines: Vec<_> = fields.lines().collect();
    assert!(lines[7].ends_with("9000"), "{fields}");
    assert_eq!(lines, lines[..8].repeat(files.len()));
}

#[test]
fn files_joined_with_cat_are_read_to_the_end() {
    let forms = every_form(&traffic().0[2..]);
    let plain = forms.iter().filter(|(name, _)| !name.contains("gzip"));
    let files: Vec<_> = plain.map(|(_, file)| file.clone()).collect();
    assert_eq!(read(&files.concat()).0.len(), 6 * files.len());
}

#[test]
fn single_layers_are_read_without_ip() {
    let kind = |datalink, frame: Vec<u8>| {
        let (messages, _) = read(&pcap(datalink, &[frame]));
        assert_eq!(messages[0].payload, b"message");
        match messages[0].kind {
            Kind::Signalling(protocol, _) => Some(protocol),
            other => (other != Kind::Gtp).then(|| panic!("{other:?}")),
        }
    };
    let (bare, upper) = (b"message".to_vec(), DataLink::WIRESHARK_UPPER_PDU);
    assert_eq!(
        kind(DataLink::from(150), bare.clone()),
        Some(Protocol::S1ap)
    );
    assert_eq!(
        kind(DataLink::from(152), bare.clone()),
        Some(Protocol::Ngap)
    );
    assert_eq!(kind(DataLink::from(156), bare.clone()), None);
    assert_eq!(kind(DataLink::from(149), udp(2152, &bare)), None);
    assert_eq!(kind(upper, exported("s1ap", &bare)), Some(Protocol::S1ap));
    assert_eq!(kind(upper, exported("ngap", &bare)), Some(Protocol::Ngap));
    assert_eq!(kind(upper, exported("gtp", &bare)), None);
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn published_captures_hold_what_tshark_finds() {
    for name in [
        "5g_oai_slicing",
        "5g_open5gs",
        "4g_open5gs",
        "4g_magma_s1u",
        "4g_magma_nsa",
    ] {
        let path = published_capture(name);
        let mut reader =
            upsec::capture::Reader::new(name, std::fs::File::open(&path).unwrap()).unwrap();
        let mut ours = Vec::new();
        while let Some(packet) = reader.next_packet().unwrap() {
            ours.push(packet.frame.to_string());
        }
        assert_eq!(reader.finish().counts().count(), 0, "{name}");

        let filter = "(sctp && (ngap || s1ap)) || (gtp && udp.port == 2152 && !(icmp.type == 3))";
        let theirs = tshark(
            &path,
            [
                "-Y",
                filter,
                "-Tfields",
                "-eframe.number",
                "-esctp.data_tsn_raw",
            ],
        );
        let theirs = theirs.lines().flat_map(|line| {
            let (frame, data_chunks) = line.split_once('\t').unwrap();
            data_chunks.split(',').map(move |_| frame)
        });
        assert_eq!(ours, theirs.collect::<Vec<_>>(), "{name}");
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn pdus_that_tshark_exported_read_as_their_source() {
    let (scratch, source) = (Scratch::new(), published_capture("5g_oai_ueransim"));
    let export = scratch.path("export");
    tshark(&source, ["-U", "IP", "-w", &export]);
    let [source, export] = [source, export].map(|path| read(&std::fs::read(path).unwrap()));
    assert_eq!(source.0.len(), 13 + 48);
    assert_eq!(export, source);
}
