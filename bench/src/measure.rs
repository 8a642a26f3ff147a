//! Times bursts on pinned workers.

use std::thread;
use std::time::{Duration, Instant};

use crossbeam::sync::WaitGroup;
use hdrhistogram::Histogram;
use serde::Serialize;
use upsec_dataplane::runtime::pin_worker;

use crate::stage::{self, Bursts, Check};
use crate::{Error, Workload};

/// The result of a run. Rates count SDU bytes, over the time spent in the code under test.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// The sum of the workers' rates.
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

    let mut bursts = Tally::new().bursts;
    let (mut gbit_per_s, mut mpps, mut packets, mut nanoseconds) = (0.0, 0.0, 0, 0.0);
    for tally in tallies {
        let (busy, count) = (
            tally.busy.as_nanos() as f64,
            tally.bursts.len() * workload.burst as u64,
        );
        gbit_per_s += 8.0 * tally.bytes as f64 / busy;
        mpps += 1e3 * count as f64 / busy;
        packets += count;
        nanoseconds += busy;
        bursts += tally.bursts;
    }
    Ok(Measurement {
        gbit_per_s,
        mpps,
        ns_per_packet: nanoseconds / packets as f64,
        burst_p50_ns: bursts.value_at_quantile(0.5),
        burst_p99_ns: bursts.value_at_quantile(0.99),
        burst_p999_ns: bursts.value_at_quantile(0.999),
        packets,
    })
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
        let start = Instant::now();
        loop {
            for _ in 0..16 {
                let (bytes, time) = self.burst()?;
                tally.bytes += bytes as u64;
                tally.busy += time;
                tally.bursts.saturating_record(time.as_nanos() as u64);
            }
            if start.elapsed() >= duration {
                return self.check().map(|()| tally);
            }
        }
    }
}

struct Tally {
    bytes: u64,
    busy: Duration,
    bursts: Histogram<u64>,
}

impl Tally {
    fn new() -> Self {
        let ten_seconds = 10_000_000_000;
        Self {
            bytes: 0,
            busy: Duration::ZERO,
            bursts: Histogram::new_with_max(ten_seconds, 3).expect("the bounds are valid"),
        }
    }
}
