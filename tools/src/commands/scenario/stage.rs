//! Where a scenario plays: its clock, its message sequence, its checks and its capture.

use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use serde::Serialize;
use upsec_control::signalling::{Cause, Message, Protocol};
use upsec_dataplane::crypto::Backend;
use upsec_dataplane::wire::gtpu;

use crate::config::Config;
use upsec_capture::Writer;

/// How long a step takes on the scenario's clock.
const TICK: Duration = Duration::from_micros(100);

/// Parties are known by their names, and each gets an address when it first needs one.
pub struct Stage {
    pub config: Config,
    pub backend: Backend,
    now: Duration,
    hosts: Vec<String>,
    steps: Vec<Step>,
    capture: Writer<Vec<u8>>,
}

/// A message, a remark or a check.
#[derive(Debug, Serialize)]
pub(super) struct Step {
    from: Option<String>,
    to: Option<String>,
    pub text: String,
    /// Only a check has this.
    pub passed: Option<bool>,
}

impl Stage {
    pub fn new(config: Config, backend: Backend) -> anyhow::Result<Self> {
        Ok(Self {
            config,
            backend,
            now: Duration::ZERO,
            hosts: Vec::new(),
            steps: Vec::new(),
            capture: Writer::new(Vec::new())?,
        })
    }

    /// Shows a message that is not encoded, such as one of RRC or Xn.
    pub fn say(&mut self, from: &str, to: &str, text: impl Display) {
        self.step(Some(from), Some(to), text, None);
    }

    /// Shows what one party does by itself.
    pub fn note(&mut self, who: &str, text: impl Display) {
        self.step(Some(who), None, text, None);
    }

    /// Fails the scenario unless `claim` holds. It plays on either way.
    pub fn check(&mut self, holds: bool, claim: impl Display) {
        self.step(None, None, claim, Some(holds));
    }

    /// Encodes, shows and captures a message, and returns what the receiver decodes.
    pub fn signal(&mut self, from: &str, to: &str, message: &Message) -> anyhow::Result<Message> {
        self.signal_with(from, to, message, "")
    }

    /// As [`Self::signal`], with a remark after the message's name.
    pub fn signal_with(
        &mut self,
        from: &str,
        to: &str,
        message: &Message,
        remark: impl Display,
    ) -> anyhow::Result<Message> {
        let bytes = message.encode()?;
        let received = Message::decode(message.protocol, &bytes)?;
        let text = describe(&received, remark.to_string());
        self.signal_bytes(from, to, message.protocol, &bytes, text)?;
        Ok(received)
    }

    /// Shows `text` and captures a message that is already encoded.
    pub fn signal_bytes(
        &mut self,
        from: &str,
        to: &str,
        protocol: Protocol,
        bytes: &[u8],
        text: impl Display,
    ) -> anyhow::Result<()> {
        self.say(from, to, text);
        let [from, to] = self.sockets([from, to], protocol.port());
        Ok(self.capture.sctp(self.now, from, to, protocol, bytes)?)
    }

    /// Captures a GTP-U message without showing it.
    pub fn gtp(&mut self, from: &str, to: &str, bytes: &[u8]) -> anyhow::Result<()> {
        let [from, to] = self.sockets([from, to], gtpu::PORT);
        Ok(self.capture.udp(self.now, from, to, bytes)?)
    }

    /// A party's address, from the range for benchmarks (RFC 2544).
    pub fn address(&mut self, name: &str) -> IpAddr {
        const FIRST: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 1);
        let index = self
            .hosts
            .iter()
            .position(|host| host == name)
            .unwrap_or_else(|| {
                self.hosts.push(name.to_owned());
                self.hosts.len() - 1
            });
        Ipv4Addr::from_bits(FIRST.to_bits() + index as u32).into()
    }

    /// The time since the scenario began.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// Lets time pass.
    pub fn wait(&mut self, time: Duration) {
        self.now += time;
    }

    /// The steps, and the bytes of the capture.
    pub(super) fn finish(self) -> (Vec<Step>, Vec<u8>) {
        (self.steps, self.capture.into_inner())
    }

    fn step(
        &mut self,
        from: Option<&str>,
        to: Option<&str>,
        text: impl Display,
        passed: Option<bool>,
    ) {
        let [from, to] = [from, to].map(|name| name.map(str::to_owned));
        let text = text.to_string();
        self.steps.push(Step {
            from,
            to,
            text,
            passed,
        });
        self.wait(TICK);
    }

    fn sockets(&mut self, names: [&str; 2], port: u16) -> [SocketAddr; 2] {
        names.map(|name| SocketAddr::new(self.address(name), port))
    }
}

impl Step {
    pub(super) fn who(&self) -> String {
        match (&self.from, &self.to) {
            (Some(from), Some(to)) => format!("{from} -> {to}"),
            (Some(who), None) => who.clone(),
            _ if self.passed == Some(true) => "  ok".to_owned(),
            _ => "  FAILED".to_owned(),
        }
    }
}

/// The message's name, and what it says of protection.
fn describe(message: &Message, remark: String) -> String {
    let mut details = Vec::new();
    for session in &message.sessions {
        details.extend(session.indication.map(|it| it.to_string()));
        details.extend(session.result.map(|it| it.to_string()));
    }
    for failure in &message.failed {
        if let Cause::Security(cause) = failure.cause {
            details.push(format!("refused, {cause}"));
        }
    }
    details.extend(Some(remark).filter(|remark| !remark.is_empty()));
    match details[..] {
        [] => message.name().to_owned(),
        _ => format!("{}: {}", message.name(), details.join("; ")),
    }
}
