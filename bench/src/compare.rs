//! Ratios that survive a noisy machine: two runs take turns, and the median counts.

use std::fmt;
use std::num::NonZeroUsize;
use std::str::FromStr;
use std::time::Duration;

use serde::Serialize;
use upsec_dataplane::crypto::{Backend, Direction};

use crate::yardstick::Yardstick;
use crate::{Error, Workload, measure};

/// What a workload is compared with: Intel's library, or itself with one thing changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Baseline {
    /// Intel's multi-buffer library doing the crypto stage's transmit on one core.
    Yardstick,
    /// The downlink.
    Downlink,
    /// One worker.
    OneWorker,
    /// The standard 1,024 bearers.
    StandardBearers,
    /// The portable back end.
    Portable,
    /// Unacknowledged mode.
    Unacknowledged,
    /// No [`Feature`](crate::Feature) and no SDAP header.
    Bare,
}

impl Baseline {
    const NAMES: [(Self, &str); 7] = [
        (Self::Yardstick, "yardstick"),
        (Self::Downlink, "dl"),
        (Self::OneWorker, "one-worker"),
        (Self::StandardBearers, "1024-bearers"),
        (Self::Portable, "portable"),
        (Self::Unacknowledged, "um"),
        (Self::Bare, "bare"),
    ];

    fn of(self, workload: &Workload) -> Workload {
        let mut baseline = workload.clone();
        match self {
            Self::Yardstick => {}
            Self::Downlink => baseline.direction = Direction::Downlink,
            Self::OneWorker => baseline.workers = 1,
            Self::StandardBearers => baseline.bearers = Workload::default().bearers,
            Self::Portable => baseline.backend = Backend::Portable,
            Self::Unacknowledged => baseline.acknowledged = false,
            Self::Bare => (baseline.features, baseline.sdap) = (Vec::new(), false),
        }
        baseline
    }
}

impl fmt::Display for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for Baseline {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let named = Self::NAMES
            .iter()
            .find(|(_, name)| name.eq_ignore_ascii_case(text));
        let names = Self::NAMES.map(|(_, name)| name).join(", ");
        named
            .map(|it| it.0)
            .ok_or(Error::Workload(format!("use one of {names}")))
    }
}

/// The medians of several rounds.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The workload's rate.
    pub gbit_per_s: f64,
    /// The baseline's.
    pub baseline_gbit_per_s: f64,
    /// The median of each round's ratio, which is not quite the ratio of the medians.
    pub ratio: f64,
}

/// Compares workloads with a baseline.
#[derive(Debug)]
pub struct Comparer {
    baseline: Baseline,
    yardstick: Option<Yardstick>,
    rounds: NonZeroUsize,
    duration: Duration,
}

impl Comparer {
    /// Each side will run `rounds` times for `duration`. Builds the yardstick if it is the baseline.
    pub fn new(
        baseline: Baseline,
        rounds: NonZeroUsize,
        duration: Duration,
    ) -> Result<Self, Error> {
        Ok(Self {
            baseline,
            yardstick: (baseline == Baseline::Yardstick)
                .then(Yardstick::build)
                .transpose()?,
            rounds,
            duration,
        })
    }

    /// Runs the workload and the baseline by turns.
    pub fn compare(&self, workload: &Workload) -> Result<Comparison, Error> {
        let mut rounds = Vec::new();
        for _ in 0..self.rounds.get() {
            let ours = measure(workload, self.duration)?.gbit_per_s;
            let theirs = match &self.yardstick {
                Some(yardstick) => yardstick.measure(workload, self.duration)?,
                None => measure(&self.baseline.of(workload), self.duration)?.gbit_per_s,
            };
            rounds.push((ours, theirs));
        }
        Ok(Comparison::of(&rounds))
    }
}

impl Comparison {
    fn of(rounds: &[(f64, f64)]) -> Self {
        let median = |pick: fn(&(f64, f64)) -> f64| {
            let mut values: Vec<_> = rounds.iter().map(pick).collect();
            values.sort_by(f64::total_cmp);
            values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
        };
        Self {
            gbit_per_s: median(|round| round.0),
            baseline_gbit_per_s: median(|round| round.1),
            ratio: median(|round| round.0 / round.1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disturbed_round_does_not_move_the_ratio() {
        let comparison = Comparison::of(&[(20.0, 10.0), (10.0, 5.0), (30.0, 1.0)]);
        assert_eq!((comparison.gbit_per_s, comparison.ratio), (20.0, 2.0));
        assert_eq!(Comparison::of(&[(1.0, 1.0), (3.0, 1.0)]).ratio, 2.0);
    }

    #[test]
    fn each_baseline_has_its_own_name() {
        for (baseline, name) in Baseline::NAMES {
            assert_eq!(baseline.to_string(), name);
        }
    }
}
