//! Any PDUs, status reports and NR-U frames into a bearer of any kind. Every packet must be accounted for.

#![no_main]

use std::time::Duration;

use arbitrary::Arbitrary;
use upsec_dataplane::crypto::{Direction, Integrity, Key, Suite};
use upsec_dataplane::pdcp::{Config, Mode, Rat};
use upsec_dataplane::pipeline::{
    BearerConfig, Command, Output, Pipeline, PipelineConfig, Port, Side, Tunnel, UeId,
};
use upsec_dataplane::wire::gtpu::Header;
use upsec_dataplane::wire::{Qfi, Teid, nru};

const UPPER: Teid = Teid(1);
const LOWER: Teid = Teid(2);

#[derive(Arbitrary, Debug)]
struct Bearer {
    is_lte: bool,
    is_acknowledged: bool,
    has_sdap_header: bool,
    /// Without it, the fuzzer's PDUs get as far as the reordering.
    has_integrity: bool,
    sn_size: u8,
    first_count: u32,
}

#[derive(Arbitrary, Debug)]
enum Step<'a> {
    Pdus(Vec<&'a [u8]>),
    Frame(&'a [u8]),
    Sdu(&'a [u8]),
    Wait(u8),
    Recover,
}

libfuzzer_sys::fuzz_target!(|input: (Bearer, Vec<Step<'_>>)| {
    let mut node = Pipeline::new(PipelineConfig::new(Side::Node)).unwrap();
    let (mut now, mut out) = (Duration::ZERO, Output::default());
    let bearer = input.0.config();
    let id = bearer.id();
    if node.apply(now, bearer.into(), &mut out).is_err() {
        return;
    }
    for step in input.1 {
        let lower = Header::g_pdu(LOWER);
        match step {
            Step::Pdus(pdus) => {
                let mut burst = pdus.iter().map(|pdu| lower.packet(pdu)).collect();
                node.process(now, Port::Lower, &mut burst, &mut out);
            }
            Step::Frame(bytes) => {
                let frame = nru::Frame::parse(bytes).ok().flatten();
                let mut burst = frame
                    .iter()
                    .map(|&it| lower.with_nru(it).packet(&[]))
                    .collect();
                node.process(now, Port::Lower, &mut burst, &mut out);
            }
            Step::Sdu(sdu) => node.process(
                now,
                Port::Upper,
                &mut vec![Header::g_pdu(UPPER).packet(sdu)],
                &mut out,
            ),
            Step::Wait(milliseconds) => {
                now += Duration::from_millis(milliseconds.into());
                node.handle_timeout(now, &mut out);
            }
            Step::Recover => _ = node.apply(now, Command::Recover(id), &mut out),
        }
        assert!(node.counters().is_balanced());
    }
});

impl Bearer {
    fn config(&self) -> BearerConfig {
        let pdcp = Config::drb(if self.is_lte { Rat::Lte } else { Rat::Nr }, 1)
            .with_mode(if self.is_acknowledged {
                Mode::Am
            } else {
                Mode::Um
            })
            .with_sn_bits([7, 12, 15, 18][usize::from(self.sn_size % 4)])
            .with_sdap_header(Direction::Uplink, self.has_sdap_header)
            .with_first_count(Direction::Uplink, self.first_count)
            .with_first_count(Direction::Downlink, self.first_count);
        let suite = match self.has_integrity {
            true => Suite::null().with_integrity(Integrity::Nia2, &Key::new([1; 16])),
            false => Suite::null(),
        };
        let tunnel = |teid| Tunnel::new(teid, teid, ([192, 0, 2, 1], 2152).into());
        let bearer = BearerConfig::new(UeId(1), pdcp, suite, tunnel(UPPER), tunnel(LOWER));
        if self.is_lte {
            bearer.over_s1u()
        } else {
            bearer.with_flows(Qfi::new(1))
        }
    }
}
