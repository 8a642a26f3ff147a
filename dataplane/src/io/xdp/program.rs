//! The XDP program that hands our datagrams to the AF_XDP sockets, and all else to the kernel.
//!
//! It is a row of comparisons, so it is assembled here (RFC 9669) and needs no BPF compiler.

use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};

use super::frame::{ETHERNET_LEN, Pattern};
use super::socket::MAX_IP_LEN;
use crate::io::sys::{check, context};

// From <linux/bpf.h>.
const MAP_CREATE: u32 = 0;
const MAP_UPDATE_ELEM: u32 = 2;
const PROG_LOAD: u32 = 5;
const LINK_CREATE: u32 = 28;
const MAP_TYPE_XSKMAP: u32 = 17;
const PROG_TYPE_XDP: u32 = 6;
const ATTACH_TYPE_XDP: u32 = 37;
const PSEUDO_MAP_FD: u8 = 1;
const REDIRECT_MAP: i32 = 51;
const XDP_PASS: i32 = 2;

/// The program on an interface. The kernel removes it when this is dropped.
#[derive(Debug)]
pub(super) struct Redirect {
    /// The socket of each queue.
    sockets: OwnedFd,
    _link: OwnedFd,
}

impl Redirect {
    /// Attaches it in the driver, or where that has no XDP, just above.
    pub(super) fn attach(
        interface: u32,
        addresses: &[SocketAddr],
        queues: usize,
    ) -> io::Result<Self> {
        let sockets = create(MAP_CREATE, &[MAP_TYPE_XSKMAP, 4, 4, queues as u32])?;
        let code = assemble(addresses, &sockets);
        let ([code_0, code_1], [licence_0, licence_1]) = (pointer(&code[..]), pointer(c"MIT"));
        let len = code.len() as u32;
        let attributes = [PROG_TYPE_XDP, len, code_0, code_1, licence_0, licence_1];
        let program = create(PROG_LOAD, &attributes).map_err(context("cannot load the program"))?;
        let attributes = [number(&program), interface, ATTACH_TYPE_XDP];
        let link =
            create(LINK_CREATE, &attributes).map_err(context("cannot attach the program"))?;
        Ok(Self {
            sockets,
            _link: link,
        })
    }

    /// From now on, what is ours on `queue` goes to `socket`.
    pub(super) fn serve(&self, queue: u32, socket: impl AsFd) -> io::Result<()> {
        let socket = number(&socket);
        let ([key_0, key_1], [value_0, value_1]) = (pointer(&queue), pointer(&socket));
        let attributes = [number(&self.sockets), 0, key_0, key_1, value_0, value_1];
        bpf(MAP_UPDATE_ELEM, &attributes).map(drop)
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Instruction {
    opcode: u8,
    registers: u8,
    offset: i16,
    immediate: i32,
}

mod opcode {
    pub(super) const LOAD_WORD: u8 = 0x61;
    pub(super) const LOAD_BYTE: u8 = 0x71;
    pub(super) const LOAD_WIDE_IMMEDIATE: u8 = 0x18;
    pub(super) const MOVE: u8 = 0xbf;
    pub(super) const MOVE_IMMEDIATE: u8 = 0xb7;
    pub(super) const ADD_IMMEDIATE: u8 = 0x07;
    pub(super) const AND_IMMEDIATE: u8 = 0x57;
    pub(super) const JUMP_IF_ABOVE: u8 = 0x2d;
    pub(super) const JUMP_IF_BELOW: u8 = 0xad;
    pub(super) const JUMP_UNLESS_EQUAL: u8 = 0x55;
    pub(super) const CALL: u8 = 0x85;
    pub(super) const EXIT: u8 = 0x95;
}

fn assemble(addresses: &[SocketAddr], sockets: &OwnedFd) -> Vec<Instruction> {
    use opcode::*;
    // The registers, and the fields of `struct xdp_md`.
    let [result, context, start, end, scratch] = [0, 1, 6, 7, 8];
    let [data, data_end, rx_queue_index] = [0, 4, 16];

    let mut program = vec![
        op(LOAD_WORD, start, context, data, 0),
        op(LOAD_WORD, end, context, data_end, 0),
    ];
    for Pattern { min_len, bytes } in addresses.iter().copied().map(Pattern::of) {
        let mut block = Vec::new();
        let max_len = ETHERNET_LEN + MAX_IP_LEN;
        for (len, jump) in [(min_len, JUMP_IF_ABOVE), (max_len, JUMP_IF_BELOW)] {
            block.extend([
                op(MOVE, scratch, start, 0, 0),
                op(ADD_IMMEDIATE, scratch, 0, 0, len as i32),
                op(jump, scratch, end, 0, 0),
            ]);
        }
        for (offset, mask, value) in bytes {
            block.extend([
                op(LOAD_BYTE, scratch, start, offset as i16, 0),
                op(AND_IMMEDIATE, scratch, 0, 0, mask.into()),
                op(JUMP_UNLESS_EQUAL, scratch, 0, 0, value.into()),
            ]);
        }
        // return bpf_redirect_map(sockets, queue, XDP_PASS), which passes where a queue has none.
        block.extend([
            op(LOAD_WORD, 2, context, rx_queue_index, 0),
            op(
                LOAD_WIDE_IMMEDIATE,
                1,
                PSEUDO_MAP_FD,
                0,
                sockets.as_raw_fd(),
            ),
            op(0, 0, 0, 0, 0),
            op(MOVE_IMMEDIATE, 3, 0, 0, XDP_PASS),
            op(CALL, 0, 0, 0, REDIRECT_MAP),
            op(EXIT, 0, 0, 0, 0),
        ]);
        // Each jump leaves the block.
        for (following, instruction) in (0..).zip(block.iter_mut().rev()) {
            if [JUMP_IF_ABOVE, JUMP_IF_BELOW, JUMP_UNLESS_EQUAL].contains(&instruction.opcode) {
                instruction.offset = following;
            }
        }
        program.append(&mut block);
    }
    program.extend([
        op(MOVE_IMMEDIATE, result, 0, 0, XDP_PASS),
        op(EXIT, 0, 0, 0, 0),
    ]);
    program
}

fn op(opcode: u8, destination: u8, source: u8, offset: i16, immediate: i32) -> Instruction {
    let registers = match cfg!(target_endian = "little") {
        true => source << 4 | destination,
        false => destination << 4 | source,
    };
    Instruction {
        opcode,
        registers,
        offset,
        immediate,
    }
}

/// A command that gives a new descriptor.
fn create(command: u32, attributes: &[u32]) -> io::Result<OwnedFd> {
    // SAFETY: the descriptor is new, and ours alone.
    bpf(command, attributes).map(|descriptor| unsafe { OwnedFd::from_raw_fd(descriptor) })
}

/// `attributes` are the first words of `union bpf_attr`. The kernel takes the others as 0.
fn bpf(command: u32, attributes: &[u32]) -> io::Result<i32> {
    let (words, len) = (attributes.as_ptr(), size_of_val(attributes));
    // SAFETY: for our commands the kernel only reads the attributes and what they point to.
    check(unsafe { libc::syscall(libc::SYS_bpf, command, words, len) }).map(|it| it as i32)
}

fn pointer<T: ?Sized>(target: &T) -> [u32; 2] {
    bytemuck::cast((&raw const *target).expose_provenance() as u64)
}

fn number(descriptor: &impl AsFd) -> u32 {
    descriptor.as_fd().as_raw_fd() as u32
}
