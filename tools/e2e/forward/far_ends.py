"""A UPF and a DU that do their work in XDP, and so cost little for each packet."""

import ctypes
import fcntl
import os
import socket
import struct
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager

import bpf
from bpf import Op
from traffic import G_PDU, GTP_PORT, SO_RCVBUFFORCE

UDP_AT = 14 + 20
SAMPLE_EVERY = 4096


def enter(namespace: str) -> None:
    """Moves this process into a network namespace. Its sockets stay where they were made."""
    with open(f"/run/netns/{namespace}") as file:
        if bpf.libc.setns(file.fileno(), 0) < 0:
            raise OSError(ctypes.get_errno(), f"cannot enter {namespace}")


def accept_xdp_frames(device: str) -> bytes:
    """Turns GRO on, without which a veth takes none from its peer. Returns its Ethernet address."""
    siocethtool, set_gro = 0x8946, (ctypes.c_uint32 * 2)(0x2C, 1)
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as handle:
        fcntl.ioctl(handle, siocethtool, struct.pack("16sP16x", device.encode(), ctypes.addressof(set_gro)))
        handle.bind((device, 0))
        return handle.getsockname()[4]


@contextmanager
def polled_on_core(namespace: str, device: str, core: int) -> Iterator[None]:
    """Runs the XDP program that the block attaches to a veth in a thread on `core`, away from the sender."""

    def threads() -> set[int]:
        listed = subprocess.run(["pgrep", f"^napi/{device}-"], stdout=subprocess.PIPE)
        return set(map(int, listed.stdout.split()))

    others = threads()
    yield
    # While frames keep coming it looks every 50 µs, so that the sender need not wake it.
    settings = "echo 2 > napi_defer_hard_irqs; echo 50000 > gro_flush_timeout; echo 1 > threaded"
    shell = ["ip", "netns", "exec", namespace, "sh", "-ec"]
    subprocess.run([*shell, f"cd /sys/class/net/{device}; {settings}"], check=True)
    (thread,) = threads() - others
    os.sched_setaffinity(thread, {core})
    os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(1))


def checksum(data: bytes) -> bytes:
    """RFC 1071, of an even number of bytes. It is never 0, which in UDP would mean none."""
    return (0xFFFF - int.from_bytes(data, "big") % 0xFFFF).to_bytes(2, "big")


def frame(next_hop: bytes, source: str, destination: str, payload: bytes) -> bytes:
    addresses, udp_len = socket.inet_aton(source) + socket.inet_aton(destination), 8 + len(payload)
    ip = struct.pack("!BxH2xHBB", 0x45, 20 + udp_len, 0x4000, 64, socket.IPPROTO_UDP)
    udp = struct.pack("!3H", GTP_PORT, GTP_PORT, udp_len)
    udp += checksum(addresses + struct.pack("!HH", socket.IPPROTO_UDP, udp_len) + udp + payload)
    ethernet = next_hop + bytes.fromhex("020000000001 0800")
    return ethernet + ip + checksum(ip + addresses) + addresses + udp + payload


def frame_into_r1(otherwise: str) -> list[bpf.Instruction]:
    """Leaves at the label `otherwise` unless the frame has room for the headers of UDP and GTP-U."""
    return [
        (Op.LOAD_32, 2, 1, 4, 0),
        (Op.LOAD_32, 1, 1, 0, 0),
        (Op.MOVE, 3, 1, 0, 0),
        (Op.ADD_K, 3, 0, 0, UDP_AT + 16),
        (Op.IF_ABOVE, 3, 2, otherwise, 0),
    ]


class Upf:
    """Sends on `device` at a steady rate.

    A socket would cost more for each packet than the node does. So only one frame in 64 comes from a
    socket, through the veth pair `seed` and `copier`, and XDP makes the copies.
    """

    COPIES = 64

    def __init__(self, device: str, mpps: float) -> None:
        self.interval, self.sent = self.COPIES / mpps / 1e6, 0
        self.headers = bpf.Memory(2 * self.COPIES)
        # Each copy gets one of the UDP and GTP-U headers, at random.
        vary = [
            *frame_into_r1(otherwise="end"),
            (Op.MOVE, 6, 1, 0, 0),
            (Op.CALL, 0, 0, 0, bpf.GET_PRANDOM_U32),
            (Op.AND_K, 0, 0, 0, 16 * (self.COPIES - 1)),
            *self.headers.address_into(1),
            (Op.ADD, 1, 0, 0, 0),
            (Op.LOAD_64, 2, 1, 0, 0),
            (Op.STORE_64, 6, 2, UDP_AT, 0),
            (Op.LOAD_64, 2, 1, 8, 0),
            (Op.STORE_64, 6, 2, UDP_AT + 8, 0),
            "end",
            *bpf.verdict(bpf.XDP_PASS),
        ]
        bpf.attach(bpf.broadcast([device] * self.COPIES, on_each=vary), "copier")
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.bind(("seed", 0))

    def choose_from(self, frames: list[bytes]) -> None:
        """Takes 64 frames that differ only in their UDP checksums and their TEIDs."""
        self.frame = frames[0]
        self.headers.words[:] = memoryview(b"".join(it[UDP_AT:][:16] for it in frames)).cast("Q")

    def send_for(self, seconds: float) -> None:
        due = time.monotonic()
        end = due + seconds
        while (now := time.monotonic()) < end:
            if now < due:
                time.sleep(due - now)
            self.socket.send(self.frame)
            self.sent += self.COPIES
            due += self.interval


class Du:
    """Counts the G-PDUs that arrive on `device`, and drops all but a sample of them in XDP."""

    def __init__(self, device: str, address: str) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        self.socket.bind((address, GTP_PORT))
        self.socket.setblocking(False)
        self.count = bpf.Memory(1)
        program = [
            *frame_into_r1(otherwise="pass"),
            (Op.LOAD_16, 2, 1, UDP_AT + 2, 0),
            (Op.IF_UNEQUAL_K, 2, 0, "pass", socket.htons(GTP_PORT)),
            (Op.LOAD_8, 2, 1, UDP_AT + 9, 0),
            (Op.IF_UNEQUAL_K, 2, 0, "pass", G_PDU),
            *self.count.address_into(1),
            (Op.LOAD_64, 2, 1, 0, 0),
            (Op.ADD_K, 2, 0, 0, 1),
            (Op.STORE_64, 1, 2, 0, 0),
            (Op.IF_ANY_BIT_K, 2, 0, "drop", SAMPLE_EVERY - 1),
            "pass",
            *bpf.verdict(bpf.XDP_PASS),
            "drop",
            *bpf.verdict(bpf.XDP_DROP),
        ]
        bpf.attach(bpf.load(program), device)

    def received(self) -> int:
        return self.count.words[0]

    def sample(self) -> Iterator[bytes]:
        """The G-PDUs that have passed the kernel's own checks of Ethernet, IP and UDP since the last call."""
        try:
            while True:
                if (datagram := self.socket.recv(2048))[1] == G_PDU:
                    yield datagram
        except BlockingIOError:
            pass
