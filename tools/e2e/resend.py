"""resend.py CAPTURE ADDRESS COUNT

Sends again the first COUNT pings that an F1-U capture shows on their way to ADDRESS: each once as
it was, and once with a PDCP SN that is yet to come.
"""

import ipaddress
import socket
import struct
import sys

GTP_PORT = 2152


def frames(path):
    with open(path, "rb") as capture:
        capture.read(24)
        while header := capture.read(16):
            yield capture.read(struct.unpack("=4I", header)[2])


def datagrams(path, address):
    destination, payload = (16, 28) if address.version == 4 else (24, 48)
    for frame in frames(path):
        packet = frame[14:]
        if packet[destination:].startswith(address.packed) and len(packet) > 250:
            yield packet[payload:]


def forged(message):
    has_nr_u = message[0] & 0x04
    pdcp = 12 + 4 * message[12] if has_nr_u else 8
    message = bytearray(message)
    message[pdcp + 1] += 1
    return message


def main(path, address, count):
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with socket.socket(family, socket.SOCK_DGRAM) as sender:
        for message in list(datagrams(path, ipaddress.ip_address(address)))[: int(count)]:
            sender.sendto(message, (address, GTP_PORT))
            sender.sendto(forged(message), (address, GTP_PORT))


main(*sys.argv[1:])
