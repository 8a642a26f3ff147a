//! What the command line and every command share.

use upsec_dataplane::crypto::Backend;

/// The options that every command takes.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// Which implementation of the algorithms to use: auto, avx512, avx2, neon or portable
    #[arg(long, global = true, default_value = "auto")]
    pub backend: Backend,
    /// Print one JSON object on standard output, and nothing else there
    #[arg(long, global = true)]
    pub json: bool,
    /// Log more on standard error; repeat for still more
    #[arg(long, short, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

/// A mistake on the command line that clap cannot see. It gives exit status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);
