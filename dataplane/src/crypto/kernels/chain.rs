//! Runs MACs in which each block waits for the one before, many packets abreast.
//!
//! Each 128-bit lane takes one message. They are sorted by falling length, so the lanes still at
//! work are always the first ones, and fewer vectors are needed as messages end.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::Range;

use arrayvec::ArrayVec;

use super::vector::{Vector, each_block, vectors};
use crate::crypto::Block;

/// The most vectors in a batch, and the most messages.
pub(super) const MAX_CHAINS: usize = 8;
const MAX_MESSAGES: usize = MAX_CHAINS * 4;

/// A block for each message of a batch.
pub(super) type Blocks<V> = [V; MAX_CHAINS];

pub(super) type Batch<'a> = ArrayVec<Message<'a>, MAX_MESSAGES>;

/// The keys of one vector's messages.
pub(super) trait Chain<V>: Sized {
    /// The states after one more block.
    fn absorb<const N: usize>(keys: &[Self; N], states: [V; N], blocks: [V; N]) -> [V; N];
}

/// A message cut into blocks. Only its ends are copied, as little-endian numbers.
#[derive(Clone, Copy)]
pub(super) struct Message<'a> {
    first: u128,
    /// The last 16 bytes, then the padding.
    end: [u128; 2],
    /// Where the blocks between the first and the last are.
    middle: *const Block,
    /// How many blocks come before the last.
    leading: u32,
    padding_len: u8,
    bytes: PhantomData<&'a [u8]>,
}

impl<'a> Message<'a> {
    /// `prefix ‖ bytes`, and as much of `padding` as fills the last block. If that is full already,
    /// `if_full()` is XORed into it.
    #[inline(always)]
    pub(super) fn new(
        prefix: Option<[u8; 8]>,
        bytes: &'a [u8],
        padding: Block,
        if_full: impl FnOnce() -> Block,
    ) -> Self {
        let prefix_len = if prefix.is_some() { 8 } else { 0 };
        let len = prefix_len + bytes.len();
        let (first, mut tail) = match (bytes.first_chunk(), bytes.last_chunk()) {
            (Some(&head), Some(&tail)) => {
                let head = u128::from_le_bytes(head);
                let join = |prefix| head << 64 | u128::from(u64::from_le_bytes(prefix));
                (prefix.map_or(head, join), u128::from_le_bytes(tail))
            }
            _ => ends_of_short(prefix, bytes),
        };
        if len.is_multiple_of(16) {
            std::hint::cold_path();
            tail ^= u128::from_le_bytes(if_full());
        }
        Self {
            first,
            end: [tail, u128::from_le_bytes(padding)],
            middle: bytes.as_ptr().wrapping_add(16 - prefix_len).cast(),
            leading: (len.saturating_sub(1) / 16) as u32,
            padding_len: len.wrapping_neg() as u8 % 16,
            bytes: PhantomData,
        }
    }

    #[inline(always)]
    fn leading(&self) -> usize {
        self.leading as usize
    }

    #[inline(always)]
    fn first(&self) -> Block {
        *bytemuck::cast_ref(&self.first)
    }

    #[inline(always)]
    fn last(&self) -> Block {
        let start = usize::from(self.padding_len % 16);
        let end = &bytemuck::bytes_of(&self.end)[start..];
        *end.first_chunk().expect("more than a block is left")
    }
}

/// The first and the last 16 bytes, with zeros where there are none.
#[cold]
fn ends_of_short(prefix: Option<[u8; 8]>, bytes: &[u8]) -> (u128, u128) {
    let message = prefix
        .iter()
        .flatten()
        .chain(bytes)
        .map(|&it| u128::from(it));
    let first = message
        .clone()
        .zip(0..16)
        .map(|(byte, at)| byte << (8 * at));
    (
        first.sum(),
        message.fold(0, |tail, byte| tail >> 8 | byte << 120),
    )
}

/// Absorbs each message into its lane of `states`. No message may have more blocks than the one
/// before. `mask(vector)` is XORed into the last blocks.
#[inline(always)]
pub(super) fn digest<V: Vector, C: Chain<V>>(
    batch: &mut Batch<'_>,
    keys: &[C],
    states: &mut Blocks<V>,
    mask: impl Fn(usize) -> V,
) {
    assert!(batch.is_sorted_by(|a, b| a.leading() >= b.leading()));
    while !batch.len().is_multiple_of(V::BLOCKS) {
        batch.push(batch[batch.len() - 1]);
    }

    // The states of the messages that have ended while their vector goes on.
    let mut ended = ArrayVec::<(usize, Block), MAX_MESSAGES>::new();
    let (mut active, mut absorbed) = (batch.len(), 0);
    while batch[0].leading() > absorbed {
        while batch[active - 1].leading() == absorbed {
            active -= 1;
        }
        for lane in active..active.next_multiple_of(V::BLOCKS) {
            if batch[lane].leading() == absorbed {
                ended.push((lane, each_block(states)[lane]));
                // From here on it reads the longest message again.
                batch[lane].middle = batch[0].middle;
            }
        }
        let keys = &keys[..active.div_ceil(V::BLOCKS)];
        if absorbed == 0 {
            absorb_one(keys, states, batch, Message::first, |_| V::zeroed());
            absorbed = 1;
        } else {
            let until = batch[active - 1].leading();
            // SAFETY: each lane points at the middle of an active message, which is at least as
            // long as the last of those, and has one block fewer than lead its last.
            unsafe { absorb_many(keys, states, batch, absorbed - 1..until - 1) };
            absorbed = until;
        }
    }
    for &(lane, state) in &ended {
        each_block(states)[lane] = state;
    }
    absorb_one(keys, states, batch, Message::last, mask);
}

/// Absorbs one block of each message, into as many vectors as there are keys.
#[inline(always)]
fn absorb_one<'a, V: Vector, C: Chain<V>>(
    keys: &[C],
    states: &mut Blocks<V>,
    messages: &[Message<'a>],
    block: impl Fn(&Message<'a>) -> Block,
    mask: impl Fn(usize) -> V,
) {
    let vectors = keys
        .iter()
        .zip(states)
        .zip(messages.chunks_exact(V::BLOCKS));
    for (i, ((key, state), messages)) in vectors.enumerate() {
        let input = V::gather(|lane| block(&messages[lane])) ^ mask(i);
        [*state] = C::absorb(std::array::from_ref(key), [*state], [input]);
    }
}

/// Absorbs the given blocks of each message's middle, into as many vectors as there are keys.
///
/// # Safety
/// The `middle` of each lane of those vectors must be valid for reading `blocks.end` blocks.
#[inline(always)]
unsafe fn absorb_many<V: Vector, C: Chain<V>>(
    keys: &[C],
    states: &mut Blocks<V>,
    messages: &[Message<'_>],
    blocks: Range<usize>,
) {
    // Loads bound this kernel, so blocks are read in pairs where the registers can hold them.
    let in_pairs = V::BYTES == 64;
    let mut blocks = blocks;
    if in_pairs && blocks.len() % 2 == 1 {
        // SAFETY: the caller vouches for every block below `blocks.end`.
        let block = |it: &Message<'_>| unsafe { *it.middle.add(blocks.start) };
        absorb_one(keys, states, messages, block, |_| V::zeroed());
        blocks.start += 1;
    }
    // A loop for each number of vectors, so that the states stay in registers.
    macro_rules! by_count {
        ($($count:literal)*) => {$(
            if $count <= V::CHAINS && let Ok(keys) = <&[C; $count]>::try_from(keys) {
                let messages = &messages[..$count * V::BLOCKS];
                let middle = |i: usize, lane: usize| load_here(&messages[i * V::BLOCKS + lane].middle);
                let mut running = vectors!($count, |i| states[i]);
                for block in blocks.step_by(if in_pairs { 2 } else { 1 }) {
                    if in_pairs {
                        let input: [[V; 2]; $count] = vectors!($count, |i| V::gather_pairs(|lane| {
                            // SAFETY: as above, and an even number of blocks is left.
                            unsafe { *middle(i, lane).add(block).cast() }
                        }));
                        running = C::absorb(keys, running, vectors!($count, |i| input[i][0]));
                        running = C::absorb(keys, running, vectors!($count, |i| input[i][1]));
                    } else {
                        // SAFETY: as above.
                        let input = |i| V::gather(|lane| unsafe { *middle(i, lane).add(block) });
                        running = C::absorb(keys, running, vectors!($count, |i| input(i)));
                    }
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
