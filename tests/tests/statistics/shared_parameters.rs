//! Shared parameters against brute-force maximisation and integration.

use quadrature::double_exponential::integrate;
use rarestat::{Channel, Constraint, End, Experiment, Interpolation, Parameter, Rate, Response, Source};
use rarestat_nuisance::internal::{Elimination, Model, PriorsExt};
use rarestat_nuisance::{PriorScheme, Priors};
use rarestat_tests::{DEFAULT, assert_near, channel, edited, limits, on_off, run, significance, try_run};

fn ln_poisson(count: f64, mean: f64) -> f64 {
    (if count > 0.0 { count * mean.ln() } else { 0.0 }) - mean - libm::lgamma(count + 1.0)
}

/// Two channels under a log-normal factor, then a shared count, then a Gaussian factor: the first `shared` of them.
/// The first channel has a measured source too.
fn experiment(shared: usize, count: f64) -> Experiment {
    let parameters = [
        Parameter::new("pull", Constraint::Normal { measured: 0.0 }),
        Parameter::new("count", Constraint::Count { count }),
        Parameter::new("factor", Constraint::Gaussian { measured: 1.0, sigma: 0.2 }),
    ];
    let known = |role: fn(Rate) -> Source, value| role(Rate::Known(value));
    let with = |source: Source, index: usize, response| {
        if index < shared { source.affected_by(&parameters[index].name, response) } else { source }
    };
    let sources = |signal, kappa, background| {
        let signal = with(
            with(known(Source::signal, signal), 0, Response::log_normal(1.2)),
            2,
            Response::Proportional,
        );
        vec![
            signal,
            with(
                with(known(Source::background, background), 0, Response::log_normal(kappa)),
                1,
                Response::Proportional,
            ),
        ]
    };
    let mut first = sources(1.0, 1.4, 1.1);
    first.push(with(Source::background(Rate::Measured(1.0)).scaled(0.6), 0, Response::log_normal(0.9)));
    Experiment::with_parameters(
        [Channel::new(9.0, first), Channel::new(3.0, sources(2.0, 0.8, 0.4))],
        &parameters[..shared],
    )
    .unwrap()
}

/// The same model written out: the events that the first channel's known sources give, its measured source's scale,
/// and the second channel's events.
fn rates(s: f64, [pull, count, factor]: [f64; 3]) -> [f64; 3] {
    let signal = s * 1.2f64.powf(pull) * factor;
    [
        signal + 1.1 * 1.4f64.powf(pull) * count,
        0.6 * 0.9f64.powf(pull),
        2.0 * signal + 0.4 * 0.8f64.powf(pull) * count,
    ]
}

#[test]
fn the_profile_is_the_brute_force_maximum() {
    for (shared, count) in [(1, 3.0), (2, 3.0), (2, 0.0), (3, 0.0), (3, 2.5)] {
        let brute = |s: f64| {
            let total = |x: [f64; 4]| {
                let [known, scale, second] = rates(s, [x[1], x[2], x[3]]);
                let own = -0.5 * x[1] * x[1] + ln_poisson(count, x[2]) - 0.5 * ((x[3] - 1.0) / 0.2).powi(2)
                    + ln_poisson(1.0, x[0]);
                own + ln_poisson(9.0, known + scale * x[0]) + ln_poisson(3.0, second)
            };
            let mut x = [1.0, 0.0, 1.0, 1.0];
            for index in (0..=shared).cycle().take(600) {
                let (mut low, mut high) = (if index == 1 { -6.0 } else { 0.0 }, 15.0);
                for _ in 0..70 {
                    let [left, right] = [1.0, 2.0].map(|it| low + it * (high - low) / 3.0);
                    let [at_left, at_right] = [left, right].map(|it| (x[index] = it, total(x)).1);
                    if at_left < at_right { low = left } else { high = right }
                }
            }
            total(x)
        };
        let experiment = experiment(shared, count);
        let model = Model::new(&experiment).unwrap();
        let curve = model.curve(Elimination::Profile, &Default::default()).unwrap();
        let peak = curve.peak().unwrap();
        for s in [0.0, 0.4, 2.0, 9.0] {
            assert_near(peak.value - curve.value(s).unwrap(), brute(peak.estimate) - brute(s), 1e-7);
        }
        assert!(brute(peak.estimate) > brute(peak.estimate + 0.01).max(brute((peak.estimate - 0.01).abs())));
    }
}

#[test]
fn the_marginal_is_the_brute_force_integral() {
    let prior = Priors::new(PriorScheme::Uniform).at(End::Upper);
    for (shared, count) in [(1, 3.0), (2, 3.0), (2, 0.0), (3, 2.5)] {
        let brute = |s: f64| {
            let over = |index: usize,
                        [low, high]: [f64; 2],
                        density: &dyn Fn(f64) -> f64,
                        rest: &dyn Fn(f64) -> f64| {
                const STEPS: usize = 48;
                // The midpoint rule in the square root, which smooths an end at zero.
                let node = |step: usize| (step as f64 + 0.5) / STEPS as f64;
                let term =
                    |u: f64| 2.0 * u * density(low + (high - low) * u * u) * rest(low + (high - low) * u * u);
                if index < shared { (0..STEPS).map(node).map(term).sum::<f64>() } else { rest(1.0) }
            };
            let likelihood = |x: [f64; 3]| {
                let [known, scale, second] = rates(s, x);
                let from_measured =
                    |events: f64| (events + 1.0) * scale.powf(events) / (1.0 + scale).powf(events + 2.0);
                let first: f64 = (0..=9)
                    .map(f64::from)
                    .map(|it| from_measured(it) * ln_poisson(9.0 - it, known).exp())
                    .sum();
                first * ln_poisson(3.0, second).exp()
            };
            over(0, [-7.0, 7.0], &|it| (-0.5 * it * it).exp(), &|pull| {
                let over_factor = |rate| {
                    over(2, [0.0, 2.3], &|it| (-0.5 * ((it - 1.0) / 0.2).powi(2)).exp(), &|it| {
                        likelihood([pull, rate, it])
                    })
                };
                if shared < 2 {
                    over_factor(1.0)
                } else {
                    integrate(|it| ln_poisson(count, it).exp() * over_factor(it), 0.0, 30.0, 1e-9).integral
                }
            })
            .ln()
        };
        let experiment = experiment(shared, count);
        let model = Model::new(&experiment).unwrap();
        let (curve, origin) =
            (model.curve(Elimination::Marginal(prior), &Default::default()).unwrap(), brute(1.0));
        for s in [0.0, 2.0, 5.0] {
            assert_near(curve.value(s).unwrap() - curve.value(1.0).unwrap(), brute(s) - origin, 3e-3);
        }
    }
}

/// The measured background of the first channel, written as a shared count.
fn as_shared_count(observed: f64, count: f64, scale: f64) -> Experiment {
    let background = Source::background(Rate::Known(scale)).affected_by("count", Response::Proportional);
    let channel = Channel::new(observed, [Source::signal(Rate::Known(1.0)), background]);
    Experiment::with_parameters([channel], [Parameter::new("count", Constraint::Count { count })]).unwrap()
}

#[test]
fn a_shared_count_on_one_source_is_a_measured_source() {
    for (observed, count, scale) in [(9.0, 3.0, 0.8), (6.0, 0.0, 2.0)] {
        for method in ["profile", "asymptotic-cls", "bayes", DEFAULT, "cls", "SSPRN-FGML", "SMRN-GM-CMR-NFLR"]
        {
            let quick = |it: &mut rarestat::Request| it.error_factor = 5.0;
            let [shared, plain] =
                [as_shared_count, on_off].map(|build| run(&build(observed, count, scale), method, quick));
            let (found, wanted) = (shared.interval.unwrap(), plain.interval.unwrap());
            // A sample cannot see the last narrow tooth of an exact sawtooth, which may reach a fiftieth further.
            let teeth = if method.contains("RN") || method == "cls" { 0.02 } else { 1e-5 } * wanted.upper;
            assert_near(found.upper, wanted.upper, 5.0 * found.upper_error + teeth);
            assert_near(
                found.lower.unwrap_or(0.0),
                wanted.lower.unwrap_or(0.0),
                5.0 * found.lower_error.unwrap_or(0.0) + teeth,
            );
            if let Some((found, wanted)) = shared.significance.zip(plain.significance) {
                assert_near(found.z, wanted.z, 5.0 * found.z_error + 1e-6);
            }
        }
    }
}

#[test]
fn a_rare_tail_with_a_shared_count_is_the_binomial_test() {
    let (found, wanted) = (
        significance(&as_shared_count(40.0, 6.0, 0.5), DEFAULT, |it| it.error_factor = 3.0),
        significance(&on_off(40.0, 6.0, 0.5), DEFAULT, |_| ()),
    );
    assert!(wanted.z > 7.0 && found.z_error <= 0.015);
    assert_near(found.z, wanted.z, 5.0 * found.z_error);
}

#[test]
fn a_free_normalisation_with_a_control_channel_is_a_measured_source() {
    let free = |rate| Source::background(Rate::Known(rate)).affected_by("norm", Response::Proportional);
    let channels =
        [Channel::new(19.0, [Source::signal(Rate::Known(1.0)), free(5.0)]), Channel::new(8.0, [free(10.0)])];
    let experiment =
        Experiment::with_parameters(channels, [Parameter::new("norm", Constraint::Free)]).unwrap();
    for (method, tolerance) in [("profile", 1e-6), ("asymptotic-cls", 1e-6), ("bayes", 0.01)] {
        let [found, wanted] = [&experiment, &on_off(19.0, 8.0, 0.5)]
            .map(|it| limits(it, method, |it| it.nuisance_prior = Some(PriorScheme::Uniform)));
        assert_near(found[0], wanted[0], tolerance);
        assert_near(found[1], wanted[1], tolerance);
    }
}

#[test]
fn a_factor_of_one_changes_nothing() {
    let plain = Experiment::new([
        channel(7.0, Rate::Known(1.0), Rate::Measured(2.0), 0.7),
        channel(1.0, Rate::Known(0.5), Rate::Measured(0.0), 1.0),
    ])
    .unwrap();
    let with_factor = |up: f64| {
        let response = Response::LogNormal { down: 1.0, up, interpolation: Interpolation::HistFactory };
        let declared = Experiment::with_parameters(
            plain.channels(),
            [Parameter::new("pull", Constraint::Normal { measured: 0.0 })],
        )
        .unwrap();
        edited(&declared, |it| {
            it.sources = it.sources.iter().map(|it| it.clone().affected_by("pull", response)).collect()
        })
    };
    for method in ["profile", "asymptotic-cls", "bayes", DEFAULT, "cls"] {
        let [plain, one, nearly] = [&plain, &with_factor(1.0), &with_factor(1.0 + 1e-9)]
            .map(|it| run(it, method, |it| it.error_factor = 5.0));
        assert_eq!(plain, one);
        let (found, wanted) = (nearly.interval.unwrap(), plain.interval.unwrap());
        assert_near(found.upper, wanted.upper, 5.0 * found.upper_error.hypot(wanted.upper_error) + 1e-6);
    }
}

#[test]
fn the_fit_summary_has_the_errors_of_the_on_off_problem() {
    // With the signal free, the main count says nothing about the background, which keeps its own Poisson error.
    for experiment in [on_off(30.0, 9.0, 0.5), as_shared_count(30.0, 9.0, 0.5)] {
        let fitted = &run(&experiment, "profile", |it| it.fit = true).fit.unwrap().nuisances[0];
        assert_near(fitted.value, 9.0, 1e-6);
        assert_near(fitted.error, 3.0, 1e-3);
    }
    // After a deficit the signal is held at zero, and both counts measure the background: (n + m)/(1 + t).
    let fitted = &run(&on_off(1.0, 9.0, 1.0), "profile", |it| it.fit = true).fit.unwrap().nuisances[0];
    assert_near(fitted.error, 10f64.sqrt() / 2.0, 1e-6);
    assert_near(fitted.pull.unwrap(), (5.0 - 9.0) / 3.0, 1e-9);
}

#[test]
fn only_the_worst_case_refuses_them_and_it_names_other_methods() {
    let experiment = experiment(3, 2.5);
    let message = try_run(&experiment, "MinMax-RN-MM-CMR-FLR", |_| ()).unwrap_err().to_string();
    assert!(message.contains("shared parameters") && message.contains("smirnov"), "{message}");
}

#[test]
fn every_ensemble_and_ordering_matches_the_exact_sum_of_a_measured_source() {
    // A count near zero is integrated over, so that the marginal statistics are the exact one too.
    for (method, count, toys) in [
        ("SHP-FGML", 12.0, 20_000),
        ("SMRN-GM-BR-NFLR", 12.0, 20_000),
        ("SSPRN-MM-CMR-NFLR", 2.0, 1500),
        ("SARN-FMML-MM-CMR-FLR-UMR-FLR", 2.0, 1500),
    ] {
        let wanted = limits(&on_off(21.0, count, 0.7), method, |_| ())[1];
        let found = run(&as_shared_count(21.0, count, 0.7), method, |it| {
            (it.toys, it.only) = (Some(toys), Some(rarestat::Part::Interval));
        });
        let found = found.interval.unwrap();
        assert!(found.upper_error < 0.015 * wanted, "{method}: {found:?}");
        assert_near(found.upper, wanted, 4.0 * found.upper_error);
    }
}

/// One channel whose background has one log-normal factor.
fn with_asymmetric_factor(observed: f64, background: f64, [down, up]: [f64; 2]) -> Experiment {
    let response = Response::LogNormal { down, up, interpolation: Interpolation::Combine };
    let sources = [
        Source::signal(Rate::Known(1.0)),
        Source::background(Rate::Known(background)).affected_by("pull", response),
    ];
    Experiment::with_parameters(
        [Channel::new(observed, sources)],
        [Parameter::new("pull", Constraint::Normal { measured: 0.0 })],
    )
    .unwrap()
}

#[test]
fn the_profile_finds_the_better_side_of_a_factor_that_bends() {
    // The pull is far beyond the interpolation, where the larger factor is all that matters.
    let scan = (0..60_000)
        .map(|step| 1e-4 * f64::from(step))
        .map(|pull| ln_poisson(30.0, 10.0 * 1.3f64.powf(pull)) - 0.5 * pull * pull);
    let wanted = (2.0 * (ln_poisson(30.0, 30.0) - scan.fold(f64::MIN, f64::max))).sqrt();
    for factors in [[1.3, 1.3], [1.3, 1.2999], [1.0, 1.3], [1.3, 1.0], [1.3, 1.1], [1.29, 1.3]] {
        assert_near(
            significance(&with_asymmetric_factor(30.0, 10.0, factors), "profile", |_| ()).z,
            wanted,
            1e-6,
        );
    }
    assert_near(
        limits(&with_asymmetric_factor(1000.0, 1000.0, [0.9, 0.9]), "profile", |it| it.cl = 0.95)[1],
        168.2,
        0.05,
    );
}

#[test]
fn toys_whose_measurement_falls_on_the_flat_side_are_fitted_on_the_other() {
    // From sums with scipy over the count and the pull's measurement, to their two decimals.
    for (factors, wanted) in [([1.0, 1.3], 3.41), ([1.3, 1.3001], 3.61)] {
        let found =
            significance(&with_asymmetric_factor(30.0, 10.0, factors), "cls", |it| it.error_factor = 3.0);
        assert_near(found.z, wanted, 0.005 + 4.0 * found.z_error);
    }
}

#[test]
fn a_rare_tail_is_sampled_on_both_sides_of_a_pull() {
    // With one channel the p-value is the predictive tail, to which pulls within the interpolation add nothing.
    for factors in [[1.3, 1.3], [1.3, 1.25], [1.0 / 1.3, 1.3]] {
        let tail = |mean: f64| (30..400).map(|count| ln_poisson(f64::from(count), mean).exp()).sum::<f64>();
        let side = |factor: f64| {
            integrate(|pull| (-0.5 * pull * pull).exp() * tail(10.0 * factor.powf(pull)), 0.0, 8.0, 1e-10)
                .integral
        };
        let wanted = (side(factors[0]) + side(factors[1])) / std::f64::consts::TAU.sqrt();
        let found = significance(&with_asymmetric_factor(30.0, 10.0, factors), "SSP-FGML", |it| {
            it.error_factor = 2.0
        });
        assert_near(found.z, rarestat_poisson_core::internal::normal::z_of_tail(wanted), 4.0 * found.z_error);
    }
}

#[test]
fn weak_points_of_shared_parameters_are_warned_of() {
    let warns = |experiment: &Experiment, method, words| {
        run(experiment, method, |it| it.toys = Some(200)).warnings.iter().any(|it| it.contains(words))
    };
    let free = Source::background(Rate::Known(3.0)).affected_by("norm", Response::Proportional);
    let alone = Experiment::with_parameters(
        [Channel::new(10.0, [Source::signal(Rate::Known(1.0)), free])],
        [Parameter::new("norm", Constraint::Free)],
    )
    .unwrap();
    assert!(warns(&alone, "profile", "cannot tell the signal") && warns(&alone, "bayes", "flat prior"));
    assert!(warns(&as_shared_count(7.0, 0.0, 1.0), "cls", "background count is zero"));
    assert!(warns(&as_shared_count(88.0, 3.0, 10.0), "profile", "too low for asymptotic"));
    assert!(!warns(&as_shared_count(150.0, 100.0, 1.0), "profile", "too low for asymptotic"));
}

#[test]
fn at_a_high_significance_a_toy_with_a_large_pull_is_not_taken_for_signal() {
    let background = Source::background(Rate::Known(3.0)).affected_by("pull", Response::log_normal(1.5));
    let channels = [
        Channel::new(40.0, [Source::signal(Rate::Known(1.0)), background.clone()]),
        Channel::new(3.0, [background]),
    ];
    let pull = Parameter::new("pull", Constraint::Normal { measured: 0.0 });
    let experiment = Experiment::with_parameters(channels, [pull]).unwrap();
    let model = Model::new(&experiment).unwrap();
    let statistic = model
        .statistic(
            Elimination::Marginal(Priors::default().at(End::Lower)),
            rarestat_nuisance::Redraw::Nothing,
        )
        .unwrap();
    let mut toy = model.observed().clone();
    toy.counts = vec![25.0, 25.0];
    let marginal = |s: f64| {
        let joint = |pull: f64| {
            let background = 3.0 * 1.5f64.powf(pull);
            (ln_poisson(25.0, s + background) + ln_poisson(25.0, background) - 0.5 * pull * pull + 18.0).exp()
        };
        integrate(joint, 0.0, 8.0, 1e-10).integral.ln()
    };
    let curve = statistic.curve(&toy).unwrap();
    // Nodes from the prior alone end near a pull of 3, and give about 7.
    assert_near(curve.value(10.0).unwrap() - curve.value(0.0).unwrap(), marginal(10.0) - marginal(0.0), 0.3);
}
