//! What became of each stream and each PDU.

use std::collections::{BTreeMap, HashMap, HashSet};

use serde::Serialize;
use upsec_control::nas::Imsi;
use upsec_dataplane::crypto::Direction;

use super::pdu::Other;
use super::search::Miss;
use super::setting::Mac;
use super::story::{Stories, Topic};
use super::stream::Stream;
use crate::follow::Moment;
use crate::radio::rlc::Losses;
use crate::{Files, Skipped, counted};

const LISTED_FAILURES: usize = 1000;

#[derive(Default, Serialize)]
pub struct Report {
    /// The packets that were written.
    pub deciphered: u64,
    /// Those among them with a MAC-I that matched.
    pub verified: u64,
    pub failed: u64,
    /// The first of the failed PDUs.
    failures: Vec<Failure>,
    /// Packets that held no data PDU, by cause.
    pub skipped: BTreeMap<&'static str, u64>,
    pub streams: Vec<StreamReport>,
    pub signalling: Signalling,
    pub rlc: Losses,
    pub ues: Vec<UeReport>,
    /// The user has stopped the work, and the rest covers only what was read by then.
    pub interrupted: bool,
    /// Where the reading ended.
    #[serde(skip)]
    pub last_place: Option<String>,
    #[serde(skip)]
    pub(super) has_given_keys: bool,
    /// The count and the first frame of each cause of failure.
    #[serde(skip)]
    causes: BTreeMap<&'static str, (Cause, u64, String)>,
}

/// Why a PDU gave no packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    Unopened(Miss),
    WrongMac,
    Garbled,
    Length,
}

#[derive(Serialize)]
struct Failure {
    #[serde(flatten)]
    place: Place,
    cause: &'static str,
}

#[derive(Serialize)]
pub struct Place {
    pub frame: u64,
    /// Only where there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Signalling {
    pub rrc: Messages,
    pub nas: Messages,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Messages {
    /// Those that were written, with a MAC or without.
    pub opened: u64,
    /// Those among them with a MAC that matched.
    pub verified: u64,
    /// The MAC is wrong under a key that others have proven.
    pub failed: u64,
    /// No key was found.
    pub unopened: u64,
}

#[derive(Serialize)]
pub struct UeReport {
    /// From 1. UEs of which a packet was opened come first.
    pub ue: usize,
    pub imsi: Option<Imsi>,
    pub events: Vec<EventReport>,
    pub untold_events: u64,
}

#[derive(Serialize)]
pub struct EventReport {
    #[serde(flatten)]
    pub place: Place,
    pub topic: Topic,
    pub text: String,
}

/// `None` is what could not be found out.
#[derive(Serialize)]
pub struct StreamReport {
    pub stream: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ue: Option<usize>,
    pub drb: Option<u8>,
    pub direction: Option<&'static str>,
    pub sn_bits: Option<u8>,
    pub sdap_header: Option<bool>,
    pub cipher: Option<&'static str>,
    pub integrity: Option<&'static str>,
    pub first_hfn: Option<u32>,
    pub deciphered: u64,
    pub failed: u64,
}

impl Report {
    pub(super) fn add_success(&mut self, mac: Mac) {
        self.deciphered += 1;
        self.verified += u64::from(mac == Mac::Verified);
    }

    pub(super) fn add_failure(&mut self, files: &Files, at: Moment, cause: Cause) {
        self.failed += 1;
        let first = || (cause, 0, files.place(at.file, at.frame));
        self.causes.entry(cause.name()).or_insert_with(first).1 += 1;
        if self.failures.len() < LISTED_FAILURES {
            let (place, cause) = (Place::new(files, at), cause.name());
            self.failures.push(Failure { place, cause });
        }
    }

    pub(super) fn add_other(&mut self, other: Other) {
        *self.skipped.entry(other.name()).or_default() += 1;
    }

    pub(super) fn add_others(&mut self, others: &BTreeMap<Other, u64>) {
        for (other, count) in others {
            *self.skipped.entry(other.name()).or_default() += count;
        }
    }

    pub(super) fn add_skipped(&mut self, skipped: &Skipped) {
        for (cause, count) in skipped.counts() {
            *self.skipped.entry(cause).or_default() += count;
        }
    }

    /// Adds the streams, and the story of each UE that has a stream or an SRB.
    pub(super) fn add_streams(&mut self, streams: &[Stream], mut stories: Stories, files: &Files) {
        let mut has_opened = HashMap::new();
        let mut troubles = HashSet::new();
        // A pass that was cut short has not come to all streams, nor to all UEs.
        let streams = streams.iter().filter(|it| it.deciphered + it.failed > 0);
        let streams = Vec::from_iter(streams.map(|it| {
            (
                it,
                it.ue
                    .filter(|&ue| stories.has(ue))
                    .map(|ue| stories.root(ue)),
            )
        }));
        for (stream, ue) in streams
            .iter()
            .filter_map(|&(stream, ue)| Some((stream, ue?)))
        {
            *has_opened.entry(ue).or_insert(false) |= stream.deciphered > 0;
            if let Some((at, cause)) = stream
                .trouble
                .filter(|it| troubles.insert((ue, it.1.name())))
            {
                let text = format!("A PDU of {} fails: {}", stream.origin, cause.explanation());
                stories.tell(ue, at, Topic::Trouble, text);
            }
        }
        let mut told = stories.joined();
        told.retain(|(ue, story)| story.has_signalling || has_opened.contains_key(ue));
        told.sort_by_key(|(ue, _)| has_opened.get(ue) != Some(&true));
        let numbers: HashMap<_, _> = told.iter().map(|it| it.0).zip(1..).collect();
        self.streams.extend(streams.iter().map(|(stream, ue)| {
            StreamReport::new(stream, ue.and_then(|it| numbers.get(&it).copied()))
        }));
        self.ues.extend((1..).zip(told).map(|(ue, (_, story))| {
            UeReport {
                ue,
                imsi: story.imsi,
                events: (story.events.into_iter())
                    .map(|it| EventReport {
                        place: Place::new(files, it.at),
                        topic: it.topic,
                        text: it.text,
                    })
                    .collect(),
                untold_events: story.untold,
            }
        }));
    }

    /// `None` if a user's packet was, or if there is none and the signalling was opened.
    pub fn why_nothing_was_deciphered(&self) -> Option<&str> {
        let has = |other: Other| self.skipped.contains_key(other.name());
        let rrc = self.signalling.rrc;
        let is_all_clear = rrc.opened > 0 && rrc.unopened == 0 && !self.has_given_keys;
        if self.deciphered > 0 || self.failed == 0 && (rrc.verified > 0 || is_all_clear) {
            return None;
        }
        let causes = self.causes.values();
        let main = causes.max_by_key(|it| (it.0 != Cause::Unopened(Miss::NoKey), it.1));
        // Where a UE's signalling stays closed too, that has the better advice.
        let mut events = self.ues.iter().flat_map(|it| &it.events);
        let trouble = events.find(|it| {
            it.topic == Topic::Trouble && rrc.verified == 0 && rrc.opened + rrc.unopened > 0
        });
        Some(match (trouble, main) {
            (Some(trouble), _) => &trouble.text,
            (None, Some((cause, ..))) => cause.explanation(),
            _ if has(Other::HeaderCompression) => "header compression is not supported",
            _ if has(Other::NbIot) => "NB-IoT is not supported",
            _ if has(Other::NotPdcp) => {
                "its G-PDUs hold plain packets, as on N3 or S1-U, and no PDCP"
            }
            _ if rrc.opened > 0 => "its connections end before security starts",
            _ => {
                "it holds no PDCP data PDUs, neither on F1-U nor in Wireshark's framing of MAC, RLC or PDCP"
            }
        })
    }

    /// One line for each cause of failure.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.causes.values().map(|(cause, count, place)| {
            format!(
                "{} failed, first at {place}: {}",
                counted(*count, "PDU"),
                cause.explanation()
            )
        })
    }
}

impl Place {
    fn new(files: &Files, at: Moment) -> Self {
        let file = files.are_several().then(|| files.name(at.file).to_owned());
        Self {
            frame: at.frame,
            file,
        }
    }
}

impl StreamReport {
    fn new(stream: &Stream, ue: Option<usize>) -> Self {
        let lock = stream.lock.as_deref().ok();
        let setting = lock.map(|lock| &lock.setting);
        let keyed = lock.filter(|lock| lock.setting.is_keyed());
        let direction = keyed
            .map(|it| it.setting.direction)
            .or(stream.layout.direction);
        Self {
            stream: stream.origin.to_string(),
            ue,
            drb: keyed.map(|it| it.setting.drb).or(stream.layout.drb),
            direction: direction.map(direction_name),
            sn_bits: setting.map(|it| it.format.sn_bits()),
            sdap_header: setting.map(|it| it.sdap_header),
            cipher: setting.map(|it| it.suite.cipher().name()),
            integrity: setting.map(|it| match it.suite.integrity() {
                None => "none",
                Some(integrity) if integrity.is_null() => "unchecked",
                Some(integrity) => integrity.name(),
            }),
            first_hfn: keyed.map(|it| it.first_count >> it.setting.format.sn_bits()),
            deciphered: stream.deciphered,
            failed: stream.failed,
        }
    }
}

impl Cause {
    /// The name in JSON.
    const fn name(self) -> &'static str {
        match self {
            Self::Unopened(Miss::NoKey) => "no_key",
            Self::Unopened(Miss::WrongKey) => "wrong_key",
            Self::Unopened(Miss::SearchLimit) => "search_limit",
            Self::WrongMac => "wrong_mac",
            Self::Garbled => "garbled",
            Self::Length => "length",
        }
    }

    const fn explanation(self) -> &'static str {
        match self {
            Self::Unopened(Miss::NoKey) => {
                "no key: there is no entry for the TEID or UE; add the capture of its NGAP, S1AP or E1AP, or give --subscribers, --kgnb or --kenb"
            }
            Self::Unopened(Miss::WrongKey) => {
                "wrong key, or a wrong setting in the key file: no HFN gives an IP packet or a matching MAC-I"
            }
            Self::Unopened(Miss::SearchLimit) => {
                "probably the wrong key: no algorithm, DRB or HFN within --search-limit gives an IP packet or a matching MAC-I"
            }
            Self::WrongMac => {
                "the MAC-I does not match: wrong key for integrity, or altered packets"
            }
            Self::Garbled => "no IP packet comes out: a damaged PDU, or a key that is not known",
            Self::Length => "the PDU is shorter than its header, or longer than PDCP allows",
        }
    }
}

pub(super) const fn direction_name(direction: Direction) -> &'static str {
    match direction {
        Direction::Uplink => "uplink",
        Direction::Downlink => "downlink",
    }
}
