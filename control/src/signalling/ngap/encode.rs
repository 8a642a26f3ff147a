//! From a [`Message`] to NGAP (TS 38.413 9.2).

use oxirush_ngap::ngap::*;
use oxirush_ngap::{Message as _, build_ngap_ie};

use super::context::*;
use super::transfer::write;
use super::{elements, transfer};
use crate::signalling::codec::{Result, encode_with, list};
use crate::signalling::{Kind, Message};

macro_rules! pdu {
    ($($message:tt)*) => { encode_with!(build_ngap_ie, NGAP_PDU, $($message)*) };
}

/// The list `$list` of the message's sessions, each as `$item::new(id, $field.., None)`.
macro_rules! sessions {
    ($message:ident, $list:ident, $item:ident, |$it:pat_param| $($field:expr),+) => {
        list(&$message.sessions, |session| {
            let $it = session;
            Ok($item::new(PDUSessionID(session.id), $($field,)+ None))
        })?
        .map($list)
    };
}

/// The list `$list` of the message's failures, each with a transfer made from its cause.
macro_rules! failures {
    ($message:ident, $list:ident, $item:ident, |$cause:ident| $transfer:expr) => {
        list(&$message.failed, |failure| {
            let $cause = elements::cause(failure.cause);
            Ok($item::new(
                PDUSessionID(failure.id),
                write(&$transfer)?,
                None,
            ))
        })?
        .map($list)
    };
}

pub(in crate::signalling) fn encode(m: &Message) -> Result<Vec<u8>> {
    let cause = || Some(elements::cause(m.cause.unwrap_or_default()));
    let location = || elements::location(m.location.unwrap_or_default()).map(Some);
    let key = m.security_key.as_ref().map(|key| *key.expose());
    match m.kind {
        Kind::InitialUeMessage => pdu!(InitialUEMessage {
            RAN_UE_NGAP_ID: m.ran_ue,
            NAS_PDU: nas(&m.nas),
            UserLocationInformation: location()?,
            RRCEstablishmentCause: Some(RRCEstablishmentCause::mo_Signalling),
            FiveG_S_TMSI: m.tmsi.map(temporary_identity),
        }),
        Kind::UplinkNasTransport => pdu!(UplinkNASTransport {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            NAS_PDU: nas(&m.nas),
            UserLocationInformation: location()?,
        }),
        Kind::DownlinkNasTransport => pdu!(DownlinkNASTransport {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            NAS_PDU: nas(&m.nas),
        }),
        Kind::ContextSetupRequest => pdu!(InitialContextSetupRequest {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            UEAggregateMaximumBitRate: (!m.sessions.is_empty()).then(ue_bit_rates),
            GUAMI: Some(guami(m)?),
            PDUSessionResourceSetupListCxtReq: sessions!(
                m,
                PDUSessionResourceSetupListCxtReq,
                PDUSessionResourceSetupItemCxtReq,
                |it| nas(&it.nas),
                elements::slice(it.slice),
                transfer::setup_request(it)?
            ),
            AllowedNSSAI: Some(allowed_slices(&m.sessions)),
            UESecurityCapabilities: Some(capabilities(m.capabilities)),
            SecurityKey: key,
            NAS_PDU: nas(&m.nas),
        }),
        Kind::ContextSetupResponse => pdu!(InitialContextSetupResponse {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            PDUSessionResourceSetupListCxtRes: sessions!(
                m,
                PDUSessionResourceSetupListCxtRes,
                PDUSessionResourceSetupItemCxtRes,
                |it| transfer::setup_response(it)?
            ),
            PDUSessionResourceFailedToSetupListCxtRes: failures!(
                m,
                PDUSessionResourceFailedToSetupListCxtRes,
                PDUSessionResourceFailedToSetupItemCxtRes,
                |cause| PDUSessionResourceSetupUnsuccessfulTransfer::new(cause, None, None)
            ),
        }),
        Kind::ContextSetupFailure => pdu!(InitialContextSetupFailure {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            Cause: cause(),
        }),
        Kind::ContextModificationRequest => pdu!(UEContextModificationRequest {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            SecurityKey: key,
            UESecurityCapabilities: m.capabilities.map(|it| capabilities(Some(it))),
            NewAMF_UE_NGAP_ID: m.new_core_ue,
        }),
        Kind::ContextReleaseRequest => pdu!(UEContextReleaseRequest {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            Cause: cause(),
        }),
        Kind::ContextReleaseCommand => pdu!(UEContextReleaseCommand {
            UE_NGAP_IDs: identities(m),
            Cause: cause(),
        }),
        Kind::ContextReleaseComplete => pdu!(UEContextReleaseComplete {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
        }),
        _ => encode_session_message(m),
    }
}

fn encode_session_message(m: &Message) -> Result<Vec<u8>> {
    let cause = || elements::cause(m.cause.unwrap_or_default());
    match m.kind {
        Kind::SessionSetupRequest => pdu!(PDUSessionResourceSetupRequest {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            NAS_PDU: nas(&m.nas),
            PDUSessionResourceSetupListSUReq: sessions!(
                m,
                PDUSessionResourceSetupListSUReq,
                PDUSessionResourceSetupItemSUReq,
                |it| nas(&it.nas),
                elements::slice(it.slice),
                transfer::setup_request(it)?
            ),
        }),
        Kind::SessionSetupResponse => pdu!(PDUSessionResourceSetupResponse {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            PDUSessionResourceSetupListSURes: sessions!(
                m,
                PDUSessionResourceSetupListSURes,
                PDUSessionResourceSetupItemSURes,
                |it| transfer::setup_response(it)?
            ),
            PDUSessionResourceFailedToSetupListSURes: failures!(
                m,
                PDUSessionResourceFailedToSetupListSURes,
                PDUSessionResourceFailedToSetupItemSURes,
                |cause| PDUSessionResourceSetupUnsuccessfulTransfer::new(cause, None, None)
            ),
        }),
        Kind::SessionModifyRequest => pdu!(PDUSessionResourceModifyRequest {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            PDUSessionResourceModifyListModReq: sessions!(
                m,
                PDUSessionResourceModifyListModReq,
                PDUSessionResourceModifyItemModReq,
                |it| nas(&it.nas),
                transfer::modify_request(it)?
            ),
        }),
        Kind::SessionModifyResponse => pdu!(PDUSessionResourceModifyResponse {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            PDUSessionResourceModifyListModRes: sessions!(
                m,
                PDUSessionResourceModifyListModRes,
                PDUSessionResourceModifyItemModRes,
                |it| transfer::modify_response(it)?
            ),
        }),
        Kind::SessionReleaseCommand => pdu!(PDUSessionResourceReleaseCommand {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            NAS_PDU: nas(&m.nas),
            PDUSessionResourceToReleaseListRelCmd: sessions!(
                m,
                PDUSessionResourceToReleaseListRelCmd,
                PDUSessionResourceToReleaseItemRelCmd,
                |_| write(&PDUSessionResourceReleaseCommandTransfer::new(
                    cause(),
                    None
                ))?
            ),
        }),
        Kind::SessionReleaseResponse => pdu!(PDUSessionResourceReleaseResponse {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            PDUSessionResourceReleasedListRelRes: sessions!(
                m,
                PDUSessionResourceReleasedListRelRes,
                PDUSessionResourceReleasedItemRelRes,
                |_| write(&PDUSessionResourceReleaseResponseTransfer::new(None))?
            ),
        }),
        _ => encode_mobility_message(m),
    }
}

fn encode_mobility_message(m: &Message) -> Result<Vec<u8>> {
    let cause = || Some(elements::cause(m.cause.unwrap_or_default()));
    let location = || elements::location(m.location.unwrap_or_default()).map(Some);
    let context = m.next_hop.as_ref().map(|it| {
        let ncc = NextHopChainingCount(it.ncc().get());
        SecurityContext::new(ncc, SecurityKey((*it.expose()).into()), None)
    });
    match m.kind {
        Kind::HandoverRequired => pdu!(HandoverRequired {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            HandoverType: Some(HandoverType::intra5gs),
            Cause: cause(),
            TargetID: Some(target(m)?),
            PDUSessionResourceListHORqd: sessions!(
                m,
                PDUSessionResourceListHORqd,
                PDUSessionResourceItemHORqd,
                |_| write(&HandoverRequiredTransfer::new(None, None))?
            ),
            SourceToTarget_TransparentContainer: Some(container_to_target(m)?),
        }),
        Kind::HandoverRequest => pdu!(HandoverRequest {
            AMF_UE_NGAP_ID: m.core_ue,
            HandoverType: Some(HandoverType::intra5gs),
            Cause: cause(),
            UEAggregateMaximumBitRate: Some(ue_bit_rates()),
            UESecurityCapabilities: Some(capabilities(m.capabilities)),
            SecurityContext: context,
            PDUSessionResourceSetupListHOReq: sessions!(
                m,
                PDUSessionResourceSetupListHOReq,
                PDUSessionResourceSetupItemHOReq,
                |it| elements::slice(it.slice),
                transfer::setup_request(it)?
            ),
            AllowedNSSAI: Some(allowed_slices(&m.sessions)),
            SourceToTarget_TransparentContainer: Some(container_to_target(m)?),
            GUAMI: Some(guami(m)?),
        }),
        Kind::HandoverRequestAcknowledge => pdu!(HandoverRequestAcknowledge {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            PDUSessionResourceAdmittedList: sessions!(
                m,
                PDUSessionResourceAdmittedList,
                PDUSessionResourceAdmittedItem,
                |it| transfer::handover_acknowledge(it)?
            ),
            PDUSessionResourceFailedToSetupListHOAck: failures!(
                m,
                PDUSessionResourceFailedToSetupListHOAck,
                PDUSessionResourceFailedToSetupItemHOAck,
                |cause| HandoverResourceAllocationUnsuccessfulTransfer::new(cause, None, None)
            ),
            TargetToSource_TransparentContainer: Some(container_to_source()?),
        }),
        Kind::HandoverFailure => pdu!(HandoverFailure {
            AMF_UE_NGAP_ID: m.core_ue,
            Cause: cause(),
        }),
        Kind::HandoverCommand => pdu!(HandoverCommand {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            HandoverType: Some(HandoverType::intra5gs),
            PDUSessionResourceHandoverList: sessions!(
                m,
                PDUSessionResourceHandoverList,
                PDUSessionResourceHandoverItem,
                |it| transfer::handover_command(it)?
            ),
            PDUSessionResourceToReleaseListHOCmd: failures!(
                m,
                PDUSessionResourceToReleaseListHOCmd,
                PDUSessionResourceToReleaseItemHOCmd,
                |cause| HandoverPreparationUnsuccessfulTransfer::new(cause, None)
            ),
            TargetToSource_TransparentContainer: Some(container_to_source()?),
        }),
        Kind::HandoverPreparationFailure => pdu!(HandoverPreparationFailure {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            Cause: cause(),
        }),
        Kind::HandoverNotify => pdu!(HandoverNotify {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            UserLocationInformation: location()?,
        }),
        Kind::PathSwitchRequest => pdu!(PathSwitchRequest {
            RAN_UE_NGAP_ID: m.ran_ue,
            SourceAMF_UE_NGAP_ID: m.source_core_ue.or(m.core_ue),
            UserLocationInformation: location()?,
            UESecurityCapabilities: Some(capabilities(m.capabilities)),
            PDUSessionResourceToBeSwitchedDLList: sessions!(
                m,
                PDUSessionResourceToBeSwitchedDLList,
                PDUSessionResourceToBeSwitchedDLItem,
                |it| transfer::path_switch_request(it)?
            ),
            PDUSessionResourceFailedToSetupListPSReq: failures!(
                m,
                PDUSessionResourceFailedToSetupListPSReq,
                PDUSessionResourceFailedToSetupItemPSReq,
                |cause| PathSwitchRequestSetupFailedTransfer::new(cause, None)
            ),
        }),
        Kind::PathSwitchAcknowledge => pdu!(PathSwitchRequestAcknowledge {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            UESecurityCapabilities: m.capabilities.map(|it| capabilities(Some(it))),
            SecurityContext: context,
            PDUSessionResourceSwitchedList: sessions!(
                m,
                PDUSessionResourceSwitchedList,
                PDUSessionResourceSwitchedItem,
                |it| transfer::path_switch_acknowledge(it)?
            ),
            PDUSessionResourceReleasedListPSAck: failures!(
                m,
                PDUSessionResourceReleasedListPSAck,
                PDUSessionResourceReleasedItemPSAck,
                |cause| PathSwitchRequestUnsuccessfulTransfer::new(cause, None)
            ),
            AllowedNSSAI: Some(allowed_slices(&m.sessions)),
        }),
        Kind::PathSwitchFailure => pdu!(PathSwitchRequestFailure {
            AMF_UE_NGAP_ID: m.core_ue,
            RAN_UE_NGAP_ID: m.ran_ue,
            PDUSessionResourceReleasedListPSFail: failures!(
                m,
                PDUSessionResourceReleasedListPSFail,
                PDUSessionResourceReleasedItemPSFail,
                |cause| PathSwitchRequestUnsuccessfulTransfer::new(cause, None)
            ),
        }),
        _ => Err("this message is only decoded".into()),
    }
}
