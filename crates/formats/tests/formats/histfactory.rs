//! HistFactory workspaces.

use rarestat_formats::{Format, write};
use rarestat_poisson_core::internal::{ExperimentExt, SourceEvents};
use rarestat_poisson_core::{Constraint, Interpolation, Response, Role, Shift};

use crate::*;

/// Two bins. `modifiers` go on the sample `top`, on line 4, and `settings` stand on line 8.
fn workspace(modifiers: &str, settings: &str) -> String {
    format!(
        r#"{{"channels": [{{"name": "sr", "samples": [
  {{"name": "H", "data": [5, 10], "modifiers": [{{"name": "mu", "type": "normfactor", "data": null}}]}},
  {{"name": "top", "data": [8, 4.5], "modifiers": [
{modifiers}]}},
  {{"name": "Z", "data": [2, 0], "modifiers": []}}]}}],
"observations": [{{"name": "sr", "data": [12, 3]}}],
"measurements": [{{"name": "first", "config": {{"poi": "mu", "parameters": [
{settings}]}}}}], "version": "1.0.0"}}"#
    )
}

const SHAPESYS: &str = r#"{"name": "x", "type": "shapesys", "data": [2, 1.5]}"#;
const STATERROR: &str = r#"{"name": "x", "type": "staterror", "data": [3, 0.9]}"#;
const NORMSYS: &str = r#"{"name": "x", "type": "normsys", "data": {"hi": 1.2, "lo": 0.9}}"#;
const HISTOSYS: &str = r#"{"name": "x", "type": "histosys", "data": {"hi_data": [9, 5], "lo_data": [7, 4]}}"#;
const LUMI: &str = r#"{"name": "lumi", "type": "lumi", "data": null}"#;
const NORMFACTOR: &str = r#"{"name": "x", "type": "normfactor", "data": null}"#;

fn constraints(imported: &Imported) -> Vec<Constraint> {
    imported.experiment.parameters().iter().map(|parameter| parameter.constraint).collect()
}

#[test]
fn shapesys_bins_are_measured_sources() {
    let imported = open(workspace(SHAPESYS, ""));
    assert_eq!((imported.format, imported.warnings.len()), (Format::HistFactory, 0));
    let channel = &imported.experiment.channels()[1];
    assert_eq!((channel.name.as_deref(), channel.observed), (Some("sr[1]"), Some(3.0)));
    assert_eq!(channel.sources[0].role, Role::Signal);
    assert_eq!(source(&imported, 0, 1), &Source::background(Rate::Measured(16.0)).scaled(0.5).named("top"));

    let overridden = open(workspace(SHAPESYS, r#"{"name": "x", "auxdata": [0, 7], "factors": [4, 9]}"#));
    assert_eq!(source(&overridden, 0, 1), &Source::background(Rate::Measured(0.0)).scaled(2.0).named("top"));
    let fixed = open(workspace(SHAPESYS, r#"{"name": "x", "fixed": true, "inits": [1.5, 1]}"#));
    assert_close(fixed_events(source(&fixed, 0, 1)), 12.0);
    let exact = open(workspace(&edited(SHAPESYS, "2,", "0,"), ""));
    assert_eq!(fixed_events(source(&exact, 0, 1)), 8.0);
}

#[test]
fn an_empty_shapesys_bin_is_named_and_can_be_given_its_scale() {
    let text = edited(&workspace(SHAPESYS, ""), "4.5", "0");
    let imported = open(&text);
    assert_eq!(fixed_events(source(&imported, 1, 1)), 0.0);
    assert_warns(&imported.warnings, &["bin 1 of sample top in channel sr", "--empty-bin-scale"]);
    let mut options = ReadOptions::default();
    options.empty_bin_scale = Some(0.5);
    let wanted = Source::background(Rate::Measured(0.0)).scaled(0.5).named("top");
    assert_eq!(source(&open_with(&text, &options), 1, 1), &wanted);
    options.empty_bin_scale = Some(-1.0);
    assert!(parse(text.as_bytes(), "file", &options).unwrap_err().to_string().contains("positive"));
}

#[test]
fn staterror_is_one_gaussian_for_the_samples_of_a_bin() {
    let other = r#""modifiers": [{"name": "x", "type": "staterror", "data": [4, 0]}]"#;
    let imported = open(edited(&workspace(STATERROR, ""), r#""modifiers": []"#, other));
    assert_eq!(constraints(&imported), [0.5, 0.2].map(|sigma| Constraint::Gaussian { measured: 1.0, sigma }));
    assert_eq!(source(&imported, 0, 2).effects[0].parameter, "x[0]");
}

#[test]
fn factors_take_the_measurements_overrides() {
    let normsys = open(workspace(NORMSYS, r#"{"name": "x", "auxdata": [0.5]}"#));
    assert_eq!(constraints(&normsys), [Constraint::Normal { measured: 0.5 }]);
    let wanted = Response::LogNormal { down: 0.9, up: 1.2, interpolation: Interpolation::HistFactory };
    assert_eq!(source(&normsys, 1, 1).effects[0].response, wanted);
    let pulled = open(workspace(NORMSYS, r#"{"name": "x", "fixed": true, "inits": [-1]}"#));
    assert_close(fixed_events(source(&pulled, 0, 1)), 7.2);

    let lumi = open(workspace(LUMI, r#"{"name": "lumi", "auxdata": [2], "sigmas": [0.1], "inits": [2]}"#));
    assert_eq!(constraints(&lumi), [Constraint::Gaussian { measured: 2.0, sigma: 0.1 }]);
    let free =
        open(workspace(NORMFACTOR, r#"{"name": "x", "inits": [3]}, {"name": "mu", "bounds": [[0, 1]]}"#));
    assert_eq!((constraints(&free), source(&free, 0, 1).scale), (vec![Constraint::Free], 3.0));
    assert_eq!(free.warnings, [""; 0]);
    assert_eq!(
        constraints(&open(workspace(&edited(NORMFACTOR, "norm", "shape"), ""))),
        [Constraint::Free; 2]
    );
    assert_eq!(fixed_events(source(&open_with(workspace(HISTOSYS, ""), &stat_only()), 0, 1)), 8.0);
    assert_warns(&open(workspace("", r#"{"name": "typo", "fixed": true}"#)).warnings, &["skipped: typo"]);
}

#[test]
fn a_histosys_shifts_each_bin_and_shares_its_pull_with_a_normsys() {
    let imported = open(workspace(&format!("{HISTOSYS}, {NORMSYS}"), ""));
    assert_eq!(constraints(&imported), [Constraint::Normal { measured: 0.0 }]);
    assert_eq!(source(&imported, 1, 1).shifts, [Shift::new("x", -0.5, 0.5)]);
    assert_eq!(source(&imported, 1, 1).effects.len(), 1);
    assert_eq!(imported.experiment.channels()[1].bin.as_ref().unwrap().histogram, "sr");
    let held =
        open(workspace(&format!("{HISTOSYS}, {NORMSYS}"), r#"{"name": "x", "fixed": true, "inits": [2]}"#));
    assert_close(fixed_events(source(&held, 0, 1)), (8.0 + 2.0) * 1.2 * 1.2);
    // On a measured source the shift is a fraction.
    let measured = open(workspace(&format!("{HISTOSYS}, {}", edited(SHAPESYS, "\"x", "\"y")), ""));
    assert_eq!(source(&measured, 0, 1).shifts, [Shift::new("x", -0.125, 0.125)]);
}

#[test]
fn a_histosys_may_fill_an_empty_shapesys_bin() {
    let text = edited(&workspace(&format!("{HISTOSYS}, {}", edited(SHAPESYS, "\"x", "\"y")), ""), "4.5", "0");
    let filling = Source::background(Rate::Known(0.0)).named("top").shifted_by(Shift::new("x", 4.0, 5.0));
    assert_eq!(source(&open(&text), 1, 1), &filling);
    let rescued = open_with(&text, &options(|it| it.empty_bin_scale = Some(0.5)));
    assert_eq!(source(&rescued, 1, 1), &Source::background(Rate::Measured(0.0)).scaled(0.5).named("top"));
    assert_eq!(source(&rescued, 1, 3), &filling);
}

#[test]
fn what_pyhf_accepts_is_accepted() {
    let negative = open(edited(&workspace(SHAPESYS, ""), "[8,", "[-1.5,"));
    assert_eq!(fixed_events(source(&negative, 0, 1)), -1.5);
    assert_warns(&negative.warnings, &["negative yield", "x[0]"]);
    let unbounded = workspace(NORMFACTOR, r#"{"name": "x", "bounds": [[-Infinity, Infinity]]}"#);
    let bounds =
        open_with(unbounded, &options(|it| it.apply_bounds = true)).experiment.parameters()[0].bounds;
    assert_eq!(bounds, Some([-1e30, 1e30]));
    let lumi = open(workspace(LUMI, r#"{"name": "lumi", "fixed": true, "inits": [1.5]}"#));
    assert_eq!((fixed_events(source(&lumi, 0, 1)), lumi.warnings.len()), (12.0, 0));
    let vague = open(workspace(LUMI, r#"{"name": "lumi", "auxdata": [1]}"#));
    assert_eq!(constraints(&vague), [Constraint::Gaussian { measured: 1.0, sigma: 1.0 }]);
    assert_warns(&vague.warnings, &["100%", "lumi"]);
    let repeated = open(workspace(&format!("{}, {NORMSYS}", edited(NORMSYS, "1.2", "3")), ""));
    assert_eq!(repeated.experiment, open(workspace(NORMSYS, "")).experiment);
    assert_warns(&repeated.warnings, &["only the last counts", "x on top"]);
}

#[test]
fn bounds_apply_only_when_asked_and_in_the_files_units() {
    let text = workspace(
        &format!("{NORMFACTOR}, {}", edited(SHAPESYS, "\"x", "\"y")),
        r#"{"name": "x", "inits": [2]}"#,
    );
    let bounds =
        |imported: Imported| Vec::from_iter(imported.experiment.parameters().iter().map(|it| it.bounds));
    assert_eq!(bounds(open(&text)), [None]);
    let applied = bounds(open_with(&text, &options(|it| it.apply_bounds = true)));
    assert_eq!(applied[..2], [Some([0.0, 5.0]), Some([16.0 * 1e-10, 160.0])]);
    let frozen = open_with(&text, &options(|it| it.freeze = vec!["x=3".into(), "y=0.5".into()]));
    assert_close(fixed_events(source(&frozen, 0, 1)), 12.0);
}

#[test]
fn odd_bounds_are_read_as_pyhf_reads_them_or_are_warned_of() {
    let applied = options(|it| it.apply_bounds = true);
    let pinched = open_with(workspace(NORMFACTOR, r#"{"name": "x", "bounds": [[2, 2]]}"#), &applied);
    assert_close(fixed_events(source(&pinched, 0, 1)), 16.0);
    let below = open_with(workspace(SHAPESYS, r#"{"name": "x", "bounds": [[-1, 2], [0, 2]]}"#), &applied);
    assert_eq!(below.experiment.parameters()[0].bounds, Some([0.0, 32.0]));
    assert_warns(
        &open(workspace("", r#"{"name": "mu", "bounds": [[-5, 5]]}"#)).warnings,
        &["mu go below zero"],
    );

    let written =
        |settings| write(&open(workspace(NORMFACTOR, settings)).experiment, Format::Ron).unwrap().warnings;
    assert_warns(&written(r#"{"name": "x", "bounds": [[0.5, 2]]}"#), &["left out", "--apply-bounds: x"]);
    assert_eq!(written(""), [""; 0]);
}

#[test]
fn asimov_counts_follow_the_values_that_stat_only_fixes() {
    let text = workspace(NORMSYS, r#"{"name": "x", "inits": [1]}"#);
    let imported = open_with(text, &options(|it| (it.asimov, it.stat_only) = (Some(0.0), true)));
    assert_close(imported.experiment.channels()[0].observed.unwrap(), 8.0 * 1.2 + 2.0);
}

#[test]
fn a_negative_sample_may_have_a_factor_that_starts_at_zero() {
    let text = edited(&workspace(NORMFACTOR, r#"{"name": "x", "inits": [0]}"#), "[8, 4.5]", "[-7, 4.5]");
    let imported = open(text);
    let unit = imported.experiment.originals()[0].unit;
    assert_eq!((unit, source(&imported, 0, 1).events(|_| 1.0)), (0.25, -7.0 * unit));
}

#[test]
fn a_measurement_can_be_chosen() {
    let second = r#"}}, {"name": "second", "config": {"poi": "x", "parameters": []}}], "version""#;
    let text = edited(&workspace(NORMFACTOR, ""), r#"}}], "version""#, second);
    assert_warns(&open(&text).warnings, &["first, second", "--measurement"]);
    let mut options = ReadOptions::default();
    options.measurement = Some("second".into());
    assert_eq!(source(&open_with(&text, &options), 0, 1).role, Role::Signal);
    options.measurement = Some("third".into());
    assert!(parse(text.as_bytes(), "file", &options).unwrap_err().to_string().contains("first, second"));
}

#[test]
fn faults_are_located_and_explained() {
    assert_refused(
        workspace(&edited(HISTOSYS, "9, ", ""), ""),
        &["line 4, column 1", "histosys x", "sample top"],
    );
    assert_refused(workspace(LUMI, ""), &["line 4", "sigmas"]);
    assert_refused(workspace(&format!("{SHAPESYS},\n{SHAPESYS}"), ""), &["line 5", "cannot be shared"]);
    assert_refused(workspace(&format!("{NORMSYS},\n{SHAPESYS}"), ""), &["line 5", "name of a normsys"]);
    assert_refused(workspace(SHAPESYS, r#"{"name": "x", "auxdata": [1]}"#), &["line 8", "needs 2"]);
    assert_refused(workspace(NORMFACTOR, r#"{"name": "x", "sigmas": [1]}"#), &["line 8", "does not apply"]);
    assert_refused(r#"{"metadata": {}, "patches": []}"#, &["patchset"]);
    assert_edits_refused(
        &workspace(SHAPESYS, ""),
        &[
            ("shapesys", "shapesis", &["line 4", "did you mean `shapesys`"]),
            ("[2, 1.5]", "[2]", &["line 4", "each bin"]),
            ("4.5", "-4.5", &["line 1", "channel 2 (sr[1]), top", "-4.5"]),
            ("[2, 0]", "[2]", &["line 5", "sample Z"]),
            ("[12, 3]", "[12]", &["line 6", "2 bins"]),
            (r#""poi": "mu""#, r#""poi": "x""#, &["line 7", "not a normfactor"]),
            ("1.0.0", "2.0.0", &["line 8", "2.0.0"]),
        ],
    );
}

#[test]
fn a_zero_count_is_written_as_a_control_channel() {
    let text = write(&open("n,n_b,t_b\n37,4,10\n51,0,10").experiment, Format::HistFactory).unwrap().text;
    let written: serde_json::Value = serde_json::from_str(&text).unwrap();
    let background = |channel: usize, sample: usize| &written["channels"][channel]["samples"][sample];
    assert_eq!(
        (&background(0, 1)["data"][0], &background(0, 1)["modifiers"][0]["data"][0]),
        (&40.0.into(), &20.0.into())
    );
    assert_eq!(background(1, 1)["modifiers"][0]["type"], "normfactor");
    assert_eq!(background(1, 1)["modifiers"], background(2, 0)["modifiers"]);
    assert_eq!(written["observations"][2]["data"][0], 0.0);
    assert_eq!(
        source(&open(text), 1, 1),
        &Source::background(Rate::Measured(0.0)).scaled(10.0).named("background")
    );
    let refusal = write(&open("b\n1").experiment, Format::HistFactory).unwrap_err();
    assert!(refusal.to_string().contains("blinded"));
}
