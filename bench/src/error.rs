//! What can stop a measurement.

use upsec_dataplane::crypto::BackendError;

/// Why there is no measurement.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The workload asks for something that cannot be done.
    #[error("{0}")]
    Workload(String),
    /// The CPU lacks the back end.
    #[error(transparent)]
    Backend(#[from] BackendError),
    /// The system refused memory or a thread.
    #[error("cannot set the benchmark up: {0}")]
    System(#[from] std::io::Error),
    /// The code under test lost a packet, or disagreed with the portable back end.
    #[error("the benchmark's own check failed: {0}")]
    WrongOutput(&'static str),
    /// The yardstick could not be built or run.
    #[error("{0}")]
    Yardstick(String),
}

impl Error {
    pub(crate) fn workload(cause: impl ToString) -> Self {
        Self::Workload(cause.to_string())
    }
}
