//! A bounded memory of keys, so that a node is not given the same one twice.

use std::collections::{HashSet, VecDeque};
use std::hash::{BuildHasher, RandomState};

use super::Error;

/// Holds keyed 64-bit hashes, from which no key can be recovered.
#[derive(Debug)]
pub(super) struct RecentKeys {
    hasher: RandomState,
    known: HashSet<u64>,
    oldest_first: VecDeque<u64>,
    capacity: usize,
}

impl RecentKeys {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            hasher: RandomState::new(),
            known: HashSet::new(),
            oldest_first: VecDeque::new(),
            capacity,
        }
    }

    /// Remembers a key, or refuses it if it is remembered.
    pub(super) fn admit(&mut self, key: &[u8; 32]) -> Result<(), Error> {
        let hash = self.hasher.hash_one(key);
        if !self.known.insert(hash) {
            return Err(Error::KeyReused);
        }
        self.oldest_first.push_back(hash);
        if self.oldest_first.len() > self.capacity
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.known.remove(&oldest);
        }
        Ok(())
    }

    /// Forgets a key that has protected nothing.
    pub(super) fn forget(&mut self, key: &[u8; 32]) {
        let hash = self.hasher.hash_one(key);
        if self.known.remove(&hash)
            && let Some(index) = self.oldest_first.iter().rposition(|&it| it == hash)
        {
            self.oldest_first.remove(index);
        }
    }
}
