//! NIA3: the sum of the 32-bit windows of ZUC's keystream that start where the message has a one
//! (TS 35.221 4.5). With the message's bits reversed, that is part of a carry-less product.

use super::generators::Purpose;
use super::lanes::{self, Consumer};
use super::selection::Selection;
use super::vector::pattern::{HIGH_TO_LOW, SWAP_WORD_PAIRS};
use super::vector::{HIGH_HIGH, LOW_LOW, Vector};
use super::zuc::Zuc;
use crate::buffer::prefetch;
use crate::crypto::Job;
use crate::crypto::engine::Operation;
use crate::crypto::tables::table;

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &mut [Job<'_>], selection: Selection, operation: Operation) {
    let mut queue = selection.longest_first(jobs, 0);
    lanes::run::<V, Zuc, _, 1>(&mut queue, |job| Check {
        sum: Sum::new(),
        offset: 0,
        job,
        operation,
    });
}

struct Check<'a, 'b, V> {
    sum: Sum<V>,
    offset: usize,
    job: &'a mut Job<'b>,
    operation: Operation,
}

impl<V: Vector> Consumer<V, 1> for Check<'_, '_, V> {
    const PURPOSES: [Purpose; 1] = [Purpose::Integrity];

    #[inline(always)]
    fn wants(&self) -> usize {
        keystream_len(self.job.message().len())
    }

    #[inline(always)]
    fn consume(&mut self, [keystream]: [V; 1]) -> bool {
        self.sum.add(self.job.message(), self.offset, keystream);
        self.offset += V::BYTES;
        let is_done = self.offset >= self.wants();
        if is_done {
            self.job.conclude(self.operation, self.sum.mac());
        }
        is_done
    }
}

/// Two words more than the message has. The last one masks the MAC.
#[inline(always)]
pub(super) fn keystream_len(message_len: usize) -> usize {
    message_len.next_multiple_of(4) + 8
}

/// A MAC in the making.
pub(super) struct Sum<V> {
    /// Each block's second word holds a share of it.
    shares: V,
    previous_bits: V,
}

impl<V: Vector> Sum<V> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            shares: V::zeroed(),
            previous_bits: V::zeroed(),
        }
    }

    /// Takes the keystream from `offset` on.
    #[inline(always)]
    pub(super) fn add(&mut self, message: &[u8], offset: usize, keystream: V) {
        self.add_piece(extended(message, offset), keystream);
    }

    /// 64 bits of keystream meet the windows that start among them, in bits 32 to 63 of the
    /// product, and those that start in the 64 bits before, in bits 96 to 127.
    #[inline(always)]
    pub(super) fn add_piece(&mut self, bytes: V, keystream: V) {
        let keystream = keystream.shuffle(SWAP_WORD_PAIRS);
        let bits = bytes.reverse_bits();
        let earlier = bits.delay_halves(self.previous_bits);
        let spill = products(earlier, keystream).shuffle(HIGH_TO_LOW);
        self.shares = self.shares ^ products(bits, keystream) ^ spill;
        self.previous_bits = bits;
    }

    #[inline(always)]
    pub(super) fn mac(&self) -> u32 {
        let blocks: &[[u32; 4]] = bytemuck::cast_slice(std::slice::from_ref(&self.shares));
        blocks.iter().fold(0, |mac, block| mac ^ block[1])
    }
}

/// The message from `offset` on. The standard adds two more windows, at the message's end and at
/// the last word of keystream, so those places get a one.
#[inline(always)]
fn extended<V: Vector>(message: &[u8], offset: usize) -> V {
    if offset + V::BYTES <= message.len() {
        prefetch(message.as_ptr().wrapping_add(offset + 127));
        return V::load(&message[offset..]);
    }
    const CENTRE: usize = 128;
    static ONE: [u8; 2 * CENTRE] = table!(|i| if i == CENTRE { 0x80 } else { 0 });
    let last_word = keystream_len(message.len()) - 4;
    V::load_padded(&message[offset.min(message.len())..])
        | V::load(&ONE[CENTRE + offset - message.len()..])
        | V::load(&ONE[CENTRE + offset - last_word..])
}

#[inline(always)]
fn products<V: Vector>(a: V, b: V) -> V {
    a.carryless::<LOW_LOW>(b) ^ a.carryless::<HIGH_HIGH>(b)
}
