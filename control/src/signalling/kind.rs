//! Which message of which protocol.

use std::fmt;

use crate::keys::System;

/// The protocol between a node and its core.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Protocol {
    /// Between a gNB and an AMF.
    Ngap,
    /// Between an eNB and an MME.
    S1ap,
}

impl Protocol {
    /// The core's SCTP port (TS 38.412 7, TS 36.412 7).
    pub const fn port(self) -> u16 {
        match self {
            Self::Ngap => 38412,
            Self::S1ap => 36412,
        }
    }

    /// The SCTP payload protocol identifier.
    pub const fn ppid(self) -> u32 {
        match self {
            Self::Ngap => 60,
            Self::S1ap => 18,
        }
    }

    /// The system whose keys the protocol carries.
    pub const fn system(self) -> System {
        match self {
            Self::Ngap => System::FiveGs,
            Self::S1ap => System::Eps,
        }
    }
}

impl From<System> for Protocol {
    fn from(system: System) -> Self {
        match system {
            System::FiveGs => Self::Ngap,
            System::Eps => Self::S1ap,
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ngap => "NGAP",
            Self::S1ap => "S1AP",
        })
    }
}

/// A message's part in its procedure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Step {
    Initiating,
    Successful,
    Unsuccessful,
}

#[derive(PartialEq, Eq)]
enum Sender {
    Node,
    Core,
    Either,
}

struct Entry {
    kind: Kind,
    sender: Sender,
    step: Step,
    ngap: (u8, &'static str),
    s1ap: (u8, &'static str),
}

/// Each row: the kind, its sender and step, then its procedure code and name in NGAP and in S1AP.
macro_rules! kinds {
    ($($kind:ident: $sender:ident $step:ident, $ngap_code:literal $ngap:literal, $s1ap_code:literal $s1ap:literal;)*) => {
        /// A message type. "Session" stands for a PDU session in NGAP and an E-RAB in S1AP.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Kind {
            $(
                #[doc = concat!("`", $ngap, "` in NGAP, `", $s1ap, "` in S1AP.")]
                $kind,
            )*
            /// Any other message, by the name of its procedure.
            Other(&'static str),
        }

        const ENTRIES: &[Entry] = &[$(Entry {
            kind: Kind::$kind,
            sender: Sender::$sender,
            step: Step::$step,
            ngap: ($ngap_code, $ngap),
            s1ap: ($s1ap_code, $s1ap),
        }),*];
    };
}

kinds! {
    InterfaceSetupRequest: Node Initiating, 21 "NGSetupRequest", 17 "S1SetupRequest";
    Reset: Either Initiating, 20 "NGReset", 14 "Reset";
    InitialUeMessage: Node Initiating, 15 "InitialUEMessage", 12 "InitialUEMessage";
    UplinkNasTransport: Node Initiating, 46 "UplinkNASTransport", 13 "UplinkNASTransport";
    DownlinkNasTransport: Core Initiating, 4 "DownlinkNASTransport", 11 "DownlinkNASTransport";
    ContextSetupRequest: Core Initiating, 14 "InitialContextSetupRequest", 9 "InitialContextSetupRequest";
    ContextSetupResponse: Node Successful, 14 "InitialContextSetupResponse", 9 "InitialContextSetupResponse";
    ContextSetupFailure: Node Unsuccessful, 14 "InitialContextSetupFailure", 9 "InitialContextSetupFailure";
    ContextModificationRequest: Core Initiating, 40 "UEContextModificationRequest", 21 "UEContextModificationRequest";
    ContextReleaseRequest: Node Initiating, 42 "UEContextReleaseRequest", 18 "UEContextReleaseRequest";
    ContextReleaseCommand: Core Initiating, 41 "UEContextReleaseCommand", 23 "UEContextReleaseCommand";
    ContextReleaseComplete: Node Successful, 41 "UEContextReleaseComplete", 23 "UEContextReleaseComplete";
    SessionSetupRequest: Core Initiating, 29 "PDUSessionResourceSetupRequest", 5 "E-RABSetupRequest";
    SessionSetupResponse: Node Successful, 29 "PDUSessionResourceSetupResponse", 5 "E-RABSetupResponse";
    SessionModifyRequest: Core Initiating, 26 "PDUSessionResourceModifyRequest", 6 "E-RABModifyRequest";
    SessionModifyResponse: Node Successful, 26 "PDUSessionResourceModifyResponse", 6 "E-RABModifyResponse";
    SessionModifyIndication: Node Initiating, 27 "PDUSessionResourceModifyIndication", 50 "E-RABModificationIndication";
    SessionModifyConfirm: Core Successful, 27 "PDUSessionResourceModifyConfirm", 50 "E-RABModificationConfirm";
    SessionReleaseCommand: Core Initiating, 28 "PDUSessionResourceReleaseCommand", 7 "E-RABReleaseCommand";
    SessionReleaseResponse: Node Successful, 28 "PDUSessionResourceReleaseResponse", 7 "E-RABReleaseResponse";
    SessionReleaseIndication: Node Initiating, 30 "PDUSessionResourceNotify", 8 "E-RABReleaseIndication";
    HandoverRequired: Node Initiating, 12 "HandoverRequired", 0 "HandoverRequired";
    HandoverCommand: Core Successful, 12 "HandoverCommand", 0 "HandoverCommand";
    HandoverPreparationFailure: Core Unsuccessful, 12 "HandoverPreparationFailure", 0 "HandoverPreparationFailure";
    HandoverRequest: Core Initiating, 13 "HandoverRequest", 1 "HandoverRequest";
    HandoverRequestAcknowledge: Node Successful, 13 "HandoverRequestAcknowledge", 1 "HandoverRequestAcknowledge";
    HandoverFailure: Node Unsuccessful, 13 "HandoverFailure", 1 "HandoverFailure";
    HandoverNotify: Node Initiating, 11 "HandoverNotify", 2 "HandoverNotify";
    PathSwitchRequest: Node Initiating, 25 "PathSwitchRequest", 3 "PathSwitchRequest";
    PathSwitchAcknowledge: Core Successful, 25 "PathSwitchRequestAcknowledge", 3 "PathSwitchRequestAcknowledge";
    PathSwitchFailure: Core Unsuccessful, 25 "PathSwitchRequestFailure", 3 "PathSwitchRequestFailure";
}

impl Kind {
    pub(super) fn of(protocol: Protocol, step: Step, code: u8, procedure: &'static str) -> Self {
        let fits = |it: &&Entry| it.step == step && it.identity(protocol).0 == code;
        let entry = ENTRIES.iter().find(fits);
        entry.map_or(Self::Other(procedure), |it| it.kind)
    }

    pub(super) fn name(self, protocol: Protocol) -> &'static str {
        match self {
            Self::Other(procedure) => procedure,
            _ => self.entry().map_or("", |it| it.identity(protocol).1),
        }
    }

    pub(super) fn is_from_node(self) -> bool {
        self.entry().is_some_and(|it| it.sender == Sender::Node)
    }

    fn entry(self) -> Option<&'static Entry> {
        ENTRIES.iter().find(|it| it.kind == self)
    }
}

impl Entry {
    fn identity(&self, protocol: Protocol) -> (u8, &'static str) {
        match protocol {
            Protocol::Ngap => self.ngap,
            Protocol::S1ap => self.s1ap,
        }
    }
}
