//! The C interface of upsec.
