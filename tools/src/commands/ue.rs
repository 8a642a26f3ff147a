//! `upsec ue`.

use crate::cli::Global;

#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn run(_: Args, _: &Global) -> anyhow::Result<()> {
    anyhow::bail!("this command is not written yet")
}
