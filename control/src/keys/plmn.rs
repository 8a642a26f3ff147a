//! The identity of a network, to which its keys are bound.

use std::fmt;
use std::str::FromStr;

use super::KeyError;

/// A network's MCC and MNC, written `001-01`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Plmn(pub(crate) oxirush_security::Plmn);

impl Plmn {
    /// From three digits and two or three digits.
    pub fn new(mcc: &str, mnc: &str) -> Result<Self, KeyError> {
        let plmn = oxirush_security::Plmn::new(mcc, mnc);
        plmn.map(Self)
            .map_err(|_| KeyError::Plmn(format!("{mcc}-{mnc}")))
    }

    /// From the octets of a NAS message (TS 24.008 10.5.1.3).
    pub fn from_nas_octets(octets: [u8; 3]) -> Result<Self, KeyError> {
        let plmn = oxirush_security::Plmn::from_nas_octets(octets);
        plmn.map(Self)
            .map_err(|_| KeyError::Plmn(hex::encode(octets)))
    }

    /// From the octets of NGAP or S1AP, which order a three-digit MNC differently from NAS.
    pub fn from_ap_octets(octets: [u8; 3]) -> Result<Self, KeyError> {
        let plmn = oxirush_security::Plmn::from_ap_octets(octets);
        plmn.map(Self)
            .map_err(|_| KeyError::Plmn(hex::encode(octets)))
    }

    /// The octets of a NAS message.
    pub fn to_nas_octets(self) -> [u8; 3] {
        self.0.to_nas_octets()
    }

    /// The octets of NGAP or S1AP.
    pub fn to_ap_octets(self) -> [u8; 3] {
        self.0.to_ap_octets()
    }

    /// The three digits of the country.
    pub fn mcc(&self) -> &str {
        self.0.mcc()
    }

    /// The two or three digits of the network.
    pub fn mnc(&self) -> &str {
        self.0.mnc()
    }

    /// TS 24.501 9.12.1.
    pub(super) fn serving_network_name(self) -> String {
        format!("5G:mnc{:0>3}.mcc{}.3gppnetwork.org", self.mnc(), self.mcc())
    }
}

/// Reads `001-01`, `001/01`, `001 01` or `00101`.
impl FromStr for Plmn {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let trimmed = text.trim();
        let parts = trimmed.split_once(['-', '/', ' ']);
        parts
            .or_else(|| trimmed.split_at_checked(3))
            .and_then(|(mcc, mnc)| Self::new(mcc, mnc).ok())
            .ok_or_else(|| KeyError::Plmn(text.to_owned()))
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Plmn({self})")
    }
}
