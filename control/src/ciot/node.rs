//! The base station, as the source and as the target.

use std::collections::{HashMap, VecDeque};

use super::s1ap::{Ids, ToMme, ToNode};
use super::token::{RadioIdentity, Request};
use super::{Error, Options, Output, Radio, Refusal, Route, rrc};
use crate::signalling::Location;

/// What a target holds for a device that has not proved itself.
const MOST_HELD_PDUS: usize = 8;
const MOST_HELD_BYTES: usize = 4096;
/// How many targets may wait for the source's answer about one device.
const MOST_ASKING: usize = 8;

/// An eNB with one cell. It holds no key of any device. The [module](super) has an example.
///
/// A device's C-RNTI is also the low half of its eNB UE S1AP ID.
#[derive(Debug)]
pub struct Node {
    pci: u16,
    location: Location,
    options: Options,
    connections: HashMap<u16, Connection>,
    /// Tells a connection from earlier ones with its C-RNTI, whose answers may still come.
    serial: u8,
}

/// A message between two nodes, on [`Route::ThroughSource`]. It has no encoding.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer(Exchange);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Exchange {
    Ask(Asker, Location, Request),
    /// For the target's connection: the MME's name for the source's, and the proof.
    Answer(u32, Option<(u32, u16)>),
}

/// A target's connection that waits for the source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Asker {
    pci: u16,
    enb_ue: u32,
}

#[derive(Debug)]
struct Connection {
    enb_ue: u32,
    state: State,
}

#[derive(Debug)]
enum State {
    Arriving {
        tmsi: u32,
        held: Vec<Vec<u8>>,
        proof: Option<u16>,
    },
    Serving {
        tmsi: u32,
        mme_ue: u32,
        asking: VecDeque<Asker>,
    },
}

impl Node {
    /// The node of the cell with this PCI and place.
    pub fn new(pci: u16, location: Location, options: Options) -> Self {
        Self {
            pci,
            location,
            options,
            connections: HashMap::new(),
            serial: 0,
        }
    }

    /// Takes over a device that has connected in the usual way. Returns its eNB UE S1AP ID.
    pub fn serve(&mut self, c_rnti: u16, tmsi: u32, mme_ue: u32) -> u32 {
        let enb_ue = self.next_id(c_rnti);
        let state = State::serving(tmsi, mme_ue);
        self.connections
            .insert(c_rnti, Connection { enb_ue, state });
        enb_ue
    }

    /// Whether it has a context for this C-RNTI, proved or not.
    pub fn knows(&self, c_rnti: u16) -> bool {
        self.connections.contains_key(&c_rnti)
    }

    /// Acts on a message from a device. Pass [`Radio::Release`] also for one that has timed out.
    pub fn receive_from_device(
        &mut self,
        c_rnti: u16,
        message: Radio,
    ) -> Result<Vec<Output>, Error> {
        let holds_data = self.options.route == Route::PathSwitch;
        let connection = self.connections.get_mut(&c_rnti);
        match (message, connection.map(|it| (it.enb_ue, &mut it.state))) {
            (Radio::Rrc(request), None) => self.start(c_rnti, rrc::decode_request(&request)?),
            (Radio::Nas(pdu), Some((enb, State::Serving { mme_ue, .. }))) => {
                let ids = Ids { mme: *mme_ue, enb };
                Ok(vec![to_mme(ToMme::Nas(ids, self.location, pdu))?])
            }
            (Radio::Nas(pdu), Some((_, State::Arriving { held, .. }))) if holds_data => {
                let bytes = held.iter().chain([&pdu]).map(Vec::len).sum::<usize>();
                if held.len() == MOST_HELD_PDUS || bytes > MOST_HELD_BYTES {
                    return Err(Error::TooMuchData);
                }
                held.push(pdu);
                Ok(Vec::new())
            }
            (Radio::Release, Some(_)) => Ok(self.release(c_rnti)),
            (_, Some(_)) => Err(Error::Unexpected),
            (_, None) => Err(Error::NoConnection),
        }
    }

    /// Acts on an S1AP message from the MME.
    pub fn receive_from_mme(&mut self, s1ap: &[u8]) -> Result<Vec<Output>, Error> {
        let message = ToNode::decode(s1ap)?;
        let (ToNode::Checked(ids, _)
        | ToNode::Relocating(ids)
        | ToNode::Switched(ids, _)
        | ToNode::SwitchRefused(ids)
        | ToNode::Nas(ids, _)
        | ToNode::Release(ids)) = message;
        let c_rnti = ids.enb as u16;
        match (message, self.state(ids.enb)?) {
            (ToNode::Checked(_, proof), State::Serving { asking, .. }) => {
                let asker = asking.pop_front().ok_or(Error::Unexpected)?;
                Ok(vec![asker.answer(proof.map(|proof| (ids.mme, proof)))])
            }
            (
                ToNode::Checked(_, sent) | ToNode::Switched(_, sent),
                State::Arriving { proof, .. },
            ) => match sent.or(*proof) {
                Some(proof) => self.resume(ids, proof),
                None => Ok(self.release(c_rnti)),
            },
            (ToNode::SwitchRefused(_), State::Arriving { .. }) => Ok(self.release(c_rnti)),
            // There is nothing to hand back: this node does not queue downlink NAS.
            (ToNode::Relocating(_), State::Serving { .. }) => Ok(Vec::new()),
            (ToNode::Nas(_, pdu), State::Serving { .. }) => {
                Ok(vec![Output::ToDevice(c_rnti, Radio::Nas(pdu))])
            }
            (ToNode::Release(_), _) => {
                let complete = to_mme(ToMme::Released(ids))?;
                Ok([self.release(c_rnti), vec![complete]].concat())
            }
            _ => Err(Error::Unexpected),
        }
    }

    /// Acts on a message from another node.
    pub fn receive_from_neighbour(&mut self, message: Transfer) -> Result<Vec<Output>, Error> {
        let (enb_ue, context) = match message.0 {
            Exchange::Ask(asker, target, request) => return self.ask_mme(asker, target, request),
            Exchange::Answer(enb_ue, context) => (enb_ue, context),
        };
        match (self.state(enb_ue)?, context) {
            (State::Arriving { proof, .. }, Some((source, sent))) => {
                *proof = Some(sent);
                Ok(vec![to_mme(ToMme::Switch(enb_ue, self.location, source))?])
            }
            (State::Arriving { .. }, None) => Ok(self.release(enb_ue as u16)),
            (State::Serving { .. }, _) => Err(Error::Unexpected),
        }
    }

    /// The target sends the token on its way.
    fn start(&mut self, c_rnti: u16, request: Request) -> Result<Vec<Output>, Error> {
        let (enb_ue, place) = (self.next_id(c_rnti), self.location);
        let output = match (self.options.route, request.source) {
            (Route::Dedicated, _) => to_mme(ToMme::Check(enb_ue, place, request))?,
            (Route::PathSwitch, _) => to_mme(ToMme::CheckAndSwitch(enb_ue, place, request))?,
            (Route::ThroughSource, Some(source)) => {
                let asker = Asker {
                    pci: self.pci,
                    enb_ue,
                };
                Output::ToNeighbour(source.pci, Transfer(Exchange::Ask(asker, place, request)))
            }
            (Route::ThroughSource, None) => {
                return Err(Error::coding("the request names no source"));
            }
        };
        let state = State::Arriving {
            tmsi: request.tmsi,
            held: Vec::new(),
            proof: None,
        };
        self.connections
            .insert(c_rnti, Connection { enb_ue, state });
        Ok(vec![output])
    }

    /// The source has the token checked over the device's own S1 connection.
    fn ask_mme(
        &mut self,
        asker: Asker,
        target: Location,
        request: Request,
    ) -> Result<Vec<Output>, Error> {
        let refuse = |why| Ok(vec![Output::Refused(why), asker.answer(None)]);
        let source = request.source.filter(|it| it.pci == self.pci);
        let connection =
            source.and_then(|RadioIdentity { c_rnti, .. }| self.connections.get_mut(&c_rnti));
        match connection.map(|it| (it.enb_ue, &mut it.state)) {
            Some((enb_ue, State::Serving { tmsi, asking, .. })) if *tmsi == request.tmsi => {
                if asking.len() == MOST_ASKING {
                    return refuse(Refusal::Busy);
                }
                let check = to_mme(ToMme::Check(enb_ue, target, request))?;
                asking.push_back(asker);
                Ok(vec![check])
            }
            _ => refuse(Refusal::UnknownDevice),
        }
    }

    fn resume(&mut self, ids: Ids, proof: u16) -> Result<Vec<Output>, Error> {
        let (place, state) = (self.location, self.state(ids.enb)?);
        let State::Arriving { tmsi, held, .. } = state else {
            return Err(Error::Unexpected);
        };
        let answer = Output::ToDevice(ids.enb as u16, Radio::Rrc(rrc::encode_answer(proof)));
        let held = std::mem::take(held).into_iter();
        *state = State::serving(*tmsi, ids.mme);
        let forwarded = held.map(|pdu| to_mme(ToMme::Nas(ids, place, pdu)));
        [Ok(answer)].into_iter().chain(forwarded).collect()
    }

    /// Forgets a connection with any data that it holds, and refuses the targets that wait for it.
    fn release(&mut self, c_rnti: u16) -> Vec<Output> {
        let mut outputs = vec![Output::ToDevice(c_rnti, Radio::Release)];
        if let Some(State::Serving { asking, .. }) =
            self.connections.remove(&c_rnti).map(|it| it.state)
        {
            outputs.extend(asking.into_iter().map(|asker| asker.answer(None)));
        }
        outputs
    }

    fn state(&mut self, enb_ue: u32) -> Result<&mut State, Error> {
        let connection = self.connections.get_mut(&(enb_ue as u16));
        let connection = connection.filter(|it| it.enb_ue == enb_ue);
        Ok(&mut connection.ok_or(Error::NoConnection)?.state)
    }

    fn next_id(&mut self, c_rnti: u16) -> u32 {
        let enb_ue = u32::from(self.serial) << 16 | u32::from(c_rnti);
        self.serial = self.serial.wrapping_add(1);
        enb_ue
    }
}

impl Transfer {
    /// What the message is, in words.
    pub fn name(&self) -> &'static str {
        match self.0 {
            Exchange::Ask(..) => "context request",
            Exchange::Answer(_, Some(_)) => "context",
            Exchange::Answer(_, None) => "context refused",
        }
    }
}

impl Asker {
    fn answer(self, context: Option<(u32, u16)>) -> Output {
        Output::ToNeighbour(self.pci, Transfer(Exchange::Answer(self.enb_ue, context)))
    }
}

impl State {
    fn serving(tmsi: u32, mme_ue: u32) -> Self {
        let asking = VecDeque::new();
        Self::Serving {
            tmsi,
            mme_ue,
            asking,
        }
    }
}

fn to_mme(message: ToMme) -> Result<Output, Error> {
    message.encode().map(Output::ToMme)
}
