//! The plain packets and messages, each with its verdict as a comment.

use super::content::Content;
use super::pdu::Origin;
use super::report::direction_name;
use super::setting::{Mac, Opened};
use super::stream::Lock;
use crate::Files;
use crate::follow::Moment;
use crate::plain::{Plain, PlainCapture};

pub(super) struct Output {
    pub(super) capture: PlainCapture,
    pub(super) files: Files,
    keep_failed: bool,
    /// The one that is being written.
    comment: String,
}

/// An RRC or NAS message in the clear.
pub(super) struct Message {
    pub(super) at: Moment,
    pub(super) plain: Plain,
    pub(super) bytes: Vec<u8>,
    pub(super) verdict: &'static str,
    pub(super) is_wrong: bool,
    /// The end of its comment.
    pub(super) about: String,
}

impl Output {
    pub(super) fn new(capture: PlainCapture, files: Files, keep_failed: bool) -> Self {
        Self {
            capture,
            files,
            keep_failed,
            comment: String::new(),
        }
    }

    pub(super) fn packet(
        &mut self,
        at: Moment,
        origin: &Origin,
        Lock { setting, label, .. }: &Lock,
        opened: Opened<&[u8]>,
    ) -> anyhow::Result<()> {
        if opened.mac == Mac::Wrong && !self.keep_failed {
            return Ok(());
        }
        let label = label.get_or_init(|| match setting.is_keyed() {
            true => {
                let (drb, direction) = (setting.drb, direction_name(setting.direction));
                format!("{origin}, DRB {drb} {direction}, COUNT ")
            }
            false => format!("{origin}, not ciphered"),
        });
        self.start_comment(opened.mac.verdict(), at, label);
        if setting.is_keyed() {
            (self.comment).push_str(itoa::Buffer::new().format(opened.count));
        }
        let plain = match setting.content {
            Content::Ip => Plain::Ip,
            Content::Ethernet => Plain::Ethernet,
            Content::Unstructured => Plain::Unstructured,
        };
        self.capture
            .write(at.time, plain, opened.sdu, &self.comment)
    }

    pub(super) fn message(&mut self, message: &Message) -> anyhow::Result<()> {
        if message.is_wrong && !self.keep_failed {
            return Ok(());
        }
        let Message { at, plain, .. } = *message;
        self.start_comment(message.verdict, at, &message.about);
        (self.capture).write(at.time, plain, &message.bytes, &self.comment)
    }

    /// Without `format!`, which would take longer than the deciphering.
    #[inline]
    fn start_comment(&mut self, verdict: &str, at: Moment, about: &str) {
        let comment = &mut self.comment;
        comment.clear();
        comment.push_str(verdict);
        comment.push_str("; ");
        self.files.append_place(comment, at.file, at.frame);
        comment.push_str(", ");
        comment.push_str(about);
    }
}
