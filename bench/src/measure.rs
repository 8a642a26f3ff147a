//! Times bursts on pinned workers.

use std::ops::Range;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam::sync::WaitGroup;
use hdrhistogram::Histogram;
use serde::Serialize;
use upsec_dataplane::runtime::pin_worker;

use crate::stage::{self, Bursts, Check};
use crate::{Error, Workload};

/// The result of a run. Rates count the SDU bytes of all workers over the wall clock, less the share
/// of it that the workers spent on making their input and looking at their output.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// The rate of all workers together.
    pub gbit_per_s: f64,
    /// Millions of packets a second, likewise.
    pub mpps: f64,
    /// What one packet costs a worker.
    pub ns_per_packet: f64,
    /// The median time of a burst.
    pub burst_p50_ns: u64,
    /// Its 99th percentile.
    pub burst_p99_ns: u64,
    /// Its 99.9th percentile.
    pub burst_p999_ns: u64,
    /// The packets that were timed.
    pub packets: u64,
}

/// Runs the workload for about `duration`, and checks a sample of its output before and after.
pub fn measure(workload: &Workload, duration: Duration) -> Result<Measurement, Error> {
    workload.validate()?;
    let tallies = thread::scope(|scope| {
        // Each worker sets itself up, so that its memory is near its core; then all start at once.
        let gate = WaitGroup::new();
        let spawn = |index| {
            let ticket = gate.clone();
            thread::Builder::new().spawn_scoped(scope, move || {
                pin_worker(index);
                let run = Run::new(workload);
                ticket.wait();
                run?.tally(duration)
            })
        };
        let workers: Result<Vec<_>, _> = (0..workload.workers).map(spawn).collect();
        drop(gate);
        let join = |worker: thread::ScopedJoinHandle<'_, _>| {
            worker
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        workers?
            .into_iter()
            .map(join)
            .collect::<Result<Vec<_>, _>>()
    })?;

    Ok(Measurement::of(&tallies, workload.burst))
}

impl Measurement {
    /// Workers that had to take turns on a core have used more of the wall clock, and so get no
    /// more credit than one.
    fn of(tallies: &[Tally], burst: usize) -> Self {
        let first = tallies.iter().map(|it| it.span.start).min();
        let last = tallies.iter().map(|it| it.span.end).max();
        let wall = last
            .zip(first)
            .map_or(Duration::ZERO, |(last, first)| last - first);
        let busy: Duration = tallies.iter().map(|it| it.busy).sum();
        let present: Duration = tallies.iter().map(|it| it.span.end - it.span.start).sum();
        let timed_ns = wall.as_nanos() as f64 * busy.div_duration_f64(present);

        let mut bursts = Tally::new().bursts;
        tallies.iter().for_each(|it| bursts += &it.bursts);
        let packets = bursts.len() * burst as u64;
        let bytes: u64 = tallies.iter().map(|it| it.bytes).sum();
        Self {
            gbit_per_s: 8.0 * bytes as f64 / timed_ns,
            mpps: 1e3 * packets as f64 / timed_ns,
            ns_per_packet: busy.as_nanos() as f64 / packets as f64,
            burst_p50_ns: bursts.value_at_quantile(0.5),
            burst_p99_ns: bursts.value_at_quantile(0.99),
            burst_p999_ns: bursts.value_at_quantile(0.999),
            packets,
        }
    }
}

/// The processor's name, as far as the system tells it.
pub fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let field = |name: &str| {
        let mut fields = info.lines().filter_map(|line| line.split_once(':'));
        fields.find_map(|(key, value)| (key.trim() == name).then(|| value.trim()))
    };
    // Virtual machines often hide the model's number; the family still tells the generation.
    match (field("model name"), field("cpu family"), field("model")) {
        (Some(name), Some(family), Some(model)) => {
            format!("{name} (family {family}, model {model})")
        }
        _ => std::env::consts::ARCH.to_owned(),
    }
}

/// One worker's share of a workload on the calling thread, for a harness with its own statistics.
pub struct Run(Box<dyn Bursts>);

impl Run {
    /// Sets the bearers up, warms the caches and checks the first output.
    pub fn new(workload: &Workload) -> Result<Self, Error> {
        workload.validate()?;
        let mut run = Self(stage::build(workload)?);
        run.check()?;
        for _ in 0..16 {
            run.burst()?;
        }
        Ok(run)
    }

    /// Runs one burst. Gives its SDU bytes, and the time spent in the code under test.
    pub fn burst(&mut self) -> Result<(usize, Duration), Error> {
        self.step(Check::Delivery)
    }

    fn step(&mut self, check: Check) -> Result<(usize, Duration), Error> {
        let bytes = self.0.prepare(check);
        let start = Instant::now();
        self.0.run();
        let time = start.elapsed();
        self.0.finish(check)?;
        Ok((bytes, time))
    }

    fn check(&mut self) -> Result<(), Error> {
        (0..4).try_for_each(|_| self.step(Check::Bytes).map(drop))
    }

    fn tally(mut self, duration: Duration) -> Result<Tally, Error> {
        let mut tally = Tally::new();
        loop {
            for _ in 0..16 {
                let (bytes, time) = self.burst()?;
                tally.bytes += bytes as u64;
                tally.busy += time;
                tally.bursts.saturating_record(time.as_nanos() as u64);
            }
            tally.span.end = Instant::now();
            if tally.span.end - tally.span.start >= duration {
                return self.check().map(|()| tally);
            }
        }
    }
}

struct Tally {
    span: Range<Instant>,
    bytes: u64,
    busy: Duration,
    bursts: Histogram<u64>,
}

impl Tally {
    fn new() -> Self {
        let ten_seconds = 10_000_000_000;
        let bursts = Histogram::new_with_max(ten_seconds, 3).expect("the bounds are valid");
        let now = Instant::now();
        Self {
            span: now..now,
            bytes: 0,
            busy: Duration::ZERO,
            bursts,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_add_up_only_while_they_run_at_once() {
        let (zero, second) = (Instant::now(), Duration::from_secs(1));
        // Each carries 1 Gbit in the half of its second that is timed.
        let worker = |start: Instant| Tally {
            span: start..start + second,
            bytes: 125_000_000,
            busy: second / 2,
            ..Tally::new()
        };
        let rate = |tallies: &[Tally]| Measurement::of(tallies, 64).gbit_per_s;
        assert_eq!(rate(&[worker(zero)]), 2.0);
        assert_eq!(rate(&[worker(zero), worker(zero)]), 4.0);
        assert_eq!(rate(&[worker(zero), worker(zero + second)]), 2.0);
    }
}
