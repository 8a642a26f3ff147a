//! The encodings of single values (TS 37.483 9.3).

use std::time::Duration;

use oxirush_ngap::aper::{BitString, UNBOUNDED, Writer};
use upsec_dataplane::crypto::{Cipher, Integrity, Key};

use super::per::*;
use super::{
    ActivityLevel, Cause, Criticality, Diagnostics, Problem, Procedure, RlcMode, Role, StatusChange,
};
use crate::identity::{Plmn, Snssai};
use crate::policy::{MaxRate, Requirement, SecurityIndication};
use crate::signalling::{Tunnel, codec};

pub(super) type Transaction = Int<u8, 0, 255, true>;
pub(super) type UeId = Int<u32, 0, 0xffff_ffff>;
pub(super) type SessionId = Int<u8, 0, 255>;
pub(super) type DrbId = Int<u8, 1, 32, true>;
pub(super) type Qfi = Int<u8, 0, 63>;
pub(super) type BitRate = Int<u64, 0, 4_000_000_000_000, true>;

const fn millis<const N: usize>(values: [u64; N]) -> [Duration; N] {
    let (mut times, mut index) = ([Duration::MAX; N], 0);
    while index < N {
        if values[index] != INFINITY {
            times[index] = Duration::from_millis(values[index]);
        }
        index += 1;
    }
    times
}

const INFINITY: u64 = u64::MAX;

enumerated!(
    /// Two values, of which the first means yes.
    Yes: bool = Index<2>, [true, false]
);
enumerated!(Level: ActivityLevel = Index<3>,
    [ActivityLevel::Drb, ActivityLevel::Session, ActivityLevel::Ue]);
enumerated!(Status: StatusChange = Index<2>, [StatusChange::Suspend, StatusChange::Resume]);
enumerated!(Part: Role = Index<3, false>, [Role::Initiating, Role::Successful, Role::Unsuccessful]);
enumerated!(Nea: Cipher = Index<4>, Cipher::ALL);
enumerated!(Nia: Integrity = Index<4>, Integrity::ALL);
enumerated!(Need: Requirement = Index<3>,
    [Requirement::Required, Requirement::Preferred, Requirement::NotNeeded]);
enumerated!(Rate: MaxRate = Index<2>, [MaxRate::Kbps64, MaxRate::Full]);
enumerated!(SnBits: u8 = Index<2>, [12, 18, 7, 15, 16]);
enumerated!(Rlc: RlcMode = Index<5>,
    [RlcMode::Tm, RlcMode::Am, RlcMode::Um, RlcMode::UmUplink, RlcMode::UmDownlink]);
enumerated!(TimeToWait: Duration = Index<6>, millis([1000, 2000, 5000, 10_000, 20_000, 60_000]));
enumerated!(Reordering: Duration = Index<36>, millis([
    0, 1, 2, 4, 5, 8, 10, 15, 20, 30, 40, 50, 60, 80, 100, 120, 140, 160, 180, 200, 220, 240, 260,
    280, 300, 500, 750, 1000, 1250, 1500, 1750, 2000, 2250, 2500, 2750, 3000,
]));
enumerated!(Discard: Duration = Index<16, false>,
    millis([10, 20, 30, 40, 50, 60, 75, 100, 150, 200, 250, 300, 500, 750, 1500, INFINITY]));
enumerated!(DiscardExtended: Duration = Index<6>,
    [500, 1000, 2000, 4000, 6000, 8000, 2_000_000].map(Duration::from_micros));

/// Describes a value by the one that stands for it on the wire.
macro_rules! converted {
    ($(#[$doc:meta])* $name:ident: $value:ty = $wire:ty, $from:expr, $into:expr $(,)?) => {
        $(#[$doc])*
        pub(super) struct $name;

        impl Per for $name {
            type Value = $value;

            fn read(input: &mut Input<'_, '_>) -> Result<$value> {
                let from: fn(<$wire as Per>::Value) -> $value = $from;
                <$wire>::read(input).map(from)
            }

            fn write(value: &$value, out: &mut Writer<'_>) -> Result<()> {
                let into: fn(&$value) -> <$wire as Per>::Value = $into;
                <$wire>::write(&into(value), out)
            }
        }
    };
}
pub(super) use converted;

converted!(Seconds: Duration = Int<u64, 1, 7200, true>, Duration::from_secs, Duration::as_secs);
converted!(Network: Plmn = Bytes<3>, Plmn::from_ran_bytes, |it| it.to_ran_bytes());

sequence!(SliceOctets: ([u8; 1], Option<[u8; 3]>), open {
    0: Bytes<1>,
    1: Maybe<Bytes<3>>,
});
converted!(
    Slice: Snssai = SliceOctets,
    |([sst], sd)| Snssai::from_octets(sst, sd),
    |it| ([it.sst()], it.sd_octets()),
);

sequence!(MaxIntegrityRate: MaxRate, open { self: Rate, });
sequence!(Needs: (Option<Requirement>, Option<Requirement>, Option<MaxRate>), open {
    0: Needed<Need>,
    1: Needed<Need>,
    2: Maybe<MaxIntegrityRate>,
});
converted!(
    /// Its one rate is taken as the uplink's, since the downlink's has an element of its own.
    Indication: SecurityIndication = Needs,
    |(integrity, confidentiality, rate)| {
        let [integrity, confidentiality] =
            [integrity, confidentiality].map(|it| it.unwrap_or(Requirement::Required));
        SecurityIndication::new(integrity, confidentiality)
            .with_rates(rate.unwrap_or_default(), MaxRate::Full)
    },
    |it| {
        let rate = (it.integrity != Requirement::NotNeeded).then_some(it.uplink_rate);
        (Some(it.integrity), Some(it.confidentiality), rate)
    },
);

/// An OCTET STRING of one size.
pub(super) struct Bytes<const N: usize>;

impl<const N: usize> Per for Bytes<N> {
    type Value = [u8; N];

    fn read(input: &mut Input<'_, '_>) -> Result<[u8; N]> {
        Ok(input.bits.octet_array()?)
    }

    fn write(bytes: &[u8; N], out: &mut Writer<'_>) -> Result<()> {
        out.octet_array(bytes);
        Ok(())
    }
}

/// A BIT STRING of `LOW` to `HIGH` bits.
pub(super) struct Bitmap<const LOW: usize, const HIGH: usize>;

impl<const LOW: usize, const HIGH: usize> Per for Bitmap<LOW, HIGH> {
    type Value = Vec<bool>;

    fn read(input: &mut Input<'_, '_>) -> Result<Vec<bool>> {
        let bits = input.bits.bit_string(LOW, HIGH)?;
        Ok((0..bits.len()).filter_map(|at| bits.get(at)).collect())
    }

    fn write(bits: &Vec<bool>, out: &mut Writer<'_>) -> Result<()> {
        let octet = |bits: &[bool]| {
            let set = bits.iter().enumerate().filter(|(_, is_set)| **is_set);
            set.fold(0_u8, |octet, (at, _)| octet | 0x80 >> at)
        };
        let octets = Vec::from_iter(bits.chunks(8).map(octet));
        Ok(out.bit_string(&BitString::new(octets, bits.len())?, LOW, HIGH)?)
    }

    fn is_set(bits: &Vec<bool>) -> bool {
        !bits.is_empty()
    }
}

/// A node's name.
pub(super) struct Name;

impl Per for Name {
    type Value = String;

    fn read(input: &mut Input<'_, '_>) -> Result<String> {
        Ok(input.bits.printable_string_extensible(1, 150)?.into())
    }

    fn write(name: &String, out: &mut Writer<'_>) -> Result<()> {
        Ok(out.printable_string_extensible(name, 1, 150)?)
    }
}

/// A key is its last 16 bytes (TS 33.501 A.8): srsRAN sends all 32 that the KDF gives.
pub(super) struct KeyOctets;

impl Per for KeyOctets {
    type Value = Option<Key>;

    fn read(input: &mut Input<'_, '_>) -> Result<Option<Key>> {
        let octets = input.bits.octet_string(0, UNBOUNDED)?;
        input.note_key(&octets);
        Ok(octets.last_chunk().map(|&bytes| Key::new(bytes)))
    }

    fn write(key: &Option<Key>, out: &mut Writer<'_>) -> Result<()> {
        let octets = key.as_ref().map_or(&[][..], |key| key.expose());
        Ok(out.octet_string(octets, 0, UNBOUNDED)?)
    }

    fn is_set(key: &Option<Key>) -> bool {
        key.is_some()
    }
}

/// UP Transport Layer Information.
pub(super) struct TunnelEnd;

struct Address;

sequence!(GtpTunnel: (Vec<u8>, [u8; 4]), open {
    0: Address,
    1: Bytes<4>,
});

impl Per for Address {
    type Value = Vec<u8>;

    fn read(input: &mut Input<'_, '_>) -> Result<Vec<u8>> {
        Ok(input.bits.bit_string_extensible(1, 160)?.as_octets().into())
    }

    fn write(octets: &Vec<u8>, out: &mut Writer<'_>) -> Result<()> {
        Ok(out.bit_string_extensible(&BitString::from_octets(&octets[..]), 1, 160)?)
    }
}

impl Per for TunnelEnd {
    type Value = Vec<Tunnel>;

    fn read(input: &mut Input<'_, '_>) -> Result<Vec<Tunnel>> {
        input.choice(1)?;
        let (address, teid) = GtpTunnel::read(input)?;
        Ok(codec::tunnels(&BitString::from_octets(address), teid))
    }

    fn write(tunnels: &Vec<Tunnel>, out: &mut Writer<'_>) -> Result<()> {
        let (address, teid) = codec::first_tunnel(tunnels)?;
        write_choice(out, 0, 1);
        GtpTunnel::write(&(address.as_octets().into(), teid), out)
    }

    fn is_set(tunnels: &Vec<Tunnel>) -> bool {
        !tunnels.is_empty()
    }
}

impl Per for Cause {
    type Value = Self;

    fn read(input: &mut Input<'_, '_>) -> Result<Self> {
        Ok(match input.choice(4)? {
            0 => Self::RadioNetwork(Index::<25>::read(input)?),
            1 => Self::Transport(Index::<2>::read(input)?),
            2 => Self::Protocol(Index::<7>::read(input)?),
            _ => Self::Misc(Index::<5>::read(input)?),
        })
    }

    fn write(cause: &Self, out: &mut Writer<'_>) -> Result<()> {
        let (group, index, root) = match *cause {
            Self::RadioNetwork(index) => (0, index, 25),
            Self::Transport(index) => (1, index, 2),
            Self::Protocol(index) => (2, index, 7),
            Self::Misc(index) => (3, index, 5),
        };
        write_choice(out, group, 4);
        out.index(index.into(), root, true);
        Ok(())
    }
}

sequence!(ProblemParts: (Option<Criticality>, u16, bool), open {
    0: Needed<Criticality>,
    1: Int<u16, 0, 0xffff>,
    2: Yes,
});
converted!(
    ProblemItem: Problem = ProblemParts,
    |(criticality, id, is_there)| Problem {
        id,
        criticality: criticality.unwrap_or(Criticality::Reject),
        missing: !is_there,
    },
    |it| (Some(it.criticality), it.id, !it.missing),
);

sequence!(DiagnosticsParts: (Option<u8>, Option<Role>, Option<Criticality>, Vec<Problem>), open {
    0: Maybe<Int<u8, 0, 255>>,
    1: Maybe<Part>,
    2: Maybe<Criticality>,
    _: Maybe<Transaction>,
    3: IfAny<List<ProblemItem, 256>>,
});
converted!(
    CriticalityDiagnostics: Diagnostics = DiagnosticsParts,
    |(code, role, criticality, problems)| Diagnostics {
        procedure: code.zip(role).zip(criticality).map(|((code, role), criticality)| Procedure {
            code,
            role,
            criticality,
        }),
        problems,
    },
    |Diagnostics { procedure: head, problems }| {
        let (code, role) = head.map(|it| (it.code, it.role)).unzip();
        (code, role, head.map(|it| it.criticality), problems.clone())
    },
);
