//! The bytes of a capture, from a file or a pipe, unpacked if they are gzipped.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Seek, Write};
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use flate2::read::MultiGzDecoder;

use crate::Progress;

/// Large enough to make system calls rare, small enough to stay in the cache.
const BUFFER_LEN: usize = 128 << 10;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// A window on a stream, from which records are parsed without being copied.
pub(super) struct Source {
    stream: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    cut_off: bool,
    is_empty: bool,
}

/// Tells how many bytes of all files have been read.
#[derive(Clone)]
pub(super) struct Meter(Arc<Mutex<(u64, Progress)>>);

struct Counted(File, Meter);

/// Opens a file, or standard input for `-`.
pub(super) fn open(path: &Path) -> anyhow::Result<File> {
    let file = match path == "-" {
        true => io::stdin().as_fd().try_clone_to_owned()?.into(),
        false => File::open(path)?,
    };
    ensure!(
        !file.is_terminal(),
        "it is a terminal: pipe a capture into it"
    );
    Ok(file)
}

/// `file`, or a temporary copy if it is a pipe. An `interrupt` ends the pipe, and is cleared.
pub(super) fn make_seekable(mut file: File, interrupt: &AtomicBool) -> anyhow::Result<File> {
    if file.rewind().is_ok() {
        return Ok(file);
    }
    let copy =
        copy_pipe(file, interrupt).context("it must be kept in a temporary file, under TMPDIR");
    interrupt.store(false, Ordering::Relaxed);
    copy
}

/// A thread reads, since a signal does not end a read of a silent pipe.
fn copy_pipe(mut pipe: File, interrupt: &AtomicBool) -> io::Result<File> {
    /// For what the writer, which has had the same signal, still has to say.
    const LAST_WORDS: Duration = Duration::from_secs(1);
    let (sender, chunks) = mpsc::sync_channel(4);
    let mut read = move || {
        let mut chunk = vec![0; BUFFER_LEN];
        let len = pipe.read(&mut chunk)?;
        chunk.truncate(len);
        io::Result::Ok(chunk)
    };
    thread::Builder::new().spawn(move || while sender.send(read()).is_ok() {})?;
    let (mut copy, mut interrupted) = (tempfile::tempfile()?, None::<Instant>);
    while interrupted.is_none_or(|it| it.elapsed() < LAST_WORDS) {
        match chunks.recv_timeout(LAST_WORDS / 10) {
            Ok(Ok(chunk)) if chunk.is_empty() => break,
            Ok(chunk) => copy.write_all(&chunk?)?,
            Err(_) => {}
        }
        interrupted = interrupted.or(interrupt.load(Ordering::Relaxed).then(Instant::now));
    }
    Ok(copy)
}

impl Meter {
    pub(super) fn new(progress: Progress) -> Self {
        Self(Arc::new(Mutex::new((0, progress))))
    }

    pub(super) fn count(&self, file: File) -> impl Read + Send + use<> {
        Counted(file, self.clone())
    }
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(file, Meter(shared)) = self;
        let count = file.read(buffer)?;
        if let Ok((total, progress)) = shared.lock().as_deref_mut() {
            *total += count as u64;
            progress(*total);
        }
        Ok(count)
    }
}

impl Source {
    pub(super) fn new(mut stream: impl Read + Send + 'static) -> anyhow::Result<Self> {
        let mut magic = Vec::new();
        stream.by_ref().take(2).read_to_end(&mut magic)?;
        let is_gzip = magic == GZIP_MAGIC;
        let stream = Cursor::new(magic).chain(stream);
        Ok(Self {
            stream: match is_gzip {
                true => Box::new(MultiGzDecoder::new(stream)),
                false => Box::new(stream),
            },
            buffer: vec![0; BUFFER_LEN],
            start: 0,
            end: 0,
            cut_off: false,
            is_empty: true,
        })
    }

    /// The next `len` bytes, or fewer at the end of the stream. The caller bounds `len`.
    #[inline]
    pub(super) fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        if self.end - self.start < len {
            self.fill(len)?;
        }
        Ok(&self.buffer[self.start..self.end.min(self.start + len)])
    }

    /// Consumes `len` bytes that [`peek`](Self::peek) has shown.
    #[inline]
    pub(super) fn take(&mut self, len: usize) -> &[u8] {
        self.start += len;
        &self.buffer[self.start - len..self.start]
    }

    /// Whether the stream ended within its compression, or has bytes that nobody took.
    pub(super) fn has_remains(&self) -> bool {
        self.cut_off || self.start < self.end
    }

    /// Whether the stream has given no byte.
    pub(super) fn is_empty(&self) -> bool {
        self.is_empty
    }

    #[cold]
    fn fill(&mut self, len: usize) -> io::Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        while self.end < len && !self.cut_off {
            // It grows with the bytes that arrive, not with the length that a record claims.
            if self.end == self.buffer.len() {
                self.buffer.resize(len.min(2 * self.end), 0);
            }
            match self.stream.read(&mut self.buffer[self.end..]) {
                Ok(0) => break,
                Ok(count) => (self.end, self.is_empty) = (self.end + count, false),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => self.cut_off = true,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_follows_the_bytes_that_are_there() {
        let bytes: Vec<u8> = (0..=250).cycle().take(3 * BUFFER_LEN).collect();
        let mut source = Source::new(Cursor::new(bytes.clone())).unwrap();
        assert!(source.peek(16 << 20).unwrap() == bytes);
        assert!(source.buffer.len() <= 2 * bytes.len());
    }
}
