//! Keeping an association with the CU-CP, and moving its messages.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Shutdown, SocketAddr};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::Context;
use upsec_control::signalling::e1ap::{self, blank_keys};

use super::config::E1Config;
use super::sctp::{self, Association};
use crate::tap::Tap;

const FIRST_BACK_OFF: Duration = Duration::from_millis(250);
const LAST_BACK_OFF: Duration = Duration::from_secs(4);

/// A CU-CP that leaves this many messages unread is given up.
const OUTBOX_LEN: usize = 65_536;

/// How long the last messages get to leave when the node stops.
const FAREWELL: Duration = Duration::from_secs(1);

/// What happens on the link.
pub(crate) enum News<'a> {
    Connected(Outbox),
    Message(&'a [u8]),
    Lost(&'a io::Error),
}

/// Sends to the CU-CP, and never waits for it.
pub(crate) struct Outbox {
    messages: SyncSender<Vec<u8>>,
    association: Arc<Association>,
    writer: JoinHandle<()>,
}

/// Fails at once on what no retry can mend.
pub(crate) fn check_kernel(config: &E1Config) -> anyhow::Result<()> {
    match sctp::socket(config.address, config.cu_cp, e1ap::PPID) {
        Err(error) if error.kind() == ErrorKind::NetworkUnreachable => Ok(()),
        opened => opened.map(drop).context("cannot open a socket for E1"),
    }
}

/// Connects again and again, on a thread of its own, until `tell` says that the node has stopped.
pub(crate) fn start(
    config: &E1Config,
    tap: Tap,
    tell: impl Fn(News<'_>) -> bool + Send + 'static,
) -> io::Result<()> {
    let (own, peer) = (config.address, config.cu_cp);
    let keep_connected = move || {
        let (mut back_off, mut last_failure) = (FIRST_BACK_OFF, None);
        loop {
            let start = Instant::now();
            match connect(own, peer) {
                Ok(association) => {
                    if !tell(News::Lost(&serve(association, &tap, &tell))) {
                        return;
                    }
                    // A CU-CP that takes the association only to drop it is no better than none.
                    if start.elapsed() > LAST_BACK_OFF {
                        back_off = FIRST_BACK_OFF;
                    }
                    last_failure = None;
                }
                Err(error) if last_failure.replace(error.kind()) != Some(error.kind()) => {
                    tracing::warn!("no CU-CP answers at {peer}: {error}; trying again");
                }
                Err(_) => {}
            }
            thread::sleep(back_off);
            back_off = LAST_BACK_OFF.min(back_off * 2);
        }
    };
    thread::Builder::new()
        .name("upsec-e1".into())
        .spawn(keep_connected)
        .map(drop)
}

impl Outbox {
    pub(crate) fn send(&self, message: Vec<u8>) {
        if let Err(mpsc::TrySendError::Full(_)) = self.messages.try_send(message) {
            let _ = self.association.socket.shutdown(Shutdown::Both);
        }
    }

    /// Lets what has been sent leave.
    pub(crate) fn finish(self) {
        drop(self.messages);
        let start = Instant::now();
        while !self.writer.is_finished() && start.elapsed() < FAREWELL {
            thread::sleep(Duration::from_millis(1));
        }
    }
}

fn connect(own: Option<IpAddr>, peer: SocketAddr) -> io::Result<Association> {
    Association::connect(sctp::socket(own, peer, e1ap::PPID)?, peer)
}

/// Returns what has ended the association.
fn serve(association: Association, tap: &Tap, tell: &impl Fn(News<'_>) -> bool) -> io::Error {
    let association = Arc::new(association);
    let (messages, queue) = mpsc::sync_channel(OUTBOX_LEN);
    let (for_writer, writers_tap) = (Arc::clone(&association), tap.clone());
    let outbox =
        match thread::Builder::new().spawn(move || write(&for_writer, &queue, &writers_tap)) {
            Ok(writer) => Outbox {
                messages,
                association: Arc::clone(&association),
                writer,
            },
            Err(error) => return error,
        };
    tell(News::Connected(outbox));
    let error = association.receive(|message| {
        tap.e1ap(association.peer, association.local, message, blank_keys);
        let is_running = tell(News::Message(message));
        is_running
            .then_some(())
            .ok_or(ErrorKind::Interrupted.into())
    });
    // It frees a writer that waits for room.
    let _ = association.socket.shutdown(Shutdown::Both);
    error
}

fn write(association: &Association, queue: &Receiver<Vec<u8>>, tap: &Tap) {
    for message in queue {
        tap.e1ap(association.local, association.peer, &message, |_| {});
        if let Err(error) = association
            .socket
            .send_with_flags(&message, libc::MSG_NOSIGNAL)
        {
            tracing::debug!("cannot send to the CU-CP: {error}");
            break;
        }
    }
    let _ = association.socket.shutdown(Shutdown::Both);
}
