//! Runs MACs in which each block waits for the one before, many packets abreast.
//!
//! Each 128-bit lane takes one message. They are sorted by falling length, so the lanes still at
//! work are always the first ones, and fewer vectors are needed as messages end.

#![allow(unsafe_code)]

use std::ops::Range;

use super::vector::{Vector, vectors};
use crate::crypto::schedule::Block;

/// The most vectors in a batch, and the most messages.
pub(super) const MAX_CHAINS: usize = 8;
pub(super) const MAX_MESSAGES: usize = MAX_CHAINS * 4;

/// The keys of one vector's messages.
pub(super) trait Chain<V>: Sized {
    /// The states after one more block.
    fn absorb<const N: usize>(keys: &[Self; N], states: [V; N], blocks: [V; N]) -> [V; N];
}

/// A message cut into blocks. Only the first and the last are copies.
pub(super) struct Message<'a> {
    first: Block,
    middle: &'a [Block],
    last: Block,
    /// If so, `last` is all there is.
    is_one_block: bool,
}

impl<'a> Message<'a> {
    /// Cuts up `prefix ‖ bytes`. `finish` gets the last block, big-endian and padded with zeros,
    /// and how many of its bytes are the message's.
    #[inline(always)]
    pub(super) fn new(
        prefix: Option<[u8; 8]>,
        bytes: &'a [u8],
        finish: impl FnOnce(u128, usize) -> u128,
    ) -> Self {
        let prefix_len = if prefix.is_some() { 8 } else { 0 };
        let len = prefix_len + bytes.len();
        let leading_blocks = len.saturating_sub(1) / 16;
        let last_len = len - 16 * leading_blocks;

        let (first, middle, last);
        if let (Some(&head), Some(&tail)) = (bytes.first_chunk::<16>(), bytes.last_chunk()) {
            let [head_start, _]: [[u8; 8]; 2] = bytemuck::cast(head);
            first = prefix.map_or(head, |prefix| bytemuck::cast([prefix, head_start]));
            middle = &bytes[16 - prefix_len..].as_chunks().0[..leading_blocks.saturating_sub(1)];
            last = u128::from_be_bytes(tail) << (8 * (16 - last_len));
        } else {
            let blocks = join_short(prefix, bytes);
            (first, middle) = (blocks[0], &[][..]);
            last = u128::from_be_bytes(blocks[leading_blocks]);
        }
        Self {
            first,
            middle,
            last: finish(last, last_len).to_be_bytes(),
            is_one_block: leading_blocks == 0,
        }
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

/// Absorbs each message into its lane of `states`. `messages` is not empty, and longest first.
#[inline(always)]
pub(super) fn digest<V: Vector, C: Chain<V>>(
    keys: &[C],
    messages: &[Message<'_>],
    states: &mut [V; MAX_CHAINS],
) {
    assert!(messages.is_sorted_by(|a, b| a.middle.len() >= b.middle.len()));
    let keys_for = |lanes: usize| &keys[..lanes.div_ceil(V::BLOCKS)];
    let mut active = messages.len();
    while active > 0 && messages[active - 1].is_one_block {
        active -= 1;
    }

    let mut running = *states;
    let sources = point_at(messages, |message| &raw const message.first);
    // SAFETY: each source is one block.
    unsafe { absorb(keys_for(active), &mut running, &sources, 0..1) };

    let mut sources = point_at(&messages[..active.max(1)], |it| it.middle.as_ptr());
    let mut done = 0;
    while active > 0 {
        let end = messages[active - 1].middle.len();
        // SAFETY: each source is the middle of an active message, and none has under `end` blocks.
        unsafe { absorb(keys_for(active), &mut running, &sources, done..end) };
        done = end;
        while active > 0 && messages[active - 1].middle.len() == end {
            active -= 1;
            blocks_of(states)[active] = blocks_of(&mut running)[active];
            sources[active] = sources[0];
        }
    }

    let sources = point_at(messages, |message| &raw const message.last);
    // SAFETY: each source is one block.
    unsafe { absorb(keys, states, &sources, 0..1) };
}

/// The state of each message.
#[inline(always)]
pub(super) fn blocks_of<V: Vector>(states: &mut [V; MAX_CHAINS]) -> &mut [Block] {
    bytemuck::cast_slice_mut(states)
}

/// Where each lane reads its blocks. An idle lane reads the first one's, and its state is ignored.
type Sources = [*const Block; MAX_MESSAGES];

#[inline(always)]
fn point_at(messages: &[Message<'_>], part: impl Fn(&Message<'_>) -> *const Block) -> Sources {
    let mut sources = [part(&messages[0]); MAX_MESSAGES];
    for (source, message) in sources.iter_mut().zip(messages) {
        *source = part(message);
    }
    sources
}

/// Absorbs the given blocks of each source, into as many vectors as there are keys.
///
/// # Safety
/// Every source must be valid for reading `blocks.end` blocks.
#[inline(always)]
unsafe fn absorb<V: Vector, C: Chain<V>>(
    keys: &[C],
    states: &mut [V; MAX_CHAINS],
    sources: &Sources,
    blocks: Range<usize>,
) {
    // A loop for each number of vectors, so that the states stay in registers.
    macro_rules! by_count {
        ($($count:literal)*) => {$(
            if $count <= V::CHAINS && let Ok(keys) = <&[C; $count]>::try_from(keys) {
                let mut running = vectors!($count, |i| states[i]);
                for block in blocks {
                    let input = vectors!($count, |i| V::gather(|lane| {
                        // SAFETY: the caller vouches for every block below `blocks.end`.
                        unsafe { *sources[i * V::BLOCKS + lane].add(block) }
                    }));
                    running = C::absorb(keys, running, input);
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
