use upsec_control::keys::System;
use upsec_control::nas::{Action, Error, Event, Failure, FailureRule, Settings, Side, SliceStatus};
use upsec_dataplane::crypto::{Cipher, Integrity};

use crate::pair::{Pair, SYSTEMS, other};

fn forge(pair: &mut Pair, to: Side) -> Vec<(Side, Event)> {
    let mut pdu = pair.protected(to);
    pdu[3] ^= 1;
    pair.deliver(to, pdu)
}

#[test]
fn a_listed_message_passes_only_until_security_is_on() {
    let authentication_reject = [0x7e, 0x00, 0x58];
    let mut pair = Pair::registered(System::FiveGs, &Settings::default());
    let discarded = [Event::Discarded(Failure::Unprotected)];
    assert_eq!(pair.receive(Side::Ue, &authentication_reject), discarded);

    pair.release();
    let events = pair.receive(Side::Ue, &authentication_reject);
    assert_eq!(events, [Event::Unverified(authentication_reject.to_vec())]);
    assert_eq!(pair.receive(Side::Ue, &pair.status()), discarded);
    assert!(pair.ue.context().is_some());
}

#[test]
fn a_header_that_denies_the_ciphering_does_not_use_up_the_count() {
    let mut pair = Pair::registered(System::FiveGs, &Settings::default());
    let genuine = pair.protected(Side::Ue);
    let altered = [&[0x7e, 0x01], &genuine[2..]].concat();
    assert_eq!(
        pair.receive(Side::Ue, &altered),
        [Event::Discarded(Failure::Unciphered)]
    );
    assert_eq!(
        pair.receive(Side::Ue, &genuine),
        [Event::Message(pair.status())]
    );
}

#[test]
fn each_action_works_at_each_end_of_each_system() {
    for (system, &side) in SYSTEMS
        .into_iter()
        .flat_map(|it| [it; 2].into_iter().zip(Side::ALL))
    {
        for &action in Action::ALL {
            let mut settings = Settings::default();
            settings.on_failure = vec![FailureRule::new(3, action)];
            let mut pair = Pair::registered(system, &settings);
            let keys = pair.keys();
            // A verified message starts the count again.
            for _ in 0..2 {
                pair.assert_messages_pass();
                for _ in 0..2 {
                    assert_eq!(
                        forge(&mut pair, side),
                        [(side, Event::Discarded(Failure::WrongMac))]
                    );
                }
            }
            let events = forge(&mut pair, side);
            assert_eq!(events[1], (side, Event::Acting(action)));

            let peer_got = |ending: &[u8]| {
                let is_it =
                    |event: &Event| matches!(event, Event::Message(it) if it.ends_with(ending));
                events
                    .iter()
                    .any(|(at, event)| *at == other(side) && is_it(event))
            };
            let has_registered =
                events.contains(&(Side::Ue, Event::Registration(SliceStatus::default())));
            let state = (
                pair.keys() == keys,
                pair.core.is_secured(),
                pair.ue.is_secured(),
            );
            let holds = match action {
                Action::Report => state == (true, true, true) && peer_got(&[20]),
                Action::Authenticate => {
                    state == (false, true, true) && pair.keys()[0] == pair.keys()[1]
                }
                Action::GoIdle => state == (true, false, false) && !peer_got(&[]),
                Action::Deregister => state == (true, false, false) && events.len() > 4,
                Action::Reattach => state == (true, true, true) && has_registered,
                _ => state == (false, false, false) && pair.keys().contains(&None),
            };
            assert!(holds, "{system:?}, {side}, {action}: {events:?}");

            // Whatever was done, the UE can come back.
            pair.release();
            pair.register(SliceStatus::default());
            pair.assert_messages_pass();
        }
    }
}

/// Every earlier PDU, altered or not, at both ends, connected and idle.
#[test]
fn by_default_no_replay_or_mutation_harms_a_context() {
    let mut random = fastrand::Rng::with_seed(6);
    for system in SYSTEMS {
        let mut pair = Pair::registered(system, &Settings::default());
        pair.assert_messages_pass();
        let (keys, recorded) = (pair.keys(), pair.log.clone());
        for round in 0..60 {
            if round % 2 == 1 {
                pair.release();
            }
            for _ in 0..50 {
                let (to, mut pdu) = random.choice(&recorded).unwrap().clone();
                for _ in 0..random.usize(0..3) {
                    let at = random.usize(..pdu.len());
                    pdu[at] ^= 1 << random.u8(..8);
                }
                pdu.truncate(random.usize(..4 * pdu.len()));
                let to = if random.u8(..8) == 0 { other(to) } else { to };
                let is_believed = |it: &Event| {
                    matches!(
                        it,
                        Event::Message(_) | Event::Secured(..) | Event::Registration(_)
                    )
                };
                assert!(
                    !pair.receive(to, &pdu).iter().any(is_believed),
                    "{pdu:02x?}"
                );
            }
            if round % 2 == 1 {
                pair.register(SliceStatus::default());
            }
            assert_eq!(pair.keys(), keys);
            pair.assert_messages_pass();
        }
    }
}

#[test]
fn a_delayed_message_does_not_bring_back_the_last_node_key() {
    for system in SYSTEMS {
        let mut pair = Pair::registered(system, &Settings::default());
        let delayed = pair.protected(Side::Core);
        pair.release();
        pair.receive(Side::Core, &delayed);
        assert!(pair.core.is_secured());
        assert_eq!(pair.core.node_key(), Err(Error::NotSecured));
    }
}

#[test]
fn a_challenge_under_the_name_of_the_current_key_does_not_hide_that_key() {
    for (system, ksi_at) in SYSTEMS.into_iter().zip([3, 2]) {
        let mut pair = Pair::registered(system, &Settings::default());
        let (keys, first_request) = (pair.keys(), pair.log[0].1.clone());
        pair.release();
        let mut challenge = pair.answer(Side::Core, &first_request);
        assert_eq!(std::mem::take(&mut challenge[ksi_at]), 1);
        pair.answer(Side::Ue, &challenge);
        pair.release();

        pair.register(SliceStatus::default());
        let (cipher, integrity) = (Cipher::Nea3, Integrity::Nia3);
        let command = pair.core.change_algorithms(cipher, integrity).unwrap();
        let events = pair.deliver(Side::Ue, command);
        assert!(events.contains(&(Side::Core, Event::Secured(cipher, integrity))));
        assert_eq!(pair.keys(), keys);
    }
}
