//! Merging channels, and each rule that chooses a division.

use rarestat_bayes::Bayes;
use rarestat_coverage::{Divisions, Rule, merge_channels, suggest_divisions};
use rarestat_poisson_core::internal::SourceEvents;
use rarestat_poisson_core::{
    Channel, ConfidenceLevel, Constraint, Experiment, Limit, Method, Parameter, Rate, Response, Result,
    Settings, Significance, Source,
};

fn measured(observed: &[f64], signal: &[f64], background: &[f64]) -> Experiment {
    let channel = |index: usize| {
        let signal = Source::signal(Rate::Measured(signal[index])).scaled(0.25);
        Channel::new(
            observed[index],
            [signal, Source::background(Rate::Measured(background[index])).scaled(5.0)],
        )
    };
    Experiment::new(Vec::from_iter((0..observed.len()).map(channel))).unwrap()
}

fn six(signal: [f64; 6], background: [f64; 6]) -> Experiment {
    measured(&[105.0, 68.0, 41.0, 33.0, 25.0, 31.0], &signal, &background)
}

const SIGNAL: [f64; 6] = [3.0, 6.0, 9.0, 16.0, 25.0, 41.0];
const BACKGROUND: [f64; 6] = [21.0, 12.0, 8.0, 5.0, 3.0, 0.0];

/// Results that depend only on the number of channels, so that each rule has a different best.
struct Table;

impl Table {
    fn row(experiment: &Experiment) -> [f64; 3] {
        match experiment.channels().len() {
            1 => [0.0, 2.5, 1.0],
            2 => [1.5, 3.0, 1.0],
            3 => [2.0, 4.0, 1.0],
            _ => [1.0, 5.0, 3.0],
        }
    }
}

impl Method for Table {
    fn estimate(&self, _: &Experiment, _: &Settings) -> Result<f64> {
        Ok(2.0)
    }

    fn lower_limit(&self, experiment: &Experiment, _: f64, settings: &Settings) -> Result<Option<Limit>> {
        Ok(Some(Limit::exact(if settings.level.tail() < 0.01 { 0.0 } else { Self::row(experiment)[0] })))
    }

    fn upper_limit(&self, experiment: &Experiment, _: &Settings) -> Result<Option<Limit>> {
        Ok(Some(Limit::exact(Self::row(experiment)[1])))
    }

    fn significance(&self, experiment: &Experiment, _: &Settings) -> Result<Option<Significance>> {
        Ok(Some(Significance::from_z(Self::row(experiment)[2])))
    }
}

fn chosen(rule: &str, experiment: &Experiment) -> [usize; 2] {
    let mut divisions = Divisions::new([6, 1, 3, 2]);
    divisions.rule = rule.parse().unwrap();
    let choice = divisions.choose(experiment, &Table, &Settings::default()).unwrap();
    assert_eq!(choice.upper.experiment.channels().len(), choice.upper.channels);
    [choice.lower.channels, choice.upper.channels]
}

#[test]
fn merging_adds_counts_and_expected_events() {
    let merged = merge_channels(&six(SIGNAL, BACKGROUND), 2).unwrap();
    let by_hand = measured(&[214.0, 89.0], &[18.0, 82.0], &[41.0, 8.0]);
    for (ours, theirs) in merged.channels().iter().zip(by_hand.channels()) {
        assert_eq!((ours.observed, &ours.sources), (theirs.observed, &theirs.sources));
    }

    let known = |name, rate, scale| Source::background(Rate::Known(rate)).scaled(scale).named(name);
    let signal = Source::signal(Rate::Known(1.0));
    let first = Channel::blinded([signal.clone(), known("top", 3.0, 2.0), known("fake", 1.0, 0.0)]);
    let second = Channel::blinded([known("fake", 7.0, 1.0), known("top", 1.0, 8.0), signal]);
    let merged = merge_channels(&Experiment::new([first, second]).unwrap(), 1).unwrap();
    let events = merged.channels()[0].sources.iter().map(|it| (it.label(), it.scale * it.rate.nominal()));
    assert_eq!(Vec::from_iter(events), [("signal", 2.0), ("top", 14.0), ("fake", 7.0)]);
    assert!(merged.is_blinded());
}

#[test]
fn what_cannot_be_merged_is_named() {
    let counted = || Source::background(Rate::Measured(2.0));
    let shifted = |kappa| counted().affected_by("jets", Response::log_normal(kappa));
    for (first, second, channels, words) in [
        (
            counted(),
            counted().scaled(3.0),
            1,
            "channel 1 and channel 2 cannot be merged, because background is measured at the scales 1 and 3",
        ),
        (counted(), Source::background(Rate::Known(2.0)), 1, "known in one and measured in the other"),
        (shifted(1.1), shifted(1.2), 1, "different factors for the parameter jets"),
        (counted(), shifted(1.2), 1, "different factors for the parameter jets"),
        (counted(), counted(), 3, "into 3 equal groups; choose from 1, 2"),
        (counted(), counted(), 0, "into 0 equal groups"),
    ] {
        let both = [first, second].map(|it| Channel::new(1.0, [Source::signal(Rate::Known(1.0)), it]));
        let jets = Parameter::new("jets", Constraint::Normal { measured: 0.0 });
        let message = merge_channels(&Experiment::with_parameters(both, [jets]).unwrap(), channels)
            .unwrap_err()
            .to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn each_rule_finds_its_own_best() {
    let experiment = six(SIGNAL, BACKGROUND);
    assert_eq!(chosen("own-width", &experiment), [2, 2]);
    assert_eq!(chosen("each-limit", &experiment), [3, 1]);
    assert_eq!(chosen("no-zero-background", &experiment), [3, 3]);
    assert_eq!(chosen("significance", &experiment), [6, 6]);

    let width = |channels| {
        let merged = merge_channels(&experiment, channels).unwrap();
        let interval = Bayes::default().interval(&merged, &Settings::default()).unwrap().unwrap();
        interval.upper.value - interval.lower.unwrap().value
    };
    let best = chosen("bayes-width", &experiment)[0];
    assert!([1, 2, 3, 6].into_iter().all(|other| other == best || width(other) > width(best)));
}

#[test]
fn a_zero_in_the_signal_rules_a_division_out() {
    // The remaining significances tie, and ties go to fewer channels.
    assert_eq!(chosen("significance", &six([0.0, 6.0, 9.0, 16.0, 25.0, 41.0], BACKGROUND)), [1, 1]);
    let choice =
        Divisions::new([3, 2]).choose(&six([0.0; 6], BACKGROUND), &Table, &Settings::default()).unwrap();
    assert_eq!(choice.upper.channels, 2);
    assert!(choice.warnings[0].contains("Every division has a zero in the expected signal"));
}

#[test]
fn the_choice_can_be_made_at_a_lower_level() {
    let (mut settings, mut divisions) = (Settings::default(), Divisions::new([1, 2, 3]));
    (settings.level, divisions.rule) = (ConfidenceLevel::each_end(0.999).unwrap(), Rule::OwnWidth);
    let choose =
        |it: &Divisions| it.choose(&six(SIGNAL, BACKGROUND), &Table, &settings).unwrap().upper.channels;
    assert_eq!(choose(&divisions), 1);
    divisions.level = Some(ConfidenceLevel::default());
    assert_eq!(choose(&divisions), 2);
}

#[test]
fn many_empty_backgrounds_suggest_divisions() {
    assert_eq!(suggest_divisions(&six(SIGNAL, BACKGROUND)), None);
    assert_eq!(suggest_divisions(&six(SIGNAL, [4.0, 1.0, 0.0, 1.0, 0.0, 0.0])), Some(vec![1, 2, 3, 6]));
}

#[test]
fn names_read_back() {
    for &rule in Rule::ALL {
        assert_eq!(rule.to_string().parse(), Ok(rule));
        assert_eq!(serde_json::to_value(rule).unwrap(), rule.to_string());
    }
    assert!("widest".parse::<Rule>().unwrap_err().to_string().contains("bayes-width, own-width"));
}

#[test]
fn merging_adds_up_shifts() {
    use rarestat_poisson_core::Shift;
    let merged = |sources: [Source; 2]| {
        let channels = sources.map(|source| Channel::new(1.0, [Source::signal(Rate::Known(1.0)), source]));
        let jets = Parameter::new("jets", Constraint::Normal { measured: 0.0 });
        let merged = merge_channels(&Experiment::with_parameters(channels, [jets]).unwrap(), 1)?;
        Ok::<_, rarestat_poisson_core::Error>(merged.channels()[0].sources[1].events(|_| 1.0))
    };
    let shifted = |rate, up| Source::background(rate).shifted_by(Shift::new("jets", 0.0, up));
    assert_eq!(
        merged([shifted(Rate::Known(2.0), 0.5), shifted(Rate::Known(2.0), 0.5).scaled(3.0)]),
        Ok(10.0)
    );
    assert_eq!(merged([shifted(Rate::Measured(2.0), 0.5), shifted(Rate::Measured(4.0), 0.5)]), Ok(9.0));
    let refusal = merged([shifted(Rate::Measured(2.0), 0.5), shifted(Rate::Measured(4.0), 0.2)]).unwrap_err();
    assert!(refusal.to_string().contains("different shifts by the parameter jets"));
}
