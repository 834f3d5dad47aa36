//! `rarestat analyze` and `rarestat convert`. The numbers in the snapshots are checked in the `tests` package.

use crate::Folder;

#[test]
fn reports_keep_their_form() {
    let folder = Folder::new();
    insta::assert_snapshot!("default", folder.run("analyze examples/table2-6.ron"));
    insta::assert_snapshot!("json", folder.run("analyze examples/table2-3.ron -m cls -m bayes --json"));
    let everything = "analyze examples/table2-3.ron -m SSP-FMML -m SEP-FGML -m Asymptotic-MM-MR-FLR -m MinMax-RN-GM-CMR-FLR \
                      --at 40 --fit --true-values 3 --cl 0.95 --two-sided";
    insta::assert_snapshot!("comparison", folder.run(everything));
    insta::assert_snapshot!(
        "blinded",
        folder.run("analyze --background 3.2 -m cls -m asymptotic-cls --expected --expected-signal 7")
    );
    insta::assert_snapshot!(
        "scan",
        folder.run("analyze examples/table2-1.ron examples/table2-3.ron -m asymptotic-cls --expected --csv")
    );
}

#[test]
fn a_stored_report_of_format_1_opens() {
    let report = rarestat::Report::from_json(include_str!("../data/report-1.json")).unwrap();
    let without_later_fields = report
        .to_json()
        .unwrap()
        .replace(",\n        \"is_bound\": false", "")
        .replace(",\n      \"warning_codes\": []", "");
    assert_eq!(without_later_fields, include_str!("../data/report-1.json").trim_end());
    assert!(rarestat::Report::from_json(r#"{"format": 2}"#).unwrap_err().to_string().contains("format 2"));
}

#[test]
fn a_seed_gives_the_same_bytes_on_any_threads_and_vectors() {
    let folder = Folder::new();
    for job in [
        "examples/table2-6.ron -m SSP-FMML-MM-CMR-FLR -m cls -m bayes",
        "examples/systematics.ron -m cls -m SSP-FMML --toys 300",
        "examples/background-only.json --patch examples/signals.patchset.json -m cls --at 1 --toys 2000",
    ] {
        let run = |threads: u32, vectors: &str, seed: u32| {
            let arguments = format!("analyze {job} --json --threads {threads} --seed {seed}");
            folder.command(&arguments).env("RARESTAT_VECTORS", vectors).output().unwrap().stdout
        };
        let first = run(1, "widest", 7);
        assert!(first.len() > 500 && first == run(3, "avx2", 7) && first == run(2, "baseline", 7), "{job}");
        let results =
            |bytes: &[u8]| serde_json::from_slice::<serde_json::Value>(bytes).unwrap()["results"].clone();
        assert_ne!(results(&first), results(&run(2, "widest", 8)));
    }
}

#[test]
fn bad_input_is_refused_by_name() {
    let folder = Folder::new();
    std::fs::write(folder.path("typo.ron"), "(format: 1, channels: [(observed: 3, backgruond: 1)])").unwrap();
    for (arguments, words) in [
        ("--observed 1,2,3 --background 1,2", "background"),
        ("--observed 1,0 --background 0.17,-0.034", "channel 2"),
        ("--observed 1,,2 --background 1", "a number is missing"),
        ("--observed 1 --background nan", "NaN"),
        ("--observed 1", "background"),
        ("--observed 1 --signal 0 --background 1", "no channel expects any signal"),
        ("--observed 1 --background 1 -m bayse", "Did you mean bayes?"),
        ("--observed 1 --background 1 --cl 90", "write 0.9"),
        ("--observed 1 --background 1 --cl 0.4", "between 0.5 and"),
        ("--observed 1 --background 1 --toys 3", "number of toys"),
        ("--observed 1 --background 1 --at -1", "not negative"),
        ("--observed 1 --background 1 --stat-only", "only to a file"),
        ("--observed 1 --background 1 --plot figure.gif", "figure.gif"),
        ("--observed 1 --background-counts 1 -m FML", "known rates only"),
        ("--observed 1 --background-counts 1 -m SEP-FMML --nuisance-prior safe", "sets exchanged priors"),
        ("--observed 1 --background-counts 1 --true-values 1,2", "2 given, but 1 needed"),
        ("--background 1", "no observed counts"),
        ("examples/table2-5.ron --divisions 2", "5"),
        ("examples/table2-5.ron --observed 1", "cannot be used with"),
        ("typo.ron", "backgruond"),
        ("absent.ron", "absent.ron"),
    ] {
        folder.refuses(&format!("analyze {arguments}"), words);
    }
}

#[test]
fn the_paper_s_rule_chooses_five_of_thirty_channels() {
    let folder = Folder::new();
    let result = |arguments| {
        serde_json::from_str::<serde_json::Value>(&folder.run(arguments)).unwrap()["results"][0].clone()
    };
    let (chosen, five) = (
        result("analyze examples/table2-6.ron -m bayes --divisions 1,2,3,5,10,30 --json"),
        result("analyze examples/table2-5.ron -m bayes --json"),
    );
    assert_eq!(chosen["channels"], 5);
    assert!(
        (chosen["interval"]["upper"].as_f64().unwrap() - five["interval"]["upper"].as_f64().unwrap()).abs()
            < 1e-7
    );
}

#[test]
fn a_converted_file_and_standard_input_give_the_same_result() {
    let folder = Folder::new();
    let wanted = folder.run("analyze examples/table2-4.ron -m profile --only significance --json");
    for format in ["json", "datacard", "histfactory", "csv"] {
        folder.run(&format!("convert examples/table2-4.ron --to {format} --output converted"));
        let file = std::fs::File::open(folder.path("converted")).unwrap();
        let found = folder
            .command("analyze - -m profile --only significance --json")
            .stdin(file)
            .output()
            .unwrap()
            .stdout;
        let z = |text: &[u8]| {
            serde_json::from_slice::<serde_json::Value>(text).unwrap()["results"][0]["significance"]["z"]
                .clone()
        };
        assert_eq!(z(&found), z(wanted.as_bytes()), "{format}");
    }
}

#[test]
fn each_kind_of_figure_is_drawn() {
    let folder = Folder::new();
    for (arguments, words) in [
        ("examples/table2-3.ron -m bayes", "upper limit 81.9"),
        ("examples/table2-3.ron -m bayes -m profile", "profile"),
        ("examples/table2-3.ron -m SSP-FGML --plot-kind belt --toys 200", "SSP-FGML"),
        (
            "examples/table2-1.ron examples/table2-3.ron -m asymptotic-cls --expected --scan-label m<H>",
            "m&lt;H&gt;",
        ),
    ] {
        folder.run(&format!("analyze {arguments} --plot figure.svg"));
        assert!(std::fs::read_to_string(folder.path("figure.svg")).unwrap().contains(words), "{arguments}");
    }
}

#[test]
fn a_file_s_name_stays_text_in_csv() {
    let folder = Folder::new();
    std::fs::copy(folder.path("examples/table2-1.ron"), folder.path("=1+1")).unwrap();
    let table = folder.run("analyze =1+1 examples/table2-1.ron -m profile --csv");
    assert!(table.lines().nth(1).unwrap().starts_with("'=1+1,"), "{table}");
}

#[test]
fn a_patchset_is_a_scan_whose_points_have_the_patches_names() {
    let folder = Folder::new();
    let job =
        "analyze examples/background-only.json --patch examples/signals.patchset.json -m asymptotic-cls";
    let results = |more: &str| {
        rarestat::Report::from_json(&folder.run(&format!("{job} --json {more}"))).unwrap().results
    };
    let all = results("");
    assert_eq!(
        Vec::from_iter(all.iter().flat_map(|it| &it.experiment)),
        ["mass_400", "mass_600", "mass_800"]
    );
    assert_eq!(results("--patch-name mass_600"), all[1..2]);
    let asimov = results("--asimov 1.5 --freeze simulation --drop-channel search[0]");
    assert!(asimov.iter().all(|it| it.channels == 3 && (it.estimate.unwrap() - 1.5).abs() < 1e-6));
    assert!(results("--blind --expected").iter().all(|it| it.interval.is_none() && it.expected.is_some()));
    folder.refuses(&format!("{job} --only test"), "--at");
    folder.refuses(&format!("{job} -m cls --asimov 1"), "not a whole number");
    folder.refuses(&format!("{job} examples/workspace.json"), "one workspace");
    folder.refuses(
        "convert examples/background-only.json --patch examples/signals.patchset.json",
        "--patch-name",
    );
    folder.refuses(
        "analyze --observed 3 --background 1 --apply-bounds",
        "--apply-bounds applies only to a file",
    );
}

#[test]
fn a_fit_is_shown_in_the_files_own_names_and_units() {
    let folder = Folder::new();
    let card = "bin sr cr\nobservation 14 46\nbin sr sr cr\nprocess s top top\nprocess 0 1 1\nrate 3 8 40\nk rateParam * top 2";
    std::fs::write(folder.path("card.txt"), card).unwrap();
    let report =
        rarestat::Report::from_json(&folder.run("analyze card.txt -m profile --fit --json")).unwrap();
    let fitted = &report.results[0].fit.as_ref().unwrap().nuisances[0];
    assert_eq!((fitted.value, fitted.file_name.as_deref(), fitted.file_value), (46.0, Some("k"), Some(1.15)));
    let table = folder.run("analyze card.txt -m profile --fit");
    assert!(
        table.lines().any(|line| line.split_whitespace().take(4).eq(["k", "1.15", "1.150", "0.17"])),
        "{table}"
    );
}

#[test]
fn a_goodness_of_fit_without_freedom_is_said_to_test_nothing() {
    let is_said = |counts: &str| {
        let arguments =
            format!("analyze --observed {counts} --background 3 -m profile --goodness-of-fit --json");
        Folder::new().run(&arguments).contains("tests nothing")
    };
    assert!(is_said("9") && !is_said("9,4"));
}
