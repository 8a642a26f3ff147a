//! `upsec decide`.

use std::path::PathBuf;

use serde::Serialize;
use upsec_control::policy::{
    Admission, Costs, Decision, Location, MaxRate, Plmn, Remedy, Requirement, SecurityIndication,
    Service, SessionFacts, SessionPolicy, SessionRequest, Snssai, UeCapabilities, WeekTime, Wishes,
};
use upsec_dataplane::crypto::{Cipher, Engine, Integrity, UnknownAlgorithm};

use crate::config::Config;
use crate::global::{Global, UsageError};
use crate::terminal;

const EXAMPLES: &str = "Examples:
  upsec decide --integrity preferred --confidentiality required --load 0.9
  upsec decide --config upsec.toml --slice 2 --dnn plant --location secured

The exit status is 0 even if the session is refused.";

/// Decide one session's protection, and say why
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The core's requirement for integrity: required, preferred or not-needed. A matching rule of --config overrides it
    #[arg(long, value_name = "I", required_unless_present = "config")]
    integrity: Option<Requirement>,
    /// The core's requirement for ciphering, in the same way
    #[arg(
        long,
        value_name = "I",
        required_unless_present = "config",
        alias = "ciphering"
    )]
    confidentiality: Option<Requirement>,
    /// A configuration file with the node's policy and the core's rules
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    node: NodeArgs,
    #[command(flatten)]
    session: SessionArgs,
    #[command(flatten)]
    core: Box<CoreArgs>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The node (base station)")]
struct NodeArgs {
    /// The node's load, from 0 (idle) to 1 (full)
    #[arg(long, value_name = "0..1", default_value = "0", value_parser = load, allow_negative_numbers = true)]
    load: f64,
    /// The node is saving power
    #[arg(long)]
    power_saving: bool,
    /// The RAN is shared, and this core is not authorised to use protection on it
    #[arg(long, alias = "unauthorized")]
    unauthorised: bool,
    /// The number of UEs that are connected to the node
    #[arg(long, value_name = "N", default_value_t)]
    ues: usize,
    /// The local time, as "sun 14:30" [default: now]
    #[arg(long)]
    time: Option<WeekTime>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "The UE and its session")]
struct SessionArgs {
    /// The UE's ciphers, with commas between, or none
    #[arg(long, value_name = "LIST", default_value = "nea1,nea2,nea3", value_parser = list::<Cipher>)]
    ue_ciphers: List<Cipher>,
    /// The UE's integrity algorithms, with commas between, or none
    #[arg(long, value_name = "LIST", default_value = "nia1,nia2,nia3", value_parser = list::<Integrity>)]
    ue_integrity: List<Integrity>,
    /// The UE's maximum integrity-protected rate: 64kbps or full
    #[arg(long, value_name = "RATE", default_value_t)]
    ue_max_rate: MaxRate,
    /// The session's expected traffic. What it costs one CPU core of this machine is added to the load
    #[arg(long, value_name = "BIT/S", value_parser = bit_rate)]
    bit_rate: Option<u64>,
    /// The rate that the session's GBR flows need
    #[arg(long, value_name = "BIT/S", value_parser = bit_rate)]
    guaranteed_bit_rate: Option<u64>,
    /// The session's slice, as 1 or 1-0000ff
    #[arg(long)]
    slice: Option<Snssai>,
    /// The PLMN of the core that requests the session, as 001-01 [default: that of the configuration's core]
    #[arg(long = "core", value_name = "PLMN")]
    asking_core: Option<Plmn>,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "For the core's rules")]
#[group(requires = "config")]
struct CoreArgs {
    /// The data network
    #[arg(long)]
    dnn: Option<String>,
    /// The kind of traffic, such as voice
    #[arg(long, value_name = "NAME")]
    service_type: Option<String>,
    /// The 5QI of the default flow
    #[arg(long = "5qi", value_name = "N")]
    five_qi: Option<u8>,
    /// The ARP priority level
    #[arg(long, value_name = "1..15", value_parser = clap::value_parser!(u8).range(1..=15))]
    priority: Option<u8>,
    /// The subscriber
    #[arg(long, value_name = "SUPI", alias = "supi")]
    subscriber: Option<String>,
    /// The subscriber's class
    #[arg(long, value_name = "NAME")]
    class: Option<String>,
    /// Where the node stands: public or secured [default: as configured]
    #[arg(long)]
    location: Option<Location>,
    /// A named event that is under way; may be repeated
    #[arg(long = "event", value_name = "NAME")]
    events: Vec<String>,
    /// The subscription's policy, as integrity=required,confidentiality=preferred
    #[arg(long, value_name = "WISHES")]
    subscription: Option<Wishes>,
    /// The home network's binding decision, written as for --subscription
    #[arg(long, value_name = "WISHES")]
    home_decision: Option<Wishes>,
    /// The home network's preference, written as for --subscription
    #[arg(long, value_name = "WISHES")]
    home_preference: Option<Wishes>,
    /// The UE's preference, written as for --subscription
    #[arg(long, value_name = "WISHES")]
    ue_preference: Option<Wishes>,
    /// The UE supports protection that ends in a UPF, which is outside the standard
    #[arg(long)]
    ue_in_core: bool,
    /// The UE is roaming, and its packets do not pass through its home network
    #[arg(long)]
    local_breakout: bool,
}

/// An alias, because clap reads a plain `Vec` as a repeated option.
type List<T> = Vec<T>;

#[derive(Serialize)]
struct Answer {
    #[serde(flatten)]
    decision: Decision,
    /// The core's policy, where its rules ran.
    core: Option<SessionPolicy>,
    /// What the core would do next about a refusal.
    remedy: Option<Remedy>,
}

pub fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let config = Config::load(args.config.as_deref())?;
    let mut node = args.node.admission(&config);
    if args.session.bit_rate.is_some() {
        node.set_costs(Costs::measure(&mut Engine::new(global.backend)?, 1));
    }

    let mut request = args.session.request();
    let rate = args.session.ue_max_rate;
    request.indication = match (args.integrity, args.confidentiality) {
        (Some(integrity), Some(confidentiality)) => {
            Some(SecurityIndication::new(integrity, confidentiality).with_rates(rate, rate))
        }
        (None, None) => None,
        _ => {
            return Err(UsageError(
                "give both --integrity and --confidentiality, or neither".into(),
            )
            .into());
        }
    };

    let mut facts = args.core.facts(request.capabilities);
    if config.core.is_none() && facts != SessionFacts::default() {
        anyhow::bail!("the configuration has no [core] section, so no rule can use these options");
    }
    facts.max_rates = Some((rate, rate));
    let (request, core) = config.policies().rule(&node, request, facts);
    let core = config.core.is_some().then_some(core);
    let decision = node.decide(&request);
    let refused = core.clone().zip(decision.outcome.err());
    let remedy = refused.map(|(mut core, refusal)| core.on_refusal(refusal.cause));

    let answer = Answer {
        decision,
        core,
        remedy,
    };
    match global.json {
        true => terminal::print_json(&answer),
        false => terminal::print(answer.explain().join("\n")),
    }
}

impl NodeArgs {
    fn admission(&self, config: &Config) -> Admission {
        let mut policy = config.node.clone();
        policy.power_saving |= self.power_saving;
        if self.unauthorised {
            policy.tenants = Some(Vec::new());
        }
        let mut node = Admission::new(policy);
        node.set_load(self.load);
        node.set_ues(self.ues);
        node.set_time(self.time.unwrap_or_else(|| config.time_now()));
        node
    }
}

impl SessionArgs {
    fn request(&self) -> SessionRequest {
        let ue = UeCapabilities::new(self.ue_ciphers.clone(), self.ue_integrity.clone());
        let mut request = SessionRequest::new(None, ue);
        (request.slice, request.core) = (self.slice, self.asking_core);
        request.guaranteed_bit_rate = self.guaranteed_bit_rate.unwrap_or(0);
        request.bit_rate = self.bit_rate.unwrap_or(0);
        request
    }
}

impl CoreArgs {
    fn facts(self, ue: UeCapabilities) -> SessionFacts {
        let mut facts = SessionFacts::default();
        facts.dnn = self.dnn;
        facts.service_type = self.service_type;
        facts.five_qi = self.five_qi;
        facts.priority = self.priority;
        facts.supi = self.subscriber;
        facts.class = self.class;
        facts.location = self.location;
        facts.events = self.events;
        facts.subscription = self.subscription.unwrap_or_default();
        facts.home_decision = self.home_decision.unwrap_or_default();
        facts.home_preference = self.home_preference.unwrap_or_default();
        facts.ue_preference = self.ue_preference.unwrap_or_default();
        facts.ue_in_core = self.ue_in_core.then_some(ue);
        facts.local_breakout = self.local_breakout;
        facts
    }
}

impl Answer {
    fn explain(&self) -> Vec<String> {
        let Decision {
            outcome,
            state,
            expected_load,
            ..
        } = self.decision;
        let mut lines = vec![match outcome {
            Ok(protection) => format!("Accepted: {protection}"),
            Err(refusal) => format!("Refused: {}", refusal.cause),
        }];
        if let Some(core) = &self.core {
            let rulings = Service::ALL
                .iter()
                .map(|&it| format!("  core: {it} {}", core.ruling(it)));
            lines.extend(rulings);
            lines.extend(
                core.in_core()
                    .map(|it| format!("  core: the UE and the UPF use {it}")),
            );
        }
        lines.extend(self.decision.findings().map(|it| format!("  node: {it}")));
        if expected_load > state.load {
            lines.push(format!(
                "  node: its load goes from {:.3} to {expected_load:.3}",
                state.load
            ));
        }
        if let Some(limit) = outcome.ok().and_then(|it| it.uplink_limit) {
            lines.push(format!(
                "  node: it holds the UE's protected bearers to {limit} bit/s"
            ));
        }
        lines.extend(self.remedy.map(|it| format!("  core: next, {it}")));
        lines
    }
}

fn load(text: &str) -> Result<f64, &'static str> {
    let load = text.parse().ok().filter(|load| (0.0..=1.0).contains(load));
    load.ok_or("use a number from 0 to 1")
}

fn bit_rate(text: &str) -> Result<u64, &'static str> {
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = match &text[number.len()..] {
        "" => Some(1.0),
        "k" | "K" => Some(1e3),
        "m" | "M" => Some(1e6),
        "g" | "G" => Some(1e9),
        _ => None,
    };
    match (number.parse::<f64>(), unit) {
        (Ok(number @ 0.0..), Some(unit)) => Ok((number * unit) as u64),
        _ => Err("use bits per second, as 64000, 64k, 10M or 1.5G"),
    }
}

fn list<T>(text: &str) -> Result<List<T>, UnknownAlgorithm>
where
    T: std::str::FromStr<Err = UnknownAlgorithm>,
{
    let names = text.split([',', ' ']);
    let names = names.filter(|name| !name.is_empty() && !name.eq_ignore_ascii_case("none"));
    names.map(str::parse).collect()
}
