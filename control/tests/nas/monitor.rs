use upsec_control::keys::{Credentials, NodeKey, System};
use upsec_control::nas::{
    Core, Gap, Monitor, Settings, Side, SliceStatus, Subscriber, Ue, Verdict,
};
use upsec_control::policy::Plmn;
use upsec_control::signalling::{Kind, Location, Message};
use upsec_dataplane::crypto::{Cipher, Integrity};

use crate::pair::{Pair, SYSTEMS, credentials, subscriber};

fn anybody() -> Monitor {
    Monitor::new([]).with_default_credentials(credentials())
}

fn signalling(pair: &Pair, serving: Plmn) -> Vec<Message> {
    let wrap = |(to, pdu): &(Side, Vec<u8>)| {
        let kind = if *to == Side::Core {
            Kind::UplinkNasTransport
        } else {
            Kind::DownlinkNasTransport
        };
        let mut message = Message::new(pair.system.into(), kind).for_ue(1, 1);
        (message.nas, message.location) = (Some(pdu.clone()), Some(Location::new(serving, 1, 1)));
        message
    };
    pair.log.iter().map(wrap).collect()
}

/// The verdicts on all that has a MAC.
fn verdicts(mut monitor: Monitor, messages: &[Message]) -> Vec<Verdict> {
    let findings = messages
        .iter()
        .flat_map(|it| monitor.observe(0, it).unwrap());
    findings
        .map(|it| it.verdict)
        .filter(|it| *it != Verdict::Plain)
        .collect()
}

#[test]
fn it_follows_a_roamer_through_new_keys_and_algorithms() {
    let visited: Plmn = "310-410".parse().unwrap();
    for system in SYSTEMS {
        let mut pair = Pair::new(system, &Settings::default());
        (pair.ue, pair.core) = (
            Ue::new(system, subscriber(), visited),
            Core::new(system, subscriber(), visited),
        );
        pair.register(SliceStatus::default());
        let challenge = pair.core.authenticate().unwrap();
        pair.deliver(Side::Ue, challenge);
        let command = pair
            .core
            .change_algorithms(Cipher::Nea3, Integrity::Nia1)
            .unwrap();
        pair.deliver(Side::Ue, command);
        pair.assert_messages_pass();

        // The second is that network as a node reads it that has put NAS's octets into NGAP.
        for serving in [visited, Plmn::from_ran_bytes(visited.to_bytes())] {
            let mut messages = signalling(&pair, serving);
            for key in [pair.core.node_key().unwrap(), NodeKey::new(system, [0; 32])] {
                let mut setup = Message::new(system.into(), Kind::ContextSetupRequest).for_ue(1, 1);
                setup.security_key = Some(key);
                messages.push(setup);
            }
            let expected = [vec![Verdict::Verified; 13], vec![Verdict::Failed]].concat();
            assert_eq!(verdicts(anybody(), &messages), expected);
        }
    }
}

#[test]
fn it_says_what_it_lacks() {
    let pair = Pair::registered(System::FiveGs, &Settings::default());
    let messages = signalling(&pair, Plmn::TEST);
    let stranger = || Subscriber::new("001019999999999".parse().unwrap(), credentials());
    let wrong = Monitor::new([]).with_default_credentials(Credentials::new([3; 16], [2; 16]));
    let lacks = |gap| vec![Verdict::Unchecked(gap); 4];

    assert_eq!(verdicts(wrong, &messages), lacks(Gap::WrongCredentials));
    assert_eq!(
        verdicts(Monitor::new([stranger()]), &messages),
        lacks(Gap::UnknownSubscriber)
    );
    assert_eq!(
        verdicts(anybody(), &messages[2..]),
        lacks(Gap::EarlierContext)
    );

    let mut concealed = messages.clone();
    concealed[0].nas.as_mut().unwrap()[12] = 1; // The SUCI's protection scheme.
    assert_eq!(
        verdicts(anybody(), &concealed),
        lacks(Gap::ConcealedIdentity)
    );
    let listed = Monitor::new([stranger(), subscriber()]);
    assert_eq!(verdicts(listed, &concealed), [Verdict::Verified; 4]);
}

#[test]
fn a_forgery_or_a_copy_does_not_throw_it_off() {
    let mut pair = Pair::registered(System::Eps, &Settings::default());
    let genuine = pair.protected(Side::Core);
    let forged = [&genuine[..2], &[!genuine[2]], &genuine[3..]].concat();
    for pdu in [&forged, &genuine, &genuine, &genuine[..3]] {
        pair.receive(Side::Core, pdu);
    }
    pair.assert_messages_pass();
    let verdicts = verdicts(anybody(), &signalling(&pair, Plmn::TEST));
    use Verdict::*;
    assert_eq!(
        verdicts[4..],
        [Failed, Verified, Replayed, Malformed, Verified, Verified]
    );
}
