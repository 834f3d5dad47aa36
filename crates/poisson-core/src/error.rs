//! Why a computation gave no result.

/// The result of anything in rarestat that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a computation gave no result. A message names an option by its field, as in ``option `toys` ``.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong, or the method cannot be applied to it. Trying again will not help.
    #[error("{place}: {problem}")]
    Invalid {
        /// The channel, source, parameter or option at fault.
        place: String,
        /// What is wrong there, and what to do.
        problem: String,
    },
    /// The input is valid, but a numerical step hit its cap.
    #[error("could not finish {step}: {reason}")]
    Unfinished {
        /// What was being computed.
        step: String,
        /// Why it stopped.
        reason: String,
    },
    /// The [`Monitor`](crate::Monitor) asked to stop.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    /// An [`Error::Invalid`].
    pub fn invalid(place: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Invalid { place: place.into(), problem: problem.into() }
    }

    /// An [`Error::Unfinished`].
    pub fn unfinished(step: impl Into<String>, reason: impl Into<String>) -> Self {
        Self::Unfinished { step: step.into(), reason: reason.into() }
    }
}
