//! One PDU's share of a burst.

use std::fmt;

use super::engine::Operation;
use super::suite::Pair;
use super::{Nonce, Suite};

/// The length of a MAC-I.
pub const MAC_LEN: usize = 4;

/// The longest PDU of a job: room for an SDU of 9,000 bytes (TS 38.323 4.3.1) and all around it.
pub const MAX_PDU_LEN: usize = 9216;

/// The most header bytes that a job can leave in the clear.
pub const MAX_CLEAR_LEN: usize = 8;

/// A PDU, with all that is needed to protect or unprotect it in place.
///
/// ```text
/// | header, in the clear | data       | MAC-I, if the suite has integrity |
/// |<-------- under the MAC ---------->|
///                        |<------------------ ciphered ----------------->|
/// ```
pub struct Job<'a> {
    pub(super) suite: &'a Suite,
    pub(super) pdu: &'a mut [u8],
    pub(super) nonce: Nonce,
    pub(super) clear_len: u8,
    /// A copy of the suite's.
    pub(super) pair: Pair,
    pub(super) accepted: bool,
}

/// Why a PDU cannot become a [`Job`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JobError {
    /// The PDU is shorter than its header and MAC-I.
    #[error("the PDU is shorter than its header and MAC-I")]
    TooShort,
    /// The PDU is longer than [`MAX_PDU_LEN`].
    #[error("the PDU is longer than {MAX_PDU_LEN} bytes")]
    TooLong,
    /// The header is longer than [`MAX_CLEAR_LEN`].
    #[error("the header is longer than {MAX_CLEAR_LEN} bytes")]
    HeaderTooLong,
}

impl<'a> Job<'a> {
    /// A job for `pdu`, whose first `clear_len` bytes are not ciphered.
    ///
    /// `pdu` ends with the MAC-I field in both directions: before protecting, append
    /// [`Suite::mac_len`] bytes of any value.
    #[inline]
    pub fn new(
        suite: &'a Suite,
        nonce: Nonce,
        pdu: &'a mut [u8],
        clear_len: usize,
    ) -> Result<Self, JobError> {
        if clear_len > MAX_CLEAR_LEN {
            return Err(JobError::HeaderTooLong);
        }
        if pdu.len() < clear_len + suite.mac_len() {
            return Err(JobError::TooShort);
        }
        if pdu.len() > MAX_PDU_LEN {
            return Err(JobError::TooLong);
        }
        Ok(Self {
            suite,
            pdu,
            nonce,
            clear_len: clear_len as u8,
            pair: suite.pair,
            accepted: false,
        })
    }

    /// Whether [`Engine::unprotect`](super::Engine::unprotect) has accepted the PDU: its MAC-I
    /// matched, or the suite checks none. A PDU that is not accepted must be thrown away.
    #[inline]
    pub fn is_accepted(&self) -> bool {
        self.accepted
    }

    /// The PDU as it now stands.
    #[inline]
    pub fn pdu(&self) -> &[u8] {
        self.pdu
    }

    /// The part that is ciphered.
    #[inline(always)]
    pub(super) fn body(&mut self) -> &mut [u8] {
        &mut self.pdu[self.clear_len.into()..]
    }

    /// The part under the MAC, given that the suite has integrity.
    #[inline(always)]
    pub(super) fn message(&self) -> &[u8] {
        &self.pdu[..self.pdu.len() - MAC_LEN]
    }

    /// The MAC-I as a big-endian number, given that the suite has integrity. One comparison of
    /// such numbers takes the same time wherever they differ.
    #[inline(always)]
    pub(super) fn mac_field(&self) -> u32 {
        u32::from_be_bytes(*self.pdu.last_chunk().expect("`new` checks the length"))
    }

    #[inline(always)]
    pub(super) fn set_mac_field(&mut self, mac: u32) {
        *self.pdu.last_chunk_mut().expect("`new` checks the length") = mac.to_be_bytes();
    }

    /// Writes the MAC of the message into the PDU, or judges the PDU by it.
    #[inline(always)]
    pub(super) fn conclude(&mut self, operation: Operation, mac: u32) {
        match operation {
            Operation::Protect => self.set_mac_field(mac),
            Operation::Unprotect => self.accepted = self.mac_field() == mac,
        }
    }
}

/// Leaves out the bytes, which may be a user's plain text.
impl fmt::Debug for Job<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Job")
            .field("suite", self.suite)
            .field("nonce", &self.nonce)
            .field("len", &self.pdu.len())
            .finish_non_exhaustive()
    }
}
