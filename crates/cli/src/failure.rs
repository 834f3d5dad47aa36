//! Why a command failed: a message, and the kind that sets its exit status or Python exception.

/// Each kind holds the whole message.
#[derive(Debug)]
pub enum Failure {
    /// A wrong value or usage.
    BadInput(String),
    /// A file that cannot be read or written.
    BadFile(String),
    /// A computation that could not be finished.
    Unfinished(String),
}

impl Failure {
    pub(crate) fn bad_input(message: impl ToString) -> Self {
        Self::BadInput(message.to_string())
    }

    pub(crate) fn unfinished(message: impl ToString) -> Self {
        Self::Unfinished(message.to_string())
    }

    /// Says it on standard error, and gives the exit status.
    pub(crate) fn report(self) -> u8 {
        let (status, message) = match self {
            Self::BadInput(message) | Self::BadFile(message) => (2, message),
            Self::Unfinished(message) => (1, message),
        };
        crate::tell(&format!("error: {}", crate::flags::as_flags(&message)));
        status
    }
}

impl From<rarestat::Error> for Failure {
    fn from(error: rarestat::Error) -> Self {
        if matches!(error, rarestat::Error::Invalid { .. }) {
            Self::bad_input(error)
        } else {
            Self::unfinished(error)
        }
    }
}

impl From<rarestat_formats::Error> for Failure {
    fn from(error: rarestat_formats::Error) -> Self {
        Self::BadFile(error.to_string())
    }
}
