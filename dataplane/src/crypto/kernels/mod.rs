//! The vector kernels, each written once for any [`Vector`].
//!
//! | Algorithm | A vector holds | Module |
//! |---|---|---|
//! | NEA2 | consecutive blocks of one packet, or one block from each of several short ones | [`ctr`] |
//! | NIA2, NIA1 | one block from each of several packets | [`cmac`], [`polynomial`], on [`chain`] |
//! | NEA1, NEA3, NIA3 | one word from each of many generators | [`stream`], [`correlation`], [`zuc_pair`], on [`lanes`] of [`generators`] |
//!
//! No kernel branches on a secret or indexes memory by one. Everything is inlined into a call of
//! [`Vector::enter`], since only there may the compiler use the instructions.

mod chain;
mod cmac;
mod correlation;
mod ctr;
mod generators;
mod groups;
mod lanes;
pub(super) mod nibbles;
pub(super) mod partial;
mod polynomial;
mod round_keys;
pub(super) mod sbox;
mod selection;
mod snow3g;
mod stream;
pub(super) mod vector;
mod zuc;
mod zuc_pair;

use super::engine::Operation;
use super::{Cipher, Integrity, Job};
use groups::Groups;
use selection::WINDOW;
use snow3g::Snow3g;
use vector::Vector;
use zuc::Zuc;

/// Runs a kernel with the vector's instructions, unless no job needs it.
macro_rules! launch {
    ($kernel:expr, $jobs:ident, $selection:expr $(, $operation:expr)?) => {
        let selection = $selection;
        if !selection.is_empty() {
            V::enter(
                #[inline(always)]
                || $kernel($jobs, selection $(, $operation)?),
            );
        }
    };
}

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
    for index in groups.integrity(Integrity::Nia0) {
        jobs[index].set_mac_field(0);
    }
    authenticate::<V>(jobs, groups, Operation::Protect);
    cipher::<V>(jobs, groups);
    launch!(zuc_pair::run::<V, true>, jobs, groups.zuc_pairs);
}

fn unprotect<V: Vector>(jobs: &mut [Job<'_>], groups: &Groups) {
    cipher::<V>(jobs, groups);
    for index in groups.unchecked {
        jobs[index].accepted = true;
    }
    authenticate::<V>(jobs, groups, Operation::Unprotect);
    launch!(zuc_pair::run::<V, false>, jobs, groups.zuc_pairs);
}

fn cipher<V: Vector>(jobs: &mut [Job<'_>], groups: &Groups) {
    use Cipher::{Nea1, Nea2, Nea3};
    launch!(stream::apply::<V, Snow3g>, jobs, groups.cipher(Nea1));
    launch!(ctr::apply::<V>, jobs, groups.cipher(Nea2));
    launch!(stream::apply::<V, Zuc>, jobs, groups.cipher(Nea3));
}

fn authenticate<V: Vector>(jobs: &mut [Job<'_>], groups: &Groups, operation: Operation) {
    let [nia1, nia2, nia3] = [Integrity::Nia1, Integrity::Nia2, Integrity::Nia3];
    launch!(
        polynomial::mac::<V>,
        jobs,
        groups.integrity(nia1),
        operation
    );
    launch!(cmac::mac::<V>, jobs, groups.integrity(nia2), operation);
    launch!(
        correlation::mac::<V>,
        jobs,
        groups.integrity(nia3),
        operation
    );
}
