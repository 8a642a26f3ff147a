//! Faults that users have met in other implementations.

use fastrand::Rng;
use upsec_dataplane::crypto::*;

use crate::case::*;

/// intel-ipsec-mb 104: swapped lanes, which a round trip hides.
#[test]
fn each_packet_of_a_burst_equals_the_packet_alone() {
    let mut random = Rng::with_seed(5);
    for (size, algorithms) in [8, 9, 17]
        .into_iter()
        .flat_map(|n| MATCHED_PAIRS.map(|a| (n, a)))
    {
        let case = |i: usize| Case::random(&mut random, algorithms, 40 + i * 37 % 200);
        let cases: Vec<_> = (0..size).map(case).collect();
        for mut engine in engines() {
            let alone = cases.chunks(1).flat_map(|one| protect(&mut engine, one));
            let alone: Vec<_> = alone.collect();
            assert_eq!(protect(&mut engine, &cases), alone);
        }
    }
}

/// intel-ipsec-mb 144: a feedback of 0 modulo 2^31 − 1 must be stored as 2^31 − 1. It happens once
/// in 2^31 clocks. A search found these COUNTs, which reach it during set-up and after it.
#[test]
fn zuc_feedback_of_zero() {
    let cases = [219_848_095, 22_082_815].map(|count| Case {
        cipher_key: [0x11; 16],
        count,
        bearer: 0,
        direction: Direction::Uplink,
        ..Case::random(&mut Rng::with_seed(6), (Cipher::Nea3, None), 400)
    });
    assert_matches_the_independent_crate(&cases);
}

/// free5gc/nas 9.
#[test]
fn short_nea1_outputs_are_prefixes_of_a_long_one() {
    let base = Case::random(&mut Rng::with_seed(7), (Cipher::Nea1, None), 0);
    let zeros = |len| Case {
        plain: vec![0; len],
        ..base.clone()
    };
    let long = zeros(16).expected();
    let lens = [3, 4, 5, 8];
    assert_gives(&lens.map(zeros), &lens.map(|len| long[..len].to_vec()));
}

/// free5gc/nas 9.
#[test]
fn nia0_appends_four_zero_bytes() {
    let case = Case::random(
        &mut Rng::with_seed(8),
        (Cipher::Nea0, Some(Integrity::Nia0)),
        5,
    );
    let expected = [&case.plain[..], &[0; 4]].concat();
    assert_gives(&[case], &[expected]);
}
