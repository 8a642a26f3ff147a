//! Copies of what passes the node, for one reader at a time.
//!
//! ```text
//! worker ── probe ── ring ──┐
//! worker ── probe ── ring ──┼── pump ── control socket ── reader
//! E1, keys ───────── inbox ─┘
//! ```
//!
//! Nothing before the pump ever waits for what comes after it. What finds no room is counted.

mod keys;
mod probe;
mod pump;
mod reader;
mod record;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rtrb::Producer;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

pub use self::keys::Keys;
pub use self::reader::{Reader, Record};
use self::record::{Head, Kind};

/// What a reader asks for.
#[derive(Debug, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Options {
    pub interfaces: Vec<Interface>,
    /// The tap ends after this time, or after this many packets.
    pub seconds: f64,
    pub count: u64,
    /// Send the keys of the node's bearers.
    pub bearer_keys: bool,
    /// Leave the keys in E1AP's messages.
    pub e1_keys: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Interface {
    N3,
    F1u,
    E1,
}

/// A node's tap. Its clones are the same tap, and any thread may feed it.
#[derive(Clone, Default)]
pub struct Tap(Arc<Shared>);

#[derive(Default)]
struct Shared {
    /// A bit for each interface that is tapped.
    tapped: AtomicU8,
    lost: AtomicU64,
    /// One for each worker.
    rings: Mutex<Vec<RingSlot>>,
    /// There is one exactly while there is a reader.
    inbox: Mutex<Option<Inbox>>,
}

/// Only its worker locks it, except as a tap starts and ends.
type RingSlot = Arc<Mutex<Option<Producer<u8>>>>;

/// Takes whole records from the threads that are no workers.
struct Inbox {
    records: SyncSender<Zeroizing<Vec<u8>>>,
    bearer_keys: bool,
    e1_keys: bool,
}

impl Tap {
    /// Shows the reader, if there is one, an E1AP message. Unless the reader has asked for keys,
    /// `blank_keys` gets the copy first, and must overwrite whatever in it may be a key.
    pub fn e1ap(
        &self,
        source: SocketAddr,
        destination: SocketAddr,
        message: &[u8],
        blank_keys: impl FnOnce(&mut [u8]),
    ) {
        if self.0.is_tapped(Interface::E1)
            && let Some(inbox) = &*lock(&self.0.inbox)
        {
            let mut record = Head::now(Kind::E1ap, source, destination).with(message);
            if !inbox.e1_keys {
                blank_keys(&mut record[Head::LEN..]);
            }
            self.0.post(inbox, record);
        }
    }

    /// Gives the reader keys that have just come into use, if it has asked for them.
    pub(crate) fn keys(&self, export: impl FnOnce() -> Vec<Keys>) {
        if let Some(inbox) = lock(&self.0.inbox).as_ref().filter(|it| it.bearer_keys) {
            for keys in export() {
                self.0.post(inbox, keys.to_record());
            }
        }
    }
}

impl Shared {
    #[inline]
    fn is_tapped(&self, interface: Interface) -> bool {
        self.tapped.load(Relaxed) & interface.bit() != 0
    }

    fn post(&self, inbox: &Inbox, record: Zeroizing<Vec<u8>>) {
        if inbox.records.try_send(record).is_err() {
            self.lost.fetch_add(1, Relaxed);
        }
    }
}

impl Interface {
    fn bit(self) -> u8 {
        1 << self as u8
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
