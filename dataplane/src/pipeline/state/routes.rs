//! From a packet's TEID and QFI to its bearer, in one look-up.

use crate::buffer::prefetch;
use crate::pipeline::interface::MAX_BEARERS;
use crate::wire::{Qfi, Teid};

const INDEX_BITS: u32 = MAX_BEARERS.ilog2();

/// A TEID, and which of its packets are meant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Route(u64);

impl Route {
    /// Upper port: the packets of a QoS flow, or without one those of an S1-U tunnel.
    #[inline]
    pub(crate) fn flow(teid: Teid, qfi: Option<Qfi>) -> Self {
        Self::new(teid, qfi.map_or(64, Qfi::get))
    }

    /// Upper port: the packets of a session that have no other route. Every session has one.
    pub(crate) fn default_of(teid: Teid) -> Self {
        Self::new(teid, 65)
    }

    /// Upper port: the packets that a handover's source forwards.
    pub(crate) fn forwarded(teid: Teid) -> Self {
        Self::new(teid, 66)
    }

    /// Lower port: all packets of a leg.
    #[inline]
    pub(crate) fn leg(teid: Teid) -> Self {
        Self::new(teid, 0)
    }

    /// Never 0. The UE's part of the TEID comes lowest: multiplying spreads a run of those evenly.
    #[inline]
    fn new(teid: Teid, selector: u8) -> Self {
        Self(u64::from(selector + 1) << 32 | u64::from(teid.0.rotate_right(8)))
    }
}

/// A hash table with linear probing, whose entries are one word each: a route above a bearer's
/// index, or 0. A general map takes two cache misses and several times the instructions. Only the
/// control plane chooses the keys, so a plain multiplication is hash enough.
#[derive(Debug)]
pub(crate) struct Routes {
    /// A power of two, and at most a quarter full.
    entries: Vec<u64>,
    shift: u32,
    len: usize,
}

impl Default for Routes {
    fn default() -> Self {
        Self::with_slots(16)
    }
}

impl Routes {
    pub(crate) fn get(&self, route: Route) -> Option<u32> {
        self.table().get(route)
    }

    #[inline(always)]
    pub(crate) fn table(&self) -> Table<'_> {
        let (entries, shift) = (&self.entries, self.shift);
        Table { entries, shift }
    }

    /// Adds a route, or points it at another bearer.
    pub(crate) fn set(&mut self, route: Route, index: u32) {
        if self.len >= self.entries.len() / 4 {
            self.grow();
        }
        let slot = self.table().slot_of(route);
        self.len += usize::from(self.entries[slot] == 0);
        self.entries[slot] = route.0 << INDEX_BITS | u64::from(index);
    }

    /// Removes a route if it leads to this bearer.
    pub(crate) fn unset(&mut self, route: Route, index: u32) {
        if self.get(route) != Some(index) {
            return;
        }
        let mut slot = self.table().slot_of(route);
        self.entries[slot] = 0;
        self.len -= 1;
        // The entries behind the hole may have probed past it.
        loop {
            slot = (slot + 1) % self.entries.len();
            match std::mem::take(&mut self.entries[slot]) {
                0 => break,
                entry => self.place(entry),
            }
        }
    }

    fn with_slots(slots: usize) -> Self {
        Self {
            entries: vec![0; slots],
            shift: u64::BITS - slots.ilog2(),
            len: 0,
        }
    }

    fn place(&mut self, entry: u64) {
        let slot = self.table().slot_of(Route(entry >> INDEX_BITS));
        self.entries[slot] = entry;
    }

    fn grow(&mut self) {
        let old = std::mem::replace(self, Self::with_slots(2 * self.entries.len()));
        self.len = old.len;
        old.entries
            .into_iter()
            .filter(|&entry| entry != 0)
            .for_each(|entry| self.place(entry));
    }
}

/// The routes, in a form that stays in registers for a whole burst.
#[derive(Clone, Copy)]
pub(crate) struct Table<'a> {
    entries: &'a [u64],
    shift: u32,
}

impl Table<'_> {
    #[inline(always)]
    pub(crate) fn get(self, route: Route) -> Option<u32> {
        let index_in = |slot: usize| self.entries[slot] ^ route.0 << INDEX_BITS;
        let mut index = index_in(self.home_of(route));
        if index >= MAX_BEARERS as u64 {
            index = index_in(probe(self.entries, self.home_of(route), route));
        }
        (index < MAX_BEARERS as u64).then_some(index as u32)
    }

    /// Starts to load what `get` will read.
    #[inline(always)]
    pub(crate) fn prefetch(self, route: Route) {
        prefetch(self.entries.as_ptr().wrapping_add(self.home_of(route)));
    }

    fn slot_of(self, route: Route) -> usize {
        probe(self.entries, self.home_of(route), route)
    }

    #[inline(always)]
    fn home_of(self, route: Route) -> usize {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        (route.0.wrapping_mul(GOLDEN_RATIO) >> self.shift) as usize
    }
}

/// From `slot` on, the slot that holds a route, or the empty one where it belongs.
#[inline(always)]
fn probe(entries: &[u64], mut slot: usize, route: Route) -> usize {
    while entries[slot] >> INDEX_BITS != route.0 && entries[slot] != 0 {
        slot = (slot + 1) & (entries.len() - 1);
    }
    slot
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_standard_map() {
        let mut random = fastrand::Rng::with_seed(1);
        let keys: Vec<_> = (0..300)
            .map(|_| (Teid(random.u32(..)), Qfi::new(random.u8(..80))))
            .collect();
        let (mut routes, mut model) = (Routes::default(), HashMap::new());
        for _ in 0..50_000 {
            let (key, index) = (keys[random.usize(..keys.len())], random.u32(..3));
            let route = Route::flow(key.0, key.1);
            assert_eq!(routes.get(route), model.get(&key).copied());
            if random.bool() {
                routes.set(route, index);
                model.insert(key, index);
            } else {
                routes.unset(route, index);
                model.retain(|other, to| (*other, *to) != (key, index));
            }
            assert_eq!(routes.len, model.len());
        }
    }
}
