//! What a NAS PDU shows to someone without keys.

use oxirush_nas::nas_5gs::Nas5gsmMessage;
use oxirush_nas::nas_eps::{NasEmmMessage, NasEpsMessage, NasEsmMessage};
use upsec_dataplane::crypto::Direction;

use super::Imsi;
use super::message::{Identity, Message, Request, session_message};
use super::pdu::Pdu;
use crate::keys::System;

/// The identities in a PDU that is not ciphered, or ciphered with NEA0. Nothing vouches for them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Glimpse {
    /// The IMSI of a request or an identity response.
    pub imsi: Option<Imsi>,
    /// The TMSI that a request uses, or that the core assigns.
    pub tmsi: Option<u32>,
    /// The DNN or APN of a session that the core accepts.
    pub dnn: Option<String>,
}

/// Reads what can be read of a PDU without checking or deciphering it.
///
/// ```
/// use upsec_control::{keys::System, nas::glimpse};
/// use upsec_dataplane::crypto::Direction;
///
/// let activate_bearer = b"\x52\x01\xc1\x01\x09\x04\x03ims\x05\x01\x0a\x2d\x00\x02";
/// let seen = glimpse(System::Eps, Direction::Downlink, activate_bearer);
/// assert_eq!(seen.dnn.as_deref(), Some("ims"));
/// ```
pub fn glimpse(system: System, direction: Direction, pdu: &[u8]) -> Glimpse {
    let plain = match Pdu::parse(system, pdu) {
        Ok(Pdu::Plain(plain)) => plain,
        Ok(Pdu::Protected(pdu)) => pdu.body,
        Err(_) => return Glimpse::default(),
    };
    let identity = match Message::decode(system, direction, plain) {
        Ok(Some(
            Message::Request(Request { identity, .. }) | Message::IdentityResponse(identity),
        )) => identity,
        Ok(Some(Message::RegistrationAccept(Some(guti), _) | Message::Reallocation(guti))) => {
            Identity::Temporary(guti)
        }
        _ => Identity::Unknown,
    };
    let (imsi, tmsi) = match identity {
        Identity::Permanent(imsi) => (Some(imsi), None),
        Identity::Temporary(guti) => (None, guti.tmsi()),
        Identity::Unknown => (None, None),
    };
    let dnn = match system {
        System::Eps => apn(plain),
        System::FiveGs => dnn(plain),
    };
    Glimpse { imsi, tmsi, dnn }
}

fn dnn(plain: &[u8]) -> Option<String> {
    match session_message(plain)? {
        Nas5gsmMessage::PduSessionEstablishmentAccept(it) => it.dnn?.as_string(),
        _ => None,
    }
}

fn apn(plain: &[u8]) -> Option<String> {
    let decode = |bytes: &[u8]| NasEpsMessage::decode_lenient(bytes).ok().map(|it| it.0);
    let session = match decode(plain)? {
        NasEpsMessage::Emm(_, NasEmmMessage::AttachAccept(it)) => {
            decode(&it.esm_message_container.value)?
        }
        other => other,
    };
    match session {
        NasEpsMessage::Esm(_, NasEsmMessage::ActivateDefaultEpsBearerContextRequest(it)) => {
            it.access_point_name.as_string()
        }
        _ => None,
    }
}
