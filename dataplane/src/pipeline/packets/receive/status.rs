//! Delivery statuses on the fast path. srsRAN's DU sends one with every uplink PDU.

use crate::pipeline::interface::{Output, Side};
use crate::pipeline::state::{Tables, Tracked};
use crate::wire::Teid;
use crate::wire::nru::{DeliveryStatus, Frame};

/// A status that waits until the PDUs of its burst have been dealt with.
#[derive(Debug)]
pub(super) struct Status {
    /// Of its packet in the burst.
    pub(super) place: usize,
    pub(super) index: u32,
    pub(super) teid: Teid,
    pub(super) frame: DeliveryStatus,
    pub(super) fingerprint: u128,
}

/// The bytes of a frame as one number, by which a repetition is known without reading it; 0 if
/// they are too many.
#[inline(always)]
pub(super) fn fingerprint(frame: &[u8]) -> u128 {
    fn word<const N: usize>(bytes: &[u8]) -> u128 {
        let mut word = [0; 16];
        word[..N].copy_from_slice(bytes);
        u128::from_le_bytes(word)
    }
    // An extension header holds 4n - 2 bytes.
    match frame.len() {
        6 => word::<6>(frame),
        10 => word::<10>(frame),
        14 => word::<14>(frame),
        _ => 0,
    }
}

impl Tables {
    #[inline]
    pub(super) fn take_status(&mut self, status: &Status, out: &mut Output) {
        let index = status.index;
        let mut bearer = self.bearers.open(index, &mut self.shared, out);
        // On the fast path nothing waits for the credit, and a tidy timer covers emptied queues.
        let is_plain = u64::from(bearer.sender.fast_below) > bearer.sender.numbering.next
            && bearer.sender.tracked != Tracked::Nothing
            && bearer.shared.config.side == Side::Node;
        if is_plain {
            bearer.obey_status(0, &status.frame);
            bearer
                .state
                .account_for_copies(index, &mut bearer.shared.copies);
            if bearer.state.times.tidy.is_none() && bearer.state.queues.have_spare_memory() {
                bearer.refresh();
            }
        } else {
            bearer.take_nru_frame(status.teid, Frame::DeliveryStatus(status.frame));
            bearer.refresh();
        }
        if bearer.state.second.is_none() && bearer.state.times.blocked_since.is_none() {
            self.bearers.statuses[index as usize] = status.fingerprint;
        }
    }
}
