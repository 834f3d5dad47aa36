//! Files on disk, and the limits on them.

use std::path::Path;
use std::{fs, io};

use rarestat_formats::{Format, read, read_from, write_atomically};

use crate::*;

#[test]
fn every_example_opens() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    // The tests of patches open two of these together, and a list of events needs options.
    let is_whole = |path: &Path| {
        !path.ends_with("background-only.json")
            && !path.ends_with("line.csv")
            && ![".patchset.json", ".channel.xml"].iter().any(|it| path.to_string_lossy().ends_with(it))
    };
    let formats: Vec<_> = (paths.filter(|path| Format::from_path(path).is_some() && is_whole(path)))
        .map(|path| read(&path, &options(|it| it.mass = Some(600.0))).unwrap().format)
        .collect();
    for format in [Format::Ron, Format::Json, Format::Datacard, Format::HistFactory, Format::Xml, Format::Csv]
    {
        assert!(formats.contains(&format), "no example in {format}");
    }
}

#[test]
fn the_files_in_the_manual_open() {
    let manual =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/formats.md")).unwrap();
    let blocks = manual.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
    let files: Vec<_> =
        blocks.filter_map(|(language, text)| Some((language.trim().parse().ok()?, text))).collect();
    assert!(!files.is_empty());
    for (format, text) in files {
        assert_eq!(open(text).format, format);
    }
}

#[test]
fn formats_are_named_by_word_and_by_extension() {
    assert_eq!("HistFactory".parse(), Ok(Format::HistFactory));
    assert!("datcard".parse::<Format>().unwrap_err().to_string().contains("did you mean `datacard`"));
    let formats =
        ["a.json", "a.pyhf.json", "b/A.TXT", "csv", "a.png"].map(|name| Format::from_path(name.as_ref()));
    assert_eq!(formats, [Some(Format::Json), Some(Format::HistFactory), Some(Format::Datacard), None, None]);
}

#[test]
fn input_beyond_the_limits_is_refused() {
    let endless = read_from(io::repeat(b' '), "standard input", &ReadOptions::default()).unwrap_err();
    assert!(endless.to_string().contains("128 MiB"));
    assert_refused(
        format!("{{\"format\": 1, \"channels\": {}", "[".repeat(100_000)),
        &["line 1", "limit is 32"],
    );
    assert_refused(format!("(format: 1, channels: [{}])", "(),".repeat(5_000_000)), &["limit is 5000000"]);
    let modifiers = vec![r#"{"name": "mu", "type": "normfactor", "data": null}"#; 2_500].join(",");
    let sample = format!(r#"{{"name": "s", "data": [{}1], "modifiers": [{modifiers}]}}"#, "1,".repeat(2_500));
    assert_refused(
        format!(r#"{{"channels": [{{"name": "c", "samples": [{sample}]}}]}}"#),
        &["limit is 5000000"],
    );
}

#[test]
fn files_that_are_not_text_are_named() {
    assert_refused(b"PK\x03\x04", &["workbook", "cut short"]);
    assert_refused(b"SIMPLE  =                    T\0\0", &["FITS", "CSV"]);
    assert_refused(" \n", &["empty"]);
    assert_refused("n,b\n1,\x002", &["NUL"]);
    assert_refused("<?xml version='1.0'?><svg/>", &["XML", "not a Combination"]);
    assert_refused("n,b\n1,\x1B[32m2", &["line 2, column 3", "colour codes"]);
    assert_refused("n,b\n1,\x07", &["`\\u{7}`"]);
}

#[test]
fn a_file_is_replaced_whole_and_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let (path, plain) = (folder.path().join("out"), folder.path().join("plain"));
    fs::write(&plain, "").unwrap();
    write_atomically(&path, b"a long first text").unwrap();
    write_atomically(&path, b"second").unwrap();
    let permissions = |path| fs::metadata(path).unwrap().permissions();
    assert_eq!(permissions(&path), permissions(&plain));

    let mut locked = permissions(&path);
    locked.set_readonly(true);
    fs::set_permissions(&path, locked).unwrap();
    assert!(write_atomically(&path, b"third").unwrap_err().to_string().contains("read-only"));
    let lost = write_atomically(&folder.path().join("missing/out"), b"").unwrap_err();
    assert!(lost.to_string().contains("folder does not exist"));
    assert_eq!(fs::read(&path).unwrap(), b"second");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
}

#[test]
fn a_name_that_ends_in_gz_is_written_compressed() {
    let folder = tempfile::tempdir().unwrap();
    let (path, experiment) =
        (folder.path().join("search.json.gz"), open("observed,signal,background\n5,1,2").experiment);
    rarestat_formats::write(&experiment, Format::from_path(&path).unwrap()).unwrap().save(&path).unwrap();
    assert!(std::fs::read(&path).unwrap().starts_with(b"\x1F\x8B"));
    assert_eq!(read(&path, &ReadOptions::default()).unwrap().experiment, experiment);
}
