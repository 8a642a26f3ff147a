//! Re-establishment for control-plane CIoT.
