//! What the two codecs share.

use std::net::IpAddr;

use oxirush_ngap::aper::protocol::{Field, Ie};
use oxirush_ngap::aper::{BitString, Decode, Reader};

use super::{Flow, Session, Tunnel};
use crate::keys::{Ncc, NextHop, System};
use crate::policy::UeCapabilities;

/// Any fault of the codec or of a value. It reaches the caller as text.
pub(super) type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The values of mandatory elements that the caller has left open.
pub(super) mod plain {
    pub(in crate::signalling) const BIT_RATE: u64 = 1_000_000_000;
    pub(in crate::signalling) const FIVE_QI: u8 = 9;
    pub(in crate::signalling) const PRIORITY: u8 = 8;
}

/// The elements of a message.
pub(super) struct Elements<F>(pub(super) Vec<F>);

impl<'f, F: Field<'f>> Elements<F> {
    /// The first element `T`. Unlike the codec's own method, this lets its value be padded.
    pub(super) fn ie<'a, T: Ie>(&'a self) -> Option<Result<T::Value<'a>>>
    where
        'f: 'a,
    {
        let field = self.0.iter().find(|it| it.id() == T::ID)?;
        Some(decode_padded(field.value()))
    }
}

/// The value at the start of `bytes`. OpenAirInterface pads its messages with hundreds of zeros,
/// and some eNBs their identities.
pub(super) fn decode_padded<'a, T: Decode<'a>>(bytes: &'a [u8]) -> Result<T> {
    Ok(T::decode(&mut Reader::new(bytes))?)
}

/// One tunnel for each address of a transport layer address (TS 38.414 5.3).
pub(super) fn tunnels(address: &BitString<'_>, teid: [u8; 4]) -> Vec<Tunnel> {
    let teid = u32::from_be_bytes(teid);
    let octets = address.as_octets();
    let v4 = octets.first_chunk::<4>().filter(|_| octets.len() != 16);
    let v6 = octets.last_chunk::<16>();
    let v4 = v4.map(|&it| Tunnel::new(it, teid));
    let v6 = v6.map(|&it| Tunnel::new(it, teid));
    v4.into_iter().chain(v6).collect()
}

/// The transport layer address and TEID of the first tunnel.
pub(super) fn first_tunnel(tunnels: &[Tunnel]) -> Result<(BitString<'static>, [u8; 4])> {
    let tunnel = tunnels.first().ok_or("a session lacks its tunnel")?;
    let address = match tunnel.address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    };
    Ok((address, tunnel.teid.to_be_bytes()))
}

/// The session's flows, or the plain one.
pub(super) fn flows(session: &Session) -> &[Flow] {
    const PLAIN: &[Flow] = &[Flow::new(1)];
    if session.flows.is_empty() {
        PLAIN
    } else {
        &session.flows
    }
}

pub(super) fn capabilities(ciphers: &BitString<'_>, integrity: &BitString<'_>) -> UeCapabilities {
    let bitmap = |bits: &BitString<'_>| {
        let first = bits.as_octets().first_chunk();
        first.map_or(0, |&it| u16::from_be_bytes(it))
    };
    UeCapabilities::from_bitmaps(bitmap(ciphers), bitmap(integrity))
}

pub(super) fn key(bits: &BitString<'_>) -> Result<[u8; 32]> {
    Ok(bits.as_octets().try_into()?)
}

pub(super) fn next_hop(system: System, nh: &BitString<'_>, ncc: u8) -> Result<NextHop> {
    Ok(NextHop::new(system, key(nh)?, Ncc::new(ncc)?))
}

/// A list from `items`, or `None` if there are none, since no list on the wire may be empty.
pub(super) fn list<T, U>(items: &[T], item: impl Fn(&T) -> Result<U>) -> Result<Option<Vec<U>>> {
    let list = items.iter().map(item).collect::<Result<Vec<U>>>()?;
    Ok((!list.is_empty()).then_some(list))
}

/// A message or transfer from its elements, each an `Option`.
macro_rules! container {
    ($build_ie:ident, $container:ident { $($ie:ident: $value:expr),* $(,)? }) => {{
        let mut fields = Vec::new();
        $(if let Some(value) = $value {
            fields.push($build_ie!($container, $ie(value))?);
        })*
        $container::new(ProtocolIEContainer(fields))
    }};
}

/// Encodes a message from its elements, and fails if a mandatory one is `None`.
macro_rules! encode_with {
    ($build_ie:ident, $pdu:ident, $message:ident $elements:tt) => {{
        let message = $crate::signalling::codec::container!($build_ie, $message $elements);
        let pdu = $pdu::of_message(&message, $message::CRITICALITY)?;
        match pdu.check_structure()?.first() {
            Some(deviation) => Err(deviation.to_string().into()),
            None => Ok(pdu.encode()?),
        }
    }};
}

pub(super) use {container, encode_with};
