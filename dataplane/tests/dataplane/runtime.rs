//! Real workers on rings.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::Waker;
use std::time::{Duration, Instant};

use upsec_dataplane::DropReason::{Overload, SendFailed};
use upsec_dataplane::buffer::{Packet, Pool};
use upsec_dataplane::pdcp::Alert;
use upsec_dataplane::pipeline::*;
use upsec_dataplane::runtime::*;
use upsec_dataplane::wire::Teid;

use crate::support::*;

const PATIENCE: Duration = Duration::from_secs(20);

fn config() -> RuntimeConfig {
    RuntimeConfig::new(PipelineConfig::new(Side::Node))
}

fn start(config: RuntimeConfig, workers: usize, capacity: usize) -> (Runtime, Rings) {
    let (rings, ios) = Rings::new(workers, capacity);
    (Runtime::start(config, ios).unwrap(), rings)
}

fn send(rings: &Rings, port: Port, packets: Vec<Packet>) {
    packets
        .into_iter()
        .for_each(|packet| rings.send(port, packet).unwrap());
}

fn drain(rings: &Rings, port: Port) -> Vec<Packet> {
    std::iter::from_fn(|| rings.receive(port)).collect()
}

fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(ms(1));
    }
}

#[test]
fn the_output_is_the_same_for_any_number_of_workers() {
    let run = |config, workers| {
        let (runtime, rings) = start(config, workers, 4096);
        runtime
            .apply_all((1..=7).map(|ue| bearer_of(UeId(ue), um()).into()))
            .unwrap();
        let sdu = |n: u64| {
            tagged(
                flow_header(UeId(1 + n as u32 % 7).teid(0), 1),
                &payload(n),
                n,
            )
        };
        send(&rings, Port::Upper, (0..2000).map(sdu).collect());
        let counters = runtime.stop().unwrap();
        assert!(counters.is_balanced() && counters.transmitted.packets == 2000);
        let mut pdus = drain(&rings, Port::Lower);
        pdus.sort_by_key(Packet::tag);
        pdus.iter().map(|pdu| pdu.to_vec()).collect::<Vec<_>>()
    };
    let alone = run(config(), 1);
    assert_eq!(alone.len(), 2000);
    assert_eq!(run(config(), 3), alone);
    assert_eq!(run(config().with_busy_poll(true).with_cores([]), 2), alone);
    // Pinning to a core that does not exist is refused, which only warns.
    assert_eq!(run(config().with_cores([1000, 99_999]), 2), alone);
}

#[test]
fn a_command_takes_effect_between_the_packets_around_it() {
    let (runtime, rings) = start(config(), 2, 512);
    let mut ue = End::new(Side::Ue, &bearer(um()));
    runtime.apply(bearer(um()).into()).unwrap();
    for key in 2..20 {
        send(&rings, Port::Upper, sdus(0..300));
        runtime.apply(reestablish(key)).unwrap();
        assert_eq!(ue.receive(drain(&rings, Port::Lower)), numbers(0..300));
        ue.order(reestablish(key));
    }
}

#[test]
fn refusals_and_events_reach_the_caller() {
    let (runtime, rings) = start(config(), 2, 16);
    let unknown = RuntimeError::Command(CommandError::UnknownBearer(DRB));
    assert_eq!(runtime.apply(Command::Pause(DRB)), Err(unknown));
    let mut astray = bearer(um());
    astray.lower.local = Teid(0x200);
    assert_eq!(
        runtime.apply(astray.into()),
        Err(RuntimeError::Missteered(Teid(0x200)))
    );

    runtime
        .apply(bearer(um().with_soft_count_limit(0)).into())
        .unwrap();
    send(&rings, Port::Upper, sdus([0]));
    let alert = Event::Alert {
        bearer: DRB,
        alert: Alert::NewKeyNeeded,
    };
    assert_eq!(runtime.next_event(PATIENCE), Ok(Some(alert)));
    assert_eq!(runtime.bearer_counters(DRB).unwrap().transmitted.packets, 1);
}

#[test]
fn full_rings_leave_no_gap_and_are_counted() {
    let (runtime, rings) = start(config(), 1, 4);
    let mut ue = End::new(Side::Ue, &bearer(um()));
    runtime.apply(bearer(um()).into()).unwrap();
    for _ in 0..3 {
        send(&rings, Port::Upper, sdus(0..4));
        send(&rings, Port::Lower, ue.send(0..4));
        runtime.counters().unwrap();
    }
    let mut pdus = drain(&rings, Port::Lower);
    send(&rings, Port::Upper, sdus([0]));
    let counters = runtime.stop().unwrap();
    pdus.extend(drain(&rings, Port::Lower));
    assert_eq!(sns(&pdus), [0, 1, 2, 3, 4]);
    assert_eq!(
        counters.dropped.iter().collect::<Vec<_>>(),
        [(Overload, 8), (SendFailed, 8)]
    );
    assert!(counters.is_balanced());
}

#[test]
fn a_sleeping_worker_wakes_for_its_timers_and_a_stopping_one_delivers_all() {
    for (timer, stop_first) in [(ms(20), false), (Duration::MAX, true)] {
        let (runtime, rings) = start(config(), 1, 16);
        runtime
            .apply(bearer(um().with_reordering(timer)).into())
            .unwrap();
        send(
            &rings,
            Port::Lower,
            End::new(Side::Ue, &bearer(um())).send(0..2).split_off(1),
        );
        if stop_first {
            assert_eq!(runtime.stop().unwrap().held, 0);
        }
        assert_eq!(eventually(|| rings.receive(Port::Upper)).tag(), 1);
    }
}

/// Rings that call a hook on the worker's thread with each burst, also an empty one.
struct Hooked<F>(RingIo, F);

impl<F: FnMut(&[Packet]) -> io::Result<()> + Send + 'static> Io for Hooked<F> {
    fn receive(&mut self, port: Port, burst: &mut Vec<Packet>) -> io::Result<()> {
        self.0.receive(port, burst)?;
        self.1(burst)
    }

    fn send(&mut self, port: Port, packets: &mut Vec<Packet>) -> io::Result<()> {
        self.0.send(port, packets)
    }

    fn lower_room(&mut self) -> usize {
        self.0.lower_room()
    }

    fn wait(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.0.wait(timeout)
    }

    fn waker(&self) -> Waker {
        self.0.waker()
    }
}

fn start_hooked(
    hook: impl FnMut(&[Packet]) -> io::Result<()> + Clone + Send + 'static,
) -> (Runtime, Rings) {
    let (rings, ios) = Rings::new(2, 16);
    let ios = ios.into_iter().map(|io| Hooked(io, hook.clone()));
    (Runtime::start(config(), ios).unwrap(), rings)
}

#[test]
fn a_workers_panic_or_lost_io_stops_them_all_and_is_reported() {
    for (tag, cause) in [(1, "it panicked: a bug"), (2, "the link is gone")] {
        let (runtime, rings) = start_hooked(|burst| match burst.first().map(Packet::tag) {
            Some(1) => panic!("a bug"),
            Some(_) => Err(io::Error::other("the link is gone")),
            None => Ok(()),
        });
        send(&rings, Port::Upper, sdus([tag]));
        let failure = RuntimeError::WorkerFailed {
            worker: 1,
            cause: cause.into(),
        };
        assert_eq!(runtime.next_event(PATIENCE), Err(failure.clone()));
        assert_eq!(
            runtime.apply(Command::ReleaseUe(UeId(0))),
            Err(failure.clone())
        );
        assert_eq!(runtime.stop(), Err(failure));
    }
}

#[test]
fn the_busy_share_is_the_working_ones_and_idle_workers_do_not_poll() {
    let polls = Arc::new(AtomicU64::new(0));
    let counter = Arc::clone(&polls);
    let (runtime, rings) = start_hooked(move |burst| {
        counter.fetch_add(1, Ordering::Relaxed);
        std::thread::sleep(ms(5) * burst.len() as u32);
        Ok(())
    });
    eventually(|| {
        drop(rings.send(Port::Upper, sdus([0]).remove(0)));
        (runtime.busy_shares()[1] > 0.6).then_some(())
    });
    assert_eq!(runtime.busy_shares()[0], 0.0);
    eventually(|| (runtime.busy_shares()[1] == 0.0).then_some(()));
    let before = polls.load(Ordering::Relaxed);
    std::thread::sleep(ms(100));
    assert!(polls.load(Ordering::Relaxed) - before <= 4);
}

#[test]
fn all_workers_together_hold_half_of_their_pool() {
    let pipeline = PipelineConfig::new(Side::Node).with_pool(Pool::new(40, 100).unwrap());
    let (runtime, rings) = start(RuntimeConfig::new(pipeline), 2, 64);
    for ue in [UeId(1), UeId(2)] {
        let commands = [bearer_of(ue, um()).into(), Command::Pause(ue.drb(1))];
        runtime.apply_all(commands).unwrap();
        let sdu = flow_header(ue.teid(0), 1).packet(b"waits");
        send(&rings, Port::Upper, vec![sdu; 30]);
    }
    assert_eq!(runtime.counters().unwrap().held, 20);
}

#[test]
fn an_impossible_capacity_is_cut_down() {
    let (_rings, mut ios) = Rings::new(1, usize::MAX);
    assert_eq!(ios[0].lower_room(), 1 << 20);
}
