"""One turn of forward.sh: offers a running node more than it can take, and prints a JSON line for each load.

turn.py LAB CONTROL UPF N3 DU MPPS [UPSEC]

With UPSEC, that binary taps the node during a third load.
"""

import hmac
import json
import os
import random
import re
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import far_ends
import pdus
from traffic import SDU_LEN, Node, g_pdu

WORKERS_CORE = 1
WARM_UP, SECONDS = 0.05, 0.3
SDU = random.Random(1).randbytes(SDU_LEN)


class Sessions(NamedTuple):
    # By the DU's TEID: KgNB, if the session is protected.
    keys: dict[int, bytes | None]
    frames: list[bytes]


def expected_pdu(kgnb: bytes | None, count: int) -> bytes:
    if kgnb is None:
        return pdus.pdcp_header(count) + SDU
    # KUPenc and KUPint for algorithm 2 (TS 33.501 A.8).
    keys = (hmac.digest(kgnb, bytes([0x69, purpose, 0, 1, 2, 0, 1]), "sha256") for purpose in (5, 6))
    return pdus.protect(*keys, pdus.DOWNLINK, count, SDU)


def check_sample(du: far_ends.Du, keys: dict[int, bytes | None], arrived: int) -> int:
    """A turn is too short for a session's SN to wrap, so that is its COUNT."""
    sample, latest = list(du.sample()), dict.fromkeys(keys, -1)
    if len(sample) < max(1, arrived // far_ends.SAMPLE_EVERY):
        sys.exit(f"only {len(sample)} of {arrived} PDUs have reached the DU's socket")
    for teid, pdu in map(pdus.open_g_pdu, sample):
        count = int.from_bytes(pdu[:3], "big") & 0x3FFFF
        if count <= latest[teid] or pdu != expected_pdu(keys[teid], count):
            sys.exit(f"the PDU with TEID {teid} and COUNT {count} is wrong or out of order")
        latest[teid] = count
    return len(sample)


def idle_seconds(core: int) -> float:
    line = next(it for it in Path("/proc/stat").read_text().splitlines() if it.startswith(f"cpu{core} "))
    return int(line.split()[4]) / os.sysconf("SC_CLK_TCK")


class Lab:
    def __init__(self, name: str, control: str, upf: str, n3: str, du: str, mpps: float) -> None:
        self.node, self.addresses = Node(control), (upf, n3)
        far_ends.enter(f"{name}-ue")
        core = os.environ.get("DU_CORE")
        with far_ends.polled_on_core(f"{name}-ue", "f1u", int(core)) if core else nullcontext():
            self.du = far_ends.Du("f1u", du)
        far_ends.enter(f"{name}-node")
        self.next_hop = far_ends.accept_xdp_frames("n3")
        far_ends.enter(f"{name}-core")
        self.upf = far_ends.Upf("n3", mpps)

    def attach(self, first_ue: int, protection: str) -> Sessions:
        sessions = Sessions({}, [])
        for ue in range(first_ue, first_ue + self.upf.COPIES):
            kgnb = os.urandom(32)
            session = self.node.attach(ue, protection, kgnb, du={"teid": ue})
            sessions.keys[ue] = kgnb if protection == "required" else None
            sessions.frames.append(far_ends.frame(self.next_hop, *self.addresses, g_pdu(session, SDU)))
        return sessions

    def measure(self, sessions: Sessions) -> dict[str, float]:
        def reading() -> list[float]:
            return [idle_seconds(WORKERS_CORE), time.monotonic(), self.upf.sent, self.du.received()]

        self.upf.choose_from(sessions.frames)
        arrived_before = self.du.received()
        self.upf.send_for(WARM_UP)
        start = reading()
        self.upf.send_for(SECONDS)
        idle, seconds, offered, arrived = (end - it for end, it in zip(reading(), start))
        # The node answers once it has caught up, and the DU may be a moment behind it.
        self.node.call("GET", "/status")
        time.sleep(0.01)
        return {
            "offered": offered / seconds / 1e6,
            "arrived": arrived / seconds / 1e6,
            "busy": 1 - idle / seconds,
            "checked": check_sample(self.du, sessions.keys, self.du.received() - arrived_before),
        }

    def measure_under_tap(self, sessions: Sessions, upsec: str) -> dict[str, float]:
        command = [upsec, "tap", "--control", self.node.control, "--seconds", "10", "--count", "100000000"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as tap:
            assert tap.stderr and tap.stderr.readline().startswith("tapping")
            figures = self.measure(sessions)
            tap.send_signal(signal.SIGINT)
            summary = tap.stderr.read().replace(",", "")
        captured, lost = (sum(map(int, re.findall(rf"(\d+) packets? {it}", summary))) for it in ("captured", "came"))
        return figures | {"captured": captured / (captured + lost)}


def main(name: str, control: str, upf: str, n3: str, du: str, mpps: str, tap: str = "") -> None:
    lab = Lab(name, control, upf, n3, du, float(mpps))
    # All are set up first, since a node at full load refuses protected sessions.
    plain, protected = lab.attach(1000, "not-needed"), lab.attach(2000, "required")
    print(json.dumps({"load": "unprotected"} | lab.measure(plain)))
    print(json.dumps({"load": "NEA2+NIA2"} | lab.measure(protected)))
    if tap:
        print(json.dumps({"load": "tapped"} | lab.measure_under_tap(protected, tap)))


main(*sys.argv[1:])
