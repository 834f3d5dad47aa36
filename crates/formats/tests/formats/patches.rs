//! Patches, patchsets, gzip, and files that are mistaken for experiments.

use std::io::Write;

use flate2::write::GzEncoder;
use rarestat_formats::Patch;

use crate::*;

const WORKSPACE: &str = include_str!("../../../../examples/background-only.json");
/// Its digest is from Python's hashlib, and pyhf accepts it.
const PATCHSET: &str = include_str!("../../../../examples/signals.patchset.json");
const SIGNAL: &str = r#"[{"op": "add", "path": "/channels/1/samples/0", "value":
    {"name": "H", "data": [4], "modifiers": [{"name": "mu", "type": "normfactor", "data": null}]}}]"#;

fn patched(patches: &[&str], names: &[&str]) -> ReadOptions {
    options(|it| {
        it.patch = patches.iter().map(|text| Patch::parse(text.as_bytes(), "patch").unwrap()).collect();
        it.patch_name = names.iter().map(|&name| name.into()).collect();
    })
}

fn gzipped(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn patches_apply_in_order_and_reach_the_measurement() {
    let second = r#"[{"op": "test", "path": "/channels/1/samples/0/data/0", "value": 4.0},
        {"op": "replace", "path": "/channels/1/samples/0/data", "value": [6]},
        {"op": "add", "path": "/parameters/-", "value": {"name": "top_norm", "fixed": true}}]"#;
    let imported = open_with(WORKSPACE, &patched(&[SIGNAL, second], &[]));
    assert_eq!(source(&imported, 3, 0), &Source::signal(Rate::Known(6.0)).named("H"));
    assert!(imported.experiment.parameters().iter().all(|it| it.name != "top_norm"));
    assert_refused_with(
        WORKSPACE,
        &patched(&[second], &[]),
        &["operation 1 of the patch", "/channels/1/samples/0/data/0"],
    );
}

#[test]
fn a_patchset_gives_a_point_for_each_patch() {
    let points = |names: &[&str]| patched(&[PATCHSET], names).scan_points().unwrap().unwrap();
    let all = points(&[]);
    assert_eq!(Vec::from_iter(all.iter().map(|it| &it.0)), ["mass_400", "mass_600", "mass_800"]);
    assert_eq!(source(&open_with(WORKSPACE, &all[1].1), 2, 3).rate, Rate::Known(4.6));
    assert_eq!(points(&["mass_800"]), all[2..]);
    assert_eq!(patched(&[SIGNAL], &[]).scan_points(), Ok(None));
    // The digest is of the content, whatever its layout.
    let compact = serde_json::from_str::<serde_json::Value>(WORKSPACE).unwrap().to_string();
    assert_eq!(open_with(gzipped(compact), &all[0].1), open_with(WORKSPACE, &all[0].1));
}

#[test]
fn a_missing_or_unfitting_patch_is_explained() {
    let message = parse(WORKSPACE.as_bytes(), "file", &ReadOptions::default()).unwrap_err().to_string();
    assert!(message.contains("option `patch`") && !message.contains("did you mean"), "{message}");
    for (options, words) in [
        (patched(&[PATCHSET], &[]), &["gives 3", "option `patch_name`"][..]),
        (patched(&[PATCHSET], &["mass_60"]), &["did you mean `mass_600`"]),
        (patched(&[PATCHSET], &["mass_600_GeV"]), &["did you mean `mass_600`"]),
        (patched(&[SIGNAL], &["mass_600"]), &["chooses from a patchset"]),
        (patched(&[PATCHSET, PATCHSET], &[]), &["both patchsets"]),
        (patched(&["[]"], &[]), &["The patch adds no such signal"]),
        (patched(&[&edited(SIGNAL, "add", "insert")], &[]), &["operation 1", "insert"]),
        (
            patched(&[&edited(SIGNAL, "[4]", "[4, 5]")], &[]),
            &["after patching", "sample top of channel control"],
        ),
        (patched(&[&edited(SIGNAL, "[4]", "4")], &[]), &["after patching", r#"sample "H""#]),
    ] {
        assert_refused_with(WORKSPACE, &options, words);
    }
    assert_refused_with(
        edited(WORKSPACE, "171", "171.0"),
        &patched(&[PATCHSET], &["mass_600"]),
        &["another workspace", "sha256 digest"],
    );
    assert_refused_with("n,b\n3,1", &patched(&[SIGNAL], &[]), &["only to a HistFactory workspace"]);
    for (text, words) in
        [(WORKSPACE, "neither a JSON Patch"), (&edited(PATCHSET, "mass_600", "mass_400"), "two patches")]
    {
        assert!(Patch::parse(text.as_bytes(), "patch").unwrap_err().to_string().contains(words));
    }
}

#[test]
fn a_patch_cannot_grow_a_workspace_without_bound() {
    let repeated = |operations: &str| patched(&[&format!("[{}]", [operations; 40].join(","))], &[]);
    let doubling = repeated(r#"{"op": "copy", "from": "/channels", "path": "/channels/-"}"#);
    assert_refused_with(WORKSPACE, &doubling, &["copies too much", "limit"]);
    let deepening = repeated(
        r#"{"op": "add", "path": "/outer", "value": []}, {"op": "move", "from": "/channels", "path": "/outer/0"},
           {"op": "move", "from": "/outer", "path": "/channels"}"#,
    );
    assert_refused_with(WORKSPACE, &deepening, &["too deeply", "limit"]);
}

#[test]
fn files_that_are_no_experiments_are_recognised() {
    assert_refused(SIGNAL, &["is a JSON Patch", "option `patch`"]);
    assert_refused(PATCHSET, &["is a patchset", "option `patch`"]);
}

#[test]
fn any_file_may_be_compressed() {
    assert_eq!(open(gzipped("n,b\n3,1")), open("n,b\n3,1"));
    assert_refused(&gzipped(WORKSPACE)[..200], &["gzip", "cut short"]);
    assert_refused(gzipped(gzipped("n,b\n3,1")), &["twice"]);
    assert_refused(gzipped([0; 1 << 20]).repeat(129), &["once unpacked", "128 MiB"]);
}
