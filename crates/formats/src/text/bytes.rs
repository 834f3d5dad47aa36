//! The bytes of a file or a stream, within the limit on size.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use flate2::Compression;
use flate2::read::{GzEncoder, MultiGzDecoder};

use crate::text::error::Error;
use crate::text::limits::FILE_BYTES;

pub(crate) fn of_file(path: &Path, origin: &str) -> Result<Vec<u8>, Error> {
    let file = File::open(path).map_err(|error| unreadable(origin, &error))?;
    check_size(file.metadata().map_err(|error| unreadable(origin, &error))?.len(), origin)?;
    of_stream(file, origin)
}

/// Stops one byte past the limit.
pub(crate) fn of_stream(reader: impl Read, origin: &str) -> Result<Vec<u8>, Error> {
    limited(reader).map_err(|error| unreadable(origin, &error))
}

fn limited(reader: impl Read) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
}

/// The content, if it is compressed with gzip. The error completes the sentence "the file ...".
pub(crate) fn unpacked(bytes: &[u8]) -> Result<Cow<'_, [u8]>, String> {
    if !bytes.starts_with(b"\x1F\x8B") {
        return Ok(bytes.into());
    }
    match limited(MultiGzDecoder::new(bytes)) {
        Ok(content) if content.len() <= FILE_BYTES => Ok(content.into()),
        Ok(_) => Err(format!("is too large once unpacked; the limit is {} MiB", FILE_BYTES >> 20)),
        Err(error) => Err(format!("is compressed with gzip, but damaged or cut short ({error})")),
    }
}

pub(crate) fn packed(content: &[u8]) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let result = GzEncoder::new(content, Compression::default()).read_to_end(&mut bytes);
    result.map(|_| bytes).map_err(|error| Error::new(format!("cannot compress the file: {error}")))
}

pub(crate) fn check_size(bytes: u64, origin: &str) -> Result<(), Error> {
    if bytes > FILE_BYTES as u64 {
        return Err(Error::new(format!(
            "{origin}: the file is too large; the limit is {} MiB",
            FILE_BYTES >> 20
        )));
    }
    Ok(())
}

fn unreadable(origin: &str, error: &std::io::Error) -> Error {
    Error::new(format!("cannot read {origin}: {error}"))
}
