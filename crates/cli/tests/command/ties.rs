//! The warning that errors have split ties, against sums of Poisson terms and Feldman and Cousins' tables.

use serde_json::Value;

use crate::Folder;
use crate::conventions::{assert_near, cls_limit, poisson, report, result};

#[test]
fn errors_that_strengthen_a_result_are_warned_of() {
    const CONTROL: &str = "--signal 1,0 --cl 0.95 --shared-background-error 1% --only interval";
    let folder = Folder::new();
    for (arguments, words) in [
        ("--observed 1 --background 0.152+-0.001 -m cls --cl 0.95", Some("would be 4.60")),
        ("--observed 3 --background 0.5+-0.001 -m fc --only significance", Some("would be 2.19")),
        // One event or none has a probability of 6.1% with this signal, and of 91% without.
        ("--observed 5 --background 0.5+-0.02 -m cls --at 4 --expected --only test", Some("would be 0.067")),
        (&format!("--observed 1,30 --background 0.152,30 {CONTROL} -m cls"), Some("would be 4.60")),
        (&format!("--observed 1,30 --background 0.152,30 {CONTROL}"), Some("would be 4.59")),
        // Four events or more have a probability of 3.4% over a background of 1.2.
        (
            "--observed 1,1,1,1 --background 0.3 --background-error 1% --only significance",
            Some("would be 1.83"),
        ),
        (
            "--observed 4,2,1 --background 1 --background-error 3% -m cls --only significance",
            Some("would be 1.83"),
        ),
        // The second channel pulls the background down to 5.95, over which ten events or more have a probability of 8%.
        (
            "--observed 10,70 --background 8,100 --signal 1,0 --shared-background-error 30% -m cls --seed 2",
            Some("would be 1.4"),
        ),
        // Three events or more have a probability of 1.4% over this background.
        (
            "--background 0.5 --shared-background-error 0.1% -m cls --expected-signal 2.5",
            Some("would be 2.19"),
        ),
        // The error weakens this limit, although it lets the fit lower the background.
        ("--observed 1 --background 4+-50% -m fc --two-sided", None),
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

/// The number after "and would be" in a report's warning of split ties.
fn without_errors(report: &str) -> Option<Value> {
    let text = report.split_once("splits ties")?.1.split_once("and would be ")?.1;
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
