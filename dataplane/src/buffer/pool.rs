//! Equal buffers in one contiguous region.

use std::io;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use crossbeam::utils::CachePadded;

use super::memory::{CACHE_LINE, Region};
use super::{HEADROOM, Packet, TAILROOM};

const MAX_FRAME_LEN: usize = 1 << 20;

/// A fixed number of packet buffers. Clones share them; any thread may take and return them.
///
/// The buffers lie in one page-aligned region, on huge pages where the kernel grants them, and
/// take up RAM only once they have been used.
#[derive(Clone, Debug)]
pub struct Pool(Arc<Frames>);

impl Pool {
    /// A pool of `buffers` buffers, each for a packet of up to `max_len` bytes.
    pub fn new(buffers: usize, max_len: usize) -> io::Result<Self> {
        // An odd number of lines spreads the packets' headers over all sets of the cache.
        let lines = max_len
            .saturating_add(HEADROOM + TAILROOM)
            .div_ceil(CACHE_LINE)
            | 1;
        Self::with_frame_len(buffers, lines.saturating_mul(CACHE_LINE))
    }

    /// A pool whose buffers are exactly `frame_len` bytes apart, as an AF_XDP UMEM needs.
    pub(crate) fn with_frame_len(buffers: usize, frame_len: usize) -> io::Result<Self> {
        let invalid = |message| Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        if !(HEADROOM + TAILROOM..=MAX_FRAME_LEN).contains(&frame_len) {
            return invalid("a packet buffer must have between 128 bytes and 1 MiB");
        }
        let Ok(count @ 1..) = u32::try_from(buffers) else {
            return invalid("a pool must have at least one buffer, and fewer than 2^32");
        };
        Ok(Self(Arc::new(Frames {
            region: Region::map(buffers.saturating_mul(frame_len))?,
            frame_len,
            free: FreeList::full(count),
        })))
    }

    /// An empty packet, unless all buffers are in use.
    #[inline]
    pub fn take(&self) -> Option<Packet> {
        let frame = self.0.free.pop()? as usize;
        // SAFETY: the frame was on the free list, so nobody else has it.
        Some(unsafe { self.packet_in(frame, HEADROOM, 0) })
    }

    /// A packet with a copy of `bytes`, unless all buffers are in use or too small.
    #[inline]
    pub fn copy_of(&self, bytes: &[u8]) -> Option<Packet> {
        let mut packet = self.take()?;
        packet.refill(bytes).then_some(packet)
    }

    /// The number of buffers, free or not.
    pub fn buffers(&self) -> usize {
        self.0.free.next.len()
    }

    /// The longest packet that fits a buffer.
    pub fn max_len(&self) -> usize {
        self.0.frame_len - HEADROOM - TAILROOM
    }

    /// # Safety
    ///
    /// `frame` must exist and have no other user, and `start + len` must not exceed it.
    #[inline]
    unsafe fn packet_in(&self, frame: usize, start: usize, len: usize) -> Packet {
        let frame_len = self.0.frame_len;
        // SAFETY: the frame lies inside the region, which the packet keeps alive.
        unsafe {
            let base = self.0.region.bytes().cast::<u8>().add(frame * frame_len);
            let buffer = NonNull::slice_from_raw_parts(base, frame_len);
            Packet::from_buffer(buffer, start..start + len, Some(Arc::clone(&self.0)))
        }
    }
}

/// Lending buffers to AF_XDP.
#[cfg_attr(not(all(feature = "xdp", target_os = "linux")), allow(dead_code))]
impl Pool {
    /// The memory of all buffers, to register with a device or the kernel.
    pub(crate) fn region(&self) -> NonNull<[u8]> {
        self.0.region.bytes()
    }

    /// Hands a packet's buffer to a device: returns the offset of its first byte in
    /// [`region`](Self::region), or the packet if it is not of this pool. The buffer stays out of
    /// the pool until [`reclaim`](Self::reclaim).
    #[inline]
    pub(crate) fn lend(&self, packet: Packet) -> Result<usize, Packet> {
        let address = packet.as_ptr().addr();
        packet.forget_if_from(&self.0)?;
        Ok(address - self.region().addr().get())
    }

    /// Takes a lent buffer back, as the packet of `len` bytes at `offset` in the region. The packet
    /// is cut off where its buffer ends.
    ///
    /// # Safety
    ///
    /// `offset` must lie in a buffer that this pool has lent, that has not been reclaimed since,
    /// and that the device no longer reads or writes.
    #[inline]
    pub(crate) unsafe fn reclaim(&self, offset: usize, len: usize) -> Packet {
        let frame_len = self.0.frame_len;
        let start = offset % frame_len;
        // SAFETY: the caller vouches that the frame is ours alone.
        unsafe { self.packet_in(offset / frame_len, start, len.min(frame_len - start)) }
    }
}

#[derive(Debug)]
pub(super) struct Frames {
    region: Region,
    frame_len: usize,
    free: FreeList,
}

impl Frames {
    pub(super) fn give_back(&self, base: NonNull<u8>) {
        let offset = base.addr().get() - self.region.bytes().addr().get();
        self.free.push((offset / self.frame_len) as u32);
    }
}

/// A lock-free stack of frame numbers. Unlike a queue, it hands out the buffer that is still in
/// the cache, and leaves untouched those that are never needed.
struct FreeList {
    /// The top frame, below a count of changes that tells a frame that left and came back.
    top: CachePadded<AtomicU64>,
    next: Box<[AtomicU32]>,
}

impl FreeList {
    const END: u32 = u32::MAX;

    fn full(count: u32) -> Self {
        Self {
            top: CachePadded::new(AtomicU64::new(0)),
            next: (1..count).chain([Self::END]).map(AtomicU32::new).collect(),
        }
    }

    #[inline]
    fn pop(&self) -> Option<u32> {
        self.replace_top(|top| Some(self.next.get(top as usize)?.load(Ordering::Relaxed)))
    }

    #[inline]
    fn push(&self, frame: u32) {
        self.replace_top(|top| {
            self.next[frame as usize].store(top, Ordering::Relaxed);
            Some(frame)
        });
    }

    #[inline]
    fn replace_top(&self, new_top: impl Fn(u32) -> Option<u32>) -> Option<u32> {
        let update = |old: u64| Some(((old >> 32) + 1) << 32 | u64::from(new_top(old as u32)?));
        let old = self
            .top
            .fetch_update(Ordering::AcqRel, Ordering::Acquire, update);
        old.ok().map(|old| old as u32)
    }
}

impl std::fmt::Debug for FreeList {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} frames", self.next.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_pool_refuses_until_a_packet_is_dropped() {
        let pool = Pool::new(2, 100).unwrap();
        let (first, _second) = (pool.take().unwrap(), pool.take().unwrap());
        assert!(pool.take().is_none());
        drop(first);
        assert!(pool.copy_of(&vec![0; pool.max_len() + 1]).is_none());
        assert!(pool.copy_of(&vec![0; pool.max_len()]).is_some());
    }

    #[test]
    fn impossible_sizes_are_errors() {
        for (buffers, max_len) in [(0, 100), (1, usize::MAX), (usize::MAX, 100)] {
            assert!(Pool::new(buffers, max_len).is_err());
        }
    }

    #[test]
    fn a_lent_buffer_is_out_of_the_pool_until_it_is_reclaimed() {
        let pool = Pool::with_frame_len(1, 2048).unwrap();
        assert!(pool.lend(Packet::new(b"foreign")).is_err());
        let offset = pool.lend(pool.copy_of(b"data").unwrap()).unwrap();
        assert_eq!(offset, HEADROOM);
        assert!(pool.take().is_none());
        // SAFETY: lent just above, to nobody.
        assert_eq!(&unsafe { pool.reclaim(offset + 1, 3) }[..], b"ata");
        assert!(pool.take().is_some());
    }

    #[test]
    fn threads_never_share_a_buffer() {
        let pool = Pool::new(3, 8).unwrap();
        std::thread::scope(|scope| {
            for thread in 0..4 {
                let pool = &pool;
                scope.spawn(move || {
                    for _ in 0..20_000 {
                        let held = [pool.copy_of(&[thread; 8]), pool.copy_of(&[!thread; 8])];
                        for (packet, byte) in held.iter().zip([thread, !thread]) {
                            assert!(packet.as_ref().is_none_or(|it| it[..] == [byte; 8]));
                        }
                    }
                });
            }
        });
        let all: Vec<_> = std::iter::from_fn(|| pool.take()).take(9).collect();
        assert_eq!(all.len(), 3);
    }
}
