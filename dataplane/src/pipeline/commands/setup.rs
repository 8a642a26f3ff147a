//! Adding and releasing bearers, with their tunnels and their flows.

use super::Done;
use super::flows::NO_FLOWS_ON_S1U;
use crate::crypto::{Direction, Suite};
use crate::pdcp::{ConfigError, Numbering, Window};
use crate::pipeline::interface::{
    BearerConfig, CommandError, Event, LegMode, Output, Traffic, Tunnel,
};
use crate::pipeline::state::{
    Credit, Flags, Handover, Leg, Mark, Receiver, Route, SecondLeg, Sender, State, Tables, Tracked,
    Tracking,
};
use crate::wire::Teid;
use crate::wire::sdap::Flow;

const ONLY_FIRST_LEG_PENDS: &str = "only the first leg can wait for its far end";

impl Tables {
    pub(super) fn add(&mut self, config: &BearerConfig, out: &mut Output) -> Done {
        self.check_new(config)?;
        let (sender, receiver, state) = new_bearer(config, self.shared.config.side.sends())?;
        let index = self.bearers.insert(sender, receiver, state);
        self.shared.set_suite(index, &config.suite);
        self.shared
            .ues
            .entry(config.ue)
            .or_default()
            .bearers
            .push(index);

        match config.is_default {
            true => self.make_default(index),
            false => self.review_default(config.ue, config.upper.local),
        }
        if let Some(teid) = config.forwarding {
            self.upper_routes.set(Route::forwarded(teid), index);
        }
        self.set_flows(index, &config.flows, out);
        self.set_legs(index, config.lower, config.second_leg, out);
        self.move_far_ends(index, &[], &self.far_ends_of(index));
        self.with_bearer(index, out, |bearer| bearer.review_rate_limit());
        Ok(())
    }

    fn check_new(&self, config: &BearerConfig) -> Done {
        let (id, pdcp) = (config.id(), &config.pdcp);
        pdcp.check(&config.suite)?;
        ConfigError::unless(
            !pdcp.is_srb(),
            "pdcp",
            "a pipeline carries DRBs; an SRB is an Entity",
        )?;
        if config.s1u {
            let sdap = pdcp.has_sdap_header(Direction::Uplink)
                || pdcp.has_sdap_header(Direction::Downlink);
            ConfigError::unless(config.flows.is_empty(), "flows", NO_FLOWS_ON_S1U)?;
            ConfigError::unless(!sdap, "sdap_header", NO_FLOWS_ON_S1U)?;
        } else {
            let rule = "a DRB of a PDU session needs a QFI for its uplink";
            ConfigError::unless(!config.flows.is_empty(), "flows", rule)?;
        }
        ConfigError::unless(!config.upper.is_pending(), "upper", ONLY_FIRST_LEG_PENDS)?;
        if self.find(id).is_ok() {
            return Err(CommandError::BearerExists(id));
        }
        self.check_capacity(self.bearers.len())?;

        let is_free = |teid| {
            let routes = [Route::default_of(teid), Route::forwarded(teid)];
            teid != Teid(0)
                && routes
                    .iter()
                    .all(|&route| self.upper_routes.get(route).is_none())
        };
        let upper = config.upper.local;
        if !is_free(upper) && self.session(config.ue, upper).is_empty() {
            return Err(CommandError::TeidInUse(upper));
        }
        if let Some(teid) = config
            .forwarding
            .filter(|&teid| teid == upper || !is_free(teid))
        {
            return Err(CommandError::TeidInUse(teid));
        }
        self.check_legs(None, config.lower, config.second_leg)
    }

    pub(super) fn check_capacity(&self, in_use: usize) -> Done {
        let limit = self.shared.config.max_bearers;
        (in_use < limit)
            .then_some(())
            .ok_or(CommandError::TooManyBearers(limit))
    }

    pub(super) fn check_legs(
        &self,
        owner: Option<u32>,
        first: Tunnel,
        second: Option<(Tunnel, LegMode)>,
    ) -> Done {
        let pends = second.is_some_and(|(tunnel, _)| tunnel.is_pending());
        ConfigError::unless(!pends, "second_leg", ONLY_FIRST_LEG_PENDS)?;
        let second = second.map(|(tunnel, _)| tunnel.local);
        let is_taken = |&teid: &Teid| {
            let user = self.lower_routes.get(Route::leg(teid));
            teid == Teid(0) || second == Some(first.local) || (user.is_some() && user != owner)
        };
        let taken = [first.local].into_iter().chain(second).find(is_taken);
        taken.map_or(Ok(()), |teid| Err(CommandError::TeidInUse(teid)))
    }

    pub(super) fn set_legs(
        &mut self,
        index: u32,
        first: Tunnel,
        second: Option<(Tunnel, LegMode)>,
        out: &mut Output,
    ) {
        for teid in lower_teids(&self.bearers.states[index]) {
            self.lower_routes.unset(Route::leg(teid), index);
        }
        let second = second.map(|(tunnel, mode)| SecondLeg {
            local: tunnel.local,
            leg: Leg::new(tunnel),
            mode,
        });
        self.with_bearer(index, out, |bearer| bearer.set_legs(first, second));
        for teid in lower_teids(&self.bearers.states[index]) {
            self.lower_routes.set(Route::leg(teid), index);
        }
    }

    pub(super) fn release(&mut self, index: u32, out: &mut Output) {
        self.with_bearer(index, out, |bearer| bearer.release());
        self.move_far_ends(index, &self.far_ends_of(index), &[]);
        let counters = Box::new(self.bearers.counters(index));
        let state = self.bearers.remove(index);
        self.shared.set_suite(index, &Suite::null());
        let (bearer, teid) = (state.id, state.upper_teid);

        let flows = state.flows.iter().map(|&qfi| Route::flow(teid, Some(qfi)));
        let others = [Route::flow(teid, None), Route::default_of(teid)];
        for route in flows
            .chain(others)
            .chain(state.forwarding_teid.map(Route::forwarded))
        {
            self.upper_routes.unset(route, index);
        }
        for teid in lower_teids(&state) {
            self.lower_routes.unset(Route::leg(teid), index);
        }
        if let Some(ue) = self.shared.ues.get_mut(&bearer.ue) {
            ue.bearers.retain(|&other| other != index);
        }
        self.review_default(bearer.ue, teid);
        if self.session(bearer.ue, teid).is_empty()
            && let Some(ue) = self.shared.ues.get_mut(&bearer.ue)
            && let Some(rates) = &mut ue.rates
        {
            rates.sessions.retain(|it| it.0 != teid);
            ue.rates.take_if(|it| it.are_unlimited());
        }
        self.forget_if_empty(bearer.ue);
        out.events.push(Event::Released { bearer, counters });
    }
}

fn lower_teids(state: &State) -> impl Iterator<Item = Teid> + use<> {
    [state.lower_teid]
        .into_iter()
        .chain(state.second.map(|it| it.local))
}

fn new_bearer(
    config: &BearerConfig,
    sends: Direction,
) -> Result<(Sender, Receiver, State), ConfigError> {
    let (pdcp, receives) = (&config.pdcp, sends.reverse());
    let sender = Sender {
        numbering: Numbering::new(pdcp.layout(sends, &config.suite)?, pdcp.first_count(sends)),
        fast_below: 0,
        tracked: Tracked::Nothing,
        mark: Mark::new(config.marking),
        leg: Leg::new(config.lower),
        traffic: Traffic::default(),
    };
    let first_missing = pdcp.first_count(receives).into();
    let receiver = Receiver {
        window: Window::new(pdcp, pdcp.layout(receives, &config.suite)?, first_missing),
        fast_below: 0,
        mark: sender.mark,
        remote: config.upper.remote,
        peer: config.upper.peer.into(),
        flow: config.flows.first().copied().map(Flow::new),
        traffic: Traffic::default(),
    };
    let mut state = State {
        id: config.id(),
        config: pdcp.clone(),
        upper_teid: config.upper.local,
        lower_teid: config.lower.local,
        forwarding_teid: config.forwarding,
        flows: Vec::new(),
        second: None,
        handover: config
            .awaits_handover
            .then(|| Handover::arriving(config.forwarding.is_some())),
        queues: Default::default(),
        tracking: Tracking {
            is_am: pdcp.is_am_drb(),
            max_copied_bytes: pdcp.max_unconfirmed_bytes,
            ..Tracking::default()
        },
        activity: None,
        expected: None,
        stale: None,
        allowances: [None; 2],
        flags: Flags {
            paused: config.awaits_handover,
            may_be_default: config.may_be_default || config.is_default || config.s1u,
            has_guaranteed_rate: config.has_guaranteed_rate,
            acknowledges: config.acknowledges,
            ..Flags::default()
        },
        times: Default::default(),
        watch: Default::default(),
        tally: Default::default(),
    };
    state.queues.credit[0] = Credit::starting_at(sender.numbering.next);
    state.tally.acknowledged = first_missing;
    Ok((sender, receiver, state))
}
