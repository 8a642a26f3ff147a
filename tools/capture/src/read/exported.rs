//! Wireshark's exported PDUs: tags that name the protocol and its addresses, then the PDU.

use upsec_dataplane::wire::pdcp::Rat;

use super::link::{self, Application, Layer, Payload, Route};

const END: u16 = 0;
const DISSECTOR: u16 = 12;
const HEURISTIC_DISSECTOR: u16 = 13;
const IPV4_SOURCE: u16 = 20;
const IPV4_DESTINATION: u16 = 21;
const IPV6_SOURCE: u16 = 22;
const IPV6_DESTINATION: u16 = 23;
const SOURCE_PORT: u16 = 25;
const DESTINATION_PORT: u16 = 26;

pub(super) fn strip(mut bytes: &[u8]) -> Option<Payload<'_>> {
    let mut route = Route::UNKNOWN;
    let mut dissector: &[u8] = b"";
    loop {
        let (&[t0, t1, l0, l1], rest) = bytes.split_first_chunk()?;
        let value;
        (value, bytes) = rest.split_at_checked(u16::from_be_bytes([l0, l1]).into())?;
        match u16::from_be_bytes([t0, t1]) {
            END => break,
            DISSECTOR | HEURISTIC_DISSECTOR => dissector = value.split(|&byte| byte == 0).next()?,
            IPV4_SOURCE | IPV6_SOURCE => route.hosts[0] = address(value)?,
            IPV4_DESTINATION | IPV6_DESTINATION => route.hosts[1] = address(value)?,
            SOURCE_PORT => route.ports[0] = port(value)?,
            DESTINATION_PORT => route.ports[1] = port(value)?,
            _ => {}
        }
    }
    let (layer, bytes) = match dissector {
        b"eth" | b"eth_maybefcs" | b"eth_withfcs" | b"eth_withoutfcs" => link::ethernet(bytes)?,
        b"ip" | b"ipv6" | b"raw_ip" => (Layer::Ip, bytes),
        b"udp" => (Layer::Udp, bytes),
        b"sctp" => (Layer::Sctp, bytes),
        b"gtp" => (Layer::Gtp, bytes),
        b"pdcp_nr_udp" | b"pdcp_lte_udp" => (Layer::FramedPdcp, bytes),
        b"ngap" => (Layer::Signalling(Application::NGAP), bytes),
        b"s1ap" => (Layer::Signalling(Application::S1AP), bytes),
        b"f1ap" => (Layer::Signalling(Application::F1ap), bytes),
        b"e1ap" => (Layer::Signalling(Application::E1ap), bytes),
        b"mac-lte-framed" => (Layer::Mac(Rat::Lte), bytes),
        b"mac-nr-framed" => (Layer::Mac(Rat::Nr), bytes),
        b"mac_lte_udp" => (Layer::Mac(Rat::Lte), bytes.strip_prefix(b"mac-lte")?),
        b"mac_nr_udp" => (Layer::Mac(Rat::Nr), bytes.strip_prefix(b"mac-nr")?),
        b"nas-eps" | b"nas-eps_plain" | b"nas-5gs" => (Layer::Nas, bytes),
        _ => (Layer::Irrelevant, bytes),
    };
    Some(Payload {
        layer,
        route,
        bytes,
    })
}

fn address(value: &[u8]) -> Option<&[u8]> {
    link::address(value).map(|_| value)
}

/// Ports take four bytes.
fn port(value: &[u8]) -> Option<u16> {
    value.last_chunk().copied().map(u16::from_be_bytes)
}
