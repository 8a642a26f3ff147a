"""GTP-U and PDCP as the scripts read and write them, with none of upsec's code."""

import struct

from Crypto.Cipher import AES
from Crypto.Hash import CMAC

UPLINK, DOWNLINK = 0, 1


def open_g_pdu(data: bytes) -> tuple[int, bytes]:
    """Its TEID and its payload."""
    at = 12 if data[0] & 7 else 8
    while data[0] & 4 and data[at - 1]:
        at += 4 * data[at]
    return int.from_bytes(data[4:8], "big"), data[at:]


def pdcp_header(count: int) -> bytes:
    """Of a data PDU with an SN of 18 bits."""
    return (0x800000 | count & 0x3FFFF).to_bytes(3, "big")


def protect(cipher_key: bytes, integrity_key: bytes, direction: int, count: int, sdu: bytes) -> bytes:
    """NEA2 and NIA2 on DRB 1, by PyCryptodome (TS 33.401 B.1.3, B.2.3). Each key is its last 16 bytes."""
    header, nonce = pdcp_header(count), struct.pack("!IB3x", count, direction << 2)
    mac = CMAC.new(integrity_key[-16:], nonce + header + sdu, AES).digest()[:4]
    return header + AES.new(cipher_key[-16:], AES.MODE_CTR, nonce=nonce).encrypt(sdu + mac)
