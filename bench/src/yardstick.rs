//! The yardstick: a C program that does the crypto stage with Intel's multi-buffer library.

use std::io::Write;
use std::process::{Command, Output};
use std::time::Duration;

use tempfile::{NamedTempFile, TempDir};
use upsec_dataplane::crypto::Backend;
use upsec_dataplane::runtime::pin_worker;

use crate::{Algorithms, Error, Workload};

const SOURCE: &str = include_str!("../yardstick/yardstick.c");

/// The built program, in a folder that goes when this does.
#[derive(Debug)]
pub(crate) struct Yardstick(TempDir);

impl Yardstick {
    pub(crate) fn build() -> Result<Self, Error> {
        let folder = TempDir::new()?;
        let mut source = NamedTempFile::with_suffix_in(".c", &folder)?;
        source.write_all(SOURCE.as_bytes())?;
        let mut compiler = Command::new("cc");
        compiler.arg("-O2").arg(source.path()).arg("-lIPSec_MB");
        compiler.arg("-o").arg(folder.path().join("yardstick"));
        let advice = "cannot build the yardstick, which needs cc and Debian's libipsec-mb-dev";
        succeed(&mut compiler, advice)?;
        Ok(Self(folder))
    }

    /// Gbit/s on the first worker's core: the best of the library's three ways, which get
    /// `duration` each. Against an AVX2 back end it is held to AVX2.
    pub(crate) fn measure(&self, workload: &Workload, duration: Duration) -> Result<f64, Error> {
        let Algorithms::Pair(cipher, integrity) = workload.algorithms else {
            return Err(Error::workload("the yardstick cannot mix algorithms"));
        };
        let mut program = Command::new(self.0.path().join("yardstick"));
        program.args([
            cipher.id().to_string(),
            integrity.map_or(0, |it| it.id()).to_string(),
            workload.size.to_string(),
            (3.0 * duration.as_secs_f64()).to_string(),
            workload.bearers.to_string(),
        ]);
        if matches!(workload.backend, Backend::Avx2 | Backend::Avx2NoVaes) {
            program.arg("avx2");
        }
        // A child inherits the core of the thread that starts it.
        let run = move || {
            pin_worker(0);
            succeed(
                &mut program,
                "the yardstick takes NEA1 to NEA3 and up to 2,000 bytes",
            )
        };
        let output = std::thread::Builder::new().spawn(run)?.join();
        let output = output.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        let rate = String::from_utf8_lossy(&output.stdout).trim().parse();
        rate.map_err(|_| Error::Yardstick("the yardstick printed no rate".to_owned()))
    }
}

fn succeed(command: &mut Command, advice: &str) -> Result<Output, Error> {
    let failure = |cause: &str| Error::Yardstick(format!("{advice} ({cause})"));
    let output = command
        .output()
        .map_err(|error| failure(&error.to_string()))?;
    if output.status.success() {
        return Ok(output);
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    Err(failure(
        complaint
            .lines()
            .next()
            .unwrap_or(&output.status.to_string()),
    ))
}
