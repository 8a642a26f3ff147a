//! Opening many PDUs in one call of the engine.

use std::mem;
use std::ops::Range;

use upsec_dataplane::crypto::{Engine, Job, MAX_PDU_LEN};

use super::setting::{Opened, Setting};
use crate::algorithms::Pair;

/// A PDU, with the setting and COUNT to open it under.
pub(super) type Attempt<'a> = (&'a Setting, u32, &'a [u8]);

/// Deciphered copies of PDUs. Its memory serves one burst after another.
#[derive(Default)]
pub(super) struct Burst {
    bytes: Vec<u8>,
    opened: Vec<Option<Opened<Range<usize>>>>,
}

impl Burst {
    /// Makes the `attempts`, in place of the last ones.
    pub(super) fn open(&mut self, engine: &mut Engine, attempts: &[Option<Attempt<'_>>]) {
        // Copied in the order in which they lie in memory, which the processor fetches fastest.
        let pdus = attempts.iter().map(|it| it.map_or(&[][..], |it| it.2));
        self.bytes.clear();
        pdus.clone().for_each(|it| self.bytes.extend_from_slice(it));
        let (mut rest, mut end) = (&mut self.bytes[..], 0);
        let mut copies = Vec::from_iter(pdus.map(|pdu| {
            end += pdu.len();
            (end - pdu.len()..end, rest.split_off_mut(..pdu.len()))
        }));

        let mut jobs = Vec::with_capacity(attempts.len());
        let mut made = Vec::with_capacity(attempts.len());
        for (index, (setting, count, _)) in alike_together(attempts) {
            let (place, copy) = mem::take(&mut copies[index]);
            let (nonce, clear_len) = (setting.nonce(count), setting.clear_len());
            if let Ok(job) = Job::new(&setting.suite, nonce, copy.unwrap_or_default(), clear_len) {
                let sdu = place.start + clear_len..place.end - setting.suite.mac_len();
                jobs.push(job);
                made.push((index, setting, count, sdu));
            }
        }
        engine.unprotect(&mut jobs);

        self.opened.clear();
        self.opened.resize(attempts.len(), None);
        for (job, (index, setting, count, sdu)) in jobs.iter().zip(made) {
            let mac = setting.verdict(job.is_accepted());
            self.opened[index] = Some(Opened { count, sdu, mac });
        }
    }

    /// What has come of an attempt. `None` if there was none, or its PDU has an impossible length.
    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<Opened<&[u8]>> {
        let opened = self.opened[index].as_ref()?;
        Some(opened.with_sdu(&self.bytes[opened.sdu.clone()]))
    }
}

/// The outcome of each attempt, as [`Burst::get`] gives it.
pub(super) fn open_all<'a>(
    engine: &mut Engine,
    attempts: impl IntoIterator<Item = Attempt<'a>>,
) -> Vec<Option<Opened>> {
    let attempts = Vec::from_iter(attempts.into_iter().map(Some));
    let mut burst = Burst::default();
    burst.open(engine, &attempts);
    let opened = (0..attempts.len()).map(|index| burst.get(index));
    Vec::from_iter(opened.map(|it| it.map(|it| it.with_sdu(it.sdu.to_vec()))))
}

/// The attempts with their indices, by algorithms and length. A vector's lanes are busy only while
/// the PDUs in them have both in common.
fn alike_together<'a>(
    attempts: &[Option<Attempt<'a>>],
) -> impl Iterator<Item = (usize, Attempt<'a>)> {
    // Plain numbers sort several times faster than tuples.
    let key = |(index, attempt): (usize, &Option<Attempt<'_>>)| {
        let (Setting { suite, .. }, _, pdu) = attempt.filter(|it| it.2.len() <= MAX_PDU_LEN)?;
        let pair = Pair::new(Some(suite.cipher()), suite.integrity());
        Some((pair.index() as u64) << 48 | (pdu.len() as u64) << 32 | index as u64)
    };
    let mut keys = Vec::with_capacity(attempts.len());
    keys.extend(attempts.iter().enumerate().filter_map(key));
    keys.sort_unstable();
    let indices = keys.into_iter().map(|key| key as u32 as usize);
    indices.filter_map(|index| Some((index, attempts[index]?)))
}
