//! Subsets of a window of jobs, and their order by length.

use std::ops::{BitOrAssign, Deref, Sub};

use crate::crypto::tables::table;
use crate::crypto::{Job, MAX_PDU_LEN};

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

    /// The indices by falling number of 16-byte blocks, if each PDU were `extra` bytes longer.
    #[inline(always)]
    pub(super) fn longest_first(self, jobs: &[Job<'_>], extra: isize) -> Order {
        const _: () = assert!((MAX_PDU_LEN / 16 + 2) * WINDOW <= u16::MAX as usize);
        const IN_TURN: [u8; WINDOW] = table!(|i| i as u8);

        let mut order = Order {
            indices: IN_TURN,
            len: self.0.count_ones() as usize,
        };
        if order.len == jobs.len() && jobs.is_sorted_by(|a, b| a.pdu.len() >= b.pdu.len()) {
            return order;
        }
        // Unique keys: the blocks, and below them the index, inverted to keep equals in turn.
        let mut keys = [0_u16; WINDOW];
        for (key, index) in keys.iter_mut().zip(self) {
            let blocks = jobs[index].pdu.len().wrapping_add_signed(extra + 15) / 16;
            *key = (blocks * WINDOW + !index % WINDOW) as u16;
        }
        // Counting the greater keys has no branch to mispredict, and compiles to vector code.
        let mut ranks = [0_u16; WINDOW];
        for &other in &keys[..order.len] {
            for i in 0..WINDOW {
                ranks[i] += u16::from(other > keys[i]);
            }
        }
        for (&key, rank) in keys[..order.len].iter().zip(ranks) {
            order.indices[usize::from(rank) % WINDOW] = (!key % WINDOW as u16) as u8;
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

impl Order {
    /// Lends out the jobs one by one, each for as long as all of them.
    #[inline(always)]
    pub(super) fn lend<'a, 'b>(
        &self,
        jobs: &'a mut [Job<'b>],
        mut to: impl FnMut(&'a mut Job<'b>),
    ) {
        let mut unlent = [const { None }; WINDOW];
        for (slot, job) in unlent.iter_mut().zip(jobs) {
            *slot = Some(job);
        }
        for &index in self.iter() {
            if let Some(job) = unlent[usize::from(index) % WINDOW].take() {
                to(job);
            }
        }
    }
}

impl Deref for Order {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        &self.indices[..self.len]
    }
}
