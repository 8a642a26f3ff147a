//! The key hierarchies.
