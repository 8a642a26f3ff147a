//! Many entities' PDUs in one call, so that the crypto engine's lanes are full.

use std::borrow::BorrowMut;
use std::time::Duration;

use arrayvec::ArrayVec;

use super::{BURST, Buffer, Entity, Guess, Outcome};
use crate::DropReason;
use crate::crypto::{Engine, Job};

/// One SDU of [`protect_burst`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Outgoing<B> {
    /// The index of its entity.
    pub entity: usize,
    /// The SDU before the call, and the PDU after it.
    pub buffer: B,
    /// After the call: the PDU's COUNT, or why the SDU is unchanged and must not be sent.
    pub result: Result<u32, DropReason>,
}

impl<B> Outgoing<B> {
    /// An SDU for the entity with this index.
    #[inline]
    pub fn new(entity: usize, buffer: B) -> Self {
        Self {
            entity,
            buffer,
            result: Err(DropReason::UnknownTunnel),
        }
    }
}

/// [`Entity::protect`] for each SDU in turn, only faster. An index outside `entities` gives
/// [`DropReason::UnknownTunnel`].
pub fn protect_burst<B: Buffer, Held: Buffer, E: BorrowMut<Entity<Held>>>(
    engine: &mut Engine,
    now: Duration,
    entities: &mut [E],
    burst: &mut [Outgoing<B>],
) {
    for burst in burst.chunks_mut(BURST) {
        for entity in burst.iter().filter_map(|it| entities.get(it.entity)) {
            entity.borrow().prefetch(true);
        }
        for sdu in &mut *burst {
            sdu.result = find(entities, sdu.entity).and_then(|it| it.number(now, &mut sdu.buffer));
        }
        let mut jobs = ArrayVec::<Job<'_>, BURST>::new();
        for pdu in burst {
            if let Ok(count) = pdu.result {
                jobs.push(
                    entities[pdu.entity]
                        .borrow()
                        .sending_job(count, &mut pdu.buffer),
                );
            }
        }
        engine.protect(&mut jobs);
    }
}

/// [`Entity::receive`] for each PDU in turn, only faster. PDUs and outcomes come with the index
/// of their entity.
pub fn receive_burst<B: Buffer, E: BorrowMut<Entity<B>>>(
    engine: &mut Engine,
    now: Duration,
    entities: &mut [E],
    pdus: impl IntoIterator<Item = (usize, B)>,
    mut outcome: impl FnMut(usize, Outcome<B>),
) {
    let mut pdus = pdus.into_iter().peekable();
    while pdus.peek().is_some() {
        let mut burst = ArrayVec::<_, BURST>::new();
        for (index, pdu) in pdus.by_ref().take(BURST) {
            if let Some(entity) = entities.get(index) {
                entity.borrow().prefetch(false);
            }
            burst.push((index, pdu, Err(DropReason::UnknownTunnel)));
        }

        let mut jobs = ArrayVec::<Job<'_>, BURST>::new();
        for (index, pdu, guess) in &mut burst {
            if let Some(entity) = entities.get(*index).map(E::borrow) {
                *guess = entity.guess(pdu);
                if let Ok(Some(count)) = *guess {
                    jobs.push(entity.receiving_job(count, pdu));
                }
            }
        }
        engine.unprotect(&mut jobs);
        let verdicts: ArrayVec<bool, BURST> = jobs.iter().map(Job::is_accepted).collect();
        drop(jobs);

        let mut verdicts = verdicts.into_iter();
        for (index, pdu, guess) in burst.drain(..) {
            let mut outcome = |it| outcome(index, it);
            match guess {
                Ok(Some(count)) => {
                    let authentic = verdicts.next() == Some(true);
                    let guess = Guess { count, authentic };
                    entities[index]
                        .borrow_mut()
                        .accept(engine, now, guess, pdu, outcome);
                }
                Ok(None) => outcome(entities[index].borrow_mut().accept_control(pdu)),
                Err(reason) => outcome(Outcome::Dropped(pdu, reason)),
            }
        }
    }
}

#[inline]
fn find<B, E: BorrowMut<Entity<B>>>(
    entities: &mut [E],
    index: usize,
) -> Result<&mut Entity<B>, DropReason> {
    let entity = entities.get_mut(index).ok_or(DropReason::UnknownTunnel)?;
    Ok(entity.borrow_mut())
}
