//! Our receivers against a literal model of the standards, under loss, reordering, duplication and
//! corruption: one PDU at a time, in bursts, and in a pipeline.

mod literal;

use std::time::Duration;

use fastrand::Rng;
use upsec_dataplane::buffer::Packet;
use upsec_dataplane::crypto::{Bearer, Direction, Engine, Job, Nonce, Suite};
use upsec_dataplane::pdcp::{Config, Entity, Mode, Outcome, Rat, receive_burst};
use upsec_dataplane::pipeline::{Port, Side};
use upsec_dataplane::wire::gtpu::Header;

use self::literal::{Model, Pdu, Procedure};
use crate::support::*;

const T_REORDERING: Duration = Duration::from_millis(30);

#[test]
fn nr_agrees_with_the_model() {
    for out_of_order in [false, true] {
        for (bits, mode) in [(12, Mode::Um), (12, Mode::Am), (18, Mode::Um)] {
            let config = um()
                .with_sn_bits(bits)
                .with_mode(mode)
                .with_reordering(T_REORDERING);
            let config = config.with_out_of_order_delivery(out_of_order);
            compare(&config, Procedure::Nr { out_of_order }, &suite(1));
            compare(&config, Procedure::Nr { out_of_order }, &cipher_only(1));
        }
    }
    let srb = Config::srb(Rat::Nr, 1).with_reordering(T_REORDERING);
    compare(
        &srb,
        Procedure::Nr {
            out_of_order: false,
        },
        &suite(1),
    );
}

#[test]
fn lte_agrees_with_the_model() {
    for bits in [7, 12, 15, 18] {
        let um = Config::drb(Rat::Lte, 1).with_sn_bits(bits);
        compare(&um, Procedure::LteUmOrSrb, &cipher_only(1));
        compare(
            &um.clone().with_reordering(T_REORDERING),
            Procedure::LteReordering,
            &cipher_only(1),
        );
        if bits > 7 {
            compare(&um.with_mode(Mode::Am), Procedure::LteAm, &cipher_only(1));
        }
    }
    compare(&Config::srb(Rat::Lte, 1), Procedure::LteUmOrSrb, &suite(1));
}

fn compare(config: &Config, procedure: Procedure, suite: &Suite) {
    for seed in 0..4 {
        let bits = config.sn_bits(Direction::Uplink);
        let first = (3 << bits) - 20;
        let config = config.clone().with_first_count(Direction::Uplink, first);
        let mut model = Model::new(
            procedure,
            bits,
            suite.mac_len() > 0,
            T_REORDERING,
            first.into(),
        );
        let mut receivers = Receivers::new(&config, suite);
        let mut channel = Channel {
            random: Rng::with_seed(seed),
            window: 1 << (bits - 1),
            next: first.into(),
            delayed: Vec::new(),
            sent: Vec::new(),
        };
        let mut now = Duration::ZERO;
        for _ in 0..60 {
            let burst = channel.burst();
            burst.iter().for_each(|&pdu| model.receive(now, pdu));
            receivers.receive(now, &burst);
            now += ms(channel.random.u64(..25));
            model.tick(now);
            receivers.tick(now);
            for (name, delivered) in receivers.delivered() {
                let ids = delivered.iter().map(|(id, _)| id);
                assert!(
                    ids.eq(model.delivered.iter().map(|(_, id)| id)),
                    "{name}, seed {seed}, {config:?}"
                );
            }
        }

        // An SDU is intact exactly if the model found the sender's COUNT.
        let right = model.delivered.iter().map(|&(count, id)| {
            let pdu = channel.sent[id as usize];
            pdu.count == count && !pdu.corrupt
        });
        for (name, delivered) in receivers.delivered() {
            let intact = delivered.iter().map(|(id, sdu)| *sdu == payload(*id));
            assert!(intact.eq(right.clone()), "{name}, seed {seed}, {config:?}");
        }
        assert!(
            right.filter(|&it| it).count() > 10,
            "seed {seed} tests too little"
        );
    }
}

struct Channel {
    random: Rng,
    window: i64,
    next: i64,
    delayed: Vec<Pdu>,
    sent: Vec<Pdu>,
}

impl Channel {
    fn burst(&mut self) -> Vec<Pdu> {
        let (random, mut burst) = (&mut self.random, Vec::new());
        let calm = random.bool();
        for _ in 0..random.usize(..100) {
            let fate = if calm { u8::MAX } else { random.u8(..) };
            // Now and then a long outage, some of them right at the window's edge.
            self.next += match fate {
                0 => random.i64(0..self.window / 2),
                1 if random.u8(..8) == 0 => self.window + random.i64(-2..=1),
                _ => 0,
            };
            let pdu = Pdu {
                id: self.sent.len() as u64,
                count: self.next,
                corrupt: (2..10).contains(&fate),
            };
            self.next += 1;
            self.sent.push(pdu);
            match fate {
                10..20 => {}
                20..40 => self.delayed.push(pdu),
                40..50 => {
                    burst.push(pdu);
                    self.delayed.push(pdu);
                }
                _ => burst.push(pdu),
            }
            if !calm && !self.delayed.is_empty() && random.u8(..8) == 0 {
                burst.push(self.delayed.swap_remove(random.usize(..self.delayed.len())));
            }
        }
        burst
    }
}

type Delivered = Vec<(u64, Vec<u8>)>;

struct Receivers {
    config: Config,
    suite: Suite,
    engine: Engine,
    /// The first gets one PDU at a time, the second bursts.
    entities: [Entity<Packet>; 2],
    pipeline: Option<End>,
    delivered: [Delivered; 3],
}

impl Receivers {
    fn new(config: &Config, suite: &Suite) -> Self {
        let mut bearer = bearer(config.clone());
        bearer.suite = suite.clone();
        Self {
            config: config.clone(),
            suite: suite.clone(),
            engine: Engine::default(),
            entities: [(); 2]
                .map(|()| Entity::new(config.clone(), Direction::Downlink, suite).unwrap()),
            pipeline: (!config.is_srb()).then(|| End::new(Side::Node, &bearer)),
            delivered: Default::default(),
        }
    }

    /// Builds a PDU without our transmitter.
    fn encode(&mut self, pdu: Pdu) -> Packet {
        let bits = self.config.sn_bits(Direction::Uplink);
        let header_len = usize::from(bits.div_ceil(8));
        let data_bit = u32::from(!self.config.is_srb()) << (8 * header_len - 1);
        let header = (data_bit | (pdu.count as u32 % (1 << bits))).to_be_bytes();
        let mut bytes = [
            &header[4 - header_len..],
            &payload(pdu.id),
            &[0; 4][..self.suite.mac_len()],
        ]
        .concat();
        let nonce = Nonce::new(pdu.count as u32, Bearer::default(), Direction::Uplink);
        self.engine
            .protect(&mut [Job::new(&self.suite, nonce, &mut bytes, header_len).unwrap()]);
        bytes[header_len] ^= u8::from(pdu.corrupt);
        let mut packet = Packet::new(&bytes);
        packet.set_tag(pdu.id);
        packet
    }

    fn receive(&mut self, now: Duration, burst: &[Pdu]) {
        let pdus: Vec<_> = burst.iter().map(|&pdu| self.encode(pdu)).collect();
        let [single, batched, _] = &mut self.delivered;
        for pdu in &pdus {
            self.entities[0].receive(&mut self.engine, now, pdu.clone(), |it| collect(single, it));
        }
        let indexed = pdus.iter().map(|pdu| (1, pdu.clone()));
        receive_burst(
            &mut self.engine,
            now,
            &mut self.entities,
            indexed,
            |_, it| collect(batched, it),
        );
        if let Some(node) = &mut self.pipeline {
            let g_pdus = pdus
                .iter()
                .map(|pdu| tagged(Header::g_pdu(UE.teid(1)), pdu, pdu.tag()));
            node.feed(Port::Lower, g_pdus.collect());
        }
    }

    fn tick(&mut self, now: Duration) {
        for (entity, delivered) in self.entities.iter_mut().zip(&mut self.delivered) {
            if entity.poll_timeout().is_some_and(|due| due <= now) {
                entity.handle_timeout(now, |it| collect(delivered, it));
            }
        }
        if let Some(node) = &mut self.pipeline {
            node.now = now;
            node.pipeline.handle_timeout(now, &mut node.out);
            self.delivered[2].extend(
                node.upper()
                    .iter()
                    .map(|sdu| (sdu.tag(), body(sdu).to_vec())),
            );
        }
    }

    fn delivered(&self) -> impl Iterator<Item = (&str, &Delivered)> {
        let all = ["entity", "burst", "pipeline"]
            .into_iter()
            .zip(&self.delivered);
        all.take(2 + usize::from(self.pipeline.is_some()))
    }
}

fn collect(delivered: &mut Delivered, outcome: Outcome<Packet>) {
    if let Outcome::Delivered(received) = outcome {
        delivered.push((received.sdu.tag(), received.sdu.to_vec()));
    }
}
