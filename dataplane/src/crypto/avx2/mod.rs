//! The back end for AVX2 with AES-NI and PCLMULQDQ: the kernels on 256-bit vectors.

#![allow(unsafe_code)]

mod sbox;
mod ymm;

use super::engine::Operation;
use super::{Job, kernels};
use ymm::Ymm;

/// Proof that the CPU has every feature that [`enter`] enables, and perhaps [`enter_with_vaes`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Avx2 {
    vaes: bool,
}

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("aes")
            && is_x86_feature_detected!("pclmulqdq")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt")
            && is_x86_feature_detected!("movbe");
        let vaes = is_x86_feature_detected!("vaes") && is_x86_feature_detected!("vpclmulqdq");
        present.then_some(Self { vaes })
    }

    pub(super) fn without_vaes(self) -> Self {
        Self { vaes: false }
    }

    pub(super) fn run(self, operation: Operation, jobs: &mut [Job<'_>]) {
        if self.vaes {
            kernels::run::<Ymm<true>>(operation, jobs);
        } else {
            kernels::run::<Ymm<false>>(operation, jobs);
        }
    }
}

#[target_feature(enable = "avx2,aes,pclmulqdq,bmi1,bmi2,popcnt,movbe")]
#[inline(never)]
fn enter<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[target_feature(enable = "avx2,vaes,vpclmulqdq,bmi1,bmi2,popcnt,movbe")]
#[inline(never)]
fn enter_with_vaes<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}
