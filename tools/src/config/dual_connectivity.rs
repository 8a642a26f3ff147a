//! `[dual_connectivity]`: a pair of nodes for the scenario to play.

use serde::Deserialize;
use upsec_control::keys::System;
use upsec_control::typed::Parsed;

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Unchecked")]
pub(crate) struct DualConnectivity {
    pub(crate) master: System,
    pub(crate) secondary: System,
    /// The master makes a key for each bearer of the secondary node.
    pub(crate) key_per_bearer: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Unchecked {
    master: Option<Parsed<Radio>>,
    secondary: Option<Parsed<Radio>>,
    key_per_bearer: bool,
}

struct Radio(System);

impl TryFrom<Unchecked> for DualConnectivity {
    type Error = &'static str;

    fn try_from(file: Unchecked) -> Result<Self, Self::Error> {
        let system = |radio: Option<Parsed<Radio>>| radio.map_or(System::FiveGs, |it| it.0.0);
        match (system(file.master), system(file.secondary)) {
            (System::FiveGs, System::Eps) => Err("an LTE secondary node needs an LTE master"),
            (master, secondary) => Ok(Self {
                master,
                secondary,
                key_per_bearer: file.key_per_bearer,
            }),
        }
    }
}

impl std::str::FromStr for Radio {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match &*text.trim().to_ascii_lowercase() {
            "nr" => Ok(Self(System::FiveGs)),
            "lte" => Ok(Self(System::Eps)),
            _ => Err("use nr or lte"),
        }
    }
}
