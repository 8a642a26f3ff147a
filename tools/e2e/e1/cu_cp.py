"""Takes two real nodes through a UE's life over kernel SCTP: cu_cp.py 4|6 FOLDER. e1.sh runs it."""

import json
import struct
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import messages
from messages import End, element, ends, find
from pdus import DOWNLINK, UPLINK
from peers import Association, Gtp, Keys, Node, eventually, listen

REESTABLISH = {"pDCP-Configuration": messages.pdcp(pDCP_Reestablishment="true")}


def check(what: str, got: Any, expected: Any = True) -> None:
    assert got == expected, f"{what}: expected {expected}, got {got}"
    print(f"ok: {what}", flush=True)


def packet(number: int) -> bytes:
    """An IPv4 packet of the protocol for experiments."""
    return struct.pack("!BBHIBBH4B4B", 0x45, 0, 60, 0, 64, 253, 0, 192, 0, 2, 1, 10, 45, 0, 2) + bytes([number] * 40)


class Ue:
    """A UE at one node, and how far its COUNTs have come."""

    def __init__(self, e1: Association, number: int, keys: Keys, upf: Gtp, inactivity: int = 120) -> None:
        self.e1, self.number, self.keys, self.upf = e1, number, keys, upf
        request = messages.context_setup(number, keys.element, (upf.address, 77), messages.pdcp(), inactivity)
        self.response = e1.ask(request, "BearerContextSetupResponse")
        self.n3: End = ends(self.response, "nG-DL-UP-TNL-Information")[0]
        self.f1u: End = ends(self.response, "uL-UP-Transport-Parameters")[0]
        self.down = self.up = 0

    def rekey(self, keys: Keys, du: Gtp, *more: messages.Value) -> None:
        self.keys = keys
        self.e1.modify(self.number, [keys.element, *more], REESTABLISH, (du.address, 9))

    def receives(self, what: str, du: Gtp, sdu: bytes) -> None:
        check(what, du.receive(), (9, self.keys.pdu(DOWNLINK, self.down, sdu)))
        self.down += 1

    def talks(self, when: str, du: Gtp) -> None:
        self.upf.send_downlink(self.n3, packet(1))
        self.receives(f"downlink {when}", du, packet(1))
        du.send_uplink(self.f1u, self.down - 1, self.keys.pdu(UPLINK, self.up, packet(2)))
        check(f"uplink {when}", self.upf.receive(), (77, packet(2)))
        self.up += 1


def attach(node: Node, e1: Association, upf: Gtp, du: Gtp) -> Ue:
    ue = Ue(e1, 0, Keys(1), upf)
    check("preferred integrity is performed", find(ue.response, "integrityProtectionResult"), ["performed"])
    upf.send_downlink(ue.n3, packet(3))
    check("downlink waits for the DU's tunnel", eventually(lambda: node.get("/status")["packets"]["held"] == 1))
    e1.modify(0, [], du=(du.address, 9))
    ue.receives("it then leaves", du, packet(3))
    ue.talks("after set-up", du)

    [view] = node.get("/ues")["ues"]
    check("the API shows the UE", (view["e1ap_id"], view["sessions"][0]["integrity"]), (0, "nia2"))
    check("and its counters", node.get(f"/ues/{view['id']}")["sessions"][0]["uplink"]["packets"], 1)
    for line in ["DELETE /ues/{}", "POST /ues/{}/rekey", "POST /ues/{}/sessions", "DELETE /ues/{}/sessions/1"]:
        check(f"it refuses {line.format('ID')}", node.ask(line.format(view["id"]))[0], 409)
    metrics = node.ask("GET /metrics")[1].splitlines()
    check("the metrics count it", {"upsec_ues 1", "upsec_sessions 1", "upsec_e1_up 1"} <= set(metrics))
    check("the decision is an event", node.says("decision"))
    return ue


def move(ue: Ue, source: Gtp, target: Gtp) -> None:
    ue.upf.send_downlink(ue.n3, packet(4))
    ue.receives("a PDU goes to the source DU, which loses it", source, packet(4))
    ue.down -= 1
    ue.rekey(Keys(2), target)
    ue.receives("the handover sends it again, under the new key", target, packet(4))
    ue.talks("after the handover", target)

    response = ue.e1.modify(ue.number, [element(26, "New-UL-TNL-Information-Required", "required")], {})
    check("a re-establishment keeps the uplink tunnel", ends(response, "uL-UP-Transport-Parameters"), [ue.f1u])
    ue.rekey(Keys(3), source)
    ue.talks("after the re-establishment", source)


def doze(ue: Ue, du: Gtp) -> None:
    ue.e1.modify(ue.number, [element(17, "BearerContextStatusChange", "suspend")])
    ue.upf.send_downlink(ue.n3, packet(5))
    check("a suspended UE is paged", find(ue.e1.expect("DLDataNotification"), "GNB-CU-CP-UE-E1AP-ID"), [ue.number])
    ue.rekey(Keys(4), du, element(17, "BearerContextStatusChange", "resume"))
    ue.down = ue.up = 0
    ue.receives("and gets its packet as it resumes", du, packet(5))
    ue.talks("after resuming", du)


def change_node(ue: Ue, target: Association, du: Gtp) -> Ue:
    moved = Ue(target, 5, Keys(5), ue.upf)
    response = ue.e1.modify(ue.number, [], {"pDCP-SN-Status-Request": "requested"})
    [status] = find(response, "pDCP-SN-Status-Information")
    check("the source gives its SN status", find(status, "pDCP-SN"), [ue.up, ue.down])
    target.modify(5, [], {"pdcp-SN-Status-Information": status}, (du.address, 9))
    ue.e1.ask(messages.release(ue.number), "BearerContextReleaseComplete")
    moved.down, moved.up = ue.down, ue.up
    moved.talks("at the other node", du)
    return moved


def refused(e1: Association, keys: Keys, upf: Gtp, configuration: messages.Value) -> list[str]:
    request = messages.context_setup(8, keys.element, (upf.address, 77), configuration)
    return find(e1.ask(request, "BearerContextSetupFailure"), "radioNetwork")


def play(hosts: list[str], nodes: list[Node], tapped: Path) -> None:
    upf, du, other_du = (Gtp(address) for address in hosts[1:4])
    check("a node waits for its CU-CP", all(node.says("trying again") for node in nodes))
    tap = nodes[0].tap(tapped)
    listener = listen(hosts[0])
    by_id = lambda e1: find(e1.setup, "GNB-CU-UP-ID")
    first, second = sorted([Association(listener), Association(listener)], key=by_id)
    check("two nodes have two identities", by_id(first) != by_id(second))

    ue = attach(nodes[0], first, upf, du)
    move(ue, du, other_du)
    doze(ue, du)
    ue = change_node(ue, second, other_du)
    check("a released UE is gone", nodes[0].get("/ues")["ues"], [])

    rohc = messages.pdcp(rOHC_Parameters=("rOHC", {"maxCID": 15, "rOHC-Profiles": 1}))
    check("ROHC is refused", refused(first, Keys(6), upf, rohc), ["pDCP-configuration-not-supported"])
    indication = first.ask(messages.release(1)[:-3], "ErrorIndication")
    check("a cut message gets an Error Indication", find(indication, "protocol"), ["transfer-syntax-error"])
    Ue(first, 9, Keys(7), upf, inactivity=1)
    check("inactivity is told", find(first.expect("BearerContextInactivityNotification"), "uE-Activity"), ["not-active"])

    tap.terminate()
    check("the tap ends well", tap.wait(), 0)
    for each in (first, second):
        each.crash()
    listener.close()
    check("a lost CU-CP releases its UEs", eventually(lambda: not any(node.get("/ues")["ues"] for node in nodes)))
    listener = listen(hosts[0])
    first, second = sorted([Association(listener), Association(listener)], key=by_id)
    cause = refused(second, ue.keys, upf, messages.pdcp())
    check("a used key stays refused", cause, ["uP-confidentiality-protection-not-possible"])
    ue = Ue(second, 0, Keys(8), upf)
    second.modify(0, [], du=(du.address, 9))
    ue.talks("after the CU-CP's restart", du)

    for node, e1 in zip(nodes, (first, second)):
        node.process.terminate()
        check("SIGTERM releases E1", find(e1.expect("E1ReleaseRequest"), "radioNetwork"), ["normal-release"])
        totals = json.loads(node.process.communicate()[0])
        check("no packet was dropped", (node.process.returncode, totals["dropped"]), (0, {}))


def main() -> None:
    version, work = sys.argv[1], Path(sys.argv[2])
    hosts = [f"127.0.1.{n}" if version == "4" else f"2001:db8::{n}" for n in range(1, 9)]
    for host in hosts if version == "6" else []:
        subprocess.run(["ip", "address", "add", f"{host}/128", "dev", "lo", "nodad"], check=True)
    with ExitStack() as stack:
        # The guest's shared folder cannot hold a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/dev/shm")))
        record = ["tcpdump", "-Z", "root", "-i", "lo", "-U", "--immediate-mode", "-w", work / f"ipv{version}.pcap"]
        tcpdump = stack.enter_context(subprocess.Popen(record, stderr=subprocess.PIPE))
        stack.callback(tcpdump.terminate)
        assert tcpdump.stderr and b"listening" in tcpdump.stderr.readline()
        nodes = [Node(folder / str(n), hosts[n], hosts[n + 1], hosts[0]) for n in (4, 6)]
        for index, node in enumerate(nodes):
            stack.callback(lambda it, to: to.write_text(it.log.read_text()), node, work / f"ipv{version}-{index}.log")
            stack.callback(node.process.kill)
        play(hosts, nodes, work / f"tap{version}.pcap")


main()
