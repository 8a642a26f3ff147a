//! A UE moves twice while its radio loses packets, and in AM none goes missing.

use upsec_control::keys::System;
use upsec_dataplane::crypto::Direction;
use upsec_dataplane::pdcp::{Config, Mode, Rat};

use super::Stage;
use super::network::{Network, Radio, SessionId, Wanted};

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let am = Config::drb(Rat::Nr, 1).with_mode(Mode::Am);
    let mut network = Network::with_nodes(stage, 3, |_, node| node.with_pdcp(am.clone()))?;
    let session = (network.attach(0, System::FiveGs)?, 1);
    let decision = network.establish(session, Wanted::robot())?;
    network.check_session(session, &decision)?;
    decision.outcome?;

    let horizontal = move_under_traffic(&mut network, session, 1)?;
    let claim = "the first key is derived horizontally, from the source's";
    network.stage.check(horizontal, claim);
    let horizontal = move_under_traffic(&mut network, session, 2)?;
    let claim = "the second is derived vertically, from the NH of the path switch";
    network.stage.check(!horizontal, claim);
    Ok(())
}

/// Returns whether the target's key follows from the source's.
fn move_under_traffic(
    network: &mut Network,
    session @ (ue, _): SessionId,
    target: usize,
) -> anyhow::Result<bool> {
    let source = network.subscriber(ue)?.master;
    let old_key = network.subscriber(ue)?.ue.keys().node_key()?.clone();
    let old_bearer_keys = network.sites[source].node.export_keys(ue)?;
    let both_ways = |network: &mut Network| {
        network.send(session, Direction::Downlink, 4)?;
        network.send(session, Direction::Uplink, 4)
    };

    both_ways(network)?;
    network
        .stage
        .note("radio", "fades: 4 packets are lost each way");
    network.radio = Radio::Lost;
    both_ways(network)?;
    network.radio = Radio::Open;
    network
        .stage
        .note("radio", "recovers: 4 more wait behind each gap");
    both_ways(network)?;

    anyhow::ensure!(
        network.hand_over(ue, target, |_| Ok(()))?,
        "the target refuses the UE"
    );
    both_ways(network)?;
    let old_pipeline = &network.sites[source].pipeline;
    let counters = old_pipeline
        .bearers()
        .filter_map(|it| old_pipeline.bearer_counters(it));
    let forwarded: u64 = counters.map(|it| it.forwarded).sum();
    let claim = format!("the source forwards {forwarded} SDUs, unconfirmed or new");
    network.stage.check(forwarded > 0, claim);
    network.switch_path(ue)?;

    let tally = network.exchange(session, 4)?;
    network.stage.check(
        tally.is_complete(),
        "nothing is lost, repeated or reordered",
    );
    let obeyed = network
        .session(session)?
        .policy
        .indication()
        .is_met_by(tally.protection());
    network
        .stage
        .check(obeyed, "the policy has travelled with the UE");
    let [from, to] = [source, target].map(|site| &network.sites[site]);
    let wiped = from.node.ue(ue).is_err() && from.pipeline.bearers().count() == 0;
    let changed = to.node.export_keys(ue)? != old_bearer_keys;
    let horizontal = old_key.for_cell(to.node.cell(System::FiveGs))?;
    network.stage.check(
        wiped && changed,
        "the target has new keys, and the source none",
    );
    Ok(*network.subscriber(ue)?.ue.keys().node_key()? == horizontal)
}
