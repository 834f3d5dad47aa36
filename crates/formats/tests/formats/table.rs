//! CSV and TSV.

use rarestat_formats::{Format, write};
use rarestat_poisson_core::{Channel, Experiment};

use crate::*;

const CLEAN: &str =
    "channel,observed,signal,background_counts,background_scale\nlo,37,0.25,1200,1.5\nhi,51,0.75,0,10\n";

fn wanted() -> Experiment {
    let channel = |name, observed, signal, count, scale| {
        let sources =
            [Source::signal(Rate::Known(signal)), Source::background(Rate::Measured(count)).scaled(scale)];
        Channel::new(observed, sources).named(name)
    };
    Experiment::new([channel("lo", 37.0, 0.25, 1200.0, 1.5), channel("hi", 51.0, 0.75, 0.0, 10.0)]).unwrap()
}

#[test]
fn tables_as_people_save_them_give_the_clean_result() {
    let semicolons = CLEAN.replace(',', ";").replace('.', ",");
    for text in [
        CLEAN.into(),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', " , ").replace('\n', "\n\n,,,,\n"),
        CLEAN.replace(',', "|"),
        format!("\u{FEFF}sep=;\r\nSignal\r\nYields, \"run 2\r\n{semicolons};;;"),
        semicolons.replace("1200", "1\u{202F}200"),
        semicolons.replace("1200", "1.200,0").replace("1,5", "1,500"),
        format!("# signal, background\n{CLEAN}# the end"),
        format!("# {CLEAN}"),
        format!("```csv\n{CLEAN}```\n"),
        edited(CLEAN, "1200,1.5", "\"1,200.0\",\"1,5\"").replace("51", "5.1E+01"),
        "T_b,N B,\"A\",n,Name,Remarks\n1.5,1200.0,.25,37.0,lo,\"two\nlines\"\n10,0,0.75,51,hi,".into(),
        ",channel,n,a,n_b,t_b,\n0,lo,37,0.25,1200,1.500,\n1,hi,51,0.75,0,10,".into(),
    ] {
        let imported = open(&text);
        assert_eq!(
            (imported.experiment, imported.format, imported.warnings.len()),
            (wanted(), Format::Csv, 0),
            "{text}"
        );
    }
    let tabs = CLEAN.replace(',', "\t");
    for mark in ["\u{FEFF}", ""] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let imported = open(format!("{mark}{tabs}").encode_utf16().flat_map(order).collect::<Vec<_>>());
            assert_eq!((imported.experiment, imported.format), (wanted(), Format::Tsv));
        }
    }
    let legacy = open(b"channel,n,b\n\xB5\xB5,1,2");
    assert_eq!(legacy.experiment.channels()[0].name.as_deref(), Some("µµ"));
    assert_warns(&legacy.warnings, &["Windows-1252"]);
}

#[test]
fn several_backgrounds_are_told_apart_by_name() {
    let imported = open("n,b:Top,n_b:top,t_b: TOP,background:Z\n3,2,,1,0.5\n4,,6,0.1,0");
    assert_eq!(source(&imported, 0, 1), &Source::background(Rate::Known(2.0)).named("Top"));
    assert_eq!(source(&imported, 1, 1), &Source::background(Rate::Measured(6.0)).scaled(0.1).named("Top"));
    assert_eq!(source(&imported, 0, 2), &Source::background(Rate::Known(0.5)).named("Z"));
}

#[test]
fn what_is_left_out_is_said() {
    let blinded = open("n,b\n,1\n,2");
    assert!(blinded.experiment.is_blinded());
    assert_warns(&blinded.warnings, &["blinded"]);
    assert_warns(&open(edited(CLEAN, "hi", "#hi")).warnings, &["skipped", "#hi"]);
}

#[test]
fn a_row_of_failed_formulae_is_no_comment() {
    assert_refused("n,b\n1,2\n#REF!,#REF!\n3,4", &["line 3", "`#REF!`"]);
    assert_refused("channel;n;b\nlo;1;2\n#NV;#NV;#WERT!", &["line 3", "`#NV`"]);
    assert_refused("b\n1\n#N/A\n3", &["line 3", "`#N/A`"]);
    assert_eq!(open("n,b\n1,2\n#TODO\n####\n#check this!\n3,4").experiment, open("n,b\n1,2\n3,4").experiment);
}

#[test]
fn a_decimal_comma_cannot_hide_in_the_notes() {
    assert_warns(&open("n,b,note\n1,2,\n5,3,2,").warnings, &["more cells", "channel 2"]);
    assert_eq!(open("n,b,note\n5,3,2\n5,3,text,").warnings, [""; 0]);
}

#[test]
fn what_is_ambiguous_or_wrong_is_refused() {
    assert_edits_refused(
        CLEAN,
        &[
            (
                "background_scale",
                "backgrund_scale",
                &["line 1, column 43", "did you mean `background_scale`"],
            ),
            ("signal", "efficiency", &["line 1, column 18", "`efficiency` is unknown"]),
            ("signal", "n", &["repeats `observed`"]),
            ("background_scale", "t_b:top", &["`t_b:top` has no background"]),
            ("1200", "\"1,200\"", &["line 2, column 12", "ambiguous"]),
            ("0.75", "0,75", &["line 3", "no heading", "quotes"]),
            ("0.75", "", &["line 3, column 7", "signal is empty"]),
            ("0.75", "NaN", &["line 3", "`NaN`"]),
            ("0.75", "75%", &["line 3", "`75%`"]),
            ("0.75", "1 2", &["line 3", "`1 2`"]),
            (",10\n", "\n", &["line 3", "too short"]),
            ("51", "", &["line 3", "observed is empty"]),
            ("51", "1e13", &["line 3", "the limit is 1e12"]),
            ("hi", "Total", &["line 3", "sum"]),
            ("lo", "\"lo", &["line 2", "quotation mark"]),
            ("channel", "x,1,2,3,4\nchannel", &["line 1", "above the header"]),
        ],
    );
    assert_warns(&open(edited(CLEAN, "0.75", "−0.75")).warnings, &["negative", "hi"]);
    assert_refused("n,a,b\n1,−0.75,2", &["negative"]);
    assert_refused("n;b\n1.234;2", &["line 2", "ambiguous", "1234"]);
    assert_refused("n,b,n_b\n1,2,3", &["line 2", "not both"]);
    assert_refused("n,a\n1,2", &["needs a background"]);
    assert_refused("n,b\n1,2\n#N/A,3", &["line 3", "`#N/A`"]);
    assert_refused("n,b\n", &["no rows"]);
    assert_refused("1,2\n3,4", &["not recognised"]);
}

#[test]
fn names_are_written_as_text_and_read_back() {
    for name in ["=1+1", "'=1", "'tis", "-ve", "@x", "#1", "a;b", "say \"x\""] {
        let channel = wanted().channels()[0].clone().named(name);
        let experiment = Experiment::new([channel]).unwrap();
        let text = write(&experiment, Format::Csv).unwrap().text;
        assert!(
            !text.lines().any(|line| line.trim_start_matches('"').starts_with(['=', '-', '@'])),
            "{text}"
        );
        assert_eq!(open(text).experiment, experiment);
    }
}
