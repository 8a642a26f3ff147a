//! Captures: reading and writing them, following their signalling, replaying and deciphering.
//!
//! This crate is a part of the `upsec` binary and no public interface: any release may change it.
//! Programs use `upsec-dataplane` and `upsec-control`.

#![allow(missing_docs)]

mod algorithms;
mod conveyor;
pub mod decrypt;
pub mod files;
mod follow;
mod framing;
mod key_file;
pub mod nas;
mod plain;
pub mod radio;
mod read;
pub mod replay;
pub mod subscribers;
mod watcher;
mod wording;
mod write;

use std::net::SocketAddr;
use std::time::Duration;

use upsec_dataplane::wire::pdcp::Rat;

pub use framing::{Channel, Framed, SdapHeaders};
pub use key_file::{
    BearerKeys, Encapsulation, KeyEntry, TunnelEnd, parse_home_network_key, parse_keys,
    read_home_network_key, read_keys, tshark_arguments, tshark_command, write_key_file,
};
pub use read::{Files, Input, Reader, Rereadable, Skip, Skipped};
pub use upsec_control::signalling::Protocol;
pub use watcher::{Progress, Task, Watcher};
pub use wording::counted;
pub use write::{Writer, udp_packet};

/// One whole message of a capture, after IP and SCTP reassembly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    /// Which of the [`Input::captures`] completes the message.
    pub file: usize,
    /// The number that Wireshark gives that frame, within its file.
    pub frame: u64,
    /// The time since the Unix epoch.
    pub time: Duration,
    /// `0.0.0.0` where the capture has no IP headers.
    pub source: SocketAddr,
    pub destination: SocketAddr,
    pub kind: Kind,
    pub payload: &'a [u8],
}

/// What a [`Packet`]'s payload is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A UDP payload from or to a GTP-U port.
    Gtp,
    /// A PDCP PDU in Wireshark's framing, for [`Framed::parse`].
    FramedPdcp,
    /// A signalling message, with any padding that its sender added.
    Signalling(Protocol, Association),
    F1ap(Association),
    E1ap(Association),
    /// A MAC PDU in Wireshark's framing, without the start string.
    Mac(Rat),
    /// An RLC PDU in Wireshark's framing, without the start string.
    Rlc(Rat),
    /// A NAS message of either system, with nothing around it that gives its UE or direction.
    Nas,
    /// A UDP payload from or to the port of GTP's control plane.
    GtpC,
    /// A UDP payload from or to PFCP's port.
    Pfcp,
}

/// An SCTP association: the same in both directions and over all its paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Association(u32);
