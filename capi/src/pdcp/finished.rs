//! The received packets that an engine keeps until the caller collects them.
//!
//! A queue and no callback, so that the caller can answer a message, or free its entity, while it
//! handles it.

use std::collections::VecDeque;
use std::mem::MaybeUninit;
use std::ptr;

use upsec_dataplane::pdcp::Outcome;

use super::entity::upsec_pdcp_t;
use super::packet::{Held, upsec_packet_t};
use crate::status::upsec_status_t::{self, *};

#[derive(Default)]
pub(crate) struct Finished(VecDeque<upsec_packet_t>);

impl Finished {
    /// Whether so many wait that no more should be taken in.
    pub(super) fn is_full(&self) -> bool {
        self.0.len() >= 1 << 16
    }

    #[inline(always)]
    pub(super) fn push(&mut self, outcome: Outcome<Held<upsec_packet_t>>) {
        match outcome {
            Outcome::Delivered(it) => self.0.push_back(upsec_packet_t {
                count: it.count,
                status: MaybeUninit::new(UPSEC_OK),
                was_ciphered: MaybeUninit::new(it.cipher.is_some()),
                was_verified: MaybeUninit::new(it.integrity.is_some()),
                ..it.sdu.into_packet()
            }),
            Outcome::StatusReport(pdu) => self.push_other(pdu.into_packet(), UPSEC_STATUS_REPORT),
            Outcome::Dropped(pdu, reason) => self.push_other(pdu.into_packet(), reason.into()),
        }
    }

    /// Takes a packet that is not delivered.
    #[cold]
    pub(super) fn push_other(&mut self, packet: upsec_packet_t, status: upsec_status_t) {
        self.0.push_back(upsec_packet_t {
            count: 0,
            status: MaybeUninit::new(status),
            was_ciphered: MaybeUninit::new(false),
            was_verified: MaybeUninit::new(false),
            ..packet
        });
    }

    /// Moves the oldest packets to the start of `places`, and says how many.
    pub(super) fn take(&mut self, places: &mut [MaybeUninit<upsec_packet_t>]) -> usize {
        let (first, second) = self.0.as_slices();
        let mut taken = 0;
        for part in [first, second] {
            let len = part.len().min(places.len() - taken);
            places[taken..][..len].write_copy_of_slice(&part[..len]);
            taken += len;
        }
        self.0.drain(..taken);
        taken
    }

    /// Leaves no pointer to an entity that is about to be freed.
    pub(super) fn forget(&mut self, entity: &upsec_pdcp_t) {
        let its = self.0.iter_mut().filter(|it| ptr::eq(it.entity, entity));
        its.for_each(|it| it.entity = ptr::null_mut());
    }
}
