//! The key file: what `replay --keys-out` writes, and `decrypt --keys` reads.

mod tshark;

use std::io::{self, Write};
use std::net::IpAddr;

use upsec_dataplane::crypto::{Cipher, Integrity, Key};
use upsec_dataplane::wire::Teid;
use upsec_dataplane::wire::pdcp::Rat;
use zeroize::Zeroizing;

pub use self::tshark::{Encapsulation, tshark_arguments, tshark_command};
use super::{Channel, SdapHeaders};

/// All that it takes to open one DRB's PDUs under one set of keys.
#[derive(Clone, Debug)]
pub struct BearerKeys {
    pub channel: Channel,
    pub cipher: Option<(Cipher, Key)>,
    pub integrity: Option<(Integrity, Key)>,
    /// Where its F1-U packets go to.
    pub downlink: TunnelEnd,
    pub uplink: TunnelEnd,
}

/// The receiving end of a tunnel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TunnelEnd {
    pub address: IpAddr,
    pub teid: Teid,
}

/// Writes a key file. Make `out` with [`OutputFile::create_private`](crate::files::OutputFile).
pub fn write_key_file(mut out: impl Write, bearers: &[BearerKeys]) -> io::Result<()> {
    writeln!(
        out,
        "# User-plane keys for `upsec decrypt`. Keep this file secret."
    )?;
    writeln!(out, "version = 1")?;
    bearers.iter().try_for_each(|bearer| bearer.write(&mut out))
}

impl BearerKeys {
    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Channel {
            rat,
            ue,
            drb,
            sn_bits,
            sdap,
            ..
        } = self.channel;
        let rat = match rat {
            Rat::Nr => "nr",
            Rat::Lte => "lte",
        };
        let sdap = match sdap {
            SdapHeaders {
                uplink: false,
                downlink: false,
            } => "none",
            SdapHeaders {
                uplink: true,
                downlink: false,
            } => "uplink",
            SdapHeaders {
                uplink: false,
                downlink: true,
            } => "downlink",
            SdapHeaders {
                uplink: true,
                downlink: true,
            } => "both",
        };
        writeln!(out, "\n[[bearer]]\nue = {ue}\ndrb = {drb}")?;
        writeln!(
            out,
            "rat = \"{rat}\"\nsn_bits = {sn_bits}\nsdap = \"{sdap}\""
        )?;
        writeln!(out, "downlink_teid = {}", self.downlink.teid)?;
        writeln!(out, "uplink_teid = {}", self.uplink.teid)?;
        write_protection(
            out,
            "cipher",
            self.cipher.as_ref().map(|(it, key)| (it.name(), key)),
        )?;
        write_protection(
            out,
            "integrity",
            self.integrity.as_ref().map(|(it, key)| (it.name(), key)),
        )
    }
}

fn write_protection(
    out: &mut impl Write,
    kind: &str,
    protection: Option<(&str, &Key)>,
) -> io::Result<()> {
    match protection {
        Some((name, key)) => writeln!(out, "{kind} = \"{name}\"\n{kind}_key = \"{}\"", *spell(key)),
        None => writeln!(out, "{kind} = \"none\""),
    }
}

fn spell(key: &Key) -> Zeroizing<String> {
    Zeroizing::new(hex::encode(key.expose()))
}
