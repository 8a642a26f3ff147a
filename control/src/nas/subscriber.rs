//! Who a UE is.

use std::fmt;
use std::str::FromStr;

use crate::keys::Credentials;
use crate::policy::ParseError;
use crate::policy::text::serde_as_text;

/// A subscriber's permanent identity: the SUPI of 5G, in its usual form.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Imsi(String);

/// What a USIM and its home network both know.
#[derive(Clone, Debug)]
pub struct Subscriber {
    pub(super) imsi: Imsi,
    pub(super) credentials: Credentials,
    pub(super) sqn: u64,
}

impl Imsi {
    /// The digits.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Imsi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// Reads 7 to 15 digits, with or without `imsi-` in front.
impl FromStr for Imsi {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let lower = text.trim().to_ascii_lowercase();
        let digits = lower.strip_prefix("imsi-").unwrap_or(&lower);
        if !(7..=15).contains(&digits.len()) || !digits.bytes().all(|it| it.is_ascii_digit()) {
            let allowed = "all the digits of an IMSI, as \"001010000000001\"";
            return Err(ParseError::new(text, allowed));
        }
        Ok(Self(digits.to_owned()))
    }
}

serde_as_text!(Imsi);

impl Subscriber {
    /// A subscriber who has never been authenticated.
    pub fn new(imsi: Imsi, credentials: Credentials) -> Self {
        Self {
            imsi,
            credentials,
            sqn: 0,
        }
    }

    /// Sets the sequence number of the last authentication.
    #[must_use]
    pub fn with_sqn(self, sqn: u64) -> Self {
        Self { sqn, ..self }
    }
}
