//! HS3 files, against yields worked out from ROOT's formulae. `cargo xtask compare-root` holds them against ROOT itself.

use rarestat_formats::{Format, write};
use rarestat_poisson_core::{Constraint, Role, Shape};

use crate::*;

const BINNED: &str = r#"{
"metadata": {"hs3_version": "0.2", "packages": [{"name": "ROOT"}]},
"analyses": [
  {"name": "asimov", "likelihood": "asimov", "parameters_of_interest": ["mu"]},
  {"name": "real", "likelihood": "real", "parameters_of_interest": ["mu"]}],
"likelihoods": [
  {"name": "asimov", "distributions": ["model_sr"], "data": ["asimovData"]},
  {"name": "real", "distributions": ["model_sr"], "data": ["counts"]}],
"data": [
  {"name": "asimovData", "type": "binned", "contents": [11.5, 22.5]},
  {"name": "counts", "type": "binned", "contents": [12, 25]}],
"functions": [{"name": "twice", "type": "generic_function", "expression": "2*k"}],
"distributions": [
  {"name": "lumiConstraint", "type": "gaussian_dist", "x": "Lumi", "mean": "nominalLumi", "sigma": 0.03},
  {"name": "model_sr", "type": "histfactory_dist", "axes": [{"name": "x", "min": 0, "max": 2, "nbins": 2}], "samples": [
    {"name": "signal", "data": {"contents": [1, 2]}, "modifiers": [{"type": "normfactor", "name": "mu"}]},
    {"name": "top", "data": {"contents": [10, 20], "errors": [2, 2]}, "modifiers": [
      {"type": "normfactor", "name": "Lumi", "constraint_name": "lumiConstraint"},
      {"type": "custom", "name": "twice"},
      {"type": "normsys", "name": "rate", "data": {"lo": 0.8, "hi": 1.1}},
      {"type": "histosys", "name": "jets", "data": {"lo": {"contents": [9, 20]}, "hi": {"contents": [13, 18]}}},
      {"type": "staterror", "name": "staterror", "constraint": "Gauss"}]}]}],
"parameter_points": [{"name": "default_values", "parameters": [
  {"name": "k", "value": 0.5, "const": true}, {"name": "nominalLumi", "value": 1, "const": true},
  {"name": "Lumi", "value": 1}]}]
}"#;

const UNBINNED: &str = r#"{
"metadata": {"hs3_version": "0.2", "packages": [{"name": "ROOT"}]},
"analyses": [{"name": "a", "likelihood": "l", "parameters_of_interest": ["mu"]}],
"likelihoods": [{"name": "l", "distributions": ["sum"], "data": ["events"]}],
"data": [{"name": "events", "type": "unbinned", "axes": [{"name": "m", "min": 0, "max": 10}], "entries": [[1], [5.5]]}],
"functions": [{"name": "yield", "type": "product", "factors": ["mu", 3]}],
"distributions": [
  {"name": "sum", "type": "mixture_dist", "summands": ["peak", "fall"], "coefficients": ["yield", 7], "extended": true},
  {"name": "peak", "type": "gaussian_dist", "x": "m", "mean": 5, "sigma": 0.5},
  {"name": "fall", "type": "exponential_dist", "x": "m", "c": 0.25}],
"parameter_points": [{"name": "default_values", "parameters": [{"name": "mu", "value": 1}]}]
}"#;

#[track_caller]
pub(crate) fn constraint(imported: &Imported, name: &str) -> Constraint {
    imported.experiment.parameters().iter().find(|it| it.name == name).expect(name).constraint
}

fn observed(imported: &Imported) -> Vec<f64> {
    imported.experiment.channels().iter().filter_map(|it| it.observed).collect()
}

/// The file with a further constraint in its likelihood of real data.
fn constrained(fields: &str) -> String {
    let text =
        edited(BINNED, r#""data": ["counts"]"#, r#""data": ["counts"], "aux_distributions": ["extra"]"#);
    edited(&text, "\"distributions\": [\n", &format!(r#""distributions": [{{"name": "extra", {fields}}},"#))
}

#[test]
fn modifiers_act_as_in_root() {
    let imported = open(BINNED);
    assert_eq!((imported.format, source(&imported, 0, 0).role), (Format::Hs3, Role::Signal));
    assert_events(events_at(&imported, &[]), &[11.0, 22.0]);
    assert_events(events_at(&imported, &[("alpha_rate", -2.0), ("Lumi", 0.5)]), &[4.2, 8.4]);
    assert_events(events_at(&imported, &[("alpha_jets", 2.0), ("gamma_stat_sr_bin_1", 1.5)]), &[17.0, 26.0]);
    assert_eq!(constraint(&imported, "Lumi"), Constraint::Gaussian { measured: 1.0, sigma: 0.03 });
    assert_eq!(
        constraint(&imported, "gamma_stat_sr_bin_0"),
        Constraint::Gaussian { measured: 1.0, sigma: 0.2 }
    );
    let counted = open(edited(BINNED, r#""Gauss""#, r#""Poisson""#));
    assert_eq!(source(&counted, 0, 1).rate, Rate::Measured(25.0));
}

#[test]
fn the_observed_analysis_is_the_default() {
    assert_eq!(observed(&open(BINNED)), [12.0, 25.0]);
    assert_eq!(
        observed(&open_with(BINNED, &options(|it| it.measurement = Some("asimov".into())))),
        [11.5, 22.5]
    );
}

#[test]
fn option_poi_stands_in_for_a_missing_parameter_of_interest() {
    let text = BINNED.replace(r#"["mu"]"#, "[]");
    assert_refused(&text, &["`poi`", "mu"]);
    assert_eq!(
        open_with(&text, &options(|it| it.poi = vec!["mu".into()])).experiment,
        open(BINNED).experiment
    );
}

#[test]
fn each_interpolation_is_honoured_or_refused() {
    // The factors at pulls of 0.5 and -2. The polynomial of codes 4 and 6 is 0.79296875 at 0.5.
    for (code, near, far) in [
        (0, 1.05, 0.6),
        (1, 1.1_f64.sqrt(), 0.64),
        (2, 1.0 + 0.15 * 0.5 - 0.05 * 0.25, 0.55),
        (6, 1.0 + 0.5 * (0.15 - 0.05 * 0.79296875), 0.6),
    ] {
        let imported = open(edited(BINNED, r#""rate","#, &format!(r#""rate", "interpolation": {code},"#)));
        for (pull, factor) in [(0.5, near), (-2.0, far)] {
            assert_events(
                events_at(&imported, &[("alpha_rate", pull)]),
                &[1.0 + 10.0 * factor, 2.0 + 20.0 * factor],
            );
        }
    }
    assert_edits_refused(
        BINNED,
        &[
            (r#""rate","#, r#""rate", "interpolation": 9,"#, &["normsys rate", "interpolation 9"]),
            (r#""jets","#, r#""jets", "interpolation": 0,"#, &["histosys jets", "symmetric"]),
        ],
    );
}

#[test]
fn a_template_stops_at_zero() {
    let imported = open(edited(BINNED, "[9, 20]", "[5, 20]"));
    assert_events(events_at(&imported, &[("alpha_jets", -3.0)]), &[1.0, 22.0]);
}

#[test]
fn correlated_parameters_have_their_covariance() {
    let text = constrained(
        r#""type": "multivariate_normal_dist", "x": ["k", "j"], "mean": [0.5, 1], "covariances": [[0.04, 0.01], [0.01, 0.01]]"#,
    );
    let text =
        edited(&text, r#""value": 0.5, "const": true}"#, r#""value": 0.5}, {"name": "j", "value": 1}"#);
    let imported = open(edited(&text, "2*k", "k+0.5*j"));
    let change = |pull| events_at(&imported, &[(pull, 1.0)])[0] - 11.0;
    // The variance of 10 k + 5 j is 100 × 0.04 + 2 × 50 × 0.01 + 25 × 0.01.
    assert_close(change("extra_1").powi(2) + change("extra_2").powi(2), 5.25);
    let of_interest = text.replace(r#"["k", "j"]"#, r#"["mu", "j"]"#);
    let message =
        rarestat_formats::parse(of_interest.as_bytes(), "file", &Default::default()).unwrap_err().to_string();
    assert!(message.contains("mu is correlated"), "{message}");
}

#[test]
fn a_loosely_measured_factor_without_a_range_may_be_negative() {
    let imported = open(edited(BINNED, r#""sigma": 0.03"#, r#""sigma": 0.5"#));
    let factor = imported.experiment.parameters().iter().find(|it| it.name == "Lumi").unwrap();
    assert!(factor.bounds.is_some_and(|it| it[0] < -1e3), "{factor:?}");
}

#[test]
fn a_mixture_is_a_spectrum_and_is_written_as_one() {
    let imported = open(UNBINNED);
    let again = open(write(&imported.experiment, Format::Hs3).unwrap().text);
    for imported in [&imported, &again] {
        assert_eq!(imported.experiment.channels()[0].spectrum.as_ref().unwrap().values, [1.0, 5.5]);
        for (index, shape, events) in [(0, "gaussian(5, 0.5)", 3.0), (1, "exponential(-0.25)", 7.0)] {
            let source = source(imported, 0, index);
            assert_eq!(source.shapes[0].to_string(), Shape::new(shape).unwrap().to_string());
            assert_close(source.scale * source.rate.nominal(), events);
        }
    }
}

#[test]
fn where_root_differs_is_warned_of() {
    assert_eq!(
        open(BINNED).warnings.iter().filter(|it| it.contains("ROOT") || it.contains("RooFit")).count(),
        0
    );
    assert_warns(&open(edited(BINNED, "[2, 2]", "[5, 2]")).warnings, &["normalises", "gamma_stat_sr_bin_0"]);
    let lost = r#""domains": [{"name": "a_global_observables", "type": "product_domain", "axes": [{"name": "nom_k"}]}]"#;
    let lost = edited(BINNED, r#""likelihoods""#, &format!(r#"{lost}, "likelihoods""#));
    let lost = edited(
        &lost,
        r#""likelihood": "real""#,
        r#""likelihood": "real", "domains": ["a_global_observables"]"#,
    );
    assert_warns(
        &open(edited(&lost, r#"0.5, "const": true"#, "0.5")).warnings,
        &["lose a constraint", "nom_k"],
    );
    let narrow =
        edited(BINNED, r#""nominalLumi", "value""#, r#""nominalLumi", "min": 0, "max": 1.05, "value""#);
    assert_warns(&open(narrow).warnings, &["normalises", "Lumi"]);
    assert_warns(
        &open(edited(BINNED, "2*k", "1+k").replace("twice", "f_part0")).warnings,
        &["cuts", "f_part0"],
    );
}

#[test]
fn a_parameter_that_is_only_in_a_function_is_written_with_its_constraint() {
    let text = constrained(r#""type": "gaussian_dist", "x": "k", "mean": 0.5, "sigma": 0.1"#);
    let imported = open(edited(&edited(&text, r#"0.5, "const": true"#, "0.5"), "2*k", "exp(k)"));
    let written = write(&imported.experiment, Format::Hs3).unwrap().text;
    assert!(!written.contains("product_dist"), "ROOT misreads a histogram inside a product");
    assert!(written.contains("exp(k_value)"), "ROOT misses short names in formulas");
    let again = open(written);
    assert_eq!(constraint(&again, "k"), Constraint::Gaussian { measured: 0.5, sigma: 0.1 });
    assert_events(events_at(&again, &[("k", 4_f64.ln())]), &[41.0, 82.0]);
}

#[test]
fn a_range_without_ends_is_written_without_them() {
    let card = "bin a\nobservation 5\nbin a a\nprocess s b\nprocess 0 1\nrate 1 1\nk rateParam a b 50";
    let experiment = open_with(card, &options(|it| it.apply_bounds = true)).experiment;
    let written: serde_json::Value =
        serde_json::from_str(&write(&experiment, Format::Hs3).unwrap().text).unwrap();
    assert_eq!(written["domains"][1]["axes"], serde_json::json!([{"name": "k"}]));
}

#[test]
fn what_is_not_supported_is_refused_by_type_and_name() {
    assert_edits_refused(
        BINNED,
        &[
            (r#""0.2""#, r#""0.3""#, &["version 0.3"]),
            ("generic_function", "spline", &["spline twice", "not supported"]),
            (r#""type": "generic_function", "#, "", &["twice has no `type`"]),
            (r#""custom""#, r#""morph""#, &["morph twice", "not supported"]),
            ("2*k", "2*twice", &["twice", "depends on itself"]),
            (r#""sigma": 0.03"#, r#""sigma": 0.03, "skew": 1"#, &["lumiConstraint", "`skew`"]),
            ("[12, 25]", "[12]", &["counts", "1 bins"]),
            (r#""nbins": 2"#, r#""nbins": 1e18"#, &["axis x", "bins"]),
        ],
    );
    assert_edits_refused(
        UNBINNED,
        &[
            ("gaussian_dist", "landau_dist", &["landau_dist peak"]),
            ("[5.5]]", r#"[15]], "weights": [1, 2]"#, &["15", "outside"]),
            (r#"["yield", 7]"#, "[0.3]", &["not extended"]),
        ],
    );
    assert_refused(constrained(r#""type": "lognormal_dist", "x": "k""#), &["lognormal_dist extra"]);
}

#[test]
fn nesting_and_growth_are_limited() {
    let deep = format!(r#""misc": {}{}, "data""#, "[".repeat(40), "]".repeat(40));
    assert_refused(edited(BINNED, "\n\"data\"", &deep), &["limit is 32"]);
    // Each product holds the next twice.
    let doubling = String::from_iter((0..40).map(|it| {
        format!(r#"{{"name": "f{it}", "type": "product", "factors": ["f{0}", "f{0}"]}},"#, it + 1)
    }));
    let last = r#"{"name": "f40", "type": "sum", "summands": ["k", 1]},"#;
    let text = edited(BINNED, r#""functions": ["#, &format!(r#""functions": [{doubling}{last}"#));
    assert_refused(edited(&text, "2*k", "f0"), &["limit"]);
}
