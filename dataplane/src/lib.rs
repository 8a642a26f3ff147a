//! Batched, vectorised PDCP ciphering and integrity for 5G and LTE base stations.

pub mod crypto;
