//! The node: workers on N3 and F1-U, under a control API.

mod api;
mod changes;
mod e1;
mod events;
mod health;
mod key_export;
mod listen;
mod metrics;
mod roster;
mod site;
mod station;
mod tally;
mod views;

use std::sync::Arc;
use std::thread;

use anyhow::Context;
use sd_notify::NotifyState;
use upsec_control::policy::Policies;
use upsec_dataplane::crypto::Backend;

use self::api::Api;
use self::listen::ControlSocket;
pub use self::site::Site;
use self::station::Station;
use crate::clock::TICK;
use crate::config::LiveConfig;
use crate::http;
use crate::signals::{Reload, Shutdown};
use crate::tap::Tap;
use crate::totals::Totals;

/// What the program around a node does for it.
pub struct Host<'a> {
    /// Is called once the node takes requests.
    pub ready: &'a dyn Fn(&Site),
    /// Reads the configuration again.
    pub reload: &'a dyn Fn() -> anyhow::Result<(Policies, LiveConfig)>,
    pub dropped_log_lines: fn() -> u64,
}

/// Serves until a signal comes, or a worker fails.
pub fn run(
    policies: Policies,
    live: LiveConfig,
    backend: Backend,
    host: &Host<'_>,
) -> anyhow::Result<Totals> {
    let (shutdown, reload) = (Shutdown::on_signals()?, Reload::on_signal()?);
    live.e1.iter().try_for_each(crate::e1::check_kernel)?;
    let control = ControlSocket::bind(&live.control)?;
    let metrics = live.metrics.map(listen::for_metrics).transpose()?;
    let tap = Tap::default();
    let (runtime, mut site) = site::start_workers(&live, backend, &tap)?;
    site.metrics = metrics
        .as_ref()
        .and_then(|it| it.local_addr().ok()?.as_socket());

    let live = Arc::new(live);
    let mut station = Station::new(
        policies,
        Arc::clone(&live),
        site,
        runtime,
        backend,
        tap.clone(),
    )?;
    for ue in &live.ues {
        let Some(key) = ue.key.clone() else { continue };
        let id = ue.id();
        let mut install = || {
            station.add_ue(&ue.request(key.clone()))?;
            anyhow::Ok(station.set_up_session(id, &ue.session)?.outcome?)
        };
        install().with_context(|| format!("cannot set up {id}"))?;
    }

    let api = Api::new(station, host.dropped_log_lines)?;
    let (for_control, for_metrics) = (api.clone(), api.clone());
    http::serve(control.listener()?, move |request, connection| {
        for_control.answer(&request, connection)
    })?;
    if let Some(listener) = metrics {
        http::serve(listener, move |request, _| {
            for_metrics.answer_in_public(&request).map(Some)
        })?;
    }
    (host.ready)(&site);
    if let Some(config) = &live.e1 {
        let api = api.clone();
        crate::e1::start(config, tap, move |news| {
            let taken = api.with_station(|station| {
                station.take_e1_news(news);
                Ok(())
            });
            taken.is_ok()
        })?;
    }
    if let Err(error) = sd_notify::notify(&[NotifyState::Ready]) {
        tracing::warn!("cannot tell systemd that the node is ready: {error}");
    }
    let reread = || reload.take().then(host.reload);
    supervise(&api, reread, || shutdown.is_requested())
}

fn supervise(
    api: &Api,
    reread: impl Fn() -> Option<anyhow::Result<(Policies, LiveConfig)>>,
    is_over: impl Fn() -> bool,
) -> anyhow::Result<Totals> {
    while !is_over() {
        if let Some(file) = reread() {
            api.with_station(|station| {
                station.reload(file);
                Ok(())
            })?;
        }
        api.with_station(|station| Ok(station.tick()))??;
        thread::sleep(TICK);
    }
    api.close().context("the node has stopped")?.stop()
}

#[cfg(test)]
mod tests;
