//! The Rust side of `call.c`: the same work as there, as a Rust program would write it.

#![allow(unsafe_code)]

use std::slice;
use std::time::Duration;

use arrayvec::ArrayVec;
use upsec_dataplane::crypto::{
    Bearer, Cipher, Direction, Engine, Integrity, Job, Key, Nonce, Suite,
};
use upsec_dataplane::pdcp::{
    Config, Entity, InPlace, Outcome, Outgoing, Rat, protect_burst, receive_burst,
};

const BURST: usize = 64;
const HEADER_LEN: usize = 3;

/// A packet of the workload, as `call.c` declares it.
#[repr(C)]
struct Sample {
    pdu: *mut u8,
    pdu_len: u32,
    sdu_len: u32,
    bearer: u32,
    count: u32,
}

impl Sample {
    fn memory(&self) -> &'static mut [u8] {
        // SAFETY: each sample has a static buffer of its own, and each call borrows it once.
        unsafe { slice::from_raw_parts_mut(self.pdu, self.pdu_len as usize) }
    }

    fn buffer(&self, start: usize, len: u32) -> InPlace<'static> {
        InPlace::new(self.memory(), start..start + len as usize).unwrap()
    }

    fn job<'a>(&self, suites: &'a [Suite]) -> Job<'a> {
        let bearer = Bearer::new(self.bearer as u8 % 32).unwrap();
        let nonce = Nonce::new(self.count, bearer, Direction::Downlink);
        Job::new(
            &suites[self.bearer as usize],
            nonce,
            self.memory(),
            HEADER_LEN,
        )
        .unwrap()
    }
}

struct Node {
    engine: Engine,
    suites: Vec<Suite>,
    entities: Vec<Entity<InPlace<'static>>>,
}

#[unsafe(no_mangle)]
extern "C" fn native_new(bearers: u32, cipher: u8, integrity: i8) -> Box<Node> {
    let suite = |bearer: u32| {
        let key = Key::new(u128::from(bearer).to_le_bytes());
        let suite = Suite::null().with_cipher(Cipher::from_id(cipher).unwrap(), &key);
        match Integrity::from_id(integrity as u8) {
            Some(integrity) => suite.with_integrity(integrity, &key),
            None => suite,
        }
    };
    let entity = |(bearer, suite): (u32, _)| {
        let config = Config::drb(Rat::Nr, bearer as u8 % 32 + 1);
        Entity::new(config, Direction::Downlink, suite).unwrap()
    };
    let suites: Vec<_> = (0..bearers).map(suite).collect();
    Box::new(Node {
        engine: Engine::default(),
        entities: (0..).zip(&suites).map(entity).collect(),
        suites,
    })
}

#[unsafe(no_mangle)]
extern "C" fn native_free(_node: Box<Node>) {}

#[unsafe(no_mangle)]
extern "C" fn native_crypto_protect(node: &mut Node, burst: &[Sample; BURST]) -> bool {
    let mut jobs = ArrayVec::<_, BURST>::new();
    jobs.extend(burst.iter().map(|it| it.job(&node.suites)));
    node.engine.protect(&mut jobs);
    true
}

#[unsafe(no_mangle)]
extern "C" fn native_crypto_unprotect(node: &mut Node, burst: &[Sample; BURST]) -> bool {
    let mut jobs = ArrayVec::<_, BURST>::new();
    jobs.extend(burst.iter().map(|it| it.job(&node.suites)));
    node.engine.unprotect(&mut jobs);
    jobs.iter().all(Job::is_accepted)
}

#[unsafe(no_mangle)]
extern "C" fn native_pdcp_protect(node: &mut Node, burst: &[Sample; BURST]) -> bool {
    let sdu = |it: &Sample| Outgoing::new(it.bearer as usize, it.buffer(HEADER_LEN, it.sdu_len));
    let mut sdus = ArrayVec::<_, BURST>::new();
    sdus.extend(burst.iter().map(sdu));
    protect_burst(
        &mut node.engine,
        Duration::ZERO,
        &mut node.entities,
        &mut sdus,
    );
    sdus.iter().all(|it| it.result.is_ok())
}

#[unsafe(no_mangle)]
extern "C" fn native_pdcp_receive(node: &mut Node, burst: &[Sample; BURST]) -> bool {
    let pdus = burst
        .iter()
        .map(|it| (it.bearer as usize, it.buffer(0, it.pdu_len)));
    let mut delivered = 0;
    let count = |_, outcome: Outcome<InPlace<'_>>| {
        delivered += usize::from(matches!(outcome, Outcome::Delivered(it) if it.sdu.len() >= 64));
    };
    receive_burst(
        &mut node.engine,
        Duration::ZERO,
        &mut node.entities,
        pdus,
        count,
    );
    delivered == BURST
}
