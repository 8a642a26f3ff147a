//! The options of the live commands, whose help is their doc comment.

use std::path::PathBuf;
use std::time::Duration;

const RUN_EXAMPLE: &str = "\
Example:
  upsec sample-config > upsec.toml
  upsec run --config upsec.toml & sleep 1
  upsec status";

/// Run a node between N3 and F1-U, on real sockets
///
/// UEs and sessions come from a gNB-CU-CP over E1, or through an HTTP API on a Unix socket. On
/// SIGTERM or Ctrl-C the node finishes the packets that have reached it, and prints what became of
/// all. On SIGHUP it reads its policy again.
#[derive(Debug, clap::Args)]
#[command(after_help = RUN_EXAMPLE)]
pub struct Run {
    /// The configuration, with a `[live]` section
    #[arg(long, value_name = "FILE")]
    pub(super) config: PathBuf,
}

const UE_EXAMPLE: &str = "\
Example, beside `upsec run` and `upsec upf`:
  sudo ip netns exec ue upsec ue --config upsec.toml &
  sudo ip netns exec ue ping 10.45.0.1";

/// Run a test DU with its UE on a node's F1-U, with a TUN device
///
/// It attaches through the node's control socket with a fresh key, and follows the node's changes
/// of key. It needs root, for the device.
#[derive(Debug, clap::Args)]
#[command(after_help = UE_EXAMPLE)]
pub struct Ue {
    /// The node's configuration, with a `[[live.ue]]`
    #[arg(long, value_name = "FILE")]
    pub(super) config: PathBuf,
    /// Which of the file's UEs to be [default: the first]
    #[arg(long)]
    pub(super) id: Option<u32>,
    /// Whose DU to behave as on F1-U
    #[arg(
        long,
        value_name = "BEHAVIOUR",
        default_value = "ideal",
        ignore_case = true
    )]
    pub(super) du: Du,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum Du {
    /// Reports what the UE has received, in AM and when polled
    Ideal,
    /// As srsRAN and OCUDU: needs NR-U, and reports with each uplink PDU and every 10 ms
    #[value(alias = "ocudu", alias = "srs")]
    Srsran,
    /// As OpenAirInterface: answers only Report Delivered, and never reports a delivery
    Oai,
}

const UPF_EXAMPLE: &str = "\
Example, beside `upsec run` and `upsec ue`:
  sudo ip netns exec core upsec upf --config upsec.toml &
  sudo ip netns exec core iperf3 --server";

/// Run a test UPF on a node's N3, which joins the UEs' tunnels to a TUN device
///
/// It stands where the UPF would, for the UEs of the file. It needs root, for the device.
#[derive(Debug, clap::Args)]
#[command(after_help = UPF_EXAMPLE)]
pub struct Upf {
    /// The node's configuration, with a `[[live.ue]]`
    #[arg(long, value_name = "FILE")]
    pub(super) config: PathBuf,
}

const STATUS_EXAMPLE: &str = "\
Examples, beside `upsec run`:
  upsec status
  upsec status --watch --config upsec.toml";

/// Show a running node's peers, UEs, sessions, rates and drops
///
/// It reads the node twice, and gives the rates in between.
#[derive(Debug, clap::Args)]
#[command(after_help = STATUS_EXAMPLE)]
pub struct Status {
    #[command(flatten)]
    pub(super) node: Node,
    /// Go on until Ctrl-C; with --json, print one object a line
    #[arg(long, short)]
    pub(super) watch: bool,
    /// The time between two readings
    #[arg(long, value_name = "SECONDS", default_value = "1", value_parser = seconds)]
    pub(super) interval: Duration,
    /// The id of the first UE to show
    #[arg(long, value_name = "ID", default_value_t = 0)]
    pub(super) from: u32,
    /// How many UEs to show
    #[arg(long, value_name = "UES", default_value_t = 20)]
    pub(super) limit: usize,
}

const TAP_EXAMPLE: &str = "\
Examples, beside `upsec run`:
  upsec tap --seconds 10 --out node.pcap --keys-out keys.toml
  upsec tap --only f1u | wireshark -k -i -";

/// Capture a running node's N3, F1-U and E1, to a file or a pipe
///
/// It ends after --seconds, after --count packets, or at Ctrl-C. The node never waits for it: what
/// comes too fast is left out and counted. N3 holds the users' packets in the clear.
#[derive(Debug, clap::Args)]
#[command(after_help = TAP_EXAMPLE)]
pub struct Tap {
    #[command(flatten)]
    pub(super) node: Node,
    /// The pcap file, which only its owner can read; - is standard output
    #[arg(long, short, value_name = "FILE", default_value = "-")]
    pub(super) out: PathBuf,
    /// Which interfaces to capture
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        ignore_case = true,
        default_value = "n3,f1u,e1"
    )]
    pub(super) only: Vec<Interface>,
    /// End after this time
    #[arg(long, default_value = "60", value_parser = seconds)]
    pub(super) seconds: Duration,
    /// End after this many packets
    #[arg(long, short, value_name = "PACKETS", default_value_t = 100_000, value_parser = clap::value_parser!(u64).range(1..))]
    pub(super) count: u64,
    /// Write the keys of the node's bearers, for `upsec decrypt --keys`
    #[arg(long, value_name = "FILE")]
    pub(super) keys_out: Option<PathBuf>,
    /// Leave the keys in E1AP's messages, where they are otherwise overwritten
    #[arg(long)]
    pub(super) e1_keys: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(super) enum Interface {
    #[value(alias = "s1u", alias = "s1-u")]
    N3,
    #[value(alias = "f1-u")]
    F1u,
    E1,
}

// Which running node is meant.
#[derive(Debug, clap::Args)]
pub(super) struct Node {
    /// The node's control socket [default: upsec.sock, or else /run/upsec/upsec.sock]
    #[arg(long, value_name = "SOCKET", conflicts_with = "config")]
    pub(super) control: Option<PathBuf>,
    /// The node's configuration, which names its control socket
    #[arg(long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds @ 0.01..=86_400.0) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("use a number of seconds from 0.01 to 86400"),
    }
}
