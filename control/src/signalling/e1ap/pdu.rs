//! A message's envelope.

use std::mem;

use oxirush_ngap::aper::Writer;

use super::per::{Index, Input, Int, Notes, Per, Result};
use super::{Criticality, Kind, Message, Procedure, Role, elements};
use crate::signalling::Error;

const ROLES: [Role; 3] = [Role::Initiating, Role::Successful, Role::Unsuccessful];

/// Enough for most messages, so that a growing buffer leaves no copy of a key behind.
const USUAL_LEN: usize = 1024;

impl Message {
    /// Reads a message, and ignores any bytes after it.
    ///
    /// This fails only on a transfer syntax error. An element that is missing, unknown or
    /// unreadable is listed in [`problems`](Self::problems), as its criticality asks.
    pub fn decode(bytes: &[u8]) -> std::result::Result<Self, Error> {
        read(bytes, &mut Notes::default()).map_err(|error| Error::MalformedE1ap(error.to_string()))
    }

    /// Writes the fields that its kind carries.
    pub fn encode(&self) -> std::result::Result<Vec<u8>, Error> {
        write(self).map_err(|error| Error::Unencodable(self.kind.name(), error.to_string()))
    }
}

pub(super) fn read(bytes: &[u8], notes: &mut Notes) -> Result<Message> {
    let mut input = Input::new(bytes, notes);
    let role = usize::from(Index::<3>::read(&mut input)?);
    let procedure = Procedure {
        role: *ROLES.get(role).ok_or("an unknown type of message")?,
        code: Int::<u8, 0, 255>::read(&mut input)?,
        criticality: Criticality::read(&mut input)?,
    };
    let body = input.bits.open_type()?;

    let mut message = Message::new(Kind::of(procedure));
    let mut input = Input::new(&body, notes);
    let _has_additions = input.bits.bit()?;
    let outcome = elements::read(&mut message, &mut input);
    // Of an unknown procedure's message, not even the form is known.
    if !matches!(message.kind, Kind::Other(_)) {
        outcome?;
        message.problems = mem::take(&mut notes.problems);
    }
    Ok(message)
}

fn write(message: &Message) -> Result<Vec<u8>> {
    let procedure = message.kind.procedure();
    let mut bytes = Vec::with_capacity(USUAL_LEN);
    let out = &mut Writer::new(&mut bytes);
    Index::<3>::write(&(procedure.role as u8), out)?;
    Int::<u8, 0, 255>::write(&procedure.code, out)?;
    Criticality::write(&procedure.criticality, out)?;
    let start = out.begin_open_type();
    out.bit(false);
    elements::write(message, out)?;
    out.end_open_type(start);
    Ok(bytes)
}
