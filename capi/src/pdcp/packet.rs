//! The caller's buffers and entities, as the dataplane takes them.

use std::borrow::{Borrow, BorrowMut};
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};
use std::slice;

use upsec_dataplane::pdcp::{Buffer, Entity};

use super::entity::upsec_pdcp_t;
use crate::crypto::UPSEC_MAX_PDU_LEN;
use crate::status::upsec_status_t::{self, *};

/// The headroom that is always enough for upsec_pdcp_protect().
#[allow(dead_code, reason = "for C alone")]
pub const UPSEC_MAX_HEADER_LEN: u32 = 3;

/// An SDU or PDU in the caller's memory, with the room that it may grow into. Calls add and remove
/// the PDCP header and MAC-I by moving `data` and the three lengths.
///
///     |<- headroom ->|<------ len ------>|<- tailroom ->|
///                    ^ data
#[derive(Clone, Copy)]
#[repr(C)]
pub struct upsec_packet_t {
    pub entity: *mut upsec_pdcp_t,
    pub data: *mut u8,
    /// The caller's own, such as the buffer's mbuf. It is never changed.
    pub user: *mut c_void,
    pub len: u32,
    pub headroom: u32,
    pub tailroom: u32,
    /// Set by the call where `status` is UPSEC_OK: the packet's COUNT.
    pub count: u32,
    /// Set by the call: what became of the packet.
    pub status: MaybeUninit<upsec_status_t>,
    /// Set on a collected SDU: it was ciphered, and not with NEA0.
    pub was_ciphered: MaybeUninit<bool>,
    /// Set on a collected SDU: its MAC-I has been verified, and not with NIA0.
    pub was_verified: MaybeUninit<bool>,
    /// Zero.
    pub reserved: u16,
}

impl upsec_packet_t {
    /// Refuses what can be seen to be wrong without following a pointer.
    #[inline(always)]
    pub(super) fn check(&self) -> Result<(), upsec_status_t> {
        if self.entity.is_null() || self.data.is_null() {
            Err(UPSEC_ERR_NULL)
        } else if self.reserved != 0 {
            Err(UPSEC_ERR_INVALID)
        } else if self.len > UPSEC_MAX_PDU_LEN {
            Err(UPSEC_ERR_TOO_LONG)
        } else {
            Ok(())
        }
    }
}

/// A received packet. Boxed, since an entity may keep it, and moves it often.
pub(super) type Incoming = Held<Box<upsec_packet_t>>;

/// A pointer to a packet whose memory nobody else touches.
pub(super) struct Held<P>(P);

impl<P: DerefMut<Target = upsec_packet_t>> Held<P> {
    /// The packet must have passed its check, and its memory be valid and ours while this lives.
    #[inline(always)]
    pub(super) unsafe fn new(packet: P) -> Self {
        Self(packet)
    }

    #[inline(always)]
    pub(super) fn into_packet(self) -> P {
        self.0
    }
}

impl<P: DerefMut<Target = upsec_packet_t>> Deref for Held<P> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        let packet = &*self.0;
        // SAFETY: the promise made to `new`; the packet has grown only into its room.
        unsafe { slice::from_raw_parts(packet.data, packet.len as usize) }
    }
}

impl<P: DerefMut<Target = upsec_packet_t>> DerefMut for Held<P> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [u8] {
        let packet = &*self.0;
        // SAFETY: as for `deref`.
        unsafe { slice::from_raw_parts_mut(packet.data, packet.len as usize) }
    }
}

impl<P: DerefMut<Target = upsec_packet_t>> Buffer for Held<P> {
    #[inline(always)]
    fn grow(&mut self, front: usize, back: usize) -> bool {
        let packet = &mut *self.0;
        let fits = front <= packet.headroom as usize && back <= packet.tailroom as usize;
        if fits {
            packet.data = packet.data.wrapping_sub(front);
            packet.len += (front + back) as u32;
            packet.headroom -= front as u32;
            packet.tailroom -= back as u32;
        }
        fits
    }

    #[inline(always)]
    fn shrink(&mut self, front: usize, back: usize) {
        let packet = &mut *self.0;
        packet.data = packet.data.wrapping_add(front);
        packet.len -= (front + back) as u32;
        packet.headroom = packet.headroom.saturating_add(front as u32);
        packet.tailroom = packet.tailroom.saturating_add(back as u32);
    }
}

/// The entity of one packet. A burst has one for each packet, so several may point to one entity.
pub(super) struct EntityRef(*mut upsec_pdcp_t);

impl EntityRef {
    /// The entity must be valid while this lives, and nothing else may borrow it while it is
    /// borrowed mutably through this. The dataplane's burst calls keep to that, since their
    /// packets may name one entity twice anyway.
    #[inline(always)]
    pub(super) unsafe fn new(entity: *mut upsec_pdcp_t) -> Self {
        Self(entity)
    }
}

impl Borrow<Entity<Incoming>> for EntityRef {
    #[inline(always)]
    fn borrow(&self) -> &Entity<Incoming> {
        // SAFETY: the promise made to `new`.
        unsafe { &(*self.0).entity }
    }
}

impl BorrowMut<Entity<Incoming>> for EntityRef {
    #[inline(always)]
    fn borrow_mut(&mut self) -> &mut Entity<Incoming> {
        // SAFETY: the promise made to `new`.
        unsafe { &mut (*self.0).entity }
    }
}
