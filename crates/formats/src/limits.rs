//! The sizes beyond which input is refused, so that time and memory stay bounded.

/// The largest file that is read or written.
pub(crate) const FILE_BYTES: usize = 128 << 20;
/// The deepest nesting of brackets. The schemas need 8.
pub(crate) const NESTING: usize = 32;
/// The most sources and factors of an imported model, and the most lists and records of a RON or JSON file.
/// Each takes up to about 200 bytes of memory, however few it takes in the file.
pub(crate) const TERMS: usize = 5_000_000;
