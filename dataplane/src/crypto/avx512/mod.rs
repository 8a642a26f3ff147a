//! The back end for AVX-512 with VAES, VPCLMULQDQ, GFNI and VBMI2: the kernels on 512-bit vectors.

#![allow(unsafe_code)]

mod zmm;

use super::engine::Operation;
use super::{Job, kernels};

/// Proof that the CPU has every feature that [`enter`] enables.
#[derive(Clone, Copy, Debug)]
pub(super) struct Avx512(());

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512vbmi")
            && is_x86_feature_detected!("avx512vbmi2")
            && is_x86_feature_detected!("avx512vnni")
            && is_x86_feature_detected!("vaes")
            && is_x86_feature_detected!("vpclmulqdq")
            && is_x86_feature_detected!("gfni")
            && super::avx2::Avx2::detect().is_some();
        present.then_some(Self(()))
    }

    pub(super) fn run(self, operation: Operation, jobs: &mut [Job<'_>]) {
        kernels::run::<zmm::Zmm>(operation, jobs);
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi,avx512vbmi2,avx512vnni")]
#[target_feature(enable = "vaes,vpclmulqdq,gfni,bmi1,bmi2,popcnt,movbe")]
#[inline(never)]
fn enter<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}
