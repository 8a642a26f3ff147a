//! From files to whole messages, one layer a module: [`source`] gives bytes, [`container`] frames,
//! [`merge`] puts those of several files in order, and [`dissector`] takes them apart with [`link`],
//! [`overlay`], [`ip`], [`fragments`] and [`sctp`].

mod associations;
mod container;
mod dissector;
mod exported;
mod fragments;
mod input;
mod ip;
mod link;
mod merge;
mod overlay;
mod sctp;
mod skipped;
mod source;

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::Read;
use std::mem;

use anyhow::{Context, bail};
use upsec_dataplane::wire::gtpu;

use self::container::Container;
use self::dissector::Dissector;
pub use self::input::{Files, Input, Rereadable};
use self::merge::Merger;
use self::skipped::Unread;
pub use self::skipped::{Skip, Skipped};
use self::source::Source;
use crate::{Packet, Watcher, counted};

/// Streams the messages of one or more captures, in bounded memory.
pub struct Reader {
    name: String,
    /// The same captures, unless one is a pipe.
    again: Option<Input>,
    frames: Merger,
    dissector: Dissector,
    /// The messages that [`next_packet`](Self::next_packet) has yet to give, and the payload of its last.
    copies: VecDeque<(Packet<'static>, Vec<u8>)>,
    payload: Vec<u8>,
}

impl Reader {
    /// Reads a capture from `bytes`. Messages call it `name`.
    pub fn new(name: impl Display, bytes: impl Read + Send + 'static) -> anyhow::Result<Self> {
        Self::of_streams(Files([name.to_string()].into()), [bytes])
    }

    fn of_streams(
        files: Files,
        streams: impl IntoIterator<Item = impl Read + Send + 'static>,
    ) -> anyhow::Result<Self> {
        let open = |(file, bytes)| {
            let container = Source::new(bytes).and_then(Container::new);
            container.with_context(|| format!("cannot read {}", files.name(file)))
        };
        let containers = streams.into_iter().enumerate().map(open);
        let containers = containers.collect::<Result<_, _>>()?;
        Ok(Self {
            name: files.to_string(),
            again: None,
            frames: Merger::new(files, containers),
            dissector: Dissector::new(gtpu::PORT),
            copies: VecDeque::new(),
            payload: Vec::new(),
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn files(&self) -> &Files {
        &self.frames.files
    }

    /// The same captures for another reader beside this one, unless one is a pipe.
    pub(crate) fn input(&self) -> Option<&Input> {
        self.again.as_ref()
    }

    /// Gives `take` the messages that the next frame completes, without copying them. Returns false
    /// after the last frame. Frames that are malformed or cut short are counted and skipped.
    #[inline]
    pub(crate) fn read_frame(
        &mut self,
        mut take: impl FnMut(&Packet<'_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<bool> {
        let Some(frame) = self.frames.next_frame()? else {
            return self.check_anything_was_readable().map(|()| false);
        };
        let mut taken = Ok(());
        self.dissector.dissect(&frame, &mut |packet| {
            if taken.is_ok() {
                taken = take(packet);
            }
        });
        taken.map(|()| true)
    }

    /// A copy of the next message.
    pub fn next_packet(&mut self) -> anyhow::Result<Option<Packet<'_>>> {
        while self.copies.is_empty() {
            let mut copies = mem::take(&mut self.copies);
            let has_read = self.read_frame(|packet| {
                let payload = &[];
                copies.push_back((Packet { payload, ..*packet }, packet.payload.to_vec()));
                Ok(())
            })?;
            self.copies = copies;
            if !has_read {
                break;
            }
        }
        Ok(self.copies.pop_front().map(|(packet, payload)| {
            self.payload = payload;
            let payload = &self.payload;
            Packet { payload, ..packet }
        }))
    }

    /// Warns of all that could not be read, and returns the counts. Call it after the last packet.
    pub fn finish(self, watcher: &dyn Watcher) -> Skipped {
        let Merger {
            files, containers, ..
        } = self.frames;
        for (file, container) in containers.iter().enumerate() {
            let name = files.name(file);
            if let Some(lack) = container.lack() {
                watcher.warn(&format_args!("passed over {name}: {lack}"));
            } else if container.is_cut_off() {
                let whole = counted(container.frames(), "whole frame");
                watcher.warn(&format_args!("{name} is cut off after {whole}"));
            }
        }
        if let Some(port) = self.dissector.unlisted_gtp_port() {
            watcher.warn(&format_args!(
                "UDP port {port} seems to carry GTP-U: add --gtp-port {port} to read it"
            ));
        }
        let skipped = self.dissector.finish();
        skipped.warnings(&files).for_each(|it| watcher.warn(&it));
        skipped
    }

    fn check_anything_was_readable(&self) -> anyhow::Result<()> {
        let (containers, skipped) = (&self.frames.containers, self.dissector.skipped());
        let frames: u64 = containers.iter().map(Container::frames).sum();
        let cause = match containers.first().and_then(Container::lack) {
            Some(lack) if frames == 0 => lack.to_owned(),
            _ if frames == skipped.count(Skip::UnsupportedLinkType) => {
                format!("unsupported link type {}", skipped.link_types())
            }
            _ => return Ok(()),
        };
        bail!("cannot read {}: {cause}", self.name)
    }
}
