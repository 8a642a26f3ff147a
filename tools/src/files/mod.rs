//! Text files in, whole files out.
