//! The transfers that an SMF and a node exchange about one session, each read and written side by
//! side (TS 38.413 9.3.4).

use oxirush_ngap::aper::Octets;
use oxirush_ngap::ngap::*;
use oxirush_ngap::{build_ngap_ie, ie};

use super::elements::*;
use crate::signalling::codec::{Result, container, decode_padded, flows, list, plain};
use crate::signalling::{Flow, Session, Tunnel};

type Transfer = Result<Octets<'static>>;

macro_rules! transfer {
    ($($transfer:tt)*) => { container!(build_ngap_ie, $($transfer)*) };
}

/// Also the transfer of a handover request.
pub(super) fn read_setup_request(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: PDUSessionResourceSetupRequestTransfer = decode_padded(bytes)?;
    if let Some(uplink) = transfer.ie::<ie::UL_NGU_UP_TNLInformation>() {
        session.uplink = read_tunnels(&uplink?);
    }
    if let Some(list) = transfer.ie::<ie::AdditionalUL_NGU_UP_TNLInformation>() {
        for item in list?.0 {
            let tunnels = read_tunnels(&item.ngu_up_tnl_information);
            session.uplink.extend(tunnels);
        }
    }
    if let Some(indication) = transfer.ie::<ie::SecurityIndication>() {
        session.indication = Some(read_indication(&indication?)?);
    }
    if let Some(list) = transfer.ie::<ie::QosFlowSetupRequestList>() {
        for item in list?.0 {
            let qos = Some(&item.qos_flow_level_qos_parameters);
            let flow = read_flow(&item.qos_flow_identifier, qos);
            session.flows.push(flow);
        }
    }
    Ok(())
}

pub(super) fn setup_request(session: &Session) -> Transfer {
    let rate = || BitRate(plain::BIT_RATE);
    let item = |flow| QosFlowSetupRequestItem::new(qfi(flow), qos(flow), None, None);
    write(&transfer!(PDUSessionResourceSetupRequestTransfer {
        PDUSessionAggregateMaximumBitRate: Some(PDUSessionAggregateMaximumBitRate::new(
            rate(),
            rate(),
            None
        )),
        UL_NGU_UP_TNLInformation: Some(tunnel(&session.uplink)?),
        PDUSessionType: Some(PDUSessionType::ipv4),
        SecurityIndication: session.indication.map(indication).transpose()?,
        QosFlowSetupRequestList: Some(QosFlowSetupRequestList(
            flows(session).iter().map(item).collect()
        )),
    }))
}

pub(super) fn read_setup_response(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: PDUSessionResourceSetupResponseTransfer = decode_padded(bytes)?;
    read_downlink(session, &transfer.dl_qos_flow_per_tnl_information);
    read_more_downlinks(
        session,
        &transfer.additional_dl_qos_flow_per_tnl_information,
    );
    session.result = transfer.security_result.as_ref().map(read_result);
    Ok(())
}

pub(super) fn setup_response(session: &Session) -> Transfer {
    let item = |flow| AssociatedQosFlowItem::new(qfi(flow), None, None);
    let list = AssociatedQosFlowList(flows(session).iter().map(item).collect());
    let downlink = QosFlowPerTNLInformation::new(tunnel(&session.downlink)?, list, None);
    let result = session.result.map(result);
    write(&PDUSessionResourceSetupResponseTransfer::new(
        downlink, None, result, None, None,
    ))
}

pub(super) fn read_modify_request(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: PDUSessionResourceModifyRequestTransfer = decode_padded(bytes)?;
    if let Some(list) = transfer.ie::<ie::UL_NGU_UP_TNLModifyList>() {
        for item in list?.0 {
            let uplink = read_tunnels(&item.ul_ngu_up_tnl_information);
            let downlink = read_tunnels(&item.dl_ngu_up_tnl_information);
            session.uplink.extend(uplink);
            session.downlink.extend(downlink);
        }
    }
    if let Some(list) = transfer.ie::<ie::QosFlowAddOrModifyRequestList>() {
        for item in list?.0 {
            let qos = item.qos_flow_level_qos_parameters.as_ref();
            let flow = read_flow(&item.qos_flow_identifier, qos);
            session.flows.push(flow);
        }
    }
    if let Some(indication) = transfer.ie::<ie::SecurityIndication>() {
        session.indication = Some(read_indication(&indication?)?);
    }
    Ok(())
}

pub(super) fn modify_request(session: &Session) -> Transfer {
    let pair = |uplink: &Tunnel| {
        let (uplink, downlink) = (tunnel(&[*uplink])?, tunnel(&session.downlink)?);
        Ok(ULNGUUPTNLModifyItem::new(uplink, downlink, None))
    };
    let flow = |it: &Flow| {
        let (qfi, qos) = (qfi(it), Some(qos(it)));
        Ok(QosFlowAddOrModifyRequestItem::new(qfi, qos, None, None))
    };
    write(&transfer!(PDUSessionResourceModifyRequestTransfer {
        UL_NGU_UP_TNLModifyList: list(session.uplink.get(..1).unwrap_or_default(), pair)?
            .map(ULNGUUPTNLModifyList),
        QosFlowAddOrModifyRequestList: list(&session.flows, flow)?
            .map(QosFlowAddOrModifyRequestList),
        SecurityIndication: session.indication.map(indication).transpose()?,
    }))
}

pub(super) fn read_modify_response(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: PDUSessionResourceModifyResponseTransfer = decode_padded(bytes)?;
    session.downlink = read_optional(&transfer.dl_ngu_up_tnl_information);
    session.uplink = read_optional(&transfer.ul_ngu_up_tnl_information);
    read_more_downlinks(
        session,
        &transfer.additional_dl_qos_flow_per_tnl_information,
    );
    Ok(())
}

pub(super) fn modify_response(session: &Session) -> Transfer {
    let (downlink, uplink) = (tunnel(&session.downlink), tunnel(&session.uplink));
    let (downlink, uplink) = (downlink.ok(), uplink.ok());
    write(&PDUSessionResourceModifyResponseTransfer::new(
        downlink, uplink, None, None, None, None,
    ))
}

pub(super) fn read_modify_indication(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: PDUSessionResourceModifyIndicationTransfer = decode_padded(bytes)?;
    read_downlink(session, &transfer.dl_qos_flow_per_tnl_information);
    read_more_downlinks(
        session,
        &transfer.additional_dl_qos_flow_per_tnl_information,
    );
    let result = extension(&transfer.ie_extensions, SECURITY_RESULT)?;
    session.result = result.as_ref().map(read_result);
    Ok(())
}

pub(super) fn read_modify_confirm(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: PDUSessionResourceModifyConfirmTransfer = decode_padded(bytes)?;
    session.uplink = read_tunnels(&transfer.ul_ngu_up_tnl_information);
    let pairs = transfer.additional_ng_u_up_tnl_information;
    for pair in pairs.iter().flat_map(|it| &it.0) {
        let uplink = read_tunnels(&pair.ul_ngu_up_tnl_information);
        session.uplink.extend(uplink);
    }
    Ok(())
}

pub(super) fn read_handover_acknowledge(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: HandoverRequestAcknowledgeTransfer = decode_padded(bytes)?;
    session.downlink = read_tunnels(&transfer.dl_ngu_up_tnl_information);
    session.forwarding = read_optional(&transfer.dl_forwarding_up_tnl_information);
    let drbs = transfer.data_forwarding_response_drb_list;
    for drb in drbs.iter().flat_map(|it| &it.0) {
        let forwarding = read_optional(&drb.dl_forwarding_up_tnl_information);
        session.forwarding.extend(forwarding);
    }
    let accepted = transfer.qos_flow_setup_response_list.0.iter();
    session.flows = bare_flows(accepted.map(|it| &it.qos_flow_identifier));
    session.result = transfer.security_result.as_ref().map(read_result);
    Ok(())
}

pub(super) fn handover_acknowledge(session: &Session) -> Transfer {
    let item = |flow| QosFlowItemWithDataForwarding::new(qfi(flow), None, None);
    write(&HandoverRequestAcknowledgeTransfer::new(
        tunnel(&session.downlink)?,
        tunnel(&session.forwarding).ok(),
        session.result.map(result),
        QosFlowListWithDataForwarding(flows(session).iter().map(item).collect()),
        None,
        None,
        None,
    ))
}

pub(super) fn read_handover_command(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: HandoverCommandTransfer = decode_padded(bytes)?;
    session.forwarding = read_optional(&transfer.dl_forwarding_up_tnl_information);
    Ok(())
}

pub(super) fn handover_command(session: &Session) -> Transfer {
    let forwarding = tunnel(&session.forwarding).ok();
    write(&HandoverCommandTransfer::new(forwarding, None, None, None))
}

pub(super) fn read_path_switch_request(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: PathSwitchRequestTransfer = decode_padded(bytes)?;
    session.downlink = read_tunnels(&transfer.dl_ngu_up_tnl_information);
    let accepted = transfer.qos_flow_accepted_list.0.iter();
    session.flows = bare_flows(accepted.map(|it| &it.qos_flow_identifier));
    if let Some(security) = &transfer.user_plane_security_information {
        session.result = Some(read_result(&security.security_result));
        session.indication = Some(read_indication(&security.security_indication)?);
    }
    Ok(())
}

pub(super) fn path_switch_request(session: &Session) -> Transfer {
    let security = match (session.result, session.indication) {
        (Some(done), Some(asked)) => {
            let asked = indication(asked)?;
            Some(UserPlaneSecurityInformation::new(result(done), asked, None))
        }
        (None, Some(_)) => return Err("an indication needs its result".into()),
        (_, None) => None,
    };
    let item = |flow| QosFlowAcceptedItem::new(qfi(flow), None);
    let accepted = QosFlowAcceptedList(flows(session).iter().map(item).collect());
    let downlink = tunnel(&session.downlink)?;
    write(&PathSwitchRequestTransfer::new(
        downlink, None, security, accepted, None,
    ))
}

pub(super) fn read_path_switch_acknowledge(session: &mut Session, bytes: &[u8]) -> Result<()> {
    let transfer: PathSwitchRequestAcknowledgeTransfer = decode_padded(bytes)?;
    session.uplink = read_optional(&transfer.ul_ngu_up_tnl_information);
    let indication = transfer.security_indication.as_ref();
    session.indication = indication.map(read_indication).transpose()?;
    Ok(())
}

pub(super) fn path_switch_acknowledge(session: &Session) -> Transfer {
    let uplink = tunnel(&session.uplink).ok();
    let indication = session.indication.map(indication).transpose()?;
    write(&PathSwitchRequestAcknowledgeTransfer::new(
        uplink, indication, None,
    ))
}

/// For the transfers that say nothing of interest.
pub(super) fn read_nothing(_: &mut Session, _: &[u8]) -> Result<()> {
    Ok(())
}

pub(super) fn write(transfer: &impl oxirush_ngap::Encode) -> Transfer {
    Ok(encode_open_type(transfer)?)
}

fn read_downlink(session: &mut Session, wire: &QosFlowPerTNLInformation<'_>) {
    let tunnels = read_tunnels(&wire.up_transport_layer_information);
    session.downlink.extend(tunnels);
    let associated = wire.associated_qos_flow_list.0.iter();
    let flows = bare_flows(associated.map(|it| &it.qos_flow_identifier));
    session.flows.extend(flows);
}

fn read_more_downlinks(session: &mut Session, list: &Option<QosFlowPerTNLInformationList<'_>>) {
    for item in list.iter().flat_map(|it| &it.0) {
        read_downlink(session, &item.qos_flow_per_tnl_information);
    }
}

fn read_optional(wire: &Option<UPTransportLayerInformation<'_>>) -> Vec<Tunnel> {
    wire.iter().flat_map(read_tunnels).collect()
}

fn bare_flows<'a>(qfis: impl Iterator<Item = &'a QosFlowIdentifier>) -> Vec<Flow> {
    qfis.map(|qfi| read_flow(qfi, None)).collect()
}
