//! The last pass: every PDU through the burst call, and out in the order of the capture.

use std::mem;

use upsec_dataplane::crypto::{Engine, MAX_PDU_LEN};

use super::Options;
use super::batch::{Batch, STRETCH_LEN};
use super::burst::{self, Burst};
use super::keyring::Keyring;
use super::output::Output;
use super::pdu::Other;
use super::repeats::Repeats;
use super::report::{Cause, Report};
use super::setting::{Mac, Opened};
use super::stream::{SAMPLES, Stream, Streams};
use crate::follow::Moment;

/// The most trials for finding a stream's setting again from one PDU.
const RECOVERY_LIMIT: i64 = 1 << 14;
/// Recoveries are paid from a credit that grows with each PDU, so that a capture full of damaged
/// PDUs takes time in proportion to its size. It starts at this, or at a lower search limit.
const STARTING_CREDIT: u64 = 1 << 20;
const CREDIT_PER_PDU: i64 = 32;

pub(super) struct Opener<'a> {
    streams: Streams,
    keyring: &'a Keyring<'a>,
    engine: Engine,
    output: Output,
    report: Report,
    repeats: Repeats,
    burst: Burst,
    /// Below zero after a search whose last round overran.
    credit: i64,
}

pub(super) struct Outcome {
    pub(super) report: Report,
    pub(super) streams: Vec<Stream>,
    pub(super) output: Output,
}

struct Waiting<'a> {
    at: Moment,
    stream: usize,
    /// `None` while the stream has no setting.
    count: Option<u32>,
    pdu: &'a [u8],
}

impl<'a> Opener<'a> {
    pub(super) fn new(
        streams: Streams,
        keyring: &'a Keyring<'a>,
        options: &Options,
        output: Output,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            streams,
            keyring,
            engine: Engine::new(options.backend)?,
            output,
            report: Report::default(),
            repeats: Repeats::default(),
            burst: Burst::default(),
            credit: STARTING_CREDIT.min(options.search_limit).cast_signed(),
        })
    }

    /// Opens and writes a batch, and leaves it empty.
    pub(super) fn take(&mut self, batch: &mut Batch) -> anyhow::Result<()> {
        let mut pdus = Vec::with_capacity(batch.pdus().len());
        for pdu in batch.pdus() {
            let (at, stream) = (pdu.at, self.streams.index_of(&pdu)?);
            let count = self.streams.all[stream].lock.as_mut().ok().map(|lock| {
                lock.cursor = lock.setting.count(pdu.bytes, lock.cursor);
                lock.cursor
            });
            let pdu = pdu.bytes;
            pdus.push(Waiting {
                at,
                stream,
                count,
                pdu,
            });
        }
        self.open_all(&pdus)?;
        if let Some(message) = &batch.message {
            self.output.message(message)?;
        }
        batch.clear();
        Ok(())
    }

    pub(super) fn finish(mut self) -> Outcome {
        self.streams.all.sort_by_key(|stream| stream.origin.rank());
        Outcome {
            report: self.report,
            streams: self.streams.all,
            output: self.output,
        }
    }

    fn open_all(&mut self, pdus: &[Waiting<'_>]) -> anyhow::Result<()> {
        let streams = &self.streams.all;
        let attempts = pdus
            .iter()
            .map(|it| Some((streams[it.stream].setting()?, it.count?, it.pdu)));
        let attempts = Vec::from_iter(attempts);
        let mut burst = mem::take(&mut self.burst);
        burst.open(&mut self.engine, &attempts);
        // The later PDUs of these streams were tried under what is now an old setting.
        let mut recovered = Vec::new();
        for (index, waiting) in pdus.iter().enumerate() {
            let stream = &self.streams.all[waiting.stream];
            let is_sound =
                |it: &Opened<&[u8]>| stream.confirms(*it) && !recovered.contains(&waiting.stream);
            if let Some(opened) = burst.get(index).filter(is_sound) {
                self.settle(waiting, Some(opened), true)?;
                continue;
            }
            let end = (index + 1).next_multiple_of(STRETCH_LEN).min(pdus.len());
            let opened = self.open_with_care(&pdus[index..end], &mut recovered);
            let opened = opened.as_ref().map(Opened::borrowed);
            let is_good = opened.is_some_and(|it| self.streams.all[waiting.stream].confirms(it));
            self.settle(waiting, opened, is_good)?;
        }
        self.burst = burst;
        Ok(())
    }

    /// Opens the first of `rest` from the last good COUNT, and failing that looks for a new setting.
    fn open_with_care(
        &mut self,
        rest: &[Waiting<'_>],
        recovered: &mut Vec<usize>,
    ) -> Option<Opened> {
        let waiting = &rest[0];
        let stream = &mut self.streams.all[waiting.stream];
        let opened = open(&mut self.engine, stream, waiting.pdu);
        let tried = stream.setting().zip(opened.as_ref().map(Opened::borrowed));
        let is_explained =
            tried.is_some_and(|(setting, it)| setting.confirms(it) || setting.was_altered(it));
        let attempt = stream.failures_in_a_row + 1;
        let is_due = attempt <= 8 || attempt.is_power_of_two() || attempt.is_multiple_of(256);
        if is_explained || !is_due || waiting.pdu.len() > MAX_PDU_LEN {
            return opened;
        }
        let limit = self.credit.clamp(0, RECOVERY_LIMIT).cast_unsigned();
        let mut pdus = Vec::new();
        for next in rest.iter().filter(|it| it.stream == waiting.stream) {
            if pdus.len() < SAMPLES && pdus.iter().all(|it| it != next.pdu) {
                pdus.push(next.pdu.to_vec());
            }
        }
        let (spent, found) = stream.search_again(
            &pdus,
            waiting.at.time,
            self.keyring,
            &mut self.engine,
            limit,
        );
        self.credit -= spent.cast_signed();
        if found {
            recovered.push(waiting.stream);
            open(&mut self.engine, stream, waiting.pdu)
        } else {
            opened
        }
    }

    /// Counts the PDU, writes its packet, and moves its stream on. It `is_good` if its setting
    /// confirms it.
    #[inline(always)]
    fn settle(
        &mut self,
        waiting: &Waiting<'_>,
        opened: Option<Opened<&[u8]>>,
        is_good: bool,
    ) -> anyhow::Result<()> {
        self.credit += CREDIT_PER_PDU;
        let stream = &mut self.streams.all[waiting.stream];
        let failure = match (&mut stream.lock, opened) {
            (Err(miss), _) => Some(Cause::Unopened(*miss)),
            (Ok(_), None) => Some(Cause::Length),
            (Ok(lock), Some(opened)) => {
                if is_good || lock.setting.was_altered(opened) {
                    lock.count = opened.count;
                }
                lock.cursor = lock.count;
                if is_good && opened.sdu.is_empty() {
                    // An SDAP end marker, which is all header.
                    self.report.add_other(Other::Control);
                    return Ok(());
                }
                let numbering = stream.radio.as_ref().filter(|_| is_good);
                let bearer = numbering.map(|it| (it.numbering, it.layout.direction));
                if bearer.is_some_and(|it| self.repeats.is_repeat(it, opened.count, opened.sdu)) {
                    self.report.add_other(Other::Duplicate);
                    return Ok(());
                }
                if is_good || opened.mac == Mac::Wrong {
                    (self.output).packet(waiting.at, &stream.origin, lock, opened)?;
                }
                match opened.mac {
                    Mac::Wrong => Some(Cause::WrongMac),
                    _ if !is_good => Some(Cause::Garbled),
                    mac => {
                        self.report.add_success(mac);
                        None
                    }
                }
            }
        };
        match failure {
            None => (stream.deciphered, stream.failures_in_a_row) = (stream.deciphered + 1, 0),
            Some(cause) => {
                stream.failed += 1;
                stream.trouble.get_or_insert((waiting.at, cause));
                stream.failures_in_a_row += 1;
                self.report
                    .add_failure(&self.output.files, waiting.at, cause);
            }
        }
        Ok(())
    }
}

fn open(engine: &mut Engine, stream: &Stream, pdu: &[u8]) -> Option<Opened> {
    let lock = stream.lock.as_ref().ok()?;
    let count = lock.setting.count(pdu, lock.count);
    burst::open_all(engine, [(&lock.setting, count, pdu)]).pop()?
}
