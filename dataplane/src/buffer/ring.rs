//! A queue of byte strings that are written once and seldom read.

use super::memory::{CACHE_LINE, prefetch};
use super::streaming::{Line, Streaming, fence};

const PAGE: usize = 4096;

/// Each string starts a cache line, so that it can be written past the cache. A position counts
/// the lines that were ever stored.
///
/// The last line of a string holds its last 64 bytes, which may repeat some of the line before.
#[derive(Debug, Default)]
pub(crate) struct ByteRing {
    /// None, or a power of two.
    lines: Box<[Line]>,
    head: u32,
    tail: u32,
}

impl ByteRing {
    /// The bytes in use.
    #[inline]
    pub(crate) fn size(&self) -> usize {
        self.tail.wrapping_sub(self.head) as usize * CACHE_LINE
    }

    /// Returns the position of the string.
    #[inline(always)]
    pub(crate) fn push(&mut self, bytes: &[u8], streaming: Option<&Streaming>) -> u32 {
        if self.size() + bytes.len() > self.lines.len() * CACHE_LINE {
            self.resize(self.size() + bytes.len());
        }
        let (position, count) = (self.tail, bytes.len().div_ceil(CACHE_LINE));
        let mut short;
        let (before, last) = match bytes.last_chunk() {
            Some(last) => (&bytes.as_chunks().0[..count - 1], last),
            None if bytes.is_empty() => return position,
            None => {
                short = [0; CACHE_LINE];
                short[CACHE_LINE - bytes.len()..].copy_from_slice(bytes);
                (&[][..], &short)
            }
        };
        let start = self.index(position);
        match streaming {
            Some(streaming) => streaming.write(&mut self.lines, start, before, last),
            None => Line::write(&mut self.lines, start, before, last, |to, from| {
                to.0 = *from
            }),
        }
        self.tail = position.wrapping_add(count as u32);
        position
    }

    /// Starts to translate the addresses of the next string, by loading lines of its pages that it
    /// will not write.
    #[inline]
    pub(crate) fn prefetch_pages(&self, len: usize) {
        let line = |offset: usize| {
            let index = self.index(self.tail.wrapping_add((offset / CACHE_LINE) as u32));
            self.lines.as_ptr().wrapping_add(index)
        };
        prefetch(line(0).map_addr(|it| it & !(PAGE - 1)));
        if line(0).addr() / PAGE != line(len).addr() / PAGE {
            prefetch(line(len).map_addr(|it| it | (PAGE - 1)));
        }
    }

    pub(crate) fn get(&self, position: u32, len: usize) -> Vec<u8> {
        fence();
        let mut bytes = Vec::with_capacity(len);
        for offset in 0..len.div_ceil(CACHE_LINE) as u32 {
            let line = &self.lines[self.index(position.wrapping_add(offset))].0;
            bytes.extend_from_slice(&line[CACHE_LINE.saturating_sub(len - bytes.len())..]);
        }
        bytes
    }

    /// Frees all before `position`, or without one everything.
    #[inline]
    pub(crate) fn free_before(&mut self, position: Option<u32>) {
        self.head = position.unwrap_or(self.tail);
    }

    /// Gives memory back if three quarters of it are unused.
    pub(crate) fn trim(&mut self) {
        if 4 * self.size() < self.lines.len() * CACHE_LINE {
            self.resize(self.size());
        }
    }

    #[inline(always)]
    fn index(&self, position: u32) -> usize {
        position as usize & self.lines.len().saturating_sub(1)
    }

    #[cold]
    fn resize(&mut self, size: usize) {
        fence();
        let len = if size > 0 {
            size.div_ceil(CACHE_LINE).next_power_of_two()
        } else {
            0
        };
        let mut lines: Box<[Line]> = vec![Line([0; CACHE_LINE]); len].into();
        for at in
            (0..self.tail.wrapping_sub(self.head)).map(|it| self.head.wrapping_add(it) as usize)
        {
            lines[at & (len - 1)] = self.lines[at & (self.lines.len() - 1)];
        }
        self.lines = lines;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;

    #[test]
    fn it_agrees_with_a_queue_of_vectors_also_where_positions_wrap() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut ring, mut model) = (ByteRing::default(), VecDeque::new());
        (ring.head, ring.tail) = (u32::MAX - 500, u32::MAX - 500);
        for _ in 0..3000 {
            let bytes = Vec::from_iter((0..random.usize(..200)).map(|_| random.u8(..)));
            let streaming = random.bool().then(Streaming::default);
            model.push_back((ring.push(&bytes, streaming.as_ref()), bytes));
            if random.u8(..8) == 0 {
                model.drain(..random.usize(..=model.len()));
                ring.free_before(model.front().map(|it| it.0));
                ring.trim();
                assert!(ring.lines.len() * CACHE_LINE <= 4 * ring.size());
            }
            for (position, bytes) in &model {
                assert_eq!(ring.get(*position, bytes.len()), &bytes[..]);
            }
        }
    }
}
