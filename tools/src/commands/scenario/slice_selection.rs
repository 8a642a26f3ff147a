//! PDN connections get their slices in LTE, and then the UE moves to 5G.

use anyhow::Context;
use upsec_control::keys::System;
use upsec_control::nas::{self, Imsi, Side};
use upsec_control::policy::{CorePolicy, Plmn, Requirement};
use upsec_control::slice::sbi::{Endpoint, NssfClient};
use upsec_control::slice::{
    Amf, Basis, Connections, Nssf, PdnRequest, Roaming, Selector, Settings, Tables, Udm,
};
use upsec_dataplane::crypto::Cipher;

use super::Stage;
use super::nas_link::Link;
use upsec_capture::files::TomlFile;

/// The UDM's rows are those of both networks' subscribers.
const NETWORK: &str = r#"
supported = [1, 2, "3-0000a1"]
apn = [{ name = "factory", slices = ["3-0000a1", 2] }]
subscription = [
    { imsi = "001010000000001", default = 2, other = ["3-0000a1"] },
    { imsi = "001010000000002", default = 9 },
    { imsi = "999700000000001", default = 5 },
    { imsi = "999700000000002", default = 6 },
]
mapping = [
    { home_plmn = "999-70", home = 5, serving = 2 },
    { home_plmn = "001-01", home = 2, serving = 5 },
]
"#;

const POLICY: &str = r#"
[[rule]]
name = "robots"
when = { slice = "3-0000a1" }
integrity = "required"
confidentiality = "required"
"#;

const HOME: Plmn = Plmn::TEST;
const ABROAD: Plmn = Plmn::from_bytes([0x99, 0xf9, 0x07]);
/// How many of the configuration's subscribers the scenario plays, and on how many APNs each.
const MOST_SUBSCRIBERS: usize = 32;
const MOST_APNS: usize = 4;
/// The SMF's NF instance, which an NSSF wants to be a UUID.
const NF_ID: &str = "75707365-6300-4000-8000-000000000001";

struct Network {
    plmn: Plmn,
    selector: Selector,
    tables: Tables,
    nssf: Box<dyn Nssf>,
    policy: CorePolicy,
    links: u32,
}

/// The slice of a connection, the reason for it, and whether the session has survived the move.
type Fate = (String, Basis, bool);

pub(super) fn play(stage: &mut Stage) -> anyhow::Result<()> {
    let policy = match stage.config.core.clone() {
        Some(policy) => policy,
        None => TomlFile::new("the scenario's policy", POLICY).parse()?,
    };
    let settings: Settings = TomlFile::new("the scenario's slices", NETWORK).parse()?;
    let (selector, tables) = (Selector::new(HOME, &settings), settings.tables());
    let mut network = Network {
        plmn: HOME,
        selector,
        nssf: Box::new(tables.clone()),
        tables,
        policy,
        links: 0,
    };

    let visitor = Roaming::LocalBreakout(ABROAD);
    let cases = [
        ("001010000000001", "internet", Roaming::AtHome, "2", true),
        (
            "001010000000001",
            "factory",
            Roaming::AtHome,
            "3-0000a1",
            true,
        ),
        ("001010000000002", "internet", Roaming::AtHome, "1", false),
        (
            "001010000000001",
            "internet",
            Roaming::HomeRouted(ABROAD),
            "2",
            true,
        ),
        (
            "001010000000002",
            "internet",
            Roaming::HomeRouted(ABROAD),
            "1",
            false,
        ),
        ("999700000000001", "internet", visitor, "2", true),
        ("999700000000002", "internet", visitor, "1", false),
    ];
    for (imsi, apn, roaming, slice, survives) in cases {
        let fate = network.connect_and_move(stage, &imsi.parse()?, apn, roaming)?;
        let (basis, claim) = match survives {
            true => (Basis::Subscribed, "survives the move"),
            false => (Basis::NoMatch, "is reported, and released at the move"),
        };
        let expected = (slice.to_owned(), basis, survives);
        stage.check(
            fate == expected,
            format_args!("the session on slice {slice} {claim}"),
        );
    }
    match stage.config.slices.clone() {
        Some(settings) => configured(stage, network, &settings),
        None => Ok(()),
    }
}

fn configured(stage: &mut Stage, mut network: Network, settings: &Settings) -> anyhow::Result<()> {
    let plmn = stage.config.plmn();
    stage.note(
        "smf",
        format_args!("has the configuration's slices, in network {plmn}"),
    );
    (network.plmn, network.selector) = (plmn, Selector::new(plmn, settings));
    network.tables = settings.tables();
    network.nssf = match settings.nssf() {
        Some(root) => Box::new(
            settings
                .tables()
                .behind(NssfClient::new(Endpoint::new(root)?, NF_ID)),
        ),
        None => Box::new(settings.tables()),
    };
    for imsi in settings.subscribers().take(MOST_SUBSCRIBERS) {
        let roaming = settings.roaming(imsi, plmn);
        let is_mapped = network.is_in_the_table(imsi, roaming)?;
        let others = settings.apns().filter(|it| *it != "internet");
        let mut has_a_session = false;
        for apn in ["internet"].into_iter().chain(others).take(MOST_APNS) {
            let (slice, basis, survived) = network.connect_and_move(stage, imsi, apn, roaming)?;
            has_a_session |= survived;
            if basis != Basis::OnlySlice {
                let is_subscribed = basis == Basis::Subscribed;
                let claim = if is_subscribed {
                    "is subscribed, and survives"
                } else {
                    "is a fallback, and is lost at"
                };
                stage.check(
                    survived == is_subscribed,
                    format_args!("the session on slice {slice} {claim} the move"),
                );
            }
        }
        if is_mapped {
            stage.check(
                has_a_session,
                format_args!("the mapped roamer {imsi} keeps a session"),
            );
        }
    }
    if settings.subscribers().nth(MOST_SUBSCRIBERS).is_some() {
        stage.note(
            "smf",
            format_args!("only the first {MOST_SUBSCRIBERS} subscribers are played"),
        );
    }
    Ok(())
}

impl Network {
    /// Whether this is a visitor, one of whose slices has a row in the table of mappings.
    fn is_in_the_table(&self, imsi: &Imsi, roaming: Roaming) -> anyhow::Result<bool> {
        let Roaming::LocalBreakout(home) = roaming else {
            return Ok(false);
        };
        let subscription = self.tables.subscription(imsi, self.plmn)?;
        let slices = [subscription.default, subscription.other].concat();
        Ok(!self.tables.map(home, &slices)?.is_empty())
    }

    fn connect_and_move(
        &mut self,
        stage: &mut Stage,
        imsi: &Imsi,
        apn: &str,
        roaming: Roaming,
    ) -> anyhow::Result<Fate> {
        let (home, serving, place) = match roaming {
            Roaming::AtHome => (self.plmn, self.plmn, "at home"),
            Roaming::HomeRouted(visited) => (self.plmn, visited, "abroad, routed home"),
            Roaming::LocalBreakout(home) => (home, self.plmn, "as a visitor, with local breakout"),
        };
        stage.note("ue", format_args!("{imsi} connects to {apn:?} {place}"));
        let mut lte = self.link(System::Eps, imsi, serving);
        lte.register(stage)?;
        let mut connections = Connections::default();
        let request =
            PdnRequest::decode(&lte.send(stage, Side::Core, &connections.request(apn)?)?)?;

        let selection = (self.selector).select(imsi, &request, roaming, &self.tables, &*self.nssf);
        let (assignment, basis) = (selection.assignment, selection.basis);
        if let Some(by) = selection.mapped_by {
            stage.note(
                "smf",
                format_args!("has the visitor's slices mapped by {by}"),
            );
        }
        stage.note("smf", format_args!("slice {}: {basis}", assignment.slice));
        if basis.is_fallback() {
            stage.say(
                "smf",
                "operator",
                format_args!("{imsi} will lose this session in 5G"),
            );
        }
        let indication = self.policy.evaluate(&selection.facts).indication();
        stage.note("smf", format_args!("the slice's policy: {indication}"));
        if stage.config.core.is_none() {
            let is_robot = assignment.slice.to_string() == "3-0000a1";
            let holds = (indication.integrity == Requirement::Required) == is_robot;
            stage.check(holds, "integrity is required on the robots' slice alone");
        }
        let accept = request.accept(5, [10, 45, 0, 2].into(), assignment)?;
        let session = connections.accept(&lte.send(stage, Side::Ue, &accept)?)?;
        lte.release(stage)?;

        let mut nr = self.link(System::FiveGs, imsi, serving);
        let registration = nr.ue.register(connections.registration(serving))?;
        let requested = nr.deliver(stage, Side::Core, registration)?.registration();
        let requested = requested.context("the registration has failed")?;
        let amf = Amf::new(serving, &self.tables, &*self.nssf);
        let arrival = amf.check(imsi, home, &requested, &[(session, assignment)])?;
        for (session, why) in &arrival.released {
            stage.note("amf", format_args!("releases session {session}: {why}"));
        }
        connections.moved(&nr.accept(stage, arrival.accepted)?);
        nr.release(stage)?;
        let survived = connections.assignments().eq([(session, assignment)]);
        Ok((assignment.slice.to_string(), basis, survived))
    }

    /// NAS goes unciphered here, so that Wireshark can show the PCO.
    fn link(&mut self, system: System, imsi: &Imsi, serving: Plmn) -> Link {
        let mut settings = nas::Settings::default();
        settings.ciphers = vec![Cipher::Nea0];
        self.links += 1;
        Link::new(system, self.links, imsi.clone(), serving, &settings)
    }
}
