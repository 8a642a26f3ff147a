//! Slice selection.
