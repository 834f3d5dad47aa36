//! Files as bytes and text: reading, saving, encodings, brackets, limits of size, and the words of errors.

pub(crate) mod bytes;
pub(crate) mod encoding;
pub(crate) mod error;
pub(crate) mod limits;
pub(crate) mod locate;
pub(crate) mod outline;
pub(crate) mod save;
pub(crate) mod syntax;
pub(crate) mod wording;
