//! One direction of one bearer, and all of those in a capture.

use std::cell::OnceCell;
use std::sync::Arc;
use std::time::Duration;

use ahash::AHashMap;
use anyhow::ensure;
use upsec_dataplane::crypto::{Engine, MAX_PDU_LEN};

use super::Options;
use super::burst;
use super::keyring::{Keyring, Lookup};
use super::pdu::{Layout, Origin, Pdu, RadioStream};
use super::report::Cause;
use super::search::{Budget, Finding, Miss, Search};
use super::setting::{Opened, Setting};
use super::story::UeId;
use crate::Watcher;
use crate::follow::Moment;

const MAX_STREAMS: usize = 1 << 18;
pub(super) const SAMPLES: usize = 8;
/// Streams that come after this much is held get no samples, and a short search in the last pass.
const MAX_SAMPLE_BYTES: usize = 64 << 20;

/// The streams in the order of their first PDUs.
#[derive(Default)]
pub(super) struct Streams {
    pub(super) all: Vec<Stream>,
    indices: AHashMap<Origin, usize>,
    sample_bytes: usize,
}

pub(super) struct Stream {
    pub(super) origin: Origin,
    /// What the capture says of it.
    pub(super) layout: Layout,
    pub(super) radio: Option<Arc<RadioStream>>,
    pub(super) ue: Option<UeId>,
    /// The time of its first PDU.
    pub(super) start: Duration,
    pub(super) lock: Result<Box<Lock>, Miss>,
    pub(super) deciphered: u64,
    pub(super) failed: u64,
    /// Its first failure.
    pub(super) trouble: Option<(Moment, Cause)>,
    /// Failures since the last success.
    pub(super) failures_in_a_row: u64,
    samples: Vec<Vec<u8>>,
}

/// A stream's setting, and its place in the COUNTs.
pub(super) struct Lock {
    pub(super) setting: Setting,
    pub(super) first_count: u32,
    /// The COUNT of the latest PDU that was opened.
    pub(super) count: u32,
    /// The COUNT that the latest PDU seems to have, opened or still waiting.
    pub(super) cursor: u32,
    /// What the comments on its packets have in common.
    pub(super) label: OnceCell<String>,
}

impl Streams {
    /// The index of the stream of `pdu`, which is added if it is new.
    #[inline]
    pub(super) fn index_of(&mut self, pdu: &Pdu<'_>) -> anyhow::Result<usize> {
        match self.indices.get(&pdu.origin) {
            Some(&index) => Ok(index),
            None => self.add(pdu),
        }
    }

    #[cold]
    fn add(&mut self, pdu: &Pdu<'_>) -> anyhow::Result<usize> {
        ensure!(
            self.all.len() < MAX_STREAMS,
            "more than {MAX_STREAMS} streams at frame {}: split the capture",
            pdu.at.frame
        );
        self.all.push(Stream {
            origin: pdu.origin,
            layout: pdu.layout,
            radio: pdu.radio.cloned(),
            ue: pdu.radio.map(|it| it.ue),
            start: pdu.at.time,
            lock: Err(Miss::SearchLimit),
            deciphered: 0,
            failed: 0,
            trouble: None,
            failures_in_a_row: 0,
            samples: Vec::new(),
        });
        self.indices.insert(pdu.origin, self.all.len() - 1);
        Ok(self.all.len() - 1)
    }

    /// Keeps `pdu` if it is among the first of its stream. A repeated one would prove nothing new.
    pub(super) fn sample(&mut self, pdu: &Pdu<'_>) -> anyhow::Result<()> {
        let index = self.index_of(pdu)?;
        let samples = &mut self.all[index].samples;
        let has_room = samples.len() < SAMPLES && self.sample_bytes < MAX_SAMPLE_BYTES;
        if has_room && pdu.bytes.len() <= MAX_PDU_LEN && samples.iter().all(|it| it != pdu.bytes) {
            self.sample_bytes += pdu.bytes.len() + size_of::<Vec<u8>>();
            samples.push(pdu.bytes.to_vec());
        }
        Ok(())
    }

    /// Searches for the setting of each stream that has samples, and lets go of those. Returns
    /// the stories that a key has shown to be of one UE.
    pub(super) fn search(
        &mut self,
        keyring: &Keyring<'_>,
        options: &Options,
        watcher: &dyn Watcher,
    ) -> Vec<[UeId; 2]> {
        let mut same = Vec::new();
        let mut sampled: Vec<_> = self
            .all
            .iter_mut()
            .filter(|it| !it.samples.is_empty())
            .collect();
        let mut budget = Budget::new(
            options.search_limit,
            sampled.len(),
            watcher,
            &options.interrupt,
        );
        for group in sampled.chunks_mut(Budget::GROUP_LEN) {
            let searches = group.iter().map(|it| {
                Search::new(
                    it.lookup(keyring, it.layout, it.start),
                    &it.samples,
                    options.backend,
                )
            });
            let mut searches: Vec<_> = searches.collect();
            budget.run(&mut searches);
            let outcomes: Vec<_> = searches
                .into_iter()
                .map(|it| it.outcome(options.trust_keys))
                .collect();
            for (stream, outcome) in group.iter_mut().zip(outcomes) {
                if let Some((one, other)) = stream.ue.zip(stream.owner(outcome.as_ref().ok())) {
                    same.push([one, other]);
                }
                let announced = stream
                    .lookup(keyring, stream.layout, stream.start)
                    .announced_ue();
                stream.ue = stream.owner(outcome.as_ref().ok()).or(announced);
                (stream.lock, stream.samples) = (outcome.map(Lock::new), Vec::new());
            }
        }
        same
    }
}

impl Stream {
    pub(super) fn setting(&self) -> Option<&Setting> {
        self.lock.as_deref().ok().map(|it| &it.setting)
    }

    pub(super) fn confirms(&self, opened: Opened<&[u8]>) -> bool {
        self.setting().is_some_and(|it| it.confirms(opened))
    }

    /// Looks for a setting under which the first of `pdus` proves itself, with the help of those
    /// that follow it, as after a change of keys or a gap in the capture. Returns what the search
    /// spent, and whether it found one.
    pub(super) fn search_again(
        &mut self,
        pdus: &[Vec<u8>],
        time: Duration,
        keyring: &Keyring<'_>,
        engine: &mut Engine,
        limit: u64,
    ) -> (u64, bool) {
        let lock = self.lock.as_deref().ok();
        let known = lock.map_or(self.layout, |lock| lock.layout(self.layout));
        let hint = lock.map(|it| (it.count >> it.setting.format.sn_bits()).saturating_sub(1));
        let lookup = self.lookup(keyring, known, time);
        let mut search = Search::new(lookup, pdus, engine.backend()).for_first_pdu(hint);
        let spent = search.run(limit);
        let opens_first = |it: &Finding| {
            let opened = burst::open_all(engine, [(&it.setting, it.count, &pdus[0][..])]);
            matches!(&opened[..], [Some(opened)] if it.setting.confirms(opened.borrowed()))
        };
        let Some(finding) = search.proof().filter(opens_first) else {
            return (spent, false);
        };

        let first_count = lock.map_or(finding.count, |it| it.first_count);
        self.ue = self.ue.or(self.owner(Some(&finding)));
        self.lock = Ok(Box::new(Lock {
            first_count,
            ..*Lock::new(finding)
        }));
        (spent, true)
    }

    fn lookup<'a>(&'a self, keyring: &'a Keyring<'a>, known: Layout, time: Duration) -> Lookup<'a> {
        Lookup {
            keyring,
            origin: self.origin,
            known,
            radio: self.radio.as_deref(),
            time,
        }
    }

    /// Any UE's key opens what is not protected, so that shows nothing.
    fn owner(&self, finding: Option<&Finding>) -> Option<UeId> {
        let of_key = finding
            .filter(|it| it.setting.is_keyed())
            .and_then(|it| it.ue);
        of_key.or(self.ue)
    }
}

impl Lock {
    fn new(Finding { setting, count, .. }: Finding) -> Box<Self> {
        Box::new(Self {
            setting,
            first_count: count,
            count,
            cursor: count,
            label: OnceCell::new(),
        })
    }

    /// What a bearer keeps when its keys change. With its protection, no forged PDU can turn that off.
    fn layout(&self, of_capture: Layout) -> Layout {
        let setting = &self.setting;
        let keyed = setting.is_keyed().then_some(setting);
        Layout {
            drb: keyed.map(|it| it.drb).or(of_capture.drb),
            direction: keyed.map(|it| it.direction).or(of_capture.direction),
            format: Some(setting.format),
            has_mac: setting.suite.mac_len() > 0,
            is_ciphered: !setting.suite.cipher().is_null(),
            ..of_capture
        }
    }
}
