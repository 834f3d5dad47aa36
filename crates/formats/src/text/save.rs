//! Writing a file so that it is never left half-written.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::text::error::Error;

/// Writes a file completely or not at all: an existing file survives any failure.
///
/// A symbolic link is followed. A pipe or a device cannot be replaced, so it is written to directly.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    replace(path, Some(bytes))
        .map_err(|error| Error::new(format!("cannot write {}: {error}", path.display())))
}

/// Refuses a path that [`write_atomically`] would, and leaves it as it is.
pub fn require_writable(path: &Path) -> Result<(), Error> {
    replace(path, None).map_err(|error| Error::new(format!("cannot write {}: {error}", path.display())))
}

fn replace(path: &Path, bytes: Option<&[u8]>) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    let target = match &existing {
        Some(metadata) if metadata.is_dir() => return Err(io::Error::other("it is a folder")),
        Some(metadata) if !metadata.is_file() => return bytes.map_or(Ok(()), |it| fs::write(path, it)),
        Some(metadata) if metadata.permissions().readonly() => {
            return Err(io::Error::other("the file is read-only"));
        }
        Some(_) => fs::canonicalize(path)?,
        None => std::path::absolute(path)?,
    };
    let folder = target.parent().filter(|folder| folder.is_dir());
    let folder = folder.ok_or_else(|| io::Error::other("its folder does not exist"))?;
    // Opened like any other new file, so that it gets the usual permissions and not a temporary file's.
    let mut file = tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
    if let Some(metadata) = existing {
        file.as_file().set_permissions(metadata.permissions())?;
    }
    let Some(bytes) = bytes else { return Ok(()) };
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    file.persist(target).map(drop).map_err(|failure| failure.error)
}
