//! The transmitter's COUNT.

use super::Layout;
use crate::DropReason;

/// TX_NEXT (TS 38.323 7.1).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Numbering {
    /// Reaches 2^32 when every COUNT has been used: it never wraps.
    pub(crate) next: u64,
    pub(crate) layout: Layout,
}

impl Numbering {
    pub(crate) fn new(layout: Layout, first_count: u32) -> Self {
        let next = first_count.into();
        Self { next, layout }
    }

    /// The COUNT of the next SDU, unless all are used up.
    #[inline]
    pub(crate) fn peek(&self) -> Result<u32, DropReason> {
        u32::try_from(self.next).map_err(|_| DropReason::CountExhausted)
    }

    /// Uses up the COUNT of the next SDU.
    #[inline]
    pub(crate) fn take(&mut self) -> Result<u32, DropReason> {
        let count = self.peek()?;
        self.next += 1;
        Ok(count)
    }

    /// The COUNT of the PDU with this SN, among the last window of those sent.
    pub(crate) fn sent_count(&self, sn: u32) -> Option<u32> {
        let last = u32::try_from(self.next.checked_sub(1)?).ok()?;
        let age = self.layout.format.sn(last.wrapping_sub(sn));
        last.checked_sub(age)
            .filter(|_| u64::from(age) < self.layout.window_size())
    }
}
