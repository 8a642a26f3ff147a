//! NAS security.
