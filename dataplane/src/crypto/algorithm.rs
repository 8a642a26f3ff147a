//! The names of the algorithms (TS 33.501 5.11.1).

use std::fmt;
use std::str::FromStr;

/// A ciphering algorithm. LTE's EEA0 to EEA3 are the same functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[repr(u8)]
pub enum Cipher {
    /// The null algorithm: the data stays readable.
    Nea0,
    /// SNOW 3G.
    Nea1,
    /// AES-128 in counter mode.
    Nea2,
    /// ZUC.
    Nea3,
}

/// An integrity algorithm. LTE's EIA0 to EIA3 are the same functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[repr(u8)]
pub enum Integrity {
    /// The null algorithm: a MAC-I of zeros, which is never checked.
    Nia0,
    /// SNOW 3G.
    Nia1,
    /// AES-128-CMAC.
    Nia2,
    /// ZUC.
    Nia3,
}

/// A name that belongs to no algorithm of the kind asked for.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown algorithm {name:?}: use one of {}", allowed.join(", "))]
pub struct UnknownAlgorithm {
    name: String,
    allowed: [&'static str; 4],
}

macro_rules! algorithm_family {
    ($family:ident, $all:expr, $names:expr, $lte_names:expr) => {
        impl $family {
            /// Every algorithm, in the order of their identities.
            pub const ALL: &[Self] = &$all;

            /// The algorithm with the identity that signalling and key derivation use.
            pub fn from_id(id: u8) -> Option<Self> {
                Self::ALL.get(usize::from(id)).copied()
            }

            /// The identity that signalling and key derivation use.
            pub const fn id(self) -> u8 {
                self as u8
            }

            /// Whether this is the null algorithm, which protects nothing.
            pub const fn is_null(self) -> bool {
                self.id() == 0
            }

            /// The 5G name, in lower case.
            pub const fn name(self) -> &'static str {
                $names[self as usize]
            }

            /// The LTE name, in lower case.
            pub const fn lte_name(self) -> &'static str {
                $lte_names[self as usize]
            }
        }

        impl fmt::Display for $family {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(self.name())
            }
        }

        /// Reads the 5G or LTE name in either case, with or without the standard's `128-`.
        impl FromStr for $family {
            type Err = UnknownAlgorithm;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                let name = text.trim().to_ascii_lowercase();
                let name = name.strip_prefix("128-").unwrap_or(&name);
                Self::ALL
                    .iter()
                    .copied()
                    .find(|it| it.name() == name || it.lte_name() == name)
                    .ok_or_else(|| UnknownAlgorithm {
                        name: text.to_owned(),
                        allowed: $names,
                    })
            }
        }
    };
}

algorithm_family!(
    Cipher,
    [Self::Nea0, Self::Nea1, Self::Nea2, Self::Nea3],
    ["nea0", "nea1", "nea2", "nea3"],
    ["eea0", "eea1", "eea2", "eea3"]
);
algorithm_family!(
    Integrity,
    [Self::Nia0, Self::Nia1, Self::Nia2, Self::Nia3],
    ["nia0", "nia1", "nia2", "nia3"],
    ["eia0", "eia1", "eia2", "eia3"]
);
