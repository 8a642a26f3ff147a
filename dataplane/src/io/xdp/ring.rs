//! A ring that an AF_XDP socket shares with the kernel.

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicU32, Ordering};

/// Where a ring's parts lie in its mapping: `struct xdp_ring_offset`.
pub(super) type Offsets = [u64; 4];

/// We are either its one producer or its one consumer.
#[derive(Debug)]
pub(super) struct Ring<T> {
    mapping: NonNull<[u8]>,
    producer: NonNull<AtomicU32>,
    consumer: NonNull<AtomicU32>,
    entries: NonNull<T>,
    flags: NonNull<AtomicU32>,
    /// A power of two.
    capacity: u32,
}

// SAFETY: the ring owns its mapping, which belongs to no thread.
unsafe impl<T: Send> Send for Ring<T> {}

impl<T: Copy> Ring<T> {
    /// # Safety
    ///
    /// `socket` must have a ring of `capacity` entries of `T` at `page_offset`, laid out as `offsets`
    /// says, that is not mapped yet.
    pub(super) unsafe fn map(
        socket: impl AsFd,
        page_offset: u64,
        offsets: Offsets,
        capacity: u32,
    ) -> io::Result<Self> {
        let [producer, consumer, entries, flags] = offsets.map(|offset| offset as usize);
        let len = entries + capacity as usize * size_of::<T>();
        let (socket, page_offset) = (socket.as_fd().as_raw_fd(), page_offset as libc::off_t);
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let sharing = libc::MAP_SHARED | libc::MAP_POPULATE;
        // SAFETY: a mapping at an address of the kernel's choice aliases nothing.
        let start =
            unsafe { libc::mmap(ptr::null_mut(), len, access, sharing, socket, page_offset) };
        let start = NonNull::new(start.cast::<u8>())
            .filter(|_| start != libc::MAP_FAILED)
            .ok_or_else(io::Error::last_os_error)?;
        // SAFETY: the caller vouches that the offsets lie in the mapping.
        let at = |offset| unsafe { start.add(offset) };
        Ok(Self {
            mapping: NonNull::slice_from_raw_parts(start, len),
            producer: at(producer).cast(),
            consumer: at(consumer).cast(),
            entries: at(entries).cast(),
            flags: at(flags).cast(),
            capacity,
        })
    }

    /// As the producer: adds entries until they end or the ring is full.
    pub(super) fn produce(&mut self, entries: impl IntoIterator<Item = T>) {
        let mut next = self.word(self.producer).load(Ordering::Relaxed);
        for entry in entries.into_iter().take(self.room()) {
            // SAFETY: the kernel has consumed this slot, and does not look at it until it is published.
            unsafe { self.slot(next).write(entry) };
            next = next.wrapping_add(1);
        }
        self.word(self.producer).store(next, Ordering::Release);
    }

    /// As the consumer: passes up to `most` entries to `take`.
    pub(super) fn consume(&mut self, most: usize, mut take: impl FnMut(T)) {
        let mut next = self.word(self.consumer).load(Ordering::Relaxed);
        for _ in 0..self.len().min(most) {
            // SAFETY: the kernel has published this slot, and leaves it alone until it is given back.
            take(unsafe { self.slot(next).read() });
            next = next.wrapping_add(1);
        }
        self.word(self.consumer).store(next, Ordering::Release);
    }

    pub(super) fn len(&self) -> usize {
        let [produced, consumed] =
            [self.producer, self.consumer].map(|word| self.word(word).load(Ordering::Acquire));
        produced.wrapping_sub(consumed) as usize
    }

    pub(super) fn room(&self) -> usize {
        self.capacity as usize - self.len()
    }

    /// Whether the kernel waits for a system call before it looks at this ring again.
    pub(super) fn needs_wakeup(&self) -> bool {
        self.word(self.flags).load(Ordering::Acquire) & libc::XDP_RING_NEED_WAKEUP != 0
    }

    fn word(&self, word: NonNull<AtomicU32>) -> &AtomicU32 {
        // SAFETY: it is one of our fields, which point into the mapping.
        unsafe { word.as_ref() }
    }

    fn slot(&self, index: u32) -> NonNull<T> {
        // SAFETY: the mapping holds `capacity` entries.
        unsafe { self.entries.add((index & (self.capacity - 1)) as usize) }
    }
}

impl<T> Drop for Ring<T> {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `map` made.
        unsafe { libc::munmap(self.mapping.as_ptr().cast(), self.mapping.len()) };
    }
}
