//! The options that freeze, drop, blind and set Asimov counts.

use crate::*;

/// The control channel alone would make `top_norm` a count of 46.
const CARD: &str = "bin sr cr\nobservation 14 46\nbin sr sr sr cr\nprocess sig top fakes top\nprocess 0 1 2 1\n\
                    rate 3 8 2 40\ntop_norm rateParam * top 1.5\nsideband gmN 4 - - 0.5 -\nlumi lnN 1.1 - - -";
const OWN: &str = r#"(format: 2, parameters: [(name: "jets", kind: log_normal, measured: 0.5)], channels: [
    (name: "a", histogram: "mass", observed: 5, sources: [(signal: 2), (name: "fakes", background_counts: 4, scale: 0.5,
        shifts: [(parameter: "jets", down_fraction: -0.2, up_fraction: 0.2)])]),
    (name: "b", histogram: "mass", observed: 1, signal: 1, background: 1),
    (observed: 7, signal: 3, background: 6),
])"#;

fn frozen(names: &[&str]) -> ReadOptions {
    options(|it| it.freeze = names.iter().map(|&name| name.into()).collect())
}

fn dropped(names: &[&str]) -> ReadOptions {
    options(|it| it.drop_channel = names.iter().map(|&name| name.into()).collect())
}

fn counts(imported: &Imported) -> Vec<Option<f64>> {
    imported.experiment.channels().iter().map(|channel| channel.observed).collect()
}

#[test]
fn a_parameter_is_frozen_in_the_files_own_terms() {
    let imported = open_with(CARD, &frozen(&["top_*", "sideband", "lumi=-1"]));
    for (index, wanted) in [3.0 / 1.1, 12.0, 2.0].into_iter().enumerate() {
        assert_close(fixed_events(source(&imported, 0, index)), wanted);
    }
    assert_close(fixed_events(source(&open_with(CARD, &frozen(&["top_norm=1.1"])), 0, 1)), 8.8);
    assert_close(
        fixed_events(source(&open_with(OWN, &frozen(&["fakes=3", "jets=2"])), 0, 1)),
        3.0 * 0.5 * 1.4,
    );
    assert_close(source(&open_with(OWN, &frozen(&["jets"])), 0, 1).scale, 0.5 * 1.1);
    assert_refused_with(CARD, &frozen(&["top_nrom"]), &["option `freeze`", "did you mean `top_norm`"]);
    assert_refused_with(CARD, &frozen(&["lumi=up"]), &["`up` is not a number"]);
    assert_refused_with(CARD, &frozen(&["sideband=-1"]), &["cannot be negative"]);
}

#[test]
fn channels_and_histograms_are_dropped_before_control_channels_are_folded() {
    let imported = open_with(CARD, &dropped(&["c*"]));
    assert_eq!(
        (counts(&imported), &*imported.experiment.parameters()[0].name),
        (vec![Some(14.0)], "top_norm")
    );
    assert_eq!(counts(&open_with(OWN, &dropped(&["mass"]))), [Some(7.0)]);
    assert_eq!(counts(&open_with(OWN, &dropped(&["a", "3"]))), [Some(1.0)]);
    assert_eq!(open_with(OWN, &dropped(&["a"])).experiment.channels()[1].label(1), "channel 2 (formerly 3)");
    assert_refused_with(OWN, &dropped(&["mas"]), &["did you mean `mass`"]);
    assert_refused_with(OWN, &dropped(&["*"]), &["leaves no channel"]);
    assert_refused_with(CARD, &dropped(&["sr"]), &["no channel expects any signal"]);
}

#[test]
fn blinding_and_asimov_counts_reach_the_control_channels() {
    assert_eq!(counts(&open_with(CARD, &options(|it| it.blind = true))), [None, None]);
    let asimov = options(|it| it.asimov = Some(2.0));
    let imported = open_with(CARD, &asimov);
    assert_eq!((counts(&imported), source(&imported, 0, 1).rate), (vec![Some(20.0)], Rate::Measured(60.0)));
    assert_eq!(counts(&open_with(OWN, &asimov)), [Some(4.0 + 2.2), Some(3.0), Some(12.0)]);
    assert_refused_with(CARD, &options(|it| it.asimov = Some(-1.0)), &["option `asimov` is -1"]);
    assert_refused_with(CARD, &options(|it| (it.asimov, it.blind) = (Some(1.0), true)), &["give only one"]);
}

#[test]
fn an_experiments_own_bounds_hold_its_nominal_values() {
    let bounded = edited(OWN, "measured: 0.5", "measured: 0.5, bounds: [1, 3]");
    assert_close(counts(&open_with(&bounded, &options(|it| it.asimov = Some(0.0))))[0].unwrap(), 2.0 * 1.2);
    assert_close(source(&open_with(&bounded, &frozen(&["jets"])), 0, 1).scale, 0.5 * 1.2);
    assert_close(fixed_events(source(&open_with(&bounded, &stat_only()), 0, 1)), 2.0 * 1.2);
}
