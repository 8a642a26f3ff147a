//! As traffic rises, what is preferred goes off, what is required stays on, and at last is refused.

use upsec_control::keys::System;
use upsec_control::policy::{Costs, Decision, Reason};

use super::Stage;
use super::network::{Network, Wanted};

/// What the node can cipher, so that the scenario is the same on every machine.
const CAPACITY: u64 = 10_000_000_000;
const SESSION_RATE: u64 = 700_000_000;
const MAX_SESSIONS: usize = 40;

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let mut network = Network::new(stage, 1)?;
    let node = network.sites[0].node.admission_mut();
    node.set_costs(Costs::uniform(CAPACITY));

    let mut decisions: Vec<Decision> = Vec::new();
    for mut wanted in [Wanted::video(), Wanted::robot()]
        .into_iter()
        .cycle()
        .take(MAX_SESSIONS)
    {
        let session = (network.attach(0, System::FiveGs)?, 1);
        wanted.bit_rate = SESSION_RATE;
        let decision = network.establish(session, wanted)?;
        decisions.push(decision);
        network.check_session(session, &decision)?;
        if decision.outcome.is_err() {
            break;
        }
        network.set_load(0, decision.expected_load);
    }

    let admitted = |decision: &&Decision| decision.outcome.is_ok();
    let found = |reason| move |it: &Decision| it.findings().iter().any(|it| it.reason == reason);
    let mut while_busy = decisions.iter().filter(admitted).filter(|it| it.state.busy);
    let dropped = decisions.iter().filter(admitted).any(found(Reason::Busy));
    stage.check(
        dropped,
        "the busy node admits a session without what it only prefers",
    );
    stage.check(
        while_busy.any(found(Reason::Commanded)),
        "it keeps on what is required",
    );
    let refused = decisions.last().and_then(|it| it.outcome.err());
    let overloaded = refused.is_some_and(|it| it.reason == Reason::Overloaded);
    stage.check(
        overloaded,
        "the full node refuses a session that requires protection",
    );
    Ok(())
}
