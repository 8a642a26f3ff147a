//! Sorting packets by their algorithms.
//!
//! The engine fills its lanes from 64 packets at a time, too few for each algorithm of a mixed
//! capture. Unlike a live node, we can look further ahead and give it packets that are alike.

use upsec_dataplane::crypto::{Cipher, Integrity};

/// A cipher and an integrity algorithm. A null algorithm is as good as none.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pair(u8);

impl Pair {
    pub(crate) const COUNT: usize = Cipher::ALL.len() * Integrity::ALL.len();

    #[inline]
    pub(crate) fn new(cipher: Option<Cipher>, integrity: Option<Integrity>) -> Self {
        let cipher = cipher.map_or(0, |it| it as u8);
        Self(cipher * Integrity::ALL.len() as u8 + integrity.map_or(0, |it| it as u8))
    }

    /// Below [`COUNT`](Self::COUNT).
    pub(crate) fn index(self) -> usize {
        self.0.into()
    }
}
