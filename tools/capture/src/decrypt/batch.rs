//! The PDUs that the reading thread gathers for the one that opens them.

use std::ops::Range;
use std::sync::Arc;

use super::output::Message;
use super::pdu::{Layout, Origin, Pdu, RadioStream};
use crate::follow::Moment;

/// A batch is full at a multiple of this many PDUs, and a search from a failed PDU looks ahead as
/// far as the next multiple. So what it finds does not depend on the size of batches.
pub(super) const STRETCH_LEN: usize = 64;
/// Enough to fill the lanes of each algorithm, and little enough to stay in the cache.
const FULL_LEN: usize = 16 * STRETCH_LEN;
const FULL_BYTES: usize = 256 << 10;

#[derive(Default)]
pub(super) struct Batch {
    pdus: Vec<Kept>,
    bytes: Vec<u8>,
    /// It follows the PDUs, and so ends the batch.
    pub(super) message: Option<Message>,
}

/// A [`Pdu`] that borrows nothing.
struct Kept {
    at: Moment,
    origin: Origin,
    layout: Layout,
    radio: Option<Arc<RadioStream>>,
    bytes: Range<usize>,
}

impl Batch {
    #[inline]
    pub(super) fn push(&mut self, pdu: &Pdu<'_>) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(pdu.bytes);
        self.pdus.push(Kept {
            at: pdu.at,
            origin: pdu.origin,
            layout: pdu.layout,
            radio: pdu.radio.cloned(),
            bytes: start..self.bytes.len(),
        });
    }

    pub(super) fn is_full(&self) -> bool {
        let is_large = self.pdus.len() >= FULL_LEN || self.bytes.len() >= FULL_BYTES;
        is_large && self.pdus.len().is_multiple_of(STRETCH_LEN) || self.message.is_some()
    }

    pub(super) fn pdus(&self) -> impl ExactSizeIterator<Item = Pdu<'_>> {
        self.pdus.iter().map(|it| Pdu {
            at: it.at,
            origin: it.origin,
            layout: it.layout,
            radio: it.radio.as_ref(),
            bytes: &self.bytes[it.bytes.clone()],
        })
    }

    pub(super) fn clear(&mut self) {
        self.pdus.clear();
        self.bytes.clear();
        self.message = None;
    }
}
