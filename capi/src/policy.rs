//! The node's decision on a session's protection (TS 33.501 6.6.1).

use std::ffi::c_char;
use std::mem::MaybeUninit;

use upsec_control::policy::{
    Admission, Costs, Decision, MaxRate, Plmn, Requirement, SecurityIndication, SessionRequest,
    Snssai, UeCapabilities, WeekTime,
};
use upsec_dataplane::crypto::Cipher;
use upsec_dataplane::pdcp::Rat;

use crate::boundary::{Enum, Error, Result, Versioned, c_text, call, create, given, string};
use crate::engine::upsec_engine_t;
use crate::security::{upsec_cipher_t, upsec_integrity_t, upsec_rat_t};
use crate::status::upsec_status_t;

/// A node's policy and its present state, from which it decides each session's protection.
pub struct upsec_policy_t(Admission);

/// How much the core wants integrity or ciphering, numbered as in NGAP's Security Indication.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum upsec_requirement_t {
    /// There is no Security Indication: the node's default applies.
    UPSEC_NOT_SIGNALLED = -1,
    /// On, or the session is refused.
    UPSEC_REQUIRED = 0,
    /// On, if the node can afford it.
    UPSEC_PREFERRED = 1,
    /// Off.
    UPSEC_NOT_NEEDED = 2,
}

/// What a node knows of a session that it is asked to serve.
#[repr(C)]
pub struct upsec_request_t {
    pub size: u32,
    pub integrity: MaybeUninit<upsec_requirement_t>,
    pub confidentiality: MaybeUninit<upsec_requirement_t>,
    /// The PDCP of the session's bearers. LTE's has no MAC-I on a DRB.
    pub rat: MaybeUninit<upsec_rat_t>,
    /// The UE's algorithms, as the bit strings of NGAP and S1AP: 0x8000 is algorithm 1, 0x4000 is 2
    /// and 0x2000 is 3.
    pub ue_ciphers: u16,
    pub ue_integrity: u16,
    /// The UE's maximum integrity-protected data rate is 64 kbit/s, and not its full rate.
    pub max_64kbps_ul: bool,
    pub max_64kbps_dl: bool,
    /// Only ask: do not count the session's cost as load.
    pub dry_run: bool,
    /// The network of the core that asks, for a shared RAN. `mnc_digits` is 2, 3, or 0 if unknown.
    pub mnc_digits: u8,
    pub mcc: u16,
    pub mnc: u16,
    /// The session's slice, for standing orders. An `sd` of 0xffffff is none.
    pub has_slice: bool,
    pub sst: u8,
    pub sd: u32,
    /// The expected bits per second, both directions together. Zero if unknown.
    pub bit_rate: u64,
    /// The bits per second that the session's GBR flows need in each direction.
    pub guaranteed_bit_rate: u64,
}

/// The node's answer. The caller sets `size`, and the call all else.
#[repr(C)]
pub struct upsec_decision_t {
    pub size: u32,
    /// UPSEC_NEA0 if ciphering is off.
    pub cipher: upsec_cipher_t,
    /// UPSEC_NIA_NONE if integrity is off.
    pub integrity: upsec_integrity_t,
    /// For a refusal, the value of NGAP's CauseRadioNetwork. Otherwise -1.
    pub cause: i32,
    /// The bits per second to which the caller must hold all of the UE's integrity-protected DRBs
    /// together. Zero is no limit.
    pub rate_limit_ul: u64,
    pub rate_limit_dl: u64,
    /// The load to expect with the session, or that it would have caused.
    pub expected_load: f64,
    /// Why each is on or off, as a keyword that does not change, such as "busy".
    pub integrity_reason: [c_char; 32],
    pub confidentiality_reason: [c_char; 32],
    /// Both reasons in words, for a log.
    pub text: [c_char; 256],
}

/// Makes the policy of an idle node. `settings` is TOML with the keys that `[node]` has in a
/// configuration file, such as "ciphers = ['nea3', 'nea2']\nbusy_threshold = 0.7". NULL is the
/// defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn upsec_policy_new(
    settings: *const c_char,
    policy: Option<&mut *mut upsec_policy_t>,
) -> upsec_status_t {
    create(policy, "policy", || {
        // SAFETY: the header's contract for pointers.
        let settings = unsafe { string(settings, "settings") }?.unwrap_or_default();
        let policy = toml::from_str(settings).map_err(|error| {
            let before = settings.bytes().take(error.span().map_or(0, |it| it.start));
            let line = before.filter(|&byte| byte == b'\n').count() + 1;
            Error::invalid(format!("settings, line {line}: {}", error.message()))
        })?;
        Ok(upsec_policy_t(Admission::new(policy)))
    })
}

/// Frees a policy. NULL is ignored.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_policy_free(policy: Option<Box<upsec_policy_t>>) {
    drop(policy);
}

/// Decides a session's protection. Returns UPSEC_OK if it is accepted, and UPSEC_ERR_REFUSED if it
/// must get no bearer; `decision` is filled in for both.
///
/// An accepted session's cost counts as load until the next upsec_policy_set_load().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn upsec_policy_decide(
    policy: Option<&mut upsec_policy_t>,
    request: *const upsec_request_t,
    decision: *mut upsec_decision_t,
) -> upsec_status_t {
    call(|| {
        let node = &mut given(policy, "policy")?.0;
        // SAFETY: the header's contract for pointers.
        let (fields, size) = unsafe { (Versioned::read(request)?, Versioned::size(decision)?) };
        let request = fields.to_request(node.policy().default_indication())?;
        let answer = match fields.dry_run {
            true => node.preview(&request),
            false => node.decide(&request),
        };
        // SAFETY: it is valid for `size` bytes, which hold our fields and those of later releases.
        unsafe {
            decision.cast::<u8>().write_bytes(0, size);
            decision.write(upsec_decision_t::new(size, &answer));
        }
        let refused = |it: _| Error::new(upsec_status_t::UPSEC_ERR_REFUSED, format!("{it}"));
        answer.outcome.map(drop).map_err(refused)
    })
}

/// Reports the node's load, from 0 to 1. More counts as 1.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_policy_set_load(
    policy: Option<&mut upsec_policy_t>,
    load: f64,
) -> upsec_status_t {
    if load >= 0.0 {
        change(policy, |node| node.set_load(load))
    } else {
        call(|| Err(Error::invalid(format!("load: {load} is not from 0 to 1"))))
    }
}

/// Enters or leaves power-saving mode, in which what is only preferred stays off.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_policy_set_power_saving(
    policy: Option<&mut upsec_policy_t>,
    on: bool,
) -> upsec_status_t {
    change(policy, |node| node.set_power_saving(on))
}

/// Reports the number of connected UEs, for standing orders.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_policy_set_ues(
    policy: Option<&mut upsec_policy_t>,
    ues: usize,
) -> upsec_status_t {
    change(policy, |node| node.set_ues(ues))
}

/// Reports the local time, for standing orders: seconds since 1970 plus the offset from UTC. Until
/// then no time window is open.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_policy_set_time(
    policy: Option<&mut upsec_policy_t>,
    local_seconds: i64,
) -> upsec_status_t {
    change(policy, |node| {
        node.set_time(WeekTime::from_unix(local_seconds));
    })
}

/// Times the algorithms on `engine` for a few milliseconds, so that a request's `bit_rate` counts as
/// load on a node with so many `workers`. Until then a session costs nothing.
#[unsafe(no_mangle)]
pub extern "C" fn upsec_policy_measure_costs(
    policy: Option<&mut upsec_policy_t>,
    engine: Option<&mut upsec_engine_t>,
    workers: usize,
) -> upsec_status_t {
    call(|| {
        let (node, engine) = (&mut given(policy, "policy")?.0, given(engine, "engine")?);
        node.set_costs(Costs::measure(&mut engine.crypto, workers));
        Ok(())
    })
}

fn change(policy: Option<&mut upsec_policy_t>, how: impl FnOnce(&mut Admission)) -> upsec_status_t {
    call(|| given(policy, "policy").map(|it| how(&mut it.0)))
}

impl upsec_request_t {
    fn to_request(&self, default: SecurityIndication) -> Result<SessionRequest> {
        let integrity = Enum::read(self.integrity, "integrity")?;
        let confidentiality = Enum::read(self.confidentiality, "confidentiality")?;
        let [uplink, downlink] = [self.max_64kbps_ul, self.max_64kbps_dl]
            .map(|slow| if slow { MaxRate::Kbps64 } else { MaxRate::Full });
        let indication = SecurityIndication::new(
            integrity.unwrap_or(default.integrity),
            confidentiality.unwrap_or(default.confidentiality),
        );
        let ue = UeCapabilities::from_bitmaps(self.ue_ciphers, self.ue_integrity);

        let mut request = SessionRequest::new(indication.with_rates(uplink, downlink), ue);
        request.core = self.core()?;
        request.slice = self.slice()?;
        request.bit_rate = self.bit_rate;
        request.guaranteed_bit_rate = self.guaranteed_bit_rate;
        request.lte = Enum::read(self.rat, "rat")? == Rat::Lte;
        Ok(request)
    }

    fn core(&self) -> Result<Option<Plmn>> {
        let plmn = match (self.mcc, self.mnc, self.mnc_digits) {
            (0, 0, 0) => return Ok(None),
            (mcc @ ..1000, mnc @ ..100, 2) => format!("{mcc:03}-{mnc:02}"),
            (mcc @ ..1000, mnc @ ..1000, 3) => format!("{mcc:03}-{mnc:03}"),
            _ => {
                return Err(Error::invalid(
                    "mcc, mnc: give 3 digits and mnc_digits, 2 or 3",
                ));
            }
        };
        plmn.parse().map(Some).map_err(Error::invalid)
    }

    fn slice(&self) -> Result<Option<Snssai>> {
        match (self.has_slice, self.sst, self.sd) {
            (false, 0, _) => Ok(None),
            (false, ..) => Err(Error::invalid("sst: set has_slice too")),
            (true, sst, sd @ ..=0xff_ffff) => Ok(Some(Snssai::new(sst, Some(sd)))),
            (true, ..) => Err(Error::invalid("sd: it has 24 bits")),
        }
    }
}

impl upsec_decision_t {
    fn new(size: usize, decision: &Decision) -> Self {
        let on = decision.outcome.unwrap_or_default();
        let refusal = decision.outcome.err();
        let [integrity, confidentiality] = decision.findings();
        Self {
            size: size as u32,
            cipher: Enum::of(on.cipher.unwrap_or(Cipher::Nea0)),
            integrity: Enum::of(on.integrity),
            cause: refusal.map_or(-1, |it| it.cause.radio_network_index().into()),
            rate_limit_ul: on.uplink_limit.unwrap_or(0),
            rate_limit_dl: on.downlink_limit.unwrap_or(0),
            expected_load: decision.expected_load,
            integrity_reason: c_text(integrity.reason.name()),
            confidentiality_reason: c_text(confidentiality.reason.name()),
            text: c_text(&format!("{integrity}; {confidentiality}")),
        }
    }
}

impl Versioned for upsec_request_t {
    const NAME: &str = "request";
}

impl Versioned for upsec_decision_t {
    const NAME: &str = "decision";
}

impl Enum for upsec_requirement_t {
    type Meaning = Option<Requirement>;
    const MEANINGS: &[(Self, Option<Requirement>)] = &[
        (Self::UPSEC_NOT_SIGNALLED, None),
        (Self::UPSEC_REQUIRED, Some(Requirement::Required)),
        (Self::UPSEC_PREFERRED, Some(Requirement::Preferred)),
        (Self::UPSEC_NOT_NEEDED, Some(Requirement::NotNeeded)),
    ];
}
