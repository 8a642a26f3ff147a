//! Handing work to another thread in batches, whose memory comes back to be filled again.

use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::{mem, panic, thread};

/// The end that fills batches. Dropping it ends the work, once the batches under way are done.
#[derive(Debug)]
pub(crate) struct Feeder<T> {
    full: SyncSender<T>,
    emptied: Receiver<T>,
}

/// The end that empties them.
pub(crate) struct Taker<T> {
    full: Receiver<T>,
    emptied: Sender<T>,
}

/// The [`Taker`] has stopped. Its thread knows why.
#[derive(Debug)]
pub(crate) struct Stopped;

/// A conveyor on which at most `capacity` batches wait.
pub(crate) fn conveyor<T>(capacity: usize) -> (Feeder<T>, Taker<T>) {
    let (send_full, full) = mpsc::sync_channel(capacity);
    let (send_emptied, emptied) = mpsc::channel();
    let feeder = Feeder {
        full: send_full,
        emptied,
    };
    let emptied = send_emptied;
    (feeder, Taker { full, emptied })
}

/// The result of a thread that has been joined. Its panic becomes the caller's.
pub(crate) fn or_resume_panic<T>(joined: thread::Result<T>) -> T {
    joined.unwrap_or_else(|it| panic::resume_unwind(it))
}

impl<T: Default> Feeder<T> {
    /// Sends `batch` off as soon as there is room, and leaves an empty one in its place.
    pub(crate) fn send(&self, batch: &mut T) -> Result<(), Stopped> {
        self.full.send(mem::take(batch)).map_err(|_| Stopped)?;
        *batch = self.emptied.try_recv().unwrap_or_default();
        Ok(())
    }
}

impl<T> Taker<T> {
    /// Gives `empty` each batch in turn, until it fails or the [`Feeder`] is gone.
    pub(crate) fn run<E>(self, mut empty: impl FnMut(&mut T) -> Result<(), E>) -> Result<(), E> {
        for mut batch in self.full {
            empty(&mut batch)?;
            self.emptied.send(batch).ok();
        }
        Ok(())
    }
}
