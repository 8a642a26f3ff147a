//! The MME.

use std::collections::HashMap;

use super::s1ap::{Ids, ToMme, ToNode};
use super::token::{Claim, Request};
use super::{Error, Options, Output, Refusal, data};
use crate::nas::{self, Event};
use crate::signalling::Location;

/// The MME of devices that send their data inside NAS. The caller numbers the nodes.
#[derive(Debug)]
pub struct Mme {
    options: Options,
    /// By M-TMSI. Boxed, so that a growing table leaves no copy of a key behind.
    devices: HashMap<u32, Box<Served>>,
    /// The M-TMSI behind each MME UE S1AP ID in use.
    connections: HashMap<u32, u32>,
}

#[derive(Debug)]
struct Served {
    nas: nas::Core,
    path: Path,
    /// The cell for which the source has had a token checked.
    cleared_for: Option<u64>,
}

/// An S1 connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Path {
    node: u32,
    ids: Ids,
}

/// The MME UE S1AP ID in the answer to a refused request, for which no connection exists.
const NO_CONNECTION: u32 = u32::MAX;

impl Mme {
    /// An MME without devices.
    pub fn new(options: Options) -> Self {
        Self {
            options,
            devices: HashMap::new(),
            connections: HashMap::new(),
        }
    }

    /// Takes over a device that has connected at `node` in the usual way, under these S1AP IDs.
    pub fn serve(&mut self, tmsi: u32, nas: nas::Core, node: u32, mme_ue: u32, enb_ue: u32) {
        self.remove(tmsi);
        let ids = Ids {
            mme: mme_ue,
            enb: enb_ue,
        };
        let (path, cleared_for) = (Path { node, ids }, None);
        self.connections.insert(mme_ue, tmsi);
        let served = Served {
            nas,
            path,
            cleared_for,
        };
        self.devices.insert(tmsi, Box::new(served));
    }

    /// Gives up a device, and returns its NAS.
    pub fn remove(&mut self, tmsi: u32) -> Option<nas::Core> {
        let device = self.devices.remove(&tmsi)?;
        self.connections.remove(&device.path.ids.mme);
        Some(device.nas)
    }

    /// The node through which a device is reached.
    pub fn node_of(&self, tmsi: u32) -> Option<u32> {
        self.devices.get(&tmsi).map(|it| it.path.node)
    }

    /// Protects user data for a device.
    pub fn send(&mut self, tmsi: u32, data: &[u8]) -> Result<Vec<Output>, Error> {
        let device = self.devices.get_mut(&tmsi).ok_or(Error::NoConnection)?;
        let Served { nas, path, .. } = &mut **device;
        let pdus = [nas.send(&data::wrap(data)?)?]
            .into_iter()
            .chain(nas.renew_keys());
        pdus.map(|pdu| path.send(|ids| ToNode::Nas(ids, pdu)))
            .collect()
    }

    /// Acts on an S1AP message from `node`.
    pub fn receive(&mut self, node: u32, s1ap: &[u8]) -> Result<Vec<Output>, Error> {
        let stranger = |enb| Path {
            node,
            ids: Ids {
                mme: NO_CONNECTION,
                enb,
            },
        };
        match ToMme::decode(s1ap)? {
            ToMme::Check(enb, target, request) => self.check(stranger(enb), target, &request),
            ToMme::CheckAndSwitch(enb, target, request) => {
                let proof = self.verify(target, &request);
                self.switch(
                    stranger(enb),
                    proof.map(|proof| (request.tmsi, Some(proof))),
                )
            }
            ToMme::Switch(enb, target, source) => {
                let tmsi = self.take_clearance(source, target);
                self.switch(stranger(enb), tmsi.map(|tmsi| (tmsi, None)))
            }
            ToMme::Nas(ids, _, pdu) => self.receive_nas(Path { node, ids }, &pdu),
            ToMme::Released(_) => Ok(Vec::new()),
        }
    }

    /// Answers an eNB CP RELOCATION INDICATION, from the target or from the source.
    fn check(
        &mut self,
        sender: Path,
        target: Location,
        request: &Request,
    ) -> Result<Vec<Output>, Error> {
        let verdict = self.verify(target, request);
        let is_source = |it: &&mut Box<Served>| {
            (it.path.node, it.path.ids.enb) == (sender.node, sender.ids.enb)
        };
        let source = self.devices.get_mut(&request.tmsi).filter(is_source);
        match (verdict, source) {
            (Err(why), source) => {
                let path = source.map_or(sender, |it| it.path);
                Ok(vec![
                    Output::Refused(why),
                    path.send(|ids| ToNode::Checked(ids, None))?,
                ])
            }
            (Ok(proof), Some(device)) => {
                device.cleared_for = Some(target.cell);
                Ok(vec![
                    device.path.send(|ids| ToNode::Checked(ids, Some(proof)))?,
                ])
            }
            (Ok(proof), None) => {
                let (old, new) = self.relocate(request.tmsi, sender)?;
                Ok(vec![
                    old.send(ToNode::Relocating)?,
                    new.send(|ids| ToNode::Checked(ids, Some(proof)))?,
                    old.send(ToNode::Release)?,
                    Output::Resumed(request.tmsi),
                ])
            }
        }
    }

    /// Answers a PATH SWITCH REQUEST, given the M-TMSI and proof that it has earned.
    fn switch(
        &mut self,
        sender: Path,
        verdict: Result<(u32, Option<u16>), Refusal>,
    ) -> Result<Vec<Output>, Error> {
        let (tmsi, proof) = match verdict {
            Ok(earned) => earned,
            Err(why) => {
                return Ok(vec![
                    Output::Refused(why),
                    sender.send(ToNode::SwitchRefused)?,
                ]);
            }
        };
        let (old, new) = self.relocate(tmsi, sender)?;
        Ok(vec![
            new.send(|ids| ToNode::Switched(ids, proof))?,
            old.send(ToNode::Release)?,
            Output::Resumed(tmsi),
        ])
    }

    fn verify(&mut self, target: Location, request: &Request) -> Result<u16, Refusal> {
        let device = self
            .devices
            .get_mut(&request.tmsi)
            .filter(|it| it.nas.is_secured());
        let context = device.and_then(|it| it.nas.context_mut());
        let source = match self.options.bind_source {
            true => Some(request.source.ok_or(Refusal::WrongToken)?),
            false => None,
        };
        let claim = Claim {
            cell: target.cell,
            source,
        };
        claim.check(context.ok_or(Refusal::UnknownDevice)?, request)
    }

    fn take_clearance(&mut self, mme_ue: u32, target: Location) -> Result<u32, Refusal> {
        let tmsi = *self
            .connections
            .get(&mme_ue)
            .ok_or(Refusal::UnknownDevice)?;
        let device = self.devices.get_mut(&tmsi).ok_or(Refusal::UnknownDevice)?;
        let cleared = device.cleared_for.take_if(|cell| *cell == target.cell);
        cleared.map(|_| tmsi).ok_or(Refusal::NoToken)
    }

    /// Moves a device's connection, which keeps its MME UE S1AP ID. Returns the old and new path.
    fn relocate(&mut self, tmsi: u32, mut new: Path) -> Result<(Path, Path), Error> {
        let device = self.devices.get_mut(&tmsi).ok_or(Error::NoConnection)?;
        (new.ids.mme, device.cleared_for) = (device.path.ids.mme, None);
        Ok((std::mem::replace(&mut device.path, new), new))
    }

    fn receive_nas(&mut self, path: Path, pdu: &[u8]) -> Result<Vec<Output>, Error> {
        let tmsi = *self
            .connections
            .get(&path.ids.mme)
            .ok_or(Error::NoConnection)?;
        let device = self.devices.get_mut(&tmsi).filter(|it| it.path == path);
        let mut outputs = Vec::new();
        for event in device.ok_or(Error::NoConnection)?.nas.receive(pdu) {
            if event == Event::Released {
                outputs.push(path.send(ToNode::Release)?);
            }
            outputs.push(match event {
                Event::Send(pdu) => path.send(|ids| ToNode::Nas(ids, pdu))?,
                event => data::unwrap(tmsi, event),
            });
        }
        Ok(outputs)
    }
}

impl Path {
    fn send(self, message: impl FnOnce(Ids) -> ToNode) -> Result<Output, Error> {
        Ok(Output::ToNode(self.node, message(self.ids).encode()?))
    }
}
