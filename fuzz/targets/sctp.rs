//! SCTP reassembly. No byte is delivered twice, and repeating each packet changes nothing.

#![no_main]

use arbitrary::Arbitrary;
use upsec_fuzz::{ipv4, pcap, read};

const SCTP: u8 = 132;

#[derive(Arbitrary, Debug)]
enum Chunk<'a> {
    Data { flags: u8, tsn: i8, bytes: &'a [u8] },
    Anything(&'a [u8]),
}

libfuzzer_sys::fuzz_target!(|input: Vec<(u8, bool, Vec<Chunk<'_>>)>| {
    let packets = input.iter().map(|(host, tag, chunks)| {
        let mut packet = vec![0x96, 0x0c, 0x96, 0x0c, u8::from(*tag), 0, 0, 1, 0, 0, 0, 0];
        packet.extend(chunks.iter().flat_map(Chunk::bytes));
        ipv4(host % 3, SCTP, [0, 0], &packet)
    });
    let file = pcap(packets.clone());
    let messages = read(file.clone());
    assert!(messages.concat().len() < file.len());

    // Arbitrary bytes may hold a handshake, after which a repeat is a new message.
    let mut chunks = input.iter().flat_map(|packet| &packet.2);
    if chunks.all(|chunk| matches!(chunk, Chunk::Data { .. })) {
        assert_eq!(
            read(pcap(packets.flat_map(|it| [it.clone(), it]))),
            messages
        );
    }
});

impl Chunk<'_> {
    fn bytes(&self) -> Vec<u8> {
        let (flags, tsn, bytes) = match *self {
            Self::Data { flags, tsn, bytes } => (flags, tsn, bytes),
            Self::Anything(bytes) => return bytes.to_vec(),
        };
        let header = [
            i32::from(flags) << 16 | (16 + bytes.len() as i32),
            tsn.into(),
            0,
            60,
        ];
        let mut chunk = [header.map(i32::to_be_bytes).as_flattened(), bytes].concat();
        chunk.resize(chunk.len().next_multiple_of(4), 0);
        chunk
    }
}
