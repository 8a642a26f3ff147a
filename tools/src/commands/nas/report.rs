//! The findings as lines of text while they come, or as one JSON object at the end.

use std::collections::BTreeMap;
use std::fmt::Display;

use anyhow::bail;
use serde::Serialize;
use upsec_control::nas::{Finding, Gap, Imsi, Subject, Verdict};
use upsec_dataplane::crypto::Direction;

use crate::terminal::{self, counted};

/// How many findings the JSON lists. Its totals count all.
const MOST_LISTED: usize = 200_000;

#[derive(Default, Serialize)]
pub(super) struct Report {
    #[serde(flatten)]
    macs: Tally,
    /// These count as verified too.
    reused_counts: u64,
    /// These count as failed too.
    replayed: u64,
    plain: u64,
    malformed: u64,
    keys: Tally,
    next_hops: Tally,
    /// Why checks were impossible, and how many.
    #[serde(serialize_with = "by_name")]
    gaps: BTreeMap<Gap, u64>,
    findings: Vec<Row>,
    #[serde(skip)]
    total: usize,
    #[serde(skip)]
    json: bool,
}

#[derive(Default, PartialEq, Serialize)]
struct Tally {
    verified: u64,
    failed: u64,
    unchecked: u64,
}

#[derive(Serialize)]
struct Row {
    frame: u64,
    ue: usize,
    imsi: Option<Imsi>,
    direction: &'static str,
    count: Option<u32>,
    verdict: &'static str,
    gap: Option<&'static str>,
    name: Option<String>,
}

impl Report {
    pub(super) fn new(json: bool) -> Self {
        Self {
            json,
            ..Self::default()
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.total == 0
    }

    pub(super) fn add(&mut self, frame: u64, finding: Finding) -> anyhow::Result<()> {
        if self.is_empty() && !self.json {
            print_line([&"Frame", &"UE", &"Way", &"COUNT", &"Verdict", &"Message"])?;
        }
        self.total += 1;
        let row = self.count(frame, finding);
        if !self.json {
            return row.print();
        }
        if self.findings.len() < MOST_LISTED {
            self.findings.push(row);
        }
        Ok(())
    }

    /// Prints the totals. It is an error if the credentials have verified nothing that they should.
    pub(super) fn finish(self) -> anyhow::Result<()> {
        if self.json {
            terminal::print_json(&self)?;
        } else {
            self.print_totals()?;
        }
        if self.json && self.total > MOST_LISTED {
            terminal::warn(format_args!(
                "only the first {MOST_LISTED} findings are listed"
            ));
        }
        if self.reused_counts > 0 {
            let messages = counted(self.reused_counts, "verified message");
            terminal::warn(format_args!(
                "the sender has used the COUNT of {messages} before"
            ));
        }
        let mut gaps = self.gaps.iter().rev();
        let fatal = gaps.find(|(gap, _)| self.macs.verified == 0 && remedy(**gap).is_some());
        for (gap, count) in self.gaps.iter().filter(|it| Some(*it) != fatal) {
            let checks = counted(*count, "check");
            terminal::warn(format_args!("{checks} left out: {}", explain(*gap)));
        }
        match fatal {
            Some((gap, _)) => bail!("no MAC is verified: {}", explain(*gap)),
            None if self.macs.verified == 0 && self.macs.failed > 0 => bail!("every MAC is wrong"),
            None => Ok(()),
        }
    }

    fn count(&mut self, frame: u64, finding: Finding) -> Row {
        let tally = match finding.subject {
            Subject::NodeKey => &mut self.keys,
            Subject::NextHop => &mut self.next_hops,
            _ => &mut self.macs,
        };
        let (counter, verdict) = match finding.verdict {
            Verdict::Verified => (&mut tally.verified, "verified"),
            Verdict::Failed => (&mut tally.failed, "failed"),
            Verdict::ReusedCount => {
                self.reused_counts += 1;
                (&mut tally.verified, "reused")
            }
            Verdict::Replayed => {
                self.replayed += 1;
                (&mut tally.failed, "replayed")
            }
            Verdict::Plain => (&mut self.plain, "plain"),
            Verdict::Malformed => (&mut self.malformed, "malformed"),
            _ => (&mut tally.unchecked, "unchecked"),
        };
        *counter += 1;
        let mut row = Row {
            frame,
            ue: finding.ue,
            imsi: finding.imsi,
            direction: if finding.direction == Direction::Uplink {
                "ul"
            } else {
                "dl"
            },
            count: finding.count,
            verdict,
            gap: None,
            name: finding.name,
        };
        if let Verdict::Unchecked(gap) = finding.verdict {
            *self.gaps.entry(gap).or_default() += 1;
            row.gap = Some(gap_name(gap));
        }
        row
    }

    fn print_totals(&self) -> anyhow::Result<()> {
        let Self {
            macs,
            plain,
            malformed,
            ..
        } = self;
        terminal::print(format_args!(
            "\nNAS messages: {macs}, {plain} plain, {malformed} malformed"
        ))?;
        let keys = [("Node keys", &self.keys), ("Next hops", &self.next_hops)];
        let mut seen = keys.into_iter().filter(|it| *it.1 != Tally::default());
        seen.try_for_each(|(name, tally)| terminal::print(format_args!("{name}: {tally}")))
    }
}

impl Row {
    fn print(&self) -> anyhow::Result<()> {
        let ue = self
            .imsi
            .as_ref()
            .map_or_else(|| format!("#{}", self.ue), Imsi::to_string);
        let count = self.count.map(|it| it.to_string()).unwrap_or_default();
        let name = self.name.as_deref().unwrap_or("(unreadable)");
        print_line([
            &self.frame,
            &ue,
            &self.direction,
            &count,
            &self.verdict,
            &name,
        ])
    }
}

impl Display for Tally {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self {
            verified,
            failed,
            unchecked,
        } = self;
        write!(
            f,
            "{verified} verified, {failed} failed, {unchecked} unchecked"
        )
    }
}

/// The columns have fixed widths, so that no line waits for the end of a long capture.
fn print_line([frame, ue, way, count, verdict, name]: [&dyn Display; 6]) -> anyhow::Result<()> {
    terminal::print(format_args!(
        "{frame:>7}  {ue:15}  {way:3}  {count:>5}  {verdict:9}  {name}"
    ))
}

fn explain(gap: Gap) -> String {
    remedy(gap).map_or_else(|| gap.to_string(), |remedy| format!("{gap}; {remedy}"))
}

/// What the user can do, where the gap is in what the user gave.
fn remedy(gap: Gap) -> Option<&'static str> {
    match gap {
        Gap::WrongCredentials => Some("check K, and whether the other value is OP or OPc"),
        Gap::UnknownSubscriber => Some("add its IMSI to the subscriber file"),
        Gap::ConcealedIdentity => Some("give the IMSI with --supi, or in a subscriber file"),
        _ => None,
    }
}

fn gap_name(gap: Gap) -> &'static str {
    match gap {
        Gap::EarlierContext => "earlier_context",
        Gap::WrongCredentials => "wrong_credentials",
        Gap::UnknownSubscriber => "unknown_subscriber",
        Gap::ConcealedIdentity => "concealed_identity",
        Gap::UnknownNetwork => "unknown_network",
        Gap::Eap => "eap",
        Gap::Algorithm => "algorithm",
        _ => "other",
    }
}

fn by_name<S: serde::Serializer>(
    gaps: &BTreeMap<Gap, u64>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(gaps.iter().map(|(gap, count)| (gap_name(*gap), count)))
}
