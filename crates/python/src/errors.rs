//! Rust's errors as the package's exceptions.

use pyo3::PyErr;
use rarestat_cli::internal::{Failure, as_keywords};

pyo3::import_exception!(rarestat._errors, InputError);
pyo3::import_exception!(rarestat._errors, FormatError);
pyo3::import_exception!(rarestat._errors, ComputationError);

/// An exception on its way to Python, so that `?` works on the errors of every crate.
pub(crate) struct Raised(PyErr);

pub(crate) type Result<T> = std::result::Result<T, Raised>;

pub(crate) fn bad_input(message: impl ToString) -> Raised {
    Failure::BadInput(message.to_string()).into()
}

pub(crate) fn bad_file(message: impl ToString) -> Raised {
    Failure::BadFile(message.to_string()).into()
}

pub(crate) fn unfinished(message: impl ToString) -> Raised {
    Failure::Unfinished(message.to_string()).into()
}

impl From<Raised> for PyErr {
    fn from(raised: Raised) -> Self {
        raised.0
    }
}

impl From<PyErr> for Raised {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Failure> for Raised {
    fn from(failure: Failure) -> Self {
        Self(match failure {
            Failure::BadInput(message) => InputError::new_err(as_keywords(&message)),
            Failure::BadFile(message) => FormatError::new_err(as_keywords(&message)),
            Failure::Unfinished(message) => ComputationError::new_err(as_keywords(&message)),
        })
    }
}

impl From<rarestat::Error> for Raised {
    fn from(error: rarestat::Error) -> Self {
        Failure::from(error).into()
    }
}

impl From<rarestat_formats::Error> for Raised {
    fn from(error: rarestat_formats::Error) -> Self {
        Failure::from(error).into()
    }
}
