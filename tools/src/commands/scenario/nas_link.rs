//! A UE and its core, joined through a node that carries their NAS in NGAP or S1AP.

use anyhow::{Context, ensure};
use upsec_control::keys::{Credentials, System};
use upsec_control::nas::{Core, Event, Imsi, Monitor, Settings, Side, SliceStatus, Subscriber, Ue};
use upsec_control::policy::Plmn;
use upsec_control::signalling::{Cause, Kind, Location, Message};

use super::Stage;

/// K and OPc of test set 1 of TS 35.208, with which `upsec nas` reads a scenario's capture.
const K: u128 = 0x465b5ce8_b199b49f_aa5f0a2e_e238a6bc;
const OPC: u128 = 0xcd63cb71_954a9f4e_48a5994e_37a02baf;

/// Wireshark tries to read ciphertext as NAS, and flags some as malformed. From here it flags none.
const FIRST_RAND: u128 = 592;

pub(super) struct Link {
    pub ue: Ue,
    pub core: Core,
    pub system: System,
    pub serving: Plmn,
    pub tmsi: u32,
    /// The connection's identity at both ends of NGAP or S1AP.
    pub id: u32,
    is_connected: bool,
    /// Names the ciphered messages.
    monitor: Monitor,
}

/// All that followed from one PDU, at both ends.
#[derive(Default)]
pub(super) struct Outcome(Vec<(Side, Event)>);

impl Link {
    /// `number` keeps a scenario's links apart.
    pub(super) fn new(
        system: System,
        number: u32,
        imsi: Imsi,
        serving: Plmn,
        settings: &Settings,
    ) -> Self {
        let subscriber =
            Subscriber::new(imsi, Credentials::new(K.to_be_bytes(), OPC.to_be_bytes()));
        Self {
            ue: Ue::new(system, subscriber.clone(), serving).with_settings(settings),
            core: Core::new(system, subscriber.clone(), serving)
                .with_settings(settings)
                .with_predictable_rand(u128::from(number) << 64 | FIRST_RAND),
            system,
            serving,
            tmsi: 0xc000_0000 + number,
            id: number * 100,
            is_connected: false,
            monitor: Monitor::new([subscriber]),
        }
    }

    /// A link of the test network's subscriber `number`.
    pub(super) fn at_home(
        system: System,
        number: u32,
        settings: &Settings,
    ) -> anyhow::Result<Self> {
        let imsi = format!("00101{number:010}").parse()?;
        Ok(Self::new(system, number, imsi, Plmn::TEST, settings))
    }

    /// Authenticates, starts security and registers.
    pub(super) fn register(&mut self, stage: &mut Stage) -> anyhow::Result<()> {
        let request = self.ue.register(SliceStatus::default())?;
        let outcome = self.deliver(stage, Side::Core, request)?;
        ensure!(
            outcome.registration().is_some(),
            "the registration has failed"
        );
        self.accept(stage, SliceStatus::default()).map(drop)
    }

    /// Answers a registration, and returns what the UE has understood.
    pub(super) fn accept(
        &mut self,
        stage: &mut Stage,
        slices: SliceStatus,
    ) -> anyhow::Result<SliceStatus> {
        let accept = self.core.accept(self.tmsi, slices)?;
        let outcome = self.deliver(stage, Side::Ue, accept)?;
        outcome
            .registration()
            .context("the UE has not taken the acceptance")
    }

    /// Protects a plain message at the other end than `to`.
    pub(super) fn protect(&mut self, to: Side, message: &[u8]) -> anyhow::Result<Vec<u8>> {
        Ok(match to {
            Side::Core => self.ue.send(message)?,
            Side::Ue => self.core.send(message)?,
        })
    }

    /// Protects and delivers a plain message, and returns it as it has arrived.
    pub(super) fn send(
        &mut self,
        stage: &mut Stage,
        to: Side,
        message: &[u8],
    ) -> anyhow::Result<Vec<u8>> {
        let pdu = self.protect(to, message)?;
        let arrived = self
            .deliver(stage, to, pdu)?
            .0
            .into_iter()
            .find_map(|it| match it {
                (side, Event::Message(plain)) if side == to => Some(plain),
                _ => None,
            });
        arrived.context("the message has not arrived")
    }

    /// Carries a PDU, and then all answers.
    pub(super) fn deliver(
        &mut self,
        stage: &mut Stage,
        to: Side,
        pdu: Vec<u8>,
    ) -> anyhow::Result<Outcome> {
        let pdu = self.carry(stage, to, pdu)?;
        let (events, back) = match to {
            Side::Ue => (self.ue.receive(&pdu), Side::Core),
            Side::Core => (self.core.receive(&pdu), Side::Ue),
        };
        let mut outcome = Outcome::default();
        for event in events {
            let who = self.name(to);
            outcome.0.push((to, event.clone()));
            match event {
                Event::Send(answer) => outcome.0.extend(self.deliver(stage, back, answer)?.0),
                Event::Released => self.release(stage)?,
                Event::Discarded(why) => stage.note(who, format_args!("discards it: {why}")),
                Event::Acting(action) => {
                    stage.note(who, format_args!("follows its rule: {action}"))
                }
                Event::Aborted(cause) => {
                    stage.note(who, format_args!("gives up, with cause {cause}"))
                }
                Event::Unverified(_) => stage.note(who, "passes it up as unverified"),
                _ => {}
            }
        }
        Ok(outcome)
    }

    pub(super) fn release(&mut self, stage: &mut Stage) -> anyhow::Result<()> {
        self.ue.release();
        self.core.release();
        if std::mem::take(&mut self.is_connected) {
            let mut command = self.message(Kind::ContextReleaseCommand);
            command.cause = Some(Cause::NormalRelease);
            let (node, core) = (self.node(), self.name(Side::Core));
            stage.signal(core, node, &command)?;
            stage.signal(node, core, &self.message(Kind::ContextReleaseComplete))?;
        }
        Ok(())
    }

    pub(super) fn name(&self, side: Side) -> &'static str {
        match (side, self.system) {
            (Side::Ue, _) => "ue",
            (Side::Core, System::Eps) => "mme",
            (Side::Core, System::FiveGs) => "amf",
        }
    }

    fn node(&self) -> &'static str {
        match self.system {
            System::Eps => "enb",
            System::FiveGs => "gnb",
        }
    }

    fn carry(&mut self, stage: &mut Stage, to: Side, pdu: Vec<u8>) -> anyhow::Result<Vec<u8>> {
        let (node, core) = (self.node(), self.name(Side::Core));
        let (kind, from, to) = match to {
            Side::Ue => (Kind::DownlinkNasTransport, core, node),
            Side::Core if self.is_connected => (Kind::UplinkNasTransport, node, core),
            Side::Core => {
                (self.is_connected, self.id) = (true, self.id + 1);
                (Kind::InitialUeMessage, node, core)
            }
        };
        let mut message = self.message(kind);
        message.nas = Some(pdu);
        message.location = Some(Location::new(self.serving, 1, 1));
        message.tmsi = self.ue.context().map(|_| self.tmsi);
        let name = self
            .monitor
            .observe(0, &message)?
            .pop()
            .and_then(|it| it.name);
        let received = stage.signal_with(from, to, &message, name.unwrap_or_default())?;
        received.nas.context("the NAS message is lost")
    }

    fn message(&self, kind: Kind) -> Message {
        Message::new(self.system.into(), kind).for_ue(self.id.into(), self.id)
    }
}

impl Outcome {
    pub(super) fn has(&self, side: Side, event: Event) -> bool {
        self.0.contains(&(side, event))
    }

    /// The request that the core has verified, or the answer that the UE has.
    pub(super) fn registration(&self) -> Option<SliceStatus> {
        self.0.iter().find_map(|it| match &it.1 {
            Event::Registration(slices) => Some(slices.clone()),
            _ => None,
        })
    }
}

/// A message that may go either way, and needs no answer.
pub(super) fn status(system: System) -> &'static [u8] {
    match system {
        System::FiveGs => &[0x7e, 0x00, 0x64, 111],
        System::Eps => &[0x07, 0x60, 111],
    }
}
