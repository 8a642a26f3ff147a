//! NIA3: the sum of the 32-bit windows of ZUC's keystream that start where the message has a one
//! (TS 35.221 4.5). With the message's bits reversed, that is part of a carry-less product.

use super::Macs;
use super::lanes::{MAX_LANES, Piece, Streams};
use super::selection::Selection;
use super::vector::pattern::{HIGH_TO_LOW, SWAP_WORD_PAIRS};
use super::vector::{HIGH_HIGH, LOW_LOW, Vector};
use super::zuc::Zuc;
use crate::crypto::Job;
use crate::crypto::tables::table;

#[inline(always)]
pub(super) fn mac<V: Vector>(jobs: &[Job<'_>], selection: Selection, macs: &mut Macs) {
    let mut streams = Streams::new();
    for &index in selection
        .longest_first(|index| jobs[index].pdu.len())
        .iter()
    {
        let job = &jobs[usize::from(index)];
        let len = last_word(job.message().len()) + 4;
        streams.add(
            index.into(),
            job.suite.integrity_key.key(),
            job.nonce.integrity_iv(),
            len,
        );
    }

    let mut sums = [Sum::new(); MAX_LANES];
    streams.run::<V, Zuc>(
        #[inline(always)]
        |piece: Piece<V>| {
            let sum = &mut sums[piece.lane];
            sum.add(
                extended(jobs[piece.job].message(), piece.offset),
                *piece.keystream,
            );
            if piece.is_last {
                macs[piece.job] = std::mem::replace(sum, Sum::new()).finish();
            }
        },
    );
}

/// The offset of the keystream word that masks the MAC of `len` bytes.
#[inline(always)]
fn last_word(len: usize) -> usize {
    len.next_multiple_of(4) + 4
}

/// The message from `offset` on. The standard adds two more windows, at the message's end and at
/// the last word, so those places get a one.
#[inline(always)]
fn extended<V: Vector>(message: &[u8], offset: usize) -> V {
    if let Some(bytes) = message.get(offset..offset + V::BYTES) {
        return V::load(bytes);
    }
    const CENTRE: usize = 128;
    static ONE: [u8; 2 * CENTRE + 64] = table!(|i| if i == CENTRE { 0x80 } else { 0 });
    V::load_padded(message.get(offset..).unwrap_or_default())
        | V::load(&ONE[CENTRE + offset - message.len()..])
        | V::load(&ONE[CENTRE + offset - last_word(message.len())..])
}

#[derive(Clone, Copy)]
struct Sum<V> {
    /// Each block's second word holds a share of the MAC.
    shares: V,
    previous_bits: V,
}

impl<V: Vector> Sum<V> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            shares: V::zeroed(),
            previous_bits: V::zeroed(),
        }
    }

    /// 64 bits of keystream meet the windows that start among them, in bits 32 to 63 of the
    /// product, and those that start in the 64 bits before, in bits 96 to 127.
    #[inline(always)]
    fn add(&mut self, message: V, keystream: V) {
        let keystream = keystream.shuffle(SWAP_WORD_PAIRS);
        let bits = message.reverse_bits();
        let earlier = bits.delay_halves(self.previous_bits);
        let spill = products(earlier, keystream).shuffle(HIGH_TO_LOW);
        self.shares = self.shares ^ products(bits, keystream) ^ spill;
        self.previous_bits = bits;
    }

    #[inline(always)]
    fn finish(self) -> u32 {
        let blocks: &[[u32; 4]] = bytemuck::cast_slice(std::slice::from_ref(&self.shares));
        blocks.iter().fold(0, |mac, block| mac ^ block[1])
    }
}

#[inline(always)]
fn products<V: Vector>(a: V, b: V) -> V {
    a.carryless::<LOW_LOW>(b) ^ a.carryless::<HIGH_HIGH>(b)
}
