//! Error codes and their text.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int};

use upsec_dataplane::DropReason;
use upsec_dataplane::crypto::JobError;

use crate::boundary::c_text;
use upsec_status_t::*;

/// The result of a call, or the fate of one packet. Failures are negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub enum upsec_status_t {
    /// Done.
    UPSEC_OK = 0,
    /// The packet is a PDCP status report, and no data.
    UPSEC_STATUS_REPORT = 1,
    /// There is nothing to send.
    UPSEC_NOTHING_DUE = 2,

    /// A pointer is NULL.
    UPSEC_ERR_NULL = -1,
    /// An argument or field has a value that is not allowed.
    UPSEC_ERR_INVALID = -2,
    /// A struct's `size` is wrong, or it uses fields that only a later release knows.
    UPSEC_ERR_VERSION = -3,
    /// This CPU cannot run the back end, or the PDU is of a type that is not supported.
    UPSEC_ERR_UNSUPPORTED = -4,
    /// COUNT would start again under the same key.
    UPSEC_ERR_SAME_KEY = -5,
    /// The policy refuses the session.
    UPSEC_ERR_REFUSED = -6,
    /// At least one packet of the burst has failed: see the status of each.
    UPSEC_ERR_SOME_FAILED = -7,
    /// The engine holds too many packets: call upsec_engine_collect().
    UPSEC_ERR_UNCOLLECTED = -8,
    /// A fault in upsec. Send nothing of this call, and free the handles that it was given.
    UPSEC_ERR_INTERNAL = -9,

    /// The packet is shorter than its headers and MAC-I, or a header is wrong.
    UPSEC_ERR_MALFORMED = -32,
    /// The packet is too long.
    UPSEC_ERR_TOO_LONG = -33,
    /// The buffer has too little headroom or tailroom.
    UPSEC_ERR_NO_ROOM = -34,
    /// The MAC-I does not match.
    UPSEC_ERR_INTEGRITY = -35,
    /// The PDU has been received before, or comes too late.
    UPSEC_ERR_DUPLICATE = -36,
    /// The SN stands for no possible COUNT.
    UPSEC_ERR_OUT_OF_WINDOW = -37,
    /// The bearer has used its last COUNT.
    UPSEC_ERR_COUNT_EXHAUSTED = -38,
    /// Too many SDUs wait for upsec_pdcp_confirm().
    UPSEC_ERR_QUEUE_FULL = -39,
    /// The entity is suspended.
    UPSEC_ERR_SUSPENDED = -40,
    /// The entity was suspended, re-established or freed while it held the packet.
    UPSEC_ERR_RELEASED = -41,
}

/// The release of the library that is running, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn upsec_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// A few words on a status. The text is static, and never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_strerror(status: c_int) -> *const c_char {
    let known = TEXTS.iter().find(|(it, _)| *it as c_int == status);
    known.map_or(c"unknown status", |it| it.1).as_ptr()
}

/// Why this thread's latest failed call failed, such as "sn_bits: an NR DRB has 12 or 18". Never
/// NULL. The text belongs to the thread, and its next failure overwrites it.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_last_error() -> *const c_char {
    LAST_ERROR.with(|text| text.as_ptr().cast())
}

thread_local! {
    // An array needs no destructor, so it outlasts `atexit` handlers and lets `dlclose` finish.
    static LAST_ERROR: Cell<[c_char; 512]> = const { Cell::new([0; 512]) };
}

pub(crate) fn set_last_error(text: &str) {
    LAST_ERROR.set(c_text(text));
}

#[rustfmt::skip]
const TEXTS: &[(upsec_status_t, &CStr)] = &[
    (UPSEC_OK, c"done"),
    (UPSEC_STATUS_REPORT, c"the packet is a status report"),
    (UPSEC_NOTHING_DUE, c"there is nothing to send"),
    (UPSEC_ERR_NULL, c"a pointer is NULL"),
    (UPSEC_ERR_INVALID, c"a value is not allowed"),
    (UPSEC_ERR_VERSION, c"a struct has the wrong size, or is of a later release"),
    (UPSEC_ERR_UNSUPPORTED, c"the back end or type of PDU is not supported"),
    (UPSEC_ERR_SAME_KEY, c"COUNT would start again under the same key"),
    (UPSEC_ERR_REFUSED, c"the policy refuses the session"),
    (UPSEC_ERR_SOME_FAILED, c"a packet of the burst has failed: see the status of each"),
    (UPSEC_ERR_UNCOLLECTED, c"too many packets wait for upsec_engine_collect()"),
    (UPSEC_ERR_INTERNAL, c"a fault in upsec"),
    (UPSEC_ERR_MALFORMED, c"the packet is cut short, or a header is wrong"),
    (UPSEC_ERR_TOO_LONG, c"the packet is too long"),
    (UPSEC_ERR_NO_ROOM, c"the buffer has too little room"),
    (UPSEC_ERR_INTEGRITY, c"the MAC-I does not match"),
    (UPSEC_ERR_DUPLICATE, c"the PDU has been received before, or comes too late"),
    (UPSEC_ERR_OUT_OF_WINDOW, c"the SN stands for no possible COUNT"),
    (UPSEC_ERR_COUNT_EXHAUSTED, c"the bearer has used its last COUNT"),
    (UPSEC_ERR_QUEUE_FULL, c"too many SDUs wait for upsec_pdcp_confirm()"),
    (UPSEC_ERR_SUSPENDED, c"the entity is suspended"),
    (UPSEC_ERR_RELEASED, c"the entity let go of the packet undelivered"),
];

impl From<DropReason> for upsec_status_t {
    #[cold]
    fn from(reason: DropReason) -> Self {
        match reason {
            DropReason::Malformed => UPSEC_ERR_MALFORMED,
            DropReason::Unsupported => UPSEC_ERR_UNSUPPORTED,
            DropReason::TooLong => UPSEC_ERR_TOO_LONG,
            DropReason::NoRoom => UPSEC_ERR_NO_ROOM,
            DropReason::QueueFull => UPSEC_ERR_QUEUE_FULL,
            DropReason::CountExhausted => UPSEC_ERR_COUNT_EXHAUSTED,
            DropReason::Integrity => UPSEC_ERR_INTEGRITY,
            DropReason::Duplicate => UPSEC_ERR_DUPLICATE,
            DropReason::OutOfWindow => UPSEC_ERR_OUT_OF_WINDOW,
            DropReason::Inactive => UPSEC_ERR_SUSPENDED,
            DropReason::Released => UPSEC_ERR_RELEASED,
            // The others arise only in a pipeline.
            _ => UPSEC_ERR_INTERNAL,
        }
    }
}

impl From<JobError> for upsec_status_t {
    #[cold]
    fn from(error: JobError) -> Self {
        match error {
            JobError::TooShort => UPSEC_ERR_MALFORMED,
            JobError::TooLong => UPSEC_ERR_TOO_LONG,
            _ => UPSEC_ERR_INVALID,
        }
    }
}
