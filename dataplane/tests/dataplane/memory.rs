//! What the pipeline asks of the allocator.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::time::Duration;

use upsec_dataplane::buffer::Pool;
use upsec_dataplane::pdcp::{Config, Mode, Rat};
use upsec_dataplane::pipeline::*;

use crate::support::*;

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

thread_local! {
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
    static BYTES_IN_USE: Cell<isize> = const { Cell::new(0) };
}

// SAFETY: it passes each call on to the system's allocator, and only counts.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        BYTES_IN_USE.set(BYTES_IN_USE.get() + layout.size() as isize);
        // SAFETY: the caller's promise holds for the system's allocator too.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        BYTES_IN_USE.set(BYTES_IN_USE.get() - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

fn carry(from: &mut End, to: &mut End) {
    to.pipeline
        .process(to.now, Port::Lower, &mut from.out.lower, &mut to.out);
    to.out.upper.clear();
}

#[test]
fn traffic_allocates_nothing_once_the_queues_have_grown() {
    const UES: u32 = 8;
    let duplicated = |ue: UeId| {
        let leg = Tunnel::new(ue.teid(101), ue.teid(101), DU);
        bearer_of(ue, am()).with_second_leg(leg, LegMode::Duplicate)
    };
    let kinds: [&dyn Fn(UeId) -> BearerConfig; 3] = [
        &|ue| bearer_of(ue, um()),
        &|ue| bearer_of(ue, am()),
        &duplicated,
    ];
    for kind in kinds {
        let pool = Pool::new(1024, 200).unwrap();
        let [mut node, mut ue] = [Side::Node, Side::Ue].map(|side| {
            let mut end = End::with(
                PipelineConfig::new(side).with_pool(pool.clone()),
                &kind(UeId(1)),
            );
            (2..=UES).for_each(|ue| end.order(kind(UeId(ue))));
            end
        });
        let mut burst = Vec::new();
        let mut round = || {
            for end in [&mut node, &mut ue] {
                burst.extend((0..64).map(|n| {
                    let mut packet = pool.copy_of(&[7; 100]).unwrap();
                    assert!(flow_header(UeId(1 + n % UES).teid(0), 1).prepend_to(&mut packet));
                    packet
                }));
                end.wait(ms(1));
                end.pipeline
                    .process(end.now, Port::Upper, &mut burst, &mut end.out);
                // Out of order, too.
                let last = end.out.lower.len() - 1;
                end.out.lower.swap(last, last - 32);
            }
            carry(&mut node, &mut ue);
            carry(&mut ue, &mut node);
        };
        (0..100).for_each(|_| round());
        let before = ALLOCATIONS.get();
        (0..200).for_each(|_| round());
        assert_eq!(ALLOCATIONS.get() - before, 0);
        assert!(before > 0, "the allocator counts");
        assert_eq!(ue.pipeline.counters().delivered.packets, 300 * 64);
    }
}

#[test]
fn an_idle_bearer_takes_under_two_kib_also_after_traffic() {
    let pdcp = || Config::drb(Rat::Nr, 1).with_mode(Mode::Am).with_sn_bits(18);
    let mut node = End::new(Side::Node, &bearer(pdcp()));
    let before = BYTES_IN_USE.get();
    let mut worst = 0;
    // Through several doublings of the tables.
    for number in 2..5000 {
        let ue = UeId(number);
        node.order(bearer_of(ue, pdcp()));
        node.feed(
            Port::Upper,
            vec![flow_header(ue.teid(0), 1).packet(&[0; 3000])],
        );
        node.feed(Port::Lower, delivery_status(ue.teid(1), Some(0), 1 << 20));
        node.lower();
        node.wait(Duration::from_secs(1));
        if number > 100 {
            worst = worst.max((BYTES_IN_USE.get() - before) / number as isize);
        }
    }
    assert!((1000..2048).contains(&worst), "{worst} bytes a bearer");
    assert_eq!(node.pipeline.poll_timeout(), None);
}
