//! `upsec scenario`. A scenario is a function on a [`Stage`], in a file of its own.

mod ciot_reestablishment;
mod count_wrap;
mod dual_connectivity;
mod handover;
mod idle;
mod in_core;
mod nas_failure;
mod nas_link;
mod nas_sequence;
pub mod network;
mod overload;
mod path_switch;
mod remedies;
mod slice_selection;
mod stage;
mod steering;
mod ue_preference;

use std::io::Write;
use std::path::PathBuf;

use anyhow::Context;
use serde_json::json;
use upsec_control::policy::Fact;

use crate::config::Config;
use crate::config::warnings::rules_that_never_match;
use crate::global::{Global, UsageError};
use crate::terminal::{self, Table};
pub use stage::Stage;
use upsec_capture::files::OutputFile;

const EXAMPLES: &str = "Examples:
  upsec scenario --list
  upsec scenario path-switch --out path-switch.pcap";

/// Simulate a procedure with core, base stations and UEs, and check its outcome
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The name of the scenario
    #[arg(required_unless_present = "list")]
    name: Option<String>,
    /// List the scenarios
    #[arg(long, conflicts_with_all = ["name", "config", "out"])]
    list: bool,
    /// A configuration file with the core's policy and the base stations
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Write the signalling and the user packets to this capture
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

struct Scenario {
    name: &'static str,
    summary: &'static str,
    play: fn(&mut Stage) -> anyhow::Result<()>,
}

const SCENARIOS: &[Scenario] = &[
    Scenario {
        name: "overload",
        summary: "As load rises, preferred protection is switched off, and at last sessions that require it are refused",
        play: overload::play,
    },
    Scenario {
        name: "steering",
        summary: "A UE is refused at one node, and served at the next",
        play: steering::play,
    },
    Scenario {
        name: "remedies",
        summary: "After a refusal the core gets more capacity, uses another node, relaxes its policy or gives up",
        play: remedies::play,
    },
    Scenario {
        name: "path-switch",
        summary: "A source node weakens the policy or the UE's algorithms in a handover, and the core catches it",
        play: path_switch::play,
    },
    Scenario {
        name: "handover",
        summary: "A UE moves twice while its radio loses packets, and in AM none goes missing",
        play: handover::play,
    },
    Scenario {
        name: "dual-connectivity",
        summary: "A UE has bearers at two nodes, and the secondary node's key is derived, changed and released",
        play: dual_connectivity::play,
    },
    Scenario {
        name: "count-wrap",
        summary: "A PDCP COUNT nears its maximum, and the key changes before it can wrap",
        play: count_wrap::play,
    },
    Scenario {
        name: "idle",
        summary: "Going idle wipes all but the NAS key, and keys expire after their lifetimes",
        play: idle::play,
    },
    Scenario {
        name: "nas-failure",
        summary: "NAS messages are forged and replayed, and the UE and the core react in each possible way",
        play: nas_failure::play,
    },
    Scenario {
        name: "ciot-reestablishment",
        summary: "A CIoT device without AS keys re-establishes its connection in a new cell, by each procedure",
        play: ciot_reestablishment::play,
    },
    Scenario {
        name: "slice-selection",
        summary: "PDN connections get slices in LTE, which decide whether they survive the move to 5G",
        play: slice_selection::play,
    },
    Scenario {
        name: "in-core",
        summary: "The UE and a UPF protect a session from end to end, and no node can read it",
        play: in_core::play,
    },
    Scenario {
        name: "ue-preference",
        summary: "A UE gets less protection than it would like, and goes on, releases the session or tries another cell",
        play: ue_preference::play,
    },
    Scenario {
        name: "nas-sequence",
        summary: "The NAS sequence number is sent in each of three places, with a fixed and a negotiated HFN period",
        play: nas_sequence::play,
    },
];

pub fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let Some(name) = args.name else {
        return list(global);
    };
    let scenario = find(&name)?;
    let config = Config::load(args.config.as_deref())?;
    let warnings = rules_that_never_match(
        &config.policies(),
        "scenario",
        &[Fact::ServiceType, Fact::Class],
    );
    warnings.into_iter().for_each(terminal::warn);
    let inputs = Vec::from_iter(args.config.as_deref());
    let out = args
        .out
        .map(|path| OutputFile::create(&path, &inputs))
        .transpose()?;

    let mut stage = Stage::new(config, global.backend)?;
    if let Err(error) = (scenario.play)(&mut stage) {
        stage.check(
            false,
            format_args!("the scenario reaches its end: {error:#}"),
        );
    }
    let (steps, capture) = stage.finish();
    if let Some(mut out) = out {
        out.write_all(&capture)
            .context("cannot write the capture")?;
        out.commit()?;
    }

    let failure = steps.iter().find(|step| step.passed == Some(false));
    if global.json {
        let passed = failure.is_none();
        terminal::print_json(&json!({ "name": scenario.name, "passed": passed, "steps": steps }))?;
    } else {
        let mut table = Table::new(["Who", "What"]);
        steps
            .iter()
            .for_each(|step| table.row([&step.who(), &step.text]));
        let verdict = if failure.is_none() {
            "passed"
        } else {
            "failed"
        };
        terminal::print(format_args!("{table}\n\n{} {verdict}", scenario.name))?;
    }
    match failure {
        Some(step) => anyhow::bail!("this check failed: {}", step.text),
        None => Ok(()),
    }
}

fn find(name: &str) -> Result<&'static Scenario, UsageError> {
    let scenario = SCENARIOS
        .iter()
        .find(|scenario| scenario.name.eq_ignore_ascii_case(name));
    scenario.ok_or_else(|| {
        let names = Vec::from_iter(SCENARIOS.iter().map(|scenario| scenario.name)).join(", ");
        UsageError(format!("there is no scenario {name:?}: use one of {names}"))
    })
}

fn list(global: &Global) -> anyhow::Result<()> {
    if global.json {
        let scenarios = SCENARIOS
            .iter()
            .map(|it| json!({ "name": it.name, "summary": it.summary }));
        return terminal::print_json(&json!({ "scenarios": Vec::from_iter(scenarios) }));
    }
    let mut table = Table::new(["Name", "What it shows"]);
    SCENARIOS
        .iter()
        .for_each(|scenario| table.row([scenario.name, scenario.summary]));
    terminal::print(table)
}
