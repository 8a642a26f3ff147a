//! `upsec bench compare`.

use std::num::NonZeroUsize;

use serde_json::json;
use upsec_bench::{Baseline, Comparer};

use super::options::{Grid, Seconds};
use super::report::{Destination, LABELS, Record, Report, size_label};
use crate::global::Global;
use crate::terminal::{self, Table};

const EXAMPLES: &str = "Examples:
  upsec bench compare --chart ratios.svg
  upsec bench compare --workers 2 --against one-worker

To time Intel's library, upsec compiles a small C program, the yardstick. That needs cc and
Debian's libipsec-mb-dev.";

/// Alternate with Intel's multi-buffer library, or another baseline, and print the ratios
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// What to compare with: yardstick for Intel's multi-buffer library, or the same workload with
    /// dl, one-worker, 1024-bearers, portable, um or bare
    #[arg(long, value_name = "BASELINE", default_value = "yardstick")]
    against: Baseline,
    #[command(flatten)]
    grid: Grid,
    /// How many turns each side gets
    #[arg(long, value_name = "N", default_value = "9")]
    rounds: NonZeroUsize,
    /// How long a turn is
    #[arg(long, value_name = "S", default_value = "0.05")]
    seconds: Seconds,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let workloads = args.grid.workloads(global)?;
    let comparer = Comparer::new(args.against, args.rounds, args.seconds.0)?;
    let name = args.against.to_string();
    let legend = match args.against {
        Baseline::Yardstick => "Intel's multi-buffer library",
        _ => &name,
    };
    args.destination
        .deliver(global, &workloads[0], |mut chart| {
            let mut table = Table::new(LABELS.into_iter().chain(["Gbit/s", &name, "ratio"]));
            let mut records = Vec::new();
            let progress = terminal::step_progress("comparing", workloads.len() as u64);
            for workload in progress.wrap_iter(workloads.iter()) {
                let (mut row, size) = (workload.algorithms.to_string(), size_label(workload.size));
                progress.set_message(format!("{row}, {size}"));
                let record = Record::new(workload, comparer.compare(workload)?);

                let it = record.result;
                let figures = [it.gbit_per_s, it.baseline_gbit_per_s, it.ratio];
                table.row(
                    record
                        .labels()
                        .into_iter()
                        .chain(figures.map(|it| format!("{it:.2}"))),
                );
                if workload.workers > 1 {
                    row = format!("{row} ×{}", workload.workers);
                }
                chart.add(&size, &row, "upsec", it.gbit_per_s);
                chart.add(&size, &row, legend, it.baseline_gbit_per_s);
                records.push(record);
            }
            progress.finish_and_clear();

            let ratios = || records.iter().map(|it| it.result.ratio);
            let mean = (ratios().map(f64::ln).sum::<f64>() / records.len() as f64).exp();
            let lowest = ratios().fold(f64::INFINITY, f64::min);
            Ok(Report {
                table,
                summary: Some(format!("geometric mean {mean:.2}, lowest {lowest:.2}")),
                json: json!({
                    "against": name,
                    "geometric_mean": mean,
                    "lowest": lowest,
                    "results": records,
                }),
                chart,
            })
        })
}
