//! One PDCP entity at each end of a bearer, in place on your own buffer.

use std::error::Error;
use std::time::Instant;

use upsec_dataplane::crypto::{Cipher, Direction, Engine, Integrity, Key, Suite};
use upsec_dataplane::pdcp::{Config, Entity, InPlace, Outcome, Rat};

fn main() -> Result<(), Box<dyn Error>> {
    let config = Config::drb(Rat::Nr, 1).with_sn_bits(18);
    let suite = Suite::null()
        .with_cipher(Cipher::Nea2, &Key::new([1; 16]))
        .with_integrity(Integrity::Nia2, &Key::new([2; 16]));
    let (mut engine, start) = (Engine::default(), Instant::now());

    // The SDU needs room for the header in front of it, and for the MAC-I behind.
    let mut memory = *b"...hello, world....";
    let mut packet = InPlace::new(&mut memory, 3..15).ok_or("outside the buffer")?;

    let mut node: Entity = Entity::new(config.clone(), Direction::Downlink, &suite)?;
    let count = node.protect(&mut engine, start.elapsed(), &mut packet)?;
    println!("COUNT {count} on the air: {:02x?}", &packet[..]);

    let mut ue = Entity::new(config, Direction::Uplink, &suite)?;
    ue.receive(
        &mut engine,
        start.elapsed(),
        packet,
        |outcome| match outcome {
            Outcome::Delivered(it) => println!("delivered: {}", it.sdu.escape_ascii()),
            Outcome::Dropped(_, reason) => println!("dropped: {reason}"),
            Outcome::StatusReport(_) => {}
        },
    );
    Ok(())
}
