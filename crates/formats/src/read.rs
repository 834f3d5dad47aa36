//! From a path, a stream or bytes to an experiment, in whichever format they hold.

use std::io::Read;
use std::path::Path;

use rarestat_poisson_core::Experiment;
use rarestat_poisson_core::internal::ExperimentExt;

use crate::format::Format;
use crate::model::options::ReadOptions;
use crate::text::error::{Error, Fault, Parsed};
use crate::text::syntax::with_finite_infinities;
use crate::text::wording::printable;
use crate::text::{bytes, encoding, outline};
use crate::{datacard, events, histfactory, hs3, native, patch, table, xml};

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

/// Reads a file of at most 128 MiB, which may be compressed with gzip.
pub fn read(path: &Path, options: &ReadOptions) -> Result<Imported, Error> {
    let origin = path.display().to_string();
    parse_beside(&bytes::of_file(path, &origin)?, path.parent(), &origin, options)
}

/// Reads a stream, such as standard input, and stops at the size limit. Messages call it `origin`.
pub fn read_from(reader: impl Read, origin: &str, options: &ReadOptions) -> Result<Imported, Error> {
    parse(&bytes::of_stream(reader, origin)?, origin, options)
}

/// Reads the content of a file, and recognises its format from that alone. Messages call it `origin`. The files that
/// a datacard or XML names are sought in the working directory.
pub fn parse(content: &[u8], origin: &str, options: &ReadOptions) -> Result<Imported, Error> {
    parse_beside(content, None, origin, options)
}

fn parse_beside(
    content: &[u8],
    folder: Option<&Path>,
    origin: &str,
    options: &ReadOptions,
) -> Result<Imported, Error> {
    options.check()?;
    options.require_no_join()?;
    let mut imported = parse_unchecked(content, folder, origin, options)?;
    imported.warnings.extend(
        about_idle_options(&[imported.format], uses_mass(&imported.experiment), options)
            .map_err(|it| Error::new(format!("{origin}: {it}")))?,
    );
    Ok(imported)
}

/// Whether this is the content of a workspace.
pub(crate) fn is_workspace(content: &[u8]) -> bool {
    let is_json = |text: &str| outline::tokens(text).next().is_some_and(|it| it.1 == "{");
    encoding::decode(content, &mut Vec::new())
        .is_ok_and(|text| is_json(&text) && histfactory::recognises(&text))
}

/// Reads it without asking whether the options apply to its format.
pub(crate) fn parse_unchecked(
    content: &[u8],
    folder: Option<&Path>,
    origin: &str,
    options: &ReadOptions,
) -> Result<Imported, Error> {
    bytes::check_size(content.len() as u64, origin)?;
    let mut warnings = Vec::new();
    let (experiment, format) = if table::is_workbook(content) && options.is_of_events() {
        return Err(Error::new(format!(
            "{origin}: a list of events is not read from a workbook; save it as CSV"
        )));
    } else if table::is_workbook(content) {
        let sheet = table::sheet(content, table::has_header, &mut warnings)
            .map_err(|problem| Error::new(format!("{origin}: the file {problem}")))?;
        table::read(&sheet.text, options, &mut warnings)
            .map_err(|fault| fault.in_sheet(origin, &sheet.name, &sheet.text))?
    } else {
        let text = encoding::decode(content, &mut warnings)
            .map_err(|problem| Error::new(format!("{origin}: the file {problem}")))?;
        parse_text(&text, folder, options, &mut warnings).map_err(|fault| {
            // They are invisible in a terminal, and explain the failure better than what the parser tripped over.
            let colour = text
                .find("\x1B[")
                .map(|offset| Fault::at(offset, "the file holds terminal colour codes; remove them"));
            colour.unwrap_or(fault).in_file(origin, &text)
        })?
    };
    Ok(Imported { experiment, format, warnings: warnings.iter().map(|warning| printable(warning)).collect() })
}

pub(crate) fn uses_mass(experiment: &Experiment) -> bool {
    experiment.provenance().coordinates.iter().any(|it| it.0 == "mass")
}

/// Warns of the options that apply to none of these formats, or refuses them.
pub(crate) fn about_idle_options(
    formats: &[Format],
    uses_mass: bool,
    options: &ReadOptions,
) -> Result<Vec<String>, String> {
    let is_workspace = |it: &Format| matches!(it, Format::HistFactory | Format::Hs3 | Format::Xml);
    let is_foreign = |it: &Format| is_workspace(it) || *it == Format::Datacard;
    let (is_workspace, is_card) = (formats.iter().any(is_workspace), formats.contains(&Format::Datacard));
    if !formats.contains(&Format::HistFactory) && !options.patch.is_empty() {
        return Err("option `patch` applies only to a HistFactory workspace in pyhf's JSON".into());
    } else if !is_workspace && !options.for_fit && !options.poi.is_empty() {
        return Err("option `poi` applies only to a workspace, and to `rarestat fit`".into());
    }
    if let Some(option) = options.stated_option().filter(|_| formats.iter().all(is_foreign)) {
        return Err(format!(
            "option `{option}` does not apply to a workspace or a datacard, which has its own systematics"
        ));
    }
    let mut warnings = Vec::new();
    let (workspace, card, either) = (
        (is_workspace, "not a HistFactory workspace"),
        (is_card, "not a datacard"),
        (is_workspace || is_card, "neither a workspace nor a datacard"),
    );
    for (option, is_given, (applies, what)) in [
        ("--measurement", options.measurement.is_some(), workspace),
        (
            "--empty-bin-scale",
            options.empty_bin_scale.is_some(),
            if options.mc_statistics.is_some() { either } else { workspace },
        ),
        ("--mass", options.mass.is_some(), (is_card || uses_mass, "not a datacard, and has no $MASS")),
        ("--keyword", !options.keyword.is_empty(), card),
        ("--apply-bounds", options.apply_bounds, either),
        ("--mc-statistics", options.mc_statistics.is_some(), either),
    ] {
        warnings.extend(
            (is_given && !applies).then(|| format!("{option} has no effect, because the file is {what}")),
        );
    }
    Ok(warnings)
}

/// The text of a workspace with its patches applied, for the benchmark to hand to other tools.
pub fn patched_workspace(content: &[u8], options: &ReadOptions) -> Result<String, Error> {
    let text = encoding::decode(content, &mut Vec::new())
        .map_err(|problem| Error::new(format!("the file {problem}")))?;
    let patched = histfactory::patched_json(&with_finite_infinities(&text), options);
    patched.map(|value| value.to_string()).map_err(Fault::without_file)
}

fn parse_text(
    text: &str,
    folder: Option<&Path>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<(Experiment, Format)> {
    const NOT_AN_EXPERIMENT: &str =
        "not an experiment; give its workspace as the file, and this one with option `patch`";
    let opening: Vec<_> = outline::tokens(text).take(3).map(|(_, token)| token).collect();
    let refuse = |problem: &str| Err(Fault::whole_file(problem));
    match opening.as_slice() {
        _ if options.is_of_events() => events::read(text, options, warnings),
        ["{", ..] if hs3::recognises(text) => Ok((hs3::read(text, options, warnings)?, Format::Hs3)),
        ["{", ..] if histfactory::recognises(text) => {
            Ok((histfactory::read(text, options, warnings)?, Format::HistFactory))
        }
        ["{", ..] if patch::is_patchset(text) => {
            refuse(&format!("the file is a patchset, {NOT_AN_EXPERIMENT}"))
        }
        ["[", "{", ..] if patch::is_patch(text) => {
            refuse(&format!("the file is a JSON Patch, {NOT_AN_EXPERIMENT}"))
        }
        ["{", ..] => Ok((native::read(text, Format::Json, options, warnings)?, Format::Json)),
        ["(", _, ":"]
        | ["(", ")" | "format" | "channels" | "parameters" | "spectra", ..]
        | ["Experiment", "(", ..] => Ok((native::read(text, Format::Ron, options, warnings)?, Format::Ron)),
        ["[", "{" | "(", ..] => {
            refuse("the file is a list, but an experiment is a record with `format` and `channels`")
        }
        _ if xml::recognises(text) => Ok((xml::read(text, folder, options, warnings)?, Format::Xml)),
        _ if text.contains("\n  hs3_version:") => refuse("the file is HS3 in YAML; export it as JSON"),
        _ if datacard::recognises(text) => {
            Ok((datacard::read(text, folder, options, warnings)?, Format::Datacard))
        }
        _ => table::read(text, options, warnings),
    }
}
