//! Scans over two parameters.

use serde_json::Value;

use crate::Folder;

const TEST: &str = "-m cls --cl 0.95 --at 1 --only test --expected --contour";

#[test]
fn a_resumed_scan_has_the_same_bytes_and_a_column_for_each_label() {
    let (folder, grid) = (
        Folder::new(),
        format!("analyze examples/background-only.json --patch examples/grid.patchset.json {TEST} --csv"),
    );
    let whole = folder.run(&grid);
    assert!(whole.lines().next().unwrap().contains("parent,daughter"), "{whole}");
    folder.run(&format!("{grid} -o state.json --patch-name pair_500_0 --patch-name pair_700_200"));
    assert_eq!(folder.run(&format!("{grid} -o state.json --threads 1")), whole);
    folder.refuses(&format!("{grid} -o state.json --seed 2"), "cannot be resumed");
}

#[test]
fn a_point_that_fails_loses_no_other() {
    let folder = Folder::new();
    let text = std::fs::read_to_string(folder.path("examples/grid.patchset.json")).unwrap();
    std::fs::write(folder.path("broken.json"), text.replacen("/channels/0/", "/channels/9/", 1)).unwrap();
    let output =
        folder.output("analyze examples/background-only.json --patch broken.json -m asymptotic-cls --json");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let results = report["results"].as_array().unwrap();
    assert_eq!((output.status.code(), results.len()), (Some(1), 20));
    assert!(
        results[0]["error"].is_string() && results[1..].iter().all(|it| it["interval"]["upper"].is_number())
    );
}

const STORED: &str = "analyze examples/background-only.json --patch examples/grid.patchset.json -m cls -m asymptotic-cls \
                      --cl 0.95 --at 1 --only test --toys 200 --fit --json";
const THREE_POINTS: &str = "--patch-name pair_500_0 --patch-name pair_700_200 --patch-name pair_700_0";
const RESUMED: &str = "This point was resumed as rarestat ";

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

/// The results of one point as stored files have them, and the warnings that they were resumed, which are taken out.
fn results_of(report: &str, label: &str) -> (Value, Vec<Value>) {
    let (mut results, mut resumed) = (parsed(report)["results"].as_array().unwrap().clone(), Vec::new());
    results.retain(|it| it["experiment"] == label);
    for result in &mut results {
        let codes = result.as_object_mut().unwrap().remove("warning_codes").unwrap();
        let (mut codes, warnings) =
            (codes.as_array().unwrap().iter(), result["warnings"].as_array_mut().unwrap());
        assert_eq!(codes.len(), warnings.len());
        resumed.extend(warnings.extract_if(.., |_| codes.next().unwrap() == "resumed"));
    }
    (results.into(), resumed)
}

/// Release 0.1.1 wrote the file, with two of the points.
#[test]
fn a_scan_of_format_1_resumes_whole_with_a_warning() {
    let (folder, stored) = (Folder::new(), include_str!("../data/unfinished-scan-1.json"));
    std::fs::write(folder.path("state.json"), stored).unwrap();
    let resume = format!("{STORED} {THREE_POINTS} -o state.json");
    folder.refuses(&format!("{resume} --seed 2"), "seed was 1, and is now 2");
    folder.refuses(&format!("{resume} -m bayes"), "methods was [\"cls\",\"asymptotic-cls\"]");
    let report = folder.run(&resume);
    for (key, wanted) in parsed(stored)["points"].as_object().unwrap() {
        let (results, resumed) = results_of(&report, key.split(' ').next().unwrap());
        assert_eq!((&results, resumed.len()), (wanted, 2));
        assert!(resumed[0].as_str().unwrap().contains("0.1.1"));
    }
    let fresh = folder.run(&format!("{STORED} {THREE_POINTS}"));
    assert_eq!(results_of(&report, "pair_700_0"), (results_of(&fresh, "pair_700_0").0, Vec::new()));
    // The file is now of the newest format, and still knows who computed what.
    assert_eq!(parsed(&std::fs::read_to_string(folder.path("state.json")).unwrap())["scan_format"], 2);
    assert_eq!(folder.run(&resume), report);
    // A point whose model has changed is computed anew.
    assert!(!folder.run(&format!("{resume} --stat-only")).contains(RESUMED));
}

#[test]
fn a_scan_of_format_2_resumes_across_releases_and_new_options() {
    let (folder, mut file) = (Folder::new(), parsed(include_str!("../data/unfinished-scan-2.json")));
    let resume = format!("{STORED} {THREE_POINTS} -o state.json");
    let save = |file: &Value| std::fs::write(folder.path("state.json"), file.to_string()).unwrap();
    // No computation gives this estimate, so it shows that the point was kept.
    file["points"][0]["results"][0]["estimate"] = 123.0.into();
    file["points"][0]["version"] = "0.0.9".into();
    // So a file looks whose release did not yet have this option.
    file["options"].as_object_mut().unwrap().remove("yields").unwrap();
    save(&file);
    folder.refuses(&format!("{resume} --yields"), "yields was false, and is now true");
    let (results, resumed) = results_of(&folder.run(&resume), "pair_500_0");
    assert_eq!((&results, resumed.len()), (&file["points"][0]["results"], 2));
    assert!(resumed[0].as_str().unwrap().contains("0.0.9"));

    file["options"]["later"] = true.into();
    save(&file);
    folder.refuses(&resume, "the option \"later\", which this release lacks");
    file["scan_format"] = 99.into();
    save(&file);
    folder.refuses(&resume, "not 99; update rarestat");
}

#[test]
fn a_resumed_point_follows_the_start_of_a_free_factor() {
    let (folder, scan) = (Folder::new(), "analyze card.txt -m asymptotic-cls --blind --expected --json");
    let save = |start: u32| {
        let card =
            "bin a c\nobservation 5 9\nbin a a c\nprocess s b b\nprocess 0 1 1\nrate 3 4 80\nx rateParam * b";
        std::fs::write(folder.path("card.txt"), format!("{card} {start}\n")).unwrap();
    };
    let band = |arguments: &str| parsed(&folder.run(arguments))["results"][0]["expected"].clone();
    save(1);
    let before = band(&format!("{scan} -o state.json"));
    save(3);
    assert_ne!(band(scan), before);
    assert_eq!(band(&format!("{scan} -o state.json")), band(scan));
}
