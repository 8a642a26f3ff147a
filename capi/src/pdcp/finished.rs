//! The received packets that an engine keeps until the caller collects them.
//!
//! A queue and no callback, so that the caller can answer a message, or free its entity, while it
//! handles it.

#![allow(
    clippy::vec_box,
    reason = "the boxes pass between here and the entities"
)]

use std::collections::VecDeque;
use std::mem::MaybeUninit;
use std::ptr;

use upsec_dataplane::pdcp::Outcome;

use super::entity::upsec_pdcp_t;
use super::packet::{Incoming, upsec_packet_t};
use crate::status::upsec_status_t::{self, *};

/// How many packets may wait before no more are taken in.
pub(super) const MAX_WAITING: usize = 1 << 16;

#[derive(Default)]
pub(crate) struct Finished(VecDeque<Box<upsec_packet_t>>);

impl Finished {
    pub(super) fn is_full(&self) -> bool {
        self.0.len() >= MAX_WAITING
    }

    #[inline(always)]
    pub(super) fn push(&mut self, outcome: Outcome<Incoming>) {
        match outcome {
            Outcome::Delivered(it) => {
                let mut sdu = it.sdu.into_packet();
                sdu.count = it.count;
                sdu.status.write(UPSEC_OK);
                sdu.was_ciphered.write(it.cipher.is_some());
                sdu.was_verified.write(it.integrity.is_some());
                self.0.push_back(sdu);
            }
            Outcome::StatusReport(pdu) => self.push_other(pdu.into_packet(), UPSEC_STATUS_REPORT),
            Outcome::Dropped(pdu, reason) => self.push_other(pdu.into_packet(), reason.into()),
        }
    }

    /// Takes a packet that is not delivered.
    #[cold]
    pub(super) fn push_other(&mut self, mut packet: Box<upsec_packet_t>, status: upsec_status_t) {
        packet.status.write(status);
        packet.was_ciphered.write(false);
        packet.was_verified.write(false);
        self.0.push_back(packet);
    }

    /// Moves the oldest packets to the start of `places`, and says how many.
    pub(super) fn take(
        &mut self,
        places: &mut [MaybeUninit<upsec_packet_t>],
        spare: &mut Spare,
    ) -> usize {
        let taken = places.len().min(self.0.len());
        for (place, packet) in places.iter_mut().zip(&self.0) {
            place.write(**packet);
        }
        spare.0.extend(self.0.drain(..taken));
        spare.0.truncate(MAX_WAITING);
        taken
    }

    /// Leaves no pointer to an entity that is about to be freed.
    pub(super) fn forget(&mut self, entity: &upsec_pdcp_t) {
        let its = self.0.iter_mut().filter(|it| ptr::eq(it.entity, entity));
        its.for_each(|it| it.entity = ptr::null_mut());
    }
}

/// The boxes of collected packets, so that steady traffic allocates nothing.
#[derive(Default)]
pub(crate) struct Spare(Vec<Box<upsec_packet_t>>);

impl Spare {
    #[inline(always)]
    pub(super) fn copy_of(&mut self, packet: &upsec_packet_t) -> Box<upsec_packet_t> {
        let mut copy = self.0.pop().unwrap_or_else(|| Box::new(*packet));
        *copy = *packet;
        copy
    }
}
