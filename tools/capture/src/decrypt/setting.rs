//! What opens the PDUs of a bearer, and what comes of opening one.

use upsec_dataplane::crypto::{Bearer, Cipher, Direction, Integrity, Key, Nonce, Suite};
use upsec_dataplane::wire::pdcp::{Format, Header};

use super::content::{self, Content};

/// All that it takes to open a stream's PDUs, but for the HFN.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub(super) suite: Suite,
    pub(super) drb: u8,
    pub(super) direction: Direction,
    pub(super) format: Format,
    pub(super) sdap_header: bool,
    pub(super) content: Content,
    /// Its IPv4 packets have had right checksums, so one with a wrong checksum is noise.
    pub(super) has_checksums: bool,
}

/// A PDU after deciphering.
#[derive(Clone, Copy, Debug)]
pub(super) struct Opened<Sdu = Vec<u8>> {
    pub(super) count: u32,
    pub(super) sdu: Sdu,
    pub(super) mac: Mac,
}

/// The verdict on a MAC-I.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mac {
    Verified,
    Wrong,
    /// There is no key for it.
    Unchecked,
    Absent,
}

impl<Sdu> Opened<Sdu> {
    pub(super) fn with_sdu<New>(&self, sdu: New) -> Opened<New> {
        let Self { count, mac, .. } = *self;
        Opened { count, sdu, mac }
    }
}

impl Opened {
    pub(super) fn borrowed(&self) -> Opened<&[u8]> {
        self.with_sdu(&self.sdu[..])
    }
}

impl Mac {
    /// The start of a packet's comment.
    pub(super) const fn verdict(self) -> &'static str {
        match self {
            Self::Wrong => "MAC-I WRONG",
            Self::Verified => "MAC-I verified",
            Self::Unchecked => "MAC-I not checked",
            Self::Absent => "no MAC-I",
        }
    }
}

impl Setting {
    pub(super) fn suite(cipher: &(Cipher, Key), integrity: Option<&(Integrity, Key)>) -> Suite {
        let suite = Suite::null().with_cipher(cipher.0, &cipher.1);
        match integrity {
            Some((integrity, key)) => suite.with_integrity(*integrity, key),
            None => suite,
        }
    }

    pub(super) fn checks_macs(&self) -> bool {
        self.suite.integrity().is_some_and(|it| !it.is_null())
    }

    /// Whether DRB, direction and HFN make any difference, and so can be found out.
    pub(super) fn is_keyed(&self) -> bool {
        self.checks_macs() || !self.suite.cipher().is_null()
    }

    pub(super) fn clear_len(&self) -> usize {
        self.format.header_len() + usize::from(self.sdap_header)
    }

    pub(super) fn nonce(&self, count: u32) -> Nonce {
        let bearer = Bearer::new(self.drb - 1).expect("DRBs are checked to be 1 to 32");
        Nonce::new(count, bearer, self.direction)
    }

    pub(super) fn count(&self, pdu: &[u8], near: u32) -> u32 {
        count_near(self.format, pdu, near)
    }

    /// Whether `opened` is the packet that was sent, as far as anything can tell.
    pub(super) fn confirms(&self, opened: Opened<&[u8]>) -> bool {
        match opened.mac {
            Mac::Verified => true,
            Mac::Wrong => false,
            Mac::Unchecked | Mac::Absent => {
                self.content != Content::Ip
                    || opened.sdu.is_empty()
                    || content::is_ip(opened.sdu, self.has_checksums)
            }
        }
    }

    /// Whether only the MAC-I is wrong: the packet has deciphered, so its key and COUNT are right.
    pub(super) fn was_altered(&self, opened: Opened<&[u8]>) -> bool {
        let has_deciphered =
            !self.suite.cipher().is_null() && Content::of(opened.sdu) != Content::Unstructured;
        opened.mac == Mac::Wrong && has_deciphered
    }

    pub(super) fn verdict(&self, is_accepted: bool) -> Mac {
        match self.suite.integrity() {
            None => Mac::Absent,
            Some(integrity) if integrity.is_null() => Mac::Unchecked,
            Some(_) if is_accepted => Mac::Verified,
            Some(_) => Mac::Wrong,
        }
    }
}

pub(super) fn sn(format: Format, pdu: &[u8]) -> Option<u32> {
    match format.parse(pdu) {
        Ok(Header::Data { sn }) => Some(sn),
        _ => None,
    }
}

/// The COUNT with the SN of `pdu` that is nearest to `near`.
pub(super) fn count_near(format: Format, pdu: &[u8], near: u32) -> u32 {
    let sn = sn(format, pdu).unwrap_or(near);
    near.wrapping_add_signed(sn_distance(format, near, sn))
}

/// The shorter way round from one SN to another. Higher bits are ignored.
pub(super) fn sn_distance(format: Format, from: u32, to: u32) -> i32 {
    let hfn_bits = 32 - format.sn_bits();
    (to.wrapping_sub(from) << hfn_bits).cast_signed() >> hfn_bits
}
