//! A UE and its core, back to back.

use upsec_control::keys::{CoreKey, Credentials, System};
use upsec_control::nas::{Core, Event, Settings, Side, SliceStatus, Subscriber, Ue};
use upsec_control::policy::Plmn;

pub(crate) const SYSTEMS: [System; 2] = [System::FiveGs, System::Eps];
pub(crate) const TMSI: u32 = 0xc0de_0001;

pub(crate) struct Pair {
    pub system: System,
    pub ue: Ue,
    pub core: Core,
    /// Every PDU so far, with its receiver.
    pub log: Vec<(Side, Vec<u8>)>,
}

pub(crate) fn credentials() -> Credentials {
    Credentials::new([1; 16], [2; 16])
}

pub(crate) fn subscriber() -> Subscriber {
    Subscriber::new("001010000000001".parse().unwrap(), credentials())
}

pub(crate) fn other(side: Side) -> Side {
    if side == Side::Ue {
        Side::Core
    } else {
        Side::Ue
    }
}

impl Pair {
    pub(crate) fn new(system: System, settings: &Settings) -> Self {
        Self {
            system,
            ue: Ue::new(system, subscriber(), Plmn::TEST).with_settings(settings),
            core: Core::new(system, subscriber(), Plmn::TEST)
                .with_settings(settings)
                .with_predictable_rand(1),
            log: Vec::new(),
        }
    }

    pub(crate) fn registered(system: System, settings: &Settings) -> Self {
        let mut pair = Self::new(system, settings);
        pair.register(SliceStatus::default());
        assert!(pair.ue.is_secured() && pair.core.is_secured());
        pair
    }

    pub(crate) fn register(&mut self, slices: SliceStatus) -> Vec<(Side, Event)> {
        let request = self.ue.register(slices).unwrap();
        self.deliver(Side::Core, request)
    }

    /// Hands over one PDU, and no answer.
    pub(crate) fn receive(&mut self, to: Side, pdu: &[u8]) -> Vec<Event> {
        self.log.push((to, pdu.to_vec()));
        match to {
            Side::Ue => self.ue.receive(pdu),
            Side::Core => self.core.receive(pdu),
        }
    }

    /// Hands over one PDU, and returns the answer to it.
    pub(crate) fn answer(&mut self, to: Side, pdu: &[u8]) -> Vec<u8> {
        match &self.receive(to, pdu)[..] {
            [Event::Send(answer), ..] => answer.clone(),
            events => panic!("no answer: {events:?}"),
        }
    }

    /// Plays out all that follows from a PDU. The core accepts every registration.
    pub(crate) fn deliver(&mut self, to: Side, pdu: Vec<u8>) -> Vec<(Side, Event)> {
        let mut events = Vec::new();
        for event in self.receive(to, &pdu) {
            let answer = match (&event, to) {
                (Event::Send(answer), _) => Some(answer.clone()),
                (Event::Registration(slices), Side::Core) => {
                    self.core.accept(TMSI, slices.clone()).ok()
                }
                _ => None,
            };
            if event == Event::Released {
                self.release();
            }
            events.push((to, event));
            events.extend(
                answer
                    .into_iter()
                    .flat_map(|it| self.deliver(other(to), it)),
            );
        }
        events
    }

    /// A message that may go either way, and needs no answer.
    pub(crate) fn status(&self) -> Vec<u8> {
        match self.system {
            System::FiveGs => vec![0x7e, 0x00, 0x64, 111],
            System::Eps => vec![0x07, 0x60, 111],
        }
    }

    pub(crate) fn protected(&mut self, to: Side) -> Vec<u8> {
        let status = self.status();
        match to {
            Side::Ue => self.core.send(&status).unwrap(),
            Side::Core => self.ue.send(&status).unwrap(),
        }
    }

    #[track_caller]
    pub(crate) fn assert_messages_pass(&mut self) {
        for to in [Side::Core, Side::Ue] {
            let pdu = self.protected(to);
            assert_eq!(self.receive(to, &pdu), [Event::Message(self.status())]);
        }
    }

    pub(crate) fn release(&mut self) {
        self.ue.release();
        self.core.release();
    }

    pub(crate) fn keys(&self) -> [Option<CoreKey>; 2] {
        [self.ue.context(), self.core.context()].map(|it| Some(it?.key().clone()))
    }
}
