//! How one direction of a bearer lays out and protects its PDUs.

use super::MAX_SDU_LEN;
use crate::DropReason;
use crate::crypto::{Bearer, Direction, Job, Nonce, Suite};
use crate::wire::pdcp::Format;

/// ```text
/// | PDCP header | SDAP header | data | MAC-I |
/// |<------- clear_len ------->|      |mac_len|
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub(crate) format: Format,
    clear_len: u8,
    mac_len: u8,
    bearer: Bearer,
    pub(crate) direction: Direction,
}

impl Layout {
    pub(super) fn new(
        format: Format,
        sdap: bool,
        mac_len: usize,
        bearer: Bearer,
        direction: Direction,
    ) -> Self {
        Self {
            format,
            clear_len: format.header_len() as u8 + u8::from(sdap),
            mac_len: mac_len as u8,
            bearer,
            direction,
        }
    }

    #[inline]
    pub(crate) fn header_len(&self) -> usize {
        self.format.header_len()
    }

    #[inline]
    pub(crate) fn sdap_len(&self) -> usize {
        self.clear_len() - self.header_len()
    }

    #[inline]
    pub(crate) fn clear_len(&self) -> usize {
        self.clear_len.into()
    }

    #[inline]
    pub(crate) fn mac_len(&self) -> usize {
        self.mac_len.into()
    }

    /// The PDCP header and any SDAP header, in the low bytes of a word.
    #[inline(always)]
    pub(crate) fn headers(&self, count: u32, sdap: impl FnOnce() -> u8) -> u32 {
        match self.sdap_len() {
            0 => self.format.word(count),
            _ => self.format.word(count) << 8 | u32::from(sdap()),
        }
    }

    /// Half of the SN space (TS 38.323 7.2).
    #[inline]
    pub(crate) fn window_size(&self) -> u64 {
        1 << (self.format.sn_bits() - 1)
    }

    /// Checks that a PDU of `len` bytes holds its headers, its MAC-I and no more than an SDU.
    #[inline]
    pub(crate) fn check_pdu_len(&self, len: usize) -> Result<(), DropReason> {
        match len.checked_sub(self.clear_len() + self.mac_len()) {
            Some(..=MAX_SDU_LEN) => Ok(()),
            Some(_) => Err(DropReason::TooLong),
            None => Err(DropReason::Malformed),
        }
    }

    /// As `job`, for the data alone of a PDU that has no MAC-I.
    #[inline(always)]
    pub(crate) fn data_job<'a>(&self, suite: &'a Suite, count: u32, data: &'a mut [u8]) -> Job<'a> {
        Self {
            clear_len: 0,
            ..*self
        }
        .job(suite, count, data)
    }

    /// The job for a PDU that has passed [`check_pdu_len`](Self::check_pdu_len).
    #[inline(always)]
    pub(crate) fn job<'a>(&self, suite: &'a Suite, count: u32, pdu: &'a mut [u8]) -> Job<'a> {
        let nonce = Nonce::new(count, self.bearer, self.direction);
        Job::new(suite, nonce, pdu, self.clear_len()).expect("the length has been checked")
    }
}
