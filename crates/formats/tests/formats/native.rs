//! rarestat's own file.

use rarestat_formats::{Columns, Format};
use rarestat_poisson_core::{Channel, Constraint, Experiment, Interpolation, Parameter, Response};

use crate::*;

/// Files of format 1 must open in every later release, so this text may gain lines but never change.
const FULL: &str = r#"// A comment with a ( bracket.
(
  format: 1,
  parameters: [
    (name: "lumi", kind: log_normal),
    (name: "trigger", kind: gaussian, measured: 0.9, sigma: 0.04),
    (name: "sideband", kind: count, count: 4),
    (name: "norm", kind: free),
  ],
  channels: [
    (observed: 37, background_counts: 0, background_scale: 10),
    (name: "b, )", observed: 7, sources: [
      (background: 0.3, factors: [(parameter: "sideband"), (parameter: "norm")]),
      (name: "H", signal_counts: 2.5, scale: 2, factors: [(parameter: "lumi", kappa: 1.25), (parameter: "trigger")]),
      (background: 1, factors: [(parameter: "lumi", down: 0.9, up: 1.2, interpolation: histfactory)]),
    ]),
  ],
)"#;
const JSON: &str = "{\"format\": 1, \"channels\": [\n {\"observed\": 3, \"signal\": 2, \"background\": 1}]}";

#[test]
fn every_field_means_what_it_says() {
    let asymmetric = Response::LogNormal { down: 0.9, up: 1.2, interpolation: Interpolation::HistFactory };
    let short = [Source::signal(Rate::Known(1.0)), Source::background(Rate::Measured(0.0)).scaled(10.0)];
    let long = [
        Source::background(Rate::Known(0.3))
            .affected_by("sideband", Response::Proportional)
            .affected_by("norm", Response::Proportional),
        (Source::signal(Rate::Measured(2.5)).named("H").scaled(2.0))
            .affected_by("lumi", Response::log_normal(1.25))
            .affected_by("trigger", Response::Proportional),
        Source::background(Rate::Known(1.0)).affected_by("lumi", asymmetric),
    ];
    let parameters = [
        Parameter::new("lumi", Constraint::Normal { measured: 0.0 }),
        Parameter::new("trigger", Constraint::Gaussian { measured: 0.9, sigma: 0.04 }),
        Parameter::new("sideband", Constraint::Count { count: 4.0 }),
        Parameter::new("norm", Constraint::Free),
    ];
    let channels = [Channel::new(37.0, short), Channel::new(7.0, long).named("b, )")];
    let imported = open(FULL);
    assert_eq!(imported.experiment, Experiment::with_parameters(channels, parameters).unwrap());
    assert_eq!((imported.format, imported.warnings.len()), (Format::Ron, 0));
}

#[test]
fn faults_are_located_and_explained() {
    assert_edits_refused(
        FULL,
        &[
            ("observed: 37", "obsreved: 37", &["line 11, column 6", "did you mean `observed`"]),
            ("kind: free", "kind: fre", &["line 8", "did you mean `free`"]),
            ("format: 1,", "novelty: 3, format: 4,", &["line 3", "format 4", "update"]),
            ("format: 1,", "", &["`format`"]),
            ("observed: 7", "observed: -7", &["line 12, column 5", "-7"]),
            ("sigma: 0.04", "sigma: 0", &["line 6, column 5", "trigger"]),
            (", count: 4", "", &["line 7", "needs `count`"]),
            ("down: 0.9, ", "", &["line 15, column 33", "`down` and `up`"]),
            ("background: 0.3", "background: 0.3, signal: 1", &["line 13, column 7", "exactly one"]),
            ("observed: 7,", "observed: 7, signal: 1,", &["line 12", "`sources`"]),
            ("background_counts: 0, ", "", &["line 11", "background_counts"]),
            ("observed: 37, ", "", &["line 12", "blinded"]),
            ("(parameter: \"norm\")", "(parameter: \"nrom\")", &["line 12", "nrom is not declared"]),
        ],
    );
    assert_edits_refused(
        JSON,
        &[
            ("\"signal\"", "\"signl\"", &["line 2", "did you mean `signal`"]),
            ("2,", "null,", &["line 2", "null", "a number"]),
            ("2,", "NaN,", &["line 2, column 28", "`NaN`"]),
            ("2,", "2, \"signal\": 3,", &["line 2", "duplicate"]),
            ("]}", "]", &["not valid JSON"]),
        ],
    );
    assert_eq!(open(edited(JSON, "1,", "1.0,")).experiment, open(JSON).experiment);
}

#[test]
fn stat_only_keeps_the_nominal_events() {
    let imported = open_with(FULL, &stat_only());
    assert!(imported.experiment.parameters().is_empty());
    assert_eq!(fixed_events(source(&imported, 0, 1)), 0.0);
    assert_close(fixed_events(source(&imported, 1, 0)), 0.3 * 4.0);
    assert_close(fixed_events(source(&imported, 1, 1)), 2.5 * 2.0 * 0.9);
    assert_warns(&imported.warnings, &["fixed 6", "sideband", "background of channel 1"]);
}

#[test]
fn a_fixed_pull_joins_the_two_sides_smoothly() {
    let events = |interpolation: &str, pull: f64| {
        let text = edited(FULL, "kind: log_normal", &format!("kind: log_normal, measured: {pull}"));
        fixed_events(source(&open_with(edited(&text, "histfactory", interpolation), &stat_only()), 1, 2))
    };
    for (interpolation, join) in [("combine", 0.5), ("histfactory", 1.0)] {
        assert_close(events(interpolation, 0.0), 1.0);
        assert_close(events(interpolation, 2.0), 1.2 * 1.2);
        // With two derivatives matched, the gap closes as the cube of the step.
        let pull: f64 = join - 1e-3;
        assert!((events(interpolation, pull) - 1.2_f64.powf(pull)).abs() < 1e-8);
        assert!((events(interpolation, -pull) - 0.9_f64.powf(pull)).abs() < 1e-8);
    }
}

#[test]
fn lists_spread_single_values_and_refuse_mismatches() {
    let mut columns = Columns::default();
    let refusal = |columns: &Columns| columns.experiment().unwrap_err().to_string();
    assert!(refusal(&columns).contains("either background"));
    columns.background_counts = Some(vec![3.0, 0.0]);
    columns.background_scale = Some(vec![10.0]);
    assert!(columns.experiment().unwrap().is_blinded());
    columns.observed = Some(vec![37.0, 51.0]);
    assert_eq!(columns.experiment().unwrap(), open("n,n_b,t_b\n37,3,10\n51,0,10").experiment);
    columns.background = Some(vec![1.0]);
    assert!(refusal(&columns).contains("not both"));
    columns.background = Some(vec![1.0; 3]);
    assert!(refusal(&columns).contains("observed has 2 values but background has 3"));
    columns.background = Some(Vec::new());
    assert!(refusal(&columns).contains("background is empty"));
}
