//! NGAP and S1AP.
