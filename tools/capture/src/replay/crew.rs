//! The threads that run the links.
//!
//! Any thread may run any link, but only one at a time. So a thread that would otherwise wait helps
//! out, the reading one included, and the cores are equally busy even where the links are not.

use std::collections::VecDeque;
use std::num::NonZero;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use anyhow::{Context, anyhow};
use upsec_dataplane::runtime;

use super::batch::Batch;
use super::link::Link;

/// The threads end when this is dropped.
pub(super) struct Crew(Arc<Shared>);

struct Shared {
    work: Mutex<Work>,
    has_changed: Condvar,
}

struct Work {
    queues: Vec<Queue>,
    is_over: bool,
}

/// The batches of one link.
struct Queue {
    /// `None` while a thread runs it.
    link: Option<Box<Link>>,
    to_do: VecDeque<Batch>,
    done: VecDeque<anyhow::Result<Batch>>,
}

impl Crew {
    /// Starts a thread for each link. If that leaves no core for the caller, it is one of them.
    pub(super) fn start(links: Vec<Link>) -> anyhow::Result<Self> {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let threads = links.len() - usize::from(links.len() >= cores);
        let queues = links.into_iter().map(|link| Queue {
            link: Some(Box::new(link)),
            to_do: VecDeque::new(),
            done: VecDeque::new(),
        });
        let crew = Self(Arc::new(Shared {
            work: Mutex::new(Work {
                queues: queues.collect(),
                is_over: false,
            }),
            has_changed: Condvar::new(),
        }));
        for index in 0..threads {
            let shared = Arc::clone(&crew.0);
            let serve = move || {
                runtime::pin_worker(index);
                shared.work_until(|work| work.is_over.then_some(()));
            };
            let builder = thread::Builder::new().name(format!("worker {index}"));
            builder.spawn(serve).context("cannot start a worker")?;
        }
        Ok(crew)
    }

    /// Takes one batch for each link.
    pub(super) fn give(&self, batches: Vec<Batch>) {
        for (queue, batch) in self.0.lock().queues.iter_mut().zip(batches) {
            queue.to_do.push_back(batch);
        }
        self.0.has_changed.notify_all();
    }

    /// The oldest batches that were given, once all of them are done.
    pub(super) fn collect(&self) -> anyhow::Result<Vec<Batch>> {
        self.0.work_until(|Work { queues, .. }| {
            let are_done = queues.iter().all(|it| !it.done.is_empty());
            are_done.then(|| {
                queues
                    .iter_mut()
                    .filter_map(|it| it.done.pop_front())
                    .collect()
            })
        })
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.0.lock().is_over = true;
        self.0.has_changed.notify_all();
    }
}

impl Shared {
    /// Runs batches, or waits for some, until `goal` gives a result.
    fn work_until<T>(&self, goal: impl Fn(&mut Work) -> Option<T>) -> T {
        let mut work = self.lock();
        loop {
            if let Some(result) = goal(&mut work) {
                return result;
            }
            let Some((index, mut link, mut batch)) = work.take_most_urgent() else {
                work = (self.has_changed.wait(work)).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            drop(work);
            // Without an answer, `collect` would wait for ever.
            let outcome = panic::catch_unwind(AssertUnwindSafe(|| link.run(&mut batch)));
            let outcome = outcome.unwrap_or_else(|_| Err(anyhow!("a worker has stopped")));
            work = self.lock();
            work.queues[index].link = Some(link);
            work.queues[index].done.push_back(outcome.map(|()| batch));
            self.has_changed.notify_all();
        }
    }

    fn lock(&self) -> MutexGuard<'_, Work> {
        self.work.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Work {
    /// The free link that is furthest behind, with its index and its next batch.
    fn take_most_urgent(&mut self) -> Option<(usize, Box<Link>, Batch)> {
        let queues = self.queues.iter_mut().enumerate();
        let free = queues.filter(|(_, it)| it.link.is_some());
        let (index, queue) = free.max_by_key(|(_, it)| it.to_do.len())?;
        let batch = queue.to_do.pop_front()?;
        Some((index, queue.link.take()?, batch))
    }
}
