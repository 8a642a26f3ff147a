//! Takes frames apart, layer by layer, down to the messages in them.

use pnet_packet::udp::UdpPacket;
use upsec_dataplane::wire::pdcp::Rat;

use super::container::Frame;
use super::fragments::Reassembler;
use super::ip::Datagram;
use super::link::{self, Layer, Payload, Route};
use super::overlay::Overlay;
use super::sctp::Sctp;
use super::{Skip, Skipped, Unread};
use crate::{Framed, Kind, Packet};

const UDP_HEADER_LEN: usize = 8;
/// RFC 6951.
const SCTP_OVER_UDP_PORT: u16 = 9899;
const GTP_C_PORT: u16 = 2123;
const PFCP_PORT: u16 = 8805;
/// RFC 3948.
const ESP_OVER_UDP_PORT: u16 = 4500;
const WIREGUARD_PORT: u16 = 51820;
const MAX_TUNNEL_DEPTH: u8 = 8;
/// The start strings of Wireshark's framings below PDCP.
const RADIO_FRAMINGS: [(&[u8], Kind); 4] = [
    (b"mac-lte", Kind::Mac(Rat::Lte)),
    (b"mac-nr", Kind::Mac(Rat::Nr)),
    (b"rlc-lte", Kind::Rlc(Rat::Lte)),
    (b"rlc-nr", Kind::Rlc(Rat::Nr)),
];

#[derive(Default)]
pub(super) struct Dissector {
    gtp_ports: Vec<u16>,
    unlisted_gtp_port: Option<u16>,
    fragments: Reassembler,
    sctp: Sctp,
    skipped: Skipped,
}

/// Takes each message, while its bytes still lie in the frame.
pub(super) type Deliver<'a> = dyn FnMut(&Packet<'_>) + 'a;

impl Dissector {
    pub(super) fn new(gtp_port: u16) -> Self {
        Self {
            gtp_ports: vec![gtp_port],
            ..Self::default()
        }
    }

    pub(super) fn add_gtp_ports(&mut self, ports: &[u16]) {
        self.gtp_ports.extend(ports);
    }

    /// Delivers the messages that `frame` completes, or counts why it cannot.
    #[inline(always)]
    pub(super) fn dissect(&mut self, frame: &Frame<'_>, deliver: &mut Deliver<'_>) {
        let payload = link::strip(frame.link_type, frame.bytes);
        // Nearly all frames of a large capture take the short way, without recursion.
        let dissected = match payload.ok().and_then(whole_udp) {
            Some((route, bytes)) => self.udp(frame, route, bytes, deliver),
            None => payload.and_then(|payload| self.descend(frame, payload, deliver)),
        };
        match dissected {
            Ok(()) => {}
            Err(Skip::Malformed) if frame.snapped => self.skipped.add(Skip::SnapLength, frame.id),
            Err(Skip::UnsupportedLinkType) => self.skipped.add_link_type(frame.link_type, frame.id),
            Err(cause) => self.skipped.add(cause, frame.id),
        }
    }

    /// A port that was not asked for, on which a G-PDU was seen.
    pub(super) fn unlisted_gtp_port(&self) -> Option<u16> {
        self.unlisted_gtp_port
    }

    pub(super) fn skipped(&self) -> &Skipped {
        &self.skipped
    }

    pub(super) fn finish(mut self) -> Skipped {
        self.fragments.finish(&mut self.skipped);
        self.sctp.give_up(Skip::MissingFragments, &mut self.skipped);
        self.skipped
    }

    fn descend(
        &mut self,
        frame: &Frame<'_>,
        payload: Payload<'_>,
        deliver: &mut Deliver<'_>,
    ) -> Result<(), Skip> {
        let Payload {
            layer,
            route,
            bytes,
        } = payload;
        let kind = match layer {
            Layer::Irrelevant => return Ok(()),
            Layer::Ip => {
                return self.ip(
                    frame,
                    Datagram::parse(bytes).ok_or(Skip::Malformed)?,
                    deliver,
                );
            }
            Layer::Unread(unread) => {
                self.skipped.pass_over(unread, frame.id);
                return Ok(());
            }
            Layer::IpInIp => return self.tunnelled(frame, Some((Layer::Ip, bytes)), deliver),
            Layer::Overlay(overlay) => return self.tunnelled(frame, overlay.strip(bytes), deliver),
            Layer::Udp => return self.udp(frame, route, bytes, deliver),
            Layer::Sctp => return self.sctp(frame, route, bytes, deliver),
            // These stand alone in their frame, with no length around them to show a cut.
            _ if frame.snapped => return Err(Skip::SnapLength),
            Layer::Gtp => Kind::Gtp,
            Layer::Nas => Kind::Nas,
            Layer::FramedPdcp => Kind::FramedPdcp,
            Layer::Mac(rat) => Kind::Mac(rat),
            Layer::Signalling(application) => {
                application.on(self.sctp.associations.on(route, frame.id, None)?)
            }
        };
        deliver(&packet(frame, route, kind, bytes));
        Ok(())
    }

    /// The addresses that count are the innermost.
    fn tunnelled(
        &mut self,
        frame: &Frame<'_>,
        inner: Option<(Layer, &[u8])>,
        deliver: &mut Deliver<'_>,
    ) -> Result<(), Skip> {
        let (layer, bytes) = inner.ok_or(Skip::Malformed)?;
        let depth = frame.depth + 1;
        let layer = match depth > MAX_TUNNEL_DEPTH {
            true => Layer::Unread(Unread::DeepTunnels),
            false => layer,
        };
        let route = Route::UNKNOWN;
        self.descend(
            &Frame { depth, ..*frame },
            Payload {
                layer,
                route,
                bytes,
            },
            deliver,
        )
    }

    fn ip(
        &mut self,
        frame: &Frame<'_>,
        datagram: Datagram<'_>,
        deliver: &mut Deliver<'_>,
    ) -> Result<(), Skip> {
        let Some(fragment) = datagram.fragment else {
            return self.transport(frame, datagram, deliver);
        };
        if !datagram.may_be_relevant() {
            return Ok(());
        }
        if datagram.bytes.len() < datagram.len && !frame.snapped {
            return Err(Skip::Malformed);
        }
        let Some(whole) = self
            .fragments
            .add(frame, &datagram, fragment, &mut self.skipped)?
        else {
            return Ok(());
        };
        let inner = Datagram {
            fragment: None,
            bytes: &whole.bytes,
            len: whole.len,
            ..datagram
        };
        let inner = inner.skip_extensions().filter(|it| it.fragment.is_none());
        match inner.map_or(Err(Skip::Malformed), |inner| {
            self.transport(frame, inner, deliver)
        }) {
            Err(Skip::Malformed) if whole.bytes.len() < whole.len => Err(Skip::SnapLength),
            result => result,
        }
    }

    fn transport(
        &mut self,
        frame: &Frame<'_>,
        datagram: Datagram<'_>,
        deliver: &mut Deliver<'_>,
    ) -> Result<(), Skip> {
        let (Datagram { route, bytes, .. }, layer) = (datagram, datagram.layer());
        self.descend(
            frame,
            Payload {
                layer,
                route,
                bytes,
            },
            deliver,
        )
    }

    #[inline(always)]
    fn udp(
        &mut self,
        frame: &Frame<'_>,
        route: Route<'_>,
        bytes: &[u8],
        deliver: &mut Deliver<'_>,
    ) -> Result<(), Skip> {
        let header = UdpPacket::new(bytes).ok_or(Skip::Malformed)?;
        let port = header.get_destination();
        let route = route.with_ports(header.get_source(), port);
        let captured = &bytes[UDP_HEADER_LEN..];
        let whole = bytes
            .get(UDP_HEADER_LEN..header.get_length().into())
            .ok_or(Skip::Malformed);

        let (kind, message) = if Framed::is_start_of(captured) {
            (Kind::FramedPdcp, whole?)
        } else if self.gtp_ports.iter().any(|it| route.ports.contains(it)) {
            (Kind::Gtp, whole?)
        } else if route.ports.contains(&SCTP_OVER_UDP_PORT) {
            return self.sctp(frame, route, whole?, deliver);
        } else if let Some((start, kind)) =
            RADIO_FRAMINGS.iter().find(|it| captured.starts_with(it.0))
        {
            (*kind, whole?.get(start.len()..).ok_or(Skip::Malformed)?)
        } else if whole.is_ok_and(looks_like_g_pdu) {
            self.unlisted_gtp_port.get_or_insert(port);
            return Ok(());
        } else if let Some(overlay) = Overlay::on_udp(port) {
            // The lengths within show whether anything of interest is cut off.
            return self.tunnelled(frame, overlay.strip(whole.unwrap_or(captured)), deliver);
        } else if let Some(unread) = enciphered_tunnel(route.ports, captured) {
            self.skipped.pass_over(unread, frame.id);
            return Ok(());
        } else if let (Some(kind), Ok(message)) = (core_protocol(route.ports), whole) {
            (kind, message)
        } else {
            return Ok(());
        };
        deliver(&packet(frame, route, kind, message));
        Ok(())
    }

    fn sctp(
        &mut self,
        frame: &Frame<'_>,
        route: Route<'_>,
        bytes: &[u8],
        deliver: &mut Deliver<'_>,
    ) -> Result<(), Skip> {
        let deliver =
            |route: Route<'_>, kind, message: &[u8]| deliver(&packet(frame, route, kind, message));
        self.sctp
            .add(frame.id, route, bytes, &mut self.skipped, deliver)
    }
}

/// The UDP datagram that lies directly in an IP packet which is no fragment.
#[inline(always)]
fn whole_udp(payload: Payload<'_>) -> Option<(Route<'_>, &[u8])> {
    let Layer::Ip = payload.layer else {
        return None;
    };
    let ip = Datagram::parse(payload.bytes)?;
    (ip.fragment.is_none() && ip.layer() == Layer::Udp).then_some((ip.route, ip.bytes))
}

#[inline(always)]
fn packet<'a>(frame: &Frame<'_>, route: Route<'_>, kind: Kind, payload: &'a [u8]) -> Packet<'a> {
    let [source, destination] = route.ends();
    Packet {
        file: frame.id.file,
        frame: frame.id.number,
        time: frame.time,
        source,
        destination,
        kind,
        payload,
    }
}

fn core_protocol(ports: [u16; 2]) -> Option<Kind> {
    ports.into_iter().find_map(|port| match port {
        GTP_C_PORT => Some(Kind::GtpC),
        PFCP_PORT => Some(Kind::Pfcp),
        _ => None,
    })
}

fn enciphered_tunnel(ports: [u16; 2], payload: &[u8]) -> Option<Unread> {
    let start = payload.first_chunk()?;
    ports.into_iter().find_map(|port| match (port, start) {
        // Four zeros mark IKE.
        (ESP_OVER_UDP_PORT, spi) if *spi != [0; 4] => Some(Unread::Esp),
        (WIREGUARD_PORT, [4, 0, 0, 0]) => Some(Unread::WireGuard),
        _ => None,
    })
}

/// Version 1, message type 255, and a length that fits exactly.
fn looks_like_g_pdu(payload: &[u8]) -> bool {
    matches!(payload, &[0x30..=0x37, 0xff, high, low, _, _, _, _, ref rest @ ..]
        if rest.len() == usize::from(u16::from_be_bytes([high, low])))
}
