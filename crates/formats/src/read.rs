//! From a path, a stream or bytes to an experiment, in whichever format they hold.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rarestat_poisson_core::Experiment;

use crate::error::{Fault, Parsed};
use crate::wording::printable;
use crate::{Error, Format, datacard, draft, encoding, histfactory, limits, native, outline, table};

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
    let mut limited = reader.take(limits::FILE_BYTES as u64 + 1);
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
    let (experiment, format) = parse_text(&text, options, &mut warnings).map_err(|fault| {
        // They are invisible in a terminal, and explain the failure better than what the parser tripped over.
        let colour = text
            .find("\x1B[")
            .map(|offset| Fault::at(offset, "the file holds terminal colour codes; remove them"));
        colour.unwrap_or(fault).in_file(origin, &text)
    })?;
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
    let opening: Vec<_> = outline::tokens(text).take(3).map(|(_, token)| token).collect();
    let (experiment, format) = match opening.as_slice() {
        ["{", ..] if histfactory::recognises(text) => {
            return Ok((histfactory::read(text, options, warnings)?, Format::HistFactory));
        }
        ["{", ..] => (native::read(text, Format::Json)?, Format::Json),
        ["(", _, ":"] | ["(", ")" | "format" | "channels" | "parameters", ..] | ["Experiment", "(", ..] => {
            (native::read(text, Format::Ron)?, Format::Ron)
        }
        ["[", "{" | "(", ..] => {
            let problem = "the file is a list, but an experiment is a record with `format` and `channels`";
            return Err(Fault::whole_file(problem));
        }
        [first, ..] if first.starts_with("<?xml") || first.starts_with("<!DOCTYPE") => {
            return Err(Fault::whole_file(
                "XML is not supported; convert HistFactory XML with `pyhf xml2json`",
            ));
        }
        _ if datacard::recognises(text) => {
            return Ok((datacard::read(text, options, warnings)?, Format::Datacard));
        }
        _ => table::read(text, warnings)?,
    };
    if options.stat_only {
        return Ok((draft::without_nuisances(&experiment, warnings)?, format));
    }
    Ok((experiment, format))
}

fn check_size(bytes: u64, origin: &str) -> Result<(), Error> {
    if bytes > limits::FILE_BYTES as u64 {
        let limit = limits::FILE_BYTES >> 20;
        return Err(Error::new(format!("{origin}: the file is too large; the limit is {limit} MiB")));
    }
    Ok(())
}

fn unreadable(origin: &str, error: &std::io::Error) -> Error {
    Error::new(format!("cannot read {origin}: {error}"))
}
