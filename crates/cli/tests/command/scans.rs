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
