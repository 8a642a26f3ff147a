//! A buffered file that a thread writes, while the next buffer is being filled.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::mem;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use crate::conveyor::{Feeder, Taker, conveyor, or_resume_panic};

const BUFFER_LEN: usize = 256 << 10;
const WAITING_BUFFERS: usize = 8;
/// The least that is worth sending to the disk ahead of the rest.
const SYNC_LEN: usize = 8 << 20;

/// An error shows at a later write, or at the latest at a flush. Every flush after it fails too.
#[derive(Debug)]
pub(super) struct WriteBehind {
    file: Arc<File>,
    buffer: Vec<u8>,
    state: State,
}

#[derive(Debug)]
enum State {
    /// No buffer has filled up since the last flush. A small file never needs the thread.
    Idle,
    Writing(Feeder<Vec<u8>>, JoinHandle<io::Result<()>>),
    Failed(ErrorKind),
}

impl WriteBehind {
    pub(super) fn new(file: File) -> Self {
        Self {
            file: Arc::new(file),
            buffer: Vec::new(),
            state: State::Idle,
        }
    }

    pub(super) fn file(&self) -> &File {
        &self.file
    }

    #[inline]
    pub(super) fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.buffer.len() + bytes.len() >= BUFFER_LEN {
            return self.write_across_buffers(bytes);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Returns once the operating system has every byte.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        let flushed = self
            .stop()
            .and_then(|()| self.file().write_all(&self.buffer));
        self.buffer.clear();
        flushed.inspect_err(|error| self.state = State::Failed(error.kind()))
    }

    /// Buffers are filled to the brim, since the page cache takes whole pages fastest.
    #[cold]
    fn write_across_buffers(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while let Some(part) = bytes.split_off(..BUFFER_LEN - self.buffer.len()) {
            self.buffer.extend_from_slice(part);
            self.send_buffer()?;
            self.buffer.reserve_exact(BUFFER_LEN);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn send_buffer(&mut self) -> io::Result<()> {
        if let State::Idle = self.state {
            self.start();
        }
        match &self.state {
            State::Writing(feeder, _) if feeder.send(&mut self.buffer).is_ok() => Ok(()),
            // Either this finds the thread's error, or there is no thread and it does the work.
            _ => self.flush(),
        }
    }

    fn start(&mut self) {
        let ((feeder, taker), file) = (conveyor(WAITING_BUFFERS), Arc::clone(&self.file));
        let builder = thread::Builder::new().name("writer".into());
        if let Ok(thread) = builder.spawn(move || write_buffers(&file, taker)) {
            self.state = State::Writing(feeder, thread);
        }
    }

    fn stop(&mut self) -> io::Result<()> {
        match mem::replace(&mut self.state, State::Idle) {
            State::Idle => Ok(()),
            State::Writing(feeder, thread) => {
                drop(feeder);
                or_resume_panic(thread.join())
            }
            State::Failed(kind) => Err(kind.into()),
        }
    }
}

/// The reader of a pipe gets all that was written, also when the command fails.
impl Drop for WriteBehind {
    fn drop(&mut self) {
        self.flush().ok();
    }
}

/// Meanwhile one more thread keeps sending a regular file to the disk. Left alone, the disk would
/// idle until the file is committed, and everything else would idle from then on.
fn write_buffers(mut file: &File, taker: Taker<Vec<u8>>) -> io::Result<()> {
    let is_regular = file.metadata()?.is_file();
    let (request, requests) = mpsc::sync_channel(0);
    let sync = move || requests.iter().try_for_each(|()| file.sync_data());
    let mut unsynced_len = 0;
    let write = move |buffer: &mut Vec<u8>| {
        file.write_all(buffer)?;
        unsynced_len += buffer.len();
        if is_regular && unsynced_len >= SYNC_LEN && request.try_send(()).is_ok() {
            unsynced_len = 0;
        }
        buffer.clear();
        Ok(())
    };
    thread::scope(|scope| {
        let syncer = thread::Builder::new().spawn_scoped(scope, sync);
        let written = taker.run(write);
        // The kernel reports a failure of the disk only once, so the commit would not see it.
        written.and(syncer.map_or(Ok(()), |it| or_resume_panic(it.join())))
    })
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Seek};
    use std::os::fd::OwnedFd;

    use super::*;

    #[test]
    fn bytes_arrive_in_order_however_they_are_cut_and_flushed() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut bytes = vec![0; 2 * SYNC_LEN];
        random.fill(&mut bytes);
        let mut writer = WriteBehind::new(tempfile::tempfile().unwrap());
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            let to_the_brim = BUFFER_LEN - writer.buffer.len();
            let lens = [0, 1, 1500, to_the_brim - 1, to_the_brim, 2 * BUFFER_LEN + 1];
            let len = random.choice(lens).unwrap().min(rest.len());
            writer.write_all(rest.split_off(..len).unwrap()).unwrap();
            if random.u8(..100) == 0 || rest.is_empty() {
                writer.flush().unwrap();
                let written = writer.file().metadata().unwrap().len();
                assert_eq!(written as usize, bytes.len() - rest.len());
            }
        }
        let mut read = Vec::new();
        writer.file().rewind().unwrap();
        writer.file().read_to_end(&mut read).unwrap();
        assert!(read == bytes);
    }

    #[test]
    fn an_error_of_the_thread_shows_soon_and_stays() {
        let closed = io::pipe().unwrap().1;
        let mut writer = WriteBehind::new(OwnedFd::from(closed).into());
        let mut writes = (0..WAITING_BUFFERS + 3).map(|_| writer.write_all(&[0; BUFFER_LEN]));
        let error = writes.find_map(Result::err).unwrap();
        assert_eq!(error.kind(), ErrorKind::BrokenPipe);
        for _ in 0..2 {
            assert_eq!(writer.flush().unwrap_err().kind(), ErrorKind::BrokenPipe);
        }
    }
}
