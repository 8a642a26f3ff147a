//! What a capture says of tunnels and hosts that have no session: their direction and system.

mod gtpc;
mod pfcp;

use std::collections::HashMap;
use std::net::IpAddr;

use upsec_control::keys::System;
use upsec_control::signalling::Tunnel;
use upsec_dataplane::crypto::Direction::{self, Downlink, Uplink};

use self::pfcp::Pfcp;
use super::limits::MAX_TUNNELS;
use crate::follow::Signal;
use crate::{Input, Kind, Packet};

/// Learns from GTPv2-C, PFCP, NGAP and S1AP. Beyond the limit of tunnels it learns no new ones.
#[derive(Default)]
pub struct Survey {
    /// The latest word on each tunnel.
    tunnels: HashMap<Tunnel, (Direction, Option<System>)>,
    hosts: HashMap<IpAddr, Host>,
    systems: Systems,
    pfcp: Pfcp,
}

/// A tunnel, as one message names it.
type Hint = (Tunnel, Role);

#[derive(Clone, Copy)]
struct Role {
    direction: Direction,
    system: Option<System>,
    end: End,
}

/// Where in the user plane a tunnel's receiver stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    Radio,
    /// An SGW or UPF, which may have tunnels on both sides.
    Between,
    Anchor,
}

/// All that one address has been. In a lab it may be everything.
#[derive(Clone, Copy, Default)]
struct Host {
    is_radio: bool,
    is_anchor: bool,
    /// By direction.
    receives: [bool; 2],
    systems: Systems,
}

#[derive(Clone, Copy, Default)]
struct Systems {
    eps: bool,
    five_gs: bool,
}

impl Survey {
    /// Reads the captures through. The replay proper reports whatever is wrong with them.
    pub(super) fn of(input: &Input) -> Self {
        let mut survey = Self::default();
        if let Ok(mut reader) = input.open(&()) {
            let mut take = |packet: &Packet<'_>| {
                match Signal::decode(packet) {
                    Some(Ok(signal)) => survey.take_signal(&signal),
                    _ => survey.take(packet),
                }
                Ok(())
            };
            while let Ok(true) = reader.read_frame(&mut take) {}
        }
        survey
    }

    /// Learns from GTPv2-C or PFCP, and passes over any other packet.
    pub fn take(&mut self, packet: &Packet<'_>) {
        let mut hints = Vec::new();
        match packet.kind {
            Kind::GtpC => gtpc::read(packet.payload, &mut hints),
            Kind::Pfcp => self.pfcp.read(packet, &mut hints),
            _ => return,
        };
        hints.into_iter().for_each(|it| self.add(it));
    }

    pub(super) fn take_signal(&mut self, signal: &Signal) {
        let system = Some(signal.message.protocol.system());
        self.systems.add(system);
        for session in &signal.message.sessions {
            for (tunnels, direction, end) in [
                (&session.uplink, Uplink, End::Between),
                (&session.downlink, Downlink, End::Radio),
            ] {
                for &tunnel in tunnels {
                    self.add((
                        tunnel,
                        Role {
                            direction,
                            system,
                            end,
                        },
                    ));
                }
            }
        }
    }

    /// Each tunnel that has been named, in no order.
    pub fn tunnels(&self) -> impl Iterator<Item = (Tunnel, Direction)> {
        self.tunnels.iter().map(|(&tunnel, it)| (tunnel, it.0))
    }

    pub(super) fn direction_of(&self, tunnel: Tunnel) -> Option<Direction> {
        self.tunnels.get(&tunnel).map(|it| it.0)
    }

    /// The direction between two hosts, where one of them is an end of the user plane.
    pub(super) fn direction_between(
        &self,
        source: IpAddr,
        destination: IpAddr,
    ) -> Option<Direction> {
        let receives = |address| {
            let host = self.hosts.get(&address)?;
            let only = |direction: Direction| !host.receives[opposite(direction) as usize];
            let radio = (host.is_radio && only(Downlink)).then_some(Downlink);
            radio.or((host.is_anchor && only(Uplink)).then_some(Uplink))
        };
        receives(destination).or(receives(source).map(opposite))
    }

    /// The system of the tunnel, or else of one of its hosts, or else of the whole capture.
    pub(super) fn system_of(&self, source: IpAddr, tunnel: Tunnel) -> Option<System> {
        let of_host = |address| self.hosts.get(&address)?.systems.only();
        let named = self.tunnels.get(&tunnel).and_then(|it| it.1);
        named
            .or(of_host(tunnel.address))
            .or(of_host(source))
            .or(self.systems.only())
    }

    fn add(
        &mut self,
        (
            tunnel,
            Role {
                direction,
                system,
                end,
            },
        ): Hint,
    ) {
        self.systems.add(system);
        let earlier = self.tunnels.get(&tunnel);
        if earlier.is_none() && self.tunnels.len() >= MAX_TUNNELS {
            return;
        }
        let system = system.or(earlier.and_then(|it| it.1));
        self.tunnels.insert(tunnel, (direction, system));
        let host = self.hosts.entry(tunnel.address).or_default();
        host.is_radio |= end == End::Radio;
        host.is_anchor |= end == End::Anchor;
        host.receives[direction as usize] = true;
        host.systems.add(system);
    }
}

impl Systems {
    fn add(&mut self, system: Option<System>) {
        self.eps |= system == Some(System::Eps);
        self.five_gs |= system == Some(System::FiveGs);
    }

    fn only(self) -> Option<System> {
        (self.eps != self.five_gs).then_some(if self.eps {
            System::Eps
        } else {
            System::FiveGs
        })
    }
}

pub(super) fn opposite(direction: Direction) -> Direction {
    match direction {
        Uplink => Downlink,
        Downlink => Uplink,
    }
}

/// Adds the tunnels of a TEID and its addresses, as both protocols write them.
fn add_tunnels(
    bytes: &[u8],
    [has_v4, has_v6]: [bool; 2],
    role: Role,
    hints: &mut Vec<Hint>,
) -> Option<()> {
    let (&teid, addresses) = bytes.split_first_chunk()?;
    let (v4, v6) = addresses.split_at_checked(4 * usize::from(has_v4))?;
    let v4 = v4.first_chunk::<4>().map(|&it| IpAddr::from(it));
    let v6 = v6
        .first_chunk::<16>()
        .filter(|_| has_v6)
        .map(|&it| IpAddr::from(it));
    hints.extend(
        v4.into_iter()
            .chain(v6)
            .map(|it| (Tunnel::new(it, u32::from_be_bytes(teid)), role)),
    );
    Some(())
}
