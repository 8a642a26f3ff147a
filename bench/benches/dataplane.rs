//! Each kernel on each back end, and each stage of the pipeline.

#![allow(missing_docs)]

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use upsec_bench::{Algorithms, Run, Size, Stage, Workload};
use upsec_dataplane::buffer::Pool;
use upsec_dataplane::crypto::{Backend, Cipher, Direction, Integrity};
use upsec_dataplane::wire::gtpu::{Header, Message};
use upsec_dataplane::wire::sdap::Flow;
use upsec_dataplane::wire::{Qfi, Teid};

/// Times bursts, without the untimed work around them.
fn bursts(criterion: &mut Criterion, group: &str, name: &str, workload: &Workload) {
    let mut group = criterion.benchmark_group(group);
    group.throughput(Throughput::Elements(workload.burst as u64));
    group.bench_function(BenchmarkId::new(name, workload.size), |bencher| {
        let mut run = Run::new(workload).unwrap();
        bencher.iter_custom(|bursts| (0..bursts).map(|_| run.burst().unwrap().1).sum());
    });
}

fn kernels(criterion: &mut Criterion) {
    let ciphers = Cipher::ALL[1..].iter().map(|&it| (it.name(), it, None));
    let macs = Integrity::ALL[1..]
        .iter()
        .map(|&it| (it.name(), Cipher::Nea0, Some(it)));
    for (name, cipher, integrity) in ciphers.chain(macs) {
        for backend in Backend::available() {
            for &size in Size::STANDARD {
                let mut workload = Workload::default();
                workload.algorithms = Algorithms::Pair(cipher, integrity);
                (workload.backend, workload.size) = (backend, size);
                bursts(criterion, backend.name(), name, &workload);
            }
        }
    }
}

/// The pipeline with one more stage each time.
fn pipeline(criterion: &mut Criterion) {
    let unprotected = Algorithms::Pair(Cipher::Nea0, None);
    let protected = Workload::default().algorithms;
    for (group, direction) in [
        ("downlink", Direction::Downlink),
        ("uplink", Direction::Uplink),
    ] {
        for (name, algorithms, sdap, acknowledged) in [
            ("tunnels and PDCP", unprotected, false, false),
            ("and SDAP", unprotected, true, false),
            ("and security", protected, true, false),
            ("and AM", protected, true, true),
        ] {
            let mut workload = Workload::default();
            (workload.stage, workload.direction) = (Stage::Pipeline, direction);
            (workload.algorithms, workload.sdap) = (algorithms, sdap);
            workload.acknowledged = acknowledged;
            bursts(criterion, group, name, &workload);
        }
    }
}

fn packets(criterion: &mut Criterion) {
    let flow = Flow::new(Qfi::new(1).unwrap());
    let header = Header::g_pdu(Teid(1)).with_flow(Direction::Downlink, flow);
    let packet = header.packet(&[0; 64]);
    criterion.bench_function("GTP-U parse", |bencher| {
        bencher.iter(|| Message::parse(black_box(&packet)).map(|it| it.teid()));
    });
    let pool = Pool::new(256, 1500).unwrap();
    criterion.bench_function("pool take and return", |bencher| {
        bencher.iter(|| pool.take())
    });
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1));
    targets = kernels, pipeline, packets
}
criterion_main!(benches);
