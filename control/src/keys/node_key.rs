//! The key that a node shares with a UE, and all that both derive from it.

use oxirush_security::{Bearer as MacBearer, Direction, nas_5gs, nas_eps, nia_mac};
use upsec_dataplane::crypto::{Bearer, Cipher, Integrity, Key, Suite};

use super::{Cell, KeyError, System, kdf};

/// KeNB or KgNB, or at a secondary node S-KeNB, S-KgNB or KSN.
///
/// ```
/// use upsec_control::keys::{Cell, NodeKey};
/// use upsec_dataplane::crypto::{Cipher, Integrity};
///
/// let source = NodeKey::kgnb([7; 32]);
/// let target = source.for_cell(Cell::nr(12, 632_628)?)?;
/// assert_ne!(source, target);
/// let suite = target.up_suite(Some(Cipher::Nea2), Some(Integrity::Nia2));
/// assert_eq!(suite.mac_len(), 4);
/// # Ok::<(), upsec_control::keys::KeyError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NodeKey(Inner);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Inner {
    Enb(nas_eps::KEnb),
    Gnb(nas_5gs::KGnb),
}

impl NodeKey {
    /// A key of either system.
    pub fn new(system: System, bytes: [u8; 32]) -> Self {
        Self(match system {
            System::Eps => Inner::Enb(nas_eps::KEnb::new(&bytes)),
            System::FiveGs => Inner::Gnb(nas_5gs::KGnb::new(&bytes)),
        })
    }

    /// KeNB or S-KeNB: the Security Key of S1AP.
    pub fn kenb(bytes: [u8; 32]) -> Self {
        Self::new(System::Eps, bytes)
    }

    /// KgNB, S-KgNB or KSN: the Security Key of NGAP.
    pub fn kgnb(bytes: [u8; 32]) -> Self {
        Self::new(System::FiveGs, bytes)
    }

    /// The system whose functions derive from this key.
    pub fn system(&self) -> System {
        match self.0 {
            Inner::Enb(_) => System::Eps,
            Inner::Gnb(_) => System::FiveGs,
        }
    }

    /// The secret itself, for an export that the user asked for.
    pub fn expose(&self) -> &[u8; 32] {
        match &self.0 {
            Inner::Enb(key) => key.as_octets(),
            Inner::Gnb(key) => key.as_octets(),
        }
    }

    /// A DRB's algorithms with their keys. `None` is protection switched off.
    pub fn up_suite(&self, cipher: Option<Cipher>, integrity: Option<Integrity>) -> Suite {
        let mut suite = Suite::null();
        if let Some(cipher) = cipher {
            suite = suite.with_cipher(cipher, &self.up_cipher_key(cipher));
        }
        if let Some(integrity) = integrity {
            suite = suite.with_integrity(integrity, &self.up_integrity_key(integrity));
        }
        suite
    }

    /// KUPenc (TS 33.401 A.7, TS 33.501 A.8).
    pub fn up_cipher_key(&self, cipher: Cipher) -> Key {
        let cipher = kdf::cipher(cipher);
        Key::new(match &self.0 {
            Inner::Enb(key) => *nas_eps::derive_kup_enc(key, cipher).as_octets(),
            Inner::Gnb(key) => *nas_5gs::derive_kup_enc(key, cipher).as_octets(),
        })
    }

    /// KUPint.
    pub fn up_integrity_key(&self, integrity: Integrity) -> Key {
        let integrity = kdf::integrity(integrity);
        Key::new(match &self.0 {
            Inner::Enb(key) => *nas_eps::derive_kup_int(key, integrity).as_octets(),
            Inner::Gnb(key) => *nas_5gs::derive_kup_int(key, integrity).as_octets(),
        })
    }

    /// KRRCenc.
    pub fn rrc_cipher_key(&self, cipher: Cipher) -> Key {
        let cipher = kdf::cipher(cipher);
        Key::new(match &self.0 {
            Inner::Enb(key) => *nas_eps::derive_krrc_enc(key, cipher).as_octets(),
            Inner::Gnb(key) => *nas_5gs::derive_krrc_enc(key, cipher).as_octets(),
        })
    }

    /// KRRCint.
    pub fn rrc_integrity_key(&self, integrity: Integrity) -> Key {
        let integrity = kdf::integrity(integrity);
        Key::new(match &self.0 {
            Inner::Enb(key) => *nas_eps::derive_krrc_int(key, integrity).as_octets(),
            Inner::Gnb(key) => *nas_5gs::derive_krrc_int(key, integrity).as_octets(),
        })
    }

    /// Horizontal derivation: KeNB* or KNG-RAN* (TS 33.401 A.5, TS 33.501 A.11 and A.12).
    pub fn for_cell(&self, target: Cell) -> Result<Self, KeyError> {
        const CHECKED: &str = "a cell's PCI and frequency are in range";
        let Cell { pci, arfcn, .. } = target;
        Ok(Self(match (&self.0, target.is_nr()) {
            (Inner::Enb(_), true) => return Err(KeyError::WrongSystem),
            (Inner::Enb(key), false) => {
                Inner::Enb(nas_eps::derive_kenb_star(key, pci, arfcn).expect(CHECKED))
            }
            (Inner::Gnb(key), true) => {
                Inner::Gnb(nas_5gs::derive_kng_ran_star(key, pci, arfcn).expect(CHECKED))
            }
            (Inner::Gnb(key), false) => {
                Inner::Gnb(nas_5gs::derive_kng_ran_star_ng_enb(key, pci, arfcn).expect(CHECKED))
            }
        }))
    }

    /// The key of a secondary node: S-KeNB or S-KgNB (TS 33.401 A.15), or KSN (TS 33.501 A.16).
    ///
    /// `secondary` chooses the functions that derive from it. A counter must never be used twice with one master key.
    pub fn for_secondary(&self, secondary: System, counter: u16) -> Self {
        match &self.0 {
            Inner::Enb(key) => {
                Self::new(secondary, *nas_eps::derive_skenb(key, counter).as_octets())
            }
            Inner::Gnb(key) => Self::new(secondary, *nas_5gs::derive_ksn(key, counter).as_octets()),
        }
    }

    /// A key for one bearer alone, from which its user-plane keys are derived. Outside the standard.
    pub(crate) fn for_bearer(&self, bearer: Bearer) -> Self {
        let bytes = kdf::labelled(self.expose(), "bearer", &[bearer.get()]);
        Self::new(self.system(), *bytes)
    }

    /// The token with which a UE that lost `source`, where it was `c_rnti`, proves itself in `target`
    /// (TS 33.501 6.11, TS 38.331 5.3.7.4, TS 36.331 5.3.7.4).
    pub fn short_mac_i(
        &self,
        integrity: Integrity,
        source: Cell,
        c_rnti: u16,
        target: Cell,
    ) -> u16 {
        let input = short_mac_input(source, c_rnti, target);
        short_mac(&self.rrc_integrity_key(integrity), integrity, &input)
    }
}

/// VarShortMAC-Input in unaligned PER, padded to whole octets.
pub(super) fn short_mac_input(source: Cell, c_rnti: u16, target: Cell) -> Vec<u8> {
    let (pci, c_rnti) = (u64::from(source.pci), u64::from(c_rnti));
    if source.is_nr() {
        let bits = pci << 54 | target.identity << 18 | c_rnti << 2;
        bits.to_be_bytes().to_vec()
    } else {
        let bits = target.identity << 36 | pci << 27 | c_rnti << 11;
        bits.to_be_bytes()[..7].to_vec()
    }
}

/// The low half of a MAC-I with every bit of COUNT, BEARER and DIRECTION set.
pub(super) fn short_mac(key: &Key, integrity: Integrity, input: &[u8]) -> u16 {
    let key = nas_5gs::KRrcInt::new(key.expose());
    let bearer = MacBearer::new(31).expect("five bits");
    let integrity = kdf::integrity(integrity);
    nia_mac(
        &key,
        u32::MAX,
        bearer,
        Direction::Downlink,
        input,
        integrity,
    ) as u16
}
