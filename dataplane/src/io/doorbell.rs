//! Sleeping on descriptors until another thread rings.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd};
use std::ptr;
use std::sync::Arc;
use std::task::{Wake, Waker};
use std::time::Duration;

use arrayvec::ArrayVec;

use super::sys::check;

/// The `wait` and `waker` of an [`Io`](crate::runtime::Io) whose packets come from descriptors.
///
/// ```
/// let doorbell = upsec_dataplane::io::Doorbell::new()?;
/// doorbell.waker().wake();
/// doorbell.wait([], None)?; // returns at once
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Doorbell(Arc<EventFd>);

#[derive(Debug)]
struct EventFd(File);

impl Doorbell {
    const MAX_SOURCES: usize = 15;

    /// A doorbell that has not been rung.
    pub fn new() -> io::Result<Self> {
        // SAFETY: the call takes no pointer, and the descriptor that it gives is ours alone.
        let file = unsafe {
            let flags = libc::EFD_CLOEXEC | libc::EFD_NONBLOCK;
            File::from_raw_fd(check(libc::eventfd(0, flags))?)
        };
        Ok(Self(Arc::new(EventFd(file))))
    }

    /// What rings it.
    pub fn waker(&self) -> Waker {
        Arc::clone(&self.0).into()
    }

    /// Sleeps until one of up to 15 `sources` can be read, `timeout` has passed, or it has been
    /// rung since the last call. It may return early.
    pub fn wait<'a>(
        &'a self,
        sources: impl IntoIterator<Item = BorrowedFd<'a>>,
        timeout: Option<Duration>,
    ) -> io::Result<()> {
        let mut polls = ArrayVec::<_, { Self::MAX_SOURCES + 1 }>::new();
        for source in [self.0.0.as_fd()].into_iter().chain(sources) {
            let poll = libc::pollfd {
                fd: source.as_raw_fd(),
                events: libc::POLLIN,
                revents: 0,
            };
            polls.try_push(poll).or(Err(io::ErrorKind::InvalidInput))?;
        }
        let timeout = timeout.map(|timeout| libc::timespec {
            tv_sec: timeout.as_secs().min(i32::MAX as u64) as _,
            tv_nsec: timeout.subsec_nanos() as _,
        });
        let timeout = timeout.as_ref().map_or(ptr::null(), ptr::from_ref);
        let count = polls.len() as libc::nfds_t;
        // SAFETY: `polls` has `count` entries, and `timeout` is null or alive.
        match check(unsafe { libc::ppoll(polls.as_mut_ptr(), count, timeout, ptr::null()) }) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => Err(error),
            Ok(_) if polls[0].revents != 0 => (&self.0.0).read_exact(&mut [0; 8]),
            _ => Ok(()),
        }
    }
}

impl Wake for EventFd {
    fn wake(self: Arc<Self>) {
        // It fails only when the count is full, and then the bell is ringing.
        let _ = (&self.0).write(&1_u64.to_ne_bytes());
    }
}
