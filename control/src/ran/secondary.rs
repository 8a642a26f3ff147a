//! Dual connectivity at the secondary node, which never sees the master's key (TS 33.501 6.10.2).

use upsec_dataplane::pipeline::{Command, UeId};

use super::drb::DrbSet;
use super::message::{Body, KeyDelivery, Offload, Order, Report};
use super::sessions::{halved, limit_rate, rate_limits};
use super::{Action, Drb, Error, Node, NodeMessage};
use crate::keys::{KeyError, NodeKey, System};

/// A UE for which this is the secondary node.
#[derive(Debug)]
pub(super) struct Guest {
    /// Boxed, so that moves within the map leave no copy behind.
    pub(super) key: Box<NodeKey>,
    pub(super) drbs: Vec<Drb>,
    /// The identities that have had a COUNT under the present key.
    used_drbs: DrbSet,
}

impl Node {
    /// At a secondary node: stores a key that comes straight from the core, until the master
    /// [names it](super::SecondaryKeying::Direct). This is outside the standard.
    pub fn deliver_secondary_key(
        &mut self,
        ue: UeId,
        fresh: u64,
        key: NodeKey,
    ) -> Result<(), Error> {
        if !self.guests.contains_key(&ue) {
            self.check_room(ue)?;
        }
        let max = self.site.config.max_ues;
        if self.delivered_keys.len() >= max && !self.delivered_keys.contains_key(&ue) {
            return Err(Error::TooManyUes(max));
        }
        self.delivered_keys.insert(ue, (fresh, Box::new(key)));
        Ok(())
    }

    pub(super) fn obey(
        &mut self,
        ue: UeId,
        order: Order,
        out: &mut Vec<Action>,
    ) -> Result<(), Error> {
        let report = |report| Action::ToMaster(NodeMessage::new(ue, Body::ToMaster(report)));
        let drbs = self.guests.get(&ue).into_iter().flat_map(|it| &it.drbs);
        match order {
            Order::Pause => out.extend(drbs.map(|it| Action::Apply(Command::Pause(it.id())))),
            Order::Resume => out.extend(drbs.map(|it| Action::Apply(Command::Resume(it.id())))),
            Order::NewKey { key, restart } => {
                // The UE changes its key regardless, so without the new one nothing can go on.
                return self.rekey_guest(ue, key, restart, out).inspect_err(|_| {
                    self.release_guest(ue, out);
                    out.push(report(Report::Released));
                });
            }
            Order::Add(offload) => {
                let (ticket, added) = (offload.ticket, self.add_guest_drb(ue, *offload, out));
                let drb = added.clone().unwrap_or_default().map(Box::new);
                out.push(report(Report::Answer { ticket, drb }));
                return added.map(drop);
            }
            Order::ReleaseDrb(id) => {
                if let Some(guest) = self.guests.get_mut(&ue) {
                    let released = guest.drbs.extract_if(.., |it| it.id().drb == id);
                    out.extend(released.map(|it| Action::Apply(Command::ReleaseBearer(it.id()))));
                    out.push(guest.limit_rate(ue));
                }
            }
            Order::Release => self.release_guest(ue, out),
        }
        Ok(())
    }

    pub(super) fn release_guest(&mut self, ue: UeId, out: &mut Vec<Action>) {
        self.delivered_keys.remove(&ue);
        if self.guests.remove(&ue).is_some() {
            out.push(Action::Apply(Command::ReleaseUe(ue)));
            self.count_ues();
        }
    }

    fn rekey_guest(
        &mut self,
        ue: UeId,
        delivery: KeyDelivery,
        restart: DrbSet,
        out: &mut Vec<Action>,
    ) -> Result<(), Error> {
        let key = match (delivery, self.delivered_keys.remove(&ue)) {
            (KeyDelivery::Enclosed(key), _) => key,
            (KeyDelivery::FromCore(named), Some((fresh, key))) if named == fresh => key,
            (KeyDelivery::FromCore(_), _) => return Err(KeyError::NoKey("delivered").into()),
        };
        if !self.guests.contains_key(&ue) {
            self.check_room(ue)?;
        }
        self.site.recent_keys.admit(key.expose())?;
        let drbs = self.guests.remove(&ue).map_or(Vec::new(), |it| it.drbs);
        for drb in &drbs {
            out.push(Action::Apply(
                drb.rekey(&key, restart.contains(drb.id().drb)),
            ));
        }
        let used_drbs = drbs.iter().collect();
        self.guests.insert(
            ue,
            Guest {
                key,
                drbs,
                used_drbs,
            },
        );
        self.count_ues();
        Ok(())
    }

    /// `None` is a refusal by policy.
    fn add_guest_drb(
        &mut self,
        ue: UeId,
        offload: Offload,
        out: &mut Vec<Action>,
    ) -> Result<Option<Drb>, Error> {
        let Offload {
            session,
            setup,
            path,
            mut request,
            ..
        } = offload;
        let guest = self.guests.get_mut(&ue).ok_or(Error::UnknownUe(ue))?;
        if guest.used_drbs.contains(offload.drb) {
            return Err(Error::SecondaryKeyNeeded(ue));
        }
        let system = guest.key.system();
        let mut drb = Drb::new(ue.drb(offload.drb), &setup, path, system, &self.site.config)?;
        request.lte = system == System::Eps;
        let Ok(mut protection) = self.site.decide(ue, session, &request, out).outcome else {
            return Ok(None);
        };
        // The algorithms are this node's choice; what is on is the master's, standing orders or not.
        protection.cipher = path.protection.cipher.and(protection.cipher);
        protection.integrity = path.protection.integrity.and(protection.integrity);
        (drb.path.protection, drb.at_secondary) = (protection, true);

        guest.used_drbs.insert(offload.drb);
        guest.drbs.push(drb.clone());
        out.extend([
            Action::Apply(drb.at_node(&guest.key).into()),
            guest.limit_rate(ue),
        ]);
        Ok(Some(drb))
    }
}

impl Guest {
    fn limit_rate(&self, ue: UeId) -> Action {
        Action::Apply(limit_rate(ue, halved(rate_limits(&self.drbs))))
    }
}
