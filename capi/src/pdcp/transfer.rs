//! Data transfer and its timers (TS 38.323 5.2, 5.3).

use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::time::Duration;

use arrayvec::ArrayVec;
use upsec_dataplane::crypto::Engine;
use upsec_dataplane::pdcp::{Outgoing, protect_burst, receive_burst};

use super::entity::upsec_pdcp_t;
use super::finished::MAX_WAITING;
use super::packet::{EntityRef, Held, upsec_packet_t};
use crate::boundary::{Error, array, attempt, call, given};
use crate::engine::{BURST, upsec_engine_t};
use crate::status::upsec_status_t::{self, *};

/// Turns each SDU into a PDU in place: numbers it, adds the header and MAC-I, and ciphers it. A
/// burst may have any length, and may mix entities; each numbers its SDUs in the array's order.
/// Where SDAP has a header, the SDU starts with it.
///
/// Returns UPSEC_OK only if every packet's status is. A packet that fails is unchanged, has used
/// no COUNT, and must not be sent.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn upsec_pdcp_protect(
    engine: Option<&mut upsec_engine_t>,
    now_ns: u64,
    sdus: *mut upsec_packet_t,
    n: usize,
) -> upsec_status_t {
    let mut all: &mut [upsec_packet_t] = &mut [];
    let status = call(|| {
        // SAFETY: the header's contract for pointers.
        all = unsafe { &mut *array(sdus, n, "sdus")? };
        let engine = &mut given(engine, "engine")?.crypto;
        let mut done = true;
        for burst in all.chunks_mut(BURST) {
            // SAFETY: the header's contract for pointers.
            done &= unsafe { protect(engine, Duration::from_nanos(now_ns), burst) };
        }
        Error::unless_all(done)
    });
    if !matches!(status, UPSEC_OK | UPSEC_ERR_SOME_FAILED) {
        all.iter_mut().for_each(|it| _ = it.status.write(status));
    }
    status
}

/// Takes received PDUs: deciphers and verifies them in place, drops duplicates, and reorders.
///
/// After UPSEC_OK the array is free again, but the buffers are upsec's. Each comes back exactly
/// once from upsec_engine_collect(): at once, or when the gap before it closes. After a failure
/// none has been taken.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn upsec_pdcp_receive(
    engine: Option<&mut upsec_engine_t>,
    now_ns: u64,
    pdus: *const upsec_packet_t,
    n: usize,
) -> upsec_status_t {
    call(|| {
        // SAFETY: the header's contract for pointers.
        let all = unsafe { &*array(pdus, n, "pdus")? };
        let engine = given(engine, "engine")?;
        if engine.finished.is_full() {
            let text = format!("{MAX_WAITING} packets wait for upsec_engine_collect()");
            return Err(Error::new(UPSEC_ERR_UNCOLLECTED, text));
        }
        for burst in all.chunks(BURST) {
            // SAFETY: the header's contract for pointers, and this call's for the buffers.
            unsafe { receive(engine, Duration::from_nanos(now_ns), burst) };
        }
        Ok(())
    })
}

/// Hands back up to `capacity` received packets, oldest first. Returns how many, or a negative
/// status. Call it until it returns 0 after each call that receives, handles a timeout, suspends,
/// re-establishes or frees.
///
/// A packet with UPSEC_OK is an SDU to deliver, with any SDAP header still in front. With any other
/// status, only its buffer is of use.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn upsec_engine_collect(
    engine: Option<&mut upsec_engine_t>,
    packets: *mut MaybeUninit<upsec_packet_t>,
    capacity: usize,
) -> c_int {
    let taken = attempt(|| {
        // SAFETY: the header's contract for pointers.
        let places = unsafe { &mut *array(packets, capacity, "packets")? };
        let places = &mut places[..capacity.min(c_int::MAX as usize)];
        let engine = given(engine, "engine")?;
        Ok(engine.finished.take(places, &mut engine.spare))
    });
    taken.map_or_else(|status| status as c_int, |taken| taken as c_int)
}

/// Frees an AM DRB's copies up to and including `count`, whose delivery RLC has confirmed.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_pdcp_confirm(
    entity: Option<&mut upsec_pdcp_t>,
    count: u32,
) -> upsec_status_t {
    call(|| {
        given(entity, "entity")?.entity.confirm(count);
        Ok(())
    })
}

/// The `now_ns` at which upsec_pdcp_handle_timeout() is next due. UINT64_MAX if no timer runs, and
/// for NULL. Any other call on the entity may change it.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_pdcp_poll_timeout(entity: Option<&upsec_pdcp_t>) -> u64 {
    let deadline = entity.and_then(|it| it.entity.poll_timeout());
    deadline.map_or(u64::MAX, |it| it.as_nanos().try_into().unwrap_or(u64::MAX))
}

/// Runs t-Reordering and the discard timers. It does no harm to call it early, as once a slot. The
/// SDUs that no longer wait come from upsec_engine_collect().
///
/// `discarded` may be NULL. It gets the COUNT up to which SDUs have just been discarded, for RLC to
/// do the same, or -1.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_pdcp_handle_timeout(
    engine: Option<&mut upsec_engine_t>,
    now_ns: u64,
    entity: Option<&mut upsec_pdcp_t>,
    discarded: Option<&mut i64>,
) -> upsec_status_t {
    call(|| {
        let finished = &mut given(engine, "engine")?.finished;
        let entity = &mut given(entity, "entity")?.entity;
        let last = entity.handle_timeout(Duration::from_nanos(now_ns), |it| finished.push(it));
        if let Some(discarded) = discarded {
            *discarded = last.map_or(-1, i64::from);
        }
        Ok(())
    })
}

/// Protects up to [`BURST`] SDUs, whose pointers must be NULL or valid. Says whether all are done.
unsafe fn protect(engine: &mut Engine, now: Duration, sdus: &mut [upsec_packet_t]) -> bool {
    let len = sdus.len();
    let mut entities = ArrayVec::<_, BURST>::new();
    let mut burst = ArrayVec::<_, BURST>::new();
    burst.extend(sdus.iter_mut().filter_map(|sdu| {
        sdu.check().map_err(|it| sdu.status.write(it)).ok()?;
        // SAFETY: the caller's promise, and the check.
        let (entity, sdu) = unsafe { (EntityRef::new(sdu.entity), Held::new(sdu)) };
        entities.push(entity);
        Some(Outgoing::new(entities.len() - 1, sdu))
    }));
    protect_burst(engine, now, &mut entities, &mut burst);

    let mut done = burst.len() == len;
    for Outgoing { buffer, result, .. } in burst.drain(..) {
        let pdu = buffer.into_packet();
        match result {
            Ok(count) => (pdu.count, pdu.status) = (count, MaybeUninit::new(UPSEC_OK)),
            Err(reason) => (done, pdu.status) = (false, MaybeUninit::new(reason.into())),
        }
    }
    done
}

/// Receives up to [`BURST`] PDUs. Their pointers must be NULL or valid, and their buffers ours
/// until they are collected.
unsafe fn receive(engine: &mut upsec_engine_t, now: Duration, pdus: &[upsec_packet_t]) {
    let (finished, spare) = (&mut engine.finished, &mut engine.spare);
    let mut entities = ArrayVec::<_, BURST>::new();
    let sound = |pdu: &&upsec_packet_t| pdu.check().is_ok();
    // SAFETY: the caller's promise, and the check.
    entities.extend(
        pdus.iter()
            .filter(sound)
            .map(|it| unsafe { EntityRef::new(it.entity) }),
    );
    let all_sound = entities.len() == pdus.len();

    let burst = pdus.iter().filter(|it| all_sound || sound(it));
    // SAFETY: the caller's promise, and the check.
    let burst = burst.map(|it| unsafe { Held::new(spare.copy_of(it)) });
    let push = |_, outcome| finished.push(outcome);
    receive_burst(
        &mut engine.crypto,
        now,
        &mut entities,
        burst.enumerate(),
        push,
    );

    if !all_sound {
        for pdu in pdus {
            if let Err(status) = pdu.check() {
                finished.push_other(spare.copy_of(pdu), status);
            }
        }
    }
}
