//! The UE's keys over their life: stored, changed with the cell, and wiped.

use std::time::Duration;

use super::{Cell, CoreKey, KeyError, Ncc, NextHopChain, NodeKey, System};

/// Where a UE keeps its NAS key and, while connected, its access-stratum keys.
///
/// It has no clock. A lifetime runs from the last time given to [`Self::handle_timeout`].
///
/// ```
/// use upsec_control::keys::{Kamf, KeyStore};
///
/// let mut store = KeyStore::default();
/// store.set_core_key(Kamf::new([1; 32]).into());
/// store.connect(0)?;
/// store.go_idle();
/// assert!(store.node_key().is_err() && store.core_key().is_ok());
/// assert!(store.connect(0).is_err(), "the same COUNT would give the same key");
/// # Ok::<(), upsec_control::keys::KeyError>(())
/// ```
#[derive(Debug, Default)]
pub struct KeyStore {
    nas: Option<NasKeys>,
    access: Option<AccessKeys>,
    nas_lifetime: Option<Duration>,
    access_lifetime: Option<Duration>,
    now: Duration,
}

/// Which keys have reached the end of their lifetime and been wiped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Expired {
    /// The access-stratum keys: the UE is idle.
    AccessKeys,
    /// The NAS key and all below it: the UE must authenticate again.
    AllKeys,
}

/// The public input from which a UE derives a secondary node's key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SecondaryInput {
    /// The master's SCG or SN counter.
    Counter(u16),
    /// The core's fresh value, as in [`CoreKey::secondary_key`].
    Fresh(u64),
}

#[derive(Debug)]
struct NasKeys {
    key: CoreKey,
    since: Duration,
    /// One more than the last uplink COUNT that gave a node key.
    last_position: Option<u32>,
    last_fresh: Option<u64>,
}

#[derive(Debug)]
struct AccessKeys {
    key: NodeKey,
    since: Duration,
    /// Absent where the store was given the node's key alone.
    chain: Option<NextHopChain>,
    last_counter: Option<u16>,
    secondary: Option<NodeKey>,
}

impl KeyStore {
    /// Limits the life of the NAS key.
    #[must_use]
    pub fn with_nas_lifetime(mut self, lifetime: Duration) -> Self {
        self.nas_lifetime = Some(lifetime);
        self
    }

    /// Limits the life of each node key.
    #[must_use]
    pub fn with_access_lifetime(mut self, lifetime: Duration) -> Self {
        self.access_lifetime = Some(lifetime);
        self
    }

    /// Stores the key of a new authentication. A connection keeps the keys that it has.
    pub fn set_core_key(&mut self, key: CoreKey) {
        if self.core_key() != Ok(&key) {
            self.nas = Some(NasKeys {
                key,
                since: self.now,
                last_position: None,
                last_fresh: None,
            });
        }
    }

    /// Derives the first node key of a connection, or one to replace it. Each COUNT must be above the last.
    pub fn connect(&mut self, uplink_nas_count: u32) -> Result<(), KeyError> {
        let nas = self.nas.as_mut().ok_or(KeyError::NoKey("NAS"))?;
        let key = nas.key.node_key(uplink_nas_count)?;
        // 2^32 − 1, for a key that came in a handover, goes before COUNT 0 (TS 33.501 6.9.2.3.3).
        let position = uplink_nas_count.wrapping_add(1);
        advance(&mut nas.last_position, position, "uplink NAS COUNT")?;
        let chain = NextHopChain::new(nas.key.clone(), &key);
        self.set_access(key, Some(chain));
        Ok(())
    }

    /// Stores a node key that is known without its core key, as from a capture.
    pub(crate) fn set_node_key(&mut self, key: NodeKey) {
        self.set_access(key, None);
    }

    /// The signal of a change of cell, or of a handover within one: replaces the node key by the
    /// one for `target`, vertically if `ncc` has moved on (TS 33.501 6.9.2.3.4).
    pub fn change_cell(&mut self, target: Cell, ncc: Ncc) -> Result<(), KeyError> {
        let access = self.access.as_mut().ok_or(NO_ACCESS_KEY)?;
        let horizontal = access.key.for_cell(target)?;
        access.key = match &mut access.chain {
            Some(chain) => match chain.catch_up(ncc) {
                Some(next_hop) => next_hop.for_cell(target)?,
                None => horizontal,
            },
            None if ncc == Ncc::default() => horizontal,
            None => return Err(KeyError::NoKey("NAS")),
        };
        access.since = self.now;
        access.last_counter = None;
        Ok(())
    }

    /// Derives the key of a secondary node. An input that has been used before is refused.
    pub(crate) fn set_secondary(
        &mut self,
        system: System,
        input: SecondaryInput,
    ) -> Result<(), KeyError> {
        let access = self.access.as_mut().ok_or(NO_ACCESS_KEY)?;
        access.secondary = Some(match input {
            SecondaryInput::Counter(counter) => {
                advance(&mut access.last_counter, counter, "secondary node counter")?;
                access.key.for_secondary(system, counter)
            }
            SecondaryInput::Fresh(fresh) => {
                let nas = self.nas.as_mut().ok_or(KeyError::NoKey("NAS"))?;
                advance(&mut nas.last_fresh, fresh, "fresh value")?;
                nas.key.secondary_key(system, fresh)
            }
        });
        Ok(())
    }

    /// Wipes the secondary node's key.
    pub(crate) fn release_secondary(&mut self) {
        if let Some(access) = &mut self.access {
            access.secondary = None;
        }
    }

    /// Wipes the access-stratum keys and keeps the NAS key (TS 33.501 6.8.1.2).
    pub fn go_idle(&mut self) {
        self.access = None;
    }

    /// KASME or KAMF.
    pub fn core_key(&self) -> Result<&CoreKey, KeyError> {
        let nas = self.nas.as_ref().ok_or(KeyError::NoKey("NAS"))?;
        Ok(&nas.key)
    }

    /// KeNB or KgNB.
    pub fn node_key(&self) -> Result<&NodeKey, KeyError> {
        Ok(&self.access.as_ref().ok_or(NO_ACCESS_KEY)?.key)
    }

    /// S-KeNB, S-KgNB or KSN.
    pub fn secondary_key(&self) -> Result<&NodeKey, KeyError> {
        let key = self.access.as_ref().and_then(|it| it.secondary.as_ref());
        key.ok_or(KeyError::NoKey("secondary node"))
    }

    /// When the next key expires.
    pub fn poll_timeout(&self) -> Option<Duration> {
        self.deadlines().into_iter().flatten().min()
    }

    /// Takes note of the time, and wipes the keys whose lifetime is over.
    pub fn handle_timeout(&mut self, now: Duration) -> Option<Expired> {
        self.now = self.now.max(now);
        let [nas, access] = self.deadlines().map(|it| it.is_some_and(|it| it <= now));
        if nas {
            (self.nas, self.access) = (None, None);
            return Some(Expired::AllKeys);
        }
        // Dropped in place: taking the keys out would wipe a copy, and leave these bytes behind.
        access.then(|| {
            self.access = None;
            Expired::AccessKeys
        })
    }

    fn deadlines(&self) -> [Option<Duration>; 2] {
        let end = |since: Option<Duration>, lifetime: Option<_>| since?.checked_add(lifetime?);
        [
            end(self.nas.as_ref().map(|it| it.since), self.nas_lifetime),
            end(
                self.access.as_ref().map(|it| it.since),
                self.access_lifetime,
            ),
        ]
    }

    fn set_access(&mut self, key: NodeKey, chain: Option<NextHopChain>) {
        let secondary = self.access.as_ref().and_then(|it| it.secondary.clone());
        self.access = Some(AccessKeys {
            key,
            since: self.now,
            chain,
            last_counter: None,
            secondary,
        });
    }
}

const NO_ACCESS_KEY: KeyError = KeyError::NoKey("access-stratum");

/// Moves a counter that feeds a derivation forward, and only forward.
fn advance<T: Ord>(last: &mut Option<T>, next: T, name: &'static str) -> Result<(), KeyError> {
    if last.as_ref().is_some_and(|last| next <= *last) {
        return Err(KeyError::NotFresh(name));
    }
    *last = Some(next);
    Ok(())
}
