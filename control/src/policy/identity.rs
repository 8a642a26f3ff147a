//! The names of networks, slices and data networks (TS 23.003 2.2, 28.4.2, 9.1).

use std::fmt;
use std::str::FromStr;

use serde::de::{self, Deserialize, Deserializer};
use serde::{Serialize, Serializer};

use super::text::{ParseError, serde_as_text};

/// A network: its country and network codes, written `001-01`.
///
/// ```
/// let plmn: upsec_control::policy::Plmn = "208-93".parse()?;
/// assert_eq!(plmn.to_bytes(), [0x02, 0xf8, 0x39]);
/// # Ok::<(), upsec_control::policy::ParseError>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Plmn {
    mcc: [u8; 3],
    /// The last digit is `FILLER` in a code of two.
    mnc: [u8; 3],
}

const FILLER: u8 = 0xf;

impl Plmn {
    /// The test network, 001-01.
    pub const TEST: Self = Self::from_bytes([0x00, 0xf1, 0x10]);

    /// From the octets of NAS and of key derivation (TS 24.008 10.5.1.13).
    pub const fn from_bytes([a, b, c]: [u8; 3]) -> Self {
        Self {
            mcc: [a & 0xf, a >> 4, b & 0xf],
            mnc: [c & 0xf, c >> 4, b >> 4],
        }
    }

    /// The octets of NAS and of key derivation.
    pub const fn to_bytes(self) -> [u8; 3] {
        let Self { mcc, mnc } = self;
        [
            mcc[1] << 4 | mcc[0],
            mnc[2] << 4 | mcc[2],
            mnc[1] << 4 | mnc[0],
        ]
    }

    /// From the octets of NGAP and S1AP, which order a three-digit MNC otherwise
    /// (TS 38.413 9.3.3.5).
    pub fn from_ran_bytes(bytes: [u8; 3]) -> Self {
        let mut plmn = Self::from_bytes(bytes);
        if plmn.mnc[2] != FILLER {
            plmn.mnc.rotate_right(1);
        }
        plmn
    }

    /// The octets of NGAP and S1AP.
    pub fn to_ran_bytes(mut self) -> [u8; 3] {
        if self.mnc[2] != FILLER {
            self.mnc.rotate_left(1);
        }
        self.to_bytes()
    }

    /// The country code's three digits.
    pub fn mcc(self) -> String {
        digits(&self.mcc)
    }

    /// The network code's two or three digits.
    pub fn mnc(self) -> String {
        digits(self.mnc.strip_suffix(&[FILLER]).unwrap_or(&self.mnc))
    }
}

fn digits(nibbles: &[u8]) -> String {
    let digit = |&nibble: &u8| char::from_digit(nibble.into(), 16);
    nibbles.iter().filter_map(digit).collect()
}

impl fmt::Display for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.mcc(), self.mnc())
    }
}

impl fmt::Debug for Plmn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Plmn({self})")
    }
}

/// Reads `001-01`, `001/01`, `001 01` or `00101`.
impl FromStr for Plmn {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let parse = || {
            let (mcc, mnc) = text.trim().split_at_checked(3)?;
            let all = mcc
                .chars()
                .chain(mnc.trim_start_matches(['-', '/', ' ']).chars());
            let all: Option<Vec<u8>> = all.map(|c| Some(c.to_digit(10)? as u8)).collect();
            match all?[..] {
                [a, b, c, d, e] => Some(([a, b, c], [d, e, FILLER])),
                [a, b, c, d, e, f] => Some(([a, b, c], [d, e, f])),
                _ => None,
            }
        };
        let allowed = "an MCC of 3 digits and an MNC of 2 or 3, as \"001-01\"";
        let (mcc, mnc) = parse().ok_or_else(|| ParseError::new(text, allowed))?;
        Ok(Self { mcc, mnc })
    }
}

serde_as_text!(Plmn);

/// A slice: its type and perhaps a differentiator, written `1` or `1-0000ff`.
///
/// The differentiator `ffffff` means that there is none.
///
/// ```
/// use upsec_control::policy::Snssai;
///
/// assert_eq!("1-ffffff".parse(), Ok(Snssai::new(1, None)));
/// assert_ne!(Snssai::new(1, Some(0)), Snssai::new(1, None));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Snssai {
    sst: u8,
    sd: u32,
}

const NO_SD: u32 = 0xff_ffff;

impl Snssai {
    /// The slice with this type and the low 24 bits of `sd`.
    pub const fn new(sst: u8, sd: Option<u32>) -> Self {
        let sd = match sd {
            Some(sd) => sd & NO_SD,
            None => NO_SD,
        };
        Self { sst, sd }
    }

    /// The slice or service type.
    pub const fn sst(self) -> u8 {
        self.sst
    }

    /// The differentiator.
    pub const fn sd(self) -> Option<u32> {
        if self.sd == NO_SD {
            None
        } else {
            Some(self.sd)
        }
    }
}

impl fmt::Display for Snssai {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.sd() {
            Some(sd) => write!(f, "{}-{sd:06x}", self.sst),
            None => write!(f, "{}", self.sst),
        }
    }
}

impl FromStr for Snssai {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (sst, sd) = match text.split_once(['-', ':', '/']) {
            Some((sst, sd)) => (sst, Some(sd.parse::<Sd>()?.0)),
            None => (text, None),
        };
        let allowed = "an SST from 0 to 255, alone or with its SD, as \"1-0000ff\"";
        let sst = sst
            .trim()
            .parse()
            .map_err(|_| ParseError::new(text, allowed))?;
        Ok(Self::new(sst, sd))
    }
}

impl Serialize for Snssai {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Reads `1`, `"1-0000ff"`, `{ sst = 1, sd = "0000ff" }` or `{ sst = 1, sd = 255 }`.
impl<'de> Deserialize<'de> for Snssai {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Table {
            sst: u8,
            sd: Option<Sd>,
        }

        super::forms::text_or_table(deserializer, |table: Table| {
            Ok(Self::new(table.sst, table.sd.map(|sd| sd.0)))
        })
    }
}

struct Sd(u32);

/// Text is hex. Without `0x` it needs all six digits, since "10" could be ten or sixteen.
impl FromStr for Sd {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let plain = text.replace([' ', ':'], "").to_ascii_lowercase();
        let hex = plain.strip_prefix("0x");
        let hex = hex.or(matches!(plain.len(), 1 | 6).then_some(&plain));
        let sd = hex.and_then(|hex| u32::from_str_radix(hex, 16).ok());
        let allowed = "an SD of six hex digits, as \"0000ff\", or with 0x in front";
        let sd = sd.filter(|&sd| sd <= NO_SD);
        sd.map(Self).ok_or_else(|| ParseError::new(text, allowed))
    }
}

impl<'de> Deserialize<'de> for Sd {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor;

        impl de::Visitor<'_> for Visitor {
            type Value = Sd;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("six hex digits in quotes, or a number from 0 to 16777215")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Sd, E> {
                text.parse().map_err(E::custom)
            }

            fn visit_i64<E: de::Error>(self, number: i64) -> Result<Sd, E> {
                let sd = u32::try_from(number).ok().filter(|&sd| sd <= NO_SD);
                let unexpected = de::Unexpected::Signed(number);
                sd.map(Sd)
                    .ok_or_else(|| E::invalid_value(unexpected, &self))
            }

            fn visit_u64<E: de::Error>(self, number: u64) -> Result<Sd, E> {
                self.visit_i64(number.try_into().unwrap_or(i64::MAX))
            }
        }

        deserializer.deserialize_any(Visitor)
    }
}

/// A DNN or APN without its `.mnc001.mcc001.gprs` (TS 23.003 9.1).
pub(crate) fn network_identifier(dnn: &str) -> &str {
    match dnn.rsplitn(4, '.').collect::<Vec<_>>()[..] {
        [last, _, _, name] if last.eq_ignore_ascii_case("gprs") => name,
        _ => dnn,
    }
}
