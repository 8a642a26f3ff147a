//! The memory of one worker's frames, which all its AF_XDP sockets share.

use std::io;
use std::ptr::NonNull;

use crate::buffer::{Packet, Pool};
use crate::pdcp::BURST;

pub(super) const FRAME_LEN: usize = 2048;

/// Any more go back to the pool, where packets that need a copy find them.
const MOST_SPARE: usize = 4 * BURST;

/// A pool, whose buffers the kernel knows by their offsets.
#[derive(Debug)]
pub(super) struct Umem {
    pool: Pool,
    /// Frames that have been sent, and that the pool still counts as lent. They go from one ring
    /// to the next without its atomic operations.
    spare: Vec<u64>,
}

impl Umem {
    pub(super) fn new(frames: usize) -> io::Result<Self> {
        Ok(Self {
            pool: Pool::with_frame_len(frames, FRAME_LEN)?,
            spare: Vec::with_capacity(MOST_SPARE),
        })
    }

    pub(super) fn region(&self) -> NonNull<[u8]> {
        self.pool.region()
    }

    /// An offset somewhere in an empty frame, for the kernel to receive into.
    #[inline]
    pub(super) fn lend_empty(&mut self) -> Option<u64> {
        self.spare
            .pop()
            .or_else(|| self.lend(self.pool.take()?).ok())
    }

    /// The offset of a packet that is in one of our frames, for the kernel to send.
    #[inline]
    pub(super) fn lend(&self, packet: Packet) -> Result<u64, Packet> {
        self.pool.lend(packet).map(|offset| offset as u64)
    }

    /// # Safety
    ///
    /// The kernel must have just given back this lent frame.
    #[inline]
    pub(super) unsafe fn take_received(&self, offset: u64, len: u32) -> Packet {
        // SAFETY: the caller vouches for the frame.
        unsafe { self.pool.reclaim(offset as usize, len as usize) }
    }

    /// # Safety
    ///
    /// The kernel must have just given back this lent frame.
    #[inline]
    pub(super) unsafe fn take_sent(&mut self, offset: u64) {
        if self.spare.len() < MOST_SPARE {
            self.spare.push(offset);
        } else {
            // SAFETY: the caller vouches for the frame.
            drop(unsafe { self.pool.reclaim(offset as usize, 0) });
        }
    }

    /// Moves a packet of another worker or of the kernel's stack into one of our frames. `None` if
    /// there is no free one.
    #[inline]
    pub(super) fn adopt(&self, packet: &mut Packet) -> Option<()> {
        let region = self.region();
        if packet.as_ptr().addr().wrapping_sub(region.addr().get()) >= region.len() {
            let mut copy = self.pool.copy_of(packet)?;
            copy.peer = packet.peer;
            copy.set_dscp(packet.dscp());
            *packet = copy;
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;
    use std::iter;

    use super::*;

    #[test]
    fn every_sent_frame_is_lent_again_once_and_most_can_take_a_copy() {
        let frames = 3 * MOST_SPARE;
        let mut umem = Umem::new(frames).unwrap();
        for _ in 0..2 {
            let lent = Vec::from_iter(iter::from_fn(|| umem.lend_empty()));
            let distinct = BTreeSet::from_iter(lent.iter().map(|it| it / FRAME_LEN as u64));
            assert_eq!((lent.len(), distinct.len()), (frames, frames));
            assert!(umem.adopt(&mut Packet::new(b"foreign")).is_none());
            for offset in lent {
                // SAFETY: it was lent just above, to nobody.
                unsafe { umem.take_sent(offset) };
            }
            let copies = Vec::from_iter(iter::from_fn(|| umem.pool.take()));
            assert_eq!(copies.len(), frames - MOST_SPARE);
        }
    }

    #[test]
    fn only_a_foreign_packet_is_copied() {
        let umem = Umem::new(1).unwrap();
        let (mut packet, peer) = (Packet::new(b"foreign"), "192.0.2.1:9".parse().unwrap());
        packet.set_peer(peer);
        // The second time, there is no frame left for a copy.
        for _ in 0..2 {
            umem.adopt(&mut packet).unwrap();
            assert_eq!((&packet[..], packet.peer()), (&b"foreign"[..], peer));
        }
        assert!(umem.lend(packet).is_ok());
    }
}
