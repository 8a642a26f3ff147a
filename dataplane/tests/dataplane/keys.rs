//! Changing keys, the end of COUNT, and integrity failures.

use upsec_dataplane::DropReason::{CountExhausted, Inactive, Integrity, OutOfWindow};
use upsec_dataplane::crypto::Direction::{Downlink, Uplink};
use upsec_dataplane::pdcp::{Alert, ConfigError, Threshold};
use upsec_dataplane::pipeline::*;

use crate::support::*;

fn rekey(key: u8, restart_count: bool) -> Command {
    let suite = Box::new(suite(key));
    Command::Rekey {
        bearer: DRB,
        suite,
        restart_count,
    }
}

#[test]
fn a_key_changes_between_two_packets() {
    for (change, second_sn) in [
        (rekey(2, false), 1),
        (rekey(2, true), 0),
        (reestablish(2), 0),
    ] {
        let (mut node, mut ue) = End::pair(&bearer(um()));
        node.feed(Port::Upper, sdus([0]));
        node.order(change.clone());
        let pdus = node.send([1]);
        assert_eq!(sns(&pdus), [0, second_sn]);
        assert_eq!(ue.receive(pdus.clone()), [0]);
        ue.order(change);
        assert_eq!(ue.receive(pdus), [1]);
        assert_eq!(ue.dropped(), [(Integrity, 2)]);
    }
}

#[test]
fn a_new_suite_can_turn_integrity_off_and_on() {
    let (mut node, mut ue) = End::pair(&bearer(am()));
    node.send(0..3);
    for (suite, mac_len) in [(cipher_only(2), 0), (suite(3), 4)] {
        for end in [&mut node, &mut ue] {
            end.order(Command::Reestablish {
                bearer: DRB,
                suite: Box::new(suite.clone()),
            });
        }
        let pdus = node.lower();
        assert_eq!(body(&pdus[1]).len(), 2 + 8 + mac_len);
        ue.feed(Port::Lower, pdus);
    }
    assert_eq!(ue.delivered(), [0, 1, 2]);
    assert_eq!(ue.counters().dropped[Integrity], 0);
}

#[test]
fn count_never_restarts_under_the_same_key() {
    let same_key = Err(CommandError::Config(ConfigError::SameKey));
    let mut node = End::new(Side::Node, &bearer(um()));
    node.send([0]);
    assert_eq!(node.try_order(reestablish(1)), same_key);
    assert_eq!(node.try_order(rekey(1, true)), same_key);
    assert_eq!(sns(&node.send([1])), [1]);

    node.order(Command::Suspend(DRB));
    assert_eq!(
        node.try_order(Command::Resume(DRB)),
        Err(CommandError::NeedsKey(DRB))
    );
    assert_eq!(node.try_order(rekey(1, false)), same_key);
    assert!(node.send([2]).is_empty());
}

#[test]
fn the_last_count_stops_the_bearer_and_one_key_is_asked_for() {
    for pdcp in [um(), am()] {
        let (mut node, mut ue) = End::pair(&bearer(pdcp.with_first_count(Downlink, 0xffff_fffe)));
        let pdus = node.send(0..4);
        assert_eq!(sns(&pdus), [0xffe, 0xfff]);
        assert_eq!(node.dropped(), [(CountExhausted, 2)]);
        assert_eq!(node.alerts(), [Alert::NewKeyNeeded, Alert::CountExhausted]);
        assert_eq!(ue.receive(pdus), [0, 1]);

        // COUNT does not wrap at the receiver either.
        assert_eq!(
            ue.receive(End::new(Side::Node, &bearer(um())).send([9])),
            NOTHING
        );
        assert_eq!(ue.dropped(), [(OutOfWindow, 1)]);

        for end in [&mut node, &mut ue] {
            end.order(rekey(2, true));
        }
        assert_eq!(ue.receive(node.send([4])).last(), Some(&4));
    }
}

#[test]
fn the_soft_limit_asks_once_for_each_key_in_either_direction() {
    let (mut node, mut ue) = End::pair(&bearer(um().with_soft_count_limit(5)));
    for key in [2, 3] {
        node.receive(ue.send(0..5));
        assert_eq!((node.alerts(), ue.alerts()), (vec![], vec![]));
        assert_eq!(node.receive(ue.send(5..200)), numbers(5..200));
        for end in [&mut node, &mut ue] {
            assert_eq!(end.alerts(), [Alert::NewKeyNeeded]);
            end.order(reestablish(key));
        }
    }
}

#[test]
fn suspending_resets_count_and_resuming_sends_the_unconfirmed_as_new() {
    let (mut node, mut ue) = End::pair(&bearer(am()));
    assert_eq!(ue.receive(node.send(0..3)), [0, 1, 2]);
    ue.wait(ms(10));
    node.feed(Port::Lower, ue.lower());
    let lost = node.send(3..5);
    assert_eq!(node.receive(ue.send(0..2).split_off(1)), NOTHING);

    node.order(Command::Suspend(DRB));
    ue.order(Command::Suspend(DRB));
    assert_eq!(node.delivered(), [1]);
    assert_eq!(
        (ue.receive(lost), ue.dropped()),
        (vec![], vec![(Inactive, 2)])
    );
    assert!(node.send([5]).is_empty());

    for end in [&mut node, &mut ue] {
        end.order(reestablish(2));
        end.order(Command::Resume(DRB));
    }
    assert_eq!(sns(&node.out.lower), [0, 1, 2]);
    assert_eq!(ue.receive(node.lower()), [3, 4, 5]);
}

#[test]
fn a_forged_pdu_changes_no_state() {
    let (mut node, mut ue) = End::pair(&bearer(am()));
    let pdus = ue.send(0..1000);
    assert_eq!(
        node.receive(vec![corrupted(&pdus[0]), corrupted(&pdus[999])]),
        NOTHING
    );
    assert_eq!(
        node.out.events,
        [Event::IntegrityFailure {
            bearer: DRB,
            count: 0
        }]
    );
    assert_eq!(node.dropped(), [(Integrity, 2)]);
    assert_eq!(
        (
            node.counters().first_missing_count,
            node.pipeline.poll_timeout()
        ),
        (0, None)
    );
    assert_eq!(node.receive(pdus), numbers(0..1000));
}

#[test]
fn a_gap_across_the_sn_wrap_keeps_the_hfn() {
    let (mut node, mut ue) = End::pair(&bearer(um().with_first_count(Uplink, 4094)));
    let pdus = ue.send(4094..4098);
    assert_eq!(sns(&pdus), [4094, 4095, 0, 1]);
    assert_eq!(node.receive(vec![pdus[0].clone(), pdus[3].clone()]), [4094]);
    node.wait(ms(99));
    assert_eq!(node.delivered(), NOTHING);
    node.order(Command::SetReordering {
        bearer: DRB,
        timer: ms(20),
    });
    node.wait(ms(19));
    assert_eq!(node.delivered(), NOTHING);
    node.wait(ms(1));
    assert_eq!(node.delivered(), [4097]);
}

#[test]
fn the_integrity_alarm_is_raised_once_and_only_at_its_threshold() {
    let thresholds = [
        Threshold::InPackets {
            failures: 3,
            packets: 10,
        },
        Threshold::InTime {
            failures: 3,
            time: ms(9),
        },
    ];
    for threshold in thresholds {
        let (mut node, mut ue) = End::pair(&bearer(um().with_integrity_threshold(threshold)));
        // One PDU a millisecond, of which every `period`th is forged.
        let mut alerts_with = |period| {
            for n in 1..=10 * period {
                let mut pdus = ue.send((n % period != 0).then_some(n));
                if pdus.is_empty() {
                    pdus.push(corrupted(&End::new(Side::Ue, &bearer(um())).send([0])[0]));
                }
                node.receive(pdus);
                node.wait(ms(1));
            }
            node.alerts()
        };
        assert_eq!(alerts_with(5), []);
        assert_eq!(alerts_with(4), [Alert::IntegrityAlarm]);
        assert_eq!(alerts_with(1), []);
    }
}
