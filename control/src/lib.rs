//! User-plane security policy, keys and signalling for 5G and LTE base stations.

#![forbid(unsafe_code)]

pub mod ciot;
pub mod keys;
pub mod nas;
pub mod policy;
pub mod ran;
pub mod signalling;
pub mod slice;
