//! Where a tunnel or an association ends.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use anyhow::ensure;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use upsec_dataplane::wire::gtpu;

/// An address of GTP-U, in which the port may be left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Endpoint(pub(crate) SocketAddr);

impl Endpoint {
    /// This address, if a socket at `own` can send to it.
    pub(crate) fn reached_from(self, own: SocketAddr, name: &str) -> anyhow::Result<SocketAddr> {
        let (peer, own) = (self.0, own.ip());
        ensure!(peer.port() != 0, "{name} cannot have port 0");
        ensure!(
            peer.is_ipv4() == own.is_ipv4(),
            "{name} {peer} is of another IP version than the node's {own}"
        );
        Ok(peer)
    }
}

impl FromStr for Endpoint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match socket_address(text, gtpu::PORT) {
            Some(address) if address.ip().is_unspecified() => {
                Err("use one address: a tunnel cannot end at all of them")
            }
            Some(address) => Ok(Self(address)),
            None => Err("use an IP address, as 192.0.2.1, 192.0.2.1:2152 or [2001:db8::1]:2152"),
        }
    }
}

impl<'de> Deserialize<'de> for Endpoint {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(D::Error::custom)
    }
}

/// An IP address with or without its port. One that is IPv4-mapped becomes the IPv4 address.
pub(crate) fn socket_address(text: &str, default_port: u16) -> Option<SocketAddr> {
    let text = text.trim();
    let without_port = |_| text.parse::<IpAddr>().map(|ip| (ip, default_port).into());
    let mut address = text.parse::<SocketAddr>().or_else(without_port).ok()?;
    address.set_ip(address.ip().to_canonical());
    Some(address)
}
