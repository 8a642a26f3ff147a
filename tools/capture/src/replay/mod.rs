//! Replay: the user packets of a capture through PDCP, under the capture's own keys.
//!
//! One thread reads. It follows the signalling in `network`, which keeps the `ledger` of
//! sessions, and `dispatch` has `workers` deal each packet to the `link` of its UE: a node's
//! pipeline and the UEs', back to back. The `crew` of threads runs the links, and `workers` puts
//! the results in order again.

mod batch;
mod bearers;
mod content;
mod crew;
mod dispatch;
mod keying;
mod ledger;
mod limits;
mod link;
mod network;
mod output;
mod repair;
mod report;
mod survey;
mod warnings;
mod workers;

use std::path::{Path, PathBuf};

use anyhow::Context;
use upsec_control::policy::Policies;
use upsec_dataplane::crypto::Backend;

pub use self::bearers::Layout;
use self::dispatch::Dispatcher;
pub use self::keying::KeyOrigin;
use self::ledger::Ledger;
pub use self::ledger::{Counts, Session};
use self::network::Network;
use self::output::Outputs;
pub use self::report::Report;
pub use self::survey::Survey;
use self::workers::Workers;
use crate::{Encapsulation, Packet, Reader, Watcher};

/// How to replay, and what to write.
#[derive(Debug)]
pub struct Options {
    pub policies: Policies,
    /// Whether the policies are the user's. If not, they give way to a UE that cannot cipher.
    pub is_configured: bool,
    pub layout: Layout,
    pub backend: Backend,
    /// From 1 to 256.
    pub workers: usize,
    /// The capture of protected packets.
    pub out: Option<PathBuf>,
    pub format: Encapsulation,
    pub keys_out: Option<PathBuf>,
}

/// Replays what `reader` gives. No output may replace one of `inputs`.
pub fn replay(
    mut reader: Reader,
    inputs: &[&Path],
    options: &Options,
    watcher: &dyn Watcher,
) -> anyhow::Result<Report> {
    let ledger = Ledger::new(options.policies.clone(), options.is_configured);
    let network = Network::new(ledger, reader.input().cloned());
    let files = reader.files().clone();
    let mut outputs = Outputs::create(options, inputs)?;

    let workers = Workers::start(options.workers, options.backend, options.out.is_some())?;
    let mut dispatcher = Dispatcher::new(
        network,
        &files,
        options.layout,
        workers,
        &mut outputs,
        watcher,
    );
    let mut take = |packet: &Packet<'_>| {
        let place = || files.place(packet.file, packet.frame);
        (dispatcher.take(packet)).with_context(|| format!("stopped at {}", place()))
    };
    while reader.read_frame(&mut take)? {}
    let (ledger, totals) = dispatcher.finish()?;
    let skipped = reader.finish(watcher);
    warnings::of(ledger.sessions(), &totals).for_each(|it| watcher.warn(&it));

    let tshark = outputs.commit(&ledger)?;
    Ok(Report::new(
        ledger,
        totals,
        &skipped,
        options.backend,
        tshark,
    ))
}
