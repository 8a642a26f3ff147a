//! What an entity hands back when it receives.

use super::{Buffer, Layout};
use crate::DropReason;
use crate::crypto::{Cipher, Engine, Integrity, Key, MAC_LEN, Suite};

/// The fate of a received buffer. Each comes back exactly once: at once, or after reordering.
#[derive(Debug)]
pub enum Outcome<B> {
    /// An SDU for the upper layer.
    Delivered(Received<B>),
    /// A status report, which has been obeyed.
    StatusReport(B),
    /// A PDU that was refused. Its bytes are no longer of use.
    Dropped(B, DropReason),
}

/// An SDU, and how it was protected.
#[derive(Debug)]
#[non_exhaustive]
pub struct Received<B> {
    /// The buffer, cut down to the SDU. An SDAP header is still in front.
    pub sdu: B,
    /// Its COUNT.
    pub count: u32,
    /// The algorithm that ciphered it; `None` for the null algorithm.
    pub cipher: Option<Cipher>,
    /// The algorithm under which its MAC-I has been verified; `None` if it has not been.
    pub integrity: Option<Integrity>,
    layout: Layout,
    mac_i: [u8; MAC_LEN],
}

impl<B: Buffer> Received<B> {
    /// Checks the MAC-I of an SRB message that arrived before its key was known, as a UE does for
    /// the Security Mode Command (TS 38.331 5.3.4.3).
    pub fn verify(&self, engine: &mut Engine, integrity: Integrity, key: &Key) -> bool {
        let mut pdu = [&[0; 3][..self.layout.header_len()], &self.sdu, &self.mac_i].concat();
        if self.layout.mac_len() == 0
            || self.layout.check_pdu_len(pdu.len()).is_err()
            || self.layout.format.write(self.count, &mut pdu).is_err()
        {
            return false;
        }
        let suite = Suite::null().with_integrity(integrity, key);
        let mut job = [self.layout.job(&suite, self.count, &mut pdu)];
        engine.unprotect(&mut job);
        job[0].is_accepted()
    }

    #[inline]
    pub(super) fn from_pdu(mut pdu: B, count: u32, layout: Layout, suite: &Suite) -> Self {
        let mac_i = pdu.last_chunk().copied().unwrap_or_default();
        pdu.shrink(layout.header_len(), layout.mac_len());
        Self {
            sdu: pdu,
            count,
            cipher: Some(suite.cipher()).filter(|it| !it.is_null()),
            integrity: suite.integrity().filter(|it| !it.is_null()),
            layout,
            mac_i,
        }
    }
}
