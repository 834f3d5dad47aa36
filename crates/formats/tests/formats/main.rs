//! Tests of the readers and writers, through the public interface.

mod card_parameters;
mod card_quirks;
mod datacard;
mod edits;
mod files;
mod histfactory;
mod hs3;
mod native;
mod patches;
mod root_files;
mod root_writer;
mod round_trip;
mod shape_cards;
mod spectra;
mod stated;
mod table;
mod templates;
mod workbooks;
mod xml;

use rarestat_formats::{Imported, ReadOptions, parse};
use rarestat_poisson_core::internal::{ExperimentExt, ParameterExt, SourceExt};
use rarestat_poisson_core::{Rate, Source};

fn open_with(text: impl AsRef<[u8]>, options: &ReadOptions) -> Imported {
    parse(text.as_ref(), "file", options).unwrap_or_else(|error| panic!("{error}"))
}

fn open(text: impl AsRef<[u8]>) -> Imported {
    open_with(text, &ReadOptions::default())
}

fn options(adjust: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    adjust(&mut options);
    options
}

fn stat_only() -> ReadOptions {
    options(|it| it.stat_only = true)
}

#[track_caller]
fn assert_refused(text: impl AsRef<[u8]>, words: &[&str]) {
    assert_refused_with(text, &ReadOptions::default(), words);
}

#[track_caller]
fn assert_refused_with(text: impl AsRef<[u8]>, options: &ReadOptions, words: &[&str]) {
    let message = parse(text.as_ref(), "file", options).expect_err(words[0]).to_string();
    assert!(words.iter().all(|word| message.contains(word)), "wanted {words:?} in: {message}");
}

/// Makes each replacement in a valid file, and expects a refusal with these words.
#[track_caller]
fn assert_edits_refused(valid: &str, edits: &[(&str, &str, &[&str])]) {
    for (old, new, words) in edits {
        assert_refused(edited(valid, old, new), words);
    }
}

#[track_caller]
fn edited(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "no {old} to replace");
    text.replacen(old, new, 1)
}

#[track_caller]
fn assert_warns(warnings: &[String], words: &[&str]) {
    let found = warnings.iter().any(|warning| words.iter().all(|word| warning.contains(word)));
    assert!(found, "wanted {words:?} in {warnings:?}");
}

/// Equal but for a few roundings.
#[track_caller]
fn assert_close(found: f64, wanted: f64) {
    assert!((found - wanted).abs() <= 1e-12 * wanted.abs(), "{found} is not {wanted}");
}

fn source(imported: &Imported, channel: usize, index: usize) -> &Source {
    &imported.experiment.channels()[channel].sources[index]
}

/// The events of a source that is known and has no factors.
#[track_caller]
fn fixed_events(source: &Source) -> f64 {
    assert!(source.parameters().next().is_none() && matches!(source.rate, Rate::Known(_)), "{source:?}");
    source.scale * source.rate.nominal()
}

/// Each channel's events for s = 1, with these parameters at these values in the file's units, and the others nominal.
fn events_at(imported: &Imported, values: &[(&str, f64)]) -> Vec<f64> {
    let experiment = &imported.experiment;
    let value = |name: &str| {
        let unit = experiment.originals().iter().find(|it| it.name == name).map_or(1.0, |it| it.unit);
        let nominal = experiment.parameters().iter().find(|it| it.name == name).unwrap().nominal();
        values.iter().find(|it| it.0 == name).map_or(nominal, |it| it.1 / unit)
    };
    rarestat_poisson_core::internal::events(experiment.channels(), 1.0, value)
        .iter()
        .map(|it| it.iter().sum())
        .collect()
}

/// Equal but for the roundings of single precision.
#[track_caller]
fn assert_events(found: Vec<f64>, wanted: &[f64]) {
    let is_close = found.len() == wanted.len()
        && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= 2e-6 * b.abs() + 1e-12);
    assert!(is_close, "{found:?} is not {wanted:?}");
}
