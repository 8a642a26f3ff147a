//! The vector kernels, each written once for any [`Vector`].
//!
//! | Algorithm | A vector holds | Module |
//! |---|---|---|
//! | NEA2 | consecutive blocks of one packet | [`ctr`] |
//! | NIA2, NIA1 | one block from each of several packets | [`cmac`], [`polynomial`], on [`chain`] |
//! | NEA1, NEA3, NIA3 | one word from each of many generators | [`snow3g`], [`zuc`], on [`lanes`] |
//!
//! No kernel branches on a secret or indexes memory by one. Everything is inlined into a call of
//! [`Vector::enter`], since only there may the compiler use the instructions.

mod chain;
mod cmac;
mod correlation;
mod ctr;
mod lanes;
mod polynomial;
mod round_keys;
pub(super) mod sbox;
mod selection;
mod snow3g;
mod stream;
pub(super) mod vector;
mod zuc;

use super::engine::Operation;
use super::{Cipher, Integrity, Job};
use selection::{Selection, WINDOW};
use snow3g::Snow3g;
use vector::Vector;
use zuc::Zuc;

/// The MAC of each job in a window, as a big-endian number.
type Macs = [u32; WINDOW];

pub(super) fn run<V: Vector>(operation: Operation, jobs: &mut [Job<'_>]) {
    for window in jobs.chunks_mut(WINDOW) {
        let groups = Groups::of(window);
        match operation {
            Operation::Protect => protect::<V>(window, &groups),
            Operation::Unprotect => unprotect::<V>(window, &groups),
        }
    }
}

fn protect<V: Vector>(jobs: &mut [Job<'_>], groups: &Groups) {
    if !groups.with_mac_field.is_empty() {
        let macs = authenticate::<V>(jobs, groups);
        for index in groups.with_mac_field {
            if let Some(field) = jobs[index].pdu.last_chunk_mut() {
                *field = macs[index].to_be_bytes();
            }
        }
    }
    cipher::<V>(jobs, groups);
}

fn unprotect<V: Vector>(jobs: &mut [Job<'_>], groups: &Groups) {
    cipher::<V>(jobs, groups);
    jobs.iter_mut().for_each(|job| job.accepted = true);
    let checked = groups.with_mac_field - groups.integrity(Integrity::Nia0);
    if !checked.is_empty() {
        let macs = authenticate::<V>(jobs, groups);
        for index in checked {
            // One comparison of whole words takes the same time wherever they differ.
            let received = jobs[index].pdu.last_chunk().copied();
            jobs[index].accepted = received.map(u32::from_be_bytes) == Some(macs[index]);
        }
    }
}

/// Runs a kernel with the vector's instructions, unless no job needs it.
macro_rules! launch {
    ($kernel:expr, $jobs:ident, $selection:expr $(, $output:expr)?) => {
        let selection = $selection;
        if !selection.is_empty() {
            V::enter(
                #[inline(always)]
                || $kernel($jobs, selection $(, $output)?),
            );
        }
    };
}

fn cipher<V: Vector>(jobs: &mut [Job<'_>], groups: &Groups) {
    use Cipher::{Nea1, Nea2, Nea3};
    launch!(stream::apply::<V, Snow3g>, jobs, groups.cipher(Nea1));
    launch!(ctr::apply::<V>, jobs, groups.cipher(Nea2));
    launch!(stream::apply::<V, Zuc>, jobs, groups.cipher(Nea3));
}

#[inline(always)]
fn authenticate<V: Vector>(jobs: &[Job<'_>], groups: &Groups) -> Macs {
    use Integrity::{Nia1, Nia2, Nia3};
    let mut macs = [0; WINDOW];
    launch!(
        polynomial::mac::<V>,
        jobs,
        groups.integrity(Nia1),
        &mut macs
    );
    launch!(cmac::mac::<V>, jobs, groups.integrity(Nia2), &mut macs);
    launch!(
        correlation::mac::<V>,
        jobs,
        groups.integrity(Nia3),
        &mut macs
    );
    macs
}

/// The jobs of a window, by algorithm.
struct Groups {
    ciphers: [Selection; 4],
    integrities: [Selection; 4],
    with_mac_field: Selection,
}

impl Groups {
    #[inline]
    fn of(jobs: &[Job<'_>]) -> Self {
        let mut groups = Self {
            ciphers: Default::default(),
            integrities: Default::default(),
            with_mac_field: Selection::default(),
        };
        // Neighbours mostly agree, so a run at a time is quicker than a job at a time.
        let mut start = 0;
        for run in jobs.chunk_by(|a, b| a.pair == b.pair) {
            let selection = Selection::run(start, run.len());
            let (cipher, integrity) = (run[0].pair.cipher(), run[0].pair.integrity());
            groups.ciphers[cipher as usize] |= selection;
            if let Some(integrity) = integrity {
                groups.integrities[integrity as usize] |= selection;
                groups.with_mac_field |= selection;
            }
            start += run.len();
        }
        groups
    }

    fn cipher(&self, cipher: Cipher) -> Selection {
        self.ciphers[cipher as usize]
    }

    fn integrity(&self, integrity: Integrity) -> Selection {
        self.integrities[integrity as usize]
    }
}
