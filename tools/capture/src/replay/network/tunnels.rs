//! Which session a tunnel belongs to, and which way it runs.

use std::net::IpAddr;

use ahash::AHashMap;
use anyhow::ensure;
use upsec_control::signalling::Tunnel;
use upsec_dataplane::crypto::Direction;

use crate::replay::ledger::SessionId;
use crate::replay::limits::{MAX_NAMESAKES, MAX_TUNNELS};
use crate::replay::survey::opposite;

#[derive(Default)]
pub(super) struct Tunnels {
    routes: AHashMap<Tunnel, Routes>,
    /// The addresses at which signalling has named each TEID.
    addresses: AHashMap<u32, Vec<IpAddr>>,
    /// The direction in which each address was last known to receive.
    receivers: AHashMap<IpAddr, Direction>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::replay) struct Route {
    pub(in crate::replay) session: SessionId,
    pub(in crate::replay) direction: Direction,
}

/// A node and a core on one address may both choose the same TEID.
#[derive(Clone, Copy)]
struct Routes {
    latest: Route,
    opposite: Option<Route>,
}

impl Tunnels {
    /// Gives the tunnel to a session, taking it from any that had it in that direction.
    pub(super) fn bind(&mut self, tunnel: Tunnel, route: Route) -> anyhow::Result<()> {
        let earlier = self.routes.get(&tunnel).into_iter().flat_map(Routes::iter);
        let opposite = earlier.filter(|it| it.direction != route.direction).last();
        let latest = route;
        self.routes.insert(tunnel, Routes { latest, opposite });
        ensure!(
            self.routes.len() <= MAX_TUNNELS,
            "over the limit of {MAX_TUNNELS} tunnels"
        );
        if self.receivers.len() < MAX_TUNNELS {
            self.receivers.insert(tunnel.address, route.direction);
        }
        Ok(())
    }

    /// Forgets the tunnel, unless another session has taken it.
    pub(super) fn unbind(&mut self, tunnel: Tunnel, session: SessionId) {
        let routes = self.routes.remove(&tunnel);
        let mut others = (routes.iter().flat_map(Routes::iter)).filter(|it| it.session != session);
        if let Some(latest) = others.next() {
            let opposite = others.next();
            self.routes.insert(tunnel, Routes { latest, opposite });
        } else if let Some(addresses) = self.addresses.get_mut(&tunnel.teid) {
            addresses.retain(|&it| it != tunnel.address);
            if addresses.is_empty() {
                self.addresses.remove(&tunnel.teid);
            }
        }
    }

    /// `stated` is the direction in the packet's PDU Session Container. It only settles a tie,
    /// because some senders get it wrong.
    #[inline]
    pub(super) fn find(&self, tunnel: Tunnel, stated: Option<Direction>) -> Option<Route> {
        let routes = self.routes.get(&tunnel)?;
        let opposite = routes.opposite.filter(|it| Some(it.direction) == stated);
        Some(opposite.unwrap_or(routes.latest))
    }

    /// Lets a signalled tunnel be found by its TEID.
    pub(super) fn index(&mut self, tunnel: Tunnel) {
        let addresses = self.addresses.entry(tunnel.teid).or_default();
        addresses.retain(|&it| it != tunnel.address);
        addresses.drain(..(addresses.len() + 1).saturating_sub(MAX_NAMESAKES));
        addresses.push(tunnel.address);
    }

    /// The signalled tunnels with this TEID, the latest last. `None` if there is none.
    #[inline]
    pub(super) fn with_teid(&self, teid: u32) -> Option<impl Iterator<Item = (Tunnel, Route)>> {
        Some(self.addresses.get(&teid)?.iter().flat_map(move |&address| {
            let tunnel = Tunnel::new(address, teid);
            let routes = self.routes.get(&tunnel).into_iter().flat_map(Routes::iter);
            routes.map(move |route| (tunnel, route))
        }))
    }

    /// The direction of the last tunnel to or from one of these hosts.
    pub(super) fn usual_direction(&self, source: IpAddr, destination: IpAddr) -> Option<Direction> {
        let receives = |address| self.receivers.get(&address).copied();
        receives(destination).or(receives(source).map(opposite))
    }
}

impl Routes {
    fn iter(&self) -> impl Iterator<Item = Route> + use<> {
        [self.latest].into_iter().chain(self.opposite)
    }
}
