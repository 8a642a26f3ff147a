//! A full node refuses four sessions, and the core tries its remedies on each.

use upsec_control::keys::System;
use upsec_control::policy::{Decision, Remedy, Requirement, Steering};
use upsec_control::signalling::Cause;

use super::Stage;
use super::network::{CORE, Network, SessionId, Wanted};
use upsec_capture::files::TomlFile;

const POLICY: &str = r#"
default_integrity = "required"
on_refusal = ["more-capacity", "other-node", "relax"]
"#;

const FULL: f64 = 1.0;
const HALF_FULL: f64 = 0.5;

/// Each case is set up so that one remedy ends it under the scenario's own policy.
const CASES: [(Remedy, &str); 4] = [
    (Remedy::MoreCapacity, "the operator has capacity to spare"),
    (Remedy::OtherNode, "only the neighbours have room"),
    (Remedy::Relax, "no node has room"),
    (
        Remedy::GiveUp,
        "no node has room, and the subscription requires integrity",
    ),
];

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let has_own_policy = stage.config.core.is_none();
    if has_own_policy {
        stage.config.core = Some(TomlFile::new("the scenario's policy", POLICY).parse()?);
    }
    let mut network = Network::new(stage, 2)?;
    for (case, circumstances) in CASES {
        network.stage.note(CORE, circumstances);
        for site in 0..network.sites.len() {
            let has_room = site > 0 && case == Remedy::OtherNode;
            network.set_load(site, if has_room { HALF_FULL } else { FULL });
        }
        let mut wanted = Wanted::robot();
        wanted.facts.subscription.integrity =
            (case == Remedy::GiveUp).then_some(Requirement::Required);

        let session = (network.attach(0, System::FiveGs)?, 1);
        let refused = network.establish(session, wanted)?;
        network
            .stage
            .check(refused.outcome.is_err(), "the full node refuses");
        let (last, decision) =
            try_remedies(&mut network, session, refused, case == Remedy::MoreCapacity)?;
        network.check_session(session, &decision)?;
        if has_own_policy {
            network
                .stage
                .check(last == Some(case), format_args!("it ends with {case}"));
        }
    }
    Ok(())
}

/// Returns the last remedy that was tried, and the last decision.
fn try_remedies(
    network: &mut Network,
    id @ (ue, _): SessionId,
    mut decision: Decision,
    has_spare_capacity: bool,
) -> anyhow::Result<(Option<Remedy>, Decision)> {
    let mut last = None;
    while let Err(refusal) = decision.outcome {
        let remedy = network.session(id)?.policy.on_refusal(refusal.cause);
        network
            .stage
            .note(CORE, format_args!("its remedy is {remedy}"));
        last = Some(remedy);
        let neighbours = network.sites[1..].iter().map(|site| site.node.admission());
        match (remedy, Steering::after(&decision, neighbours)) {
            (Remedy::MoreCapacity, _) if has_spare_capacity => {
                network
                    .stage
                    .say("operator", &network.sites[0].name, "twice the capacity");
                network.set_load(0, HALF_FULL);
            }
            (Remedy::OtherNode, Some(best)) => {
                network.release(ue, Cause::Redirection)?;
                network.connect(ue, 1 + best.neighbour)?;
            }
            (Remedy::MoreCapacity | Remedy::OtherNode, _) => {
                network.stage.note(CORE, "there is none");
                continue;
            }
            (Remedy::Relax, _) => {}
            _ => break,
        }
        decision = network.offer(id)?;
    }
    Ok((last, decision))
}
