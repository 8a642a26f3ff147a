"""What stands around a CU-UP: its process, the CU-CP's socket, a UPF, DUs and a phone's PDCP."""

import json
import os
import socket
import struct
import subprocess
import time
from pathlib import Path
from typing import Any, Callable

import messages
import pdus
from messages import End, Value

PATIENCE = 60
SCTP, SCTP_NODELAY, SCTP_DEFAULT_SNDINFO = 132, 3, 34


def family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def eventually(holds: Callable[[], Any]) -> bool:
    deadline = time.monotonic() + PATIENCE
    while not holds():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


class Node:
    """`upsec run`, with the least configuration that a lab would write."""

    def __init__(self, folder: Path, n3: str, f1u: str, cu_cp: str) -> None:
        folder.mkdir()
        self.config, self.control, self.log = folder / "upsec.toml", folder / "control", folder / "log"
        settings = f"n3 = '{n3}'\nf1u = '{f1u}'\ncontrol = '{self.control}'\nmetrics = 'off'"
        self.config.write_text(f"[live]\n{settings}\n[live.e1]\ncu_cp = '{cu_cp}'\n")
        # Signals corrupt the guest's AVX-512 registers.
        backend = "avx2" if "avx2" in Path("/proc/cpuinfo").read_text() else "portable"
        command = [os.environ["UPSEC"], "run", "-v", "--json", "--backend", backend, "--config", self.config]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=self.log.open("w"))

    def says(self, words: str) -> bool:
        return eventually(lambda: words in self.log.read_text())

    def tap(self, capture: Path) -> subprocess.Popen[bytes]:
        """Returns once the tap is on."""
        options = ["--seconds", "600", "--out", capture, "--keys-out", capture.with_suffix(".toml")]
        tap = subprocess.Popen([os.environ["UPSEC"], "tap", "--config", self.config, *options], stderr=subprocess.PIPE)
        assert tap.stderr and tap.stderr.readline()
        return tap

    def ask(self, line: str) -> tuple[int, str]:
        with socket.socket(socket.AF_UNIX) as api:
            api.settimeout(PATIENCE)
            api.connect(str(self.control))
            api.sendall(f"{line} HTTP/1.1\r\n\r\n".encode())
            head, body = api.makefile(newline="").read().split("\r\n\r\n", 1)
        return int(head.split()[1]), body

    def get(self, path: str) -> Value:
        return json.loads(self.ask(f"GET {path}")[1])


class Association:
    """The CU-CP's end of E1, after E1 Setup."""

    def __init__(self, listener: socket.socket) -> None:
        self.socket, _ = listener.accept()
        self.socket.settimeout(PATIENCE)
        self.socket.setsockopt(SCTP, SCTP_NODELAY, 1)
        self.socket.setsockopt(SCTP, SCTP_DEFAULT_SNDINFO, struct.pack("!HHIII", 0, 0, 64, 0, 0))
        self.setup = self.expect("GNB-CU-UP-E1SetupRequest")
        self.socket.send(messages.setup_response(messages.find(self.setup, "TransactionID")[0]))

    def expect(self, name: str) -> Value:
        received, content = messages.parse(self.socket.recv(65536))
        assert received == name, f"expected {name}, got {received}: {content}"
        return content

    def ask(self, request: bytes, answer: str) -> Value:
        self.socket.send(request)
        return self.expect(answer)

    def modify(self, *change: Any, **named: Any) -> Value:
        return self.ask(messages.modification(*change, **named), "BearerContextModificationResponse")

    def crash(self) -> None:
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.socket.close()


def listen(address: str) -> socket.socket:
    """With one stream, as OpenAirInterface has."""
    listener = socket.socket(family(address), socket.SOCK_STREAM, SCTP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.setsockopt(SCTP, 2, struct.pack("HHHH", 1, 1, 0, 0))
    listener.settimeout(PATIENCE)
    listener.bind((address, 38462))
    listener.listen()
    return listener


class Gtp:
    """A UPF or a DU."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.socket = socket.socket(family(address), socket.SOCK_DGRAM)
        self.socket.settimeout(PATIENCE)
        self.socket.bind((address, 2152))

    def send(self, to: End, extension: int, content: bytes, payload: bytes = b"") -> None:
        content += bytes(-(len(content) + 2) % 4)
        rest = struct.pack("!3xBB", extension, (len(content) + 2) // 4) + content + b"\0" + payload
        self.socket.sendto(struct.pack("!BBHI", 0x34, 0xFF, len(rest), to[1]) + rest, (to[0], 2152))

    def send_downlink(self, to: End, sdu: bytes) -> None:
        self.send(to, 0x85, b"\0\1", sdu)

    def send_uplink(self, to: End, delivered: int, pdu: bytes = b"") -> None:
        """With a delivery status, as srsRAN's DU puts on every PDU."""
        self.send(to, 0x84, b"\x1c\0" + (6_172_672).to_bytes(4, "big") + delivered.to_bytes(3, "big") * 2, pdu)

    def receive(self) -> tuple[int, bytes]:
        """The TEID and payload of the next G-PDU."""
        while (data := self.socket.recv(4096))[1] != 0xFF:
            pass
        return pdus.open_g_pdu(data)


class Keys:
    """A phone's two keys, of 32 bytes as srsRAN sends them."""

    def __init__(self, seed: int) -> None:
        self.cipher, self.integrity = (bytes(range(seed + n, seed + n + 32)) for n in (0, 100))
        self.element = messages.security(self.cipher, self.integrity)

    def pdu(self, direction: int, count: int, sdu: bytes) -> bytes:
        return pdus.protect(self.cipher, self.integrity, direction, count, sdu)
