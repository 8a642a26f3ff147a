//! Writing whole lines past the cache, for data that would only push more useful lines out of it.

use std::marker::PhantomData;

use super::memory::CACHE_LINE;

pub(super) type Bytes = [u8; CACHE_LINE];

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct Line(pub(super) Bytes);

impl Line {
    /// Copies `before` and then `last` into a ring of a power of two lines, from `start` on.
    #[inline(always)]
    pub(super) fn write(
        ring: &mut [Self],
        start: usize,
        before: &[Bytes],
        last: &Bytes,
        copy: impl Fn(&mut Self, &Bytes),
    ) {
        let Some(mask) = ring.len().checked_sub(1) else {
            return;
        };
        for (at, bytes) in (start..).zip(before) {
            copy(&mut ring[at & mask], bytes);
        }
        copy(&mut ring[(start + before.len()) & mask], last);
    }
}

/// While it lives, writes may go past the cache. Its end makes them visible to other threads.
#[derive(Default)]
pub(crate) struct Streaming(PhantomData<*const ()>);

impl Streaming {
    /// [`Line::write`], past the cache where that is quicker. Call [`fence`] before reading.
    #[inline(always)]
    pub(super) fn write(&self, ring: &mut [Line], start: usize, before: &[Bytes], last: &Bytes) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx") {
            // SAFETY: the CPU has AVX.
            return unsafe { write_with_avx(ring, start, before, last) };
        }
        Line::write(ring, start, before, last, |to, from| to.0 = *from);
    }
}

impl Drop for Streaming {
    #[inline]
    fn drop(&mut self) {
        fence();
    }
}

/// SSE2 could stream too, but on AMD its narrower stores take two to three times as long.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx")]
fn write_with_avx(ring: &mut [Line], start: usize, before: &[Bytes], last: &Bytes) {
    use std::arch::x86_64::{__m256i, _mm256_loadu_si256, _mm256_stream_si256};
    Line::write(ring, start, before, last, |to, from| {
        let (to, from) = (
            to.0.as_mut_ptr().cast::<__m256i>(),
            from.as_ptr().cast::<__m256i>(),
        );
        // SAFETY: both are a line long, and `to` is aligned. A fence comes before the ring is read
        // or moved, and when the `Streaming` ends.
        unsafe {
            let halves = [_mm256_loadu_si256(from), _mm256_loadu_si256(from.add(1))];
            _mm256_stream_si256(to, halves[0]);
            _mm256_stream_si256(to.add(1), halves[1]);
        }
    });
}

#[inline(always)]
pub(super) fn fence() {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE.
    unsafe {
        std::arch::x86_64::_mm_sfence();
    }
}
