//! The warning that a model does not describe its data: when it must come, and when it must not.

use rand::RngExt;
use rand_distr::{Distribution, Poisson};
use rarestat::{Bin, Channel, Constraint, Experiment, Parameter, Part, Rate, Response, Source};
use rarestat_poisson_core::internal::random::stream;
use rarestat_tests::{DEFAULT, channel, counting, run};

fn warning_of(method: &str, experiment: &Experiment) -> Option<String> {
    let result = run(experiment, method, |it| (it.only, it.toys) = (Some(Part::Significance), Some(200)));
    result.warnings.into_iter().find(|it| it.contains("does not describe"))
}

fn warning(experiment: &Experiment) -> Option<String> {
    warning_of("profile", experiment)
}

#[track_caller]
fn assert_warns(experiment: &Experiment, words: &str) {
    let found = warning(experiment);
    assert!(found.as_ref().is_some_and(|it| it.contains(words)), "{found:?}");
}

fn known(rate: f64) -> Source {
    Source::background(Rate::Known(rate))
}

fn pull(name: &str) -> Parameter {
    Parameter::new(name, Constraint::Normal { measured: 0.0 })
}

/// A channel with a signal that fits, and then the others.
fn beside_a_search(
    others: impl IntoIterator<Item = Channel>,
    parameters: impl Into<Vec<Parameter>>,
) -> Experiment {
    let search = channel(5.0, Rate::Known(3.0), Rate::Known(4.0), 1.0);
    Experiment::with_parameters(Vec::from_iter([search].into_iter().chain(others)), parameters).unwrap()
}

fn draw(mean: f64, rng: &mut impl RngExt) -> f64 {
    Poisson::new(mean).map_or(0.0, |it| it.sample(rng))
}

#[test]
fn every_method_warns_with_and_without_shared_parameters_and_bounds() {
    let control = Channel::new(900.0, [known(300.0).affected_by("x", Response::log_normal(1.05))]);
    // The pull solves t = ln 1.05 × (900 − 300 × 1.05^t), and at the bound 300 × 1.05^7 events are fitted.
    let cases = [
        (beside_a_search([control.clone()], [pull("x")]), "x at +14.4 sigma"),
        (
            beside_a_search([control], [pull("x").bounded(-7.0, 7.0)]),
            "channel 2 with 900 seen and 422.1 fitted",
        ),
        (
            beside_a_search([Channel::new(900.0, [known(300.0)])], []),
            "channel 2 with 900 seen and 300 fitted",
        ),
        (counting(0.0, 30.0), "channel 1 with 0 seen and 30 fitted"),
    ];
    for (experiment, words) in cases {
        for method in [DEFAULT, "cls", "bayes", "profile", "asymptotic-cls", "MinMax-RN-GM-CMR-FLR"] {
            if !method.starts_with("MinMax") || experiment.parameters().is_empty() {
                let found = warning_of(method, &experiment);
                assert!(found.as_ref().is_some_and(|it| it.contains(words)), "{method}: {found:?}");
            }
        }
    }
}

#[test]
fn only_an_excess_of_another_shape_than_the_signal_is_a_misfit() {
    let two = |counts: [f64; 2]| {
        Experiment::new(counts.map(|seen| channel(seen, Rate::Known(1.0), Rate::Known(0.01), 1.0))).unwrap()
    };
    assert_eq!(warning(&counting(1e6, 0.1)), None);
    assert_eq!(warning(&two([1000.0, 1050.0])), None);
    assert_warns(&two([1000.0, 1500.0]), "channel 1 with 1000 seen and 1250");
}

#[test]
fn one_bad_bin_or_pull_shows_among_thousands() {
    let good = || (0..3000).map(|_| Channel::new(100.0, [known(100.0)]));
    let with = |bad: Channel, parameters: &[Parameter]| beside_a_search(good().chain([bad]), parameters);
    assert_eq!(warning(&with(Channel::new(145.0, [known(100.0)]), &[])), None);
    assert_warns(&with(Channel::new(175.0, [known(100.0)]), &[]), "Worst bins: channel 3002 with 175 seen");
    assert_warns(&with(Channel::new(4.0, [known(1e-3)]), &[]), "4 seen and 1.0e-3 fitted");
    let varied = |kappa, seen| Channel::new(seen, [known(1e6).affected_by("x", Response::log_normal(kappa))]);
    assert_warns(&with(varied(1.1, 1e6 * 1.1f64.powi(-7)), &[pull("x")]), "Worst pulls: x at -7.0 sigma");
    // The fit shares these 7 standard deviations evenly, so that the bin and its measurement each show only 5.
    assert_warns(&with(varied(1.001, 1.01e6), &[pull("x")]), "x at +5.0 sigma");
    let measured = Channel::new(1.01e6, [Source::background(Rate::Measured(1e6))]);
    assert_warns(&with(measured, &[]), "channel 3002, background at +5.0 sigma");
}

#[test]
fn many_slight_misfits_add_up() {
    let bins = |count: usize, seen: fn(usize) -> f64, mean: f64| {
        beside_a_search(
            (0..count).map(|it| Channel::new(seen(it), [known(mean)]).in_bin(Bin::of("mass"))),
            [],
        )
    };
    assert_warns(&bins(40, |it| [75.0, 125.0][it % 2], 100.0), "75 seen and 100 fitted");
    // The total is right, but the events come in pairs.
    assert_warns(&bins(4000, |it| if it % 40 == 0 { 2.0 } else { 0.0 }, 0.05), "2 seen and 5.0e-2 fitted");
    // So few events have a lower deviance than the right number would.
    assert_warns(&bins(4000, |it| f64::from(it % 100 == 0), 0.05), "the histogram mass with 40 seen and 200");
}

/// About one sound data set in 10,000 is warned of, so these 320 all pass with a probability of 97%.
#[test]
fn data_from_the_model_itself_pass_at_any_count() {
    for (case, mean) in [0.0, 0.003, 0.1, 0.5, 1.0, 2.0, 30.0, 1e5].into_iter().enumerate() {
        for (bins, repeats) in [(1, 10), (20, 8), (5000, 2)] {
            for seed in 0..2 * repeats {
                let mut rng = stream(case as u64, seed);
                let bin = |_| {
                    let rate =
                        if seed % 2 == 0 { Rate::Known(mean) } else { Rate::Measured(draw(mean, &mut rng)) };
                    channel(draw(1.2 * mean, &mut rng), Rate::Known(1.0), rate, 1.0)
                };
                let experiment = Experiment::new(Vec::from_iter((0..bins).map(bin))).unwrap();
                assert_eq!(warning(&experiment), None, "{bins} bins of {mean} events, seed {seed}");
            }
        }
    }
}
