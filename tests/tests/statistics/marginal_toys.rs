//! The paper's marginal methods with shared parameters, against exact sums.

use quadrature::double_exponential::integrate;
use rarestat::{Channel, Constraint, End, Experiment, Parameter, Part, Rate, Response, Shift, Source};
use rarestat_freq_lr::{ByRatio, Construction, Ensemble, Redraw, Rule, Treatment};
use rarestat_neyman::internal::ConstructionExt;
use rarestat_poisson_core::internal::normal::{ln_density, tail, z_of_tail};
use rarestat_tests::{DEFAULT, TwoPulls, assert_near, channel, counting, limits, run};

fn with_pull(channels: Vec<Channel>) -> Experiment {
    Experiment::with_parameters(channels, [Parameter::new("pull", Constraint::Normal { measured: 0.0 })])
        .unwrap()
}

#[test]
fn both_statistics_give_the_exact_marginals_results_on_two_channels() {
    let model = TwoPulls { channels: [[4.0, 1.0, 3.0, 0.47], [5.0, 1.7, 8.0, 0.21]], kappas: [1.1, 1.2] };
    let (z, upper) = (model.z(), model.upper());
    for negligible in [0, 5] {
        let result = run(&model.experiment(negligible), DEFAULT, |_| ());
        let (significance, interval) = (result.significance.unwrap(), result.interval.unwrap());
        assert_near(significance.z, z, 4.0 * significance.z_error);
        assert_near(interval.upper, upper, 4.0 * interval.upper_error);
    }
}

#[test]
fn one_channel_takes_no_toys_and_is_the_mean_of_a_poisson_tail() {
    let background = Source::background(Rate::Known(4.0)).affected_by("pull", Response::log_normal(1.3));
    let signal = Source::signal(Rate::Known(2.0)).affected_by("pull", Response::log_normal(1.1));
    for observed in [9, 40] {
        let probability = |counts: std::ops::Range<i32>, s: f64| {
            let joint = |pull: f64| {
                let mean = 4.0 * 1.3f64.powf(pull) + 2.0 * s * 1.1f64.powf(pull);
                let term =
                    |n: i32| (f64::from(n) * mean.ln() - mean - libm::lgamma(f64::from(n) + 1.0)).exp();
                (-0.5 * pull * pull).exp() * counts.clone().map(term).sum::<f64>()
            };
            (-9..9).map(|it| integrate(joint, f64::from(it), f64::from(it + 1), 1e-19).integral).sum::<f64>()
                / std::f64::consts::TAU.sqrt()
        };
        let experiment =
            with_pull(vec![Channel::new(f64::from(observed), [signal.clone(), background.clone()])]);
        let result = run(&experiment, DEFAULT, |_| ());
        let (significance, interval) = (result.significance.unwrap(), result.interval.unwrap());
        assert!(
            significance.toys == 0
                && significance.z_error < 0.005
                && interval.upper_error < 0.002 * interval.upper
        );
        let z = z_of_tail(probability(observed..200, 0.0));
        assert_near(significance.z, z, 5.0 * significance.z_error);
        let [inner, outer] =
            [-5.0, 5.0].map(|it| probability(0..observed + 1, interval.upper + it * interval.upper_error));
        assert!(inner > 0.1 && outer < 0.1, "{inner} {outer}");
    }
}

#[test]
fn a_negligible_factor_leaves_a_rare_tail_beside_an_empty_sample_as_it_was() {
    let rows = [[2.0, 1.0, 1.0], [14.0, 0.3, 3.0], [0.0, 0.1, 0.0]];
    let mut channels =
        Vec::from(rows.map(|[n, a, count]| channel(n, Rate::Known(a), Rate::Measured(count), 3.0)));
    channels[0].sources[0] = channels[0].sources[0].clone().affected_by("pull", Response::log_normal(1.0001));
    let experiment = with_pull(channels);
    for seed in 1..4 {
        let at =
            run(&experiment, DEFAULT, |it| (it.at, it.only, it.seed) = (Some(15.0), Some(Part::Test), seed))
                .at
                .unwrap();
        // The sum over all outcomes without the factor.
        assert!(at.clsb_error < 0.03 * at.clsb);
        assert_near(at.clsb, 4.0907e-5, 4.0 * at.clsb_error);
    }
}

#[test]
fn fits_at_a_few_nodes_give_the_verdicts_of_the_full_fit() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/sparse-templates.ron");
    let sparse = rarestat_formats::read(path.as_ref(), &Default::default()).unwrap().experiment;
    let mut empty = TwoPulls { channels: [[2.0, 0.5, 0.0, 0.1], [5.0, 0.3, 0.0, 0.13]], kappas: [1.1, 1.2] }
        .experiment(5);
    empty = rarestat_tests::edited(&empty, |it| it.sources[0].scale = 3.0);
    let (mut toys, mut differing) = (0, 0);
    for (experiment, redraw) in [(&sparse, Redraw::Nothing), (&empty, Redraw::All)] {
        for ordering in [ByRatio::ConstrainedOrEstimate, ByRatio::Unified, ByRatio::Background] {
            let method =
                Construction::new(Treatment::Marginal, Ensemble::Predictive(redraw), ordering, Rule::Plain);
            for (end, signals, truth) in [
                (End::Upper, &[4.0, 4.5, 5.0][..], 3.0),
                (End::Upper, &[0.9], 0.7),
                (End::Lower, &[0.0], 0.5),
            ] {
                let count = method.with_test(experiment, end, &Default::default(), |it| {
                    it.disagreements(signals, truth, 300)
                });
                (toys, differing) =
                    count.unwrap().map_or((toys, differing), |count| (toys + 300, differing + count));
            }
        }
    }
    assert!(toys > 4000 && 1000 * differing <= toys, "{differing} of {toys}");
}

#[test]
fn a_fit_that_starts_far_from_its_minimum_gives_no_verdict() {
    let model = TwoPulls { channels: [[0.0, 1.0, 1.0, 0.1], [0.0, 1.0, 7.0, 0.3]], kappas: [1.0001; 2] };
    let at = run(&model.experiment(5), DEFAULT, |it| {
        (it.at, it.only, it.toys) = (Some(18.0), Some(Part::Test), Some(8000))
    });
    // The sum over all outcomes without the factors.
    assert_near(at.at.unwrap().clsb, 1.079e-12, 0.2e-12);
}

#[test]
fn counts_that_measure_a_factor_far_better_than_its_prior_keep_their_significance() {
    for (observed, background, kappa) in
        [(650.0, 300.0, 1.3), (659.0, 300.0, 1.3), (100_440_528.0, 1e8, 1.002), (1.003e9, 1e9, 1.001)]
    {
        let background_at = |pull: f64| background * f64::powf(kappa, pull);
        // Counts this large are Gaussian in their square root.
        let joint = |step: i32| {
            let pull = 2e-4 * f64::from(step);
            2e-4 * ln_density(pull).exp()
                * tail(2.0 * (f64::sqrt(observed - 0.25) - background_at(pull).sqrt()))
        };
        let source =
            Source::background(Rate::Known(background)).affected_by("pull", Response::log_normal(kappa));
        let experiment = with_pull(vec![Channel::new(observed, [Source::signal(Rate::Known(1.0)), source])]);
        let found = rarestat_tests::significance(&experiment, DEFAULT, |_| ());
        assert_near(found.z, z_of_tail((0..40_000).map(joint).sum()), 0.002 + 4.0 * found.z_error);
    }
}

#[test]
fn narrow_bounds_on_many_pulls_are_integrated_within() {
    let names = Vec::from_iter((0..20).map(|it| format!("pull {it}")));
    let shifted = names
        .iter()
        .fold(Source::background(Rate::Known(8.0)), |it, name| it.shifted_by(Shift::new(name, -0.5, 0.5)));
    let bounded = |name: &String| {
        let mut pull = Parameter::new(name, Constraint::Normal { measured: 0.0 });
        pull.bounds = Some([0.2, 0.2001]);
        pull
    };
    let channel = Channel::new(20.0, [Source::signal(Rate::Known(1.0)), shifted]);
    let experiment =
        Experiment::with_parameters([channel], Vec::from_iter(names.iter().map(bounded))).unwrap();
    for method in ["bayes", DEFAULT] {
        let [found, wanted] = [&experiment, &counting(20.0, 10.0005)].map(|it| limits(it, method, |_| ())[1]);
        assert_near(found, wanted, 1e-3);
    }
}

#[test]
fn a_simulated_experiment_may_have_a_negative_nominal_background() {
    let mut only = channel(3.0, Rate::Known(1.0), Rate::Measured(1.0), 1.0);
    only.sources.push(Source::background(Rate::Known(-0.5)));
    let experiment = Experiment::new([only]).unwrap();
    let band = run(&experiment, "profile", |it| it.expected = true).expected.unwrap().upper;
    assert!(band.is_sorted() && band[0] > 0.0, "{band:?}");
}
