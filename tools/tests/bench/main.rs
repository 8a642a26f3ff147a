//! `upsec bench` as scripts see it. Nothing here depends on speed.

#[path = "../common/mod.rs"]
mod common;

use common::{Scratch, upsec};

fn bench(options: &str) -> common::Run {
    upsec(format!("bench {options} --seconds 0.001 --bearers 8").split(' '))
}

#[test]
fn one_run_reports_its_rates_and_what_it_ran() {
    let options = "--stage pipeline --cipher nea1 --integrity none --size 125 --direction ul";
    let report = bench(&format!("{options} --workers 2 --backend portable --json")).json();
    assert_eq!(report["backend"], "portable");
    assert_eq!(
        (&report["algorithms"], &report["direction"]),
        (&"nea1".into(), &"ul".into())
    );
    let [gbit_per_s, mpps] = ["gbit_per_s", "mpps"].map(|it| report[it].as_f64().unwrap());
    assert!(
        mpps > 0.0 && (gbit_per_s / mpps - 1.0).abs() < 1e-9,
        "{report}"
    );
    assert_eq!(
        bench("--cipher nea3 --json").json()["algorithms"],
        "nea3+nia3"
    );
}

#[test]
fn a_sweep_writes_a_row_for_each_combination_and_a_chart() {
    let scratch = Scratch::new();
    let (csv, svg) = (scratch.path("rates.csv"), scratch.path("rates.svg"));
    let grid = "--algorithms nea2,mixed --sizes 64,imix --workers 1,2";
    bench(&format!(
        "sweep {grid} --format csv --out {csv} --chart {svg}"
    ))
    .success();
    let mut rows = csv::Reader::from_path(csv).unwrap();
    assert!(rows.headers().unwrap().iter().any(|it| it == "gbit_per_s"));
    assert_eq!(rows.records().map(Result::unwrap).count(), 8);
    assert!(std::fs::read_to_string(svg).unwrap().contains("2 workers"));
}

#[test]
fn a_comparison_gives_the_ratio_to_its_baseline() {
    let options = "--against portable --algorithms nea2 --sizes 64 --rounds 1 --json";
    let report = bench(&format!("compare {options}")).json();
    let figure = |name: &str| report["results"][0][name].as_f64().unwrap();
    let ratio = figure("gbit_per_s") / figure("baseline_gbit_per_s");
    assert!((report["geometric_mean"].as_f64().unwrap() / ratio - 1.0).abs() < 1e-9);
}

#[test]
fn a_value_out_of_range_is_wrong_usage() {
    for options in [
        "--size 9001",
        "--workers 0",
        "--burst 999",
        "--am",
        "sweep --sizes 0",
    ] {
        assert_eq!(bench(options).status, Some(2), "{options}");
    }
}
