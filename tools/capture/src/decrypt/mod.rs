//! Deciphering, in up to three passes over the capture.
//!
//! The `survey` gathers keys from the core's signalling, and keeps a few PDUs of each `stream`.
//! If there are SRBs or RLC, a second pass follows those in `access`, for more keys and streams.
//! A `search` then finds each stream's `setting`, and in the last pass the `opener` takes every
//! PDU, a `batch` at a time.

mod access;
mod batch;
mod burst;
mod clues;
mod content;
mod follow;
mod keyring;
mod opener;
mod output;
mod passes;
mod pdu;
mod repeats;
mod report;
mod search;
mod setting;
mod story;
mod stream;
mod survey;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use upsec_control::nas::Monitor;
use upsec_dataplane::crypto::Backend;

use self::access::{Follower, Found};
use self::follow::{Step, follow, last_pass};
use self::keyring::Keyring;
use self::opener::{Opener, Outcome};
use self::output::Output;
use self::passes::Passes;
use self::pdu::Pdu;
pub use self::report::{EventReport, Messages, Report, StreamReport, UeReport};
pub use self::story::Topic;
use self::stream::Streams;
use self::survey::Survey;
use crate::files::OutputFile;
use crate::plain::PlainCapture;
use crate::{KeyEntry, Rereadable, Watcher, counted};

/// How to decipher.
#[derive(Debug)]
pub struct Options {
    pub backend: Backend,
    /// Keys beside those in the capture.
    pub keys: Vec<KeyEntry>,
    /// A key file says which streams to open. Without one, any that is not ciphered is opened too.
    pub has_key_file: bool,
    /// A monitor that knows the subscribers.
    pub credentials: Option<Monitor>,
    /// Frequencies that the cells may have.
    pub arfcns: Vec<u32>,
    /// Also write the packets whose MAC-I is wrong.
    pub keep_failed: bool,
    /// Where nothing can confirm a key, decipher as its entry says.
    pub trust_keys: bool,
    /// The trials that may be spent in vain.
    pub search_limit: u64,
    /// Set this to end the work early, with a report on what has been read.
    pub interrupt: Arc<AtomicBool>,
}

/// Writes the plain packets and messages of `capture` to `out`.
pub fn decrypt(
    capture: Rereadable<'_>,
    out: OutputFile,
    options: &Options,
    watcher: &dyn Watcher,
) -> anyhow::Result<Report> {
    let files = capture.files();
    let mut passes = Passes::new(capture, watcher, &options.interrupt);
    let mut streams = Streams::default();
    let mut survey = Survey::new(files.clone(), options.keys.clone(), options.monitor());
    passes.run(|packet| {
        if let Some(Ok(pdu)) = Pdu::find(packet) {
            streams.sample(&pdu)?;
        }
        survey.take(packet)
    })?;
    survey.finish();

    let mut derived = clues::Clues::default();
    if survey.radio.is_present() {
        let (follower, _) = follow(&mut passes, &survey, options, |step| match step {
            Step::Found(Found::User { at, stream, bytes }) => {
                streams.sample(&Pdu::of_radio(at, &stream, &bytes))
            }
            _ => Ok(()),
        })?;
        derived = follower.derived;
    }
    let keyring = Keyring::new(
        survey.clues.bearers.iter().chain(&derived.bearers),
        options.has_key_file,
    );
    tracing::info!(
        "searching for the settings of {}",
        counted(streams.all.len() as u64, "stream")
    );
    let same_ues = streams.search(&keyring, options, watcher);

    let output = Output::new(PlainCapture::new(out)?, files.clone(), options.keep_failed);
    let opener = Opener::new(streams, &keyring, options, output)?;
    let (follower, reader, outcome) = last_pass(&mut passes, &survey, options, opener)?;
    let Outcome {
        mut report,
        streams,
        output,
    } = outcome;

    let Follower {
        mut stories,
        signalling,
        rlc,
        ..
    } = follower;
    // A pass that was cut short has not come to all UEs.
    let is_told = |ue| stories.has(ue);
    let same_ues = Vec::from_iter(
        same_ues
            .into_iter()
            .filter(|it| it.iter().copied().all(is_told)),
    );
    same_ues
        .into_iter()
        .for_each(|[one, other]| stories.join(one, other));
    survey.join_e1(&follower.derived, &mut stories);
    report.add_streams(&streams, stories, &files);
    report.add_skipped(&reader.finish(watcher));
    (report.signalling, report.rlc) = (signalling, rlc);
    report.has_given_keys = !options.keys.is_empty() || options.credentials.is_some();
    report.interrupted = passes.is_interrupted();
    report.last_place = passes.last.map(|it| files.place(it.file, it.frame));
    if survey.malformed > 0 {
        let messages = counted(survey.malformed, "malformed NGAP, S1AP or E1AP message");
        watcher.warn(&format_args!("skipped {messages}: -v names them"));
    }

    let is_of_use = report.why_nothing_was_deciphered().is_none() || signalling.rrc.verified > 0;
    if is_of_use || options.keep_failed {
        output.capture.commit_unless_empty()?;
    }
    Ok(report)
}

impl Options {
    fn monitor(&self) -> Monitor {
        self.credentials.clone().unwrap_or_else(|| Monitor::new([]))
    }
}
