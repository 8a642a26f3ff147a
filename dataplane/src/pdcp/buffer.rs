//! The caller's buffers.

use std::ops::{Deref, DerefMut, Range};

use crate::buffer::Packet;

/// Bytes that can grow and shrink at both ends: an SDU that becomes a PDU in place, or the reverse.
///
/// Implemented for [`InPlace`], [`Packet`] and, at the cost of moving its bytes, `Vec<u8>`.
pub trait Buffer: DerefMut<Target = [u8]> {
    /// Adds bytes of any value at both ends. Without room, changes nothing and returns false.
    fn grow(&mut self, front: usize, back: usize) -> bool;

    /// Removes bytes from both ends; never more than there are.
    fn shrink(&mut self, front: usize, back: usize);
}

/// A packet somewhere inside the caller's slice. The rest of the slice is its room to grow.
#[derive(Debug)]
pub struct InPlace<'a> {
    memory: &'a mut [u8],
    data: Range<usize>,
}

impl<'a> InPlace<'a> {
    /// The packet at `data`. `None` unless that lies inside `memory`.
    #[inline]
    pub fn new(memory: &'a mut [u8], data: Range<usize>) -> Option<Self> {
        memory.get(data.clone())?;
        Some(Self { memory, data })
    }

    /// Where the packet now lies in the slice.
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.data.clone()
    }
}

impl Deref for InPlace<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.memory[self.range()]
    }
}

impl DerefMut for InPlace<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.memory[self.data.clone()]
    }
}

impl Buffer for InPlace<'_> {
    #[inline]
    fn grow(&mut self, front: usize, back: usize) -> bool {
        let fits = front <= self.data.start && back <= self.memory.len() - self.data.end;
        if fits {
            self.data = self.data.start - front..self.data.end + back;
        }
        fits
    }

    #[inline]
    fn shrink(&mut self, front: usize, back: usize) {
        self.data.start += front.min(self.data.len());
        self.data.end -= back.min(self.data.len());
    }
}

impl Buffer for Packet {
    #[inline]
    fn grow(&mut self, front: usize, back: usize) -> bool {
        back <= self.tailroom() && self.prepend(front).is_some() && self.append(back).is_some()
    }

    #[inline]
    fn shrink(&mut self, front: usize, back: usize) {
        self.trim_front(front);
        self.truncate(self.len().saturating_sub(back));
    }
}

impl Buffer for Vec<u8> {
    fn grow(&mut self, front: usize, back: usize) -> bool {
        let len = self.len();
        self.resize(front + len + back, 0);
        self.copy_within(..len, front);
        true
    }

    fn shrink(&mut self, front: usize, back: usize) {
        self.truncate(self.len().saturating_sub(back));
        self.drain(..front.min(self.len()));
    }
}
