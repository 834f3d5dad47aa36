//! Cards with templates, against yields worked out from Combine's definitions.

use rarestat_formats::{Format, McStatistics, write};
use rarestat_poisson_core::{Constraint, Morphing};

use crate::root_files::beside;
use crate::root_writer::{histogram, root_file, weighted};
use crate::*;

const CARD: &str = "shapes * count FAKE
shapes * * shapes.root $CHANNEL/$PROCESS $CHANNEL/$PROCESS_$SYSTEMATIC
shapes H * shapes.root $CHANNEL/H$MASS_$YEAR
bin sr count
observation -1 5
bin sr sr sr sr count
process H top fakes absent top
process 0 1 2 3 1
rate -1 40.2 -1 0 4
";

fn attempt(lines: &str, adjust: impl FnOnce(&mut ReadOptions)) -> Result<Imported, String> {
    let file = root_file(
        &[
            histogram("sr/data_obs", &[f64::from(24_f32.next_down()), 12.0, 3.0]),
            weighted("sr/H125.5_2018", &[0.0, 1.0, 2.0], &[0.0, 0.1, 0.1]),
            weighted("sr/top", &[30.0, 8.0, 2.0], &[1.0, 1.0, 1.0]),
            histogram("sr/top_jetsUp", &[30.0, 15.0, 5.0]),
            histogram("sr/top_jetsDown", &[28.0, 3.5, 0.5]),
            histogram("sr/top_2jetsUp", &[30.0, 15.0, 5.0]),
            histogram("sr/top_2jetsDown", &[28.0, 3.5, 0.5]),
            histogram("sr/top_shortUp", &[1.0, 1.0]),
            weighted("sr/fakes", &[6.0, -1.0, 0.0], &[3.0, 2.0, 0.0]),
        ],
        "ZL",
        false,
    );
    let options = options(|it| {
        (it.mass, it.keyword) = (Some(125.5), vec!["YEAR=2018".into()]);
        adjust(it);
    });
    beside(&format!("{CARD}{lines}"), &file, &options)
}

fn with(lines: &str) -> Imported {
    attempt(lines, |_| ()).unwrap()
}

/// The events of all channels, given those of top in the histogram. The fakes' negative bin is taken from their first.
fn beside_top(total: f64, shape: [f64; 3]) -> [f64; 4] {
    let top = shape.map(|it| total * it / shape.iter().sum::<f64>());
    [top[0] + 5.0, top[1] + 1.0, top[2] + 2.0, 4.0]
}

#[test]
fn histograms_and_counts_share_a_card() {
    let imported = with("");
    let channels = imported.experiment.channels();
    assert_eq!(Vec::from_iter(channels.iter().flat_map(|it| it.observed)), [24.0, 12.0, 3.0, 5.0]);
    assert_eq!([2, 3].map(|it| channels[it].name.as_deref().unwrap()), ["sr[2]", "count"]);
    assert_events(events_at(&imported, &[]), &beside_top(40.2, [30.0, 8.0, 2.0]));
}

#[test]
fn a_shape_is_the_same_however_its_line_came_about() {
    let plain = with("jets shape - 1 - - -");
    for (lines, name, words) in [
        ("jets param 0.5 3\njets shape - 1 - - -", "jets", None),
        ("nuisance edit add top sr jets shape 1", "jets", Some("adds the entry 1")),
        ("2jets shape - 1 - - -", "2jets", Some("`theta`")),
    ] {
        let imported = with(lines);
        for value in [-1.5, -0.3, 0.8] {
            assert_events(events_at(&imported, &[(name, value)]), &events_at(&plain, &[("jets", value)]));
        }
        words.into_iter().for_each(|it| assert_warns(&imported.warnings, &["Combine", it]));
    }
    let two_sided = attempt("jets param 0 -1/+2\njets shape - 1 - - -", |_| ());
    assert!(two_sided.unwrap_err().contains("one positive sigma"));
}

#[test]
fn a_shape_passes_through_its_templates_and_stops_at_zero() {
    for (line, pull) in [
        ("shape - 1", 1.0),
        ("shape2 - 0.5", 2.0),
        ("shapeN - 1", 1.0),
        ("shape? - 1", 1.0),
        ("shapeU - 1", 1.0),
    ] {
        let imported = with(&format!("jets {line} - - -"));
        assert_events(events_at(&imported, &[("jets", pull)]), &beside_top(40.2 * 1.25, [30.0, 15.0, 5.0]));
        assert_events(events_at(&imported, &[("jets", -pull)]), &beside_top(40.2 * 0.8, [28.0, 3.5, 0.5]));
    }
    // Scaled to 40 events, the lower template is 35, 4.375 and 0.625.
    let linear = beside_top(40.2 * 0.64, [40.0, 0.75, 0.0]);
    let logarithmic = beside_top(40.2 * 0.64, [35.0 * 35.0 / 30.0, 4.375 * 4.375 / 8.0, 0.625 * 0.625 / 2.0]);
    for (line, wanted) in [("jets shape - 1 - - -", linear), ("jets shapeN - 1 - - -", logarithmic)] {
        assert_events(events_at(&with(line), &[("jets", -2.0)]), &wanted);
        assert_events(
            events_at(&attempt(line, |it| it.freeze.push("jets=-2".into())).unwrap(), &[]),
            &wanted,
        );
    }
    let renamed = with("jets shape? - 1 - - 1.5\nnuisance edit rename jets energy");
    assert_events(events_at(&renamed, &[("energy", 1.0)])[2..].into(), &[2.0 + 5.0 * 1.005, 6.0]);
}

#[test]
fn auto_mc_stats_takes_each_of_its_branches() {
    // The backgrounds are worth 130, 13 and 4 events. The card's rate is unused, and nothing is renormalised.
    let imported = with("jets shape - 1 - - -\nsr autoMCStats 10");
    assert_events(events_at(&imported, &[("jets", -2.0)]), &[6.0 + 0.64 * 40.0, 1.0 + 0.64 * 0.75, 2.0, 4.0]);
    let pulls = [("prop_binsr_bin0", 1.0), ("prop_binsr_bin1", -1.0), ("prop_binsr_bin2_H", 2.0)];
    assert_events(events_at(&imported, &pulls), &[36.0 + 10_f64.sqrt(), 9.0 - 5.01_f64.sqrt(), 4.2, 4.0]);
    assert_eq!((source(&imported, 2, 1).rate, source(&imported, 2, 1).scale), (Rate::Measured(4.0), 0.5));
    assert_warns(&imported.warnings, &["simulated events", "--mc-statistics poisson", "sr[2]"]);
    let names =
        |lines| Vec::from_iter(with(lines).experiment.parameters().iter().map(|it| it.name[10..].to_owned()));
    assert_eq!(names("* autoMCStats 10 1"), ["_bin0", "_bin1", "_bin2"]);
    assert_eq!(names("s* autoMCStats 20")[1..4], ["_bin1_H", "_bin1_top", "_bin1_fakes"]);
    assert_eq!(names("* autoMCStats -1"), [""; 0]);
    let raw = with("jets shape - 1 - - -\nsr autoMCStats -1 0 2");
    assert_events(events_at(&raw, &[("jets", 2.0)]), &[36.0, 23.0, 10.0, 4.0]);
}

#[test]
fn simulation_statistics_become_counts_on_request() {
    let poisson = |it: &mut ReadOptions| it.mc_statistics = Some(McStatistics::Poisson);
    let imported = attempt("sr autoMCStats 10", poisson).unwrap();
    assert!(imported.experiment.parameters().is_empty());
    for (channel, position, count, scale) in
        [(0, 1, 900.0, 1.0 / 30.0), (0, 2, 4.0, 1.5), (2, 2, 0.0, 13.0 / 6.0)]
    {
        assert_eq!(source(&imported, channel, position).rate, Rate::Measured(count));
        assert_close(source(&imported, channel, position).scale, scale);
    }
    assert_warns(&imported.warnings, &["0 simulated events", "fakes in sr[2]"]);
    assert_warns(&attempt("", poisson).unwrap().warnings, &["--mc-statistics has no effect"]);

    let workspace = r#"{"channels": [{"name": "sr", "samples": [
        {"name": "H", "data": [1, 3], "modifiers": [{"name": "mu", "type": "normfactor", "data": null}]},
        {"name": "top", "data": [8, 0], "modifiers": [{"name": "stat", "type": "staterror", "data": [4, 0]}]}]}]}"#;
    assert_warns(&open(workspace).warnings, &["--mc-statistics poisson", "sr[1]"]);
    let counted = open_with(workspace, &options(poisson));
    assert_eq!(
        [0, 1].map(|it| source(&counted, it, 1)).map(|it| (it.rate, it.scale)),
        [4.0, 0.0].map(|it| (Rate::Measured(it), 2.0))
    );
}

#[test]
fn faults_of_templates_are_named() {
    for (lines, words) in [
        ("short shape - 1 - - -", "2 bins in its Up histogram, but 3"),
        ("jest shape - 1 - - -", "the nearest to `top_jestUp` is `top_jetsUp`"),
        (
            "jets shape - 1 - - -\nnuisance edit rename jets a\njets shapeN - 1 - - -",
            "mixes shape and shapeN",
        ),
        ("sr autoMCStats 0 0 3", "hist-mode"),
    ] {
        let message = attempt(lines, |_| ()).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
    let message = attempt("jets shape - 1 - - -", |it| it.drop_channel.push("sr[0]".into())).unwrap_err();
    assert!(message.contains("renormalised"), "{message}");
    let file = root_file(
        &[histogram("a", &[2.0, 3.0]), histogram("data_obs", &[1.0, 2.0]), histogram("b", &[1.0])],
        "",
        false,
    );
    let card = "shapes * * shapes.root $PROCESS\nbin x\nobservation 3\nbin x\nprocess a\nprocess 0\nrate 5";
    for (old, new, words) in [
        ("rate 5", "rate 5.1", "adds up to 5"),
        ("tion 3", "tion 4", "adds up to 3"),
        ("a\nprocess 0\nrate 5", "b\nprocess 0\nrate 1", "has 1 bin(s)"),
    ] {
        let message = beside(&edited(card, old, new), &file, &ReadOptions::default()).unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn conversions_keep_the_yields_and_say_where_morphs_differ() {
    for (lines, words) in [
        ("shape - 1 - - -", "renormalised"),
        ("shapeN - 1 - - -", "shapeN"),
        ("shape - 1 - - -\nsr autoMCStats 10", ""),
    ] {
        let original = with(&format!("jets {lines}"));
        for format in [Format::Ron, Format::Json, Format::Datacard, Format::HistFactory] {
            let exported = write(&original.experiment, format).unwrap();
            let again = open(&exported.text);
            match format {
                Format::Ron | Format::Json => assert_eq!(again.experiment, original.experiment),
                _ => assert_warns(&exported.warnings, &[words]),
            }
            for pull in [-1.0, 0.0, 1.0] {
                assert_events(events_at(&again, &[("jets", pull)]), &events_at(&original, &[("jets", pull)]));
            }
        }
    }
    // A card keeps floors, the joins, and the variance of each bin.
    let original = with("jets shape - 0.5 - - -\nsr autoMCStats 10");
    assert_eq!(source(&original, 0, 1).morphing, Morphing::Floored);
    let again = open(write(&original.experiment, Format::Datacard).unwrap().text);
    for pull in [-5.0, -0.3, 0.7] {
        assert_events(events_at(&again, &[("jets", pull)]), &events_at(&original, &[("jets", pull)]));
    }
    let errors = again.experiment.parameters().iter().filter(|it| it.name.starts_with("prop_binsr_bin0"));
    let variances =
        errors.inspect(|it| assert_eq!(it.constraint, Constraint::Gaussian { measured: 0.0, sigma: 1.0 }));
    assert_events(
        vec![variances.map(|it| (events_at(&again, &[(&it.name, 1.0)])[0] - 36.0).powi(2)).sum()],
        &[10.0],
    );
}
