//! Parting a burst into the packets that the fast path has finished and those that it has deferred.

use super::{Output, Port};
use crate::buffer::Packet;

/// The places of the deferred packets in their burst, ascending, with what is known of each.
pub(super) type Deferred<T> = Vec<(usize, T)>;

#[cold]
#[inline(never)]
pub(super) fn defer<T>(deferred: &mut Deferred<T>, place: usize, known: T) {
    deferred.push((place, known));
}

/// Empties `burst` in order: finished packets go out on `port`, and deferred ones to `finish`.
#[inline]
pub(super) fn pass_on<T>(
    burst: &mut Vec<Packet>,
    deferred: &mut Deferred<T>,
    port: Port,
    out: &mut Output,
    mut finish: impl FnMut(T, Packet, &mut Output),
) {
    if deferred.is_empty() {
        return out.packets(port).append(burst);
    }
    // Finished PDUs have been numbered, so the room that they need is kept from the others.
    let reserved = usize::from(port == Port::Lower);
    out.lower_limit -= reserved * (burst.len() - deferred.len());
    let mut deferred = deferred.drain(..).peekable();
    for (place, packet) in burst.drain(..).enumerate() {
        if let Some((_, known)) = deferred.next_if(|it| it.0 == place) {
            finish(known, packet, out);
        } else {
            out.packets(port).push(packet);
            out.lower_limit += reserved;
        }
    }
}
