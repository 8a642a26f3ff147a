//! A TUN device: the kernel's IP packets, one a read or write.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::process::Command;

use anyhow::{Context, ensure};
use upsec_dataplane::buffer::{Packet, Pool};
use upsec_dataplane::crypto::Direction;
use upsec_dataplane::pdcp::MAX_SDU_LEN;
use upsec_dataplane::wire::gtpu::Header;
use upsec_dataplane::wire::sdap::Flow;
use upsec_dataplane::wire::{Qfi, Teid};

use super::config::Device;

/// With every header of F1-U over IPv6, it still fits Ethernet.
const DEFAULT_MTU: u16 = 1400;

const BURST: usize = 64;

/// More than a paused bearer holds.
const BUFFERS: usize = 8192;

pub(super) struct Tun {
    file: File,
    name: String,
    pool: Pool,
}

impl Tun {
    /// Makes the device, which lasts as long as this does, and brings it up with its addresses.
    pub(super) fn create(device: &Device, default_name: &str) -> anyhow::Result<Self> {
        let name = device.name.as_deref().unwrap_or(default_name);
        let mtu = device.mtu.unwrap_or(DEFAULT_MTU);
        ensure!(
            usize::from(mtu) <= MAX_SDU_LEN,
            "mtu: PDCP carries {MAX_SDU_LEN} bytes at most"
        );
        let file = open(name).with_context(|| format!("cannot make the TUN device {name}"))?;
        ip(&["link", "set", "dev", name, "mtu", &mtu.to_string(), "up"])?;
        for address in &device.addresses {
            ip(&["address", "replace", &address.0.to_string(), "dev", name])?;
        }
        Ok(Self {
            file,
            name: name.into(),
            pool: Pool::new(BUFFERS, MAX_SDU_LEN)?,
        })
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// Appends a burst of what the kernel has routed to the device.
    pub(super) fn read(&mut self, burst: &mut Vec<Packet>) -> io::Result<()> {
        for mut packet in std::iter::from_fn(|| self.pool.take()).take(BURST) {
            match (&self.file).read(packet.spare_mut()) {
                Ok(len) => drop(packet.append(len)),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                Err(error) => return Err(io::Error::other(format!("{}: {error}", self.name))),
            }
            burst.push(packet);
        }
        Ok(())
    }

    /// Whether the kernel has taken the packet. It refuses what is no IP.
    pub(super) fn write(&mut self, packet: &[u8]) -> bool {
        self.file.write(packet).is_ok()
    }
}

impl AsFd for Tun {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

/// The header that puts a device's packets on the first of a session's QoS flows, if it has any.
pub(super) fn header(teid: Teid, direction: Direction, flows: &[Qfi]) -> Header {
    let header = Header::g_pdu(teid);
    let with_flow = |&qfi| header.with_flow(direction, Flow::new(qfi));
    flows.first().map_or(header, with_flow)
}

#[allow(unsafe_code)]
fn open(name: &str) -> anyhow::Result<File> {
    let is_plain = name
        .bytes()
        .all(|it| it.is_ascii_alphanumeric() || b"-_.".contains(&it));
    let fits = (1..libc::IFNAMSIZ).contains(&name.len());
    ensure!(
        is_plain && fits,
        "a name has up to 15 letters, digits and dashes"
    );
    let mut options = File::options();
    options
        .read(true)
        .write(true)
        .custom_flags(libc::O_NONBLOCK);
    let file = options.open("/dev/net/tun").context("/dev/net/tun")?;

    // `struct ifreq`: the name, and then the flags.
    let mut request = [0_u8; size_of::<libc::ifreq>()];
    request[..name.len()].copy_from_slice(name.as_bytes());
    let flags = (libc::IFF_TUN | libc::IFF_NO_PI) as u16;
    request[libc::IFNAMSIZ..][..2].copy_from_slice(&flags.to_ne_bytes());
    // SAFETY: the kernel reads and writes one `ifreq`, for which there is room.
    if unsafe { libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, request.as_mut_ptr()) } < 0 {
        let error = io::Error::last_os_error();
        ensure!(
            error.kind() != io::ErrorKind::PermissionDenied,
            "that needs root"
        );
        return Err(error.into());
    }
    Ok(file)
}

fn ip(arguments: &[&str]) -> anyhow::Result<()> {
    let output = Command::new("ip").args(arguments).output();
    let output = output.context("cannot run `ip`, of the package iproute2")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    let (command, complaint) = (arguments.join(" "), complaint.trim());
    ensure!(
        output.status.success(),
        "`ip {command}` failed: {complaint}"
    );
    Ok(())
}
