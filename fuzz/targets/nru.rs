//! NR-U frames. What parses is written again, and must parse the same.

#![no_main]

use upsec_dataplane::wire::gtpu::{Header, Message};
use upsec_dataplane::wire::{Teid, nru};

libfuzzer_sys::fuzz_target!(|container: &[u8]| {
    if let Ok(Some(frame)) = nru::Frame::parse(container) {
        let packet = Header::g_pdu(Teid(1)).with_nru(frame).packet(&[]);
        assert_eq!(Message::parse(&packet).unwrap().nru(), Some(frame));
    }
});
