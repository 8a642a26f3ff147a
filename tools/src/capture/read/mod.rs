//! From a file to whole messages, one layer a module: [`source`] gives bytes, [`container`] frames,
//! and [`dissector`] takes those apart with [`link`], [`ip`], [`fragments`] and [`sctp`].

mod associations;
mod container;
mod dissector;
mod exported;
mod fragments;
mod ip;
mod link;
mod sctp;
mod skipped;
mod source;

use std::fmt::Display;
use std::io::Read;
use std::path::PathBuf;

use anyhow::{Context, bail};
use upsec_dataplane::wire::gtpu;

use self::container::Container;
use self::dissector::Dissector;
pub use self::skipped::{Skip, Skipped};
use self::source::Source;
use super::Packet;
use crate::terminal::{self, counted};

// The arguments of every command that reads a capture.
#[derive(Clone, Debug, clap::Args)]
pub struct Input {
    /// A pcap or pcapng file, gzipped or not; - reads standard input
    pub capture: PathBuf,
    /// UDP ports that carry GTP-U besides 2152
    #[arg(long, value_name = "PORT", value_delimiter = ',')]
    pub gtp_port: Vec<u16>,
}

/// Streams the GTP-U, framed PDCP, NGAP and S1AP messages of a capture, in bounded memory.
pub struct Reader {
    name: String,
    container: Container,
    dissector: Dissector,
}

impl Input {
    /// Opens the capture. A progress bar follows the reader for as long as it lives.
    pub fn open(&self) -> anyhow::Result<Reader> {
        let name = match self.capture == *"-" {
            true => "standard input".to_owned(),
            false => self.capture.display().to_string(),
        };
        let bytes = source::open(&self.capture).with_context(|| format!("cannot read {name}"))?;
        Ok(Reader::new(name, bytes)?.with_gtp_ports(&self.gtp_port))
    }
}

impl Reader {
    /// Reads a capture from `bytes`. Messages call it `name`.
    pub fn new(name: impl Display, bytes: impl Read + Send + 'static) -> anyhow::Result<Self> {
        let container = Source::new(bytes).and_then(Container::new);
        Ok(Self {
            name: name.to_string(),
            container: container.with_context(|| format!("cannot read {name}"))?,
            dissector: Dissector::new(gtpu::PORT),
        })
    }

    pub fn with_gtp_ports(mut self, ports: &[u16]) -> Self {
        self.dissector.add_gtp_ports(ports);
        self
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// The next message. Frames that are malformed or cut short are counted and skipped.
    pub fn next_packet(&mut self) -> anyhow::Result<Option<Packet<'_>>> {
        self.advance()
            .with_context(|| format!("cannot read {}", self.name))?;
        Ok(self.dissector.take_packet())
    }

    /// Warns of all that could not be read, and returns the counts. Call it after the last packet.
    pub fn finish(self) -> Skipped {
        let Self {
            name,
            container,
            dissector,
        } = self;
        if container.is_cut_off() {
            let whole = counted(container.frames(), "whole frame");
            terminal::warn(format_args!("{name} is cut off after {whole}"));
        }
        if let Some(port) = dissector.unlisted_gtp_port() {
            terminal::warn(format_args!(
                "UDP port {port} seems to carry GTP-U: add --gtp-port {port} to read it"
            ));
        }
        let skipped = dissector.finish();
        skipped.warnings().for_each(terminal::warn);
        skipped
    }

    /// Reads frames until a message is ready or the capture ends.
    fn advance(&mut self) -> anyhow::Result<()> {
        while !self.dissector.has_packet() {
            match self.container.next_frame()? {
                Some(frame) => self.dissector.dissect(&frame),
                None => return self.check_anything_was_readable(),
            }
        }
        Ok(())
    }

    fn check_anything_was_readable(&self) -> anyhow::Result<()> {
        let skipped = self.dissector.skipped();
        match self.container.frames() {
            0 if self.container.is_cut_off() => {
                bail!("it is cut off before its first whole packet")
            }
            0 => bail!("it holds no packets"),
            all if all == skipped.count(Skip::UnsupportedLinkType) => {
                bail!("unsupported link type {}", skipped.link_types())
            }
            _ => Ok(()),
        }
    }
}
