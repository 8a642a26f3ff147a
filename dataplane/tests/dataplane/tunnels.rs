//! GTP-U on the wire, byte by byte.

use std::net::SocketAddr;

use upsec_dataplane::DropReason::{Malformed, NoRoom, TooLong, UnknownTunnel, Unsupported};
use upsec_dataplane::buffer::Packet;
use upsec_dataplane::crypto::{Direction, Suite};
use upsec_dataplane::pdcp::{Config, Rat};
use upsec_dataplane::pipeline::*;
use upsec_dataplane::wire::Teid;
use upsec_dataplane::wire::gtpu::{Header, Message};
use upsec_dataplane::wire::sdap::Flow;

use crate::support::*;

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn from(peer: &str, text: &str) -> Packet {
    let mut packet = Packet::new(&bytes(text));
    packet.set_peer(peer.parse().unwrap());
    packet
}

fn datagram(text: &str) -> Packet {
    from("192.0.2.9:40000", text)
}

fn unprotected(pdcp: Config) -> BearerConfig {
    let mut bearer = bearer(pdcp);
    bearer.suite = Suite::null();
    bearer
}

#[test]
fn an_echo_is_answered_on_its_port_to_its_source() {
    let mut node = End::new(Side::Node, &bearer(um()));
    for (port, peer) in [
        (Port::Upper, "192.0.2.9:40000"),
        (Port::Lower, "[2001:db8::1]:2152"),
    ] {
        node.feed(port, vec![from(peer, "32010004 00000000 12340000")]);
        let reply = node.out.packets(port).pop().unwrap();
        assert_eq!(reply[..], bytes("32020006 00000000 12340000 0e00"));
        assert_eq!(reply.peer().to_string(), peer);
    }
    assert_eq!(node.dropped(), []);
}

#[test]
fn every_form_of_header_gives_the_same_sdu() {
    let headers = [
        "30ff0003 00000100",
        "32ff0007 00000100 00010000",
        "32ff0007 00000100 00010085", // the next type means nothing without the E flag
        "34ff000b 00000100 00000085 01000100",
        "36ff000b 00000100 00070085 01000100",
        "34ff000f 00000100 00000085 02008120 00000000",
        "34ff000f 00000100 00000040 01086885 01000100",
        "34ff0013 00000100 00000085 01000177 02aabbcc ddeeff00",
    ];
    let mut node = End::new(Side::Node, &unprotected(um()));
    for trailer in ["", "0000"] {
        node.feed(
            Port::Upper,
            headers
                .map(|it| datagram(&format!("{it} 616263 {trailer}")))
                .into(),
        );
    }
    let pdus = node.lower();
    assert_eq!(sns(&pdus), Vec::from_iter(0..16));
    assert!(pdus.iter().all(|pdu| &body(pdu)[2..] == b"abc"));
    assert_eq!(node.pipeline.counters().unmapped, 6);
}

#[test]
fn a_length_that_counts_the_mandatory_bytes_too_is_taken() {
    assert_eq!(
        body(&datagram("34ff0013 00000100 00000085 01000100 616263")),
        b"abc"
    );
}

#[test]
fn a_bad_packet_is_counted_and_the_next_passes() {
    let bad = [
        ("", Malformed),
        ("30ff00", Malformed),
        ("30ff0009 00000100 616263", Malformed),
        ("34ff0008 00000100 00000085 00000100", Malformed),
        ("34ff0008 00000100 00000085 02000100", Malformed),
        ("34ff0008 00000100 00000085 01000185", Malformed),
        ("48200008 00000100 00000000", Malformed),
        ("30640000 00000100", Unsupported),
    ];
    for (text, reason) in bad {
        let mut node = End::new(Side::Node, &bearer(um()));
        node.feed(Port::Upper, [vec![datagram(text)], sdus([7])].concat());
        assert_eq!(
            (node.dropped(), sns(&node.lower())),
            (vec![(reason, 1)], vec![0]),
            "{text}"
        );
    }
}

#[test]
fn an_unknown_teid_gets_an_error_indication_unless_it_is_zero() {
    let own: SocketAddr = "198.51.100.1:2152".parse().unwrap();
    let config = PipelineConfig::new(Side::Node).with_address(Port::Upper, own);
    let mut node = End::with(config, &bearer(um()));
    node.feed(
        Port::Upper,
        vec![
            datagram("30ff0001 00000000 61"),
            datagram("30ff0001 0000beef 61"),
        ],
    );
    assert_eq!(node.dropped(), [(UnknownTunnel, 2)]);

    let [indication] = node.upper().try_into().unwrap();
    let expected = "361a0014 00000000 00000040 019c4000 10 0000beef 850004 c6336401";
    assert_eq!(indication[..], bytes(expected));
    assert_eq!(indication.peer(), address(9));

    node.feed(Port::Lower, vec![indication]);
    let (peer, remote) = (address(9), Teid(0xbeef));
    assert_eq!(node.out.events, [Event::TunnelRejected { peer, remote }]);
    assert!(node.lower().is_empty());
}

#[test]
fn error_indications_keep_to_their_rate() {
    let mut node = End::new(Side::Node, &bearer(um()));
    for _ in 0..10_000 {
        node.feed(Port::Lower, vec![datagram("30ff0001 0000beef 61")]);
        node.wait(ms(1));
    }
    assert!((1000..=1025).contains(&node.lower().len()));
}

#[test]
fn the_downlink_has_nr_u_and_the_uplink_a_session_container() {
    let (mut node, mut ue) = End::pair(&unprotected(um().with_sn_bits(18)));
    let sdu = || vec![flow_header(SESSION, 1).packet(b"a")];
    node.feed(Port::Upper, [sdu(), sdu()].concat());
    let expected = "34ff0010 00000101 00000084 02000000 00010000 800001 61";
    assert_eq!(node.lower()[1][..], bytes(expected));

    ue.feed(Port::Upper, sdu());
    assert_eq!(ue.out.lower[0][..], bytes("30ff0004 00000101 800000 61"));
    node.feed(Port::Lower, ue.lower());
    assert_eq!(
        node.out.upper[0][..],
        bytes("34ff0009 0000c0de 00000085 01100100 61")
    );
    assert_eq!(node.out.upper[0].peer(), UPF);
}

#[test]
fn s1_u_has_no_container_and_lte_no_mac_i() {
    let en_dc = bare_bearer(UE, um(), 1).over_s1u();
    let lte = |bits| bearer(Config::drb(Rat::Lte, 1).with_sn_bits(bits));
    for (bearer, overhead) in [
        (lte(7), 1),
        (lte(12), 2),
        (lte(15), 2),
        (lte(18), 3),
        (en_dc, 6),
    ] {
        let (mut node, mut ue) = End::pair(&bearer);
        ue.feed(Port::Upper, vec![Header::g_pdu(SESSION).packet(b"abc")]);
        assert_eq!(body(&ue.out.lower[0]).len(), 3 + overhead);
        assert_eq!(ue.pipeline.counters().unmapped, 0);
        node.feed(Port::Lower, ue.lower());
        assert_eq!(node.upper()[0][..], bytes("30ff0003 0000c0de 616263"));
    }
}

#[test]
fn the_sdap_header_is_per_direction_in_the_clear_and_under_the_mac() {
    use Direction::{Downlink, Uplink};
    for (uplink, downlink) in [(false, false), (false, true), (true, false), (true, true)] {
        let pdcp = um()
            .with_sdap_header(Uplink, uplink)
            .with_sdap_header(Downlink, downlink);
        let (node, ue) = &mut End::pair(&bearer(pdcp).with_flows([qfi(9)]));
        let flow = Flow::new(qfi(9)).reflective();
        let check = |from: &mut End, to: &mut End, sdap: Option<(u8, Flow)>| {
            from.feed(
                Port::Upper,
                vec![
                    Header::g_pdu(SESSION)
                        .with_flow(Downlink, flow)
                        .packet(b"abc"),
                ],
            );
            let pdu = from.lower().remove(0);
            assert_eq!(body(&pdu).len(), 2 + usize::from(sdap.is_some()) + 3 + 4);
            if let Some((byte, _)) = sdap {
                assert_eq!(body(&pdu)[2], byte);
                let mut other_flow = pdu.clone();
                other_flow[pdu.len() - 8] ^= 1;
                assert_eq!(to.receive(vec![other_flow]), NOTHING);
            }
            to.feed(Port::Lower, vec![pdu]);
            let [sdu] = to.upper().try_into().unwrap();
            let message = Message::parse(&sdu).unwrap();
            let flow = sdap.map_or(Flow::new(qfi(1)), |(_, flow)| flow);
            assert_eq!(
                (message.payload(), message.flow()),
                (&b"abc"[..], Some(flow))
            );
        };
        check(node, ue, downlink.then_some((0x49, flow)));
        check(ue, node, uplink.then_some((0x89, Flow::new(qfi(9)))));
    }
}

#[test]
fn an_sdap_end_marker_takes_a_count_and_goes_no_further() {
    let mut node = End::new(
        Side::Node,
        &unprotected(um().with_sdap_header(Direction::Uplink, true)),
    );
    let pdus = ["30ff0003 00000101 8000 01", "30ff0004 00000101 8001 81 61"];
    node.feed(Port::Lower, pdus.map(datagram).into());
    assert_eq!(node.upper().iter().map(body).collect::<Vec<_>>(), [b"a"]);
    assert_eq!(node.dropped(), []);
}

#[test]
fn what_cannot_be_sent_takes_no_count() {
    let (mut node, mut ue) = End::pair(&bearer(um()));
    let of_len = |len| flow_header(SESSION, 1).packet(&vec![7; len]);
    let mut no_tailroom = Packet::new(&of_len(20)[..20]);
    no_tailroom.append(16).unwrap();
    node.feed(
        Port::Upper,
        vec![of_len(9001), no_tailroom, of_len(9000), of_len(0)],
    );
    assert_eq!(node.dropped(), [(TooLong, 1), (NoRoom, 1)]);
    assert_eq!(sns(&node.out.lower), [0, 1]);
    ue.feed(Port::Lower, node.lower());
    assert_eq!(
        ue.upper().iter().map(body).collect::<Vec<_>>(),
        [&[7; 9000][..], &[]]
    );
}
