//! Where the bearers of a pipeline are stored.

use std::ops::{Index, IndexMut};
use std::time::Duration;

use super::bearer::{Bearer, State};
use super::fast::{Receiver, Sender};
use super::shared::Shared;
use crate::buffer::prefetch;
use crate::pipeline::interface::{BearerCounters, BearerId, Output};

/// The bearers, by index. The indices of released bearers are used again.
#[derive(Debug, Default)]
pub(crate) struct Bearers {
    pub(crate) senders: Vec<Sender>,
    pub(crate) receivers: Vec<Receiver>,
    /// The latest delivery status of each, while the same once more would change nothing.
    pub(crate) statuses: Vec<u128>,
    pub(crate) states: States,
    free: Vec<u32>,
}

impl Bearers {
    pub(crate) fn len(&self) -> usize {
        self.states.0.len() - self.free.len()
    }

    pub(crate) fn insert(&mut self, sender: Sender, receiver: Receiver, state: State) -> u32 {
        let state = Some(Box::new(state));
        if let Some(index) = self.free.pop() {
            let at = index as usize;
            (self.senders[at], self.receivers[at], self.states.0[at]) = (sender, receiver, state);
            return index;
        }
        self.senders.push(sender);
        self.statuses.push(0);
        self.receivers.push(receiver);
        self.states.0.push(state);
        self.states.0.len() as u32 - 1
    }

    pub(crate) fn remove(&mut self, index: u32) -> Box<State> {
        self.free.push(index);
        self.states.0[index as usize].take().expect(IN_USE)
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = BearerId> {
        self.states.0.iter().flatten().map(|state| state.id)
    }

    /// Starts to load a bearer that may have been released.
    pub(crate) fn prefetch(&self, index: Option<u32>) {
        if let Some(state) = index.and_then(|it| self.states.0[it as usize].as_ref()) {
            state.prefetch_all();
        }
    }

    /// Whether a bearer still waits for this timer.
    pub(crate) fn expects(&self, index: u32, deadline: Duration) -> bool {
        let state = self.states.0[index as usize].as_ref();
        state.is_some_and(|state| state.times.armed == Some(deadline))
    }

    pub(crate) fn counters(&self, index: u32) -> BearerCounters {
        let (sender, receiver) = (
            &self.senders[index as usize],
            &self.receivers[index as usize],
        );
        let State { tally, queues, .. } = &self.states[index];
        BearerCounters {
            transmitted: sender.traffic,
            delivered: receiver.traffic,
            dropped: tally.dropped,
            retransmitted: tally.retransmitted,
            forwarded: tally.forwarded,
            copies_given_up: tally.copies_given_up,
            waiting: tally.waiting,
            unconfirmed: queues.unconfirmed.counts().count() as u64,
            next_count: sender.numbering.next,
            first_missing_count: receiver.window.first_missing,
        }
    }

    #[inline]
    pub(crate) fn open<'a>(
        &'a mut self,
        index: u32,
        shared: &'a mut Shared,
        out: &'a mut Output,
    ) -> Bearer<'a> {
        self.statuses[index as usize] = 0;
        Bearer {
            index,
            sender: &mut self.senders[index as usize],
            receiver: &mut self.receivers[index as usize],
            state: &mut self.states[index],
            shared,
            out,
        }
    }
}

/// Indexed by a bearer that exists.
#[derive(Debug, Default)]
pub(crate) struct States(Vec<Option<Box<State>>>);

impl States {
    /// Starts to load the address of a state.
    #[inline(always)]
    pub(crate) fn prefetch_address(&self, index: u32) {
        prefetch(self.0.as_ptr().wrapping_add(index as usize));
    }
}

impl Index<u32> for States {
    type Output = State;

    #[inline]
    fn index(&self, index: u32) -> &State {
        self.0[index as usize].as_ref().expect(IN_USE)
    }
}

impl IndexMut<u32> for States {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut State {
        self.0[index as usize].as_mut().expect(IN_USE)
    }
}

const IN_USE: &str = "routes and UEs name only bearers that exist";
