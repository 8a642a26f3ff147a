//! A bearer moves from one node to another, under traffic.

use upsec_dataplane::DropReason::{Duplicate, Inactive};
use upsec_dataplane::buffer::Packet;
use upsec_dataplane::crypto::Direction::{Downlink, Uplink};
use upsec_dataplane::pdcp::{Config, Mode, Rat};
use upsec_dataplane::pipeline::*;
use upsec_dataplane::wire::Teid;
use upsec_dataplane::wire::gtpu::{Header, MessageType};

use crate::support::*;

const FORWARDING: Teid = UE.teid(200);

fn target_for(source: &BearerConfig) -> (End, Command) {
    let mut config = source.clone().awaiting_handover(Some(FORWARDING));
    config.suite = bare_bearer(UE, source.pdcp.clone(), 2).suite;
    let suite = Box::new(config.suite.clone());
    (
        End::new(Side::Node, &config),
        Command::Reestablish { bearer: DRB, suite },
    )
}

/// Returns the command for the target.
fn hand_over(source: &mut End) -> Command {
    let forward_to = Some((FORWARDING, address(4)));
    source.order(Command::HandOver {
        bearer: DRB,
        forward_to,
    });
    match source.out.events.pop() {
        Some(Event::HandedOver { bearer, state }) => Command::TakeOver { bearer, state },
        other => panic!("{other:?}"),
    }
}

fn end_marker() -> Vec<Packet> {
    vec![Header::new(MessageType::END_MARKER, SESSION).packet(&[])]
}

#[test]
fn in_am_nothing_is_lost_repeated_or_reordered() {
    let with_sdap = am()
        .with_sdap_header(Uplink, true)
        .with_sdap_header(Downlink, true);
    let lte = Config::drb(Rat::Lte, 1)
        .with_mode(Mode::Am)
        .with_reordering(ms(50));
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let pdcp = random
            .choice([am(), am().with_sn_bits(18), with_sdap.clone(), lte.clone()])
            .unwrap();
        let near_wrap = (1 << 18) - random.u32(..60);
        let config = bearer(
            pdcp.with_first_count(Uplink, near_wrap)
                .with_first_count(Downlink, near_wrap),
        );
        let (mut source, mut ue) = End::pair(&config);
        let (mut target, new_keys) = target_for(&config);

        // The radio fades: PDUs and reports are lost in both directions.
        let (mut downlink, mut uplink) = (Vec::new(), Vec::new());
        let mut lossy = |packets: Vec<Packet>| {
            packets
                .into_iter()
                .filter(|_| random.u8(..10) > 0)
                .collect()
        };
        for first in [0, 10, 20, 30] {
            downlink.extend(ue.receive(lossy(source.send(first..first + 10))));
            uplink.extend(source.receive(lossy(ue.send(first..first + 10))));
            source.wait(ms(10));
            ue.wait(ms(10));
        }
        ue.order(Command::Pause(DRB));
        source.order(Command::Pause(DRB));
        drop((source.send(40..45), ue.send(40..70)));
        let take_over = hand_over(&mut source);
        source.send(45..50);
        source.feed(Port::Upper, end_marker());
        let mut forwarded = source.upper();

        // The new path overtakes the forwarded packets, which overtake the state or trail the UE.
        target.feed(Port::Upper, sdus(50..60));
        let late = forwarded.split_off(random.usize(..=forwarded.len()));
        let some_trail = !late.is_empty();
        target.feed(Port::Upper, forwarded);
        target.order(take_over);
        ue.order(new_keys);
        ue.order(Command::Resume(DRB));
        uplink.extend(target.receive(ue.lower()));
        assert!(target.out.lower.is_empty());
        target.order(Command::Resume(DRB));
        target.feed(Port::Upper, late);
        downlink.extend(ue.receive(target.send(60..70)));

        assert_eq!(
            (downlink, uplink),
            (numbers(0..70), numbers(0..70)),
            "seed {seed}"
        );
        assert!(
            some_trail || ue.dropped().is_empty(),
            "the UE's report spares it duplicates"
        );
        assert_eq!(target.out.events, [Event::EndMarker(DRB)]);
        assert_eq!(
            source.pipeline.counters().held + target.pipeline.counters().held,
            0
        );
    }
}

#[test]
fn in_um_count_restarts_and_a_lost_end_marker_is_waited_for_one_second() {
    let (mut source, mut ue) = End::pair(&bearer(um()));
    let (mut target, new_keys) = target_for(&bearer(um()));
    ue.receive(source.send(0..5));
    target.order(hand_over(&mut source));
    ue.order(new_keys);
    target.order(Command::Resume(DRB));

    assert!(target.send([6]).is_empty() && source.send([5]).is_empty());
    target.feed(Port::Upper, source.upper());
    assert_eq!(sns(&target.out.lower), [0]);
    target.wait(ms(999));
    assert_eq!(ue.receive(target.lower()), [5]);
    target.wait(ms(1));
    assert_eq!(ue.receive(target.send([7])), [6, 7]);
}

#[test]
fn a_forwarded_sn_protects_one_sdu_only() {
    let mut source = End::new(Side::Node, &bearer(am()));
    let (mut target, _) = target_for(&bearer(am()));
    source.send(0..3);
    target.order(hand_over(&mut source));
    target.order(Command::Resume(DRB));
    let numbered = |sn, n| {
        tagged(
            flow_header(FORWARDING, 1).with_pdcp_sn(sn, 12),
            &payload(n),
            n,
        )
    };
    let fresh = tagged(flow_header(FORWARDING, 1), &payload(5), 5);
    let packets = [
        numbered(1, 1),
        numbered(1, 2),
        numbered(0, 3),
        numbered(3, 4),
        fresh,
        numbered(2, 6),
    ];
    target.feed(Port::Upper, packets.into());
    assert_eq!(
        (sns(&target.out.lower), tags(&target.out.lower[1..])),
        (vec![1, 3], vec![1, 5])
    );
    assert_eq!(target.dropped(), [(Duplicate, 4)]);
}

#[test]
fn the_source_is_finished_and_the_target_checks_what_it_is_given() {
    let (mut source, mut ue) = End::pair(&bearer(am()));
    let take_over = hand_over(&mut source);
    assert_eq!(
        (source.receive(ue.send([0])), source.dropped()),
        (vec![], vec![(Inactive, 1)])
    );
    assert_eq!(
        source.try_order(Command::Resume(DRB)),
        Err(CommandError::HandedOver(DRB))
    );

    let (mut other_size, _) = target_for(&bearer(am().with_sn_bits(18)));
    assert!(matches!(
        other_size.try_order(take_over.clone()),
        Err(CommandError::Config(_))
    ));
    let (mut target, _) = target_for(&bearer(am()));
    target.order(take_over.clone());
    assert_eq!(
        target.try_order(take_over),
        Err(CommandError::NoHandover(DRB))
    );
}
