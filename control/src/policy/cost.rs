//! What each algorithm costs on this machine.

use std::time::{Duration, Instant};

use upsec_dataplane::crypto::{
    Bearer, Cipher, Direction, Engine, Integrity, Job, Key, Nonce, Suite,
};

/// The share of a node's capacity that one bit per second takes, for each algorithm.
///
/// The default costs nothing, so that only the reported load counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Costs {
    cipher: [f64; 4],
    integrity: [f64; 4],
}

impl Costs {
    /// Times each algorithm on `engine`, for a node with this many workers. It takes a few
    /// milliseconds.
    pub fn measure(engine: &mut Engine, workers: usize) -> Self {
        let key = Key::new([0x5a; 16]);
        let mut cost = |suite| seconds_per_bit(engine, &suite) / workers.max(1) as f64;
        let mut costs = Self::default();
        for &cipher in &Cipher::ALL[1..] {
            costs.cipher[usize::from(cipher.id())] = cost(Suite::null().with_cipher(cipher, &key));
        }
        for &integrity in &Integrity::ALL[1..] {
            costs.integrity[usize::from(integrity.id())] =
                cost(Suite::null().with_integrity(integrity, &key));
        }
        costs
    }

    /// A node that any one algorithm fills at this rate, for simulations.
    pub fn uniform(bits_per_second: u64) -> Self {
        let cost = 1.0 / bits_per_second.max(1) as f64;
        let all = [0.0, cost, cost, cost];
        Self {
            cipher: all,
            integrity: all,
        }
    }

    /// The share of the node that traffic at this rate would take under these algorithms.
    pub fn share(
        &self,
        bit_rate: u64,
        cipher: Option<Cipher>,
        integrity: Option<Integrity>,
    ) -> f64 {
        let cipher = cipher.map_or(0.0, |it| self.cipher[usize::from(it.id())]);
        let integrity = integrity.map_or(0.0, |it| self.integrity[usize::from(it.id())]);
        bit_rate as f64 * (cipher + integrity)
    }
}

/// The best of a few bursts, since an interruption only ever adds time.
fn seconds_per_bit(engine: &mut Engine, suite: &Suite) -> f64 {
    const PACKETS: usize = 64;
    const MEAN_IMIX_LEN: usize = 354;
    const ROUNDS: usize = 5;

    let mut pdus = vec![[0; MEAN_IMIX_LEN]; PACKETS];
    let nonce = Nonce::new(0, Bearer::default(), Direction::Downlink);
    let jobs = pdus.iter_mut().map(|pdu| Job::new(suite, nonce, pdu, 3));
    let mut burst: Vec<_> = jobs.flatten().collect();
    let mut best = Duration::MAX;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        engine.protect(&mut burst);
        best = best.min(start.elapsed());
    }
    best.as_secs_f64() / (PACKETS * MEAN_IMIX_LEN * 8) as f64
}
