//! A UE has bearers at two nodes, and the secondary node's key goes through its life.

use upsec_control::keys::{NodeKey, System};
use upsec_control::ran::{DrbSetup, SecondaryKeying};
use upsec_dataplane::crypto::Direction;
use upsec_dataplane::pipeline::UeId;
use upsec_dataplane::wire::Qfi;

use super::Stage;
use super::count_wrap::near_its_end;
use super::network::{Network, SessionId, Wanted};

const MASTER: usize = 0;
const SECONDARY: usize = 1;
const TARGET: usize = 2;
/// The first stays at the master, and the second is offloaded.
const FLOWS: [Option<Qfi>; 2] = [Qfi::new(1), Qfi::new(2)];

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    // The standard's counter ends at 65,535.
    let mut network = Network::with_nodes(stage, 3, |_, it| it.with_last_secondary_counter(1))?;
    let session = (network.attach(MASTER, System::FiveGs)?, 1);
    let drbs = vec![DrbSetup::new(FLOWS.into_iter().flatten())];
    network
        .establish(
            session,
            Wanted {
                drbs,
                ..Wanted::robot()
            },
        )?
        .outcome?;

    keys_from_the_master(&mut network, session)?;
    keys_from_the_core(&mut network, session)?;
    handover(&mut network, session)?;
    lte_master(&mut network)
}

fn keys_from_the_master(
    network: &mut Network,
    session @ (ue, id): SessionId,
) -> anyhow::Result<()> {
    key_by_counter(network, ue)?;
    network.at(MASTER, |node, out| {
        node.offload(ue, id, near_its_end(FLOWS[1]), out)
    })?;
    check_both_carry(network, session, 2)?;
    check_counter(
        network,
        ue,
        0,
        0,
        "the secondary's key comes from the master's and counter 0",
    )?;

    network
        .stage
        .note(&network.sites[SECONDARY].name, "its COUNT nears the end");
    check_both_carry(network, session, 8)?;
    check_counter(network, ue, 1, 0, "that changes the secondary's key alone")?;

    network.stage.note(
        &network.sites[MASTER].name,
        "wants another key, but its counter is used up",
    );
    key_by_counter(network, ue)?;
    check_both_carry(network, session, 2)?;
    check_counter(
        network,
        ue,
        0,
        1,
        "the master's key changes first, and then the secondary's",
    )
}

fn keys_from_the_core(network: &mut Network, session @ (ue, id): SessionId) -> anyhow::Result<()> {
    let root = network.subscriber(ue)?.chain.root().clone();
    let check_key = |network: &mut Network, fresh, claim: &str| {
        let holds = secondary_key_is(network, ue, &root.secondary_key(System::FiveGs, fresh))?;
        network.stage.check(holds, claim);
        anyhow::Ok(())
    };
    for (fresh, is_relayed) in [(1, true), (2, false)] {
        network.subscriber(ue)?.relays_secondary_key = is_relayed;
        network.key_secondary_from_core(ue)?;
        check_both_carry(network, session, 2)?;
        check_key(
            network,
            fresh,
            "the UE and the secondary have the core's key",
        )?;
    }

    network.stage.note(
        &network.sites[SECONDARY].name,
        "gets a bearer whose COUNT nears the end",
    );
    let old = network.sites[SECONDARY].node.export_keys(ue)?;
    for bearer in old.iter().map(|it| it.bearer) {
        network.at(MASTER, |node, out| node.release_drb(bearer, out))?;
    }
    network.at(MASTER, |node, out| {
        node.offload(ue, id, near_its_end(FLOWS[1]), out)
    })?;
    check_both_carry(network, session, 8)?;
    check_key(network, 3, "the next key comes from the core too")
}

fn handover(network: &mut Network, session @ (ue, _): SessionId) -> anyhow::Result<()> {
    anyhow::ensure!(
        network.hand_over(ue, TARGET, |_| Ok(()))?,
        "the target refuses the UE"
    );
    network.switch_path(ue)?;
    network.send_on(session, FLOWS[1], Direction::Downlink, 2)?;
    network.send_on(session, FLOWS[1], Direction::Uplink, 2)?;
    let flows = network.exchange(session, 2)?.is_complete();
    let wiped = network.sites[SECONDARY].node.export_keys(ue).is_err()
        && network.subscriber(ue)?.ue.keys().secondary_key().is_err();
    network.stage.check(
        flows && wiped,
        "a handover releases the secondary, and its flow comes back",
    );
    Ok(())
}

fn lte_master(network: &mut Network) -> anyhow::Result<()> {
    let session @ (ue, id) = (network.attach(MASTER, System::Eps)?, 5);
    network.establish(session, Wanted::video())?.outcome?;
    key_by_counter(network, ue)?;
    network.at(MASTER, |node, out| {
        node.offload(ue, id, DrbSetup::default(), out)
    })?;
    let flows = network.exchange(session, 4)?.is_complete();
    network
        .stage
        .check(flows, "an E-RAB of an LTE master runs on the NR secondary");
    check_counter(network, ue, 0, 0, "its S-KgNB comes from KeNB")
}

fn key_by_counter(network: &mut Network, ue: UeId) -> anyhow::Result<()> {
    network.subscriber(ue)?.secondary = Some(SECONDARY);
    network.at(MASTER, |node, out| {
        node.key_secondary(ue, System::FiveGs, SecondaryKeying::Counter, out)
    })
}

fn check_both_carry(network: &mut Network, session: SessionId, count: usize) -> anyhow::Result<()> {
    let received =
        |it: &Network| [MASTER, SECONDARY].map(|site| it.sites[site].pipeline.counters().received);
    let before = received(network);
    for _ in 0..count {
        for flow in FLOWS {
            network.send_on(session, flow, Direction::Downlink, 1)?;
            network.send_on(session, flow, Direction::Uplink, 1)?;
        }
    }
    let tally = network.exchange(session, 0)?;
    let both = received(network)
        .iter()
        .zip(before)
        .all(|(now, before)| now - before >= 2 * count as u64);
    let obeyed = network
        .session(session)?
        .policy
        .indication()
        .is_met_by(tally.protection());
    let claim = "both nodes carry traffic, under the session's one policy";
    network
        .stage
        .check(tally.is_complete() && both && obeyed, claim);
    Ok(())
}

fn check_counter(
    network: &mut Network,
    ue: UeId,
    counter: u16,
    master_key_changes: u64,
    claim: &str,
) -> anyhow::Result<()> {
    let master_key = network.subscriber(ue)?.ue.keys().node_key()?;
    let key = master_key.for_secondary(System::FiveGs, counter);
    let changes = network.sites[MASTER].node.ue(ue)?.key_changes();
    let holds = secondary_key_is(network, ue, &key)? && changes == master_key_changes;
    network.stage.check(holds, claim);
    Ok(())
}

/// Whether the UE has this key, and the secondary node's bearers have the keys that come from it.
fn secondary_key_is(network: &mut Network, ue: UeId, key: &NodeKey) -> anyhow::Result<bool> {
    let bearers = network.sites[SECONDARY].node.export_keys(ue)?;
    let mut ciphers = bearers.iter().filter_map(|it| it.cipher.as_ref());
    let at_node =
        !bearers.is_empty() && ciphers.all(|(cipher, up)| *up == key.up_cipher_key(*cipher));
    Ok(at_node && network.subscriber(ue)?.ue.keys().secondary_key() == Ok(key))
}
