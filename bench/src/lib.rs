//! Traffic generation and measurement for upsec.
