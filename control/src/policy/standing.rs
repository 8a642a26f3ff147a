//! What NGAP cannot say, and the node therefore holds as configuration for a slice or core.

use serde::Deserialize;

use super::forms::{names, one_or_more, share};
use super::time::Window;
use super::{NodeState, Plmn, Service, SessionRequest, Snssai};

/// A core's standing orders to a node. They only ever add protection to what is signalled.
///
/// They come from the node's configuration or from the core's rules.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Standing {
    pub(super) core: Option<Plmn>,
    pub(super) slice: Option<Snssai>,
    /// Services that the node may switch on although they are signalled as not needed.
    #[serde(deserialize_with = "one_or_more")]
    pub(super) may_activate: Vec<Service>,
    /// All of these must allow it before the node drops a preferred service.
    #[serde(deserialize_with = "one_or_more")]
    pub(super) overrule_only: Vec<Permission>,
}

impl Standing {
    /// The most specific orders for a session: a slice's come before a core's.
    pub(super) fn select<'a>(
        all: &'a [Self],
        request: &SessionRequest,
    ) -> impl Iterator<Item = &'a Self> + Clone {
        let (core, slice) = (request.core, request.slice);
        let covering = all.iter().filter(move |it| {
            (it.core.is_none() || it.core == core) && (it.slice.is_none() || it.slice == slice)
        });
        let for_slice = covering.clone().any(|it| it.slice.is_some());
        covering.filter(move |it| it.slice.is_some() == for_slice)
    }
}

/// When a node may drop a preferred service. Every condition that is given must hold.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Permission {
    #[serde(deserialize_with = "one_or_more")]
    protection: Vec<Service>,
    #[serde(deserialize_with = "names")]
    time: Vec<Window>,
    ues_above: Option<usize>,
    #[serde(deserialize_with = "share")]
    load_above: Option<f64>,
}

impl Permission {
    pub(super) fn allows(&self, service: Service, state: &NodeState) -> bool {
        let in_window = |time| self.time.iter().any(|window| window.contains(time));
        (self.protection.is_empty() || self.protection.contains(&service))
            && (self.time.is_empty() || state.time.is_some_and(in_window))
            && self.ues_above.is_none_or(|limit| state.ues > limit)
            && self.load_above.is_none_or(|limit| state.load > limit)
    }
}
