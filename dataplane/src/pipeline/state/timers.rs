//! One timer for each bearer that needs one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

/// Deadlines with their bearers' indices. None is ever cancelled: a bearer ignores those that it
/// no longer expects.
#[derive(Debug)]
pub(crate) struct Timers(BinaryHeap<Reverse<Timer>>);

/// Seconds, nanoseconds and index in one number, which the heap compares without a branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Timer(u128);

impl Timer {
    fn new(deadline: Duration, index: u32) -> Self {
        let (seconds, nanos) = (deadline.as_secs(), deadline.subsec_nanos());
        Self(u128::from(seconds) << 64 | u128::from(nanos) << 32 | u128::from(index))
    }

    #[inline]
    fn deadline(self) -> Duration {
        Duration::new((self.0 >> 64) as u64, (self.0 >> 32) as u32)
    }

    #[inline]
    fn index(self) -> u32 {
        self.0 as u32
    }
}

/// So many timers are not worth pruning.
const FEW: usize = 64;

impl Default for Timers {
    fn default() -> Self {
        Self(BinaryHeap::with_capacity(2 * FEW))
    }
}

impl Timers {
    pub(crate) fn add(&mut self, deadline: Duration, index: u32) {
        self.0.push(Reverse(Timer::new(deadline, index)));
    }

    #[inline]
    pub(crate) fn next(&self) -> Option<Duration> {
        self.0.peek().map(|Reverse(it)| it.deadline())
    }

    /// The bearer of the next timer.
    pub(crate) fn next_index(&self) -> Option<u32> {
        self.0.peek().map(|Reverse(it)| it.index())
    }

    #[inline]
    pub(crate) fn pop_due(&mut self, now: Duration) -> Option<(Duration, u32)> {
        self.next().filter(|&deadline| deadline <= now)?;
        self.0.pop().map(|Reverse(it)| (it.deadline(), it.index()))
    }

    /// Keeps only the timers that `is_expected`, once those can be no more than half.
    pub(crate) fn prune(&mut self, bearers: usize, is_expected: impl Fn(Duration, u32) -> bool) {
        if self.0.len() > 2 * bearers + FEW {
            let mut timers = std::mem::take(&mut self.0).into_sorted_vec();
            timers.dedup();
            timers.retain(|Reverse(it)| is_expected(it.deadline(), it.index()));
            self.0 = timers.into();
        }
    }
}
