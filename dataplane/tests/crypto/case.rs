//! One PDU with all its inputs, and what `oxirush-security` makes of it.

use oxirush_security as oracle;
use oxirush_security::nas_5gs::{KUpEnc, KUpInt};
use upsec_dataplane::crypto::*;

#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub(crate) cipher: Cipher,
    pub(crate) integrity: Option<Integrity>,
    pub(crate) cipher_key: [u8; 16],
    pub(crate) integrity_key: [u8; 16],
    pub(crate) count: u32,
    pub(crate) bearer: u8,
    pub(crate) direction: Direction,
    pub(crate) clear_len: usize,
    /// Header and data.
    pub(crate) plain: Vec<u8>,
}

pub(crate) type Algorithms = (Cipher, Option<Integrity>);

pub(crate) fn all_algorithms() -> Vec<Algorithms> {
    let integrities = || Integrity::ALL.iter().copied().map(Some).chain([None]);
    let pairs = |&cipher| integrities().map(move |integrity| (cipher, integrity));
    Cipher::ALL.iter().flat_map(pairs).collect()
}

pub(crate) const MATCHED_PAIRS: [Algorithms; 3] = [
    (Cipher::Nea1, Some(Integrity::Nia1)),
    (Cipher::Nea2, Some(Integrity::Nia2)),
    (Cipher::Nea3, Some(Integrity::Nia3)),
];

pub(crate) fn engines() -> impl Iterator<Item = Engine> {
    Backend::available().map(|backend| Engine::new(backend).unwrap())
}

impl Case {
    /// `len` bytes of header and data, with all else drawn from `random`.
    pub(crate) fn random(random: &mut fastrand::Rng, algorithms: Algorithms, len: usize) -> Self {
        let mut plain = vec![0; len];
        random.fill(&mut plain);
        Self {
            cipher: algorithms.0,
            integrity: algorithms.1,
            cipher_key: random.u128(..).to_le_bytes(),
            integrity_key: random.u128(..).to_le_bytes(),
            count: random.u32(..),
            bearer: random.u8(..32),
            direction: [Direction::Uplink, Direction::Downlink][random.usize(..2)],
            clear_len: random.usize(..=MAX_CLEAR_LEN.min(len)),
            plain,
        }
    }

    pub(crate) fn suite(&self) -> Suite {
        let suite = Suite::null().with_cipher(self.cipher, &Key::new(self.cipher_key));
        match self.integrity {
            Some(integrity) => suite.with_integrity(integrity, &Key::new(self.integrity_key)),
            None => suite,
        }
    }

    pub(crate) fn job<'a>(&self, suite: &'a Suite, pdu: &'a mut [u8]) -> Job<'a> {
        let nonce = Nonce::new(
            self.count,
            Bearer::new(self.bearer).unwrap(),
            self.direction,
        );
        Job::new(suite, nonce, pdu, self.clear_len).unwrap()
    }

    /// The PDU to protect. Its MAC-I field holds rubbish, which must not matter.
    pub(crate) fn input(&self) -> Vec<u8> {
        let field = self.integrity.map(|_| [0xa5; MAC_LEN]);
        self.plain
            .iter()
            .copied()
            .chain(field.into_iter().flatten())
            .collect()
    }

    /// The protected PDU, by the independent crate.
    pub(crate) fn expected(&self) -> Vec<u8> {
        let bearer = oracle::Bearer::try_from(self.bearer).unwrap();
        let direction = match self.direction {
            Direction::Uplink => oracle::Direction::Uplink,
            Direction::Downlink => oracle::Direction::Downlink,
        };
        let mut pdu = self.plain.clone();
        if let Some(integrity) = self.integrity {
            let key = &KUpInt::new(&self.integrity_key);
            let algorithm = integrity.id().try_into().unwrap();
            let mac = oracle::nia_mac(key, self.count, bearer, direction, &pdu, algorithm);
            pdu.extend(mac.to_be_bytes());
        }
        let (body, algorithm) = (
            &mut pdu[self.clear_len..],
            self.cipher.id().try_into().unwrap(),
        );
        let key = &KUpEnc::new(&self.cipher_key);
        oracle::nea_cipher(key, self.count, bearer, direction, body, algorithm);
        pdu
    }
}

/// Protects the cases as one burst.
pub(crate) fn protect(engine: &mut Engine, cases: &[Case]) -> Vec<Vec<u8>> {
    let mut pdus: Vec<_> = cases.iter().map(Case::input).collect();
    with_jobs(cases, &mut pdus, |jobs| engine.protect(jobs));
    pdus
}

/// Unprotects the PDUs as one burst, and says which were accepted.
pub(crate) fn unprotect(engine: &mut Engine, cases: &[Case], pdus: &mut [Vec<u8>]) -> Vec<bool> {
    with_jobs(cases, pdus, |jobs| {
        engine.unprotect(jobs);
        jobs.iter().map(Job::is_accepted).collect()
    })
}

fn with_jobs<R>(cases: &[Case], pdus: &mut [Vec<u8>], run: impl FnOnce(&mut [Job]) -> R) -> R {
    let suites: Vec<_> = cases.iter().map(Case::suite).collect();
    let inputs = cases.iter().zip(&suites).zip(pdus);
    let mut jobs: Vec<_> = inputs
        .map(|((case, suite), pdu)| case.job(suite, pdu))
        .collect();
    run(&mut jobs)
}

/// Checks that every back end turns the burst into `expected`, and that back again.
pub(crate) fn assert_gives(cases: &[Case], expected: &[Vec<u8>]) {
    for mut engine in engines() {
        let backend = engine.backend();
        let protected = protect(&mut engine, cases);
        let mut opened = expected.to_vec();
        let accepted = unprotect(&mut engine, cases, &mut opened);
        for (i, case) in cases.iter().enumerate() {
            let place = || format!("{backend}, job {i} of {}: {case:?}", cases.len());
            assert!(protected[i] == expected[i], "protecting on {}", place());
            assert!(
                opened[i].starts_with(&case.plain),
                "deciphering on {}",
                place()
            );
            assert!(accepted[i], "verifying on {}", place());
        }
    }
}

pub(crate) fn assert_matches_the_independent_crate(cases: &[Case]) {
    assert_gives(cases, &cases.iter().map(Case::expected).collect::<Vec<_>>());
}
