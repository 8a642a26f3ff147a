//! The command line, and the exit status.

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use upsec_dataplane::crypto::{Backend, BackendError};

use crate::commands::{
    bench, decide, decrypt, demo, nas, pdcp, replay, run, sample_config, scenario, ue, upf,
};

/// The user-plane security of a 5G or LTE base station.
#[derive(Debug, Parser)]
#[command(name = "upsec", version)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

/// The options that every command takes.
#[derive(Debug, clap::Args)]
pub struct Global {
    /// The crypto back end: auto, avx512, avx2 or portable
    #[arg(long, global = true, default_value = "auto")]
    pub backend: Backend,
    /// Print one JSON object on standard output, and nothing else there
    #[arg(long, global = true)]
    pub json: bool,
}

// Each command's help is the doc comment of its `Args`.
#[derive(Debug, Subcommand)]
enum Command {
    Demo(demo::Args),
    Replay(replay::Args),
    Decrypt(decrypt::Args),
    Pdcp(pdcp::Args),
    Nas(nas::Args),
    Decide(decide::Args),
    Scenario(scenario::Args),
    Bench(bench::Args),
    Run(run::Args),
    Ue(ue::Args),
    Upf(upf::Args),
    SampleConfig(sample_config::Args),
}

pub fn main() -> ExitCode {
    match dispatch(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("upsec: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn dispatch(Cli { global, command }: Cli) -> anyhow::Result<()> {
    if !global.backend.is_available() {
        return Err(BackendError::Unsupported(global.backend).into());
    }
    match command {
        Command::Demo(args) => demo::run(args, &global),
        Command::Replay(args) => replay::run(args, &global),
        Command::Decrypt(args) => decrypt::run(args, &global),
        Command::Pdcp(args) => pdcp::run(args, &global),
        Command::Nas(args) => nas::run(args, &global),
        Command::Decide(args) => decide::run(args, &global),
        Command::Scenario(args) => scenario::run(args, &global),
        Command::Bench(args) => bench::run(args, &global),
        Command::Run(args) => run::run(args, &global),
        Command::Ue(args) => ue::run(args, &global),
        Command::Upf(args) => upf::run(args, &global),
        Command::SampleConfig(args) => sample_config::run(args, &global),
    }
}
