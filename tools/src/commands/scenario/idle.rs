//! What becomes of the keys when a UE goes idle, comes back, and keeps them for too long.

use std::mem;
use std::time::Duration;

use upsec_control::keys::{Expired, System};
use upsec_control::signalling::Cause;

use super::Stage;
use super::network::{Network, SessionId, Wanted};

const NODE_KEY_LIFETIME: Duration = Duration::from_secs(3600);
const NAS_KEY_LIFETIME: Duration = Duration::from_secs(24 * 3600);

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let mut network =
        Network::with_nodes(stage, 2, |_, it| it.with_key_lifetime(NODE_KEY_LIFETIME))?;
    let session = (network.attach(0, System::FiveGs)?, 1);
    let decision = network.establish(session, Wanted::robot())?;
    network.check_session(session, &decision)?;
    decision.outcome?;

    leave_and_return(&mut network, session)?;
    outlive_the_keys(&mut network, session)
}

fn leave_and_return(network: &mut Network, session @ (ue, _): SessionId) -> anyhow::Result<()> {
    let keys = network.subscriber(ue)?.ue.keys();
    let (old_key, nas_key) = (keys.node_key()?.clone(), keys.core_key()?.clone());
    network.release(ue, Cause::UserInactivity)?;

    let site = &network.sites[0];
    let wiped = site.node.ue(ue).is_err() && site.pipeline.bearers().count() == 0;
    network
        .stage
        .check(wiped, "the node has neither key nor bearer");
    let no_bearer = network.handsets.bearers().count() == 0;
    let keys = network.subscriber(ue)?.ue.keys();
    let kept = no_bearer && keys.node_key().is_err() && keys.core_key() == Ok(&nas_key);
    network.stage.check(kept, "the UE has only its NAS key");

    network.connect(ue, 1)?;
    let fresh = *network.subscriber(ue)?.ue.keys().node_key()? != old_key;
    network.stage.check(
        fresh,
        "the next NAS COUNT gives a new key, with no authentication",
    );
    let decision = network.offer(session)?;
    network.check_session(session, &decision)
}

fn outlive_the_keys(network: &mut Network, session @ (ue, _): SessionId) -> anyhow::Result<()> {
    network.stage.note("clock", "an hour passes");
    network.stage.wait(NODE_KEY_LIFETIME);
    let now = network.stage.now();
    network.at(1, |node, out| {
        node.handle_timeout(now, out);
        Ok(())
    })?;
    let changed = network.sites[1].node.ue(ue)?.key_changes() == 1;
    let flows = network.exchange(session, 4)?.is_complete();
    network.stage.check(
        changed && flows,
        "the node changes a key at the end of its lifetime",
    );

    network.stage.note("clock", "a day passes");
    network.stage.wait(NAS_KEY_LIFETIME);
    let (now, mut commands) = (network.stage.now(), Vec::new());
    let handset = &mut network.subscriber(ue)?.ue;
    *handset.keys_mut() = mem::take(handset.keys_mut()).with_nas_lifetime(NAS_KEY_LIFETIME);
    let expired = handset.handle_timeout(now, &mut commands);
    let must_authenticate = handset.keys().core_key().is_err();
    network.command_handsets(commands)?;
    let no_bearer = network.handsets.bearers().count() == 0;
    let wiped = expired == Some(Expired::AllKeys) && must_authenticate && no_bearer;
    network.stage.check(
        wiped,
        "the UE's store wipes every key when the NAS key expires",
    );
    Ok(())
}
