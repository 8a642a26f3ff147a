//! Which suite protects which COUNT.

use super::{ConfigError, Layout};
use crate::buffer::prefetch;
use crate::crypto::{Integrity, Key, Suite};

/// The security mode procedure needs two.
const MAX_CHANGES: usize = 16;

/// The suites of one direction. Only on an SRB are there several.
#[derive(Debug)]
pub(super) struct Keys {
    first: Suite,
    /// Ascending by the first COUNT of each. Boxed, so that growth leaves no key behind.
    later: Vec<(u32, Box<Suite>)>,
}

impl Keys {
    /// Keys for PDUs of this layout. An SRB without integrity has a MAC-I of zeros, as NIA0 gives.
    pub(super) fn new(suite: &Suite, layout: &Layout) -> Self {
        let mut first = suite.clone();
        if suite.mac_len() < layout.mac_len() {
            first = first.with_integrity(Integrity::Nia0, &Key::new([0; 16]));
        }
        let later = Vec::new();
        Self { first, later }
    }

    #[inline]
    pub(super) fn prefetch(&self) {
        self.first.prefetch();
        prefetch(&raw const self.later);
    }

    #[inline]
    pub(super) fn at(&self, count: u32) -> &Suite {
        let later = self.later.iter().rfind(|(from, _)| *from <= count);
        later.map_or(&self.first, |(_, suite)| suite)
    }

    pub(super) fn share_one_with(&self, suite: &Suite) -> bool {
        let mut later = self.later.iter().map(|(_, suite)| suite);
        self.first.shares_a_key_with(suite) || later.any(|it| it.shares_a_key_with(suite))
    }

    /// Changes the suite of `count` and all COUNTs above it.
    pub(super) fn change_from(
        &mut self,
        count: u32,
        change: impl Fn(Suite) -> Suite,
    ) -> Result<(), ConfigError> {
        let place = match self.later.binary_search_by_key(&count, |it| it.0) {
            Ok(place) => place,
            Err(place) => {
                let rule = "security changes at 16 COUNTs at most between re-establishments";
                ConfigError::unless(self.later.len() < MAX_CHANGES, "from_count", rule)?;
                let suite = Box::new(self.at(count).clone());
                self.later.insert(place, (count, suite));
                place
            }
        };
        for (_, suite) in &mut self.later[place..] {
            **suite = change(Suite::clone(suite));
        }
        Ok(())
    }
}
