//! The captures that a command is given.

use std::collections::HashSet;
use std::fmt::{self, Display};
use std::fs::{File, Metadata};
use std::io::Seek;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, ensure};

use super::Reader;
use super::source::{self, Meter};
use crate::{Task, Watcher};

/// A message names this many files, and counts the rest.
const NAMED_FILES: usize = 3;

/// Captures, and how to read them.
#[derive(Clone, Debug)]
pub struct Input {
    /// pcap or pcapng files, gzipped or not. `-` is standard input.
    pub captures: Vec<PathBuf>,
    /// UDP ports that carry GTP-U besides 2152.
    pub gtp_port: Vec<u16>,
}

/// Captures for a command that needs more than one pass.
pub struct Rereadable<'a> {
    input: &'a Input,
    files: Vec<File>,
}

/// What messages call the captures. It displays as all of them.
#[derive(Clone, Debug)]
pub struct Files(pub(super) Arc<[String]>);

impl Input {
    /// Opens the captures. `watcher` follows the reader for as long as it lives.
    pub fn open(&self, watcher: &dyn Watcher) -> anyhow::Result<Reader> {
        self.read(self.open_files(Ok)?, watcher)
    }

    /// Opens the captures, and keeps in a temporary file any that comes from a pipe. Setting
    /// `interrupt` ends that pipe.
    pub fn open_rereadable(&self, interrupt: &AtomicBool) -> anyhow::Result<Rereadable<'_>> {
        let files = self.open_files(|file| source::make_seekable(file, interrupt))?;
        Ok(Rereadable { input: self, files })
    }

    /// The files that no output may replace.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.captures.iter().map(PathBuf::as_path)
    }

    /// What messages call all the captures.
    pub fn name(&self) -> String {
        self.files().to_string()
    }

    pub fn files(&self) -> Files {
        Files(self.paths().map(name_of).collect())
    }

    fn open_files(
        &self,
        prepare: impl Fn(File) -> anyhow::Result<File>,
    ) -> anyhow::Result<Vec<File>> {
        let mut seen = HashSet::new();
        let mut open = |path| {
            let file = source::open(path)?;
            let metadata = file.metadata()?;
            let is_new = seen.insert((metadata.dev(), metadata.ino()));
            ensure!(is_new, "it is given twice");
            prepare(file)
        };
        let named = |path| open(path).with_context(|| format!("cannot read {}", name_of(path)));
        self.paths().map(named).collect()
    }

    fn read(&self, files: Vec<File>, watcher: &dyn Watcher) -> anyhow::Result<Reader> {
        let len = |file: &File| Some(file.metadata().ok().filter(Metadata::is_file)?.len());
        let size: Option<u64> = files.iter().map(len).sum();
        let meter = Meter::new(watcher.begin(Task::Reading { size }));
        let streams = files.into_iter().map(|file| meter.count(file));
        let mut reader = Reader::of_streams(self.files(), streams)?;
        reader.dissector.add_gtp_ports(&self.gtp_port);
        let are_files = size.is_some() && self.paths().all(|it| it != "-");
        reader.again = are_files.then(|| self.clone());
        Ok(reader)
    }
}

impl Rereadable<'_> {
    pub fn files(&self) -> Files {
        self.input.files()
    }

    /// A reader at the start. Any earlier one must not be used again.
    pub fn reader(&mut self, watcher: &dyn Watcher) -> anyhow::Result<Reader> {
        let rewound = |(mut file, path): (&File, &Path)| {
            let file = file.rewind().and_then(|()| file.try_clone());
            file.with_context(|| format!("cannot read {}", name_of(path)))
        };
        let files = self.files.iter().zip(self.input.paths()).map(rewound);
        self.input.read(files.collect::<Result<_, _>>()?, watcher)
    }
}

impl Files {
    /// The name of a [`Packet::file`](crate::Packet::file).
    pub fn name(&self, file: usize) -> &str {
        &self.0[file]
    }

    pub fn names(&self) -> &[String] {
        &self.0
    }

    pub fn are_several(&self) -> bool {
        self.0.len() > 1
    }

    /// "frame 7", or among several files "frame 7 of n2.pcap".
    pub fn place(&self, file: usize, frame: u64) -> String {
        let mut text = String::new();
        self.append_place(&mut text, file, frame);
        text
    }

    #[inline]
    pub(crate) fn append_place(&self, text: &mut String, file: usize, frame: u64) {
        text.push_str("frame ");
        text.push_str(itoa::Buffer::new().format(frame));
        if self.are_several() {
            text.extend([" of ", self.name(file)]);
        }
    }
}

impl Display for Files {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0[..] {
            [] => Ok(()),
            [only] => f.write_str(only),
            [first, rest @ ..] if rest.len() >= NAMED_FILES => {
                write!(f, "the merger of {first} and {} more files", rest.len())
            }
            [others @ .., last] => write!(f, "the merger of {} and {last}", others.join(", ")),
        }
    }
}

fn name_of(path: &Path) -> String {
    match path == "-" {
        true => "standard input".to_owned(),
        false => path.display().to_string(),
    }
}
