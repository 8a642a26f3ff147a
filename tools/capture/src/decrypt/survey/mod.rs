//! The first pass: the keys in NGAP, S1AP and E1AP, and what kinds of radio traffic there are.

mod core;
mod e1;
mod radio;

use anyhow::ensure;
use upsec_control::nas::Monitor;
use upsec_control::policy::Plmn;

use self::core::Core;
use self::e1::E1;
pub(super) use self::radio::Radio;
use super::clues::{Clues, MAX_CLUES};
use super::story::{MAX_STORIES, Stories};
use crate::follow::{Moment, Signal};
use crate::{Files, KeyEntry, Kind, Packet};

const MOST_NETWORKS: usize = 16;

pub(super) struct Survey {
    pub(super) files: Files,
    pub(super) clues: Clues,
    pub(super) stories: Stories,
    pub(super) radio: Radio,
    /// The networks that the cells or the core have named.
    pub(super) networks: Vec<Plmn>,
    /// NGAP, S1AP and E1AP messages that could not be decoded.
    pub(super) malformed: u64,
    core: Core,
    e1: E1,
}

impl Survey {
    pub(super) fn new(files: Files, given: Vec<KeyEntry>, monitor: Monitor) -> Self {
        Self {
            files,
            clues: Clues::given(given),
            stories: Stories::default(),
            radio: Radio::default(),
            networks: Vec::new(),
            malformed: 0,
            core: Core::new(monitor),
            e1: E1::default(),
        }
    }

    pub(super) fn take(&mut self, packet: &Packet<'_>) -> anyhow::Result<()> {
        if packet.kind == Kind::Gtp {
            return Ok(());
        }
        let networks = match (packet.kind, Signal::decode(packet)) {
            (_, Some(Ok(signal))) => {
                (self.core).follow(&signal, &mut self.clues, &mut self.stories)?;
                Vec::from_iter(signal.message.location.map(|it| it.plmn))
            }
            (_, Some(Err(error))) => self.skip(packet, &error),
            (Kind::E1ap(association), _) => {
                let (at, clues) = (Moment::of(packet), &mut self.clues);
                match (self.e1).follow(at, association, packet.payload, clues, &mut self.stories) {
                    Ok(()) => Vec::new(),
                    Err(error) => self.skip(packet, &error),
                }
            }
            _ => self.radio.take(packet),
        };
        for network in networks {
            if !self.networks.contains(&network) && self.networks.len() < MOST_NETWORKS {
                self.networks.push(network);
            }
        }
        check_limits(&self.stories, self.clues.len())
    }

    pub(super) fn finish(&mut self) {
        self.clues.sort();
        self.radio.finish();
    }

    /// Joins each bearer context of E1 to the UE from whose KgNB its key comes.
    pub(super) fn join_e1(&self, derived: &Clues, stories: &mut Stories) {
        let entries = self.clues.bearers.iter().chain(&derived.bearers);
        self.e1.join(entries, stories);
    }

    fn skip(&mut self, packet: &Packet<'_>, error: &dyn std::fmt::Display) -> Vec<Plmn> {
        tracing::info!("{}: {error}", self.files.place(packet.file, packet.frame));
        self.malformed += 1;
        Vec::new()
    }
}

pub(super) fn check_limits(stories: &Stories, clues: usize) -> anyhow::Result<()> {
    ensure!(
        stories.len() <= MAX_STORIES && clues <= MAX_CLUES,
        "more than {MAX_STORIES} connections or {MAX_CLUES} keys: split the capture"
    );
    Ok(())
}
