//! The UE's side of the access stratum.

use std::time::Duration;

use upsec_dataplane::pipeline::{Command, UeId};

use super::drb::DrbSet;
use super::message::Change;
use super::{Drb, Error, Reconfiguration};
use crate::keys::{Expired, KeyError, KeyStore, NodeKey};

/// A UE's access stratum. It derives its own keys, and turns what its node tells it into commands
/// for a pipeline of [`Side::Ue`](upsec_dataplane::pipeline::Side::Ue).
#[derive(Debug)]
pub struct Ue {
    id: UeId,
    keys: KeyStore,
    /// The identities that have had a COUNT under the master's key, and under the secondary's.
    used_drbs: [DrbSet; 2],
}

impl Ue {
    /// A UE with these keys.
    pub fn new(id: UeId, keys: KeyStore) -> Self {
        let used_drbs = Default::default();
        Self {
            id,
            keys,
            used_drbs,
        }
    }

    /// A connected UE of which only KeNB or KgNB is known. It cannot follow a vertical derivation.
    pub fn with_node_key(id: UeId, key: NodeKey) -> Self {
        let mut keys = KeyStore::default();
        keys.set_node_key(key);
        Self::new(id, keys)
    }

    /// Carries out a node's order. If it cannot, or would repeat a keystream, the UE goes idle.
    pub fn reconfigure(
        &mut self,
        order: &Reconfiguration,
        out: &mut Vec<Command>,
    ) -> Result<(), Error> {
        if order.ue != self.id {
            return Err(Error::UnknownUe(order.ue));
        }
        let done = order.changes.iter().try_for_each(|it| self.change(it, out));
        done.inspect_err(|_| self.go_idle(out))
    }

    /// Releases all bearers and wipes the access-stratum keys. The NAS key stays.
    pub fn go_idle(&mut self, out: &mut Vec<Command>) {
        self.keys.go_idle();
        self.used_drbs = Default::default();
        out.push(Command::ReleaseUe(self.id));
    }

    /// Takes note of the time, and goes idle if a key's lifetime is over. The
    /// [store](KeyStore::poll_timeout) knows when that is.
    pub fn handle_timeout(&mut self, now: Duration, out: &mut Vec<Command>) -> Option<Expired> {
        self.keys.handle_timeout(now).inspect(|_| self.go_idle(out))
    }

    /// Its number.
    pub fn id(&self) -> UeId {
        self.id
    }

    /// Its keys.
    pub fn keys(&self) -> &KeyStore {
        &self.keys
    }

    /// The same, for NAS to store a core key and to connect.
    pub fn keys_mut(&mut self) -> &mut KeyStore {
        &mut self.keys
    }

    fn change(&mut self, change: &Change, out: &mut Vec<Command>) -> Result<(), Error> {
        let ue = self.id;
        match *change {
            Change::Pause(drbs) => out.extend(drbs.iter().map(|id| Command::Pause(ue.drb(id)))),
            Change::Resume(drbs) => out.extend(drbs.iter().map(|id| Command::Resume(ue.drb(id)))),
            Change::NewKey { cell, ncc } => {
                self.keys.change_cell(cell, ncc)?;
                self.used_drbs[0] = DrbSet::default();
            }
            Change::NewSecondaryKey(system, input) => {
                self.keys.set_secondary(system, input)?;
                self.used_drbs[1] = DrbSet::default();
            }
            Change::ReleaseSecondaryKey => self.keys.release_secondary(),
            Change::Add(ref drb) => out.push(drb.at_ue(self.claim_key(drb)?).into()),
            Change::Rekey {
                ref drb,
                restart_count,
            } => {
                out.push(drb.rekey(self.claim_key(drb)?, restart_count));
            }
            Change::Move(ref drb) => out.push(Command::SetLegs {
                bearer: ue.drb(drb.id().drb),
                first: drb.lower_at_ue(),
                second: None,
            }),
            Change::MapFlow { drb, qfi } => {
                let bearer = ue.drb(drb);
                out.push(Command::MapFlow { bearer, qfi });
            }
            Change::Release(drb) => out.push(Command::ReleaseBearer(ue.drb(drb))),
            Change::GoIdle => self.go_idle(out),
        }
        Ok(())
    }

    /// The key of a bearer's node, which each identity may take into use only once.
    fn claim_key(&mut self, drb: &Drb) -> Result<&NodeKey, Error> {
        if drb.ue != self.id {
            return Err(Error::UnknownUe(drb.ue));
        }
        let used = &mut self.used_drbs[usize::from(drb.at_secondary)];
        if used.contains(drb.id().drb) {
            return Err(KeyError::NotFresh("DRB identity").into());
        }
        used.insert(drb.id().drb);
        Ok(match drb.at_secondary {
            true => self.keys.secondary_key()?,
            false => self.keys.node_key()?,
        })
    }
}
