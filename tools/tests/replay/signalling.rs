//! The NGAP and S1AP that we encode, read by tshark.

use upsec_control::keys::{Ncc, NextHop, NodeKey};
use upsec_control::policy::{Cause, MaxRate, Requirement, SecurityIndication, SecurityResult};
use upsec_control::signalling::Kind::{self, *};
use upsec_control::signalling::{Failure, Message, Protocol};

use crate::common::{Scratch, tshark};
use crate::story::{NODE_A, Story, Ue, session};

#[rustfmt::skip]
const IN_BOTH: [Kind; 15] = [
    InitialUeMessage, UplinkNasTransport, DownlinkNasTransport,
    ContextSetupRequest, ContextSetupResponse, ContextSetupFailure, ContextModificationRequest,
    ContextReleaseRequest, ContextReleaseCommand, ContextReleaseComplete,
    SessionSetupRequest, SessionSetupResponse,
    PathSwitchRequest, PathSwitchAcknowledge, PathSwitchFailure,
];

#[rustfmt::skip]
const IN_NGAP: [Kind; 11] = [
    SessionModifyRequest, SessionModifyResponse, SessionReleaseCommand, SessionReleaseResponse,
    HandoverRequired, HandoverRequest, HandoverRequestAcknowledge, HandoverFailure,
    HandoverCommand, HandoverPreparationFailure, HandoverNotify,
];

fn capture(scratch: &Scratch, protocol: Protocol, kinds: &[Kind]) -> String {
    let system = protocol.system();
    let identity_request = match protocol {
        Protocol::Ngap => vec![0x7e, 0x00, 0x5b, 0x01],
        Protocol::S1ap => vec![0x07, 0x55, 0x01],
    };
    let mut session = session(5, 7, NODE_A, 8);
    let indication = SecurityIndication::new(Requirement::Preferred, Requirement::NotNeeded);
    session.indication = Some(indication.with_rates(MaxRate::Kbps64, MaxRate::Full));
    session.result = Some(SecurityResult {
        integrity: true,
        confidentiality: false,
    });
    session.nas = Some(identity_request.clone());

    let mut story = Story::new(protocol);
    for &kind in kinds {
        story.signal(Ue(NODE_A, 42, 7), kind, |message| {
            message.nas = Some(identity_request.clone()).filter(|_| kind != ContextSetupRequest);
            message.tmsi = Some(1);
            message.security_key = Some(NodeKey::new(system, [1; 32]));
            message.next_hop = Some(NextHop::new(system, [2; 32], Ncc::default()));
            message.sessions.push(session.clone());
            message
                .failed
                .push(Failure::new(6, Cause::ConfidentialityNotPossible));
        });
    }
    story.save(scratch)
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn tshark_names_every_message_and_finds_none_malformed() {
    let in_ngap = [&IN_BOTH[..], &IN_NGAP].concat();
    for (protocol, kinds) in [(Protocol::Ngap, &in_ngap[..]), (Protocol::S1ap, &IN_BOTH)] {
        let scratch = Scratch::new();
        let capture = capture(&scratch, protocol, kinds);
        let lines = tshark(
            capture,
            ["-Tfields", "-e_ws.expert.message", "-e_ws.col.Info"],
        );
        assert_eq!(lines.lines().count(), kinds.len());
        for (line, &kind) in lines.lines().zip(kinds) {
            let name = Message::new(protocol, kind).name();
            assert!(line.starts_with(&format!("\t{name}")), "{name}: {line}");
        }
    }
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs UPSEC_TEST_DATA")]
fn tshark_reads_indication_result_and_cause_as_they_were_meant() {
    let scratch = Scratch::new();
    let detail = tshark(
        capture(&scratch, Protocol::Ngap, &[PathSwitchRequest]),
        ["-V"],
    );
    for expected in [
        "integrityProtectionIndication: preferred",
        "confidentialityProtectionIndication: not-needed",
        "maximumIntegrityProtectedDataRate-UL: bitrate64kbs",
        "MaximumIntegrityProtectedDataRate: maximum-UE-rate",
        "integrityProtectionResult: performed",
        "confidentialityProtectionResult: not-performed",
        "radioNetwork: up-confidentiality-protection-not-possible",
        "TransportLayerAddress (IPv4): 198.51.100.10",
    ] {
        assert!(detail.contains(expected), "{expected}");
    }
}
