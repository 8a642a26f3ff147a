//! NGAP (TS 38.413).

mod context;
mod decode;
mod elements;
mod encode;
mod transfer;

pub(super) use decode::decode;
pub(super) use encode::encode;
