//! Rust's errors as the package's exceptions.

use pyo3::PyErr;

pyo3::import_exception!(rarestat._errors, InputError);
pyo3::import_exception!(rarestat._errors, FormatError);
pyo3::import_exception!(rarestat._errors, ComputationError);

/// An exception on its way to Python, so that `?` works on the errors of every crate.
pub(crate) struct Raised(PyErr);

pub(crate) type Result<T> = std::result::Result<T, Raised>;

pub(crate) fn bad_input(message: impl ToString) -> Raised {
    Raised(InputError::new_err(message.to_string()))
}

pub(crate) fn bad_file(message: impl ToString) -> Raised {
    Raised(FormatError::new_err(message.to_string()))
}

pub(crate) fn unfinished(message: impl ToString) -> Raised {
    Raised(ComputationError::new_err(message.to_string()))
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

impl From<rarestat::Error> for Raised {
    fn from(error: rarestat::Error) -> Self {
        match error {
            rarestat::Error::Invalid { .. } => bad_input(error),
            _ => unfinished(error),
        }
    }
}

impl From<rarestat_formats::Error> for Raised {
    fn from(error: rarestat_formats::Error) -> Self {
        bad_file(error)
    }
}
