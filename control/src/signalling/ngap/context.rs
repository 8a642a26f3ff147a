//! The elements about a UE that are only written, with plain values for what a [`Message`] lacks.

use oxirush_ngap::aper::Bits;
use oxirush_ngap::helpers;
use oxirush_ngap::ngap::*;

use super::elements;
use super::transfer::write;
use crate::policy::UeCapabilities;
use crate::signalling::codec::{Result, plain};
use crate::signalling::{Message, Session};

/// A HandoverPreparationInformation and a HandoverCommand with nothing in them (TS 38.331 11.2.2).
const EMPTY_RRC_PREPARATION: [u8; 2] = [0x00, 0x00];
const EMPTY_RRC_COMMAND: [u8; 3] = [0x00, 0x10, 0x00];

pub(super) fn nas(bytes: &Option<Vec<u8>>) -> Option<NASPDU<'static>> {
    bytes.clone().map(NASPDU::from)
}

pub(super) fn identities(message: &Message) -> Option<UENGAPIDs> {
    let core = AMFUENGAPID(message.core_ue?);
    Some(match message.ran_ue {
        Some(ran) => UENGAPIDs::uE_NGAP_ID_pair(UENGAPIDPair::new(core, RANUENGAPID(ran), None)),
        None => UENGAPIDs::aMF_UE_NGAP_ID(core),
    })
}

/// An identity from the AMF that [`guami`] names.
pub(super) fn temporary_identity(tmsi: u32) -> FiveGSTMSI {
    let (set, pointer) = (AMFSetID(Bits::low(1, 10)), AMFPointer(Bits::low(0, 6)));
    FiveGSTMSI::new(set, pointer, FiveGTMSI(tmsi.to_be_bytes()), None)
}

pub(super) fn guami(message: &Message) -> Result<GUAMI> {
    let serving = message.location.unwrap_or_default().plmn;
    let plmn = elements::plmn(message.core.unwrap_or(serving));
    Ok(helpers::guami(plmn, 1, 1, 0)?)
}

pub(super) fn capabilities(ue: Option<UeCapabilities>) -> UESecurityCapabilities<'static> {
    let (ciphers, integrity) = ue.unwrap_or(UeCapabilities::ALL).to_bitmaps();
    helpers::ue_security_capabilities(ciphers.to_be_bytes()[0], integrity.to_be_bytes()[0])
}

pub(super) fn ue_bit_rates() -> UEAggregateMaximumBitRate {
    UEAggregateMaximumBitRate::new(BitRate(plain::BIT_RATE), BitRate(plain::BIT_RATE), None)
}

/// The slices of the sessions, as many as the element holds.
pub(super) fn allowed_slices(sessions: &[Session]) -> AllowedNSSAI {
    const MOST: usize = 8;
    let mut slices: Vec<_> = sessions.iter().map(|it| it.slice).collect();
    slices.sort_unstable();
    slices.dedup();
    slices.resize(slices.len().clamp(1, MOST), None);
    let item = |slice| AllowedNSSAIItem::new(elements::slice(slice), None);
    AllowedNSSAI(slices.into_iter().map(item).collect())
}

/// The node of the message's cell, taking its first 32 bits as the gNB's identity.
pub(super) fn target(message: &Message) -> Result<TargetID> {
    let location = message.location.unwrap_or_default();
    let gnb = u32::try_from(location.cell >> 4)?;
    let gnb = helpers::global_gnb_id(elements::plmn(location.plmn), gnb, 32)?;
    let node = GlobalRANNodeID::globalGNB_ID(gnb);
    let target = TargetRANNodeID::new(node, elements::tai(location), None);
    Ok(TargetID::targetRANNodeID(target))
}

pub(super) fn container_to_target(
    message: &Message,
) -> Result<SourceToTargetTransparentContainer<'static>> {
    let cell = NGRANCGI::nR_CGI(elements::cell(message.location.unwrap_or_default())?);
    let (size, stay) = (CellType::new(CellSize::small, None), TimeUEStayedInCell(0));
    let visit = LastVisitedNGRANCellInformation::new(cell.clone(), size, stay, None, None, None);
    let visit = LastVisitedCellItem::new(LastVisitedCellInformation::nGRANCell(visit), None);
    let container = SourceNGRANNodeToTargetNGRANNodeTransparentContainer::new(
        RRCContainer(EMPTY_RRC_PREPARATION.into()),
        None,
        None,
        cell,
        None,
        UEHistoryInformation(vec![visit]),
        None,
    );
    write(&container).map(SourceToTargetTransparentContainer)
}

pub(super) fn container_to_source() -> Result<TargetToSourceTransparentContainer<'static>> {
    let command = RRCContainer(EMPTY_RRC_COMMAND.into());
    let container = TargetNGRANNodeToSourceNGRANNodeTransparentContainer::new(command, None);
    write(&container).map(TargetToSourceTransparentContainer)
}
