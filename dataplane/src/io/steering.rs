//! Bringing each packet to the worker of its TEID.
//!
//! The kernel does that for a plain datagram. A network card's queues know no TEID, and a local
//! sender's GSO batch is steered whole, so the workers also pass on what is not theirs.

use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::task::Waker;

use crossbeam::queue::ArrayQueue;

use super::sys;
use crate::buffer::Packet;
use crate::pdcp::BURST;
use crate::pipeline::{Port, UeId};
use crate::wire::Teid;

const TEID_OFFSET: usize = 4;
const MAILBOX_LEN: usize = 2048;

/// One worker's end of the exchange.
#[derive(Debug)]
pub(super) struct Steering {
    worker: usize,
    mailboxes: Arc<[Mailbox]>,
    /// Scratch space: the workers that have been given packets of this burst.
    recipients: Vec<usize>,
    overflowed: u64,
}

#[derive(Debug)]
struct Mailbox {
    /// Indexed by port.
    packets: [ArrayQueue<Packet>; 2],
    waker: Waker,
}

impl Steering {
    /// An end for each worker.
    pub(super) fn among(wakers: impl Iterator<Item = Waker>) -> impl Iterator<Item = Self> {
        let mailbox = |waker| Mailbox {
            packets: [(); 2].map(|()| ArrayQueue::new(MAILBOX_LEN)),
            waker,
        };
        let mailboxes: Arc<[_]> = wakers.map(mailbox).collect();
        (0..mailboxes.len()).map(move |worker| Self {
            worker,
            recipients: Vec::with_capacity(mailboxes.len()),
            mailboxes: Arc::clone(&mailboxes),
            overflowed: 0,
        })
    }

    /// Passes on the packets of `burst` that are another worker's, and adds those passed to this.
    pub(super) fn exchange(&mut self, port: Port, burst: &mut Vec<Packet>) {
        let workers = self.mailboxes.len();
        if workers == 1 {
            return;
        }
        for packet in burst.extract_if(.., |packet| worker_of(packet, workers) != self.worker) {
            let owner = worker_of(&packet, workers);
            let mailbox = &self.mailboxes[owner].packets[port as usize];
            self.overflowed += u64::from(mailbox.push(packet).is_err());
            if !self.recipients.contains(&owner) {
                self.recipients.push(owner);
            }
        }
        for owner in self.recipients.drain(..) {
            self.mailboxes[owner].waker.wake_by_ref();
        }
        let own = &self.mailboxes[self.worker].packets[port as usize];
        burst.extend(std::iter::from_fn(|| own.pop()).take(BURST));
    }

    /// How many packets have found their worker's mailbox full.
    pub(super) fn overflowed(&self) -> u64 {
        self.overflowed
    }
}

/// Makes the kernel choose among the sockets that share a port, in the order of their binding, as
/// [`worker_of`] does. The program sees the UDP payload, and gives 0 where that is too short.
pub(super) fn steer_by_teid(socket: impl AsFd, workers: usize) -> io::Result<()> {
    use libc::{BPF_A, BPF_ABS, BPF_ALU, BPF_K, BPF_LD, BPF_MOD, BPF_RET, BPF_RSH, BPF_W};

    let program = [
        (BPF_LD | BPF_W | BPF_ABS, TEID_OFFSET as u32),
        (BPF_ALU | BPF_RSH | BPF_K, UeId(1).teid(0).0.ilog2()),
        (BPF_ALU | BPF_MOD | BPF_K, workers as u32),
        (BPF_RET | BPF_A, 0),
    ]
    .map(|(code, k)| libc::sock_filter {
        code: code as u16,
        jt: 0,
        jf: 0,
        k,
    });
    let program = libc::sock_fprog {
        len: program.len() as u16,
        filter: program.as_ptr().cast_mut(),
    };
    let name = libc::SO_ATTACH_REUSEPORT_CBPF;
    sys::set_option(socket, libc::SOL_SOCKET, name, &program)
}

fn worker_of(packet: &[u8], workers: usize) -> usize {
    let teid = packet.get(TEID_OFFSET..).and_then(<[u8]>::first_chunk);
    let teid = Teid(teid.copied().map_or(0, u32::from_be_bytes));
    UeId::of(teid).worker(workers)
}
