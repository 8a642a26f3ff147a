//! NIA3: the sum of the 32-bit windows of ZUC's keystream that start where the message has a one
//! (TS 35.221 4.5). With the message's bits reversed, that is part of a carry-less product.

use super::Macs;
use super::lanes::{Consumer, Streams};
use super::selection::Selection;
use super::vector::pattern::{HIGH_TO_LOW, SWAP_WORD_PAIRS};
use super::vector::{HIGH_HIGH, LOW_LOW, Vector};
use super::zuc::Zuc;
use crate::buffer::prefetch;
use crate::crypto::Job;
use crate::crypto::tables::table;

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &[Job<'_>], selection: Selection, macs: &mut Macs) {
    let order = selection.longest_first(jobs, 0);
    let mut streams = Streams::new();
    for &index in order.iter() {
        let job = &jobs[usize::from(index)];
        let (key, iv) = (&job.suite.integrity_key, job.nonce.integrity_iv());
        let sum = Sum::<V>::new(job.message());
        streams.add(key, iv, sum.last_word() + 4, sum);
    }
    streams.run::<V, Zuc>();
    for (&index, sum) in order.iter().zip(&streams.consumers) {
        macs[usize::from(index)] = sum.mac();
    }
}

struct Sum<'a, V> {
    /// Each block's second word holds a share of the MAC.
    shares: V,
    previous_bits: V,
    message: &'a [u8],
    offset: usize,
}

impl<V: Vector> Consumer<V> for Sum<'_, V> {
    /// 64 bits of keystream meet the windows that start among them, in bits 32 to 63 of the
    /// product, and those that start in the 64 bits before, in bits 96 to 127.
    #[inline(always)]
    fn consume(&mut self, keystream: V) -> bool {
        let keystream = keystream.shuffle(SWAP_WORD_PAIRS);
        let bits = self.next_bytes().reverse_bits();
        let earlier = bits.delay_halves(self.previous_bits);
        let spill = products(earlier, keystream).shuffle(HIGH_TO_LOW);
        self.shares = self.shares ^ products(bits, keystream) ^ spill;
        self.previous_bits = bits;
        self.offset += V::BYTES;
        self.offset > self.last_word()
    }
}

impl<'a, V: Vector> Sum<'a, V> {
    #[inline(always)]
    fn new(message: &'a [u8]) -> Self {
        Self {
            shares: V::zeroed(),
            previous_bits: V::zeroed(),
            message,
            offset: 0,
        }
    }

    /// The offset of the keystream word that masks the MAC.
    #[inline(always)]
    fn last_word(&self) -> usize {
        self.message.len().next_multiple_of(4) + 4
    }

    /// The standard adds two more windows, at the message's end and at the last word, so those
    /// places get a one.
    #[inline(always)]
    fn next_bytes(&self) -> V {
        let (message, offset) = (self.message, self.offset);
        if offset + V::BYTES <= message.len() {
            prefetch(message.as_ptr().wrapping_add(offset + 127));
            return V::load(&message[offset..]);
        }
        const CENTRE: usize = 128;
        static ONE: [u8; 2 * CENTRE] = table!(|i| if i == CENTRE { 0x80 } else { 0 });
        V::load_padded(&message[offset.min(message.len())..])
            | V::load(&ONE[CENTRE + offset - message.len()..])
            | V::load(&ONE[CENTRE + offset - self.last_word()..])
    }

    #[inline(always)]
    fn mac(&self) -> u32 {
        let blocks: &[[u32; 4]] = bytemuck::cast_slice(std::slice::from_ref(&self.shares));
        blocks.iter().fold(0, |mac, block| mac ^ block[1])
    }
}

#[inline(always)]
fn products<V: Vector>(a: V, b: V) -> V {
    a.carryless::<LOW_LOW>(b) ^ a.carryless::<HIGH_HIGH>(b)
}
