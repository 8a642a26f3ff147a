"""The traffic of soak.sh. Each command prints one JSON object.

traffic.py sink ADDRESS PORT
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
import struct
import sys
import time

GTP_PORT, G_PDU = 2152, 0xFF
SO_RCVBUFFORCE = 33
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

    def attach(self, ue, protection, key=None, **session):
        self.call("POST", "/ues", id=ue, key=(key or os.urandom(32)).hex())
        session.update(integrity=protection, confidentiality=protection)
        return self.call("POST", f"/ues/{ue}/sessions", **session)


def g_pdu(session, sdu):
    """A downlink packet of QoS flow 1."""
    header = struct.pack("!BBHI", 0x34, G_PDU, 8 + len(sdu), session["n3"]["teid"])
    return header + bytes.fromhex("00000085 01000100") + sdu


def sink(address, port):
    """Stands for a DU. It counts G-PDUs, and not the node's Echo Requests, until SIGTERM."""
    count = 0
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(print(json.dumps({"received": count}))))
    du = socket.socket(type=socket.SOCK_DGRAM)
    du.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
    du.bind((address, int(port)))
    print("listening", file=sys.stderr, flush=True)
    while True:
        count += du.recv(2)[1] == G_PDU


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
            upf.sendto(g_pdu(session, bytes(random.choice((64, 576, SDU_LEN)))), (n3, GTP_PORT))
            sent += 1
        if len(living) > 200:
            ue, session = living.popleft()
            node.call("DELETE", f"/ues/{ue}")
            upf.sendto(g_pdu(session, bytes(64)), (n3, GTP_PORT))
            late += 1
        if step % 20 == 0:
            node.call("POST", "/ues/1/rekey")
        time.sleep(max(0, start + (step + 1) / 20 - time.monotonic()))
    for ue, _ in living:
        node.call("DELETE", f"/ues/{ue}")
    print(json.dumps({"ues": step + 1, "sent": sent, "late": late}))


if __name__ == "__main__":
    {"sink": sink, "churn": churn}[sys.argv[1]](*sys.argv[2:])
