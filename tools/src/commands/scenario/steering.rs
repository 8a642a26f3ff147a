//! A UE is refused at one node, and served at the next.

use anyhow::Context;
use upsec_control::keys::System;
use upsec_control::policy::{SteeredUe, Steering};
use upsec_control::signalling::Cause;

use super::Stage;
use super::network::{Network, Wanted};

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let mut network = Network::new(stage, 3)?;
    for site in 0..network.sites.len() {
        network.set_load(site, [1.0, 0.7].get(site).copied().unwrap_or(0.3));
    }

    // The first UE can hear the neighbours, and the second cannot.
    for in_reach in [true, false] {
        let session @ (ue, _) = (network.attach(0, System::FiveGs)?, 1);
        let decision = network.establish(session, Wanted::robot())?;
        network
            .stage
            .check(decision.outcome.is_err(), "the full node refuses");
        network.check_session(session, &decision)?;

        let neighbours = network.sites[1..].iter().map(|site| site.node.admission());
        let steering = Steering::after(&decision, neighbours).context("the node steers nowhere")?;
        let (node, name) = (
            network.sites[0].name.clone(),
            network.subscriber(ue)?.name.clone(),
        );
        let advice = format!(
            "try {}, since {}",
            steering.name,
            steering.refusal.reason.explanation()
        );
        network.stage.say(&node, &name, advice);
        if let Err(declined) = SteeredUe::new(1).answer(&steering, in_reach) {
            network
                .stage
                .note(&name, format_args!("declines: {declined}"));
            continue;
        }

        network.stage.note(&name, "follows");
        network.release(ue, Cause::Redirection)?;
        network.connect(ue, 1 + steering.neighbour)?;
        let decision = network.offer(session)?;
        let as_expected = decision
            .outcome
            .is_ok_and(|it| it.result() == steering.expected);
        network.stage.check(
            as_expected,
            format_args!("{} serves the session", steering.name),
        );
        network.check_session(session, &decision)?;
    }
    Ok(())
}
