//! The node's UEs and peers. The API and the metrics learn of them here alone.

use serde_json::{Value, json};
use upsec_control::cu_up::Context;
use upsec_dataplane::pipeline::{PathStatus, UeId};

use super::station::Station;
use super::views::{UeView, role};
use crate::http::Rejection;

impl Station {
    /// The UEs from the id `first` on, in order.
    pub(super) fn ues(&self, first: UeId) -> impl Iterator<Item = UeView> {
        let ues = self.node.ues().skip_while(move |ue| ue.id() < first);
        let of_e1 = self.e1_ues().skip_while(move |ue| ue.id() < first);
        ues.map(UeView::from).chain(of_e1.map(UeView::from))
    }

    pub(super) fn ue(&self, id: UeId) -> Result<UeView, Rejection> {
        match self.e1.as_ref().and_then(|it| it.cu_up.ue(id)) {
            Some(ue) => Ok(ue.into()),
            None => Ok(self.node.ue(id)?.into()),
        }
    }

    pub(super) fn count_ues(&self) -> usize {
        self.node.ues().len() + self.e1.as_ref().map_or(0, |it| it.cu_up.ues().len())
    }

    pub(super) fn count_sessions(&self) -> usize {
        let of_e1 = self.e1_ues().map(|ue| ue.sessions().len());
        self.node
            .ues()
            .map(|ue| ue.sessions().len())
            .chain(of_e1)
            .sum()
    }

    pub(super) fn e1_ues(&self) -> impl Iterator<Item = &Context> {
        self.e1.iter().flat_map(|it| it.cu_up.ues())
    }

    /// Each UPF and DU at which a tunnel ends.
    pub(super) fn peers(&self) -> Vec<Value> {
        let view = |path: PathStatus| {
            json!({
                "role": role(path.port),
                "address": path.peer,
                "bearers": path.tunnels,
                "up": path.is_up,
                "round_trip_ms": path.round_trip.map(|it| it.as_secs_f64() * 1e3),
                "unsent": path.unsent,
            })
        };
        self.runtime.paths().into_iter().map(view).collect()
    }
}
