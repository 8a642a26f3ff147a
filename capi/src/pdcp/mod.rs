//! PDCP entities on the caller's buffers.

mod config;

mod entity;

mod packet;

mod transfer;

mod procedures;

mod finished;

pub(crate) use finished::{Finished, Spare};
