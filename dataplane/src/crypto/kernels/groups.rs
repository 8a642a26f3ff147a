//! Sorts a window of jobs by the kernels that they need.

use super::selection::Selection;
use crate::crypto::suite::Pair;
use crate::crypto::{Cipher, Integrity, Job};

/// The jobs of a window, by algorithm.
#[derive(Default)]
pub(super) struct Groups {
    ciphers: [Selection; 4],
    integrities: [Selection; 4],
    /// Without a MAC-I, or with that of NIA0.
    pub(super) unchecked: Selection,
    /// NEA3 with NIA3. These are in none of the other groups.
    pub(super) zuc_pairs: Selection,
}

impl Groups {
    #[inline]
    pub(super) fn of(jobs: &[Job<'_>]) -> Self {
        let mut groups = Self::default();
        let first = jobs[0].pair;
        if jobs.iter().all(|job| job.pair == first) {
            groups.add(first, Selection::run(0, jobs.len()));
        } else {
            // No branch on a job's algorithms, which the processor could not predict.
            let mut by_pair = [Selection::default(); Pair::CODES];
            let mut present = Selection::default();
            for (index, job) in jobs.iter().enumerate() {
                by_pair[job.pair.code()] |= Selection::run(index, 1);
                present |= Selection::run(job.pair.code(), 1);
            }
            for selection in present.map(|code| by_pair[code]) {
                groups.add(jobs[selection.0.ilog2() as usize].pair, selection);
            }
        }
        groups
    }

    #[inline]
    fn add(&mut self, pair: Pair, selection: Selection) {
        match (pair.cipher(), pair.integrity()) {
            (Cipher::Nea3, Some(Integrity::Nia3)) => self.zuc_pairs |= selection,
            (cipher, Some(integrity)) => {
                self.ciphers[cipher as usize] |= selection;
                self.integrities[integrity as usize] |= selection;
            }
            (cipher, None) => self.ciphers[cipher as usize] |= selection,
        }
        if pair.integrity().is_none_or(Integrity::is_null) {
            self.unchecked |= selection;
        }
    }

    #[inline]
    pub(super) fn cipher(&self, cipher: Cipher) -> Selection {
        self.ciphers[cipher as usize]
    }

    #[inline]
    pub(super) fn integrity(&self, integrity: Integrity) -> Selection {
        self.integrities[integrity as usize]
    }
}
