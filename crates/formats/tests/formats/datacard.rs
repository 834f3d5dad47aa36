//! Combine datacards.

use rarestat_formats::{Format, write};
use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::{Constraint, Interpolation, Parameter, Response, Role};

use crate::*;

const CARD: &str = "A search
imax 2 channels
jmax 2
kmax *
bin ee mm
observation 7 4
-----
bin      ee   ee   ee   mm   mm
process  ggH  VH   top  ggH  top
process  0    -1   1    0    1
rate     2.4  0.5  1.2  3.1  0
-----
";

fn with(lines: &str) -> Imported {
    open(format!("{CARD}{lines}"))
}

#[test]
fn columns_become_sources() {
    let imported = with("");
    let channel = &imported.experiment.channels()[0];
    assert_eq!(
        (imported.format, channel.name.as_deref(), channel.observed),
        (Format::Datacard, Some("ee"), Some(7.0))
    );
    assert_eq!(channel.sources[1], Source::signal(Rate::Known(0.5)).named("VH"));
    assert_eq!(channel.sources[2], Source::background(Rate::Known(1.2)).named("top"));
    assert_eq!(imported.warnings, [""; 0]);
}

#[test]
fn other_spellings_give_the_same_model() {
    let (names, numbers) = ("process  ggH  VH   top  ggH  top\n", "process  0    -1   1    0    1\n");
    for (old, new) in [
        ("imax 2 channels\njmax 2\nkmax *\n", ""),
        ("imax 2 channels\njmax 2", "date 20240101\nimax *\njmax * # any"),
        ("bin ee mm\nobservation 7 4", "Observation\t7.000 4.0"),
        ("bin ee mm", "shapes * ee FAKE\nbin ee mm"),
        (&format!("{names}{numbers}"), &format!("{numbers}{names}")),
        ("0\n-----", "0\n=====\nidle lnN 1.0 0 - -- 1.3 on an empty column\nall group = idle"),
    ] {
        assert_eq!(open(edited(CARD, old, new)).experiment, with("").experiment, "{new}");
    }
    let blinded = open(edited(CARD, "observation 7 4\n", ""));
    assert!(blinded.experiment.is_blinded());
    assert_warns(&blinded.warnings, &["blinded"]);
}

#[test]
fn lnn_is_a_log_normal_factor() {
    let imported = with("1 lnN 1.25 - 0.9/1.2 - - 25% on ggH");
    assert_eq!(imported.experiment.parameters(), [Parameter::new("1", Constraint::Normal { measured: 0.0 })]);
    for (index, down, up) in [(0, 0.8, 1.25), (2, 0.9, 1.2)] {
        let wanted = Response::LogNormal { down, up, interpolation: Interpolation::Combine };
        assert_eq!(source(&imported, 0, index).effects[0].response, wanted);
    }
    assert_warns(&with("x lnN 1.1 - - - - 1.2").warnings, &["beyond the last column", "x"]);
}

#[test]
fn numbers_that_are_not_used_are_named() {
    for extra in ["0.9/1.2", "2 -", "1 1", "1.2 too many"] {
        assert_warns(&with(&format!("x lnN 1.1 - - - - {extra}")).warnings, &["beyond the last column", "x"]);
    }
    assert_warns(
        &with("k rateParam ee top 2\nk rateParam ee VH 2 [2,2]").warnings,
        &["only the range on the first line", "k"],
    );
    assert_eq!(with("k rateParam ee top 2 [0,5]\nk rateParam ee VH 2 [0,5]").warnings, [""; 0]);
    assert_eq!(with("k rateParam ee top 2 [2,2]\nk rateParam ee VH 2 [2,2]").warnings, [""; 0]);
}

#[test]
fn counts_are_never_given_to_the_wrong_bins() {
    let card = |top| edited(CARD, "bin ee mm\nobservation 7 4", top);
    let counts = |top| {
        let experiment = open(card(top)).experiment;
        Vec::from_iter(
            experiment
                .channels()
                .iter()
                .map(|it| format!("{} {}", it.name.as_ref().unwrap(), it.observed.unwrap())),
        )
    };
    assert_eq!(counts("bin mm ee\nobservation 4 7"), ["mm 4", "ee 7"]);
    assert_eq!(counts("observation 7 4\nbin ee mm"), ["ee 7", "mm 4"]);
    assert_refused(card("observation 4 7\nbin mm ee"), &["line 6", "different orders"]);
    assert_refused(
        edited(&card("bin mm ee"), "rate ", "observation 4 7\nrate "),
        &["line 5", "different orders"],
    );
}

#[test]
fn gmn_on_one_column_is_a_measured_source() {
    let imported = with("a gmN 4 0. - 0.3 - - 4 events\nb gmN 0 - - - - 0.1\nc gmN 10 - - - 0.31 -");
    assert!(imported.experiment.parameters().is_empty() && imported.warnings.is_empty());
    assert_eq!(source(&imported, 0, 2), &Source::background(Rate::Measured(4.0)).scaled(0.3).named("top"));
    assert_eq!(source(&imported, 1, 1), &Source::background(Rate::Measured(0.0)).scaled(0.1).named("top"));
    assert_eq!(source(&imported, 1, 0), &Source::signal(Rate::Measured(10.0)).scaled(0.31).named("ggH"));
    assert_warns(&with("a gmN 4 - - 0.31 - -").warnings, &["differs", "gmN: a"]);
}

#[test]
fn gmn_across_columns_is_a_shared_count() {
    let imported = with("mc gmN 100 0.024 - - 0.031 -");
    assert_eq!(imported.experiment.parameters(), [Parameter::new("mc", Constraint::Count { count: 100.0 })]);
    let wanted = Source::signal(Rate::Known(0.031)).named("ggH").affected_by("mc", Response::Proportional);
    assert_eq!(source(&imported, 1, 0), &wanted);
}

#[test]
fn rate_parameters_are_free_fixed_or_gaussian() {
    let free = with("k rateParam * *H 2 [0, 5]\nk flatParam");
    assert_eq!(free.experiment.parameters(), [Parameter::new("k", Constraint::Free)]);
    assert_eq!([0, 1, 2].map(|index| source(&free, 0, index).scale), [2.0, 2.0, 1.0]);
    assert_eq!(free.experiment.originals()[0].ignored_bounds, Some([0.0, 5.0]));
    for lines in ["k rateParam ee top 3 [3,3]", "k rateParam ee top 3\nnuisance edit freeze k"] {
        assert_close(fixed_events(source(&with(lines), 0, 2)), 3.6);
    }
    let gaussian = with("k param 0.9 0.1\nk rateParam ee top 2");
    assert_eq!(
        gaussian.experiment.parameters()[0].constraint,
        Constraint::Gaussian { measured: 0.9, sigma: 0.1 }
    );
    assert_eq!(source(&gaussian, 0, 2).scale, 1.0);
}

#[test]
fn a_control_bin_is_an_auxiliary_count() {
    let card = "bin cr sr\nobservation 12 5\nbin cr sr sr\nprocess b s b\nprocess 1 0 1\nrate 8 1 2\nk rateParam * b 3";
    let imported = open(card);
    assert_eq!(imported.experiment.channels().len(), 1);
    assert_eq!(source(&imported, 0, 1), &Source::background(Rate::Measured(12.0)).scaled(0.25).named("b"));
    assert_warns(&imported.warnings, &["auxiliary count: cr"]);
    assert_close(fixed_events(source(&open_with(card, &stat_only()), 0, 1)), 3.0);
    // With a second factor on it, the bin is no plain count.
    assert_eq!(open(format!("{card}\nx lnN 1.1 - -")).experiment.channels().len(), 2);
}

#[test]
fn stat_only_names_what_it_fixed() {
    let imported =
        open_with(format!("{CARD}a gmN 4 - - 0.3 - -\nl lnN 1.1 - - - -\nu lnU 2 - - - -"), &stat_only());
    assert_close(fixed_events(source(&imported, 0, 2)), 1.2);
    assert_eq!(fixed_events(source(&imported, 0, 0)), 2.4);
    assert_warns(&imported.warnings, &["fixed 3", "a, l, u"]);
}

#[test]
fn what_is_not_read_is_refused_by_name_and_line() {
    for (lines, words) in [
        ("x shapeL 1 - - - -", &["line 13, column 3", "`shapeL`"][..]),
        ("x shape 1 - - - -", &["line 13", "`shape`"]),
        ("x rateParam ee tpo 1", &["line 13", "tpo"]),
        ("x lnn 2 - - - -", &["did you mean `lnN`"]),
        ("x lnN 2 - - -", &["line 13", "4 entries", "5 columns"]),
        ("x lnN 1,1 - - - -", &["column 7", "decimals with a point"]),
        ("x lnN -1.1 - - - -", &["column 7", "negative"]),
        ("x lnN 0/1.1 - - - -", &["column 7", "positive"]),
        ("x gmN 4 - - 3 - -", &["column 13", "must agree"]),
        ("x gmN 4 - - 0.3 - -\ny gmN 4 - - 0.3 - -", &["line 14", "second gmN"]),
        ("g group = missing", &["column 11", "missing"]),
    ] {
        assert_refused(format!("{CARD}{lines}"), words);
    }
    assert_edits_refused(
        CARD,
        &[
            ("A search", "shapes * * input.root $PROCESS", &["line 1,", "input.root"]),
            ("A search", "x lnN 2 - - - -", &["line 1,", "above the rate line"]),
            ("observation", "Observations", &["line 6", "did you mean `observation`"]),
            ("imax 2", "imax 3", &["line 2", "imax is 3"]),
            ("jmax 2", "jmax 1", &["line 3", "jmax is 1"]),
            ("kmax *", "kmax 1", &["line 4", "kmax is 1"]),
            ("7 4", "7 4 1", &["line 6, column 17", "3 entries"]),
            ("7 4", "-1 -1", &["line 6", "shapes"]),
            ("0.5", "nan", &["line 11, column 15", "VH"]),
            ("VH ", "ggH", &["line 9", "twice"]),
            ("0    1\n", "2    1\n", &["line 10", "ggH is signal"]),
            ("mm   mm", "mm   mu", &["line 8, column 30", "`mu`"]),
            ("rate ", "# rate ", &["no rate line"]),
        ],
    );
}

#[test]
fn a_fractional_count_is_written_as_a_control_bin() {
    let experiment = open("n,n_b,t_b\n5,2.5,2").experiment;
    let card = write(&experiment, Format::Datacard).unwrap().text;
    let lines: Vec<_> =
        card.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for wanted in ["observation 5 2.5", "rate 1 2 1", "kmax 0"] {
        assert!(lines.iter().any(|line| line == wanted), "no `{wanted}` in {card}");
    }
    assert!(card.contains("channel1_background rateParam channel1 background 2.5 [0,"), "{card}");
    assert_eq!(source(&open(card), 0, 1).role, Role::Background);
    let refusal = write(&open("n_b\n2.5").experiment, Format::Datacard).unwrap_err().to_string();
    assert!(refusal.contains("channel1_background") && refusal.contains("blinded"), "{refusal}");
}
