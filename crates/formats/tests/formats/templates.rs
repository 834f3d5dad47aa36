//! Version 2 of the experiment file, and writing its shifts, bounds, histograms and negative rates.

use rarestat_formats::{Format, write};
use rarestat_poisson_core::internal::SourceEvents;
use rarestat_poisson_core::{Bin, Experiment, Shift};

use crate::*;

/// Files of format 2 must open in every later release, so this text may gain lines but never change.
const FULL: &str = r#"(
  format: 2,
  parameters: [
    (name: "jets", kind: log_normal, bounds: [-3, 4]),
    (name: "low", kind: gaussian, sigma: 0.2),
    (name: "high", kind: gaussian, measured: 1.1, sigma: 0.3),
  ],
  channels: [
    (name: "mass[0]", histogram: "mass", edges: [100, 150], observed: 9, sources: [
      (name: "H", signal: 2, factors: [(parameter: "jets", down: 0.9, up: 1.2, interpolation: histfactory)]),
      (name: "top", background: 3, scale: 2, factors: [(parameter: "low")],
        shifts: [(parameter: "jets", down: -0.25, up: 0.5)]),
      (name: "fakes", background_counts: 4, scale: 0.5,
        shifts: [(parameter: "jets", down_fraction: 0.125, up_fraction: 0.25)]),
    ]),
    (name: "mass[1]", histogram: "mass", edges: [150, 300], observed: 2, sources: [
      (name: "H", signal: 1, factors: [(parameter: "jets", down: 0.9, up: 1.2, interpolation: histfactory)]),
      (name: "top", background: 2, factors: [(parameter: "high")]),
      (name: "fakes", background: -0.5, shifts: [(parameter: "jets", down: 0, up: 1, smooth_within: 1)]),
    ]),
  ],
)"#;

#[test]
fn every_field_is_read_and_written_again() {
    let imported = open(FULL);
    assert_eq!(imported.experiment.parameters()[0].bounds, Some([-3.0, 4.0]));
    assert_eq!(imported.experiment.channels()[1].bin, Some(Bin::of("mass").between(150.0, 300.0)));
    assert_eq!(source(&imported, 0, 1).shifts, [Shift::new("jets", -0.25, 0.5)]);
    assert_eq!(source(&imported, 0, 2).shifts, [Shift::new("jets", 0.125, 0.25)]);
    for text in [FULL, &edited(FULL, "within: 1", "within: 0.5")] {
        for format in [Format::Ron, Format::Json] {
            assert_eq!(
                open(write(&open(text).experiment, format).unwrap().text).experiment,
                open(text).experiment
            );
        }
    }
}

#[test]
fn the_first_version_is_written_whenever_it_serves_and_takes_nothing_new() {
    let version = |text: &str| {
        write(&open(text).experiment, Format::Ron).unwrap().text.lines().nth(1).unwrap().to_owned()
    };
    assert_eq!(version("(format: 2, channels: [(observed: 1, background: 1)])").trim(), "format: 1,");
    assert_eq!(version(FULL).trim(), "format: 2,");
    assert_edits_refused(
        FULL,
        &[
            ("format: 2", "format: 1", &["line 2", "shifts needs `format: 2`"]),
            ("down_fraction: 0.125, up_fraction", "down: 0.125, up", &["line 14", "`down_fraction`"]),
            ("down: -0.25, ", "", &["line 12", "both `down` and `up`"]),
            ("[-3, 4]", "[4]", &["line 4", "two numbers"]),
            ("histogram: \"mass\", ", "", &["line 9", "needs a `histogram`"]),
            ("background: -0.5", "background: -2.5", &["line 16", "their sum may not"]),
        ],
    );
}

/// Each channel's sources, with the pull and the Gaussian factors off their nominal values.
fn events(experiment: &Experiment, pull: f64) -> Vec<f64> {
    let value =
        |name: &str| match experiment.parameters().iter().find(|it| it.name == name).unwrap().constraint {
            rarestat_poisson_core::Constraint::Gaussian { measured, sigma } => measured + sigma,
            _ => pull,
        };
    experiment.channels().iter().flat_map(|it| &it.sources).map(|it| it.events(value)).collect()
}

#[test]
fn a_workspace_keeps_the_likelihood_and_where_it_can_the_histogram() {
    for (text, is_joined) in [(FULL.to_owned(), true), (edited(FULL, "up: 1.2", "up: 1.3"), false)] {
        let experiment = open(text).experiment;
        let exported = write(&experiment, Format::HistFactory).unwrap();
        let again = open(&exported.text).experiment;
        assert_eq!(again.channels()[1].bin.is_some(), is_joined);
        assert_eq!(
            exported.warnings.iter().any(|it| it.contains("a channel of its own in mass")),
            !is_joined
        );
        assert_warns(&exported.warnings, &["--apply-bounds", "jets"]);
        assert_eq!((again.parameters().len(), again.channels()[0].sources[2].rate), (3, Rate::Measured(4.0)));
        for pull in [-1.5, 0.4] {
            let pairs = events(&again, pull).into_iter().zip(events(&experiment, pull));
            assert_eq!(pairs.inspect(|&(found, wanted)| assert_close(found, wanted)).count(), 6);
        }
        let bounded = open_with(&exported.text, &options(|it| it.apply_bounds = true)).experiment;
        assert_eq!(bounded.parameters()[0].bounds, Some([-3.0, 4.0]));
    }
}

#[test]
fn what_a_format_cannot_hold_is_refused_by_name() {
    let refusal = |imported: Imported, format| write(&imported.experiment, format).unwrap_err().to_string();
    let wider = open(edited(FULL, "within: 1", "within: 2")).experiment;
    assert_warns(&write(&wider, Format::HistFactory).unwrap().warnings, &["another width", "jets"]);
    assert!(
        refusal(open_with(FULL, &stat_only()), Format::Csv).contains("negative rate of fakes in channel 2")
    );
    for format in [Format::Datacard, Format::Csv] {
        let positive = open_with(edited(FULL, "-0.5", "0.5"), &stat_only()).experiment;
        assert_warns(&write(&positive, format).unwrap().warnings, &["no histograms", "mass"]);
    }
}
