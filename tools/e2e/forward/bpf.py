"""Enough of the bpf system call for a few small XDP programs, so that no BPF compiler is needed."""

import ctypes
import enum
import mmap
import os
import platform
import socket
import struct

# From <linux/bpf.h>.
MAP_CREATE, MAP_UPDATE_ELEM, PROG_LOAD, LINK_CREATE = 0, 2, 5, 28
MAP_TYPE_ARRAY, MAP_TYPE_DEVMAP, PROG_TYPE_XDP = 2, 14, 6
ATTACH_XDP_DEVMAP, ATTACH_XDP = 33, 37
F_BROADCAST, F_MMAPABLE = 1 << 3, 1 << 10
PSEUDO_MAP_FD, PSEUDO_MAP_VALUE = 1, 2
GET_PRANDOM_U32, REDIRECT_MAP = 7, 51
XDP_DROP, XDP_PASS = 1, 2


class Op(enum.IntEnum):
    """Opcodes of RFC 9669. Those that end in _K take the immediate in place of a source register."""

    MOVE, MOVE_K, ADD, ADD_K, AND_K = 0xBF, 0xB7, 0x0F, 0x07, 0x57
    LOAD_8, LOAD_16, LOAD_32, LOAD_64, LOAD_WIDE_K, STORE_64 = 0x71, 0x69, 0x61, 0x79, 0x18, 0x7B
    IF_ABOVE, IF_UNEQUAL_K, IF_ANY_BIT_K, CALL, EXIT = 0x2D, 0x55, 0x45, 0x85, 0x95


# An opcode, its destination and source registers, an offset or a label, and an immediate.
# A string alone is a label.
Instruction = tuple[int, int, int, int | str, int] | str

libc = ctypes.CDLL(None, use_errno=True)


def call(command: int, layout: str, *attributes: int | bytes) -> int:
    """An attribute that is bytes is passed by its address."""
    buffers = [ctypes.create_string_buffer(it) if isinstance(it, bytes) else it for it in attributes]
    packed = struct.pack(layout, *(it if isinstance(it, int) else ctypes.addressof(it) for it in buffers))
    number = {"x86_64": 321, "aarch64": 280}[platform.machine()]
    if (result := libc.syscall(number, command, packed, len(packed))) < 0:
        raise OSError(ctypes.get_errno(), f"bpf command {command}: {os.strerror(ctypes.get_errno())}")
    return result


class Memory:
    """Words of 64 bits that a program shares with this process."""

    def __init__(self, words: int) -> None:
        self.map = call(MAP_CREATE, "5I", MAP_TYPE_ARRAY, 4, 8 * words, 1, F_MMAPABLE)
        self.words = memoryview(mmap.mmap(self.map, 8 * words)).cast("Q")

    def address_into(self, register: int) -> list[Instruction]:
        return [(Op.LOAD_WIDE_K, register, PSEUDO_MAP_VALUE, 0, self.map), (0, 0, 0, 0, 0)]


def verdict(action: int) -> list[Instruction]:
    return [(Op.MOVE_K, 0, 0, 0, action), (Op.EXIT, 0, 0, 0, 0)]


def load(program: list[Instruction], attach_type: int = ATTACH_XDP) -> int:
    labels, instructions = {}, []
    for item in program:
        if isinstance(item, str):
            labels[item] = len(instructions)
        else:
            instructions.append(item)
    code = b""
    for following, (opcode, destination, source, offset, immediate) in enumerate(instructions, 1):
        offset = labels[offset] - following if isinstance(offset, str) else offset
        code += struct.pack("<BBhi", opcode, source << 4 | destination, offset, immediate)
    return call(PROG_LOAD, "IIQQ44xI", PROG_TYPE_XDP, len(instructions), code, b"MIT", attach_type)


def broadcast(devices: list[str], on_each: list[Instruction]) -> int:
    """A program that sends a copy of every frame on each of `devices`, after `on_each` has run on it."""
    targets = call(MAP_CREATE, "4I", MAP_TYPE_DEVMAP, 4, 8, len(devices))
    egress = load(on_each, ATTACH_XDP_DEVMAP)
    for index, device in enumerate(devices):
        target = struct.pack("II", socket.if_nametoindex(device), egress)
        call(MAP_UPDATE_ELEM, "IQQ", targets, struct.pack("I", index), target)
    return load([
        (Op.LOAD_WIDE_K, 1, PSEUDO_MAP_FD, 0, targets),
        (0, 0, 0, 0, 0),
        (Op.MOVE_K, 2, 0, 0, 0),
        (Op.MOVE_K, 3, 0, 0, F_BROADCAST),
        (Op.CALL, 0, 0, 0, REDIRECT_MAP),
        (Op.EXIT, 0, 0, 0, 0),
    ])


def attach(program: int, device: str) -> None:
    """Until this process ends."""
    call(LINK_CREATE, "3I", program, socket.if_nametoindex(device), ATTACH_XDP)
