//! Subsets of a window of jobs, and their order by length.

use std::ops::{BitOrAssign, Deref, Sub};

use crate::crypto::MAX_PDU_LEN;

/// The most jobs that the kernels schedule together. Longer bursts are cut into windows.
pub(super) const WINDOW: usize = u64::BITS as usize;

/// A set of indices below [`WINDOW`], which iterates in rising order.
#[derive(Clone, Copy, Default)]
pub(super) struct Selection(pub(super) u64);

impl Selection {
    /// `len` indices, at least one, from `start` on.
    #[inline(always)]
    pub(super) fn run(start: usize, len: usize) -> Self {
        Self(u64::MAX >> (WINDOW - len) << start)
    }

    #[inline(always)]
    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The indices by falling number of 16-byte blocks in `len(index)` bytes.
    #[inline(always)]
    pub(super) fn longest_first(self, len: impl Fn(usize) -> usize) -> Order {
        const _: () = assert!((MAX_PDU_LEN / 16 + 2) * WINDOW <= u16::MAX as usize);

        // Unique keys: the length, and below it the index, inverted to keep equals in order.
        let mut keys = [0_u16; WINDOW];
        let mut order = Order {
            indices: [0; WINDOW],
            len: 0,
        };
        let (mut sorted, mut previous) = (true, u16::MAX);
        for index in self {
            let key = (len(index).div_ceil(16) * WINDOW + !index % WINDOW) as u16;
            keys[order.len % WINDOW] = key;
            order.indices[order.len % WINDOW] = index as u8;
            order.len += 1;
            sorted &= key < previous;
            previous = key;
        }
        if !sorted {
            // Counting the greater keys has no branch to mispredict, and compiles to vector code.
            let mut ranks = [0_u16; WINDOW];
            for &other in &keys[..order.len] {
                for i in 0..WINDOW {
                    ranks[i] += u16::from(other > keys[i]);
                }
            }
            for (index, rank) in self.zip(ranks) {
                order.indices[usize::from(rank) % WINDOW] = index as u8;
            }
        }
        order
    }
}

impl Iterator for Selection {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lowest = (self.0 != 0).then_some(self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        lowest
    }
}

impl BitOrAssign for Selection {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl Sub for Selection {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// Indices of jobs, in the order in which a kernel takes them.
pub(super) struct Order {
    indices: [u8; WINDOW],
    len: usize,
}

impl Deref for Order {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        &self.indices[..self.len]
    }
}
