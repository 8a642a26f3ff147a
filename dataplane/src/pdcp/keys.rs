//! Which suite protects which COUNT.

use zeroize::Zeroizing;

use super::{ConfigError, Layout};
use crate::crypto::{Engine, Integrity, Key, Suite};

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
    pub(super) fn at(&self, count: u32) -> &Suite {
        let later = self.later.iter().rfind(|(from, _)| *from <= count);
        later.map_or(&self.first, |(_, suite)| suite)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Suite> {
        std::iter::once(&self.first).chain(self.later.iter().map(|(_, suite)| &**suite))
    }

    /// Changes the suite of `count` and all COUNTs above it.
    pub(super) fn change_from(&mut self, count: u32, change: impl Fn(Suite) -> Suite) {
        let place = self
            .later
            .binary_search_by_key(&count, |it| it.0)
            .unwrap_or_else(|place| {
                self.later
                    .insert(place, (count, Box::new(self.at(count).clone())));
                place
            });
        for (_, suite) in &mut self.later[place..] {
            **suite = change(Suite::clone(suite));
        }
    }
}

/// Refuses to start COUNT again if `new` would repeat the keystream or the MAC-Is of `old`.
///
/// A suite does not show its keys, so both protect the same probe.
pub(crate) fn check_fresh(
    engine: &mut Engine,
    layout: &Layout,
    old: &Suite,
    new: &Suite,
) -> Result<(), ConfigError> {
    if new.cipher().is_null() && new.integrity().is_none_or(Integrity::is_null) {
        return Ok(());
    }
    let [old_probe, new_probe] = [old, new].map(|suite| {
        let mut probe = Zeroizing::new([0; 32]);
        engine.protect(&mut [layout.job(suite, 0, &mut probe[..])]);
        probe
    });
    // The keystream if there is one, else the MAC-I.
    let telling = if new.cipher().is_null() { ..32 } else { ..24 };
    if old_probe[telling] == new_probe[telling] {
        return Err(ConfigError::SameKey);
    }
    Ok(())
}
