//! What the first PDUs of a stream say about its SN size, and about a setting.

use upsec_dataplane::crypto::Engine;
use upsec_dataplane::wire::pdcp::{Format, Rat};

use crate::decrypt::burst;
use crate::decrypt::content::{self, Content};
use crate::decrypt::pdu::Layout;
use crate::decrypt::setting::{self, Mac, Setting};
use crate::decrypt::story::UeId;

/// The evidence of a MAC-I that matches, in bits.
const MAC_EVIDENCE: u32 = 32;

/// Some distinct PDUs of one stream, in the order of the capture. Never empty.
#[derive(Clone, Copy)]
pub(super) struct Samples<'a>(pub(super) &'a [Vec<u8>]);

/// A setting, and how well it explains the samples.
#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub(crate) setting: Setting,
    /// The COUNT of the first sample.
    pub(crate) count: u32,
    /// Whose key it is.
    pub(crate) ue: Option<UeId>,
    /// In bits, as in [`content`].
    pub(super) evidence: u32,
    pub(super) is_patterned: bool,
    /// The setting checks MAC-Is, and none matched.
    pub(super) macs_fail: bool,
}

impl Samples<'_> {
    /// The SN sizes that `layout` allows, the likeliest first, each with whether it is a favourite.
    /// The right one makes SNs count up in small steps, and leaves the reserved bits at zero.
    pub(super) fn formats(self, layout: &Layout) -> Vec<(Format, bool)> {
        let sizes: &[u8] = match (layout.format, layout.rat) {
            (Some(format), _) => return vec![(format, true)],
            (None, Some(Rat::Nr)) => &[18, 12],
            (None, _) => &[18, 12, 15, 7],
        };
        let formats = sizes.iter().filter_map(|&bits| Format::drb(bits));
        let mut scored: Vec<_> = formats.map(|format| (format, self.score(format))).collect();
        scored.sort_by_key(|&(_, score)| -score);
        let best = scored[0].1;
        // Below SN 4096 a 15-bit header is also a 12-bit one, whose COUNTs include all of its own.
        let twelve_fits = scored.iter().any(|it| it.0.sn_bits() == 12 && it.1 == best);
        let is_favourite =
            |format: Format, score| score == best && !(format.sn_bits() == 15 && twelve_fits);
        scored
            .into_iter()
            .map(|(format, score)| (format, is_favourite(format, score)))
            .collect()
    }

    /// Whether most samples show their packets in the clear, behind any header.
    pub(super) fn are_readable(self) -> bool {
        let readable = self.0.iter().filter(|pdu| {
            let mut data = (1..=4).filter_map(|clear_len| pdu.get(clear_len..));
            data.any(|data| {
                let without_mac = &data[..data.len().saturating_sub(4)];
                [data, without_mac]
                    .into_iter()
                    .any(|sdu| Content::of(sdu) != Content::Unstructured)
            })
        });
        readable.count() * 2 > self.0.len()
    }

    /// Opens the samples under `setting`, with COUNTs around `near`.
    pub(super) fn judge(self, engine: &mut Engine, mut setting: Setting, near: u32) -> Finding {
        let pdus = self
            .0
            .iter()
            .map(|pdu| (&setting, setting.count(pdu, near), &pdu[..]));
        let opened: Vec<_> = burst::open_all(engine, pdus)
            .into_iter()
            .flatten()
            .collect();
        let verified = opened.iter().filter(|it| it.mac == Mac::Verified).count() as u32;
        let contents: Vec<_> = opened
            .iter()
            .map(|it| Content::with_evidence(&it.sdu))
            .collect();
        setting.content = contents
            .iter()
            .max_by_key(|it| it.1)
            .map_or(Content::Unstructured, |it| it.0);
        setting.has_checksums = !opened.iter().any(|it| content::lacks_checksum(&it.sdu));
        // Under one COUNT, PDUs that start alike also turn into the same noise.
        let is_first = |&index: &usize| {
            opened[..index]
                .iter()
                .all(|it| it.count != opened[index].count)
        };
        let of_content: u32 = (0..opened.len())
            .filter(is_first)
            .map(|it| contents[it].1)
            .sum();
        Finding {
            ue: None,
            count: setting.count(&self.0[0], near),
            evidence: verified * MAC_EVIDENCE + of_content,
            is_patterned: content::is_patterned(opened.iter().map(|it| &it.sdu[..])),
            macs_fail: setting.checks_macs() && verified == 0,
            setting,
        }
    }

    fn score(self, format: Format) -> i32 {
        let sns: Vec<_> = self
            .0
            .iter()
            .filter_map(|pdu| setting::sn(format, pdu))
            .collect();
        let steps = sns
            .windows(2)
            .map(|pair| setting::sn_distance(format, pair[0], pair[1]));
        let small_steps = steps.filter(|step| (1..=8).contains(&step.abs())).count();
        let reserved = 0x7f_u8 & !0 << (format.sn_bits() % 8);
        let with_reserved_bits = self.0.iter().filter(|pdu| pdu[0] & reserved != 0).count();
        small_steps as i32 - with_reserved_bits as i32
    }
}
