//! Judges from the PDUs on the air whether a key, BEARER, DIRECTION and COUNT are ever used twice.

use std::collections::HashMap;

use upsec_dataplane::crypto::{Bearer, Direction, Engine, Job, Nonce, Suite};
use upsec_dataplane::pipeline::Command;
use upsec_dataplane::wire::gtpu::Message;

/// Each SDU is a serial number and then this many zeros, which ciphering turns into bare keystream.
pub(super) const ZEROS: usize = 16;
pub(super) const SDU_LEN: usize = 8 + ZEROS;
/// The tests use 18-bit SNs and stay below 2^18 packets, so that the SN is all of COUNT that moves.
const HEADER_LEN: usize = 3;

#[derive(Default)]
pub(super) struct Eavesdropper {
    /// What stands for each bearer's present integrity key, by sender and DRB.
    fingerprints: HashMap<(usize, u8), Vec<u8>>,
    /// The packet that each input of the algorithms has protected.
    seen: HashMap<Input, Vec<u8>>,
    pub(super) reuses: usize,
}

#[derive(PartialEq, Eq, Hash)]
enum Input {
    /// Equal exactly where key, BEARER, DIRECTION and COUNT are.
    Keystream(Vec<u8>),
    /// For a bearer with integrity alone: its key, BEARER and DIRECTION, and the PDCP header.
    Mac(Vec<u8>, (Direction, u8), Vec<u8>),
}

impl Eavesdropper {
    pub(super) fn note_command(&mut self, host: usize, command: &Command) {
        let (drb, suite) = match command {
            Command::AddBearer(config) => (config.id().drb, &config.suite),
            Command::Reestablish { bearer, suite } | Command::Rekey { bearer, suite, .. } => {
                (bearer.drb, &**suite)
            }
            _ => return,
        };
        self.fingerprints.insert((host, drb), fingerprint(suite));
    }

    pub(super) fn note_packet(&mut self, host: usize, datagram: &[u8], direction: Direction) {
        let message = Message::parse(datagram).unwrap();
        let pdu = message.payload();
        if pdu.len() < HEADER_LEN + SDU_LEN || pdu[0] & 0x80 == 0 {
            return;
        }
        let (header, rest) = pdu.split_at(HEADER_LEN);
        let (sdu, mac) = rest.split_at(SDU_LEN);
        let channel = (direction, message.teid().0 as u8 % 64);
        let input = match &sdu[SDU_LEN - ZEROS..] {
            keystream if keystream != [0; ZEROS] => Input::Keystream(keystream.to_vec()),
            _ if mac.is_empty() => return,
            _ => Input::Mac(
                self.fingerprints[&(host, channel.1)].clone(),
                channel,
                header.to_vec(),
            ),
        };
        let earlier = self.seen.insert(input, sdu.to_vec());
        self.reuses += usize::from(earlier.is_some_and(|earlier| earlier != sdu));
    }
}

fn fingerprint(suite: &Suite) -> Vec<u8> {
    let mut pdu = vec![0; 8];
    let nonce = Nonce::new(0, Bearer::default(), Direction::Uplink);
    Engine::default().protect(&mut [Job::new(suite, nonce, &mut pdu, 0).unwrap()]);
    pdu
}
