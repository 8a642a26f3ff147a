//! When a bearer calls for the control plane.

use std::collections::VecDeque;
use std::mem;
use std::time::Duration;

use super::{Config, Threshold};

/// Something that the control plane should act on. Each is raised once for each key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Alert {
    /// A COUNT of either direction has reached the soft limit.
    NewKeyNeeded,
    /// The last COUNT has been used: nothing more is sent until COUNT restarts under a new key.
    CountExhausted,
    /// Integrity failures have reached the [`Threshold`].
    IntegrityAlarm,
}

/// What has been raised under the present key.
#[derive(Debug, Default)]
pub(crate) struct Watch {
    asked_for_key: bool,
    exhausted: bool,
    alarmed: bool,
    /// The latest failures: when each came, and as which PDU of the bearer.
    failures: VecDeque<(Duration, u64)>,
}

impl Watch {
    /// COUNTs below this one need not be shown to [`count_used`](Self::count_used).
    pub(crate) fn quiet_below(&self, config: &Config) -> u32 {
        if self.asked_for_key {
            u32::MAX
        } else {
            config.soft_count_limit
        }
    }

    #[inline]
    pub(crate) fn count_used(&mut self, config: &Config, count: u32) -> Option<Alert> {
        let asks = count >= config.soft_count_limit && !mem::replace(&mut self.asked_for_key, true);
        asks.then_some(Alert::NewKeyNeeded)
    }

    pub(crate) fn count_exhausted(&mut self) -> Option<Alert> {
        (!mem::replace(&mut self.exhausted, true)).then_some(Alert::CountExhausted)
    }

    /// Notes that the bearer's `ordinal`th PDU has failed its check.
    pub(crate) fn integrity_failed(
        &mut self,
        config: &Config,
        now: Duration,
        ordinal: u64,
    ) -> Option<Alert> {
        let threshold = config.threshold.filter(|_| !self.alarmed)?;
        let (Threshold::InPackets { failures, .. } | Threshold::InTime { failures, .. }) =
            threshold;
        self.failures.push_back((now, ordinal));
        if self.failures.len() < failures as usize {
            return None;
        }
        let (first_time, first_ordinal) = self.failures.pop_front()?;
        self.alarmed = match threshold {
            Threshold::InPackets { packets, .. } => ordinal - first_ordinal < packets,
            Threshold::InTime { time, .. } => now.saturating_sub(first_time) <= time,
        };
        self.alarmed.then_some(Alert::IntegrityAlarm)
    }
}
