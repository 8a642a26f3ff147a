//! What RRC configures for a bearer's PDCP.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::time::Duration;

use upsec_dataplane::crypto::Direction::{self, Downlink, Uplink};
use upsec_dataplane::pdcp::{Config, Mode, Rat, Threshold};

use crate::boundary::{Enum, Error, Result, Versioned};
use crate::security::upsec_rat_t;

/// A timer that never runs out.
pub const UPSEC_INFINITY: i32 = -1;

/// The end of the bearer at which an entity stands.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum upsec_side_t {
    /// A gNB or eNB: it sends downlink.
    UPSEC_NODE = 0,
    /// A UE: it sends uplink.
    UPSEC_UE = 1,
}

/// The kind of radio bearer.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum upsec_bearer_kind_t {
    /// A DRB over RLC UM.
    UPSEC_DRB_UM = 0,
    /// A DRB over RLC AM. The entity keeps a copy of each SDU until upsec_pdcp_confirm().
    UPSEC_DRB_AM = 1,
    /// A signalling radio bearer.
    UPSEC_SRB = 2,
}

/// The PDCP configuration of one radio bearer. Only `size` and `id` must be set.
#[repr(C)]
pub struct upsec_pdcp_config_t {
    pub size: u32,
    pub rat: MaybeUninit<upsec_rat_t>,
    pub side: MaybeUninit<upsec_side_t>,
    pub kind: MaybeUninit<upsec_bearer_kind_t>,
    /// The identity as RRC gives it: 1 to 32 for a DRB, 1 to 5 for an SRB.
    pub id: u8,
    /// A DRB's SN size: 12 or 18 in NR (zero is 18); 7, 12, 15 or 18 in LTE (zero is 12).
    pub sn_bits_ul: u8,
    pub sn_bits_dl: u8,
    /// The SDUs of this direction start with an SDAP header, which stays in the clear.
    pub sdap_header_ul: bool,
    pub sdap_header_dl: bool,
    /// An NR DRB delivers each SDU as it arrives. Duplicates are still dropped.
    pub out_of_order_delivery: bool,
    /// An AM DRB sends a status report on re-establishment and on data recovery.
    pub status_report_required: bool,
    /// Not implemented: such a bearer is refused.
    pub header_compression: bool,
    /// How long SDUs wait behind a gap, or UPSEC_INFINITY. With zero none waits, except on an NR
    /// SRB, where zero is the standard's default of infinity.
    pub t_reordering_ms: i32,
    /// When an AM DRB gives up an unconfirmed SDU. Zero and UPSEC_INFINITY are never.
    pub discard_timer_ms: i32,
    /// The COUNT at which each direction starts, as after an SN Status Transfer.
    pub first_count_ul: u32,
    pub first_count_dl: u32,
    /// The COUNT that raises UPSEC_ALERT_NEW_KEY_NEEDED. Zero is 0xff000000.
    pub soft_count_limit: u32,
    /// The most buffers that wait behind gaps; one more gives up the first gap. Zero is 4096.
    pub max_held_packets: u32,
    /// The most memory for an AM DRB's copies. Zero is 8 MiB.
    pub max_unconfirmed_bytes: u32,
    /// So many integrity failures raise UPSEC_ALERT_INTEGRITY: among any `alarm_packets` PDUs in a
    /// row, or within any `alarm_ms`. Set one of those two. Zero is no alarm.
    pub alarm_failures: u32,
    pub alarm_packets: u32,
    pub alarm_ms: u32,
    /// The caller's own, for upsec_pdcp_user().
    pub user: *mut c_void,
}

impl upsec_pdcp_config_t {
    pub(super) fn to_config(&self) -> Result<Config> {
        let rat = Enum::read(self.rat, "rat")?;
        let mut config = match Enum::read(self.kind, "kind")? {
            Some(mode) => Config::drb(rat, self.id).with_mode(mode),
            None => Config::srb(rat, self.id),
        };
        config = config
            .with_sdap_header(Uplink, self.sdap_header_ul)
            .with_sdap_header(Downlink, self.sdap_header_dl)
            .with_first_count(Uplink, self.first_count_ul)
            .with_first_count(Downlink, self.first_count_dl)
            .with_out_of_order_delivery(self.out_of_order_delivery)
            .with_status_reports(self.status_report_required)
            .with_header_compression(self.header_compression);

        for (direction, bits) in [(Uplink, self.sn_bits_ul), (Downlink, self.sn_bits_dl)] {
            if bits != 0 {
                config = config.with_sn_bits_in(direction, bits);
            }
        }
        let nr_drb = rat == Rat::Nr && !config.is_srb();
        if self.t_reordering_ms != 0 || nr_drb {
            config = config.with_reordering(timer(self.t_reordering_ms, "t_reordering_ms")?);
        }
        if !matches!(self.discard_timer_ms, 0 | UPSEC_INFINITY) {
            config = config.with_discard_timer(timer(self.discard_timer_ms, "discard_timer_ms")?);
        }
        if self.soft_count_limit != 0 {
            config = config.with_soft_count_limit(self.soft_count_limit);
        }
        if self.max_held_packets != 0 {
            config = config.with_max_held_packets(self.max_held_packets as usize);
        }
        if self.max_unconfirmed_bytes != 0 {
            config = config.with_max_unconfirmed_bytes(self.max_unconfirmed_bytes as usize);
        }
        if let Some(threshold) = self.threshold()? {
            config = config.with_integrity_threshold(threshold);
        }
        Ok(config)
    }

    fn threshold(&self) -> Result<Option<Threshold>> {
        match (self.alarm_failures, self.alarm_packets, self.alarm_ms) {
            (0, 0, 0) => Ok(None),
            (failures @ 1.., packets @ 1.., 0) => {
                let packets = packets.into();
                Ok(Some(Threshold::InPackets { failures, packets }))
            }
            (failures @ 1.., 0, ms @ 1..) => {
                let time = Duration::from_millis(ms.into());
                Ok(Some(Threshold::InTime { failures, time }))
            }
            _ => Err(Error::invalid(
                "alarm_failures: set it with either alarm_packets or alarm_ms",
            )),
        }
    }
}

pub(super) fn timer(ms: i32, name: &str) -> Result<Duration> {
    match u64::try_from(ms) {
        Ok(ms) => Ok(Duration::from_millis(ms)),
        Err(_) if ms == UPSEC_INFINITY => Ok(Duration::MAX),
        Err(_) => Err(Error::invalid(format!("{name}: {ms} is negative"))),
    }
}

impl Versioned for upsec_pdcp_config_t {
    const NAME: &str = "config";
}

/// The direction in which the side sends.
impl Enum for upsec_side_t {
    type Meaning = Direction;
    const MEANINGS: &[(Self, Direction)] =
        &[(Self::UPSEC_NODE, Downlink), (Self::UPSEC_UE, Uplink)];
}

/// A DRB's mode; `None` for an SRB.
impl Enum for upsec_bearer_kind_t {
    type Meaning = Option<Mode>;
    const MEANINGS: &[(Self, Option<Mode>)] = &[
        (Self::UPSEC_DRB_UM, Some(Mode::Um)),
        (Self::UPSEC_DRB_AM, Some(Mode::Am)),
        (Self::UPSEC_SRB, None),
    ];
}
