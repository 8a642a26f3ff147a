use upsec_control::nas::{Imsi, SliceStatus};
use upsec_control::policy::{Plmn, Snssai};
use upsec_control::slice::*;

/// A service that is down.
struct Silent;

impl Udm for Silent {
    fn subscription(&self, _: &Imsi, _: Plmn) -> Result<Subscription, LookupError> {
        Err(LookupError::TimedOut)
    }
}

impl Nssf for Silent {
    fn map(&self, _: Plmn, _: &[Snssai]) -> Result<Vec<Mapping>, LookupError> {
        Err(LookupError::TimedOut)
    }
}

pub(crate) fn imsi() -> Imsi {
    "001010000000001".parse().unwrap()
}

pub(crate) fn slice(text: &str) -> Snssai {
    text.parse().unwrap()
}

pub(crate) fn abroad() -> Plmn {
    "999-070".parse().unwrap()
}

fn subscribed(default: &str, other: &[&str]) -> Tables {
    let mut tables = Tables::default();
    let other = other.iter().copied().map(slice).collect();
    tables.subscribe(imsi(), Subscription::new(vec![slice(default)], other));
    tables
}

pub(crate) fn select(
    settings: &Settings,
    apn: &str,
    roaming: Roaming,
    udm: &dyn Udm,
    nssf: &dyn Nssf,
) -> (Snssai, Basis) {
    let request = PdnRequest::from_pco(apn, &[]);
    let selection =
        Selector::new(Plmn::TEST, settings).select(&imsi(), &request, roaming, udm, nssf);
    assert_eq!(selection.facts.slice, Some(selection.assignment.slice));
    (selection.assignment.slice, selection.basis)
}

pub(crate) fn supporting(slices: &[&str]) -> Settings {
    slices
        .iter()
        .fold(Settings::new(slice(slices[0])), |all, it| {
            all.with_slice(slice(it))
        })
}

#[test]
fn no_sd_matches_sd_ffffff_and_no_other() {
    for (theirs, basis) in [
        ("1-ffffff", Basis::Subscribed),
        ("1-000000", Basis::NoMatch),
        ("1-000001", Basis::NoMatch),
    ] {
        let udm = subscribed(theirs, &[]);
        assert_eq!(
            select(
                &supporting(&["1", "2"]),
                "a",
                Roaming::AtHome,
                &udm,
                &Silent
            ),
            (slice("1"), basis)
        );
    }
}

#[test]
fn the_apns_order_goes_before_the_subscriptions() {
    let settings = supporting(&["1", "2", "3"])
        .with_apn("IoT", slice("4"))
        .with_apn("iot", slice("1"));
    let chosen =
        |apn, udm: &Tables| select(&settings, apn, Roaming::HomeRouted(abroad()), udm, &Silent);
    let udm = subscribed("3", &["1", "4"]);
    assert_eq!(chosen("internet", &udm), (slice("3"), Basis::Subscribed));
    assert_eq!(
        chosen("iot.mnc001.mcc001.GPRS", &udm),
        (slice("4"), Basis::Subscribed)
    );
    assert_eq!(
        chosen("iot", &subscribed("3", &["1"])),
        (slice("1"), Basis::Subscribed)
    );
    assert_eq!(
        chosen("iot", &subscribed("3", &[])),
        (slice("4"), Basis::NoMatch)
    );
}

#[test]
fn a_silent_service_means_a_fallback_unless_there_is_no_choice() {
    let (two, visitor) = (supporting(&["1", "2"]), Roaming::LocalBreakout(abroad()));
    let basis = |settings, udm| select(settings, "a", visitor, udm, &Silent).1;
    let (one, udm) = (supporting(&["1"]), subscribed("2", &[]));
    assert_eq!(basis(&one, &Silent), Basis::OnlySlice);
    assert_eq!(
        basis(&two, &Silent),
        Basis::UdmFailed(LookupError::TimedOut)
    );
    assert_eq!(basis(&two, &udm), Basis::NssfFailed(LookupError::TimedOut));
}

#[test]
fn container_001b_has_its_five_forms() {
    for (own, home, value) in [
        ("1", None, "01"),
        ("1", Some("2"), "0102"),
        ("1-010203", None, "01010203"),
        ("1-010203", Some("2"), "0101020302"),
        ("1-010203", Some("2-040506"), "0101020302040506"),
        ("1", Some("2-040506"), "01ffffff02040506"),
    ] {
        let mut assignment = Assignment::new(slice(own), "208-93".parse().unwrap());
        assignment.home_slice = home.map(slice);
        let pco = assignment.to_pco();
        assert_eq!(
            hex::encode(&pco),
            format!("80001b{:02x}{value}02f839", value.len() / 2 + 3)
        );
        assert_eq!(Assignment::from_pco(&pco), Some(assignment));
        assert!((0..pco.len()).all(|len| Assignment::from_pco(&pco[..len]).is_none()));
    }
    assert_eq!(
        Assignment::from_pco(b"\x80\x00\x1b\x06\x01\x02\x03\x02\xf8\x39"),
        None
    );
}

#[test]
fn only_a_ue_with_a_session_identity_is_told_the_slice() {
    let assignment = Assignment::new(slice("1"), Plmn::TEST);
    for (pco, session) in [
        ("80000d00001a0105000a00", Some(5)),
        ("80000d00", None),
        ("80001a0110", None),
    ] {
        let request = PdnRequest::from_pco("a", &hex::decode(pco).unwrap());
        assert_eq!(request.session, session);
        let accept = request.accept(5, [10, 0, 0, 1].into(), assignment).unwrap();
        assert_eq!(accept.ends_with(&assignment.to_pco()), session.is_some());
    }
}

#[test]
fn the_move_keeps_just_the_subscribed_sessions() {
    let mut ue = Connections::default();
    for name in ["2", "9", "2"] {
        let request = PdnRequest::decode(&ue.request("a").unwrap()).unwrap();
        let accept = request
            .accept(
                5,
                [10, 0, 0, 1].into(),
                Assignment::new(slice(name), Plmn::TEST),
            )
            .unwrap();
        ue.accept(&accept).unwrap();
        assert_eq!(ue.accept(&accept), Err(Error::NoRequest));
    }
    let sessions = Vec::from_iter(ue.assignments());
    ue.release(3);
    let request = ue.registration(Plmn::TEST);
    assert_eq!(
        request,
        SliceStatus::new(vec![slice("2"), slice("9")], vec![1, 2])
    );

    let tables = subscribed("1", &["2"]);
    let check = |request| {
        Amf::new(Plmn::TEST, &tables, &Silent)
            .check(&imsi(), Plmn::TEST, request, &sessions)
            .unwrap()
    };
    let arrival = check(&request);
    assert_eq!(
        arrival.accepted,
        SliceStatus::new(vec![slice("2")], vec![1])
    );
    assert_eq!(
        arrival.released,
        [(2, Release::NotSubscribed), (3, Release::NotRequested)]
    );
    assert_eq!(check(&SliceStatus::default()).accepted.slices, [slice("1")]);
}

#[test]
fn contradictory_settings_are_refused() {
    for (text, complaint) in [
        ("supported = []", "at least one"),
        (
            "supported = 1\napn = [{ name = 'a', slices = 2 }]",
            "not in `supported`",
        ),
        (
            "supported = 1\napn = [{ name = 'a', slices = 1 }, { name = 'A', slices = 1 }]",
            "twice",
        ),
        (
            "supported = 1\nsubscription = [{ imsi = '12', default = 1 }]",
            "IMSI",
        ),
    ] {
        let error = toml::from_str::<Settings>(text).unwrap_err();
        assert!(error.message().contains(complaint), "{error}");
    }
}
