//! NEA1 and NEA3: the data XORed with a generator's keystream (TS 35.215 3, TS 35.221 3).

use std::mem;

use super::generators::{Algorithm, Purpose};
use super::lanes::{self, Consumer};
use super::selection::Selection;
use super::vector::Vector;
use super::vector::pattern::REVERSE_WORD_BYTES;
use crate::buffer::prefetch;
use crate::crypto::Job;

#[inline(always)]
pub(super) fn apply<V: Vector, A: Algorithm>(jobs: &mut [Job<'_>], selection: Selection) {
    lanes::run::<V, A, _, 1>(&mut selection.longest_first(jobs, 0), |job| {
        let body = job.body();
        prefetch(body.as_ptr());
        Rest(body)
    });
}

/// What is still to be ciphered.
struct Rest<'a>(&'a mut [u8]);

impl<V: Vector> Consumer<V, 1> for Rest<'_> {
    const PURPOSES: [Purpose; 1] = [Purpose::Cipher];

    #[inline(always)]
    fn wants(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    fn consume(&mut self, [keystream]: [V; 1]) -> bool {
        self.0 = cipher_start(mem::take(&mut self.0), keystream);
        self.0.is_empty()
    }
}

/// Ciphers as much of `bytes` as one vector of keystream covers, and gives the rest.
#[inline(always)]
pub(super) fn cipher_start<V: Vector>(bytes: &mut [u8], keystream: V) -> &mut [u8] {
    let keystream = keystream.shuffle(REVERSE_WORD_BYTES);
    if bytes.len() <= V::BYTES {
        keystream.xor_into(bytes);
        return &mut [];
    }
    let (start, rest) = bytes.split_at_mut(V::BYTES);
    (V::load(start) ^ keystream).store(start);
    prefetch(rest.as_ptr().wrapping_add(63));
    rest
}
