//! PDUs that PDCP has sent again, as it does after a handover and over two legs.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

const SLOTS: usize = 1 << 18;

/// The hashes of recent packets. One may push another out, which at worst lets a repeat through.
#[derive(Default)]
pub(super) struct Repeats(Vec<u64>);

impl Repeats {
    /// Whether this packet has come under this COUNT of this `bearer` before.
    pub(super) fn is_repeat(
        &mut self,
        bearer: impl std::hash::Hash,
        count: u32,
        sdu: &[u8],
    ) -> bool {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        if self.0.is_empty() {
            self.0 = vec![0; SLOTS];
        }
        // The COUNTs of one bearer lie side by side, so they do not push each other out.
        let bearer = hasher.hash_one(bearer);
        let slot = bearer.wrapping_add(count.into()) as usize % SLOTS;
        let hash = hasher.hash_one((bearer, count, sdu));
        std::mem::replace(&mut self.0[slot], hash) == hash
    }
}
