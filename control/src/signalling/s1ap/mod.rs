//! S1AP (TS 36.413).

mod decode;
mod encode;

use oxirush_s1ap::s1ap::{self, CauseNas, CauseRadioNetwork};

pub(super) use decode::decode;
pub(super) use encode::encode;

use super::Cause;
use crate::policy;

#[rustfmt::skip]
const CAUSES: [(Cause, s1ap::Cause); 10] = {
    use CauseRadioNetwork::*;
    use policy::Cause::*;
    use s1ap::Cause::{nas, radioNetwork};
    [
        (Cause::Security(IntegrityNotPossible), radioNetwork(up_integrity_protection_not_possible)),
        (Cause::Security(AlgorithmsNotSupported), radioNetwork(encryption_and_or_integrity_protection_algorithms_not_supported)),
        (Cause::NormalRelease, nas(CauseNas::normal_release)),
        (Cause::Deregistration, nas(CauseNas::detach)),
        (Cause::AuthenticationFailure, nas(CauseNas::authentication_failure)),
        (Cause::UserInactivity, radioNetwork(user_inactivity)),
        (Cause::RadioLinkLost, radioNetwork(radio_connection_with_ue_lost)),
        (Cause::HandoverDesirable, radioNetwork(handover_desirable_for_radio_reason)),
        (Cause::SuccessfulHandover, radioNetwork(successful_handover)),
        (Cause::Redirection, radioNetwork(interrat_redirection)),
    ]
};

fn read_cause(wire: &s1ap::Cause) -> Cause {
    let row = CAUSES.into_iter().find(|(_, theirs)| theirs == wire);
    row.map_or(Cause::Unspecified, |(ours, _)| ours)
}

fn cause(cause: Cause) -> s1ap::Cause {
    let unspecified = s1ap::Cause::radioNetwork(CauseRadioNetwork::unspecified);
    let row = CAUSES.into_iter().find(|(ours, _)| *ours == cause);
    row.map_or(unspecified, |(_, theirs)| theirs)
}
