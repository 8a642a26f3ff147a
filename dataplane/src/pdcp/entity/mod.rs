//! One end of one radio bearer: data transfer.

mod procedures;

use std::time::Duration;

use arrayvec::ArrayVec;

use super::keys::Keys;
use super::{
    Alert, Buffer, Config, ConfigError, Guess, Numbering, Origin, Outcome, Received, Reordering,
    Unconfirmed, Watch, Window,
};
use crate::DropReason;
use crate::buffer::prefetch;
use crate::crypto::{Direction, Engine, Job, Suite};

/// A PDCP entity that works in place on the caller's buffers. `B` is the type of those that it
/// receives, and holds while it reorders.
///
/// It has no clock: `now` is the time since any fixed moment.
///
/// ```
/// use std::time::Duration;
/// use upsec_dataplane::crypto::{Cipher, Direction, Engine, Key, Suite};
/// use upsec_dataplane::pdcp::{Config, Entity, Outcome, Rat};
///
/// let suite = Suite::null().with_cipher(Cipher::Nea2, &Key::new([1; 16]));
/// let mut node: Entity = Entity::new(Config::drb(Rat::Nr, 1), Direction::Downlink, &suite)?;
/// let mut ue = Entity::new(Config::drb(Rat::Nr, 1), Direction::Uplink, &suite)?;
/// let (mut engine, now) = (Engine::default(), Duration::ZERO);
///
/// let mut packet = b"hello".to_vec();
/// node.protect(&mut engine, now, &mut packet)?;
/// let mut delivered = Vec::new();
/// ue.receive(&mut engine, now, packet, |outcome| {
///     if let Outcome::Delivered(received) = outcome {
///         delivered.push(received.sdu);
///     }
/// });
/// assert_eq!(delivered, [b"hello"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
// In this order, what each packet touches lies together.
#[repr(C)]
pub struct Entity<B = Vec<u8>> {
    sending_keys: Keys,
    receiving_keys: Keys,

    window: Window,
    pdus_received: u64,
    suspended: bool,
    report_due: bool,
    reordering: Reordering<Received<B>>,
    numbering: Numbering,
    config: Config,
    unconfirmed: Unconfirmed,

    watch: Watch,
    alerts: ArrayVec<Alert, 3>,
}

impl<B: Buffer> Entity<B> {
    /// The entity that `sends` in one direction and receives in the other: a node's sends
    /// downlink. An SRB may start with [`Suite::null`].
    pub fn new(config: Config, sends: Direction, suite: &Suite) -> Result<Self, ConfigError> {
        let receives = sends.reverse();
        let (sending, receiving) = (
            config.layout(sends, suite)?,
            config.layout(receives, suite)?,
        );
        Ok(Self {
            suspended: false,
            watch: Watch::default(),
            alerts: ArrayVec::new(),
            numbering: Numbering::new(sending, config.first_count(sends)),
            sending_keys: Keys::new(suite, &sending),
            unconfirmed: Unconfirmed::default(),
            window: Window::new(&config, receiving, config.first_count(receives).into()),
            receiving_keys: Keys::new(suite, &receiving),
            reordering: Reordering::default(),
            pdus_received: 0,
            report_due: false,
            config,
        })
    }

    /// Turns an SDU into a PDU and returns its COUNT (TS 38.323 5.2.1). The buffer needs room for
    /// three bytes in front and four behind. Where SDAP has a header, the SDU starts with it.
    ///
    /// After an error the buffer is unchanged, and no COUNT is used up.
    pub fn protect(
        &mut self,
        engine: &mut Engine,
        now: Duration,
        sdu: &mut impl Buffer,
    ) -> Result<u32, DropReason> {
        let count = self.number(now, sdu)?;
        engine.protect(&mut [self.sending_job(count, sdu)]);
        Ok(count)
    }

    /// Takes a PDU (5.2.2.1). `outcome` is told of it, unless it waits behind a gap, and of the
    /// SDUs whose gap it fills. A PDU that fails its check moves no window and starts no timer.
    pub fn receive(
        &mut self,
        engine: &mut Engine,
        now: Duration,
        mut pdu: B,
        mut outcome: impl FnMut(Outcome<B>),
    ) {
        match self.guess(&pdu) {
            Ok(Some(count)) => {
                let mut job = [self.receiving_job(count, &mut pdu)];
                engine.unprotect(&mut job);
                let authentic = job[0].is_accepted();
                self.accept(engine, now, Guess { count, authentic }, pdu, outcome);
            }
            Ok(None) => outcome(self.accept_control(pdu)),
            Err(reason) => outcome(Outcome::Dropped(pdu, reason)),
        }
    }

    /// AM: frees the copies up to and including `count`, whose delivery RLC has confirmed.
    pub fn confirm(&mut self, count: u32) {
        self.unconfirmed.confirm_through(count, ONLY_LEG);
    }

    /// When [`handle_timeout`](Self::handle_timeout) is next due, if a timer runs.
    pub fn poll_timeout(&self) -> Option<Duration> {
        let deadlines = [
            self.reordering.deadline(),
            self.unconfirmed.deadline(&self.config),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Runs t-Reordering and the discard timers. Returns the COUNT up to which SDUs have just been
    /// discarded, for RLC to do the same (5.3).
    pub fn handle_timeout(
        &mut self,
        now: Duration,
        mut outcome: impl FnMut(Outcome<B>),
    ) -> Option<u32> {
        let deliver = |sdu| outcome(Outcome::Delivered(sdu));
        self.reordering
            .handle_timeout(&mut self.window, &self.config, now, deliver);
        self.unconfirmed.discard_expired(&self.config, now)
    }

    /// The next thing that the control plane should know.
    pub fn poll_alert(&mut self) -> Option<Alert> {
        self.alerts.pop_at(0)
    }

    /// The COUNT of the next SDU that is sent, or of the first that is still waited for. It is
    /// 2^32 once the last has been used.
    pub fn next_count(&self, direction: Direction) -> u64 {
        if direction == self.numbering.layout.direction {
            self.numbering.next
        } else {
            self.window.first_missing
        }
    }

    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.config
    }
}

const ONLY_LEG: u8 = 1;

/// The steps before and after the crypto engine, which the burst calls share.
impl<B: Buffer> Entity<B> {
    /// Starts to load what a PDU in either direction touches.
    #[inline]
    pub(super) fn prefetch(&self, sending: bool) {
        prefetch(&raw const self.window);
        prefetch(&raw const self.numbering);
        prefetch(&raw const self.config);
        if sending {
            self.sending_keys.prefetch();
            prefetch(&raw const self.unconfirmed);
        } else {
            self.receiving_keys.prefetch();
        }
    }

    #[inline]
    pub(super) fn number(
        &mut self,
        now: Duration,
        sdu: &mut impl Buffer,
    ) -> Result<u32, DropReason> {
        let layout = self.numbering.layout;
        let (header_len, mac_len, sdu_len) = (layout.header_len(), layout.mac_len(), sdu.len());
        if self.suspended {
            return Err(DropReason::Inactive);
        }
        let pdu_len = header_len + sdu_len + mac_len;
        layout.check_pdu_len(pdu_len)?;
        let count = self.numbering.peek().inspect_err(|_| {
            self.alerts.extend(self.watch.count_exhausted());
        })?;
        if !self
            .unconfirmed
            .has_room(&self.numbering, self.config.max_unconfirmed_bytes)
        {
            return Err(DropReason::QueueFull);
        }
        // The length too, since `Buffer` is the caller's code.
        let has_grown = sdu.grow(header_len, mac_len) && sdu.len() == pdu_len;
        if !has_grown || layout.format.write(count, sdu).is_err() {
            return Err(DropReason::NoRoom);
        }
        self.numbering.take()?;
        if let Some(alert) = self.watch.count_used(&self.config, count) {
            self.alerts.push(alert);
        }
        if self.config.is_am_drb() {
            let origin = Origin {
                arrived: now,
                ..Origin::default()
            };
            self.unconfirmed
                .push(count, origin, ONLY_LEG, &sdu[header_len..][..sdu_len], None);
        }
        Ok(count)
    }

    #[inline]
    pub(super) fn sending_job<'a>(&'a self, count: u32, pdu: &'a mut [u8]) -> Job<'a> {
        self.numbering
            .layout
            .job(self.sending_keys.at(count), count, pdu)
    }

    #[inline]
    pub(super) fn guess(&self, pdu: &[u8]) -> Result<Option<u32>, DropReason> {
        if self.suspended {
            return Err(DropReason::Inactive);
        }
        self.window.guess(pdu)
    }

    #[inline]
    pub(super) fn receiving_job<'a>(&'a self, count: u32, pdu: &'a mut [u8]) -> Job<'a> {
        self.window
            .layout
            .job(self.receiving_keys.at(count), count, pdu)
    }

    #[inline]
    pub(super) fn accept(
        &mut self,
        engine: &mut Engine,
        now: Duration,
        guess: Guess,
        mut pdu: B,
        mut outcome: impl FnMut(Outcome<B>),
    ) {
        let keys = &self.receiving_keys;
        let settled = self
            .window
            .settle(guess, &mut pdu, engine, |count| keys.at(count));
        self.pdus_received += 1;
        let count = match settled {
            Ok(Guess {
                count,
                authentic: true,
            }) => count,
            Ok(_) => {
                let alarm = self
                    .watch
                    .integrity_failed(&self.config, now, self.pdus_received);
                self.alerts.extend(alarm);
                return outcome(Outcome::Dropped(pdu, DropReason::Integrity));
            }
            Err(reason) => return outcome(Outcome::Dropped(pdu, reason)),
        };
        if let Some(alert) = self.watch.count_used(&self.config, count) {
            self.alerts.push(alert);
        }
        let sdu = (
            count,
            Received::from_pdu(pdu, count, self.window.layout, keys.at(count)),
        );
        let deliver = |sdu| outcome(Outcome::Delivered(sdu));
        if let Err(again) =
            self.reordering
                .accept(&mut self.window, &self.config, now, sdu, deliver)
        {
            outcome(Outcome::Dropped(again.sdu, DropReason::Duplicate));
        }
    }

    pub(super) fn accept_control(&mut self, pdu: B) -> Outcome<B> {
        match self.unconfirmed.obey(&self.numbering, &self.config, &pdu) {
            Ok(()) => Outcome::StatusReport(pdu),
            Err(reason) => Outcome::Dropped(pdu, reason),
        }
    }
}
