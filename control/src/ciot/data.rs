//! User data inside NAS: ESM DATA TRANSPORT (TS 24.301 8.3.25).

use oxirush_nas::nas_eps::{
    NasEpsMessage, NasEsmDataTransport, NasEsmMessage, NasUserDataContainer,
};

use super::{Error, Output};
use crate::nas::Event;

const DEFAULT_BEARER: u8 = 5;

pub(super) fn wrap(data: &[u8]) -> Result<Vec<u8>, Error> {
    let transport = NasEsmDataTransport::new(NasUserDataContainer::new(data.to_vec()));
    let message = NasEpsMessage::new_esm(transport, DEFAULT_BEARER, 0);
    message.encode().map_err(Error::coding)
}

/// The data in a verified message, or else the event as it is.
pub(super) fn unwrap(tmsi: u32, event: Event) -> Output {
    if let Event::Message(plain) = &event
        && let Ok(NasEpsMessage::Esm(_, NasEsmMessage::EsmDataTransport(it))) =
            NasEpsMessage::decode(plain)
    {
        return Output::Data(tmsi, it.user_data_container.value.to_vec());
    }
    Output::Nas(tmsi, event)
}
