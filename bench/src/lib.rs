//! Traffic generation and measurement for upsec.
//!
//! ```
//! use std::time::Duration;
//! use upsec_bench::{Size, Workload, measure};
//!
//! let mut workload = Workload::default();
//! workload.size = Size::Fixed(1500);
//! let measurement = measure(&workload, Duration::from_millis(10))?;
//! println!("{:.1} Gbit/s", measurement.gbit_per_s);
//! # Ok::<(), upsec_bench::Error>(())
//! ```

#![forbid(unsafe_code)]

mod chart;
mod compare;
mod error;
mod feature;
mod measure;
mod stage;
mod traffic;
mod workload;
mod yardstick;

pub use chart::Chart;
pub use compare::{Baseline, Comparer, Comparison};
pub use error::Error;
pub use feature::Feature;
pub use measure::{Measurement, Run, cpu_name, measure};
pub use workload::{Algorithms, Size, Stage, Workload};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
