//! The command line, and the exit status.

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use upsec_dataplane::crypto::BackendError;

use crate::commands::{
    bench, decide, decrypt, demo, live, nas, pdcp, replay, sample_config, scenario,
};
use crate::global::{Global, UsageError};
use crate::terminal::{self, ClosedPipe};

const EXAMPLES: &str = "\
Examples:
  upsec demo
  upsec replay core.pcap --out f1u.pcap --keys-out keys.toml
  upsec decrypt f1u.pcap --keys keys.toml --out plain.pcapng

Exit status: 0 done, 1 failed, 2 wrong usage.";

/// The user-plane security of a 5G or LTE base station (a "node").
#[derive(Debug, Parser)]
#[command(name = "upsec", version, after_help = EXAMPLES)]
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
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
    #[command(flatten)]
    Live(live::Command),
    SampleConfig(sample_config::Args),
    /// Print the script that completes upsec's commands and options in a shell
    #[command(after_help = "Example:\n  source <(upsec completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

pub fn main() -> ExitCode {
    match dispatch(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if ClosedPipe::caused(&error) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::note(terminal::harmless(&format!("upsec: {error:#}")));
            terminal::finish_logging();
            ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
        }
    }
}

fn dispatch(Cli { global, command }: Cli) -> anyhow::Result<()> {
    match &command {
        Command::Live(it) if it.is_service() => terminal::start_service_logging(global.verbose)?,
        _ => terminal::start_logging(global.verbose),
    }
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
        Command::Live(command) => live::run(command, &global),
        Command::SampleConfig(args) => sample_config::run(args, &global),
        Command::Completions { shell } => print_completions(shell),
    }
}

fn print_completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "upsec", &mut script);
    Ok(terminal::Stream.write_all(&script)?)
}
