//! The global significance of a scan.

use serde_json::{Value, json};

use super::Folder;

const SCAN: &str = "analyze m1.json m2.json -m profile --only significance";

/// Two bins with a simulated background, and so many events of a signal in one. It shares their error of simulation.
fn write_points(folder: &Folder, signal: f64) {
    for (point, shares) in [(1, [1.0, 0.0]), (2, [0.0, 1.0])] {
        let staterror = |errors: [f64; 2]| json!({"name": "simulation", "type": "staterror", "data": errors});
        let modifiers = [json!({"name": "mu", "type": "normfactor", "data": null}), staterror([0.0; 2])];
        let workspace = json!({
            "version": "1.0.0",
            "channels": [{"name": "region", "samples": [
                {"name": "signal", "data": shares.map(|it| signal * it), "modifiers": modifiers},
                {"name": "background", "data": [1e4, 1e4], "modifiers": [staterror([200.0; 2])]},
            ]}],
            "observations": [{"name": "region", "data": [10_400, 10_000]}],
            "measurements": [{"name": "search", "config": {"poi": "mu", "parameters": []}}],
        });
        std::fs::write(folder.path(&format!("m{point}.json")), workspace.to_string()).unwrap();
    }
}

#[test]
fn toys_take_the_error_of_simulation_that_the_background_has_alone() {
    let folder = Folder::new();
    // A signal as large as the background halves the relative error that its point assumes.
    write_points(&folder, 1e4);
    let report: Value = serde_json::from_str(&folder.run(&format!("{SCAN} --global --json"))).unwrap();
    // The fit without signal lies halfway, at 10,200, and an excess of 400 has the variance of 10,200 events and of 200².
    let local = rarestat_poisson_core::internal::normal::tail(400.0 / f64::hypot(101.0, 200.0));
    let (found, wanted) = (report["global"]["p"].as_f64().unwrap(), 1.0 - (1.0 - local).powi(2));
    assert!((found / wanted - 1.0).abs() < 0.07, "{found} is not {wanted}");
    assert!((report["global"]["trials_factor"].as_f64().unwrap() - 2.0).abs() < 0.15, "{report}");
}

#[test]
fn a_stored_scan_gains_a_global_significance_and_keeps_it() {
    let folder = Folder::new();
    write_points(&folder, 1e4);
    assert!(folder.run(&format!("{SCAN} -o scan.json")).contains("Each significance is local"));
    let global = format!("{SCAN} -o scan.json --global");
    let first = folder.run(&format!("{global} --plot local.svg"));
    assert!(first.contains("trials factor") && !first.contains("is local"), "{first}");
    assert!(std::fs::read_to_string(folder.path("local.svg")).unwrap().contains("Local p-value"));
    assert_eq!(first, folder.run(&global));

    // A changed number in the file shows that it is read, until the points change.
    let mut stored: Value =
        serde_json::from_slice(&std::fs::read(folder.path("scan.json")).unwrap()).unwrap();
    stored["global"]["parts"]["0"]["ln"] = json!(0.25f64.ln());
    std::fs::write(folder.path("scan.json"), stored.to_string()).unwrap();
    assert!(folder.run(&format!("{global} --csv")).contains(",0.25,"));
    write_points(&folder, 2e4);
    assert!(!folder.run(&format!("{global} --csv")).contains(",0.25,"));
}

#[test]
fn what_has_no_global_significance_is_refused() {
    let folder = Folder::new();
    write_points(&folder, 1.0);
    folder.refuses("analyze m1.json --global", "at least two points");
    folder.refuses("analyze m1.json m2.json --global --divisions 1,2", "--divisions would merge");
    folder.refuses("analyze m1.json examples/table2-4.ron --global", "table2-4.ron: differs from m1.json");
}

#[test]
fn a_signal_may_reach_a_control_region_at_some_points_only() {
    let folder = Folder::new();
    let p = |contaminations: [f64; 2]| {
        for (point, (signals, contamination)) in
            [("3 0", contaminations[0]), ("0 3", contaminations[1])].into_iter().enumerate()
        {
            let card = format!(
                "bin control a b\nobservation 44 12 3\nbin control a b control a b\nprocess s s s top top top\n\
                 process 0 0 0 1 1 1\nrate {contamination} {signals} 49 4.9 3.1\nnorm rateParam * top 1\n"
            );
            std::fs::write(folder.path(&format!("{point}.txt")), card).unwrap();
        }
        let report = folder.run("analyze 0.txt 1.txt -m cls --only significance --global --json");
        serde_json::from_str::<Value>(&report).unwrap()["global"]["p"].as_f64().unwrap()
    };
    let (clean, mixed) = (p([0.0, 0.0]), p([0.0, 1e-6]));
    assert!((mixed / clean - 1.0).abs() < 0.08, "{mixed} is not {clean}");
}

#[test]
fn a_blinded_scan_needs_no_other_result() {
    let folder = Folder::new();
    write_points(&folder, 100.0);
    assert!(
        folder.run(&format!("{SCAN} --blind --global")).starts_with("The significance needed among 2 points")
    );
}
