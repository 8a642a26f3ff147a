//! One AF_XDP socket. Each call that takes a [`Umem`] must get the one that it was bound with.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;
use std::{io, iter, mem, thread};

use libc::SOL_XDP;
use socket2::{Domain, Socket, Type};

use super::frame::ETHERNET_LEN;
use super::ring::{Offsets, Ring};
use super::umem::{FRAME_LEN, Umem};
use crate::buffer::{Packet, TAILROOM, prefetch_bytes};
use crate::io::sys::{self, check, context};
use crate::pdcp::BURST;

/// The kernel's `XDP_PACKET_HEADROOM`.
const KERNEL_HEADROOM: usize = 256;

/// The longest IP packet that is sent or received here.
pub(super) const MAX_IP_LEN: usize = FRAME_LEN - KERNEL_HEADROOM - ETHERNET_LEN - TAILROOM;

/// Enough for a frame's usual headers, from Ethernet to PDCP.
const HEADERS_LEN: usize = 128;

const RECEIVE_RING_LEN: u32 = 2048;
const SEND_RING_LEN: u32 = 1024;

/// `struct xdp_desc`.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
struct Descriptor {
    offset: u64,
    len: u32,
    options: u32,
}

#[derive(Debug)]
pub(super) struct XdpSocket {
    socket: Socket,
    /// Empty frames go to the kernel, and come back with a packet.
    fill: Ring<u64>,
    received: Ring<Descriptor>,
    /// Packets go to the kernel, and come back as empty frames.
    to_send: Ring<Descriptor>,
    completed: Ring<u64>,
    /// What the next flush puts into `to_send`, all at once.
    queued: Vec<Descriptor>,
    /// The room in `to_send` after the last flush. It can only have grown.
    known_room: usize,
}

impl XdpSocket {
    /// A socket on one queue. It shares `umem` with `sibling`, so that forwarding copies nothing.
    pub(super) fn bind(
        umem: &mut Umem,
        sibling: Option<&Self>,
        interface: u32,
        queue: u32,
    ) -> io::Result<Self> {
        let socket = Socket::new(Domain::from(libc::AF_XDP), Type::RAW, None)?;
        socket.set_nonblocking(true)?;
        // SAFETY: this C structure may be all zeros.
        let mut address: libc::sockaddr_xdp = unsafe { mem::zeroed() };
        address.sxdp_family = libc::AF_XDP as u16;
        (address.sxdp_ifindex, address.sxdp_queue_id) = (interface, queue);
        if let Some(sibling) = sibling {
            address.sxdp_flags = libc::XDP_SHARED_UMEM;
            address.sxdp_shared_umem_fd = sibling.socket.as_raw_fd() as u32;
        } else {
            address.sxdp_flags = libc::XDP_USE_NEED_WAKEUP;
            register(&socket, umem).map_err(context("cannot lock the frames in memory"))?;
        }
        let mut socket = Self::with_rings(socket)?;
        socket.refill(umem);
        let action = format!("cannot bind to queue {queue}, and each worker needs its own");
        socket.bind_to(&address).map_err(context(action))?;
        Ok(socket)
    }

    /// Appends a burst of Ethernet frames.
    pub(super) fn receive(&mut self, umem: &mut Umem, frames: &mut Vec<Packet>) {
        self.received
            .consume(BURST, |Descriptor { offset, len, .. }| {
                // SAFETY: the kernel gives back a frame that `refill` lent it.
                let frame = unsafe { umem.take_received(offset, len) };
                // Another core or the card wrote it, so let the burst's cache misses overlap.
                prefetch_bytes(frame.as_ptr(), HEADERS_LEN);
                frames.push(frame);
            });
        self.refill(umem);
        if self.fill.needs_wakeup() {
            // It receives nothing, and only makes the driver look.
            let _ = self.socket.recv(&mut []);
        }
        // A busy-polling worker never waits, and must offer again what the driver has left.
        self.flush(umem);
    }

    /// Queues a packet that `wrap` makes into a frame, or gives it back for want of room. It leaves
    /// at the next [`flush`](Self::flush).
    #[inline]
    pub(super) fn enqueue(
        &mut self,
        umem: &mut Umem,
        mut packet: Packet,
        wrap: impl FnOnce(&mut Packet) -> Option<()>,
    ) -> Result<(), Packet> {
        if self.queued.len() == self.known_room {
            self.flush(umem);
        }
        if self.known_room == 0 || umem.adopt(&mut packet).is_none() || wrap(&mut packet).is_none()
        {
            return Err(packet);
        }
        let len = packet.len() as u32;
        self.queued.push(Descriptor {
            offset: umem.lend(packet)?,
            len,
            options: 0,
        });
        Ok(())
    }

    /// Has the driver send what is queued, for as long as it takes more.
    pub(super) fn flush(&mut self, umem: &mut Umem) {
        self.to_send.produce(self.queued.drain(..));
        let mut waiting_before = usize::MAX;
        loop {
            self.completed.consume(usize::MAX, |offset| {
                // SAFETY: the kernel gives back a frame that `enqueue` lent it.
                unsafe { umem.take_sent(offset) };
            });
            let waiting = self.to_send.len();
            if waiting == 0 || waiting == waiting_before || !self.to_send.needs_wakeup() {
                break;
            }
            // Without zero copy, each call sends 32 frames and then fails with EAGAIN.
            let _ = self.socket.send(&[]);
            waiting_before = waiting;
        }
        self.known_room = self.to_send.room();
    }

    pub(super) fn is_sending(&self) -> bool {
        self.to_send.len() > 0
    }

    pub(super) fn room(&self) -> usize {
        self.to_send.room()
    }

    /// How many frames the kernel has dropped for want of an empty one, or of room in the ring.
    pub(super) fn overflowed(&self) -> u64 {
        let statistics = sys::option(self, SOL_XDP, libc::XDP_STATISTICS);
        let [dropped, _, _, ring_full, _, _]: [u64; 6] = statistics.unwrap_or_default();
        dropped + ring_full
    }

    fn with_rings(socket: Socket) -> io::Result<Self> {
        for (ring, len) in [
            (libc::XDP_UMEM_FILL_RING, RECEIVE_RING_LEN),
            (libc::XDP_RX_RING, RECEIVE_RING_LEN),
            (libc::XDP_TX_RING, SEND_RING_LEN),
            (libc::XDP_UMEM_COMPLETION_RING, SEND_RING_LEN),
        ] {
            sys::set_option(&socket, SOL_XDP, ring, &len)?;
        }
        let [rx, tx, fill, completion]: [Offsets; 4] =
            sys::option(&socket, SOL_XDP, libc::XDP_MMAP_OFFSETS)?;
        let (rx_page, tx_page) = (libc::XDP_PGOFF_RX_RING, libc::XDP_PGOFF_TX_RING);
        let fill_page = libc::XDP_UMEM_PGOFF_FILL_RING;
        let completion_page = libc::XDP_UMEM_PGOFF_COMPLETION_RING;
        // SAFETY: the rings have just been made with these lengths, and the kernel gave the offsets.
        unsafe {
            Ok(Self {
                fill: Ring::map(&socket, fill_page, fill, RECEIVE_RING_LEN)?,
                received: Ring::map(&socket, rx_page as u64, rx, RECEIVE_RING_LEN)?,
                to_send: Ring::map(&socket, tx_page as u64, tx, SEND_RING_LEN)?,
                completed: Ring::map(&socket, completion_page, completion, SEND_RING_LEN)?,
                socket,
                queued: Vec::with_capacity(SEND_RING_LEN as usize),
                known_room: SEND_RING_LEN as usize,
            })
        }
    }

    /// The kernel frees the queue of a process that has just ended only after a while.
    fn bind_to(&self, address: &libc::sockaddr_xdp) -> io::Result<()> {
        let (socket, len) = (self.socket.as_raw_fd(), size_of_val(address) as _);
        // SAFETY: the kernel reads `len` bytes of `address`.
        let bind = || check(unsafe { libc::bind(socket, (&raw const *address).cast(), len) });
        for _ in 0..100 {
            match bind() {
                Err(error) if error.kind() == io::ErrorKind::ResourceBusy => {}
                result => return result.map(drop),
            }
            thread::sleep(Duration::from_millis(10));
        }
        bind().map(drop)
    }

    fn refill(&mut self, umem: &mut Umem) {
        self.fill.produce(iter::from_fn(|| umem.lend_empty()));
    }
}

impl AsFd for XdpSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

fn register(socket: &Socket, umem: &Umem) -> io::Result<()> {
    // SAFETY: this C structure may be all zeros.
    let mut memory: libc::xdp_umem_reg = unsafe { mem::zeroed() };
    memory.addr = umem.region().as_ptr().expose_provenance() as u64;
    memory.len = umem.region().len() as u64;
    memory.chunk_size = FRAME_LEN as u32;
    sys::set_option(socket, SOL_XDP, libc::XDP_UMEM_REG, &memory)
}
