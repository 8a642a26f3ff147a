//! The device.

use subtle::ConstantTimeEq;

use super::token::{Claim, RadioIdentity, Request};
use super::{Error, Options, Output, Radio, Refusal, Route, data, rrc};
use crate::nas::{self, Event};

/// A device that sends its data inside NAS, and has no radio keys.
#[derive(Debug)]
pub struct Device {
    nas: nas::Ue,
    options: Options,
    /// XDL_NAS_MAC, while a re-establishment runs.
    expected_proof: Option<u16>,
}

impl Device {
    /// A device around an LTE UE that has attached.
    pub fn new(nas: nas::Ue, options: Options) -> Self {
        Self {
            nas,
            options,
            expected_proof: None,
        }
    }

    /// After the link to `source` has failed: the request for the cell with identity `target`.
    pub fn reestablish(&mut self, source: RadioIdentity, target: u64) -> Result<Radio, Error> {
        let (mme_code, tmsi) = self.s_tmsi()?;
        let is_secured = self.nas.is_secured();
        let context = self.nas.context_mut().filter(|_| is_secured);
        let Options { route, bind_source } = self.options;
        let claim = Claim {
            cell: target,
            source: bind_source.then_some(source),
        };
        let (count, [token, proof]) = claim.make(context.ok_or(nas::Error::NotSecured)?)?;
        self.expected_proof = Some(proof);
        Ok(Radio::Rrc(rrc::encode_request(&Request {
            mme_code,
            tmsi,
            token,
            count,
            source: (bind_source || route == Route::ThroughSource).then_some(source),
        })))
    }

    /// Protects user data. Only on [`Route::PathSwitch`] may it go before the network's proof.
    pub fn send(&mut self, data: &[u8]) -> Result<Radio, Error> {
        if self.expected_proof.is_some() && self.options.route != Route::PathSwitch {
            return Err(Error::Unexpected);
        }
        Ok(Radio::Nas(self.nas.send(&data::wrap(data)?)?))
    }

    /// Acts on a message from the cell. A failed re-establishment leaves the device idle.
    pub fn receive(&mut self, message: Radio) -> Result<Vec<Output>, Error> {
        let (_, tmsi) = self.s_tmsi()?;
        Ok(match (message, self.expected_proof) {
            (Radio::Rrc(answer), Some(expected)) => {
                self.expected_proof = None;
                if rrc::decode_answer(&answer).is_some_and(|it| it.ct_eq(&expected).into()) {
                    vec![Output::Resumed(tmsi)]
                } else {
                    self.nas.release();
                    vec![Output::Refused(Refusal::WrongProof)]
                }
            }
            (Radio::Nas(pdu), None) => {
                let output = |event| match event {
                    Event::Send(pdu) => Output::ToCell(Radio::Nas(pdu)),
                    event => data::unwrap(tmsi, event),
                };
                self.nas.receive(&pdu).into_iter().map(output).collect()
            }
            (Radio::Release, _) => {
                self.expected_proof = None;
                self.nas.release();
                vec![Output::Nas(tmsi, Event::Released)]
            }
            _ => return Err(Error::Unexpected),
        })
    }

    /// Its NAS, with which it connects again when idle.
    pub fn nas(&mut self) -> &mut nas::Ue {
        &mut self.nas
    }

    fn s_tmsi(&self) -> Result<(u8, u32), Error> {
        let [mme_code, tmsi @ ..] = self.nas.s_tmsi().ok_or(nas::Error::NotRegistered)?;
        Ok((mme_code, u32::from_be_bytes(tmsi)))
    }
}
