//! One worker's keys, packet lengths and choice of bearers.
//!
//! All are drawn as the yardstick draws them, so both programs meet the same lengths.

use upsec_dataplane::crypto::{Key, Suite};

use crate::{Algorithms, Size, Workload};

/// The packet buffers that a worker goes round.
pub(crate) const BUFFERS: usize = 256;

pub(crate) struct Traffic {
    algorithms: Algorithms,
    keys: Vec<[Key; 2]>,
    /// The SDU length of each buffer.
    pub(crate) lens: [usize; BUFFERS],
    random: Xorshift,
}

impl Traffic {
    pub(crate) fn new(workload: &Workload) -> Self {
        let mut random = Xorshift(2_463_534_242);
        let key_pair = |_| {
            let bytes: [u8; 32] = std::array::from_fn(|_| random.next() as u8);
            [0, 1].map(|key| Key::new(std::array::from_fn(|i| bytes[2 * i + key])))
        };
        let keys = (0..workload.bearers / workload.workers)
            .map(key_pair)
            .collect();
        let lens = std::array::from_fn(|_| match workload.size {
            Size::Fixed(len) => len,
            Size::Imix => match random.next() % 12 {
                0..7 => 64,
                7..11 => 576,
                _ => 1500,
            },
        });
        Self {
            algorithms: workload.algorithms,
            keys,
            lens,
            random,
        }
    }

    pub(crate) fn bearers(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub(crate) fn random_bearer(&mut self) -> usize {
        ((u64::from(self.random.next()) * self.keys.len() as u64) >> 32) as usize
    }

    pub(crate) fn suite(&self, bearer: usize) -> Suite {
        let (cipher, integrity) = self.algorithms.of_bearer(bearer);
        let [cipher_key, integrity_key] = &self.keys[bearer];
        let suite = Suite::null().with_cipher(cipher, cipher_key);
        match integrity {
            Some(integrity) => suite.with_integrity(integrity, integrity_key),
            None => suite,
        }
    }
}

/// Marsaglia's 32-bit generator.
struct Xorshift(u32);

impl Xorshift {
    #[inline]
    fn next(&mut self) -> u32 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        self.0
    }
}
