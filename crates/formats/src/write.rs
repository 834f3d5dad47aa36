//! From an experiment to the text of a file.

use std::path::Path;

use rarestat_poisson_core::Experiment;
use rarestat_poisson_core::internal::ExperimentExt;

use crate::format::Format;
use crate::text::error::Error;
use crate::text::save::write_atomically;
use crate::text::wording::{listing, printable};
use crate::text::{bytes, limits};
use crate::{datacard, histfactory, hs3, native, table};

/// The text of a file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exported {
    /// The whole file.
    pub text: String,
    /// Where the file differs from the experiment.
    pub warnings: Vec<String>,
}

impl Exported {
    /// Saves the text completely or not at all, compressed with gzip if the path ends in `.gz`.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        if path.extension().is_some_and(|it| it.eq_ignore_ascii_case("gz")) {
            write_atomically(path, &bytes::packed(self.text.as_bytes())?)
        } else {
            write_atomically(path, self.text.as_bytes())
        }
    }
}

/// Writes an experiment. RON and JSON hold any; the other formats refuse by name what they cannot hold.
pub fn write(experiment: &Experiment, format: Format) -> Result<Exported, Error> {
    let mut warnings = Vec::new();
    let text = match format {
        Format::Xml => Err("HistFactory XML is only read; ROOT reads hs3".into()),
        Format::Hs3 => hs3::write(experiment, &mut warnings),
        _ if experiment.has_spectra() && !matches!(format, Format::Ron | Format::Json) => {
            Err("it has spectra, which only RON, JSON and HS3 can hold".into())
        }
        Format::Ron => native::write_ron(experiment),
        Format::Json => native::write_json(experiment),
        Format::Datacard => datacard::write(experiment, &mut warnings),
        Format::HistFactory => histfactory::write(experiment, &mut warnings),
        Format::Csv => table::write(experiment, b',', &mut warnings),
        Format::Tsv => table::write(experiment, b'\t', &mut warnings),
    };
    let bounded = listing(experiment.parameters().iter().filter(|it| it.bounds.is_some()).map(|it| &it.name));
    if !bounded.is_empty() && matches!(format, Format::Datacard | Format::HistFactory | Format::Hs3) {
        let what = if format == Format::Hs3 { "the bounds of pulls and factors" } else { "the bounds" };
        warnings.push(format!("rarestat will keep {what} in this file only with --apply-bounds: {bounded}"));
    }
    let stated = experiment.originals().iter().filter(|it| it.states_bounds && it.ignored_bounds.is_some());
    let dropped = listing(stated.map(|it| &it.name));
    if !dropped.is_empty() {
        warnings.push(format!(
            "the original file's bounds are left out, unless it is read with --apply-bounds: {dropped}"
        ));
    }
    let text = text
        .and_then(|text| limits::check_length(text.len()).map(|()| text))
        .map_err(|problem| Error::new(format!("cannot write the experiment as {format}: {problem}")))?;
    Ok(Exported { text, warnings: warnings.iter().map(|warning| printable(warning)).collect() })
}
