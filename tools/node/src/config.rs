//! The `[live]` section, which the node, the UE and the UPF all read.

use std::collections::HashSet;
use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::{NonZeroU8, NonZeroU32};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use upsec_control::keys::Cell;
use upsec_control::policy::NodePolicy;
use upsec_control::ran::{NodeConfig, OnAlarm};
use upsec_control::typed::{Hex, Parsed};
use upsec_dataplane::crypto::{Cipher, Integrity};
use upsec_dataplane::pdcp::{Config, Rat, Threshold};
use upsec_dataplane::pipeline::UeId;
use upsec_dataplane::wire::{Qfi, Teid};

use crate::dscp::Markings;
use crate::e1::{self, E1Config};
use crate::endpoint::Endpoint;
use crate::request::{Defaults, NamedCell, NewSession, NewUe, Radio};

#[derive(Debug, PartialEq, Deserialize)]
#[serde(remote = "Self", deny_unknown_fields)]
pub struct LiveConfig {
    pub(crate) n3: Endpoint,
    pub(crate) f1u: Endpoint,
    pub(crate) upf: Option<Endpoint>,
    pub(crate) du: Option<Endpoint>,
    #[serde(default = "default_control")]
    pub control: PathBuf,
    #[serde(default = "default_metrics", deserialize_with = "address_or_off")]
    pub(crate) metrics: Option<SocketAddr>,
    workers: Option<NonZeroU8>,
    pub(crate) cores: Option<Vec<usize>>,
    #[serde(default)]
    pub(crate) busy_poll: bool,
    #[serde(default = "yes")]
    pub(crate) offload: bool,
    pub(crate) xdp: Option<Interfaces>,
    #[serde(default = "yes")]
    pub(crate) acknowledge: bool,
    /// In seconds; 0 for none.
    echo: Option<u32>,
    #[serde(default)]
    pub(crate) dscp: Markings,
    cell: Option<NamedCell>,
    /// In seconds.
    key_lifetime: Option<NonZeroU32>,
    integrity_alarm: Option<Alarm>,
    #[serde(default)]
    lab_keys: bool,
    #[serde(default)]
    pub(crate) data_network: Device,
    pub(crate) e1: Option<E1Config>,
    #[serde(default, rename = "ue")]
    pub(crate) ues: Vec<UeConfig>,
}

#[derive(Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Interfaces {
    pub(crate) n3: String,
    pub(crate) f1u: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
struct Alarm {
    failures: NonZeroU32,
    seconds: NonZeroU32,
    action: Option<Parsed<Reaction>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Reaction(OnAlarm);

/// A UE that `upsec ue` can play and `upsec upf` serves.
#[derive(Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct UeConfig {
    id: u32,
    pub(crate) key: Option<Hex<32>>,
    #[serde(default)]
    pub(crate) rat: Radio,
    pub(crate) ciphers: Option<Vec<Parsed<Cipher>>>,
    pub(crate) integrity: Option<Vec<Parsed<Integrity>>>,
    #[serde(default)]
    pub(crate) tun: Device,
    #[serde(default)]
    pub(crate) session: NewSession,
}

/// A TUN device.
#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Device {
    pub(crate) name: Option<String>,
    pub(crate) addresses: Vec<Parsed<Prefixed>>,
    pub(crate) mtu: Option<u16>,
}

/// An interface's address with the length of its network's prefix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Prefixed {
    pub(crate) address: IpAddr,
    len: u8,
}

impl LiveConfig {
    /// The UEs whose keys stand in the file.
    pub fn lab_ues(&self) -> impl Iterator<Item = UeId> {
        let with_key = self.ues.iter().filter(|ue| ue.key.is_some());
        with_key.map(UeConfig::id)
    }

    pub fn workers(&self) -> usize {
        let cores = self.cores.as_ref().map_or(1, |cores| cores.len().max(1));
        self.workers.map_or(cores, |workers| workers.get().into())
    }

    /// By default as often as TS 29.281 7.2.1 allows.
    pub(crate) fn echo_interval(&self) -> Option<Duration> {
        let seconds = self.echo.unwrap_or(60);
        (seconds > 0).then(|| Duration::from_secs(seconds.into()))
    }

    /// The settings of the node's control side.
    pub(crate) fn node(&self, policy: NodePolicy) -> anyhow::Result<NodeConfig> {
        // Every session names its DU, so the default is never used.
        let mut node = NodeConfig::new(policy).with_f1u(self.f1u.0, self.f1u.0);
        if let Some(NamedCell { pci, arfcn, earfcn }) = self.cell {
            let nr = arfcn.map(|it| Cell::nr(pci, it));
            for cell in nr.into_iter().chain(earfcn.map(|it| Cell::lte(pci, it))) {
                node = node.with_cell(cell?);
            }
        }
        if let Some(seconds) = self.key_lifetime {
            node = node.with_key_lifetime(Duration::from_secs(seconds.get().into()));
        }
        Ok(node.with_alarm(self.on_alarm()))
    }

    pub(crate) fn defaults(&self, radio: Radio) -> Defaults {
        Defaults {
            n3: self.n3.0,
            f1u: self.f1u.0,
            upf: self.upf,
            du: self.du,
            radio,
            dscp: self.dscp.clone(),
            pdcp: self.pdcp(radio.rat()),
        }
    }

    /// The PDCP of a bearer whose session says nothing else.
    fn pdcp(&self, rat: Rat) -> Config {
        let config = Config::drb(rat, 1);
        match self.alarm_threshold() {
            Some(threshold) => config.with_integrity_threshold(threshold),
            None => config,
        }
    }

    pub(crate) fn alarm_threshold(&self) -> Option<Threshold> {
        self.integrity_alarm.map(|alarm| Threshold::InTime {
            failures: alarm.failures.get(),
            time: Duration::from_secs(alarm.seconds.get().into()),
        })
    }

    pub(crate) fn on_alarm(&self) -> OnAlarm {
        let action = self.integrity_alarm.and_then(|it| it.action);
        action.map_or_else(OnAlarm::default, |Parsed(Reaction(it))| it)
    }

    /// Whether only the CU-CP may add or change the UE of this number.
    pub(crate) fn belongs_to_e1(&self, ue: UeId) -> bool {
        self.e1.is_some() && (e1::FIRST_UE.0..=UeId::MAX_IN_TEID).contains(&ue.0)
    }

    fn check(&self) -> anyhow::Result<()> {
        use anyhow::ensure;

        let (n3, f1u) = (self.n3.0, self.f1u.0);
        ensure!(
            n3 != f1u || n3.port() == 0,
            "n3 and f1u need different addresses or ports"
        );
        self.upf
            .map(|upf| upf.reached_from(n3, "upf"))
            .transpose()?;
        self.du.map(|du| du.reached_from(f1u, "du")).transpose()?;
        let cell_is_whole = self.cell.is_none_or(|it| it.arfcn.or(it.earfcn).is_some());
        ensure!(cell_is_whole, "cell needs arfcn for NR or earfcn for LTE");
        self.node(NodePolicy::default()).map(drop)?;
        self.pdcp(Rat::Nr)
            .check(&upsec_dataplane::crypto::Suite::null())?;
        self.e1.iter().try_for_each(|e1| e1.check(n3))?;
        let (mut ids, mut addresses) = (HashSet::new(), HashSet::new());
        for ue in &self.ues {
            let (id, max) = (ue.id(), UeId::MAX_IN_TEID);
            ensure!(
                !self.belongs_to_e1(id),
                "{id}: from {} up, the numbers are E1's",
                e1::FIRST_UE.0
            );
            ensure!(
                (1..=max).contains(&id.0),
                "a UE's id is 1 to {max}, and not {}",
                id.0
            );
            ensure!(ids.insert(id), "{id} is given twice");
            for Parsed(Prefixed { address, .. }) in &ue.tun.addresses {
                ensure!(
                    addresses.insert(address),
                    "the address {address} is given twice"
                );
            }
            ensure!(
                ue.key.is_none() || self.lab_keys,
                "{id} has its key in this file, and would repeat its keystream after a restart: \
                 remove the key, or in a lab set lab_keys = true"
            );
        }
        Ok(())
    }
}

impl<'de> Deserialize<'de> for LiveConfig {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let config = Self::deserialize(deserializer)?;
        config.check().map_err(D::Error::custom)?;
        Ok(config)
    }
}

impl UeConfig {
    pub(crate) fn id(&self) -> UeId {
        UeId(self.id)
    }

    pub(crate) fn request(&self, key: Hex<32>) -> NewUe {
        NewUe {
            id: self.id,
            key,
            rat: self.rat,
            ciphers: self.ciphers.clone(),
            integrity: self.integrity.clone(),
        }
    }

    /// Those of its session's first DRB, where the far ends put their devices' packets.
    pub(crate) fn flows(&self) -> anyhow::Result<Vec<Qfi>> {
        self.session.drbs(self.id())?[0].flows(self.rat)
    }

    /// The node's N3 TEID for a UE's first session.
    pub(crate) fn downlink_teid(&self) -> Teid {
        self.id().teid(1)
    }
}

impl FromStr for Reaction {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_ascii_lowercase().as_str() {
            "report" => Ok(Self(OnAlarm::Report)),
            "rekey" => Ok(Self(OnAlarm::Rekey)),
            "release" => Ok(Self(OnAlarm::Release)),
            _ => Err("use one of report, rekey, release"),
        }
    }
}

impl FromStr for Prefixed {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(address, len): (&str, &str)| {
            let (address, len): (IpAddr, _) = (address.parse().ok()?, len.parse().ok()?);
            (len <= if address.is_ipv4() { 32 } else { 128 }).then_some(Self { address, len })
        };
        let parsed = text.trim().split_once('/').and_then(parse);
        parsed.ok_or("use an address with the length of its prefix, as 10.45.0.2/24")
    }
}

impl fmt::Display for Prefixed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.address, self.len)
    }
}

fn default_control() -> PathBuf {
    "upsec.sock".into()
}

fn default_metrics() -> Option<SocketAddr> {
    Some((Ipv4Addr::LOCALHOST, 9152).into())
}

fn address_or_off<'de, D: Deserializer<'de>>(from: D) -> Result<Option<SocketAddr>, D::Error> {
    let allowed = || D::Error::custom(r#"use an address and port, as "127.0.0.1:9152", or "off""#);
    match String::deserialize(from).map_err(|_| allowed())?.trim() {
        text if text.eq_ignore_ascii_case("off") => Ok(None),
        text => text.parse().map(Some).map_err(|_| allowed()),
    }
}

fn yes() -> bool {
    true
}
