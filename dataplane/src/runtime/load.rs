//! The share of its time that a worker spends on packets.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// How often the share is published.
const PERIOD: Duration = Duration::from_millis(50);

/// The time after which the past weighs 1/e.
const MEMORY: Duration = Duration::from_millis(200);

/// The published share.
#[derive(Debug, Default)]
pub(super) struct Gauge(AtomicU64);

impl Gauge {
    pub(super) fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Ordering::Relaxed))
    }
}

/// An exponentially weighted mean of the busy share.
#[derive(Debug)]
pub(super) struct Meter {
    gauge: Arc<Gauge>,
    period_start: Duration,
    busy: Duration,
}

impl Meter {
    pub(super) fn new(gauge: Arc<Gauge>, now: Duration) -> Self {
        Self {
            gauge,
            period_start: now,
            busy: Duration::ZERO,
        }
    }

    /// Notes that `busy` of the time since the last call was spent on packets.
    pub(super) fn record(&mut self, now: Duration, busy: Duration) {
        self.busy += busy;
        let elapsed = now.saturating_sub(self.period_start);
        if elapsed < PERIOD {
            return;
        }
        let latest = self.busy.div_duration_f64(elapsed).min(1.0);
        let kept = (-elapsed.div_duration_f64(MEMORY)).exp();
        let share = latest + kept * (self.gauge.get() - latest);
        let share = if share < 1e-3 { 0.0 } else { share };
        self.gauge.0.store(f64::to_bits(share), Ordering::Relaxed);
        (self.period_start, self.busy) = (now, Duration::ZERO);
    }

    /// When a sleeping worker must wake for its share to fall. Once that is 0, never.
    pub(super) fn deadline(&self) -> Option<Duration> {
        (self.gauge.get() > 0.0 || !self.busy.is_zero()).then_some(self.period_start + PERIOD)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_share_follows_the_work_and_falls_to_nothing() {
        let gauge = Arc::new(Gauge::default());
        let mut meter = Meter::new(Arc::clone(&gauge), Duration::ZERO);
        for millis in 1..=1000 {
            meter.record(Duration::from_millis(millis), Duration::from_micros(300));
        }
        assert!((0.29..0.31).contains(&gauge.get()), "{}", gauge.get());
        for _ in 0..40 {
            let Some(wake) = meter.deadline() else { break };
            meter.record(wake, Duration::ZERO);
        }
        assert_eq!((gauge.get(), meter.deadline()), (0.0, None));
    }
}
