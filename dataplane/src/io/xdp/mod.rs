//! AF_XDP: GTP-U between the driver and the workers, past the kernel's stack.

mod frame;
mod program;
mod ring;
mod socket;
mod umem;

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};
use std::task::Waker;
use std::time::{Duration, Instant};

use self::program::Redirect;
use self::socket::XdpSocket;
use self::umem::Umem;
use super::neighbours::{Neighbours, Reach, Sender};
use super::netlink::{Link, Netlink};
use super::sys::context;
use super::{UdpConfig, UdpIo};
use crate::buffer::Packet;
use crate::pipeline::Port;
use crate::runtime::Io;
use crate::{DropReason, Drops};

const PORTS: [Port; 2] = [Port::Upper, Port::Lower];

/// A worker's frames. Up to half are in its rings.
const FRAMES: usize = 16_384;

/// While the rings are busy, a port's UDP socket is read once in so many bursts.
const BURSTS_PER_KERNEL_READ: u32 = 16;

/// One worker's AF_XDP sockets, on the queue of its own number.
///
/// Only plain GTP-U to the two ports' addresses is taken from the kernel. The worker's [`UdpIo`]
/// carries the rest of its traffic: fragments, jumbo frames, what arrives on other queues, and
/// packets for a next hop that the kernel has yet to resolve.
///
/// It needs Linux 5.10, and `CAP_NET_ADMIN`, `CAP_NET_RAW`, `CAP_BPF` and `CAP_IPC_LOCK`. The
/// interfaces are left as they were when the last one is dropped, or the process dies.
///
/// ```no_run
/// use upsec_dataplane::io::{UdpConfig, XdpIo};
///
/// let config = UdpConfig::new("192.0.2.1:2152".parse()?, "198.51.100.1:2152".parse()?);
/// let ios = XdpIo::bind(&config, "eth0", "eth1")?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct XdpIo {
    /// One for each port, or one that both share.
    devices: Vec<Device>,
    kernel: UdpIo,
    /// After `devices`, so that it outlives their sockets.
    umem: Umem,
    /// By port: packets that were found while receiving for the other.
    arrived: [Vec<Packet>; 2],
    bursts: [u32; 2],
    drops: Drops,
    /// The next IPv4 identification. All workers send from the same addresses, so they share it.
    identification: Arc<AtomicU16>,
    /// Scratch space.
    batch: Vec<Packet>,
    for_kernel: Vec<Packet>,
}

#[derive(Debug)]
struct Device {
    socket: XdpSocket,
    link: Link,
    neighbours: Neighbours,
    _attached: Arc<Redirect>,
}

impl XdpIo {
    /// The sockets of each worker, on the interfaces that have the ports' addresses. Those may be
    /// one and the same, and need a queue for each worker.
    pub fn bind(config: &UdpConfig, upper: &str, lower: &str) -> io::Result<Vec<Self>> {
        let mut ios = Vec::new();
        let identification = Arc::new(AtomicU16::new(RandomState::new().hash_one(()) as u16));
        for kernel in UdpIo::bind(config)? {
            ios.push(Self {
                devices: Vec::new(),
                kernel,
                umem: Umem::new(FRAMES)?,
                arrived: Default::default(),
                bursts: [0; 2],
                drops: Drops::default(),
                identification: Arc::clone(&identification),
                batch: Vec::new(),
                for_kernel: Vec::new(),
            });
        }
        let addresses = PORTS.map(|port| ios[0].address(port));
        let interfaces: &[(_, &[_])] = match upper == lower {
            true => &[(upper, &addresses)],
            false => &[(upper, &addresses[..1]), (lower, &addresses[1..])],
        };
        for (name, addresses) in interfaces {
            let failed = context(format!("cannot use AF_XDP on {name}"));
            Self::attach(&mut ios, name, addresses).map_err(failed)?;
        }
        Ok(ios)
    }

    /// The address at which a port listens.
    pub fn address(&self, port: Port) -> SocketAddr {
        self.kernel.address(port)
    }

    fn attach(ios: &mut [Self], name: &str, addresses: &[SocketAddr]) -> io::Result<()> {
        if addresses.iter().any(|it| it.ip().is_unspecified()) {
            let problem = "give the port the interface's own address";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, problem));
        }
        let link = Netlink::open()?.link(name)?;
        let redirect = Arc::new(Redirect::attach(link.index, addresses, ios.len())?);
        for (queue, io) in (0..).zip(ios) {
            let sibling = io.devices.first().map(|device| &device.socket);
            let socket = XdpSocket::bind(&mut io.umem, sibling, link.index, queue)?;
            redirect.serve(queue, &socket)?;
            io.devices.push(Device {
                socket,
                link,
                neighbours: Neighbours::new(Sender::Bypass)?,
                _attached: Arc::clone(&redirect),
            });
        }
        Ok(())
    }

    fn device_of(&self, port: Port) -> usize {
        port as usize % self.devices.len()
    }

    /// Moves a burst from a device's ring to `arrived`, without the frames' headers.
    fn unload(&mut self, device: usize) {
        let socket = &mut self.devices[device].socket;
        socket.receive(&mut self.umem, &mut self.batch);
        let upper = self.kernel.address(Port::Upper);
        for mut packet in self.batch.drain(..) {
            match frame::strip(&mut packet) {
                Some(to) if to == upper => self.arrived[Port::Upper as usize].push(packet),
                Some(_) => self.arrived[Port::Lower as usize].push(packet),
                None => self.drops.record(DropReason::Malformed, 1),
            }
        }
    }
}

impl Io for XdpIo {
    fn receive(&mut self, port: Port, burst: &mut Vec<Packet>) -> io::Result<()> {
        self.unload(self.device_of(port));
        burst.append(&mut self.arrived[port as usize]);
        let bursts = &mut self.bursts[port as usize];
        *bursts = bursts.wrapping_add(1);
        if burst.is_empty() || bursts.is_multiple_of(BURSTS_PER_KERNEL_READ) {
            return self.kernel.receive(port, burst);
        }
        self.kernel.steering.exchange(port, burst);
        Ok(())
    }

    fn send(&mut self, port: Port, packets: &mut Vec<Packet>) -> io::Result<()> {
        let (source, device, now) = (self.address(port), self.device_of(port), Instant::now());
        let Device {
            socket,
            link,
            neighbours,
            ..
        } = &mut self.devices[device];
        // One path is emptied before the other is used, which keeps the order.
        let mut send_by_kernel = |waiting: &mut Vec<_>, refused: &mut Vec<_>| {
            let result = self.kernel.send(port, waiting);
            refused.append(waiting);
            result
        };
        neighbours.listen(now);
        let mut identification = self
            .identification
            .fetch_add(packets.len() as u16, Ordering::Relaxed);
        self.batch.append(packets);
        for packet in self.batch.drain(..) {
            let fits = frame::ip_len(source, &packet) <= link.mtu.min(socket::MAX_IP_LEN)
                && packet.peer().is_ipv4() == source.is_ipv4();
            let next_hop = match neighbours.find(packet.peer().ip(), now) {
                Reach::Ethernet(interface, next_hop) if fits && interface == link.index => next_hop,
                _ => {
                    self.for_kernel.push(packet);
                    continue;
                }
            };
            identification = identification.wrapping_add(1);
            if !self.for_kernel.is_empty() {
                socket.flush(&mut self.umem);
                send_by_kernel(&mut self.for_kernel, packets)?;
            }
            let wrap = |packet: &mut _| {
                frame::wrap(packet, source, link.address, next_hop, identification)
            };
            if let Err(refused) = socket.enqueue(&mut self.umem, packet, wrap) {
                packets.push(refused);
            }
        }
        socket.flush(&mut self.umem);
        send_by_kernel(&mut self.for_kernel, packets)
    }

    fn take_unsent(&mut self, port: Port, packets: &mut Vec<Packet>) {
        self.kernel.take_unsent(port, packets);
    }

    fn send_error(&self, port: Port, peer: SocketAddr) -> Option<io::ErrorKind> {
        self.kernel.send_error(port, peer)
    }

    fn lower_room(&mut self) -> usize {
        let device = self.device_of(Port::Lower);
        let room = self.devices[device].socket.room();
        room.min(self.kernel.lower_room())
    }

    fn wait(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        /// How soon frames are offered again to a driver that was busy.
        const RETRY: Duration = Duration::from_micros(200);

        if self.arrived.iter().any(|packets| !packets.is_empty()) {
            return Ok(());
        }
        for device in &mut self.devices {
            device.socket.flush(&mut self.umem);
        }
        let is_sending = self.devices.iter().any(|it| it.socket.is_sending());
        let timeout = timeout.into_iter().chain(is_sending.then_some(RETRY)).min();
        let sockets = self.devices.iter().map(|device| device.socket.as_fd());
        self.kernel.wait_with(sockets, timeout)
    }

    fn waker(&self) -> Waker {
        self.kernel.waker()
    }

    fn dropped(&self) -> Drops {
        let mut drops = self.kernel.dropped();
        drops += self.drops;
        for device in &self.devices {
            drops.record(DropReason::Overload, device.socket.overflowed());
        }
        drops
    }
}
