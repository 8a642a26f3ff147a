//! The frames of several captures, in the order of their times.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem;
use std::time::Duration;

use anyhow::Context;

use super::Files;
use super::container::{Container, Frame, FrameId};

pub(super) struct Merger {
    pub(super) files: Files,
    pub(super) containers: Vec<Container>,
    /// The next frame of each file that has one, with its bytes beside it.
    heads: Vec<(Frame<'static>, Vec<u8>)>,
    /// The files by the time of that frame. At a tie the file that was named first comes first.
    earliest: BinaryHeap<Reverse<(Duration, usize)>>,
    /// The files whose head is still to be read.
    behind: Vec<usize>,
    given: u64,
}

impl Merger {
    pub(super) fn new(files: Files, containers: Vec<Container>) -> Self {
        Self {
            files,
            heads: containers.iter().map(|_| Default::default()).collect(),
            earliest: BinaryHeap::new(),
            behind: (0..containers.len()).collect(),
            given: 0,
            containers,
        }
    }

    /// The frames of one file keep their order, even where its clock steps back.
    #[inline(always)]
    pub(super) fn next_frame(&mut self) -> anyhow::Result<Option<Frame<'_>>> {
        if self.containers.len() == 1 {
            // A lone file's frames are not copied.
            let frame = self.containers[0].next_frame();
            return frame.with_context(|| format!("cannot read {}", self.files));
        }
        self.earliest_frame()
    }

    fn earliest_frame(&mut self) -> anyhow::Result<Option<Frame<'_>>> {
        while let Some(file) = self.behind.pop() {
            self.read_head(file)?;
        }
        let Some(Reverse((_, file))) = self.earliest.pop() else {
            return Ok(None);
        };
        self.behind.push(file);
        self.given += 1;
        let (head, bytes) = &self.heads[file];
        let id = FrameId {
            order: self.given,
            file,
            ..head.id
        };
        Ok(Some(Frame { id, bytes, ..*head }))
    }

    fn read_head(&mut self, file: usize) -> anyhow::Result<()> {
        let frame = self.containers[file].next_frame();
        let frame = frame.with_context(|| format!("cannot read {}", self.files.name(file)))?;
        let mut bytes = mem::take(&mut self.heads[file].1);
        if let Some(frame) = frame {
            frame.bytes.clone_into(&mut bytes);
            self.earliest.push(Reverse((frame.time, file)));
            self.heads[file] = (
                Frame {
                    bytes: &[],
                    ..frame
                },
                bytes,
            );
        }
        Ok(())
    }
}
