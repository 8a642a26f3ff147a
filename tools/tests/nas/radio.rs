//! tshark on the two RRC messages of re-establishment.

use upsec_control::ciot::{Device, Mme, Node, Options, Output, Radio, RadioIdentity};
use upsec_control::keys::{Credentials, System};
use upsec_control::nas::{Core, Event, SliceStatus, Subscriber, Ue};
use upsec_control::policy::Plmn;
use upsec_control::signalling::Location;

use crate::bare_capture;
use crate::common::{Scratch, tshark};

const TMSI: u32 = 0xc0de_1234;

fn attached() -> (Ue, Core) {
    let subscriber = Subscriber::new(
        "001010000000001".parse().unwrap(),
        Credentials::new([1; 16], [2; 16]),
    );
    let mut ue = Ue::new(System::Eps, subscriber.clone(), Plmn::TEST);
    let mut core = Core::new(System::Eps, subscriber, Plmn::TEST);
    let mut uplink = ue.register(SliceStatus::default()).unwrap();
    while let Event::Send(downlink) = &core.receive(&uplink)[0]
        && let Event::Send(answer) = ue.receive(downlink).remove(0)
    {
        uplink = answer;
    }
    ue.receive(&core.accept(TMSI, SliceStatus::default()).unwrap());
    (ue, core)
}

/// The fields that one of tshark's dissectors finds in `bytes`.
fn dissect(dissector: &str, bytes: &[u8], fields: &[&str]) -> Vec<String> {
    const USER_LINK_TYPE: u32 = 147;
    let scratch = Scratch::new();
    let capture = scratch.write("one.pcap", bare_capture(USER_LINK_TYPE, &[bytes]));
    let table = format!(r#"uat:user_dlts:"User 0 (DLT=147)","{dissector}","0","","0","""#);
    let mut args = vec!["-o", &table, "-Y", "!_ws.malformed", "-T", "fields"];
    args.extend(fields.iter().flat_map(|name| ["-e", name]));
    tshark(capture, args)
        .split_whitespace()
        .map(str::to_owned)
        .collect()
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn the_radio_carries_what_s1ap_does() {
    let ((ue, core), options) = (attached(), Options::default());
    let (mut target, mut mme) = (
        Node::new(2, Location::default(), options),
        Mme::new(options),
    );
    mme.serve(TMSI, core, 1, 1, 1);

    let source = RadioIdentity { pci: 1, c_rnti: 1 };
    let request = Device::new(ue, options).reestablish(source, 1).unwrap();
    let outputs = target.receive_from_device(2, request.clone()).unwrap();
    let (Radio::Rrc(request), Output::ToMme(check)) = (request, &outputs[0]) else {
        panic!("no check")
    };
    let on_air = [
        "lte-rrc.m_TMSI",
        "lte-rrc.ul_NAS_MAC_r14",
        "lte-rrc.ul_NAS_Count_r14",
    ];
    let token = dissect("s1ap", check, &["s1ap.ul_NAS_MAC"]).remove(0);
    // COUNT 2, in the five high bits of an octet.
    assert_eq!(
        dissect("lte-rrc.ul.ccch.nb", &request, &on_air),
        ["c0de1234", &token, "10"]
    );

    let Output::ToNode(2, checked) = &mme.receive(2, check).unwrap()[1] else {
        panic!("no proof")
    };
    let Output::ToDevice(2, Radio::Rrc(answer)) = &target.receive_from_mme(checked).unwrap()[0]
    else {
        panic!("no answer")
    };
    let proof = dissect("s1ap", checked, &["s1ap.dl_NAS_MAC"]).remove(0);
    assert_eq!(
        dissect("lte-rrc.dl.ccch.nb", answer, &["lte-rrc.dl_NAS_MAC"]),
        [proof]
    );
}
