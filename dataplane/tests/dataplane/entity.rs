//! One entity on the caller's buffers.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use upsec_dataplane::DropReason;
use upsec_dataplane::crypto::Direction::{self, Downlink, Uplink};
use upsec_dataplane::crypto::{Cipher, Engine, Integrity, Key, Suite};
use upsec_dataplane::pdcp::*;

use crate::support::{am, ms, payload, suite, um};

const NOW: Duration = Duration::ZERO;

/// The node's and the UE's.
fn pair(config: &Config, suite: &Suite) -> [Entity; 2] {
    [Downlink, Uplink].map(|sends| Entity::new(config.clone(), sends, suite).unwrap())
}

fn protect(entity: &mut Entity, sdu: &[u8]) -> Vec<u8> {
    let mut pdu = sdu.to_vec();
    entity
        .protect(&mut Engine::default(), NOW, &mut pdu)
        .unwrap();
    pdu
}

fn receive(entity: &mut Entity, pdus: impl IntoIterator<Item = Vec<u8>>) -> Vec<Received<Vec<u8>>> {
    let mut delivered = Vec::new();
    for pdu in pdus {
        entity.receive(&mut Engine::default(), NOW, pdu, |outcome| {
            if let Outcome::Delivered(received) = outcome {
                delivered.push(received);
            }
        });
    }
    delivered
}

fn own_pdus(entity: &mut Entity) -> Vec<Vec<u8>> {
    std::iter::from_fn(|| entity.poll_transmit(&mut Engine::default())).collect()
}

/// The entity writes its own header, so this takes the records whose header fits their COUNT.
#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn published_pdus_come_out_of_an_entity_and_go_back_in() {
    let path = format!(
        "{}/vectors/pdcp.json",
        std::env::var("UPSEC_TEST_DATA").unwrap()
    );
    let file: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let records = file
        .as_array()
        .or_else(|| file.as_object()?.values().find_map(|it| it.as_array()));
    let mut checked = 0;
    for record in records
        .unwrap()
        .iter()
        .filter(|it| it["header_well_formed"] == true)
    {
        let text = |field: &str| record[field].as_str().unwrap();
        let number = |field: &str| record[field].as_u64().unwrap();
        let bytes = |field| hex::decode(text(field)).unwrap();
        let key = |field| Key::new(bytes(field).try_into().unwrap_or_default());
        let mut suite =
            Suite::null().with_cipher(text("cipher").parse().unwrap(), &key("cipher_key"));
        if let Ok(integrity) = text("integrity").parse() {
            suite = suite.with_integrity(integrity, &key("integrity_key"));
        }
        let direction = [Uplink, Downlink][number("direction") as usize];
        let (bits, id) = (number("sn_bits") as u8, number("bearer") as u8 + 1);
        let rat = if [12, 18].contains(&bits) {
            Rat::Nr
        } else {
            Rat::Lte
        };
        let config = if text("plane") == "user" {
            Config::drb(rat, id)
        } else {
            Config::srb(rat, id)
        }
        .with_sn_bits(bits)
        .with_sdap_header(direction, record["sdap_header"] == true)
        .with_first_count(direction, number("count") as u32);
        // Some records are of bearers that the standards do not allow, such as a DRB with NIA0.
        if config.check(&suite).is_err() {
            continue;
        }
        let [mut sender, mut receiver] = [direction, direction.reverse()]
            .map(|sends| Entity::new(config.clone(), sends, &suite).unwrap());
        let sdu = bytes("plain").split_off(bits.div_ceil(8).into());
        assert_eq!(protect(&mut sender, &sdu), bytes("protected"), "{record}");
        assert_eq!(
            receive(&mut receiver, [bytes("protected")])[0].sdu,
            sdu,
            "{record}"
        );
        checked += 1;
    }
    assert_eq!(checked, 180);
}

#[test]
fn the_security_mode_procedure_starts_each_protection_with_its_message() {
    let (integrity, cipher) = (Integrity::Nia2, Cipher::Nea2);
    let (integrity_key, cipher_key) = (Key::new([1; 16]), Key::new([2; 16]));
    let start = |entity: &mut Entity, direction: Direction| {
        entity
            .start_ciphering(direction, 2, cipher, &cipher_key)
            .unwrap();
        entity
            .start_integrity(direction, 1, integrity, &integrity_key)
            .unwrap();
    };
    let how = |it: &Received<Vec<u8>>| (it.count, it.integrity, it.cipher);
    for (rat, header) in [(Rat::Nr, &[0, 0][..]), (Rat::Lte, &[0])] {
        let [mut node, mut ue] = pair(&Config::srb(rat, 1), &Suite::null());
        start(&mut node, Downlink);
        start(&mut node, Uplink);
        let [setup, command, secret] =
            [&b"setup"[..], b"command", b"secret"].map(|it| protect(&mut node, it));
        assert_eq!(setup, [header, b"setup", &[0; 4]].concat());
        assert_eq!(&command[header.len()..][..7], b"command");
        assert_ne!(&secret[header.len()..][..6], b"secret");

        // The UE learns the algorithms from the command, and checks it afterwards.
        let received = receive(&mut ue, [setup, command]);
        assert_eq!(how(&received[1]), (1, None, None));
        let verifies = |at: usize, key| received[at].verify(&mut Engine::default(), integrity, key);
        assert!(
            verifies(1, &integrity_key)
                && !verifies(1, &cipher_key)
                && !verifies(0, &integrity_key)
        );
        start(&mut ue, Downlink);
        start(&mut ue, Uplink);
        assert_eq!(receive(&mut ue, [secret])[0].sdu, b"secret");

        let uplink = [0, 1, 2].map(|n| protect(&mut ue, &payload(n)));
        let told: Vec<_> = receive(&mut node, uplink).iter().map(how).collect();
        assert_eq!(
            told,
            [
                (0, None, None),
                (1, Some(integrity), None),
                (2, Some(integrity), Some(cipher))
            ]
        );
    }
    let [mut drb, _] = pair(&um(), &suite(1));
    assert!(
        drb.start_ciphering(Downlink, 0, Cipher::Nea0, &cipher_key)
            .is_err()
    );
}

#[test]
fn a_burst_equals_its_sdus_one_by_one_and_stays_inside_its_buffers() {
    let new = || {
        [1, 2, 32].map(|id| Entity::new(Config::drb(Rat::Nr, id), Downlink, &suite(id)).unwrap())
    };
    let (mut batched, mut single): ([Entity; 3], [Entity; 3]) = (new(), new());
    let mut memory = [[0xaa; 48]; 150];
    let mut burst: Vec<_> = (0..)
        .zip(&mut memory)
        .map(|(n, memory)| Outgoing::new(n % 4, InPlace::new(memory, n % 5..20 + n % 27).unwrap()))
        .collect();
    protect_burst(&mut Engine::default(), NOW, &mut batched, &mut burst);
    for (n, pdu) in burst.iter().enumerate() {
        let sdu = vec![0xaa; 20 + n % 27 - n % 5];
        let refusal = match () {
            () if pdu.entity == 3 => Some(DropReason::UnknownTunnel),
            () if n % 5 < 3 || n % 27 > 24 => Some(DropReason::NoRoom),
            () => None,
        };
        let expected =
            refusal.map_or_else(|| protect(&mut single[pdu.entity], &sdu), |_| sdu.clone());
        assert_eq!(
            (pdu.result.err(), &pdu.buffer[..]),
            (refusal, &expected[..])
        );
    }
}

#[test]
fn am_resends_what_neither_rlc_nor_a_report_has_confirmed() {
    let [mut node, mut ue] = pair(&am(), &suite(1));
    let pdus = [0, 1, 2, 3, 4].map(|n| protect(&mut node, &payload(n)));
    node.confirm(0);
    assert_eq!(
        receive(&mut ue, [0, 1, 3].map(|at| pdus[at].clone())).len(),
        2
    );
    for entity in [&mut node, &mut ue] {
        entity
            .reestablish(&suite(2), |outcome| panic!("{outcome:?}"))
            .unwrap();
    }
    receive(&mut node, own_pdus(&mut ue));
    let resent = own_pdus(&mut node);
    assert_eq!(resent.len(), 1 + 2);
    let sdus: Vec<_> = receive(&mut ue, resent)
        .into_iter()
        .map(|it| it.sdu)
        .collect();
    assert_eq!(sdus, [2, 3, 4].map(payload));
}

#[test]
fn am_keeps_within_its_window_until_the_discard_timer_runs_out() {
    let [mut node, _] = pair(&am().with_discard_timer(ms(10)), &suite(1));
    let mut engine = Engine::default();
    let results: Vec<_> = (0..2049)
        .map(|_| node.protect(&mut engine, NOW, &mut vec![0]))
        .collect();
    assert_eq!(results[2047..], [Ok(2047), Err(DropReason::QueueFull)]);
    assert_eq!(node.poll_timeout(), Some(ms(10)));
    assert_eq!(node.handle_timeout(ms(10), |_| {}), Some(2047));
    assert_eq!(node.protect(&mut engine, ms(10), &mut vec![0]), Ok(2048));
}

#[test]
fn re_establishment_delivers_on_a_um_drb_and_discards_on_an_srb() {
    for (config, delivers) in [(um(), true), (Config::srb(Rat::Nr, 1), false)] {
        let [mut node, mut ue] = pair(&config, &suite(1));
        let [_lost, stored] = [0, 1].map(|n| protect(&mut node, &payload(n)));
        assert!(receive(&mut ue, [stored]).is_empty());
        assert_eq!(ue.reestablish(&suite(1), |_| {}), Err(ConfigError::SameKey));
        let mut outcomes = Vec::new();
        ue.reestablish(&suite(2), |it| {
            outcomes.push(matches!(it, Outcome::Delivered(_)))
        })
        .unwrap();
        assert_eq!((outcomes, ue.poll_timeout()), (vec![delivers], None));
        node.reestablish(&suite(2), |_| {}).unwrap();
        assert_eq!(receive(&mut ue, [protect(&mut node, b"x")])[0].count, 0);
    }
}

#[test]
fn an_entity_stops_at_the_last_count_and_while_suspended() {
    let [mut node, _] = pair(&um().with_first_count(Downlink, u32::MAX), &suite(1));
    let send = |node: &mut Entity| node.protect(&mut Engine::default(), NOW, &mut vec![0]);
    let exhausted = Err(DropReason::CountExhausted);
    assert_eq!(
        [(); 3].map(|()| send(&mut node)),
        [Ok(u32::MAX), exhausted, exhausted]
    );
    let alerts: Vec<_> = std::iter::from_fn(|| node.poll_alert()).collect();
    assert_eq!(alerts, [Alert::NewKeyNeeded, Alert::CountExhausted]);
    node.suspend(|_| {});
    assert_eq!(send(&mut node), Err(DropReason::Inactive));
    node.reestablish(&suite(2), |_| {}).unwrap();
    assert_eq!(send(&mut node), Ok(0));
}

#[test]
fn a_buffer_that_only_claims_to_grow_is_refused() {
    struct Fixed([u8; 3]);
    impl Deref for Fixed {
        type Target = [u8];
        fn deref(&self) -> &[u8] {
            &self.0
        }
    }
    impl DerefMut for Fixed {
        fn deref_mut(&mut self) -> &mut [u8] {
            &mut self.0
        }
    }
    impl Buffer for Fixed {
        fn grow(&mut self, _: usize, _: usize) -> bool {
            true
        }
        fn shrink(&mut self, _: usize, _: usize) {}
    }

    let ([mut node, _], mut sdu) = (pair(&am(), &suite(1)), Fixed(*b"abc"));
    let result = node.protect(&mut Engine::default(), NOW, &mut sdu);
    assert_eq!((result, &sdu.0), (Err(DropReason::NoRoom), b"abc"));
    assert_eq!(node.next_count(Downlink), 0);
}

#[test]
fn an_srb_keeps_a_bounded_number_of_keys() {
    let [mut node, _] = pair(&Config::srb(Rat::Nr, 1), &Suite::null());
    let key = Key::new([1; 16]);
    let started = (0..100).filter(|&n| {
        node.start_ciphering(Downlink, n, Cipher::Nea2, &key)
            .is_ok()
    });
    assert_eq!(started.count(), 16);
}
