//! The arguments of every command that follows an authentication.

use std::path::{Path, PathBuf};

use upsec_capture::{read_home_network_key, subscribers};
use upsec_control::keys::{Credentials, HomeNetworkKey};
use upsec_control::nas::{Imsi, Monitor, Subscriber};
use upsec_control::typed::{Hex, parse_hex};

use crate::global::UsageError;
use crate::terminal::Terminal;

// A command that needs them makes the group `credentials` required.
#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("credentials").args(["k", "subscribers"]))]
#[command(group = clap::ArgGroup::new("operator").args(["opc", "op"]).requires("k").conflicts_with("subscribers"))]
pub(crate) struct CredentialArgs {
    /// The key K of every subscriber in the capture; alone, for the XOR test algorithm
    #[arg(long, value_name = "HEX")]
    k: Option<String>,
    /// The OPc that goes with --k
    #[arg(long, value_name = "HEX")]
    opc: Option<String>,
    /// The OP that goes with --k, in place of --opc
    #[arg(long, value_name = "HEX")]
    op: Option<String>,
    /// The IMSIs to try where the capture conceals the SUPI
    #[arg(
        long,
        visible_alias = "imsi",
        value_name = "IMSI",
        value_delimiter = ','
    )]
    #[arg(requires = "k", conflicts_with = "subscribers")]
    supi: Vec<Imsi>,
    /// A file of subscribers: TOML, CSV, or as srsEPC, Open5GS, UERANSIM or OpenAirInterface keeps them
    #[arg(long, value_name = "FILE")]
    subscribers: Option<PathBuf>,
    /// The home network's private key, which deconceals a SUCI: hex, or a file in PEM; may be repeated
    #[arg(long, value_name = "HEX|FILE", requires = "credentials")]
    suci_key: Vec<String>,
}

impl CredentialArgs {
    pub(crate) fn is_given(&self) -> bool {
        self.k.is_some() || self.subscribers.is_some()
    }

    /// The files that no output may replace.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        let keys = self.suci_key.iter().filter_map(|it| as_file(it));
        self.subscribers.as_deref().into_iter().chain(keys)
    }

    /// One that knows nobody, if no credentials are given.
    pub(crate) fn monitor(&self) -> anyhow::Result<Monitor> {
        let mut monitor = match (&self.subscribers, &self.k) {
            (Some(path), _) => Monitor::new(subscribers::read(path, &Terminal)?),
            (None, Some(k)) => {
                let credentials = self.credentials(key("--k", k)?)?;
                let named = |imsi: &Imsi| Subscriber::new(imsi.clone(), credentials.clone());
                Monitor::new(self.supi.iter().map(named)).with_default_credentials(credentials)
            }
            (None, None) => Monitor::new([]),
        };
        for text in &self.suci_key {
            monitor = monitor.with_home_network_key(match as_file(text) {
                Some(path) => read_home_network_key(path)?,
                None => HomeNetworkKey::new(key("--suci-key", text)?.0),
            });
        }
        Ok(monitor)
    }

    fn credentials(&self, k: Hex<16>) -> Result<Credentials, UsageError> {
        Ok(match (&self.opc, &self.op) {
            (Some(opc), _) => Credentials::new(k.0, key("--opc", opc)?.0),
            (None, Some(op)) => Credentials::from_op(k.0, key("--op", op)?.0),
            (None, None) => Credentials::xor(k.0),
        })
    }
}

/// Read here, since clap's own message would repeat a key that is nearly right.
pub(crate) fn key<const N: usize>(flag: &str, text: &str) -> Result<Hex<N>, UsageError> {
    text.parse()
        .map_err(|error| UsageError(format!("{flag}: {error}")))
}

/// A mistyped key must not pass for a file's name, which an error would repeat.
fn as_file(text: &str) -> Option<&Path> {
    let looks_like_path = text.contains(['/', '.']) || parse_hex(text).is_err() && text.len() < 32;
    Some(Path::new(text)).filter(|path| looks_like_path || path.exists())
}
