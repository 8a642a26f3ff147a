//! IP reassembly. Fragments that lie may come first; a datagram's true ones must then give it back
//! exactly, in any order and overlap, if and only if they cover it.

#![no_main]

use upsec_fuzz::{ipv4, pcap, read};

const UDP: u8 = 17;
const MORE_FRAGMENTS: u16 = 1 << 13;
/// In units of eight bytes.
const LEN: usize = 32;

type Input<'a> = (Vec<(u8, u8)>, Vec<(bool, u16, &'a [u8])>);

libfuzzer_sys::fuzz_target!(|input: Input<'_>| {
    let (cuts, lies) = input;
    let lies = lies
        .into_iter()
        .map(|(id, place, bytes)| ipv4(1, UDP, [id.into(), place], bytes));
    let mut packets: Vec<_> = lies.collect();
    let before = if packets.is_empty() {
        0
    } else {
        read(pcap(packets.clone())).len()
    };

    let mut datagram: Vec<u8> = (0..=255).collect();
    datagram[..8].copy_from_slice(&[0x08, 0x68, 0x08, 0x68, 1, 0, 0, 0]);
    let mut covered = [false; LEN];
    for (start, len) in cuts {
        let start = usize::from(start) % LEN;
        let end = (start + 1 + usize::from(len) % LEN).min(LEN);
        let place = start as u16 | if end < LEN { MORE_FRAGMENTS } else { 0 };
        packets.push(ipv4(2, UDP, [0, place], &datagram[start * 8..end * 8]));
        covered[start..end].fill(true);
    }
    let payloads = &read(pcap(packets))[before..];
    assert!(payloads.iter().all(|payload| *payload == datagram[8..]));
    assert_eq!(payloads.is_empty(), covered.contains(&false));
});
