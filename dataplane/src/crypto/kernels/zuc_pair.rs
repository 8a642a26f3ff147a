//! NEA3 with NIA3 in one pass. Each needs a whole ZUC keystream, so a packet's two generators run
//! side by side, which halves the wait for the longest packet of a burst.

use std::mem;

use super::correlation::{Sum, keystream_len};
use super::generators::Purpose;
use super::lanes::{self, Consumer};
use super::selection::Selection;
use super::stream::cipher_start;
use super::vector::Vector;
use super::zuc::Zuc;
use crate::buffer::prefetch;
use crate::crypto::{Job, MAC_LEN, MAX_CLEAR_LEN};

#[inline(always)]
pub(super) fn run<V: Vector, const PROTECT: bool>(jobs: &mut [Job<'_>], selection: Selection) {
    let mut queue = selection.longest_first(jobs, 0);
    lanes::run::<V, Zuc, _, 2>(&mut queue, Pass::<V, PROTECT>::new);
}

/// The header shifts the cipher's pieces against the MAC's, so whichever comes second, the cipher
/// in a transmitter and the MAC in a receiver, runs one piece behind.
struct Pass<'a, V, const PROTECT: bool> {
    sum: Sum<V>,
    held_back: V,
    /// Of the next piece.
    offset: usize,
    pdu: &'a mut [u8],
    clear_len: usize,
    accepted: &'a mut bool,
}

impl<V: Vector, const PROTECT: bool> Consumer<V, 2> for Pass<'_, V, PROTECT> {
    const PURPOSES: [Purpose; 2] = [Purpose::Cipher, Purpose::Integrity];

    #[inline(always)]
    fn wants(&self) -> usize {
        keystream_len(self.pdu.len() - MAC_LEN)
    }

    #[inline(always)]
    fn consume(&mut self, [for_cipher, for_mac]: [V; 2]) -> bool {
        let offset = self.offset;
        self.offset += V::BYTES;
        let behind = offset.wrapping_sub(V::BYTES);
        let late = mem::replace(
            &mut self.held_back,
            if PROTECT { for_cipher } else { for_mac },
        );

        // Far from both ends, one check of the bounds serves the whole step.
        if let Some(bytes) = self
            .pdu
            .get_mut(behind..offset + V::BYTES + MAX_CLEAR_LEN + 1)
        {
            prefetch(bytes.as_ptr().wrapping_add(3 * V::BYTES));
            let clear_len = self.clear_len.min(MAX_CLEAR_LEN);
            if PROTECT {
                self.sum.add_piece(V::load(&bytes[V::BYTES..]), for_mac);
                cipher_start(&mut bytes[clear_len..], late);
            } else {
                self.sum.add_piece(V::load(bytes), late);
                cipher_start(&mut bytes[V::BYTES + clear_len..], for_cipher);
            }
            return false;
        }
        if PROTECT {
            self.authenticate(offset, for_mac);
        }
        if offset > 0 {
            self.catch_up(behind, late);
        }
        if !PROTECT {
            self.cipher(offset, for_cipher);
        }
        let is_done = self.offset >= self.wants();
        if is_done {
            self.finish();
        }
        is_done
    }
}

impl<'a, V: Vector, const PROTECT: bool> Pass<'a, V, PROTECT> {
    #[inline(always)]
    fn new(job: &'a mut Job<'_>) -> Self {
        if PROTECT {
            // Keystream and MAC are both XORed in, so either may come first.
            job.set_mac_field(0);
        }
        Self {
            sum: Sum::new(),
            held_back: V::zeroed(),
            offset: 0,
            pdu: job.pdu,
            clear_len: job.clear_len.into(),
            accepted: &mut job.accepted,
        }
    }

    #[inline(always)]
    fn finish(&mut self) {
        self.catch_up(self.offset - V::BYTES, self.held_back);
        let field = self.pdu.last_chunk_mut().expect("there is a MAC-I");
        let sum = u32::from_be_bytes(*field) ^ self.sum.mac();
        if PROTECT {
            *field = sum.to_be_bytes();
        } else {
            *self.accepted = sum == 0;
        }
    }

    #[inline(always)]
    fn catch_up(&mut self, offset: usize, keystream: V) {
        if PROTECT {
            self.cipher(offset, keystream);
        } else {
            self.authenticate(offset, keystream);
        }
    }

    #[inline(always)]
    fn cipher(&mut self, offset: usize, keystream: V) {
        if let Some(bytes) = self.pdu.get_mut(self.clear_len + offset..) {
            cipher_start(bytes, keystream);
        }
    }

    #[inline(always)]
    fn authenticate(&mut self, offset: usize, keystream: V) {
        self.sum
            .add(&self.pdu[..self.pdu.len() - MAC_LEN], offset, keystream);
    }
}
