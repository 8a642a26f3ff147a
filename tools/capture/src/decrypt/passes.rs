//! Reading the capture more than once, and stopping early when the user asks.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::follow::Moment;
use crate::{Packet, Reader, Rereadable, Watcher};

/// How long a pass may take that begins after an interrupt.
const GRACE: Duration = Duration::from_secs(2);

pub(super) struct Passes<'a> {
    capture: Rereadable<'a>,
    watcher: &'a dyn Watcher,
    interrupt: &'a AtomicBool,
    /// The frames that the last pass has read, if it was cut short.
    limit: u64,
    /// The last of its packets.
    pub(super) last: Option<Moment>,
}

impl<'a> Passes<'a> {
    pub(super) fn new(
        capture: Rereadable<'a>,
        watcher: &'a dyn Watcher,
        interrupt: &'a AtomicBool,
    ) -> Self {
        Self {
            capture,
            watcher,
            interrupt,
            limit: u64::MAX,
            last: None,
        }
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }

    /// Gives `take` each packet, and returns the spent reader.
    pub(super) fn run(
        &mut self,
        mut take: impl FnMut(&Packet<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<Reader> {
        let grace = if self.is_interrupted() {
            GRACE
        } else {
            Duration::ZERO
        };
        let started = Instant::now();
        let mut reader = self.capture.reader(self.watcher)?;
        for frames in 0..self.limit {
            if self.is_interrupted() && started.elapsed() >= grace {
                self.limit = frames;
                break;
            }
            let has_read = reader.read_frame(|packet| {
                self.last = Some(Moment::of(packet));
                take(packet)
            })?;
            if !has_read {
                break;
            }
        }
        Ok(reader)
    }
}
