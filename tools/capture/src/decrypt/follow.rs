//! The passes that follow the access stratum, of which the last also feeds the opener.

use std::collections::BTreeMap;
use std::thread;

use anyhow::Context;

use super::Options;
use super::access::{Access, Follower, Found};
use super::batch::Batch;
use super::opener::{Opener, Outcome};
use super::passes::Passes;
use super::pdu::Pdu;
use super::survey::Survey;
use crate::conveyor::{conveyor, or_resume_panic};
use crate::{Packet, Reader};

const WAITING_BATCHES: usize = 4;

pub(super) enum Step<'a> {
    Packet(&'a Packet<'a>),
    Found(Found),
}

/// One pass that follows the access stratum.
pub(super) fn follow<'a>(
    passes: &mut Passes<'_>,
    survey: &'a Survey,
    options: &'a Options,
    mut take: impl FnMut(Step<'_>) -> anyhow::Result<()>,
) -> anyhow::Result<(Follower<'a>, Reader)> {
    let mut access = Access::new(Follower::new(survey, options)?);
    let reader = passes.run(|packet| {
        take(Step::Packet(packet))?;
        let mut found = access.push(packet)?.into_iter();
        found.try_for_each(|it| take(Step::Found(it)))
    })?;
    let mut follower = access.finish();
    for found in std::mem::take(&mut follower.found) {
        take(Step::Found(found))?;
    }
    Ok((follower, reader))
}

/// This thread reads, and another opens and writes.
pub(super) fn last_pass<'a>(
    passes: &mut Passes<'_>,
    survey: &'a Survey,
    options: &'a Options,
    opener: Opener<'_>,
) -> anyhow::Result<(Follower<'a>, Reader, Outcome)> {
    let (feeder, taker) = conveyor(WAITING_BATCHES);
    let mut read = move || {
        let send = |batch: &mut Batch| feeder.send(batch).ok().context("the opener has stopped");
        let (mut batch, mut others) = (Batch::default(), BTreeMap::new());
        let mut count = |other| *others.entry(other).or_default() += 1;
        let (follower, reader) = follow(passes, survey, options, |step| {
            match step {
                Step::Packet(packet) => match Pdu::find(packet) {
                    Some(Ok(pdu)) => batch.push(&pdu),
                    Some(Err(other)) => count(other),
                    None => {}
                },
                Step::Found(Found::User { at, stream, bytes }) => {
                    batch.push(&Pdu::of_radio(at, &stream, &bytes));
                }
                Step::Found(Found::Message(message)) => batch.message = Some(message),
                Step::Found(Found::Other(other)) => count(other),
            }
            if batch.is_full() {
                send(&mut batch)
            } else {
                Ok(())
            }
        })?;
        send(&mut batch)?;
        anyhow::Ok((follower, reader, others))
    };
    let open = move || {
        // Onto this thread's stack, where it shares no cache line with what the reader changes.
        let mut opener = opener;
        taker.run(|batch| opener.take(batch))?;
        anyhow::Ok(opener.finish())
    };
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("opener".into());
        let opening = builder.spawn_scoped(scope, open);
        let opening = opening.context("cannot start a thread")?;
        let reading = read();
        // With it goes the feeder, so the opener comes to its end also after an error here.
        drop(read);
        let mut outcome = or_resume_panic(opening.join())?;
        let (follower, reader, others) = reading?;
        outcome.report.add_others(&others);
        Ok((follower, reader, outcome))
    })
}
