//! Runs MACs in which each block waits for the one before, many packets abreast.
//!
//! Each 128-bit lane takes one message. They are sorted by falling length, so the lanes still at
//! work are always the first ones, and fewer vectors are needed as messages end.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::cast;

use super::vector::{Vector, each_block, vectors};
use crate::crypto::Block;

/// The most vectors in a batch, and the most messages.
pub(super) const MAX_CHAINS: usize = 8;
pub(super) const MAX_MESSAGES: usize = MAX_CHAINS * 4;

/// A block for each message of a batch.
pub(super) type Blocks<V> = [V; MAX_CHAINS];

/// The keys of one vector's messages.
pub(super) trait Chain<V>: Sized {
    /// The states after one more block.
    fn absorb<const N: usize>(keys: &[Self; N], states: [V; N], blocks: [V; N]) -> [V; N];
}

/// Messages cut into blocks. Only the first and the last of each are copied.
pub(super) struct Batch<'a, V> {
    firsts: Blocks<V>,
    lasts: Blocks<V>,
    /// Where each lane reads the blocks in between.
    middles: [*const Block; MAX_MESSAGES],
    /// How many blocks come before the last.
    leading: [u16; MAX_MESSAGES],
    len: usize,
    messages: PhantomData<&'a [u8]>,
}

impl<'a, V: Vector> Batch<'a, V> {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            firsts: [V::zeroed(); _],
            lasts: [V::zeroed(); _],
            middles: [std::ptr::null(); _],
            leading: [0; _],
            len: 0,
            messages: PhantomData,
        }
    }

    /// Adds `prefix ‖ bytes`, which must have no more blocks than the message before. `finish` gets
    /// the last block, little-endian and padded with zeros, and how many bytes it really has.
    #[inline(always)]
    pub(super) fn push(
        &mut self,
        prefix: Option<[u8; 8]>,
        bytes: &'a [u8],
        finish: impl FnOnce(u128, usize) -> u128,
    ) {
        let prefix_len = if prefix.is_some() { 8 } else { 0 };
        let len = prefix_len + bytes.len();
        let leading = len.saturating_sub(1) / 16;
        let last_len = len - 16 * leading;

        let (first, last);
        if let (Some(&head), Some(&tail)) = (bytes.first_chunk::<16>(), bytes.last_chunk()) {
            let [head_start, _]: [[u8; 8]; 2] = cast(head);
            first = prefix.map_or(head, |prefix| cast([prefix, head_start]));
            last = u128::from_le_bytes(tail) >> (8 * (16 - last_len));
        } else {
            let blocks = join_short(prefix, bytes);
            (first, last) = (blocks[0], u128::from_le_bytes(blocks[leading]));
        }
        let lane = self.len;
        each_block(&mut self.firsts)[lane] = first;
        each_block(&mut self.lasts)[lane] = finish(last, last_len).to_le_bytes();
        self.middles[lane] = bytes.as_ptr().wrapping_add(16 - prefix_len).cast();
        self.leading[lane] = leading as u16;
        self.len += 1;
    }

    /// Absorbs each message into its lane of `states`.
    #[inline(always)]
    pub(super) fn digest<C: Chain<V>>(&mut self, keys: &[C], states: &mut Blocks<V>) {
        let pairs = self.leading.iter().zip(&self.leading[1..]);
        assert!(pairs.fold(true, |sorted, (a, b)| sorted & (a >= b)));

        let mut running = *states;
        absorb_one(keys, &mut running, &self.firsts);
        let mut active = self.len;
        while active > 0 && self.leading[active - 1] == 0 {
            active -= 1;
        }
        // An idle lane reads the longest message again, and its state is ignored.
        let longest = self.middles[0];
        self.middles[active..].fill(longest);
        let mut done = 0;
        while active > 0 {
            let shortest = self.leading[active - 1];
            let end = usize::from(shortest) - 1;
            let keys = &keys[..active.div_ceil(V::BLOCKS)];
            // SAFETY: every lane points at the middle of an active message, which has `leading - 1`
            // blocks, and they are sorted.
            unsafe { absorb_many(keys, &mut running, &self.middles, done..end) };
            done = end;
            while active > 0 && self.leading[active - 1] == shortest {
                active -= 1;
                each_block(states)[active] = each_block(&mut running)[active];
                self.middles[active] = longest;
            }
        }
        absorb_one(keys, states, &self.lasts);
    }
}

#[cold]
fn join_short(prefix: Option<[u8; 8]>, bytes: &[u8]) -> [Block; 2] {
    let mut blocks = [[0; 16]; 2];
    let message = prefix.iter().flatten().chain(bytes);
    for (slot, &byte) in blocks.as_flattened_mut().iter_mut().zip(message) {
        *slot = byte;
    }
    blocks
}

#[inline(always)]
fn absorb_one<V: Vector, C: Chain<V>>(keys: &[C], states: &mut Blocks<V>, blocks: &Blocks<V>) {
    for ((key, state), &block) in keys.iter().zip(states).zip(blocks) {
        [*state] = C::absorb(std::array::from_ref(key), [*state], [block]);
    }
}

/// Absorbs the given blocks of each source, into as many vectors as there are keys.
///
/// # Safety
/// Every source must be valid for reading `blocks.end` blocks.
#[inline(always)]
unsafe fn absorb_many<V: Vector, C: Chain<V>>(
    keys: &[C],
    states: &mut Blocks<V>,
    sources: &[*const Block; MAX_MESSAGES],
    blocks: Range<usize>,
) {
    // Loads bound this kernel, so blocks are read in pairs, after a single one if need be.
    let pairs = blocks.start + blocks.len() % 2..blocks.end;
    if pairs.start != blocks.start {
        // SAFETY: the caller vouches for every block below `blocks.end`.
        let block = |lane: usize| unsafe { *sources[lane].add(blocks.start) };
        for (i, (key, state)) in keys.iter().zip(&mut *states).enumerate() {
            let input = V::gather(|lane| block(i * V::BLOCKS + lane));
            [*state] = C::absorb(std::array::from_ref(key), [*state], [input]);
        }
    }
    // A loop for each number of vectors, so that the states stay in registers.
    macro_rules! by_count {
        ($($count:literal)*) => {$(
            if $count <= V::CHAINS && let Ok(keys) = <&[C; $count]>::try_from(keys) {
                let mut running = vectors!($count, |i| states[i]);
                for block in pairs.step_by(2) {
                    let input: [[V; 2]; $count] = vectors!($count, |i| V::gather_pairs(|lane| {
                        let source = load_here(&sources[i * V::BLOCKS + lane]);
                        // SAFETY: as above, and `pairs` has an even length.
                        unsafe { *source.add(block).cast() }
                    }));
                    running = C::absorb(keys, running, vectors!($count, |i| input[i][0]));
                    running = C::absorb(keys, running, vectors!($count, |i| input[i][1]));
                }
                return states[..$count].copy_from_slice(&running);
            }
        )*};
    }
    V::enter(
        #[inline(always)]
        || {
            by_count!(1 2 3 4 5 6 7 8);
        },
    );
}

/// A load that the compiler may neither lift out of a loop, where it would only be spilled again,
/// nor move past its like, which keeps the chains interleaved as they are written.
#[inline(always)]
pub(super) fn load_here<T: Copy>(value: &T) -> T {
    // SAFETY: a reference is valid for reading.
    unsafe { std::ptr::read_volatile(value) }
}
