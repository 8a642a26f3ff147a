//! The node on real sockets, and the two ends that let ordinary programs talk through it.
//!
//! ```text
//! TUN ── upf ── N3 ── node ── F1-U ── ue ── TUN
//!                      └─ control socket ─┘
//! ```

mod config;
mod http;
pub mod node;
mod request;
mod rrc;
mod totals;
mod tun;
pub mod ue;
pub mod upf;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Context;
use signal_hook::consts::{SIGINT, SIGTERM};

pub use self::config::LiveConfig;
use crate::config::Config;

/// How often a program looks for signals and events.
const TICK: Duration = Duration::from_millis(50);

/// A configuration file, and the `[live]` section that it must have.
pub fn load(path: &Path) -> anyhow::Result<(Config, LiveConfig)> {
    let mut config = Config::load(Some(path))?;
    let live = config.live.take().with_context(|| {
        let path = path.display();
        format!("{path} has no [live] section: `upsec sample-config` shows one")
    })?;
    Ok((config, live))
}

/// SIGTERM and SIGINT, as a request to finish.
struct Shutdown(Arc<AtomicBool>);

impl Shutdown {
    fn on_signals() -> anyhow::Result<Self> {
        let requested = Arc::default();
        for signal in [SIGTERM, SIGINT] {
            signal_hook::flag::register(signal, Arc::clone(&requested))?;
        }
        Ok(Self(requested))
    }

    fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
