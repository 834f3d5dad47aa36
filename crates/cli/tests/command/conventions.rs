//! The conventions of other fields, against closed forms and Feldman and Cousins' tables.

use serde_json::Value;

use crate::Folder;

fn report(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_str(&folder.run(&format!("analyze {arguments} --json"))).unwrap()
}

fn result(folder: &Folder, arguments: &str) -> Value {
    report(folder, arguments)["results"][0].take()
}

#[track_caller]
fn assert_near(found: &Value, wanted: f64, share: f64) {
    assert!((found.as_f64().unwrap() / wanted - 1.0).abs() < share, "{found} is not {wanted}");
}

/// The probabilities of 0, 1, 2 and more events.
fn poisson(mean: f64) -> impl Iterator<Item = f64> {
    (1..).scan((-mean).exp(), move |term, count| {
        Some(std::mem::replace(term, *term * mean / f64::from(count)))
    })
}

/// The 90% CLs limit over a known background.
fn cls_limit(count: usize, background: f64) -> f64 {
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
fn errors_that_strengthen_a_result_are_warned_of() {
    let folder = Folder::new();
    for (arguments, words) in [
        ("--observed 1 --background 0.152+-0.001 -m cls --cl 0.95", Some("would be 4.60")),
        ("--observed 3 --background 0.5+-0.001 -m fc --only significance", Some("would be 2.19")),
        // One event or none has a probability of 6.1% with this signal, and of 91% without.
        ("--observed 5 --background 0.5+-0.02 -m cls --at 4 --expected --only test", Some("would be 0.067")),
        ("--observed 1 --background 0.152 -m cls", None),
        ("--observed 1 --background 0.152+-0.001", None),
        ("--observed 140 --background 120+-8 -m cls --only significance", None),
    ] {
        let found = result(&folder, &format!("{arguments} --error-factor 4"))["warnings"].to_string();
        assert_eq!(found.contains("splits ties"), words.is_some(), "{arguments}: {found}");
        assert!(words.is_none_or(|it| found.contains(it)), "{found}");
    }
    // The method that the warning names gives the limit of a known background.
    let drawn = result(&folder, "--observed 1 --background 0.152+-0.001 -m SSP-GM-CMR-NFLR --only interval");
    assert_near(&drawn["interval"]["upper"], cls_limit(1, 0.152), 1e-3);
}

/// The number after "would be" in a report's warning of split ties.
fn without_errors(report: &str) -> Option<Value> {
    let text = report.split_once("splits ties")?.1.split_once("would be ")?.1;
    serde_json::from_str(text.split(' ').next()?).ok()
}

#[test]
fn a_measurement_that_splits_ties_is_warned_of() {
    let folder = Folder::new();
    let run = |model: &str| without_errors(&folder.run(&format!("fit {model} -m fc --json")));
    // Feldman and Cousins' table ends the 95% interval of 1 event over 0.5 at 4.64.
    assert_near(&run("--observed 1 --background 0.5+-0.001 --bounds signal=0:").unwrap(), 4.64, 0.015);
    let three_or_more = 1.0 - poisson(0.5).take(3).sum::<f64>();
    assert_near(&run("--observed 3 --background 0.5+-0.001 --at 0").unwrap(), three_or_more, 0.06);
    assert_eq!(run("--observed 1 --background 0.5 --bounds signal=0:"), None);
    assert_eq!(run("--observed 3 --background 2+-1.5 --signal 1+-0.4"), None);
}

#[test]
fn a_peak_without_events_splits_ties_too() {
    let folder = Folder::new();
    let run = |kappa: f64| {
        let model = format!(
            r#"(format: 3, parameters: [(name: "efficiency", kind: log_normal), (name: "rate", kind: free)],
            spectra: [(range: [[0, 100]], events: [10, 20, 80], sources: [
                (signal: 1, shape: "gaussian(50, 0.01)", factors: [(parameter: "efficiency", kappa: {kappa})]),
                (background: 1, shape: "flat", factors: [(parameter: "rate")])])])"#
        );
        std::fs::write(folder.path("peak.ron"), model).unwrap();
        report(&folder, "peak.ron -m fc --two-sided --only interval --error-factor 4")
    };
    // So narrow a peak has no background, and Feldman and Cousins' table gives 2.44 for no events.
    assert_near(&without_errors(&run(1.001).to_string()).unwrap(), 2.44, 0.04);
    assert_eq!(without_errors(&run(1.0).to_string()), None);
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
