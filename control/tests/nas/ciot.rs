//! Each role by hand. The story `ciot-reestablishment` plays the whole of every route.

use upsec_control::ciot::{
    Device, Error, Mme, Node, Options, Output, Radio, RadioIdentity, Refusal, Route,
};
use upsec_control::keys::System;
use upsec_control::nas::Settings;
use upsec_control::policy::Plmn;
use upsec_control::signalling::Location;

use crate::pair::{Pair, TMSI};

const SOURCE: RadioIdentity = RadioIdentity {
    pci: 10,
    c_rnti: 70,
};
const CELL: u64 = 0xfed_cba9;
const C_RNTI: u16 = 71;

/// The source is node 0 at the MME, and the target node 1.
struct Roles {
    device: Device,
    source: Node,
    target: Node,
    mme: Mme,
}

impl Roles {
    fn new(route: Route) -> Self {
        let (options, pair) = (
            Options::new(route),
            Pair::registered(System::Eps, &Settings::default()),
        );
        let (mut source, mut mme) = (
            Node::new(SOURCE.pci, Location::default(), options),
            Mme::new(options),
        );
        mme.serve(TMSI, pair.core, 0, 7, source.serve(SOURCE.c_rnti, TMSI, 7));
        Self {
            device: Device::new(pair.ue, options),
            source,
            target: Node::new(11, Location::new(Plmn::TEST, 1, CELL), options),
            mme,
        }
    }

    /// The target's message with the device's token.
    fn request(&mut self) -> Output {
        let request = self.device.reestablish(SOURCE, CELL).unwrap();
        self.target
            .receive_from_device(C_RNTI, request)
            .unwrap()
            .remove(0)
    }
}

fn s1ap(output: &Output) -> &[u8] {
    match output {
        Output::ToMme(bytes) | Output::ToNode(_, bytes) => bytes,
        other => panic!("not S1AP: {other:?}"),
    }
}

#[test]
fn five_bits_of_count_bridge_31_lost_messages_and_no_more() {
    for (lost, outcome) in [
        (31, Output::Resumed(TMSI)),
        (32, Output::Refused(Refusal::WrongToken)),
    ] {
        let mut roles = Roles::new(Route::Dedicated);
        (0..lost).for_each(|_| drop(roles.device.send(b"lost").unwrap()));
        let check = roles.request();
        assert!(
            roles
                .mme
                .receive(1, s1ap(&check))
                .unwrap()
                .contains(&outcome)
        );
    }
}

#[test]
fn the_device_refuses_a_cell_without_the_proof() {
    let mut roles = Roles::new(Route::Dedicated);
    let check = roles.request();
    assert_eq!(roles.device.send(b"too early"), Err(Error::Unexpected));
    let answer = &roles.mme.receive(1, s1ap(&check)).unwrap()[1];
    let Output::ToDevice(C_RNTI, Radio::Rrc(mut rrc)) = roles
        .target
        .receive_from_mme(s1ap(answer))
        .unwrap()
        .remove(0)
    else {
        panic!("the target has not answered");
    };
    rrc[3] ^= 1;
    assert_eq!(
        roles.device.receive(Radio::Rrc(rrc)).unwrap(),
        [Output::Refused(Refusal::WrongProof)]
    );
    assert!(roles.device.send(b"secret").is_err());
    assert!(roles.device.nas().request_service().is_ok());
}

#[test]
fn held_data_is_bounded_and_dropped_with_a_refused_token() {
    let mut roles = Roles::new(Route::PathSwitch);
    let switch = roles.request();
    let mut hold = |len| {
        roles
            .target
            .receive_from_device(C_RNTI, Radio::Nas(vec![0; len]))
    };
    assert_eq!(hold(5000), Err(Error::TooMuchData));
    (0..8).for_each(|_| assert_eq!(hold(10), Ok(vec![])));
    assert_eq!(hold(10), Err(Error::TooMuchData));

    roles.mme.remove(TMSI).unwrap();
    let outputs = roles.mme.receive(1, s1ap(&switch)).unwrap();
    assert_eq!(outputs[0], Output::Refused(Refusal::UnknownDevice));
    let outputs = roles.target.receive_from_mme(s1ap(&outputs[1])).unwrap();
    assert_eq!(outputs, [Output::ToDevice(C_RNTI, Radio::Release)]);
}

#[test]
fn a_path_switch_without_a_token_needs_the_sources_check_and_uses_it_up() {
    let mut roles = Roles::new(Route::ThroughSource);
    let Output::ToNeighbour(10, ask) = roles.request() else {
        panic!("the source is not asked")
    };
    let check = roles.source.receive_from_neighbour(ask).unwrap().remove(0);
    let checked = roles.mme.receive(0, s1ap(&check)).unwrap().remove(0);
    let Output::ToNeighbour(11, context) = roles
        .source
        .receive_from_mme(s1ap(&checked))
        .unwrap()
        .remove(0)
    else {
        panic!("the source keeps the context");
    };
    let switch = roles
        .target
        .receive_from_neighbour(context)
        .unwrap()
        .remove(0);

    let no_token = Output::Refused(Refusal::NoToken);
    assert_eq!(
        Roles::new(Route::ThroughSource)
            .mme
            .receive(1, s1ap(&switch))
            .unwrap()[0],
        no_token
    );
    assert!(
        roles
            .mme
            .receive(1, s1ap(&switch))
            .unwrap()
            .contains(&Output::Resumed(TMSI))
    );
    assert_eq!(roles.mme.receive(2, s1ap(&switch)).unwrap()[0], no_token);
    assert_eq!(roles.mme.node_of(TMSI), Some(1));
}

#[test]
fn a_late_answer_does_not_admit_the_next_user_of_a_c_rnti() {
    let mut roles = Roles::new(Route::Dedicated);
    let check = roles.request();
    roles
        .target
        .receive_from_device(C_RNTI, Radio::Release)
        .unwrap();
    roles.request();
    let late = &roles.mme.receive(1, s1ap(&check)).unwrap()[1];
    assert_eq!(
        roles.target.receive_from_mme(s1ap(late)),
        Err(Error::NoConnection)
    );
}

#[test]
fn mutated_messages_panic_no_role() {
    let (mut roles, mut random) = (Roles::new(Route::PathSwitch), fastrand::Rng::with_seed(6));
    let switch = roles.request();
    let outputs = roles.mme.receive(1, s1ap(&switch)).unwrap();
    let samples = [s1ap(&switch), s1ap(&outputs[0]), s1ap(&outputs[1])];
    for c_rnti in 0..3000 {
        let mut bytes = random.choice(samples).unwrap().to_vec();
        let at = random.usize(..bytes.len());
        bytes[at] = random.u8(..);
        bytes.truncate(random.usize(..4 * bytes.len()));
        roles.mme.receive(2, &bytes).ok();
        roles.target.receive_from_mme(&bytes).ok();
        roles
            .target
            .receive_from_device(c_rnti, Radio::Rrc(bytes))
            .ok();
    }
    assert_eq!(roles.mme.node_of(TMSI), Some(1));
}
