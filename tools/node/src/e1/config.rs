//! `[live.e1]`: the node as a gNB-CU-UP.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU16;

use anyhow::{Context, ensure};
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use upsec_control::cu_up::{self, CuUp};
use upsec_control::identity::{Plmn, Snssai};
use upsec_control::policy::Admission;
use upsec_control::signalling::e1ap;
use upsec_control::typed::one_or_more;
use upsec_dataplane::pdcp::Threshold;
use upsec_dataplane::pipeline::UeId;

use crate::dscp::Markings;
use crate::endpoint::socket_address;

/// E1's UEs are numbered from here up. The control API has the numbers below.
pub(crate) const FIRST_UE: UeId = UeId(10_000_000);

#[derive(Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct E1Config {
    #[serde(deserialize_with = "cu_cp_address")]
    pub(crate) cu_cp: SocketAddr,
    #[serde(default, deserialize_with = "canonical")]
    pub(crate) address: Option<IpAddr>,
    id: Option<u64>,
    name: Option<String>,
    #[serde(default, alias = "plmn", deserialize_with = "one_or_more")]
    plmns: Vec<Plmn>,
    #[serde(default, alias = "slice", deserialize_with = "one_or_more")]
    slices: Vec<Snssai>,
    #[serde(default, deserialize_with = "canonical")]
    external_n3: Option<IpAddr>,
    upf_port: Option<NonZeroU16>,
    du_port: Option<NonZeroU16>,
    #[serde(default)]
    strict: bool,
}

impl E1Config {
    /// The state machine of a node whose sockets are at `n3` and `f1u`.
    pub(crate) fn cu_up(
        &self,
        [n3, f1u]: [SocketAddr; 2],
        alarm: Option<Threshold>,
        dscp: &Markings,
        admission: Admission,
    ) -> anyhow::Result<CuUp> {
        let announced = SocketAddr::new(self.external_n3.unwrap_or(n3.ip()), n3.port());
        let mut config = cu_up::Config::new(announced, f1u)
            .with_strict(self.strict)
            .with_first_ue(FIRST_UE);
        if !self.plmns.is_empty() {
            config = config.with_plmns(self.plmns.iter().copied());
        }
        if !self.slices.is_empty() {
            config = config.with_slices(self.slices.iter().copied());
        }
        if let Some(port) = self.upf_port {
            config = config.with_upf_port(port.get());
        }
        if let Some(port) = self.du_port {
            config = config.with_du_port(port.get());
        }
        if let Some(id) = self.id {
            config = config.with_id(id);
        }
        if let Some(name) = &self.name {
            config = config.with_name(name);
        }
        if let Some(threshold) = alarm {
            config = config.with_integrity_threshold(threshold);
        }
        for (five_qi, marking) in dscp.iter() {
            config = config.with_marking(five_qi, marking);
        }
        CuUp::new(config, admission).context("E1 Setup cannot say what [live.e1] does")
    }

    pub(crate) fn check(&self, n3: SocketAddr) -> anyhow::Result<()> {
        let is_alike = |own: Option<IpAddr>, other: SocketAddr| {
            own.is_none_or(|it| it.is_ipv4() == other.is_ipv4())
        };
        ensure!(
            is_alike(self.address, self.cu_cp),
            "e1.address and e1.cu_cp need one IP version"
        );
        ensure!(
            is_alike(self.external_n3, n3),
            "e1.external_n3 and n3 need one IP version"
        );
        ensure!(
            self.id.is_none_or(|it| it < 1 << 36),
            "e1.id has 36 bits at most"
        );
        ensure!(self.plmns.len() <= 12, "e1.plmns has 12 networks at most");
        ensure!(
            self.slices.len() <= 1024,
            "e1.slices has 1,024 slices at most"
        );
        let is_printable = |c: char| c.is_ascii_alphanumeric() || " '()+,-./:=?".contains(c);
        let fits =
            |name: &String| (1..=150).contains(&name.len()) && name.chars().all(is_printable);
        ensure!(
            self.name.iter().all(fits),
            "e1.name has 1 to 150 letters, digits, spaces or any of '()+,-./:=?"
        );
        Ok(())
    }
}

fn cu_cp_address<'de, D: Deserializer<'de>>(from: D) -> Result<SocketAddr, D::Error> {
    let address = socket_address(&String::deserialize(from)?, e1ap::PORT);
    let address = address.filter(|it| !it.ip().is_unspecified() && it.port() != 0);
    let forms = "use the CU-CP's IP address, as 192.0.2.1, 192.0.2.1:38462 or [2001:db8::1]:38462";
    address.ok_or_else(|| D::Error::custom(forms))
}

fn canonical<'de, D: Deserializer<'de>>(from: D) -> Result<Option<IpAddr>, D::Error> {
    IpAddr::deserialize(from).map(|ip| Some(ip.to_canonical()))
}
