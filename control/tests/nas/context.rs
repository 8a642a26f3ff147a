use proptest::prelude::*;
use upsec_control::keys::{CoreKey, Kamf, Kasme};
use upsec_control::nas::{Access, Error, Failure, Header, SecurityContext};
use upsec_dataplane::crypto::Direction::{Downlink, Uplink};
use upsec_dataplane::crypto::{Bearer, Cipher, Engine, Integrity, Job, Nonce, Suite};

const MESSAGE: &[u8] = &[0x7e, 0x00, 0x43];

fn context(count: u32) -> SecurityContext {
    let key = Kamf::new([7; 32]).into();
    SecurityContext::new(key, Cipher::Nea2, Integrity::Nia2).with_counts(count, count)
}

fn pdu(count: u32) -> Vec<u8> {
    context(count)
        .protect(Uplink, Header::Ciphered, MESSAGE)
        .unwrap()
}

fn counts(receiver: &mut SecurityContext, pdus: &[Vec<u8>]) -> Vec<Result<u32, Failure>> {
    let count = |pdu: &Vec<u8>| receiver.unprotect(Uplink, pdu).map(|it| it.count);
    pdus.iter().map(count).collect()
}

#[test]
fn a_gap_across_the_overflow_is_bridged() {
    assert_eq!(
        counts(&mut context(250), &[pdu(254), pdu(257)]),
        [Ok(254), Ok(257)]
    );
}

#[test]
fn neither_a_repeat_nor_a_forgery_moves_count() {
    let mut forged = pdu(0);
    forged[2] ^= 1;
    let verdicts = counts(&mut context(0), &[pdu(0), pdu(1), pdu(1), forged, pdu(2)]);
    assert_eq!(
        verdicts,
        [
            Ok(0),
            Ok(1),
            Err(Failure::Replayed),
            Err(Failure::WrongMac),
            Ok(2)
        ]
    );
}

#[test]
fn the_last_count_is_used_once_and_none_follows() {
    let (mut sender, mut receiver) = (context(0xff_ffff), context(0xff_ffff));
    let last = sender.protect(Uplink, Header::Ciphered, MESSAGE).unwrap();
    assert_eq!(
        sender.protect(Uplink, Header::Ciphered, MESSAGE),
        Err(Error::CountExhausted)
    );
    assert_eq!(
        counts(&mut receiver, &[last, pdu(0)]),
        [Ok(0xff_ffff), Err(Failure::WrongMac)]
    );
}

#[test]
fn a_message_fits_only_its_own_direction_and_access() {
    assert_eq!(
        context(0).unprotect(Downlink, &pdu(0)),
        Err(Failure::WrongMac)
    );
    let mut elsewhere = context(0).with_access(Access::NonThreeGpp);
    assert_eq!(elsewhere.unprotect(Uplink, &pdu(0)), Err(Failure::WrongMac));
}

proptest! {
    /// The dataplane's algorithms share no code with those of NAS. BEARER is 0 in LTE, and in 5G
    /// 1 or 2 by the access.
    #[test]
    fn every_algorithm_and_bearer_agrees_with_the_dataplane(
        (cipher, integrity, bearer) in (0..4u8, 0..4u8, 0..3u8),
        (key, count) in (any::<[u8; 32]>(), 0..1u32 << 24),
        message in prop::collection::vec(any::<u8>(), 1..200),
    ) {
        let (cipher, integrity) = (Cipher::from_id(cipher).unwrap(), Integrity::from_id(integrity).unwrap());
        let key: CoreKey = if bearer == 0 { Kasme::new(key).into() } else { Kamf::new(key).into() };
        let access = if bearer == 2 { Access::NonThreeGpp } else { Access::ThreeGpp };
        let context = || SecurityContext::new(key.clone(), cipher, integrity).with_access(access).with_counts(0, count);
        let pdu = context().protect(Downlink, Header::Ciphered, &message).unwrap();

        let apply = |suite: Suite, mut data: Vec<u8>| {
            let nonce = Nonce::new(count, Bearer::new(bearer).unwrap(), Downlink);
            Engine::default().protect(&mut [Job::new(&suite, nonce, &mut data, 0).unwrap()]);
            data
        };
        let ciphered = apply(Suite::null().with_cipher(cipher, &key.nas_cipher_key(cipher)), message.clone());
        let signer = Suite::null().with_integrity(integrity, &key.nas_integrity_key(integrity));
        let mut expected = apply(signer, [&[count as u8], &ciphered[..], &[0; 4]].concat());
        expected.rotate_right(4);
        prop_assert!(pdu.ends_with(&expected));
        prop_assert_eq!(context().unprotect(Downlink, &pdu).unwrap().message, message);
    }
}
