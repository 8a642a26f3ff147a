//! The two cache lines of a bearer that the fast path works on, one for each direction.

use crate::buffer::{Dscp, Packet, Peer};
use crate::pdcp::{Numbering, Window};
use crate::pipeline::interface::{Marking, Traffic, Tunnel};
use crate::wire::Teid;
use crate::wire::sdap::Flow;

/// All that an SDU needs on the fast path, besides the keys.
#[derive(Debug)]
#[repr(align(64))]
pub(crate) struct Sender {
    pub(crate) numbering: Numbering,
    /// The fast path serves the COUNTs below this one. It is 0 while there is more to do, and from
    /// when a packet is deferred until that has been dealt with.
    pub(crate) fast_below: u32,
    pub(crate) tracked: Tracked,
    pub(crate) mark: Mark,
    pub(crate) leg: Leg,
    pub(crate) traffic: Traffic,
}

/// What must be noted in the `State` for each PDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tracked {
    Nothing,
    /// The DU's credit, in UM with flow control.
    Credit,
    /// That and a copy of the SDU, in AM.
    Copies,
}

/// All that the next PDU in order needs on the fast path, besides the keys.
#[derive(Debug)]
#[repr(align(64))]
pub(crate) struct Receiver {
    pub(crate) window: Window,
    /// As in `Sender`.
    pub(crate) fast_below: u32,
    pub(crate) remote: Teid,
    pub(crate) peer: Peer,
    pub(crate) mark: Mark,
    /// The flow of SDUs that have no SDAP header; `None` on S1-U.
    pub(crate) flow: Option<Flow>,
    pub(crate) traffic: Traffic,
}

const _: () = assert!(size_of::<Sender>() == 64 && size_of::<Receiver>() == 64);

/// A [`Marking`] in one byte: a traffic class, or a value that none has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Mark(u8);

impl Mark {
    pub(crate) const NONE: Self = Self(0);
    const COPIED: u8 = 1;

    pub(crate) fn new(marking: Marking) -> Self {
        Self(match marking {
            Marking::Fixed(dscp) => dscp.class(),
            Marking::Copied => Self::COPIED,
        })
    }

    #[inline(always)]
    pub(crate) fn put_on(self, packet: &mut Packet) {
        if self.0 != Self::COPIED {
            packet.set_dscp(Dscp::from_class(self.0));
        }
    }
}

/// The sending half of a tunnel on the lower port.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(2))]
pub(crate) struct Leg {
    pub(crate) remote: Teid,
    pub(crate) peer: Peer,
    nru_sequence: u32,
}

impl Leg {
    pub(crate) fn new(tunnel: Tunnel) -> Self {
        Self {
            remote: tunnel.remote,
            peer: tunnel.peer.into(),
            nru_sequence: 0,
        }
    }

    #[inline]
    pub(crate) fn take_sequence(&mut self) -> u32 {
        let sequence = self.nru_sequence;
        self.nru_sequence = sequence.wrapping_add(1);
        sequence
    }
}
