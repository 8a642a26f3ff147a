//! The pipeline in your own loop: N3 packets in, protected F1-U packets out.

use std::error::Error;
use std::time::Instant;

use upsec_dataplane::buffer::Pool;
use upsec_dataplane::crypto::{Cipher, Direction, Key, Suite};
use upsec_dataplane::pdcp::{Config, Rat};
use upsec_dataplane::pipeline::{
    BearerConfig, Output, Pipeline, PipelineConfig, Port, Side, Tunnel, UeId,
};
use upsec_dataplane::wire::{Qfi, Teid, gtpu, sdap::Flow};

fn main() -> Result<(), Box<dyn Error>> {
    let pool = Pool::new(256, 1500)?;
    let mut node = Pipeline::new(PipelineConfig::new(Side::Node).with_pool(pool.clone()))?;
    let (start, mut burst, mut out) = (Instant::now(), Vec::new(), Output::default());

    let qfi = Qfi::new(9).ok_or("no QFI")?;
    let n3 = Tunnel::new(Teid(1), Teid(101), "192.0.2.1:2152".parse()?);
    let f1 = Tunnel::new(Teid(2), Teid(102), "192.0.2.2:2152".parse()?);
    let suite = Suite::null().with_cipher(Cipher::Nea2, &Key::new([1; 16]));
    let bearer = BearerConfig::new(UeId(1), Config::drb(Rat::Nr, 1), suite, n3, f1);
    node.apply(start.elapsed(), bearer.with_flows([qfi]).into(), &mut out)?;

    let header = gtpu::Header::g_pdu(n3.local).with_flow(Direction::Downlink, Flow::new(qfi));
    let datagram = header.packet(b"hello, world");
    for _ in 0..3 {
        // Here you would receive into `Packet::spare_mut`, waiting until `poll_timeout` at most.
        burst.extend(pool.copy_of(&datagram));
        node.process(start.elapsed(), Port::Upper, &mut burst, &mut out);
        node.handle_timeout(start.elapsed(), &mut out);

        for packet in out.lower.drain(..).chain(out.upper.drain(..)) {
            println!("to {}: {:02x?}", packet.peer(), &packet[..]);
        }
        out.events.drain(..).for_each(|event| println!("{event:?}"));
    }
    println!("{:?}", node.counters().transmitted);
    Ok(())
}
