//! A device without radio keys loses its cell and proves itself to the next, on each route.

use std::collections::VecDeque;

use upsec_control::ciot::{
    Device, Mme, Node, Options, Output, Radio, RadioIdentity, Refusal, Route,
};
use upsec_control::keys::System;
use upsec_control::nas::Settings;
use upsec_control::policy::Plmn;
use upsec_control::signalling::{Location, Message, Protocol};

use super::Stage;
use super::nas_link::Link;

/// A node's index is also its PCI, and its number at the MME.
const NODES: [&str; 3] = ["enb", "enb-b", "enb-c"];
const SOURCE: RadioIdentity = RadioIdentity { pci: 0, c_rnti: 70 };
const TARGET: RadioIdentity = RadioIdentity { pci: 1, c_rnti: 71 };
/// The intruder at the target, and at a third cell.
const INTRUDER: RadioIdentity = RadioIdentity { pci: 1, c_rnti: 99 };
const ELSEWHERE: RadioIdentity = RadioIdentity { pci: 2, c_rnti: 99 };

struct Network {
    tmsi: u32,
    device: Device,
    /// Where the device listens.
    camp: RadioIdentity,
    nodes: [Node; 3],
    mme: Mme,
}

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let routes = Route::ALL.iter().map(|&route| Options::new(route));
    for (number, options) in (1..).zip(routes.chain([Options::default().binding_source()])) {
        let binding = if options.bind_source {
            ", with the source bound"
        } else {
            ""
        };
        stage.note("mme", format_args!("route: {}{binding}", options.route));
        let mut network = Network::attach(stage, number, options)?;
        network.check_data_flows(stage)?;
        reestablish(stage, &mut network, options)?;
        network.check_data_flows(stage)?;
    }
    Ok(())
}

fn reestablish(stage: &mut Stage, network: &mut Network, options: Options) -> anyhow::Result<()> {
    stage.note(
        "device",
        "loses its radio link, and makes a token for enb-b",
    );
    let request = network.device.reestablish(SOURCE, cell(TARGET.pci).cell)?;
    network.camp = TARGET;
    let altered = |octet: usize| match request.clone() {
        Radio::Rrc(mut bytes) => {
            bytes[octet] ^= 1;
            Radio::Rrc(bytes)
        }
        other => other,
    };
    network.check_refused(
        stage,
        "a forged token",
        INTRUDER,
        altered(6),
        Refusal::WrongToken,
    )?;
    network.check_refused(
        stage,
        "the token in another cell",
        ELSEWHERE,
        request.clone(),
        Refusal::WrongToken,
    )?;
    if options.bind_source {
        network.check_refused(
            stage,
            "the token with another C-RNTI",
            INTRUDER,
            altered(12),
            Refusal::WrongToken,
        )?;
    }

    let mut radio = vec![request.clone()];
    if options.route == Route::PathSwitch {
        radio.push(network.device.send(b"early")?);
    }
    let outputs = network.transmit(stage, TARGET, radio)?;
    let resumed = outputs
        .iter()
        .filter(|it| **it == Output::Resumed(network.tmsi));
    stage.check(
        resumed.count() == 2,
        "device and MME have each verified their half",
    );
    let has_moved = network.mme.node_of(network.tmsi) == Some(TARGET.pci.into());
    let has_released = !network.nodes[0].knows(SOURCE.c_rnti);
    stage.check(
        has_moved && has_released,
        "the path is switched, and the source has let go",
    );
    if options.route == Route::PathSwitch {
        let has_arrived = outputs.contains(&Output::Data(network.tmsi, b"early".to_vec()));
        stage.check(
            has_arrived,
            "the data that the target held has followed the check",
        );
    }

    // The old source has no context left to give, so the MME is not even asked.
    let why = if options.route == Route::ThroughSource {
        Refusal::UnknownDevice
    } else {
        Refusal::Replayed
    };
    network.check_refused(stage, "the used token", INTRUDER, request, why)
}

impl Network {
    fn attach(stage: &mut Stage, number: u32, options: Options) -> anyhow::Result<Self> {
        let mut settings = Settings::default();
        settings.ciphers.clone_from(&stage.config.nas.ciphers);
        settings.integrity.clone_from(&stage.config.nas.integrity);
        let mut link = Link::at_home(System::Eps, number, &settings)?;
        link.register(stage)?;

        let mut nodes = [0, 1, 2].map(|pci| Node::new(pci, cell(pci), options));
        let enb_ue = nodes[0].serve(SOURCE.c_rnti, link.tmsi, link.id);
        let mut mme = Mme::new(options);
        mme.serve(link.tmsi, link.core, SOURCE.pci.into(), link.id, enb_ue);
        Ok(Self {
            tmsi: link.tmsi,
            device: Device::new(link.ue, options),
            camp: SOURCE,
            nodes,
            mme,
        })
    }

    fn check_data_flows(&mut self, stage: &mut Stage) -> anyhow::Result<()> {
        let (uplink, downlink) = (self.device.send(b"21 C")?, self.mme.send(self.tmsi, b"ok")?);
        let up = self.transmit(stage, self.camp, vec![uplink])?;
        let down = self.settle(stage, downlink.into_iter().map(|it| ("mme", it)).collect())?;
        let data = |bytes: &[u8]| [Output::Data(self.tmsi, bytes.to_vec())];
        stage.check(
            up == data(b"21 C") && down == data(b"ok"),
            "data flows both ways",
        );
        Ok(())
    }

    fn check_refused(
        &mut self,
        stage: &mut Stage,
        what: &str,
        at: RadioIdentity,
        request: Radio,
        why: Refusal,
    ) -> anyhow::Result<()> {
        stage.note("intruder", format_args!("tries {what}"));
        let path = self.mme.node_of(self.tmsi);
        let is_refused = self.transmit(stage, at, vec![request])? == [Output::Refused(why)];
        let is_released = !self.nodes[usize::from(at.pci)].knows(at.c_rnti);
        let is_unharmed = self.mme.node_of(self.tmsi) == path;
        stage.check(
            is_refused && is_released && is_unharmed,
            "it is released, and the device's path stays",
        );
        Ok(())
    }

    /// Sends messages to a cell one right after the other, and plays out what follows.
    fn transmit(
        &mut self,
        stage: &mut Stage,
        at: RadioIdentity,
        radio: Vec<Radio>,
    ) -> anyhow::Result<Vec<Output>> {
        let (name, mut queue) = (NODES[usize::from(at.pci)], VecDeque::new());
        for message in radio {
            stage.say(
                self.name_at(at),
                name,
                describe(&message, "RRCConnectionReestablishmentRequest-NB"),
            );
            let outputs =
                self.nodes[usize::from(at.pci)].receive_from_device(at.c_rnti, message)?;
            queue.extend(outputs.into_iter().map(|it| (name, it)));
        }
        self.settle(stage, queue)
    }

    /// Carries messages until none is left. Returns the outputs that are no message.
    fn settle(
        &mut self,
        stage: &mut Stage,
        mut queue: VecDeque<(&'static str, Output)>,
    ) -> anyhow::Result<Vec<Output>> {
        let mut results = Vec::new();
        while let Some((from, output)) = queue.pop_front() {
            let pci = NODES.iter().position(|it| *it == from).unwrap_or_default() as u16;
            let (to, outputs) = match output {
                Output::ToMme(s1ap) => {
                    signal(stage, from, "mme", &s1ap)?;
                    ("mme", self.mme.receive(pci.into(), &s1ap)?)
                }
                Output::ToNode(node, s1ap) => {
                    let node = node as usize;
                    signal(stage, from, NODES[node], &s1ap)?;
                    (NODES[node], self.nodes[node].receive_from_mme(&s1ap)?)
                }
                Output::ToNeighbour(node, message) => {
                    let node = usize::from(node);
                    stage.say(from, NODES[node], message.name());
                    (
                        NODES[node],
                        self.nodes[node].receive_from_neighbour(message)?,
                    )
                }
                Output::ToDevice(c_rnti, message) => {
                    let to = self.name_at(RadioIdentity { pci, c_rnti });
                    stage.say(
                        from,
                        to,
                        describe(&message, "RRCConnectionReestablishment-NB"),
                    );
                    (
                        to,
                        if to == "device" {
                            self.device.receive(message)?
                        } else {
                            Vec::new()
                        },
                    )
                }
                result => {
                    if let Output::Refused(why) = result {
                        stage.note(from, format_args!("refuses: {why}"));
                    }
                    results.push(result);
                    continue;
                }
            };
            queue.extend(outputs.into_iter().map(|it| (to, it)));
        }
        Ok(results)
    }

    fn name_at(&self, place: RadioIdentity) -> &'static str {
        match place {
            _ if place == self.camp => "device",
            SOURCE => "(lost link)",
            _ => "intruder",
        }
    }
}

fn cell(pci: u16) -> Location {
    Location::new(Plmn::TEST, 1, u64::from(pci) << 8 | 1)
}

fn signal(stage: &mut Stage, from: &str, to: &str, s1ap: &[u8]) -> anyhow::Result<()> {
    let name = Message::decode(Protocol::S1ap, s1ap)?.name();
    stage.signal_bytes(from, to, Protocol::S1ap, s1ap, name)
}

fn describe(message: &Radio, rrc_name: &'static str) -> &'static str {
    match message {
        Radio::Rrc(_) => rrc_name,
        Radio::Nas(_) => "data in NAS",
        _ => "release",
    }
}
