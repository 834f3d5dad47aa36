//! `rarestat coverage` and `rarestat merge`.

use crate::Folder;

const STUDY: &str = "coverage -m bayes -m SSP-FGML --experiments 160 --divisions 1,5 --toys 300";

#[test]
fn split_resumed_and_single_runs_print_the_same_bytes() {
    let folder = Folder::new();
    let whole = folder.run(&format!("{STUDY} --json --threads 1"));
    for part in 1..=3 {
        folder.run(&format!("{STUDY} --shard {part}/3 --output part{part}.json"));
    }
    assert_eq!(folder.run("merge part3.json part1.json part2.json --json"), whole);
    folder.refuses("merge part1.json part3.json", "2/3");
    folder.refuses("merge part1.json part2.json part2.json part3.json", "part2.json");
    folder.refuses("merge part1.json examples/two-channels.json", "two-channels.json");
    folder.refuses(&format!("{STUDY} --shard 1/3 --output part1.json --seed 2"), "seed");

    // The run is killed as soon as it has saved a block.
    let resumable = format!("{STUDY} --json --output state.json");
    let mut child = folder.command(&resumable).stdout(std::process::Stdio::null()).spawn().unwrap();
    let has_a_block = || {
        std::fs::read_to_string(folder.path("state.json")).is_ok_and(|it| !it.contains("\"blocks_done\":0"))
    };
    while !has_a_block() && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.run(&resumable), whole);
}

#[test]
fn shards_merge_and_resume_as_a_windows_shell_saves_them() {
    let (folder, study) = (Folder::new(), "coverage -m profile --experiments 120 --channels 2 --json");
    let [first, second] = [1, 2].map(|part| {
        format!("\u{FEFF}{}", folder.run(&format!("{study} --shard {part}/2")).replace('\n', "\r\n"))
    });
    std::fs::write(folder.path("1.json"), first).unwrap();
    std::fs::write(folder.path("2.json"), Vec::from_iter(second.encode_utf16().flat_map(u16::to_le_bytes)))
        .unwrap();
    assert_eq!(folder.run("merge 1.json 2.json --json"), folder.run(study));
    folder.run(&format!("{study} --shard 2/2 --output 2.json"));
    std::fs::write(folder.path("legacy.json"), b"{\"methods\": [\"\xB5\"]}").unwrap();
    folder.refuses("merge legacy.json", "save it as UTF-8");
    std::fs::File::create(folder.path("huge.json")).unwrap().set_len(2 << 30).unwrap();
    folder.refuses("merge huge.json", "the limit is 1 GiB");
}

fn without_later_fields(report: &rarestat::coverage::Report) -> String {
    serde_json::to_string_pretty(report).unwrap().replace(",\n  \"warning_codes\": []", "")
}

/// Release 0.1.0 wrote all three files, and was killed while it ran the first shard.
#[test]
fn a_study_of_the_first_release_resumes_and_merges_with_a_warning() {
    let (folder, stored) = (Folder::new(), include_str!("../data/study-report-1.json"));
    std::fs::write(folder.path("1.json"), include_str!("../data/unfinished-shard-1.json")).unwrap();
    std::fs::write(folder.path("2.json"), include_str!("../data/finished-shard-1.json")).unwrap();
    folder.refuses("merge 1.json 2.json", "unfinished, at 50 of 200");
    folder
        .run("coverage -m bayes --experiments 400 --channels 3 --divisions 1,3 --shard 1/2 --output 1.json");
    let read = |text: &str| serde_json::from_str::<rarestat::coverage::Report>(text).unwrap();
    let (whole, mixed) = (read(stored), read(&folder.run("merge 1.json 2.json --json")));
    assert_eq!(mixed.rows, whole.rows);
    assert!(mixed.warnings[0].starts_with("The releases 0.1.0 and "));
    assert_eq!(without_later_fields(&whole), stored.trim_end());
}

/// Release 0.1.1 wrote all three files, and was killed while it ran the first shard.
#[test]
fn a_study_of_format_2_opens_whole_and_resumes() {
    let (folder, stored) = (Folder::new(), include_str!("../data/study-report-2.json"));
    for (name, text) in [
        ("1.json", include_str!("../data/unfinished-shard-2.json")),
        ("2.json", include_str!("../data/finished-shard-2.json")),
    ] {
        let shard: rarestat::coverage::Shard = serde_json::from_str(text).unwrap();
        assert!(text.starts_with(r#"{"format":2,"#));
        assert_eq!(serde_json::to_string(&shard).unwrap(), text.trim_end());
        std::fs::write(folder.path(name), text).unwrap();
    }
    folder.refuses("merge 1.json 2.json", "unfinished, at 50 of 200");
    folder.run("coverage examples/workspace.json --apply-bounds -m profile --experiments 400 --shard 1/2 --output 1.json");
    let read = |text: &str| serde_json::from_str::<rarestat::coverage::Report>(text).unwrap();
    let (whole, resumed) = (read(stored), read(&folder.run("merge 1.json 2.json --json")));
    assert_eq!(without_later_fields(&whole), stored.trim_end());
    // A limit may differ in its last digits from release to release, but not the experiments that it covers.
    let coverage = |report: &rarestat::coverage::Report| {
        let row = serde_json::to_value(&report.rows[0]).unwrap();
        ["experiments", "lower_coverage", "upper_coverage"].map(|field| row[field].as_f64().unwrap())
    };
    assert_eq!(coverage(&resumed), coverage(&whole));
}

#[test]
fn a_flag_of_another_subcommand_is_explained() {
    let folder = Folder::new();
    for arguments in ["coverage --error-factor 2", "coverage --error-factor=2"] {
        folder.refuses(arguments, "of `rarestat analyze`; a study's precision is set with --toys");
    }
    folder.refuses("analyze --experiments 5", "tip: --experiments is an option of `rarestat coverage`\n");
    folder.refuses("coverage --experimnts 5", "'--experiments'");
}

#[test]
fn studies_keep_their_form() {
    let folder = Folder::new();
    insta::assert_snapshot!("coverage", folder.run("coverage -m profile --experiments 200 --uncertain both"));
    insta::assert_snapshot!(
        "uniformity",
        folder.run("coverage examples/table2-1.ron --uniformity -m profile --experiments 500")
    );
}

#[test]
fn a_study_with_shared_parameters_covers() {
    let report = Folder::new()
        .run("coverage examples/systematics.ron -m profile --experiments 400 --true-signal 3 --json");
    let row = &serde_json::from_str::<serde_json::Value>(&report).unwrap()["rows"][0];
    assert_eq!(row["failed"]["count"], 0);
    for end in ["lower_coverage", "upper_coverage"] {
        // Four binomial errors.
        assert!((row[end].as_f64().unwrap() - 0.9).abs() < 0.06, "{row}");
    }
}
