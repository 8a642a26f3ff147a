//! Random bursts.

use fastrand::Rng;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use upsec_dataplane::crypto::*;

use crate::case::*;

#[test]
fn every_short_length() {
    let mut random = Rng::with_seed(1);
    for algorithms in all_algorithms() {
        let case = |len| Case::random(&mut random, algorithms, len);
        assert_matches_the_independent_crate(&(0..=300).map(case).collect::<Vec<_>>());
    }
}

#[test]
fn every_length_up_to_the_limit() {
    let mut random = Rng::with_seed(2);
    let mut lens: Vec<_> = (0..=MAX_PDU_LEN - MAC_LEN).collect();
    random.shuffle(&mut lens);
    // Each length meets one pair; the longest meet all.
    let pairs = lens.into_iter().zip(MATCHED_PAIRS.into_iter().cycle());
    let longest = MATCHED_PAIRS.map(|algorithms| (MAX_PDU_LEN - MAC_LEN, algorithms));
    let case = |(len, algorithms)| Case::random(&mut random, algorithms, len);
    assert_matches_the_independent_crate(&pairs.chain(longest).map(case).collect::<Vec<_>>());
}

#[test]
fn every_burst_size() {
    let mut random = Rng::with_seed(3);
    for size in 0..=70 {
        for algorithms in MATCHED_PAIRS {
            let len = random.usize(..150);
            let case = |_| Case::random(&mut random, algorithms, len);
            assert_matches_the_independent_crate(&(0..size).map(case).collect::<Vec<_>>());
        }
    }
}

/// Up to 150 jobs of one, a few or all algorithms, whose lengths differ widely.
fn bursts() -> impl Strategy<Value = Vec<Case>> {
    let len =
        prop_oneof![2 => 0..20_usize, 8 => 0..200_usize, 4 => 0..1600_usize, 1 => 0..9000_usize];
    let mix = prop::sample::subsequence(all_algorithms(), 1..4);
    let mix = prop_oneof![3 => mix, 1 => Just(all_algorithms())];
    (mix, prop::collection::vec((len, any::<u64>()), 1..150)).prop_map(|(mix, jobs)| {
        let case = |(len, seed)| {
            let mut random = Rng::with_seed(seed);
            let algorithms = mix[random.usize(..mix.len())];
            Case::random(&mut random, algorithms, len)
        };
        jobs.into_iter().map(case).collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(38_323),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn mixed_bursts(cases in bursts()) {
        assert_matches_the_independent_crate(&cases);
    }

    /// A refused PDU is still deciphered whole, so that the same call again restores it.
    #[test]
    fn a_flipped_bit_fails_its_own_pdu_alone(cases in bursts(), seed: u64) {
        let mut random = Rng::with_seed(seed);
        let mut received: Vec<_> = cases.iter().map(Case::expected).collect();
        let mut verdicts = vec![true; cases.len()];
        for (i, pdu) in received.iter_mut().enumerate() {
            if !pdu.is_empty() && random.bool() {
                let byte = random.usize(..pdu.len());
                pdu[byte] ^= 1 << random.u8(..8);
                verdicts[i] = cases[i].integrity.is_none_or(Integrity::is_null);
            }
        }
        for mut engine in engines() {
            let mut pdus = received.clone();
            prop_assert_eq!(&unprotect(&mut engine, &cases, &mut pdus), &verdicts);
            unprotect(&mut engine, &cases, &mut pdus);
            prop_assert!(pdus == received);
        }
    }
}

#[test]
fn impossible_jobs_are_refused() {
    let suite = Suite::null().with_integrity(Integrity::Nia2, &Key::new([0; 16]));
    let nonce = Nonce::new(0, Bearer::default(), Direction::Uplink);
    let refusal = |len, clear_len| Job::new(&suite, nonce, &mut vec![0; len], clear_len).err();
    assert_eq!(refusal(7, 3), None);
    assert_eq!(refusal(6, 3), Some(JobError::TooShort));
    assert_eq!(refusal(MAX_PDU_LEN + 1, 3), Some(JobError::TooLong));
    assert_eq!(
        refusal(99, MAX_CLEAR_LEN + 1),
        Some(JobError::HeaderTooLong)
    );
}

#[test]
fn keys_are_never_printed() {
    let key = Key::new([0x77; 16]);
    let suite = Suite::null().with_cipher(Cipher::Nea2, &key);
    let text = format!("{key:?} {suite:?} {key:x?} {suite:x?}");
    assert!(!text.contains("77") && !text.contains("119"), "{text}");
}

#[test]
fn a_key_is_shared_only_if_both_suites_use_it() {
    let suite = |cipher, cipher_key, integrity, integrity_key| {
        Suite::null()
            .with_cipher(cipher, &Key::new([cipher_key; 16]))
            .with_integrity(integrity, &Key::new([integrity_key; 16]))
    };
    let old = suite(Cipher::Nea2, 1, Integrity::Nia2, 2);
    assert!(old.shares_a_key_with(&suite(Cipher::Nea2, 1, Integrity::Nia2, 3)));
    assert!(old.shares_a_key_with(&suite(Cipher::Nea2, 3, Integrity::Nia2, 2)));
    assert!(!old.shares_a_key_with(&suite(Cipher::Nea2, 3, Integrity::Nia2, 4)));
    let null = suite(Cipher::Nea0, 1, Integrity::Nia0, 2);
    assert!(!null.shares_a_key_with(&null));
}
