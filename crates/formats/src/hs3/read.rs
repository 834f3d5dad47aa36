//! From HS3 text to its document, with the differences between its writers settled.

use std::collections::HashMap;

use rarestat_poisson_core::Experiment;
use serde_json::Value;

use super::analysis::chosen;
use super::model::experiment;
use super::schema::{DEFAULT_DOMAIN, Document, Entry, VERSION};
use crate::model::options::{McStatistics, ReadOptions};
use crate::text::error::{Fault, Parsed};
use crate::text::outline::Step::{Field, Item};
use crate::text::outline::{self, Step};
use crate::text::syntax::{from_json, with_finite_infinities};
use crate::text::wording::Notes;

const VERSION_PATH: [Step; 2] = [Field("metadata"), Field("hs3_version")];
/// How the versions begin that ROOT 6.30 wrote, as drafts of 0.2.
const DRAFT: &str = "0.1.9";

/// Whether JSON text has a field that only HS3 has.
pub(crate) fn recognises(text: &str) -> bool {
    let has = |word: &str, path: &[Step]| text.contains(word) && outline::find(text, path).is_some();
    has("\"distributions\"", &[Field("distributions")]) || has("\"hs3_version\"", &VERSION_PATH)
}

pub(crate) fn read(text: &str, options: &ReadOptions, warnings: &mut Vec<String>) -> Parsed<Experiment> {
    outline::check_nesting(text)?;
    let text = &*with_finite_infinities(text);
    let require_version = |version: &str| match version.trim_matches('"') {
        version if version == VERSION || [DRAFT, "0.2."].iter().any(|it| version.starts_with(it)) => Ok(()),
        "null" => Err(Fault::whole_file("the HS3 file has no `hs3_version` in its `metadata`")),
        version => Err(Fault::at(
            outline::offset(text, &VERSION_PATH),
            format!(
                "the file has version {version} of HS3; only {VERSION} and its drafts from ROOT 6.30 are supported"
            ),
        )),
    };
    // Another version explains a fault better than the field that is not as expected.
    let mut document: Document = from_json(text).or_else(|fault| {
        outline::find(text, &VERSION_PATH).map_or(Ok(()), |it| require_version(it.1)).and(Err(fault))
    })?;
    require_version(&document.metadata.hs3_version.to_string())?;
    // A variable that a point lists is free unless it says otherwise, whatever a modifier would make of it.
    for setting in document.parameter_points.iter_mut().flat_map(|it| &mut it.parameters) {
        setting.is_constant.get_or_insert(false.into());
    }
    let mut notes = Notes::default();
    if !is_written_by(&document, "ROOT") && !is_written_by(&document, "rarestat") {
        settle_conventions(&mut document, &mut notes);
    }
    if document.metadata.hs3_version.as_str().is_some_and(|it| it.starts_with(DRAFT)) {
        let is_inverted =
            |slope: &Value| slope.as_str().is_some_and(|it| it.ends_with("_exponential_inverted"));
        for node in document.distributions.iter().filter(|it| it.kind == "exponential_dist") {
            if !node.fields.get("c").is_some_and(is_inverted) {
                notes.add(
                    "these are read as exp(-c x), as HS3 0.2 has it; check the sign, which its drafts left open",
                    &node.name,
                );
            }
        }
    }
    if options.mc_statistics == Some(McStatistics::Poisson) && is_written_by(&document, "ROOT") {
        warnings.push(
            "ROOT writes the same relative error for all samples of a bin, so --mc-statistics poisson cannot know \
             each sample's own simulated events; the XML has them"
                .into(),
        );
    }
    warnings.extend(notes.warnings());
    let analysis = chosen(&mut document, options, warnings).map_err(Fault::whole_file)?;
    let locate = |name: &str| {
        let index = document.distributions.iter().position(|it| it.name == name)?;
        outline::offset(text, &[Field("distributions"), Item(index)])
    };
    experiment(&document, &analysis, options, warnings, &locate)
}

fn is_written_by(document: &Document, package: &str) -> bool {
    document.metadata.packages.as_array().into_iter().flatten().any(|it| it["name"] == package)
}

/// Says where other writers may mean something else than ROOT does. Some give a `shapesys` absolute errors. That shows
/// if they have kept HistFactory's upper bound on its parameters, which is five relative errors above 1.
fn settle_conventions(document: &mut Document, notes: &mut Notes) {
    /// Bounds may have been written in single precision.
    const ROUNDING: f64 = 1e-5;
    let ranges = document.domains.iter().filter(|it| it.name == DEFAULT_DOMAIN).flat_map(|it| &it.axes);
    let implied: HashMap<_, _> = ranges.filter_map(|it| Some((&it.name, (it.max? - 1.0) / 5.0))).collect();
    for node in &mut document.distributions {
        if node.kind == "crystalball_dist" && node.fields.contains_key("alpha") {
            notes.add("as in ROOT these have one tail, where the text of HS3 gives them two", &node.name);
        }
        for sample in &mut node.samples {
            let Entry::Record(sample) = sample else { continue };
            for modifier in &mut sample.modifiers {
                let Some(errors) = modifier.data.as_mut().and_then(|it| it.vals.as_mut()) else { continue };
                let shares = Vec::from_iter(
                    errors.iter().zip(&sample.data.contents).map(|(error, events)| Some((*error)? / events)),
                );
                let agree = |errors: &[Option<f64>]| {
                    let pairs = errors.iter().zip(&modifier.parameters);
                    let pairs = pairs
                        .filter_map(|(error, name)| error.filter(|it| it.is_normal()).zip(implied.get(name)));
                    pairs
                        .map(|(error, implied)| (error / implied - 1.0).abs() < ROUNDING)
                        .reduce(|a, b| a && b)
                };
                let name = modifier.name.as_ref().unwrap_or(&sample.name);
                match (agree(errors), agree(&shares)) {
                    (Some(true), _) => {}
                    (_, Some(true)) if shares.len() == errors.len() => {
                        *errors = shares;
                        notes.add(
                            "the bounds of their parameters show that these shapesys give absolute errors, and they are \
                             read so. ROOT differs, since it takes them for relative ones",
                            name,
                        );
                    }
                    _ => notes.add(
                        "ROOT did not write this file; check that the `vals` of these shapesys are relative errors, as \
                         they are read here and in ROOT",
                        name,
                    ),
                }
            }
        }
    }
}
