//! The node's and the UE's security contexts.
