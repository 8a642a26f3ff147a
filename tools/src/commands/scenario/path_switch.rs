//! A source node weakens a session's policy in a handover, and the core catches it.

use upsec_control::keys::System;
use upsec_control::policy::{Requirement, SecurityIndication};
use upsec_dataplane::crypto::Direction;

use super::Stage;
use super::network::{Network, Wanted};

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let mut network = Network::new(stage, 2)?;
    let session @ (ue, number) = (network.attach(0, System::FiveGs)?, 1);
    let decision = network.establish(session, Wanted::robot())?;
    network.check_session(session, &decision)?;
    decision.outcome?;

    network.stage.note(
        &network.sites[0].name,
        "will claim that no protection is needed",
    );
    let weakened = SecurityIndication::new(Requirement::NotNeeded, Requirement::NotNeeded);
    network.hand_over(ue, 1, |request| request.set_indication(number, weakened))?;
    // These wait for the path switch, and count in the last check.
    network.send(session, Direction::Downlink, 4)?;
    network.send(session, Direction::Uplink, 4)?;

    let mismatches = network.switch_path(ue)?;
    let caught = matches!(mismatches[..], [it] if it.reported == weakened);
    network
        .stage
        .check(caught, "the core catches the weakened policy");
    let corrected = *network.sites[1].node.ue(ue)?.session(number)?.decision();
    let adopted = corrected.indication == decision.indication;
    network.stage.check(adopted, "the target adopts the core's");
    network.check_session(session, &corrected)
}
