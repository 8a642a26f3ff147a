//! The live node and its counterparts.
