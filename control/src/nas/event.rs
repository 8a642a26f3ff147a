//! What an end tells its caller.

use upsec_dataplane::crypto::{Cipher, Integrity};

use super::{Action, SliceStatus};

/// One consequence of a received PDU. Handle them in order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// Send this PDU to the other end.
    Send(Vec<u8>),
    /// A plain message for the layers above, whose MAC has passed.
    Message(Vec<u8>),
    /// A plain message that the standard lets through without protection. Anyone may have sent it.
    Unverified(Vec<u8>),
    /// A security mode procedure has taken these algorithms into use.
    Secured(Cipher, Integrity),
    /// At the core, a verified request that awaits [`Core::accept`](super::Core::accept). At the
    /// UE, the core's acceptance.
    Registration(SliceStatus),
    /// Authentication or the security mode procedure has ended with this 5GMM or EMM cause.
    Aborted(u8),
    /// The PDU was thrown away.
    Discarded(Failure),
    /// A [`FailureRule`](super::FailureRule) has fired. What it does follows.
    Acting(Action),
    /// This end has left the connection. Release it at the other end too.
    Released,
}

/// Why a received PDU was thrown away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// It is no NAS message of this system.
    #[error("malformed")]
    Malformed,
    /// It has no MAC, and needs one.
    #[error("not integrity protected")]
    Unprotected,
    /// It is not ciphered, and ciphering has started.
    #[error("not ciphered")]
    Unciphered,
    /// The receiver lacks the keys that it was protected with.
    #[error("no security context")]
    NoContext,
    /// Its MAC is wrong.
    #[error("wrong MAC")]
    WrongMac,
    /// Its MAC is right for a COUNT that has been used.
    #[error("replayed")]
    Replayed,
    /// It commands NIA0, or an algorithm that does not exist.
    #[error("unacceptable algorithm")]
    Algorithm,
}

/// Why an end cannot do what its caller asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No security mode procedure has succeeded, or not on this connection.
    #[error("NAS security is not on")]
    NotSecured,
    /// The UE has no temporary identity.
    #[error("the UE is not registered")]
    NotRegistered,
    /// A security mode command awaits its answer.
    #[error("a security mode procedure is running")]
    Busy,
    /// Every COUNT of this key has been used.
    #[error("the NAS COUNT is used up: authenticate again")]
    CountExhausted,
    /// The algorithm is NIA0, or the UE lacks it.
    #[error("the algorithm is NIA0, or the UE does not support it")]
    Algorithm,
    /// A value does not fit the message that should carry it.
    #[error("a value does not fit its field of the NAS message")]
    Unencodable,
}
