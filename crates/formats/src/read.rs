//! From a path, a stream or bytes to an experiment, in whichever format they hold.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rarestat_poisson_core::Experiment;

use crate::error::{Fault, Parsed};
use crate::wording::printable;
use crate::{Error, Format, draft, encoding, native, outline};

/// The largest file that is read or written. It holds the most channels that an experiment may have.
pub(crate) const MAX_FILE_BYTES: usize = 128 << 20;

/// Choices that a file cannot make for itself.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Fixes every nuisance parameter at its nominal value. A warning says which.
    pub stat_only: bool,
    /// The events that one auxiliary event would stand for, in a workspace's `shapesys` bin of zero yield.
    pub empty_bin_scale: Option<f64>,
    /// The measurement to take from a workspace, instead of its first.
    pub measurement: Option<String>,
}

/// What a file held.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Imported {
    /// The validated model.
    pub experiment: Experiment,
    /// The format that was recognised.
    pub format: Format,
    /// What the user should know about how it was read.
    pub warnings: Vec<String>,
}

/// Reads a file of at most 128 MiB.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Imported, Error> {
    let origin = path.display().to_string();
    let file = File::open(path).map_err(|error| unreadable(&origin, &error))?;
    check_size(file.metadata().map_err(|error| unreadable(&origin, &error))?.len(), &origin)?;
    read_from(file, &origin, options)
}

/// Reads a stream, such as standard input, and stops at the size limit. Messages call it `origin`.
pub fn read_from(reader: impl Read, origin: &str, options: &ReadOptions) -> Result<Imported, Error> {
    let mut bytes = Vec::new();
    let mut limited = reader.take(MAX_FILE_BYTES as u64 + 1);
    limited.read_to_end(&mut bytes).map_err(|error| unreadable(origin, &error))?;
    parse(&bytes, origin, options)
}

/// Reads the content of a file, and recognises its format from that alone. Messages call it `origin`.
pub fn parse(bytes: &[u8], origin: &str, options: &ReadOptions) -> Result<Imported, Error> {
    check_size(bytes.len() as u64, origin)?;
    if let Some(scale) = options.empty_bin_scale.filter(|scale| !(scale.is_finite() && *scale > 0.0)) {
        return Err(Error::new(format!("--empty-bin-scale is {scale}; it must be a positive number")));
    }
    let mut warnings = Vec::new();
    let text = encoding::decode(bytes, &mut warnings)
        .map_err(|problem| Error::new(format!("{origin}: the file {problem}")))?;
    let (experiment, format) =
        parse_text(&text, options, &mut warnings).map_err(|fault| fault.in_file(origin, &text))?;
    if format != Format::HistFactory {
        let given = [
            ("--measurement", options.measurement.is_some()),
            ("--empty-bin-scale", options.empty_bin_scale.is_some()),
        ];
        for (option, _) in given.into_iter().filter(|&(_, given)| given) {
            warnings.push(format!("{option} has no effect, because the file is not a HistFactory workspace"));
        }
    }
    Ok(Imported { experiment, format, warnings: warnings.iter().map(|warning| printable(warning)).collect() })
}

fn parse_text(text: &str, options: &ReadOptions, warnings: &mut Vec<String>) -> Parsed<(Experiment, Format)> {
    let format = match outline::tokens(text).next() {
        Some((_, "{")) => Format::Json,
        Some((_, "(" | "Experiment")) => Format::Ron,
        _ => return Err(Fault::whole_file("the file is not an experiment in RON or JSON")),
    };
    let experiment = native::read(text, format)?;
    Ok((
        if options.stat_only { draft::without_nuisances(&experiment, warnings)? } else { experiment },
        format,
    ))
}

fn check_size(bytes: u64, origin: &str) -> Result<(), Error> {
    if bytes > MAX_FILE_BYTES as u64 {
        let limit = MAX_FILE_BYTES >> 20;
        return Err(Error::new(format!("{origin}: the file is too large; the limit is {limit} MiB")));
    }
    Ok(())
}

fn unreadable(origin: &str, error: &std::io::Error) -> Error {
    Error::new(format!("cannot read {origin}: {error}"))
}
