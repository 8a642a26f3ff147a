//! Pinned workers, with a policy that decides each session's protection from their real load.

use std::error::Error;

use upsec_control::keys::NodeKey;
use upsec_control::policy::Requirement::{Preferred, Required};
use upsec_control::policy::{NodePolicy, SecurityIndication, UeCapabilities};
use upsec_control::ran::{Action, Node, NodeConfig, SessionSetup};
use upsec_dataplane::pipeline::{PipelineConfig, Port, Side, UeId};
use upsec_dataplane::runtime::{Rings, Runtime, RuntimeConfig};
use upsec_dataplane::wire::{Teid, gtpu};

fn main() -> Result<(), Box<dyn Error>> {
    // Two workers on rings in memory. `upsec_dataplane::io` has sockets in their place.
    let (rings, ios) = Rings::new(2, 1024);
    let runtime = Runtime::start(RuntimeConfig::new(PipelineConfig::new(Side::Node)), ios)?;
    let mut node = Node::new(NodeConfig::new(NodePolicy::default()));

    for number in 1..=2 {
        let ue = UeId(number.into());
        node.add_ue(ue, NodeKey::kgnb([number; 32]), UeCapabilities::ALL)?;
        let load = runtime.busy_shares()[ue.worker(runtime.workers())];
        node.admission_mut().set_load(load);

        let session = SessionSetup::new(1, Teid(number.into()), "192.0.2.1:2152".parse()?)
            .with_indication(SecurityIndication::new(Preferred, Required));
        let mut actions = Vec::new();
        let decision = node.set_up_session(ue, &session, &mut actions)?;
        println!("{ue}: {}", decision.outcome?);
        for action in actions {
            // The other actions are for your RRC to send to the UE.
            if let Action::Apply(command) = action {
                runtime.apply(command)?;
            }
        }

        let n3 = node.ue(ue)?.session(1)?.upper().local;
        let packet = gtpu::Header::g_pdu(n3).packet(b"hello, world");
        rings
            .send(Port::Upper, packet)
            .or(Err("the ring is full"))?;
    }

    let counters = runtime.stop()?;
    while let Some(packet) = rings.receive(Port::Lower) {
        println!("to {}: {:02x?}", packet.peer(), &packet[..]);
    }
    println!("{:?}", counters.transmitted);
    Ok(())
}
