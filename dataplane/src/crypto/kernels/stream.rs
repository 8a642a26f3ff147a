//! NEA1 and NEA3: the data XORed with a generator's keystream (TS 35.215 3, TS 35.221 3).

use std::mem;

use super::lanes::{Consumer, Generator, Streams};
use super::selection::{Selection, WINDOW};
use super::vector::Vector;
use super::vector::pattern::REVERSE_WORD_BYTES;
use crate::buffer::prefetch;
use crate::crypto::Job;

#[inline(always)]
pub(super) fn apply<V: Vector, G: Generator>(jobs: &mut [Job<'_>], selection: Selection) {
    let order = selection.longest_first(jobs, 0);
    // Each job is taken out of here once, which is how it can be borrowed out of turn.
    let mut waiting = [const { None }; WINDOW];
    for (slot, job) in waiting.iter_mut().zip(jobs) {
        *slot = Some(job);
    }
    let mut streams = Streams::new();
    for &index in order.iter() {
        if let Some(job) = waiting[usize::from(index) % WINDOW].take() {
            let (key, iv) = (&job.suite.cipher_key, job.nonce.cipher_iv());
            let body = job.body();
            prefetch(body.as_ptr());
            streams.add(key, iv, body.len(), Rest(body));
        }
    }
    streams.run::<V, G>();
}

/// What is still to be ciphered.
struct Rest<'a>(&'a mut [u8]);

impl<V: Vector> Consumer<V> for Rest<'_> {
    #[inline(always)]
    fn consume(&mut self, keystream: V) -> bool {
        let keystream = keystream.shuffle(REVERSE_WORD_BYTES);
        if self.0.len() <= V::BYTES {
            keystream.xor_into(self.0);
            return true;
        }
        let (bytes, rest) = mem::take(&mut self.0).split_at_mut(V::BYTES);
        (V::load(bytes) ^ keystream).store(bytes);
        prefetch(rest.as_ptr().wrapping_add(63));
        self.0 = rest;
        false
    }
}
