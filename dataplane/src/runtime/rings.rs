//! Bounded rings in memory, between the caller's threads and the workers.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering, fence};
use std::task::{Wake, Waker};
use std::time::Duration;

use crossbeam::queue::ArrayQueue;
use crossbeam::sync::{Parker, Unparker};

use super::Io;
use crate::buffer::Packet;
use crate::pdcp::BURST;
use crate::pipeline::{Port, UeId};
use crate::wire::Teid;

const MAX_CAPACITY: usize = 1 << 20;

/// The caller's end of the rings of all workers.
#[derive(Debug)]
pub struct Rings {
    workers: Vec<Arc<WorkerRings>>,
    turn: AtomicUsize,
}

/// One worker's end of the [`Rings`].
#[derive(Debug)]
pub struct RingIo {
    rings: Arc<WorkerRings>,
    parker: Parker,
}

/// Each pair is indexed by port.
#[derive(Debug)]
struct WorkerRings {
    inbound: [ArrayQueue<Packet>; 2],
    outbound: [ArrayQueue<Packet>; 2],
    asleep: AtomicBool,
    unparker: Unparker,
}

impl Rings {
    /// Rings of `capacity` packets, 1 to 2^20, in and out of each port of each worker.
    pub fn new(workers: usize, capacity: usize) -> (Self, Vec<RingIo>) {
        let pair = || [(); 2].map(|()| ArrayQueue::new(capacity.clamp(1, MAX_CAPACITY)));
        let new_io = |_| {
            let parker = Parker::new();
            let rings = Arc::new(WorkerRings {
                inbound: pair(),
                outbound: pair(),
                asleep: AtomicBool::new(false),
                unparker: parker.unparker().clone(),
            });
            RingIo { rings, parker }
        };
        let ios: Vec<_> = (0..workers).map(new_io).collect();
        let workers = ios.iter().map(|io| Arc::clone(&io.rings)).collect();
        let turn = AtomicUsize::new(0);
        (Self { workers, turn }, ios)
    }

    /// Passes a GTP-U packet to the worker of its TEID. Gives it back if that ring is full.
    pub fn send(&self, port: Port, packet: Packet) -> Result<(), Packet> {
        let worker = UeId::of(Teid::of(&packet)).worker(self.workers.len());
        let Some(rings) = self.workers.get(worker) else {
            return Err(packet);
        };
        rings.inbound[port as usize].push(packet)?;
        // With the fence in `wait`: either the worker sees the packet, or we see that it sleeps.
        fence(Ordering::SeqCst);
        if rings.asleep.load(Ordering::Relaxed) {
            rings.unparker.unpark();
        }
        Ok(())
    }

    /// A packet that some worker has sent on `port`. Those of one UE come in order.
    pub fn receive(&self, port: Port) -> Option<Packet> {
        let first = self
            .turn
            .fetch_add(1, Ordering::Relaxed)
            .checked_rem(self.workers.len())?;
        let (before, from) = self.workers.split_at(first);
        from.iter()
            .chain(before)
            .find_map(|rings| rings.outbound[port as usize].pop())
    }
}

impl Io for RingIo {
    fn receive(&mut self, port: Port, burst: &mut Vec<Packet>) -> io::Result<()> {
        let ring = &self.rings.inbound[port as usize];
        burst.extend(std::iter::from_fn(|| ring.pop()).take(BURST));
        Ok(())
    }

    fn send(&mut self, port: Port, packets: &mut Vec<Packet>) -> io::Result<()> {
        let ring = &self.rings.outbound[port as usize];
        let room = ring.capacity() - ring.len();
        for packet in packets.drain(..room.min(packets.len())) {
            ring.push(packet).expect("only this worker fills the ring");
        }
        Ok(())
    }

    fn lower_room(&mut self) -> usize {
        let ring = &self.rings.outbound[Port::Lower as usize];
        ring.capacity() - ring.len()
    }

    fn wait(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        self.rings.asleep.store(true, Ordering::Relaxed);
        fence(Ordering::SeqCst);
        if self.rings.inbound.iter().all(ArrayQueue::is_empty) {
            match timeout {
                Some(timeout) => self.parker.park_timeout(timeout),
                None => self.parker.park(),
            }
        }
        self.rings.asleep.store(false, Ordering::Relaxed);
        Ok(())
    }

    fn waker(&self) -> Waker {
        Arc::clone(&self.rings).into()
    }
}

impl Wake for WorkerRings {
    fn wake(self: Arc<Self>) {
        self.unparker.unpark();
    }
}
