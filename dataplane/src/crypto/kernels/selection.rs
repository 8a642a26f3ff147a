//! Subsets of a window of jobs, and their order by length.

use std::ops::{BitOrAssign, Sub};

use arrayvec::ArrayVec;

use crate::crypto::{Job, MAX_PDU_LEN};

/// The most jobs that the kernels schedule together. Longer bursts are cut into windows.
pub(super) const WINDOW: usize = u64::BITS as usize;

/// Jobs in the order in which a kernel takes them.
pub(super) type Queue<'a, 'b> = ArrayVec<&'a mut Job<'b>, WINDOW>;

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

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// For each limit, the jobs that have no more bytes than that to cipher.
    #[inline(always)]
    pub(super) fn with_bodies_up_to<const N: usize>(
        self,
        jobs: &[Job<'_>],
        limits: [usize; N],
    ) -> [Self; N] {
        let mut within = [0; N];
        for job in jobs.iter().rev() {
            let len = job.pdu.len() - usize::from(job.clear_len);
            for (within, limit) in within.iter_mut().zip(limits) {
                *within = 2 * *within + u64::from(len <= limit);
            }
        }
        within.map(|it| Self(self.0 & it))
    }

    /// The jobs by falling number of 16-byte blocks, if each PDU were `extra` bytes longer.
    #[inline(always)]
    pub(super) fn longest_first<'a, 'b>(
        self,
        jobs: &'a mut [Job<'b>],
        extra: isize,
    ) -> Queue<'a, 'b> {
        const _: () = assert!((MAX_PDU_LEN / 16 + 3) * WINDOW <= u16::MAX as usize);

        if self.len() == jobs.len() && jobs.is_sorted_by(|a, b| a.pdu.len() >= b.pdu.len()) {
            return jobs.iter_mut().collect();
        }
        // Unique keys: the blocks, and below them the index, inverted to keep equals in turn. Other
        // jobs count as empty. Keys are signed, since not every vector can compare unsigned numbers.
        let mut keys = [i16::MIN; WINDOW];
        for (index, (key, job)) in keys.iter_mut().zip(&*jobs).enumerate() {
            let blocks = job.pdu.len().wrapping_add_signed(extra + 15) / 16 + 1;
            let blocks = blocks * (self.0 >> index & 1) as usize;
            *key = i16::MIN.wrapping_add_unsigned((blocks * WINDOW + !index % WINDOW) as u16);
        }
        // Counting the greater keys has no branch to mispredict, and compiles to vector code.
        let mut ranks = [0_u16; WINDOW];
        for &other in &keys[..jobs.len().min(WINDOW)] {
            for i in 0..WINDOW {
                ranks[i] += u16::from(other > keys[i]);
            }
        }
        let mut sorted = [const { None }; WINDOW];
        for (job, rank) in jobs.iter_mut().zip(ranks) {
            sorted[usize::from(rank) % WINDOW] = Some(job);
        }
        sorted[..self.len()]
            .iter_mut()
            .map_while(Option::take)
            .collect()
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
