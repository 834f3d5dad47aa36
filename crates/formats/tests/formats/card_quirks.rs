//! Where the order or the spelling of a card's lines matters to Combine.

use rarestat_poisson_core::Constraint;

use crate::card_parameters::{CARD, with};
use crate::*;

/// The constraint of the only parameter as its mean and its widths, in the card's units.
fn constraint(imported: &Imported) -> [f64; 3] {
    let unit = imported.experiment.originals()[0].unit;
    match imported.experiment.parameters()[0].constraint {
        Constraint::Normal { measured } => [measured * unit, unit, unit],
        Constraint::Gaussian { measured, sigma } => [measured, sigma, sigma],
        Constraint::TwoSided { measured, below, above } => [measured, below, above],
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_param_above_a_log_normal_is_its_constraint() {
    for (param, wanted) in
        [("0 3", [0.0, 3.0, 3.0]), ("1 0.25", [1.0, 0.25, 0.25]), ("0 -1/+2", [0.0, 1.0, 2.0])]
    {
        let line = "x lnN 2 0.9/1.5 - - -";
        let (imported, plain) = (with(&format!("x param {param}\n{line}")), with(line));
        assert_eq!((constraint(&imported), imported.warnings.len()), (wanted, 0));
        // The yields at a value of the card's parameter do not depend on what constrains it.
        for value in [-2.0, -0.4, 0.1, 0.45, 0.7, 3.0] {
            assert_events(events_at(&imported, &[("x", value)]), &events_at(&plain, &[("x", value)]));
        }
    }
    let below = with("x lnN 2 - - - -\nx param 0 3");
    assert_eq!(constraint(&below), [0.0, 1.0, 1.0]);
    assert_warns(&below.warnings, &["only the first", "x"]);
    assert_eq!(constraint(&with("x lnN 1 - - - -\nx param 0 3\nx lnN 2 - - - -")), [0.0, 3.0, 3.0]);
    assert_refused(format!("{CARD}x param 0 3\nx lnU 2 - - - -"), &["line 8", "only of an lnN or a shape"]);
}

#[test]
fn mh_is_the_mass_unless_a_param_constrains_it() {
    const FORMULA: &str = "k rateParam sr top @0/125. MH";
    let at_mass =
        |line: &str| open_with(format!("{CARD}{line}\n{FORMULA}"), &options(|it| it.mass = Some(250.0)));
    for line in ["", "MH extArg 125 [const]", "MH extArg 125 [120,130]"] {
        let imported = at_mass(line);
        assert_eq!(
            (fixed_events(source(&imported, 0, 1)), imported.warnings.len()),
            (20.0, line.len().min(1))
        );
    }
    assert_eq!(constraint(&at_mass("MH param 125 2")), [125.0, 2.0, 2.0]);
    assert_warns(&with(&format!("MH extArg 125 [const]\n{FORMULA}")).warnings, &["without --mass", "MH"]);
    assert_refused(format!("{CARD}{FORMULA}"), &["MH", "option `mass`"]);
}

#[test]
fn the_last_of_two_external_arguments_counts() {
    let imported = with("c extArg 1 [0,2]\nc extArg 3 [const]\nk rateParam sr top @0 c");
    assert_eq!(fixed_events(source(&imported, 0, 1)), 30.0);
    assert_warns(&imported.warnings, &["last", "extArg: c"]);
}

#[test]
fn a_count_with_a_colon_is_skipped() {
    assert_eq!(open(format!("imax: 7\njmax: 1\n{CARD}")), open(CARD));
}

#[test]
fn what_combine_refuses_is_refused() {
    assert_refused(format!("{CARD}src autoMCStats 0"), &["line 8", "no bin `src`", "did you mean"]);
    assert_warns(&with("vr* autoMCStats 0").warnings, &["match no bin", "vr*"]);
    for line in ["k rateParam sr top 7 [0,5]", "k extArg -1 [0,5]"] {
        assert_refused(format!("{CARD}{line}"), &["line 8", "outside its range [0,5]"]);
    }
    assert_warns(&with("k rateParam sr top 1\nk rateParam cr top 7 [0,5]").warnings, &["first line"]);
}

#[test]
fn what_the_author_meant_is_done_with_a_warning_that_combine_differs() {
    for (lines, name, wanted, words) in [
        ("u lnN 2 - - - -\nx lnN - 2 - - -\nnuisance edit rename * sr u x", "x", [31.0, 94.0], "erases"),
        ("xy lnN 2 2 - - -\nnuisance edit drop top * x|xy", "xy", [21.0, 94.0], "xy in x|xy"),
        ("x lnN 2 2 - - -\nnuisance edit drop t|top * x", "x", [21.0, 94.0], "top in t|top"),
        ("xy lnN 2 - - - -\nnuisance edit freeze x|xy", "xy", [18.0, 94.0], "xy in x|xy"),
        ("2x lnN 2 2 - - -\nnuisance edit drop top * 2x", "2x", [21.0, 94.0], "`theta`"),
        ("2x lnN 2 - - - -\ntheta2x lnN - 2 - - -", "2x", [21.0, 94.0], "`theta`"),
    ] {
        let imported = with(lines);
        assert_events(events_at(&imported, &[(name, 1.0)]), &wanted);
        assert_warns(&imported.warnings, &["Combine", words]);
    }
    for lines in [
        "u lnN 2 - - - -\nx lnN - 2 - - -\nnuisance edit rename sig sr u x",
        "xy lnN 2 2 - - -\nnuisance edit drop top|t * xy|x",
        "1 lnN 2 - - - -",
    ] {
        assert_eq!(with(lines).warnings, [""; 0], "{lines}");
    }
}
