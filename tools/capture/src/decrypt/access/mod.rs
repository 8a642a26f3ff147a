//! Following the access stratum: from MAC, RLC and F1AP to plain RRC and NAS, and to the PDUs of
//! DRBs with all that RRC has said of them.
//!
//! A [`Leg`] is a UE's link to one cell, and has the RLC. A [`Context`] is its keys and bearers. A
//! handover makes a new context that waits for its leg, so PDUs that are still on their way in the
//! old cell keep the old one. [`Follower`] holds what all UEs share.

mod bearers;
mod context;
mod derivation;
mod follower;
mod leg;
mod nas;
mod procedures;
mod protection;
mod srb;

use std::collections::BTreeMap;
use std::time::Duration;

use upsec_dataplane::wire::pdcp::Rat;

use self::context::Group;
pub(super) use self::follower::{Follower, Found};
use self::leg::Leg;
use self::protection::SrbPdu;
use super::pdu::{Name, Other};
use super::survey::check_limits;
use crate::follow::Moment;
use crate::radio::mac::{self, Element};
use crate::radio::{Channel, MacFrame, RlcFrame, Target, f1ap};
use crate::{Association, Framed, Kind, Packet};

/// What RLC may hold for all UEs together.
const MAX_REASSEMBLY_BYTES: usize = 64 << 20;
/// After this long a silence, an RNTI may have been given to another UE.
const SILENCE: Duration = Duration::from_secs(1);

pub(super) struct Access<'a> {
    legs: BTreeMap<LegId, Leg>,
    /// The DU's identity for a UE by the CU's, since a context setup may give only the latter.
    du_ues: BTreeMap<(Association, u32), u32>,
    /// The sum of the legs' costs.
    cost: usize,
    follower: Follower<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct LegId {
    lane: usize,
    is_nr: bool,
    name: Name,
}

impl<'a> Access<'a> {
    pub(super) fn new(follower: Follower<'a>) -> Self {
        Self {
            legs: BTreeMap::new(),
            du_ues: BTreeMap::new(),
            cost: 0,
            follower,
        }
    }

    /// Takes any packet, and returns what it has brought to light.
    #[inline]
    pub(super) fn push(&mut self, packet: &Packet<'_>) -> anyhow::Result<Vec<Found>> {
        let at = Moment::of(packet);
        let taken = match packet.kind {
            Kind::Mac(rat) => self.mac(at, rat, packet.payload),
            Kind::Rlc(rat) => self.rlc(at, rat, packet.payload),
            Kind::F1ap(association) => self.f1ap(at, association, packet.payload),
            Kind::FramedPdcp => self.pdcp(at, packet.payload),
            Kind::Signalling(..) => {
                self.follower.core_nas(packet);
                Ok(())
            }
            _ => return Ok(Vec::new()),
        };
        self.follower.found.extend(taken.err().map(Found::Other));
        if self.cost > MAX_REASSEMBLY_BYTES {
            self.make_room();
        }
        check_limits(&self.follower.stories, self.follower.derived.len())?;
        Ok(std::mem::take(&mut self.follower.found))
    }

    /// Lets go of all that still waits. It is in the follower's `found`.
    pub(super) fn finish(mut self) -> Follower<'a> {
        for leg in self.legs.values_mut() {
            leg.close(&mut self.follower);
        }
        self.follower
    }

    fn mac(&mut self, at: Moment, rat: Rat, payload: &[u8]) -> Result<(), Other> {
        let frame = MacFrame::parse(rat, payload).ok_or(Other::Malformed)?;
        match frame.target {
            Target::Ue => {}
            Target::Damaged => return Err(Other::CrcFailed),
            Target::NbIot => return Err(Other::NbIot),
            Target::Broadcast | Target::Other => return Ok(()),
        }
        let pdu = mac::Pdu::parse(rat, frame.direction, frame.pdu);
        if !pdu.elements.is_empty() {
            self.with_leg(at, rat, Name::in_mac(&frame, &pdu), |leg, follower| {
                if pdu.elements.iter().any(|it| matches!(it, Element::Rnti(_))) {
                    leg.arrive(at, follower);
                }
                leg.tag = frame.ue;
                for &element in &pdu.elements {
                    match element {
                        Element::Common(bytes) => leg.common(at, frame.direction, bytes, follower),
                        Element::Dedicated(lcid, bytes) => {
                            leg.logical_channel(at, lcid, frame.direction, bytes, follower);
                        }
                        Element::Rnti(_) => {}
                    }
                }
            });
        }
        if pdu.is_malformed {
            Err(Other::Malformed)
        } else {
            Ok(())
        }
    }

    fn rlc(&mut self, at: Moment, rat: Rat, payload: &[u8]) -> Result<(), Other> {
        let frame = RlcFrame::parse(rat, payload).ok_or(Other::Malformed)?;
        let RlcFrame {
            direction, ue, pdu, ..
        } = frame;
        match frame.channel {
            Channel::Common => self.with_leg(at, rat, Name::Ue(ue), |leg, follower| {
                leg.common(at, direction, pdu, follower);
            }),
            Channel::Dedicated(bearer, format) => {
                self.with_leg(at, rat, Name::Ue(ue), |leg, follower| {
                    leg.rlc(at, (0, bearer), direction, format, pdu, follower);
                })
            }
            Channel::Other => {}
        }
        Ok(())
    }

    /// The DRBs of this framing, and faults in it, are [`Pdu::find`](super::pdu::Pdu::find)'s.
    fn pdcp(&mut self, at: Moment, payload: &[u8]) -> Result<(), Other> {
        let Some(framed) = Framed::parse(payload).filter(|it| !it.is_user_plane) else {
            return Ok(());
        };
        let pdu = SrbPdu {
            at,
            rat: framed.rat,
            srb: framed.drb.unwrap_or(1),
            direction: framed.direction.ok_or(Other::Signalling)?,
            bytes: framed.pdu.to_vec(),
        };
        self.with_leg(
            at,
            framed.rat,
            Name::Ue(framed.ue.unwrap_or(0)),
            |leg, follower| {
                follower.signalling(&mut leg.context, leg.name, pdu);
            },
        );
        Ok(())
    }

    fn f1ap(&mut self, at: Moment, association: Association, payload: &[u8]) -> Result<(), Other> {
        let Some(message) = f1ap::Message::decode(payload).map_err(|_| Other::Malformed)? else {
            return Ok(());
        };
        let cu_ue = message.cu_ue.map(|id| (association, id));
        let du_ue = message.du_ue.or_else(|| self.du_ues.get(&cu_ue?).copied());
        let Some(du_ue) = du_ue else {
            return message.container.map_or(Ok(()), |_| Err(Other::Signalling));
        };
        let name = Name::Du(association, du_ue);
        if message.is_release {
            cu_ue.inspect(|id| _ = self.du_ues.remove(id));
            if let Some(mut leg) = self.legs.remove(&self.leg_id(at, Rat::Nr, name)) {
                leg.close(&mut self.follower);
            }
        } else if let Some(bytes) = message.container {
            if self.du_ues.len() >= super::story::MAX_STORIES {
                self.du_ues.clear();
            }
            self.du_ues.extend(cu_ue.map(|id| (id, du_ue)));
            let old = message
                .old_du_ue
                .map(|it| self.leg_id(at, Rat::Nr, Name::Du(association, it)));
            let old = old
                .and_then(|it| self.legs.get(&it))
                .map(|it| it.context.clone());
            let (srb, direction) = (message.srb, message.direction);
            self.with_leg(at, Rat::Nr, name, |leg, follower| {
                leg.rnti = message.rnti.or(leg.rnti);
                old.inspect(|old| follower.correct_predecessor(&mut leg.context, old));
                if srb == 0 {
                    return leg.common(at, direction, &bytes, follower);
                }
                let pdu = SrbPdu {
                    at,
                    rat: Rat::Nr,
                    srb,
                    direction,
                    bytes,
                };
                follower.signalling(&mut leg.context, name, pdu);
                follower.note_rnti(leg.rnti, &leg.context);
            });
        } else if let Some(rnti) = message.rnti {
            self.with_leg(at, Rat::Nr, name, |leg, _| leg.rnti = Some(rnti));
        }
        Ok(())
    }

    fn leg_id(&self, at: Moment, rat: Rat, name: Name) -> LegId {
        let lane = match name {
            Name::Du(..) => 0,
            _ => self.follower.survey.radio.lane(at.file),
        };
        LegId {
            lane,
            is_nr: rat == Rat::Nr,
            name,
        }
    }

    fn with_leg(
        &mut self,
        at: Moment,
        rat: Rat,
        name: Name,
        work: impl FnOnce(&mut Leg, &mut Follower<'a>),
    ) {
        let id = self.leg_id(at, rat, name);
        let follower = &mut self.follower;
        let leg = self.legs.entry(id).or_insert_with(|| {
            let expected = follower.take_expected(at, rat, name);
            let (context, group) =
                expected.unwrap_or_else(|| (follower.begin_context(rat, name), Group::Master));
            Leg::new(rat, name, context, group, at.time)
        });
        self.cost -= leg.cost();
        let silence = at
            .time
            .abs_diff(std::mem::replace(&mut leg.last_seen, at.time));
        if silence > SILENCE && follower.expects_another(at, rat, name, &leg.context) {
            leg.arrive(at, follower);
        }
        work(leg, follower);
        leg.tick(at.time, follower);
        self.cost += leg.cost();
    }

    /// Forgets all but the latest SNs of each channel, and if that is not enough those too.
    fn make_room(&mut self) {
        for shed in [Leg::shrink, Leg::flush] {
            if self.cost > MAX_REASSEMBLY_BYTES / 2 {
                self.legs
                    .values_mut()
                    .for_each(|leg| shed(leg, &mut self.follower));
                self.cost = self.legs.values().map(Leg::cost).sum();
            }
        }
        self.follower
            .found
            .push(Found::Other(Other::ReassemblyLimit));
    }
}
