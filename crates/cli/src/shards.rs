//! Shard files: reading them, and keeping a running study in one.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use rarestat::Monitor;
use rarestat::coverage::{Part, Runner, Shard};

use crate::failure::Failure;

/// Above any shard of a study within the limits.
const LARGEST: u64 = 1 << 30;

/// Reads a shard file, in UTF-8 or UTF-16.
pub fn read(path: &Path) -> Result<Shard, Failure> {
    let name = path.display().to_string();
    parse(&name, &content(path).map_err(|error| Failure::BadFile(format!("{name}: {error}")))?)
}

fn content(path: &Path) -> io::Result<Vec<u8>> {
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    // A pipe's length shows only in the reading.
    if file.metadata()?.len() > LARGEST || file.take(LARGEST + 1).read_to_end(&mut bytes)? as u64 > LARGEST {
        return Err(io::Error::other(format!(
            "is too large for a shard; the limit is {} GiB",
            LARGEST >> 30
        )));
    }
    Ok(bytes)
}

/// Reads the content of a shard file. Messages call it `name`.
pub fn parse(name: &str, bytes: &[u8]) -> Result<Shard, Failure> {
    let refuse = |problem| Failure::BadFile(format!("{name}: is not a shard of a coverage study: {problem}"));
    let mut guesses = Vec::new();
    let text = rarestat_formats::internal::decode(bytes, &mut guesses)
        .map_err(|it| refuse(format!("the file {it}")))?;
    // A report has no place to warn that the names in it may be garbled.
    if !guesses.is_empty() {
        return Err(Failure::BadFile(format!("{name}: is neither UTF-8 nor UTF-16; save it as UTF-8")));
    }
    serde_json::from_str(&text).map_err(|error| refuse(error.to_string()))
}

/// The content of a shard file.
pub fn to_json(shard: &Shard) -> Result<String, Failure> {
    serde_json::to_string(shard).map_err(Failure::unfinished)
}

/// Writes a shard file, completely or not at all.
pub fn save(shard: &Shard, path: &Path) -> Result<(), Failure> {
    Ok(rarestat_formats::write_atomically(path, to_json(shard)?.as_bytes())?)
}

/// The shard in `output`, or a new one if there is no such file yet.
pub fn open(runner: &Runner<'_>, part: Part, output: Option<&Path>) -> Result<Shard, Failure> {
    let Some(path) = output else { return Ok(runner.start(part)) };
    let shard = if path.exists() {
        runner.reopen(part, &path.display().to_string(), read(path)?)?
    } else {
        runner.start(part)
    };
    // Saving now shows a path that cannot be written before any work is spent.
    save(&shard, path)?;
    Ok(shard)
}

/// Computes a shard. It is resumed from `output`, and kept there after each block.
pub fn complete(
    runner: &Runner<'_>,
    part: Part,
    output: Option<&Path>,
    monitor: &Monitor,
) -> Result<Shard, Failure> {
    let mut shard = open(runner, part, output)?;
    runner.advance(&mut shard, monitor, |shard| output.map_or(Ok(()), |path| save(shard, path)))?;
    Ok(shard)
}
