"""The traffic of forward.sh and soak.sh. Each command prints one JSON object.

traffic.py sink ADDRESS PORT count|ignore
traffic.py flood CONTROL N3 ROUNDS
traffic.py churn CONTROL N3 SINK_ADDRESS:PORT SECONDS
"""

import collections
import http.client
import itertools
import json
import os
import random
import signal
import socket
import statistics
import struct
import sys
import time

GTP_PORT = 2152
UDP_SEGMENT, UDP_GRO, SO_RCVBUFFORCE = 103, 104, 33
SDU_LEN = 1400


class Node:
    def __init__(self, control):
        self.control = control

    def call(self, method, path, **body):
        connection = http.client.HTTPConnection("upsec")
        connection.sock = socket.socket(socket.AF_UNIX)
        connection.sock.connect(self.control)
        connection.request(method, path, json.dumps(body) if body else None)
        response = connection.getresponse()
        reply = json.load(response)
        connection.close()
        if response.status >= 300:
            sys.exit(f"{method} {path}: {reply['error']}")
        return reply

    def attach(self, ue, protection, **session):
        self.call("POST", "/ues", id=ue, key=os.urandom(32).hex())
        session.update(integrity=protection, confidentiality=protection)
        return self.call("POST", f"/ues/{ue}/sessions", **session)


def g_pdu(session, sdu_len):
    """A downlink packet of QoS flow 1."""
    header = struct.pack("!BBHI", 0x34, 0xFF, 8 + sdu_len, session["n3"]["teid"])
    return header + bytes.fromhex("00000085 01000100") + bytes(sdu_len)


def sink(address, port, mode):
    """Stands for a DU. It takes GSO batches whole, or counts datagrams until SIGTERM."""
    count = 0
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(print(json.dumps({"received": count}))))
    du = socket.socket(type=socket.SOCK_DGRAM)
    du.setsockopt(socket.IPPROTO_UDP, UDP_GRO, mode == "ignore")
    du.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 0 if mode == "ignore" else 32 << 20)
    du.bind((address, int(port)))
    print("listening", file=sys.stderr, flush=True)
    while mode == "count":
        du.recv(1)
        count += 1
    signal.pause()


def flood(control, n3, rounds):
    """Offers more than the node can take, in turn to protected and to unprotected sessions."""
    node, upf = Node(control), socket.socket(type=socket.SOCK_DGRAM)
    upf.connect((n3, GTP_PORT))
    batches = {}
    for first, protection, algorithms in (1000, "required", "nea2"), (2000, "not-needed", None):
        sessions = [node.attach(ue, protection) for ue in range(first, first + 64)]
        assert all(session["cipher"] == algorithms for session in sessions)
        packets = [g_pdu(session, SDU_LEN) for session in sessions]
        batches[protection] = [b"".join(random.choices(packets, k=45)) for _ in range(4)]
    upf.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, len(packets[0]))

    def offer(protection, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            for batch in batches[protection]:
                upf.send(batch)

    def reading():
        # The node answers once it has caught up, so the time is taken afterwards.
        status = node.call("GET", "/status")
        return status["packets"]["sent"], time.monotonic(), status["busy_shares"][0]

    def measure(protection):
        sent_before, start, _ = reading()
        offer(protection, 1)
        sent, end, busy = reading()
        return (sent - sent_before) / (end - start) / 1e6, busy

    offer("required", 0.5)
    pairs = [(measure("not-needed"), measure("required")) for _ in range(int(rounds))]
    ratios = sorted(on / off for (off, _), (on, _) in pairs)
    result = {"ratio": statistics.median(ratios), "lowest": ratios[0], "highest": ratios[-1]}
    for name, cases in zip(("off", "on"), zip(*pairs)):
        result[name], result[f"busy_{name}"] = map(statistics.median, zip(*cases))
    print(json.dumps(result))


def churn(control, n3, sink_address, seconds):
    """Keeps 200 UEs busy, of which 20 a second go and come, of every kind of session."""
    node, upf = Node(control), socket.socket(type=socket.SOCK_DGRAM)
    du = {"address": sink_address}
    kinds = itertools.cycle(itertools.product(("required", "not-needed"), ("um", "um", "am")))
    living, sent, late, start = collections.deque(), 0, 0, time.monotonic()
    for step in range(20 * int(seconds)):
        protection, mode = next(kinds)
        living.append((2 + step, node.attach(2 + step, protection, mode=mode, du=du)))
        for _, session in random.choices(living, k=100):
            upf.sendto(g_pdu(session, random.choice((64, 576, SDU_LEN))), (n3, GTP_PORT))
            sent += 1
        if len(living) > 200:
            ue, session = living.popleft()
            node.call("DELETE", f"/ues/{ue}")
            upf.sendto(g_pdu(session, 64), (n3, GTP_PORT))
            late += 1
        if step % 20 == 0:
            node.call("POST", "/ues/1/rekey")
        time.sleep(max(0, start + (step + 1) / 20 - time.monotonic()))
    for ue, _ in living:
        node.call("DELETE", f"/ues/{ue}")
    print(json.dumps({"ues": step + 1, "sent": sent, "late": late}))


{"sink": sink, "flood": flood, "churn": churn}[sys.argv[1]](*sys.argv[2:])
