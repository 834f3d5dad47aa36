//! The conventions of other fields, against closed forms and Feldman and Cousins' tables.

use serde_json::Value;

use crate::Folder;

pub(crate) fn report(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_str(&folder.run(&format!("analyze {arguments} --json"))).unwrap()
}

pub(crate) fn result(folder: &Folder, arguments: &str) -> Value {
    report(folder, arguments)["results"][0].take()
}

#[track_caller]
pub(crate) fn assert_near(found: &Value, wanted: f64, share: f64) {
    assert!((found.as_f64().unwrap() / wanted - 1.0).abs() < share, "{found} is not {wanted}");
}

/// The probabilities of 0, 1, 2 and more events.
pub(crate) fn poisson(mean: f64) -> impl Iterator<Item = f64> {
    (1..).scan((-mean).exp(), move |term, count| {
        Some(std::mem::replace(term, *term * mean / f64::from(count)))
    })
}

/// The 90% CLs limit over a known background.
pub(crate) fn cls_limit(count: usize, background: f64) -> f64 {
    let up_to = |mean: f64| poisson(mean).take(count + 1).sum::<f64>();
    (0..40).map(|it| 200.0 * 0.5_f64.powi(it)).fold(0.0, |limit, step| {
        if up_to(limit + step + background) > 0.1 * up_to(background) { limit + step } else { limit }
    })
}

#[test]
fn the_mean_limit_is_the_sum_over_all_counts() {
    let folder = Folder::new();
    for background in [0.001, 2.5, 64.0] {
        let terms = poisson(background).take(140).enumerate().filter(|it| it.1 > 1e-12);
        let wanted = terms.map(|(count, weight)| weight * cls_limit(count, background)).sum();
        let found = result(&folder, &format!("--background {background} -m cls --expected"));
        assert_near(&found["expected"]["mean"], wanted, 1e-3);
    }
    // Feldman and Cousins' table of sensitivities has 2.86.
    assert_near(
        &result(&folder, "--background 0.5 -m fc --two-sided --expected")["expected"]["mean"],
        2.86,
        2e-3,
    );
    // With a large count the limit is z + Φ⁻¹(1 − 0.05 Φ(z)) standard deviations, whose mean is 2.0627.
    let found = result(&folder, "--background 1e10 -m asymptotic-cls --cl 0.95 --expected");
    assert_near(&found["expected"]["mean"], 2.0627e5, 1e-3);
}

#[test]
fn the_power_constraint_acts_only_below_the_band() {
    let folder = Folder::new();
    let run = |count: u32, options: &str| {
        result(&folder, &format!("--observed {count} --background 10 -m cls --power-constraint {options}"))
    };
    // Up to 6 events have a probability of 13%, and up to 7 of 22%.
    for options in ["", "--expected"] {
        let raised = run(3, options);
        assert_near(&raised["interval"]["upper"], cls_limit(7, 10.0), 1e-5);
        assert_near(&raised["interval"]["unconstrained_upper"], cls_limit(3, 10.0), 1e-5);
        assert!(raised["notes"].to_string().contains("power constraint"));
    }
    for count in [7, 12] {
        let kept = run(count, "");
        assert_near(&kept["interval"]["upper"], cls_limit(count as usize, 10.0), 1e-5);
        assert!(!kept["notes"].to_string().contains("power constraint"));
    }
    folder.refuses("analyze examples/datacard.txt --power-constraint --at 1", "acts on an upper limit");
}

#[test]
fn the_band_of_toys_is_right_after_a_deep_deficit() {
    let folder = Folder::new();
    for seed in [1, 4, 8] {
        let found = result(
            &folder,
            &format!("examples/workspace.json -m cls --only interval --expected --seed {seed}"),
        );
        // With 50,000 toys in each run it is 0.48, and by the asymptotic formulae 0.465.
        assert_near(&found["expected"]["upper"][0], 0.475, 0.12);
        // Thirty seeds average 1.344 at +1σ.
        let [value, error] = ["upper", "upper_error"].map(|it| found["expected"][it][3].as_f64().unwrap());
        assert!((value - 1.344).abs() < 2.5 * error && error < 0.05, "{value} ± {error}");
    }
}

#[test]
fn the_power_constraint_lands_on_the_right_count() {
    let folder = Folder::new();
    // No events have a probability of 16.5%, which is just above that of −1σ.
    for seed in 1..=4 {
        let model = "--observed 0 --background 1.8 --shared-background-error 0.01% -m bayes";
        let found = result(&folder, &format!("{model} --power-constraint --seed {seed}"));
        assert_near(&found["interval"]["upper"], 10.0_f64.ln(), 1e-3);
    }
}

#[test]
fn a_limit_on_a_jump_is_found_by_fitted_toys() {
    let folder = Folder::new();
    // The p-value falls below the level where `other` events become less extreme than the observed count.
    for (count, other) in [(0.0, 7.0_f64), (1.0, 8.0)] {
        let ln_ratio = other * other.ln() + 3.0 - other - count * 3.0_f64.ln();
        let known = (ln_ratio / (other - count)).exp() - 3.0;
        let model = format!("--observed {count} --background 3 --shared-background-error 0.1%");
        let found = result(&folder, &format!("{model} -m fc --two-sided --only interval"));
        assert_near(&found["interval"]["upper"], known, 0.015);
    }
}

#[test]
fn two_steps_of_the_p_value_are_not_taken_for_a_line() {
    let folder = Folder::new();
    let run = |model: &str| {
        result(&folder, &format!("{model} --shared-background-error 0.01% -m fc --two-sided --only interval"))
    };
    // Sums of Poisson terms, in which the observed count has half its weight, give these limits.
    assert_near(&run("--observed 4 --background 1 --seed 21")["interval"]["upper"], 7.501, 0.005);
    assert_near(&run("--observed 2 --background 7 --cl 0.99")["interval"]["upper"], 3.549, 0.005);
    // They accept 4.577 to 4.587 as well.
    let island = run("--observed 3 --background 7 --cl 0.99");
    assert_near(&island["interval"]["upper"], 4.205, 0.005);
    assert!(island["warning_codes"].to_string().contains("accepted-again"));
}

#[test]
fn a_sensitivity_between_two_runs_has_an_honest_error() {
    let model = "--background 1e6,1e6 --signal 1,3 --shared-signal-error 0.1%";
    let found = &result(&Folder::new(), &format!("{model} --sensitivity 3 --power 0.9"))["sensitivity"];
    let [signal, error] = ["signal", "signal_error"].map(|it| found[it].as_f64().unwrap());
    // The estimate is Gaussian, with a variance of 1e6 / (1 + 9), and 90% of it lies above −1.2816 standard deviations.
    assert!((signal - 4.2816 * 1e5_f64.sqrt()).abs() < 2.0 * error && error < 0.02 * signal, "{found}");
}

#[test]
fn a_mean_that_is_infinite_is_withheld() {
    let folder = Folder::new();
    let mean = |error: u32, method: &str| {
        let model = format!("--observed 100 --background 100 --signal-error {error}% --error-model gaussian");
        result(&folder, &format!("{model} -m {method} --expected"))["expected"]["mean"].take()
    };
    // The wider error puts a signal of zero only 3.3σ from its measurement.
    for method in ["asymptotic-cls", "cls"] {
        assert!(mean(10, method).is_f64() && mean(30, method).is_null(), "{method}");
    }
}

#[test]
fn a_signal_whose_efficiency_may_vanish_has_no_limit() {
    let upper = |count: u32| {
        let model = format!("--observed {count} --background 100 --signal-error 40% --error-model gaussian");
        result(&Folder::new(), &format!("{model} -m cls --cl 0.999 --only interval"))["interval"]["upper"]
            .take()
    };
    // An efficiency of zero is 2.5σ from its measurement, so no signal can be excluded at 3.1σ.
    for count in [110, 130] {
        assert!(!upper(count).is_f64(), "{}", upper(count));
    }
}

#[test]
fn an_error_too_small_for_a_count_is_taken() {
    let folder = Folder::new();
    let z = |model: &str| result(&folder, &format!("{model} -m profile"))["significance"]["z"].take();
    let wanted = (2.0 * (5.0 * (5.0_f64 / 3.2).ln() - 1.8)).sqrt();
    assert_near(&z("--observed 5 --background 3.2+-1e-7 --signal 1+-1e-200"), wanted, 1e-6);
    // This one is not negligible beside the count's own error of 1e5.
    assert_near(&z("--observed 10000300000 --background 1e10+-9e3"), 3.0 / 1.0_f64.hypot(0.09), 1e-4);
}

#[test]
fn limits_in_the_user_s_units_exclude_a_range() {
    let folder = Folder::new();
    std::fs::write(folder.path("none.csv"), "n,b\n0,0\n").unwrap();
    let (scan, limit) =
        ("none.csv none.csv none.csv none.csv -m cls --scan-values 400,100,200,300", 10_f64.ln());
    let half_life =
        result(&folder, "none.csv -m cls --expected --unit 1e26 --unit-inverse")["converted"].take();
    assert_near(&half_life["lower"], 1e26 / limit, 1e-5);
    assert_near(&half_life["expected"][2], 1e26 / limit, 1e-5);
    // Over the limit, these theories are 1/2, 4, 2 and 1/8.
    for units in ["--unit 8,1,2,32", "--unit 2,16,8,0.5 --unit-inverse"] {
        let theory = if units.contains("inverse") { 4.0 / limit } else { 4.0 * limit };
        let found = report(&folder, &format!("{scan} {units} --theory {theory}"));
        let [range] = &found["excluded"][0]["observed"].as_array().unwrap()[..] else { panic!("{found}") };
        assert_near(&range["high"], 225.0, 1e-5);
        assert!(range["low"] == 100.0 && range["is_open_below"] == true && range["is_open_above"] == false);
    }
    let shown = folder.run(&format!("analyze {scan} --theory 1,1,5,1"));
    assert!(shown.contains("151.8") && shown.contains("248.2"), "{shown}");
    folder.refuses(&format!("analyze {scan} --theory 1 --unit 1,2"), "each of the 4 points");
    folder.refuses("analyze none.csv --unit 0", "must be from");
    folder.refuses("analyze none.csv --theory 1", "several points");
}

#[test]
fn an_excluded_range_stops_at_a_failed_point_and_at_a_theory_of_zero() {
    let arguments =
        "analyze examples/shapes.txt -m asymptotic-cls --only interval --json --mass 500,600,650,700,800";
    let output = Folder::new().output(&format!("{arguments} --theory 30,30,30,30,0"));
    let found: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    let ends = |it: &serde_json::Value| {
        (it["low"].as_f64().unwrap(), it["high"].as_f64().unwrap(), it["is_open_above"] == true)
    };
    let ranges = Vec::from_iter(found["excluded"][0]["observed"].as_array().unwrap().iter().map(ends));
    assert_eq!(ranges, [(500.0, 600.0, true), (700.0, 700.0, false)]);
}

#[test]
fn a_card_without_a_method_is_told_the_convention_and_a_deficit_is_explained() {
    let folder = Folder::new();
    std::fs::write(
        folder.path("a.txt"),
        "bin a\nobservation 1\nbin a a\nprocess s b\nprocess 0 1\nrate 3 4\n",
    )
    .unwrap();
    let is_told = |arguments| String::from_utf8(folder.output(arguments).stderr).unwrap().contains("LHC");
    let told =
        ["analyze a.txt", "analyze a.txt -m smirnov", "analyze --observed 1 --background 4"].map(is_told);
    assert_eq!(told, [true, false, false]);
    assert!(folder.run("analyze a.txt").contains("there is no excess"));
}
