//! `upsec replay`.

mod report;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Instant;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use upsec_capture::{Encapsulation, Input, Reader, SdapHeaders, replay};
use upsec_control::policy::{Fact, Policies};
use upsec_dataplane::crypto::{Cipher, Integrity};

use crate::config::Config;
use crate::config::warnings::{rules_that_never_match, rules_that_nothing_provides};
use crate::global::Global;
use crate::input::InputArgs;
use crate::terminal::{self, Terminal};

/// Protect the user packets of a 5G or LTE capture under the keys in its signalling
///
/// Finds the sessions and keys in NGAP or S1AP, and decides each session's protection. Every G-PDU
/// is then protected by its sender, node or UE, opened by the other, and compared with the
/// original. A tunnel without signalling gets a test key.
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  upsec replay n2_n3.pcap --format pdcp --out air.pcap --keys-out keys.toml"
)]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    options: Options,
}

// The options that `replay` and `demo` share.
#[derive(Debug, clap::Args)]
pub(super) struct Options {
    /// The node's policy, and rules of the core to apply to the sessions
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The cipher that the node prefers: nea1, nea2 or nea3
    #[arg(long, value_name = "NAME")]
    cipher: Option<Cipher>,
    /// The integrity algorithm that the node prefers: nia1, nia2 or nia3
    #[arg(long, value_name = "NAME")]
    integrity: Option<Integrity>,
    #[command(flatten)]
    layout: Layout,
    /// Threads that protect and verify the packets [default: one for each core, up to 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    workers: Option<u16>,
    /// Write the protected packets of both directions to this capture
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// How that capture carries them
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: Format,
    /// Write the nodes' and the bearers' keys to this file, and print the tshark command that uses them
    #[arg(long, value_name = "FILE")]
    keys_out: Option<PathBuf>,
}

// The layout of NR PDUs. LTE's always have a 12-bit SN and no SDAP header.
#[derive(Clone, Copy, Debug, clap::Args)]
struct Layout {
    /// The size of an NR bearer's sequence number
    #[arg(long, value_name = "BITS", default_value = "18")]
    #[arg(value_parser = PossibleValuesParser::new(["12", "18"]).try_map(|it| it.parse::<u8>()))]
    sn_bits: u8,
    /// The directions in which an NR bearer has an SDAP header
    #[arg(
        long,
        value_enum,
        value_name = "WHERE",
        default_value_t,
        ignore_case = true
    )]
    sdap: Sdap,
}

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum Sdap {
    #[default]
    None,
    Uplink,
    Downlink,
    Both,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// GTP-U, as between a CU and a DU
    #[default]
    F1u,
    /// Wireshark's PDCP framing, in which it can decipher NEA2 and check NIA2
    Pdcp,
}

pub fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let input = Input::from(&args.input);
    replay(
        input.open(&Terminal)?,
        &input.captures,
        &args.options,
        global,
    )
}

/// Replays what `reader` gives. `captures` are the files behind it, which no output may replace.
pub(super) fn replay(
    reader: Reader,
    captures: &[PathBuf],
    options: &Options,
    global: &Global,
) -> anyhow::Result<()> {
    let inputs = Vec::from_iter(captures.iter().chain(&options.config).map(PathBuf::as_path));
    let options = replay::Options {
        policies: options.load_policies()?,
        is_configured: options.config.is_some(),
        layout: options.layout.into(),
        backend: global.backend,
        workers: options.workers(),
        out: options.out.clone(),
        format: match options.format {
            Format::F1u => Encapsulation::F1u,
            Format::Pdcp => Encapsulation::Framed,
        },
        keys_out: options.keys_out.clone(),
    };
    let started = Instant::now();
    let report = replay::replay(reader, &inputs, &options, &Terminal)?;
    report::print(&report, global.json, started.elapsed())
}

impl Options {
    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        let paths = [&self.config, &self.out, &self.keys_out];
        paths.into_iter().filter_map(Option::as_deref)
    }

    fn load_policies(&self) -> anyhow::Result<Policies> {
        if self.cipher.is_some_and(Cipher::is_null)
            || self.integrity.is_some_and(Integrity::is_null)
        {
            terminal::warn(
                "the node passes over a null algorithm: to switch a service off, set it to \
                \"not-needed\" in a --config file",
            );
        }
        let mut policies = Config::load(self.config.as_deref())?.policies();
        let mut warnings = rules_that_never_match(
            &policies,
            "replay",
            &[Fact::ServiceType, Fact::Class, Fact::Load],
        );
        warnings.extend(rules_that_nothing_provides(&policies, "replay"));
        warnings.into_iter().for_each(terminal::warn);
        policies.node.ciphers.splice(..0, self.cipher);
        policies.node.integrity.splice(..0, self.integrity);
        Ok(policies)
    }

    /// The thread that reads the capture can keep about four workers busy.
    fn workers(&self) -> usize {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        self.workers.map_or(cores.min(4), usize::from)
    }
}

impl From<Layout> for replay::Layout {
    fn from(Layout { sn_bits, sdap }: Layout) -> Self {
        let sdap = SdapHeaders {
            uplink: matches!(sdap, Sdap::Uplink | Sdap::Both),
            downlink: matches!(sdap, Sdap::Downlink | Sdap::Both),
        };
        Self { sn_bits, sdap }
    }
}
