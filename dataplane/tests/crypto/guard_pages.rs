//! No kernel reads or writes outside its packet: each PDU touches a page that faults.

#![allow(unsafe_code)]

use fastrand::Rng;

use crate::case::*;

/// A multiple of every page size in use.
const PAGE: usize = 1 << 16;
const CANARY: u8 = 0xcc;

/// Accessible memory between two inaccessible pages.
struct Guarded(*mut u8);

impl Guarded {
    fn new() -> Self {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a fresh mapping, of which only the middle third is opened.
        unsafe {
            let start = libc::mmap(
                std::ptr::null_mut(),
                3 * PAGE,
                libc::PROT_NONE,
                flags,
                -1,
                0,
            );
            assert_ne!(start, libc::MAP_FAILED);
            let middle = start.byte_add(PAGE);
            assert_eq!(
                libc::mprotect(middle, PAGE, libc::PROT_READ | libc::PROT_WRITE),
                0
            );
            Self(middle.cast())
        }
    }

    fn bytes(&mut self) -> &mut [u8] {
        // SAFETY: the open third of the mapping, borrowed through its only owner.
        unsafe { std::slice::from_raw_parts_mut(self.0, PAGE) }
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        // SAFETY: the whole mapping of `new`, to which no borrow is left.
        unsafe { libc::munmap(self.0.sub(PAGE).cast(), 3 * PAGE) };
    }
}

#[test]
fn pdus_at_either_edge_of_their_memory() {
    const MARGIN: usize = 256;
    let mut random = Rng::with_seed(4);
    let mut pages: Vec<_> = (0..40).map(|_| Guarded::new()).collect();
    for round in 0..600 {
        let algorithms = all_algorithms()[round % 20];
        let at_end = random.bool();
        let cases: Vec<_> = (0..random.usize(1..=pages.len()))
            .map(|_| {
                let len = random.usize(..[24, 140, 700][round % 3]);
                Case::random(&mut random, algorithms, len)
            })
            .collect();
        let suites: Vec<_> = cases.iter().map(Case::suite).collect();

        for mut engine in engines() {
            let (mut jobs, mut margins) = (Vec::new(), Vec::new());
            for ((case, suite), page) in cases.iter().zip(&suites).zip(&mut pages) {
                let input = case.input();
                let (pdu, margin) = if at_end {
                    let (before, pdu) = page.bytes().split_at_mut(PAGE - input.len());
                    (pdu, before.last_chunk_mut::<MARGIN>().unwrap())
                } else {
                    let (pdu, after) = page.bytes().split_at_mut(input.len());
                    (pdu, after.first_chunk_mut().unwrap())
                };
                pdu.copy_from_slice(&input);
                margin.fill(CANARY);
                jobs.push(case.job(suite, pdu));
                margins.push(margin);
            }
            engine.protect(&mut jobs);
            engine.unprotect(&mut jobs);
            for ((case, job), margin) in cases.iter().zip(&jobs).zip(margins) {
                assert!(job.is_accepted() && job.pdu().starts_with(&case.plain));
                assert_eq!(*margin, [CANARY; MARGIN], "{}: {case:?}", engine.backend());
            }
        }
    }
}
