//! Forged, replayed and unprotected NAS messages, and what each end may do about them.

use anyhow::Context;
use upsec_control::keys::{CoreKey, System};
use upsec_control::nas::{Action, Event, Failure, FailureRule, Settings, Side, SliceStatus};
use upsec_dataplane::crypto::{Cipher, Direction};

use super::Stage;
use super::nas_link::{Link, Outcome, status};

/// How many forged messages the scenario sends to set off the configuration's own rules.
const MOST_FORGERIES: u32 = 16;

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let configured = stage.config.nas.clone();
    let mut quiet = Settings::default();
    (quiet.ciphers, quiet.integrity) = (configured.ciphers.clone(), configured.integrity.clone());

    for (number, system) in [(1, System::FiveGs), (2, System::Eps)] {
        let mut link = Link::at_home(system, number, &quiet)?;
        bidding_down(stage, &mut link)?;
        link.register(stage)?;
        forgeries(stage, &mut link)?;
        change_of_cipher(stage, &mut link)?;
    }
    renewal(stage, quiet.clone())?;
    for (number, &action) in (10..).zip(Action::ALL) {
        let mut settings = quiet.clone();
        settings.on_failure = vec![FailureRule::new(2, action)];
        rule(stage, number, action, &settings)?;
    }
    configured_rules(stage, &configured)
}

/// An intruder changes the list of algorithms in the first message, which has no MAC.
fn bidding_down(stage: &mut Stage, link: &mut Link) -> anyhow::Result<()> {
    const ALL_ALGORITHMS: [u8; 3] = [2, 0xf0, 0x70];
    const CAPABILITIES_MISMATCH: u8 = 23;
    let mut request = link.ue.register(SliceStatus::default())?;
    let at = request.windows(3).rposition(|it| it == ALL_ALGORITHMS);
    // The bit stands for an algorithm that no core here chooses, so the registration goes on.
    request[at.context("the request has no capabilities")? + 1] ^= 0x08;
    stage.note(
        "intruder",
        "alters the UE's capabilities in its first message",
    );
    let outcome = link.deliver(stage, Side::Core, request)?;
    let is_refused = outcome.has(Side::Ue, Event::Aborted(CAPABILITIES_MISMATCH));
    stage.check(
        is_refused && !link.ue.is_secured(),
        "the UE sees it in the replayed capabilities",
    );
    link.release(stage)
}

fn forgeries(stage: &mut Stage, link: &mut Link) -> anyhow::Result<()> {
    let (key, message) = (key_of(link), status(link.system));
    for to in [Side::Core, Side::Ue] {
        let genuine = link.protect(to, message)?;
        let attempts = [
            (
                "flips a bit of a MAC",
                forge(&genuine),
                Event::Discarded(Failure::WrongMac),
            ),
            (
                "lets the real message through",
                genuine.clone(),
                Event::Message(message.to_vec()),
            ),
            (
                "sends it again",
                genuine,
                Event::Discarded(Failure::Replayed),
            ),
            (
                "sends it without protection",
                message.to_vec(),
                Event::Discarded(Failure::Unprotected),
            ),
        ];
        for (deed, pdu, expected) in attempts {
            stage.note("intruder", deed);
            let claim = if matches!(expected, Event::Message(_)) {
                "it is accepted"
            } else {
                "it is discarded"
            };
            let outcome = link.deliver(stage, to, pdu)?;
            stage.check(outcome.has(to, expected), claim);
        }
    }
    stage.check(
        key_of(link) == key && link.core.is_secured(),
        "the context has survived",
    );
    Ok(())
}

fn change_of_cipher(stage: &mut Stage, link: &mut Link) -> anyhow::Result<()> {
    let (cipher, integrity) = link.core.context().context("no context")?.algorithms();
    let other = if cipher == Cipher::Nea3 {
        Cipher::Nea1
    } else {
        Cipher::Nea3
    };
    stage.note(
        link.name(Side::Core),
        format_args!("changes from {cipher} to {other}"),
    );
    let context = link.ue.context().context("no context")?;
    let of_the_answer = context
        .key()
        .node_key(context.next_count(Direction::Uplink))?;
    let command = link.core.change_algorithms(other, integrity)?;
    let outcome = link.deliver(stage, Side::Ue, command)?;
    link.send(stage, Side::Core, status(link.system))?;
    let has_changed = outcome.has(Side::Core, Event::Secured(other, integrity));
    stage.check(
        has_changed
            && link.ue.node_key()? == of_the_answer
            && link.core.node_key()? == of_the_answer,
        "the radio's next key comes from the COUNT of the Security Mode Complete",
    );
    link.release(stage)
}

fn renewal(stage: &mut Stage, mut settings: Settings) -> anyhow::Result<()> {
    settings.renew_keys_at = 8;
    stage.note("amf", "renews keys at COUNT 8, and not at 16 million");
    let mut link = Link::at_home(System::FiveGs, 3, &settings)?;
    link.register(stage)?;
    let key = key_of(&link);
    for _ in 2..settings.renew_keys_at {
        link.send(stage, Side::Core, status(link.system))?;
    }
    stage.check(
        key_of(&link) != key,
        "a COUNT near its end has brought a new key",
    );
    link.release(stage)
}

fn rule(stage: &mut Stage, number: u32, action: Action, settings: &Settings) -> anyhow::Result<()> {
    // The actions take turns in the two systems and at the two ends.
    let system = [System::FiveGs, System::Eps][number as usize / 2 % 2];
    let side = [Side::Core, Side::Ue][number as usize % 2];
    let mut link = Link::at_home(system, number, settings)?;
    stage.note(
        link.name(side),
        format_args!("has the rule: after 2 failures, {action}"),
    );
    link.register(stage)?;
    let key = key_of(&link);
    let first = attack(stage, &mut link, side)?;
    let second = attack(stage, &mut link, side)?;
    if second.registration().is_some() {
        link.accept(stage, SliceStatus::default())?;
    }

    let acted = |outcome: &Outcome| outcome.has(side, Event::Acting(action));
    let (has_same_key, is_secured) = (key_of(&link) == key, link.ue.is_secured());
    let (holds, claim) = match action {
        Action::Authenticate => (!has_same_key && is_secured, "there is a new key"),
        Action::GoIdle | Action::Deregister => (
            has_same_key && !is_secured,
            "the context waits for the next connection",
        ),
        Action::Wipe => (
            link.ue.context().and(link.core.context()).is_none(),
            "the context is gone",
        ),
        _ => (
            has_same_key && is_secured,
            "the UE is connected under its old key",
        ),
    };
    stage.check(!acted(&first) && acted(&second) && holds, claim);
    link.release(stage)
}

fn configured_rules(stage: &mut Stage, settings: &Settings) -> anyhow::Result<()> {
    for (number, side) in [(20, Side::Core), (21, Side::Ue)] {
        let rules = settings
            .on_failure
            .iter()
            .filter(|it| it.side.is_none_or(|it| it == side));
        let Some(last) = rules.clone().map(|it| it.after.get()).max() else {
            continue;
        };
        let mut link = Link::at_home(System::FiveGs, number, settings)?;
        stage.note(link.name(side), "has the configuration's rules");
        link.register(stage)?;
        for failures in 1..=last.min(MOST_FORGERIES) {
            let outcome = attack(stage, &mut link, side)?;
            let due = Vec::from_iter(rules.clone().filter(|it| it.after.get() == failures));
            for rule in &due {
                let has_acted = outcome.has(side, Event::Acting(rule.action));
                stage.check(
                    has_acted,
                    format_args!("failure {failures} brings {}", rule.action),
                );
            }
            // Any other action ends the run of failures, or the connection.
            if due.iter().any(|it| it.action != Action::Report) {
                break;
            }
        }
    }
    Ok(())
}

fn attack(stage: &mut Stage, link: &mut Link, to: Side) -> anyhow::Result<Outcome> {
    let forged = forge(&link.protect(to, status(link.system))?);
    stage.note("intruder", "flips a bit of a MAC");
    link.deliver(stage, to, forged)
}

/// Octet 4 is part of the MAC in both systems.
fn forge(pdu: &[u8]) -> Vec<u8> {
    let mut forged = pdu.to_vec();
    forged[3] ^= 1;
    forged
}

fn key_of(link: &Link) -> [Option<CoreKey>; 2] {
    [link.ue.context(), link.core.context()].map(|context| context.map(|it| it.key().clone()))
}
