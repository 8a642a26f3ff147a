//! The code under test, with the untimed work around each burst.

mod crypto;
mod pipeline;
mod ue;

use crate::{Error, Stage, Workload};

pub(crate) trait Bursts {
    /// Untimed: makes the next burst's input, and gives its SDU bytes.
    fn prepare(&mut self, check: Check) -> usize;
    /// Timed.
    fn run(&mut self);
    /// Untimed: looks at what came out.
    fn finish(&mut self, check: Check) -> Result<(), Error>;
}

/// How closely a burst's output is looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Check {
    /// Every packet came through.
    Delivery,
    /// And the portable back end agrees with each byte.
    Bytes,
}

/// The payload of a burst whose bytes are checked.
const SAMPLE_BYTE: u8 = 0x5a;

pub(crate) fn build(workload: &Workload) -> Result<Box<dyn Bursts>, Error> {
    Ok(match workload.stage {
        Stage::Crypto => Box::new(crypto::CryptoStage::new(workload)?),
        Stage::Pipeline => Box::new(pipeline::PipelineStage::new(workload)?),
    })
}

fn ensure(holds: bool, otherwise: &'static str) -> Result<(), Error> {
    holds.then_some(()).ok_or(Error::WrongOutput(otherwise))
}

fn ensure_sample(sdu: &[u8]) -> Result<(), Error> {
    let intact = sdu.iter().all(|&byte| byte == SAMPLE_BYTE);
    ensure(intact, "a payload differs from the portable back end's")
}
