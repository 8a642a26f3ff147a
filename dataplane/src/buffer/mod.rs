//! Packet buffers with room for headers in front and a MAC-I behind, and a pool of them.
//!
//! ```
//! use upsec_dataplane::buffer::Pool;
//!
//! let pool = Pool::new(256, 1500)?;
//! let mut packet = pool.copy_of(b"data").expect("a buffer is free");
//! packet.prepend(2).expect("there is headroom").copy_from_slice(b"h:");
//! assert_eq!(&packet[..], b"h:data");
//! drop(packet); // back to the pool, from any thread
//! # Ok::<(), std::io::Error>(())
//! ```

#![allow(unsafe_code)]

mod dscp;
mod memory;
mod packet;
mod peer;
mod pool;
mod ring;
mod streaming;

pub use dscp::Dscp;
pub(crate) use memory::{advise_huge_pages, prefetch, prefetch_bytes, prefetch_tail};
pub use packet::Packet;
pub(crate) use peer::Peer;
pub use pool::Pool;
pub(crate) use ring::ByteRing;
pub(crate) use streaming::Streaming;

/// The room in front of a fresh packet: enough for PDCP, GTP-U, UDP, IPv6 and Ethernet.
// Behind the usual 16-byte N3 header, the SDU then starts a cache line.
pub const HEADROOM: usize = 112;

/// The room that is kept behind the longest packet of a buffer.
pub const TAILROOM: usize = 16;
