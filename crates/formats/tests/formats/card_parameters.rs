//! A card's formulas, rarer constraints and edits, read as Combine reads them.

use rarestat_formats::{Format, write};
use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::{Constraint, Role};

use crate::*;

pub(crate) const CARD: &str = "kmax *\nbin sr cr\nobservation 22 84\nbin sr sr sr cr cr\nprocess sig top fakes top vv\nprocess 0 1 2 1 3\nrate 3 10 5 90 4\n";

pub(crate) fn with(lines: &str) -> Imported {
    open(format!("{CARD}{lines}"))
}

#[test]
fn each_line_gives_combines_yields() {
    let quadrature = 1.2_f64.ln().hypot(1.3_f64.ln()).exp();
    for (lines, value, wanted) in [
        ("x lnU - 1.6 - - -", -1.0, [14.25, 94.0]),
        ("x gmM - 0.2 - 0.2 -", 1.5, [23.0, 139.0]),
        ("x trG 0.1 -0.2 - - -", 2.0, [14.6, 94.0]),
        ("x unif -1 3 - 0.5 - - -", 3.0, [33.0, 94.0]),
        ("x lnN 2 1.5 - - -\nx lnN - 2 - - 2", 1.0, [41.0, 98.0]),
        ("x shape? - 0.5/1.2 - - -", -1.0, [13.0, 94.0]),
        ("x rateParam sr top 1\nx rateParam * top 1", 2.0, [48.0, 184.0]),
        ("x rateParam cr fakes 1\nx rateParam sr fakes 1\nunknown flatParam", 2.0, [23.0, 94.0]),
        ("x param -0.5 1\nx param -0.5 1\nx rateParam sr fakes 1", -1.0, [8.0, 94.0]),
        (
            "k rateParam sr top TMath::Power(@0,@1)*@2 y,x,c\nx param 0 1\ny rateParam cr vv 2*@0 c\nc extArg 1.5 [const]",
            -1.0,
            [13.0, 102.0],
        ),
        ("x lnN 2 - - - -\nk rateParam cr vv (1+x) x", 1.0, [21.0, 98.0]),
        ("x extArg 3 [0,9]\nk rateParam sr top sqrt(@0) x", 4.0, [28.0, 94.0]),
        ("u lnN 2 - - 2 -\nnuisance edit rename u x", 1.0, [21.0, 184.0]),
        ("u lnN 2 - - 2 -\nx lnN - 2 - 3 -\nnuisance edit rename t.* c. u x", 1.0, [28.0, 184.0]),
        ("x lnN 2 2 - 2 -\nnuisance edit drop top|fakes * x\nx lnN - - 2 - -", 1.0, [26.0, 94.0]),
        ("x lnN - 1.2 - - -\nnuisance edit add top * x lnN 1.3 addq", 1.0, [8.0 + 10.0 * quadrature, 121.0]),
        ("x lnN - 1.2 - - -\nnuisance edit add top sr x lnN 2 overwrite", 1.0, [28.0, 94.0]),
        ("nuisance edit freeze x ifexists\nx lnN - 2 - - -", 1.0, [28.0, 94.0]),
        ("x gmN 2 - - 2.5 - -\nnuisance edit freeze x", 9.0, [20.5, 94.0]),
        ("x lnN 2 - - - -\nxx rateParam cr vv 2\nnuisance edit freeze x.*", 1.0, [21.0, 98.0]),
        ("x rateParam sr top 1 [1,1]\nx param 1 0.2", 2.0, [28.0, 94.0]),
    ] {
        let imported = with(lines);
        assert_events(events_at(&imported, &[("x", value)]), &wanted);
        for format in [Format::Ron, Format::Datacard] {
            let again = open(write(&imported.experiment, format).unwrap().text);
            let (unit, other) = [&imported, &again]
                .map(|it| {
                    it.experiment.originals().iter().find(|it| it.name == "x").map_or(1.0, |it| it.unit)
                })
                .into();
            assert_events(events_at(&again, &[("x", value / unit * other)]), &wanted);
        }
    }
}

#[test]
fn constraints_and_ranges_are_combines() {
    let only = |lines| {
        with(lines).experiment.parameters().iter().map(|it| (it.constraint, it.bounds)).collect::<Vec<_>>()
    };
    assert_eq!(only("x gmM - 0.5 - 0.5 -"), [(Constraint::Count { count: 3.0 }, None)]);
    assert_eq!(only("x trG 0.1 -0.2 - - -"), [(Constraint::Normal { measured: 0.0 }, Some([-10.0, 5.0]))]);
    assert_eq!(only("x lnU 2 - - - -"), [(Constraint::Uniform { lowest: -1.0, highest: 1.0 }, None)]);
    let two_sided = Constraint::TwoSided { measured: 1.0, below: 0.1, above: 0.25 };
    assert_eq!(only("x param 1 -0.1/+0.25\nx rateParam sr top 7"), [(two_sided, None)]);
    let frozen = open_with(format!("{CARD}x gmM - 0.5 - 0.5 -"), &options(|it| it.freeze.push("x".into())));
    assert_events(events_at(&frozen, &[]), &[18.0, 94.0]);
    assert_eq!(
        source(&with("r rateParam sr fakes 5"), 0, 2),
        &Source::new(Role::Signal, Rate::Known(5.0)).named("fakes")
    );
    assert_eq!(
        open(format!("{}x lnN 2 - - - -\nnuisance edit drop * * x", edited(CARD, "*", "7"))).warnings,
        [""; 0]
    );
    assert_warns(&with("x param 1 1\nk rateParam sr top (1/2+@0) x").warnings, &["rounded", "k"]);
}

#[test]
fn the_sidebands_of_abcd_are_counts() {
    let imported = open(
        "bin A B C D\nobservation 18 50 100 400\nbin A A B C D\nprocess s b b b b\nprocess 0 1 1 1 1\nrate 3 1 2 1 1\n\
         a rateParam A b (@0*@1/@2) x,y,z\nx rateParam B b 20\ny rateParam C b 90\nz rateParam D b 1",
    );
    let counts = imported.experiment.parameters().iter().map(|it| it.constraint);
    assert!(counts.eq([50.0, 100.0, 400.0].map(|count| Constraint::Count { count })));
    assert_events(events_at(&imported, &[]), &[3.0 + 25.0 * 100.0 / 400.0]);
}

#[test]
fn written_rates_cannot_go_negative() {
    let card = write(
        &with("k rateParam * top 1\ng rateParam sr fakes 1\ng param 1 0.5").experiment,
        Format::Datacard,
    )
    .unwrap()
    .text;
    assert!(card.contains("k rateParam sr top 1 [0,100]") && card.contains("g param 1 0.5 [0,6]"), "{card}");
}

#[test]
fn faults_are_named() {
    for (lines, words) in [
        ("k rateParam sr top (@0*@1) a,b", &["line 8, column 20", "`a`"][..]),
        ("k rateParam sr top @0 j\nj rateParam cr top @0 k", &["uses itself"]),
        ("k rateParam sr top (@0 * 2) j", &["without spaces"]),
        ("k rateParam sr top 2*@0 r", &["signal strength"]),
        ("r rateParam sr sig 1", &["square"]),
        ("k rateParam sr top file.root:w", &["RooWorkspace"]),
        ("x gmM - 0.2 0.3 - -", &["one number"]),
        ("x lnN 2 - - - -\nx lnU 2 - - - -", &["line 9", "twice"]),
        ("x lnN 2 - - - -\nnuisance edit add * * x lnN 3", &["overwrite"]),
        ("nuisance edit freeze x\nx lnN 2 - - - -", &["finds nothing"]),
        ("nuisance edit drop ( * x", &["regular expression"]),
        ("nuisance edit flip * * x", &["edit flip"]),
        ("x discrete", &["`discrete`"]),
    ] {
        assert_refused(format!("{CARD}{lines}"), words);
    }
}
