//! A bearer's COUNT nears 2^32, and never goes round under one key.

use upsec_control::keys::System;
use upsec_control::ran::DrbSetup;
use upsec_dataplane::DropReason;
use upsec_dataplane::crypto::Direction::Downlink;
use upsec_dataplane::pdcp::{Config, Mode, Rat};
use upsec_dataplane::wire::Qfi;

use super::Stage;
use super::network::{Network, SessionId, Wanted};

/// How many COUNTs a bearer of [`near_its_end`] has left.
const COUNTS_LEFT: usize = 8;

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let mut network = Network::new(stage, 1)?;
    soft_limit(&mut network)?;
    hard_limit(&mut network)
}

/// An AM bearer whose downlink reaches the soft limit halfway to the end of its COUNT.
pub(super) fn near_its_end(flow: Option<Qfi>) -> DrbSetup {
    let first = u32::MAX - (COUNTS_LEFT as u32 - 1);
    let pdcp = Config::drb(Rat::Nr, 1)
        .with_mode(Mode::Am)
        .with_first_count(Downlink, first);
    DrbSetup::new(flow).with_pdcp(pdcp.with_soft_count_limit(first + COUNTS_LEFT as u32 / 2))
}

fn soft_limit(network: &mut Network) -> anyhow::Result<()> {
    let session @ (ue, _) = establish(network)?;
    let old_keys = network.sites[0].node.export_keys(ue)?;
    let tally = network.exchange(session, 2 * COUNTS_LEFT)?;
    let node = &network.sites[0].node;
    let changed_once = node.ue(ue)?.key_changes() == 1 && node.export_keys(ue)? != old_keys;
    network
        .stage
        .check(changed_once, "the soft limit brings one new key");
    network.stage.check(
        tally.is_complete(),
        "nothing is lost, repeated or reordered",
    );
    Ok(())
}

fn hard_limit(network: &mut Network) -> anyhow::Result<()> {
    let session = establish(network)?;
    network.stage.note(
        &network.sites[0].name,
        "its control is slow, and hears no event",
    );
    network.holds_events = true;
    network.send(session, Downlink, COUNTS_LEFT + 4)?;
    let arrived = network.take_tally(session)?.delivered[Downlink as usize].len();
    let dropped = network.sites[0].pipeline.counters().dropped[DropReason::CountExhausted];
    let claim =
        format!("the hard limit stops the bearer: {arrived} packets arrive, {dropped} are dropped");
    network
        .stage
        .check((arrived, dropped) == (COUNTS_LEFT, 4), claim);

    network
        .stage
        .note(&network.sites[0].name, "its control catches up");
    network.holds_events = false;
    network.settle()?;
    let tally = network.exchange(session, 4)?;
    network
        .stage
        .check(tally.is_complete(), "under a new key, traffic flows again");
    Ok(())
}

fn establish(network: &mut Network) -> anyhow::Result<SessionId> {
    let session = (network.attach(0, System::FiveGs)?, 1);
    let drbs = vec![near_its_end(Qfi::new(1))];
    network
        .establish(
            session,
            Wanted {
                drbs,
                ..Wanted::robot()
            },
        )?
        .outcome?;
    let remark = format!("the downlink has {COUNTS_LEFT} COUNTs left");
    network.stage.note(&network.sites[0].name, remark);
    Ok(session)
}
