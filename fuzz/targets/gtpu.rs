//! GTP-U with any chain of extension headers. What parses is written again, and must parse the same.

#![no_main]

use upsec_dataplane::wire::gtpu::{Header, Message};

libfuzzer_sys::fuzz_target!(|datagram: &[u8]| {
    let Ok(message) = Message::parse(datagram) else {
        return;
    };
    assert!(datagram[message.header_len()..].starts_with(message.payload()));
    let _ = (message.rejected_teid(), message.pdcp_sn());

    let mut header = Header::new(message.message_type(), message.teid());
    if let Some(sequence) = message.sequence() {
        header = header.with_sequence(sequence);
    }
    if let Some((direction, flow)) = message.direction().zip(message.flow()) {
        header = header.with_flow(direction, flow);
    }
    if let Some(frame) = message.nru() {
        header = header.with_nru(frame);
    }
    let packet = header.packet(message.payload());
    let again = Message::parse(&packet).unwrap();
    assert_eq!(
        (again.teid(), again.sequence(), again.payload()),
        (message.teid(), message.sequence(), message.payload())
    );
    assert_eq!((again.flow(), again.nru()), (message.flow(), message.nru()));
});
