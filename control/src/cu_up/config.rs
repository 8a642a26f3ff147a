//! The settings of a CU-UP.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;

use upsec_dataplane::pdcp::{self, Rat, Threshold};
use upsec_dataplane::pipeline::{Marking, UeId};
use upsec_dataplane::wire::gtpu;

use crate::identity::{Plmn, Snssai};

/// Who a CU-UP is, and where its tunnels end.
#[derive(Clone, Debug)]
#[must_use]
pub struct Config {
    pub(super) id: u64,
    pub(super) name: String,
    pub(super) plmns: Vec<Plmn>,
    pub(super) slices: Vec<Snssai>,
    pub(super) n3: IpAddr,
    pub(super) f1u: IpAddr,
    pub(super) upf_port: u16,
    pub(super) du_port: u16,
    pub(super) strict: bool,
    pub(super) ue_ids: RangeInclusive<u32>,
    pub(super) max_ues: usize,
    pub(super) pdcp: pdcp::Config,
    pub(super) markings: BTreeMap<Option<u8>, Marking>,
}

impl Config {
    /// A CU-UP that names these two addresses as its tunnels' ends.
    ///
    /// It serves slice 1 of the test network 001-01. Its identity is the last 32 bits of `f1u`'s
    /// address, so that several under one CU-CP differ.
    pub fn new(n3: SocketAddr, f1u: SocketAddr) -> Self {
        let id = match f1u.ip() {
            IpAddr::V4(address) => address.to_bits(),
            IpAddr::V6(address) => address.to_bits() as u32,
        };
        Self {
            id: id.into(),
            name: "upsec".into(),
            plmns: vec![Plmn::TEST],
            slices: vec![Snssai::new(1, None)],
            n3: n3.ip(),
            f1u: f1u.ip(),
            upf_port: gtpu::PORT,
            du_port: f1u.port(),
            strict: false,
            ue_ids: 1..=UeId::MAX_IN_TEID,
            max_ues: 100_000,
            markings: BTreeMap::new(),
            pdcp: pdcp::Config::drb(Rat::Nr, 1),
        }
    }

    /// Sets the gNB-CU-UP ID, of 36 bits.
    pub fn with_id(mut self, id: u64) -> Self {
        self.id = id;
        self
    }

    /// Sets the name: up to 150 letters, digits, spaces and `'()+,-./:=?`.
    pub fn with_name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Sets the 1 to 12 networks that it announces. Sessions are not checked against them, since
    /// OpenAirInterface names none.
    pub fn with_plmns(mut self, plmns: impl IntoIterator<Item = Plmn>) -> Self {
        self.plmns = plmns.into_iter().collect();
        self
    }

    /// Sets the slices that it announces in each network, up to 1,024.
    pub fn with_slices(mut self, slices: impl IntoIterator<Item = Snssai>) -> Self {
        self.slices = slices.into_iter().collect();
        self
    }

    /// Sets the UDP port of UPFs, which E1AP does not carry. The default is 2152.
    pub fn with_upf_port(mut self, port: u16) -> Self {
        self.upf_port = port;
        self
    }

    /// Sets the UDP port of DUs, which E1AP does not carry. The default is the CU-UP's own on F1-U.
    pub fn with_du_port(mut self, port: u16) -> Self {
        self.du_port = port;
        self
    }

    /// Answers by the letter of TS 37.483. By default it answers as srsRAN, OCUDU and
    /// OpenAirInterface all accept.
    pub fn with_strict(mut self, on: bool) -> Self {
        self.strict = on;
        self
    }

    /// Keeps its UEs' numbers in the pipeline from `first` up, to leave the others to the caller.
    pub fn with_first_ue(mut self, first: UeId) -> Self {
        self.ue_ids = first.0.clamp(1, UeId::MAX_IN_TEID)..=UeId::MAX_IN_TEID;
        self
    }

    /// Refuses UEs beyond this many. The default is 100,000.
    pub fn with_max_ues(mut self, ues: usize) -> Self {
        self.max_ues = ues;
        self
    }

    /// Sets the DSCP of the DRBs whose first flow has this 5QI at set-up, or with `None` of all others.
    pub fn with_marking(mut self, five_qi: Option<u8>, marking: Marking) -> Self {
        self.markings.insert(five_qi, marking);
        self
    }

    /// Raises each bearer's alarm at so many integrity failures.
    pub fn with_integrity_threshold(mut self, threshold: Threshold) -> Self {
        self.pdcp = self.pdcp.with_integrity_threshold(threshold);
        self
    }

    /// Sets the COUNT at which the CU-CP is asked to release a UE. The default is `0xff00_0000`.
    pub fn with_soft_count_limit(mut self, count: u32) -> Self {
        self.pdcp = self.pdcp.with_soft_count_limit(count);
        self
    }
}
