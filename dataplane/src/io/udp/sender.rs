//! Sending with `sendmmsg` and GSO.

use std::io::{self, IoSlice};
use std::mem;
use std::os::fd::{AsRawFd, BorrowedFd};

use arrayvec::ArrayVec;
use socket2::SockAddr;

use super::port::UDP_SEGMENT;
use crate::buffer::Packet;
use crate::io::sys::check;
use crate::pdcp::BURST;

const MAX_PACKETS_PER_CALL: usize = 2 * BURST;

/// The limits of a GSO batch in every kernel.
const MAX_SEGMENTS: usize = 64;
const MAX_BATCH_LEN: usize = 65_507;

#[derive(Debug)]
pub(super) struct Sender {
    /// Only shorter packets are sent in batches. It falls when a path refuses one.
    segments_below: usize,
}

/// Packets that leave as one message.
struct Batch {
    peer: SockAddr,
    packets: usize,
    control: SegmentLen,
}

#[repr(C)]
struct SegmentLen {
    header: libc::cmsghdr,
    value: u16,
}

impl Sender {
    pub(super) fn new(gso: bool) -> Self {
        let segments_below = if gso { MAX_BATCH_LEN } else { 0 };
        Self { segments_below }
    }

    pub(super) fn send(&mut self, socket: BorrowedFd<'_>, packets: &mut Vec<Packet>) {
        // Those before `refused` stay, and those from there to `next` have left.
        let (mut refused, mut next) = (0, 0);
        while next < packets.len() {
            let rest = &packets[next..packets.len().min(next + MAX_PACKETS_PER_CALL)];
            match self.send_some(socket, rest) {
                Ok(sent) => next += sent,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(error) if self.blames_gso(&error, rest) => self.segments_below = rest[0].len(),
                Err(_) => {
                    packets.swap(refused, next);
                    (refused, next) = (refused + 1, next + 1);
                }
            }
        }
        packets.drain(refused..next);
    }

    /// Returns how many of the first packets have left, or why the very first has not.
    fn send_some(&self, socket: BorrowedFd<'_>, packets: &[Packet]) -> io::Result<usize> {
        let mut slices = ArrayVec::<_, MAX_PACKETS_PER_CALL>::new();
        slices.extend(packets.iter().map(|packet| IoSlice::new(packet)));

        let mut batches = ArrayVec::<_, MAX_PACKETS_PER_CALL>::new();
        let mut rest = packets;
        while let Some(first) = rest.first() {
            let count = self.batch_len(rest);
            batches.push(Batch::new(first, count));
            rest = &rest[count..];
        }

        let mut headers = ArrayVec::<_, MAX_PACKETS_PER_CALL>::new();
        let mut rest = &slices[..];
        for batch in &batches {
            headers.push(batch.header(rest));
            rest = &rest[batch.packets..];
        }

        let (socket, count) = (socket.as_raw_fd(), headers.len() as u32);
        // SAFETY: the headers point into `slices` and `batches`, which the kernel only reads.
        let sent = check(unsafe { libc::sendmmsg(socket, headers.as_mut_ptr(), count, 0) })?;
        Ok(batches[..sent as usize].iter().map(|it| it.packets).sum())
    }

    /// How many of the first packets make a batch: one peer, and one length but for a shorter last.
    fn batch_len(&self, packets: &[Packet]) -> usize {
        let (first, len) = (&packets[0], packets[0].len());
        if !(1..self.segments_below).contains(&len) {
            return 1;
        }
        let follows = |pair: &&[Packet]| {
            pair[0].len() == len && (1..=len).contains(&pair[1].len()) && pair[1].peer == first.peer
        };
        let most = MAX_SEGMENTS.min(MAX_BATCH_LEN / len);
        1 + packets
            .windows(2)
            .take(most - 1)
            .take_while(follows)
            .count()
    }

    /// GSO cannot fragment a segment that is above the path's MTU, and some devices have none.
    fn blames_gso(&self, error: &io::Error, packets: &[Packet]) -> bool {
        let errno = error.raw_os_error();
        matches!(errno, Some(libc::EMSGSIZE | libc::EINVAL | libc::EIO))
            && self.batch_len(packets) > 1
            // Anyone can provoke replies to port 0, which is invalid for another reason.
            && packets[0].peer().port() != 0
    }
}

impl Batch {
    fn new(first: &Packet, packets: usize) -> Self {
        // SAFETY: this C structure may be all zeros.
        let mut control: SegmentLen = unsafe { mem::zeroed() };
        control.header.cmsg_level = libc::SOL_UDP;
        control.header.cmsg_type = UDP_SEGMENT;
        control.header.cmsg_len = (mem::offset_of!(SegmentLen, value) + size_of::<u16>()) as _;
        control.value = first.len() as u16;
        Self {
            peer: first.peer().into(),
            packets,
            control,
        }
    }

    /// The message for this batch, whose packets are the first of `slices`.
    fn header(&self, slices: &[IoSlice<'_>]) -> libc::mmsghdr {
        // SAFETY: this C structure may be all zeros.
        let mut header: libc::mmsghdr = unsafe { mem::zeroed() };
        let message = &mut header.msg_hdr;
        message.msg_name = self.peer.as_ptr().cast_mut().cast();
        message.msg_namelen = self.peer.len();
        message.msg_iov = slices.as_ptr().cast_mut().cast();
        message.msg_iovlen = self.packets as _;
        if self.packets > 1 {
            message.msg_control = (&raw const self.control).cast_mut().cast();
            message.msg_controllen = size_of::<SegmentLen>() as _;
        }
        header
    }
}
