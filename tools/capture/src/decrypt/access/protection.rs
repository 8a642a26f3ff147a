//! Opening the PDUs of SRBs (TS 36.323 5.6 and 5.7, TS 38.323 5.8 and 5.9).

use upsec_dataplane::crypto::{Cipher, Direction, Engine, MAC_LEN, Suite};
use upsec_dataplane::wire::pdcp::{Format, Rat};

use crate::decrypt::burst;
use crate::decrypt::clues::{AccessKey, Secret};
use crate::decrypt::content::Content;
use crate::decrypt::setting::{self, Mac, Opened, Setting};
use crate::follow::Moment;
use crate::radio::rrc::Algorithms;

#[derive(Clone, Debug)]
pub(super) struct SrbPdu {
    pub(super) at: Moment,
    pub(super) rat: Rat,
    pub(super) srb: u8,
    pub(super) direction: Direction,
    pub(super) bytes: Vec<u8>,
}

#[derive(Clone, Debug)]
pub(super) struct Protection {
    pub(super) key: AccessKey,
    pub(super) algorithms: Algorithms,
}

impl SrbPdu {
    /// The message and the MAC-I, as they are if the PDU is not ciphered.
    pub(super) fn parts(&self) -> Option<(&[u8], &[u8; MAC_LEN])> {
        let data = self.bytes.get(self.format().header_len()..)?;
        data.split_last_chunk().filter(|it| !it.0.is_empty())
    }

    pub(super) fn count_near(&self, near: u32) -> u32 {
        setting::count_near(self.format(), &self.bytes, near)
    }

    /// Its COUNT under each HFN from 0 that a connection is likely to reach.
    pub(super) fn early_counts(&self) -> Vec<u32> {
        let (format, hfns) = (self.format(), if self.rat == Rat::Lte { 32 } else { 2 });
        let sn = setting::sn(format, &self.bytes).unwrap_or(0);
        (0..hfns).map(|hfn| hfn << format.sn_bits() | sn).collect()
    }

    /// The PDU as it stands, with this verdict.
    pub(super) fn unopened(&self, near: u32, mac: Mac) -> Option<Opened> {
        let sdu = self.parts()?.0.to_vec();
        Some(Opened {
            count: self.count_near(near),
            sdu,
            mac,
        })
    }

    fn format(&self) -> Format {
        Format::srb(self.rat)
    }
}

impl Protection {
    /// The PDU under the first of `counts` at which its MAC-I matches. The messages that start
    /// security are not ciphered, so each COUNT is tried both ways.
    pub(super) fn verify(
        &self,
        engine: &mut Engine,
        pdu: &SrbPdu,
        counts: &[u32],
    ) -> Option<Opened> {
        let cipher = Some(self.algorithms.cipher).filter(|it| !it.is_null());
        let mut ciphers = cipher.into_iter().chain([Cipher::Nea0]);
        ciphers.find_map(|cipher| self.verify_under(engine, pdu, cipher, counts))
    }

    pub(super) fn verify_under(
        &self,
        engine: &mut Engine,
        pdu: &SrbPdu,
        cipher: Cipher,
        counts: &[u32],
    ) -> Option<Opened> {
        let opened = self.open_under(engine, pdu, cipher, counts)?;
        opened
            .into_iter()
            .flatten()
            .find(|it| it.mac == Mac::Verified)
    }

    /// The PDU deciphered, whatever its MAC-I says.
    pub(super) fn open(&self, engine: &mut Engine, pdu: &SrbPdu, count: u32) -> Option<Opened> {
        self.open_under(engine, pdu, self.algorithms.cipher, &[count])?
            .pop()?
    }

    fn open_under(
        &self,
        engine: &mut Engine,
        pdu: &SrbPdu,
        cipher: Cipher,
        counts: &[u32],
    ) -> Option<Vec<Option<Opened>>> {
        let integrity = self.algorithms.integrity;
        let (cipher_key, integrity_key) = match &self.key.secret {
            Secret::Node(node) => (
                (!cipher.is_null()).then(|| node.rrc_cipher_key(cipher)),
                node.rrc_integrity_key(integrity),
            ),
            Secret::Rrc { cipher, integrity } => (cipher.clone(), integrity.clone()),
        };
        let mut suite = Suite::null().with_integrity(integrity, &integrity_key);
        if !cipher.is_null() {
            suite = suite.with_cipher(cipher, &cipher_key?);
        }
        let setting = Setting {
            suite,
            // BEARER is the identity less one, for an SRB as for a DRB.
            drb: pdu.srb,
            direction: pdu.direction,
            format: pdu.format(),
            sdap_header: false,
            content: Content::Unstructured,
            has_checksums: false,
        };
        let attempts = counts
            .iter()
            .map(|&count| (&setting, count, &pdu.bytes[..]));
        Some(burst::open_all(engine, attempts))
    }
}
