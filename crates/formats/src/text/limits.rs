//! The sizes beyond which input is refused, so that time and memory stay bounded.

/// The largest file that is read or written.
pub(crate) const FILE_BYTES: usize = 128 << 20;
/// The deepest nesting of brackets. The schemas need 8.
pub(crate) const NESTING: usize = 32;
/// The most sources and factors of an imported model, and the most lists and records of a RON or JSON file.
/// Each takes up to about 200 bytes of memory, however few it takes in the file.
pub(crate) const TERMS: usize = 5_000_000;

/// Counts the sources and factors of a model, which wildcards and bins can multiply far beyond the file's size.
#[derive(Default)]
pub(crate) struct Terms(usize);

impl Terms {
    pub(crate) fn add(&mut self, terms: usize) -> Result<(), String> {
        self.0 = self.0.saturating_add(terms);
        if self.0 > TERMS {
            return Err(format!("the model has too many sources and factors; the limit is {}", TERMS));
        }
        Ok(())
    }
}

/// Refuses to write what could not be read again.
pub(crate) fn check_length(bytes: usize) -> Result<(), String> {
    if bytes > FILE_BYTES {
        return Err(format!("the file would pass the limit of {} MiB", FILE_BYTES >> 20));
    }
    Ok(())
}
