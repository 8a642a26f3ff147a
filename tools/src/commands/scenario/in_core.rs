//! The UE and a UPF protect a session from end to end. This is outside the standard.

use upsec_capture::files::TomlFile;
use upsec_control::keys::System;
use upsec_control::policy::{
    CorePolicy, End, InCore, Plmn, Requirement, SecurityResult, Service, UeCapabilities,
};
use upsec_dataplane::crypto::Direction;

use super::Stage;
use super::network::{Meddling, Network, SessionId, Wanted};

const RULE: &str =
    "rule = [{ name = 'end to end', integrity = 'in-core', confidentiality = 'in-core' }]";
const ABROAD: Plmn = Plmn::from_bytes([0x99, 0xf9, 0x07]);

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let mut network = Network::new(stage, 2)?;
    let configured = network.policies.core.clone();
    for &end in End::ALL {
        let text = format!("upf.end = '{end}'\n{RULE}");
        network.policies.core =
            Some(TomlFile::new("the scenario's policy", &text).parse::<CorePolicy>()?);
        if let Some((session, in_core)) = connect(&mut network, Wanted::robot())? {
            meddle(&mut network, session)?;
            anyhow::ensure!(
                network.hand_over(session.0, 1, |_| Ok(()))?,
                "the target refuses the UE"
            );
            network.switch_path(session.0)?;
            check_ends(&mut network, session, in_core)?;
        } else {
            network
                .stage
                .check(false, format_args!("the {end} network is the end"));
        }
    }
    standard_ue(&mut network)?;

    if configured
        .as_ref()
        .is_some_and(|it| it.in_core_rules().next().is_some())
    {
        network.stage.note("core", "has the configuration's rules");
        network.policies.core = configured;
        let mut provided = false;
        for wanted in [Wanted::robot(), Wanted::video()] {
            provided |= connect(&mut network, wanted)?.is_some();
        }
        network
            .stage
            .check(provided, "one of the two sessions is protected in the core");
    }
    Ok(())
}

/// A roamer that can be an end asks for a session. Returns it, if its protection ends in the core.
fn connect(
    network: &mut Network,
    mut wanted: Wanted,
) -> anyhow::Result<Option<(SessionId, InCore)>> {
    (wanted.home, wanted.facts.ue_in_core) = (Some(ABROAD), Some(UeCapabilities::ALL));
    let session = (network.attach(0, System::FiveGs)?, 1);
    let decision = network.establish(session, wanted)?;
    let Some(in_core) = network.session(session)?.policy.in_core() else {
        return network.check_session(session, &decision).map(|()| None);
    };
    let (at_node, at_upf) = (decision.outcome?.result(), in_core.protection.result());
    let twice = Service::ALL
        .iter()
        .any(|&it| at_node.of(it) && at_upf.of(it));
    network
        .stage
        .check(!twice, "the node adds nothing that the ends do");
    check_ends(network, session, in_core)?;
    Ok(Some((session, in_core)))
}

fn check_ends(
    network: &mut Network,
    session @ (ue, number): SessionId,
    in_core: InCore,
) -> anyhow::Result<()> {
    let site = network.subscriber(ue)?.master;
    let at_node = network.sites[site]
        .node
        .ue(ue)?
        .session(number)?
        .protection()
        .result();
    let tally = network.exchange(session, 4)?;
    let is_ciphered = in_core.protection.cipher.is_some();
    let on_f1u = SecurityResult {
        confidentiality: is_ciphered || at_node.confidentiality,
        ..at_node
    };
    network.stage.check(
        tally.is_complete() && tally.protection() == on_f1u,
        format_args!("the traffic is {in_core}"),
    );
    if is_ciphered {
        network.stage.check(
            tally.readable + tally.readable_on_n3 == 0,
            "neither N3 nor F1-U is readable",
        );
        let (holds, claim) = match in_core.end {
            End::Serving => (
                tally.readable_on_n9 > 0,
                "the way on to the home network is readable",
            ),
            End::Home => (
                tally.readable_on_n9 == 0,
                "the way to the home network is not readable",
            ),
        };
        network.stage.check(holds, claim);
    }
    Ok(())
}

fn meddle(network: &mut Network, session: SessionId) -> anyhow::Result<()> {
    for (meddling, deed, arrivals, claim) in [
        (
            Meddling::Alter,
            "alters two packets on N3",
            0,
            "the UE drops both",
        ),
        (
            Meddling::Repeat,
            "repeats two packets on N3",
            2,
            "the UE takes each once",
        ),
    ] {
        network.stage.note("intruder", deed);
        network.meddling = Some(meddling);
        network.send(session, Direction::Downlink, 2)?;
        network.meddling = None;
        let tally = network.take_tally(session)?;
        let arrived = tally.delivered[Direction::Downlink as usize].len() + tally.garbled;
        network
            .stage
            .check(arrived == arrivals && tally.on_air >= 2, claim);
    }
    Ok(())
}

/// The same rule meets a UE that cannot be an end.
fn standard_ue(network: &mut Network) -> anyhow::Result<()> {
    let mut wanted = Wanted::robot();
    wanted.facts.subscription.integrity = Some(Requirement::Required);
    wanted.facts.home_decision.confidentiality = Some(Requirement::Required);
    let session = (network.attach(0, System::FiveGs)?, 1);
    let decision = network.establish(session, wanted)?;
    let policy = &network.session(session)?.policy;
    let is_told = Service::ALL
        .iter()
        .all(|&it| policy.ruling(it).unprovided.is_some());
    let has_both = decision
        .outcome
        .is_ok_and(|it| it.cipher.and(it.integrity).is_some());
    network.stage.check(
        is_told && has_both,
        "for a standard UE, the node gives what the subscription and the home network require",
    );
    network.check_session(session, &decision)
}
