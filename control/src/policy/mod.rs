//! Who decides on protection.
