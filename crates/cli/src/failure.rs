//! Errors as a message and an exit status.

pub(crate) struct Failure {
    pub(crate) status: u8,
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn bad_input(message: impl ToString) -> Self {
        Self { status: 2, message: message.to_string() }
    }

    pub(crate) fn unfinished(message: impl ToString) -> Self {
        Self { status: 1, message: message.to_string() }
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
        Self::bad_input(error)
    }
}
