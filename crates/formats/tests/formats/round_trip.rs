//! Random experiments, written and read again.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rarestat_formats::{Format, write};
use rarestat_poisson_core::{Channel, Constraint, Experiment, Interpolation, Parameter, Response, Role};

use crate::*;

fn size() -> impl Strategy<Value = f64> {
    prop_oneof![Just(1.0), 0.01..100.0, (-6.0..3.0).prop_map(|power| 10_f64.powf(power))]
}

fn count() -> impl Strategy<Value = f64> {
    prop_oneof![
        Just(0.0),
        (0..2000).prop_map(f64::from),
        (1..20_000).prop_map(|eighths| f64::from(eighths) / 8.0)
    ]
}

fn name() -> impl Strategy<Value = Option<String>> {
    let awkward = prop::sample::select(&[
        'a', 'A', '1', ' ', ',', '\t', '\n', '\r', '"', '\\', '#', '=', ':', 'µ', '(',
    ]);
    option::of(vec(awkward, 0..4).prop_map(String::from_iter))
}

/// Six parameters, or none.
fn constraints() -> impl Strategy<Value = Vec<Constraint>> {
    let normal = Constraint::Normal { measured: 0.0 };
    let all = (0.5..2.0, 0.01..0.5, count(), count()).prop_map(move |(measured, sigma, first, second)| {
        let counts = [first, second].map(|count| Constraint::Count { count });
        vec![normal, normal, Constraint::Gaussian { measured, sigma }, Constraint::Free, counts[0], counts[1]]
    });
    prop_oneof![Just(Vec::new()), all]
}

fn any_source(parameters: usize) -> impl Strategy<Value = Source> {
    let rate =
        prop_oneof![Just(Rate::Known(0.0)), size().prop_map(Rate::Known), count().prop_map(Rate::Measured)];
    let interpolation = prop_oneof![Just(Interpolation::Combine), Just(Interpolation::HistFactory)];
    let log_normal = prop_oneof![
        (1.01..2.0).prop_map(Response::log_normal),
        (0.5..0.99, 0.5..2.0, interpolation).prop_map(|(down, up, interpolation)| Response::LogNormal {
            down,
            up,
            interpolation
        }),
    ];
    let role = prop_oneof![Just(Role::Signal), Just(Role::Background)];
    (role, rate, size(), name(), vec(option::weighted(0.3, log_normal), parameters)).prop_map(
        |(role, rate, scale, name, responses)| {
            let mut source = Source::new(role, rate).scaled(scale);
            source.name = name;
            for (index, response) in responses.into_iter().enumerate() {
                if let Some(response) = response {
                    let response = if index < 2 { response } else { Response::Proportional };
                    source = source.affected_by(format!("p{index}"), response);
                }
            }
            source
        },
    )
}

fn experiment() -> impl Strategy<Value = Experiment> {
    let parts = constraints().prop_flat_map(|constraints| {
        let channels = vec((name(), count(), vec(any_source(constraints.len()), 0..4)), 1..5);
        (Just(constraints), channels, prop::bool::weighted(0.15))
    });
    parts.prop_filter_map("no signal", |(constraints, channels, blinded)| {
        let parameters = constraints
            .into_iter()
            .enumerate()
            .map(|(index, each)| Parameter::new(format!("p{index}"), each));
        let channels = channels.into_iter().map(|(name, observed, sources)| {
            let mut channel = Channel::blinded(sources);
            (channel.name, channel.observed) = (name, (!blinded).then_some(observed));
            channel
        });
        Experiment::with_parameters(channels.collect::<Vec<_>>(), parameters.collect::<Vec<_>>()).ok()
    })
}

/// A channel's signal and background with every nuisance moved off its nominal value, by an amount that depends
/// on its constraint. Models that agree on this have the same likelihood, however they spell it.
fn shifted_events(experiment: &Experiment, channel: &Channel) -> [f64; 2] {
    let shifted_count = |count: f64| 1.3 * count + 0.7;
    let mut events = [0.0; 2];
    for source in &channel.sources {
        let mut rate = match source.rate {
            Rate::Known(value) => value,
            Rate::Measured(count) => shifted_count(count),
        };
        for effect in &source.effects {
            let parameter =
                experiment.parameters().iter().find(|each| each.name == effect.parameter).unwrap();
            rate *= match (parameter.constraint, effect.response) {
                (_, Response::LogNormal { down, up, .. }) if parameter.name == "p0" => up * up * down,
                (_, Response::LogNormal { down, up, .. }) => down * down * up,
                (Constraint::Gaussian { measured, sigma }, _) => measured + 2.0 * sigma,
                (Constraint::Count { count }, _) => shifted_count(count),
                _ => 1.7,
            };
        }
        events[usize::from(source.role == Role::Background)] += source.scale * rate;
    }
    events
}

/// The nuisances that matter. One that was split in two, or two that were merged, change this number.
fn nuisance_count(experiment: &Experiment) -> usize {
    let sources = experiment
        .channels()
        .iter()
        .flat_map(|channel| &channel.sources)
        .filter(|each| each.can_contribute());
    let names: std::collections::HashSet<_> =
        sources.clone().flat_map(|each| &each.effects).map(|each| &each.parameter).collect();
    names.len() + sources.filter(|source| matches!(source.rate, Rate::Measured(_))).count()
}

/// Whether a channel would be read as the auxiliary count of the free parameter.
fn is_control(channel: &Channel) -> bool {
    let sources: Vec<_> = channel.sources.iter().filter(|source| source.can_contribute()).collect();
    matches!(sources[..], [only] if only.role == Role::Background && only.effects.iter().map(|each| &each.parameter).eq(["p3"]))
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_native_formats_keep_everything(experiment in experiment()) {
        for format in [Format::Ron, Format::Json] {
            let again = open(write(&experiment, format).unwrap().text);
            prop_assert_eq!((&again.experiment, again.format), (&experiment, format));
        }
    }

    #[test]
    fn other_formats_keep_the_likelihood_or_refuse(experiment in experiment()) {
        prop_assume!(!experiment.channels().iter().any(is_control));
        let (blinded, shared) = (experiment.is_blinded(), !experiment.parameters().is_empty());
        let models = [Format::Datacard, Format::HistFactory, Format::Hs3].map(|it| (it, blinded));
        for (format, may_refuse) in models.into_iter().chain([(Format::Csv, shared), (Format::Tsv, shared)]) {
            let exported = match write(&experiment, format) {
                Err(_) if may_refuse => continue,
                result => result.unwrap(),
            };
            let again = open(&exported.text);
            prop_assert_eq!(again.format, format);
            let again = again.experiment;
            prop_assert_eq!(again.channels().len(), experiment.channels().len(), "{}", exported.text);
            prop_assert_eq!(nuisance_count(&again), nuisance_count(&experiment), "{}", exported.text);
            for (before, after) in experiment.channels().iter().zip(again.channels()) {
                prop_assert_eq!(before.observed, after.observed);
                for (found, wanted) in shifted_events(&again, after).into_iter().zip(shifted_events(&experiment, before)) {
                    assert_close(found, wanted);
                }
            }
        }
    }
}
