//! Likelihoods whose maximum a plain descent misses, against a scan over their one pull.

use rarestat::{Channel, Constraint, Experiment, Formula, Parameter, Rate, Response, Shift, Source};
use rarestat_formats::{Columns, Covariance, ReadOptions, parse};
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_tests::{assert_near, limits, run, significance};
use statrs::distribution::{Discrete, Poisson};

fn known(rate: f64) -> Source {
    Source::background(Rate::Known(rate))
}

fn signal(rate: f64) -> Source {
    Source::signal(Rate::Known(rate))
}

fn pull() -> Parameter {
    Parameter::new("t", Constraint::Normal { measured: 0.0 })
}

fn deviance(count: f64, mean: f64) -> f64 {
    match count {
        0.0 => 2.0 * mean.max(0.0),
        _ if mean <= 0.0 => f64::INFINITY,
        _ => 2.0 * (mean - count + count * (count / mean).ln()),
    }
}

/// The least of t² + `rest`(t), on a grid that holds every corner of these tests to 1e-4.
fn scanned(rest: impl Fn(f64) -> f64) -> f64 {
    (-60_000..=60_000).map(|step| f64::from(step) * 1e-4).map(|t| t * t + rest(t)).fold(f64::MAX, f64::min)
}

/// One bin with 3 signal events, and 4 of background times a formula of the pull.
fn with_formula(seen: f64, formula: &str) -> Experiment {
    let background = known(4.0).times(Formula::new(formula, ["t"]).unwrap());
    Experiment::with_parameters([Channel::new(seen, [signal(3.0), background])], [pull()]).unwrap()
}

#[test]
fn stationary_starts_cubics_and_flat_stretches_end_in_the_highest_maximum() {
    let check = |formula, factor: fn(f64) -> f64| {
        let found = significance(&with_formula(12.0, formula), "profile", |_| ()).z;
        assert_near(found, scanned(|t| deviance(12.0, 4.0 * factor(t))).sqrt(), 1e-5);
    };
    check("1+0.5*@0*@0", |t| 1.0 + 0.5 * t * t);
    check("1-0.1*@0+0.1*@0^3", |t| 1.0 - 0.1 * t + 0.1 * t.powi(3));
    check("1+0.3*abs(@0)", |t| 1.0 + 0.3 * t.abs());
    check("max(1,2*@0-1)", |t| (2.0 * t - 1.0).max(1.0));
}

#[test]
fn a_formula_may_be_flat_until_two_parameters_move_together() {
    let check = |formula, factor: fn(f64, f64) -> f64| {
        let background = known(100.0).times(Formula::new(formula, ["t", "u"]).unwrap());
        let pulls = [pull(), Parameter::new("u", Constraint::Normal { measured: 0.0 })];
        let experiment =
            Experiment::with_parameters([Channel::new(200.0, [signal(10.0), background])], pulls);
        let grid = || (-1500..=1500).map(|step| f64::from(step) * 2e-3);
        let cost = |t: f64, u: f64| t * t + u * u + deviance(200.0, 100.0 * factor(t, u));
        let least = grid().flat_map(|t| grid().map(move |u| cost(t, u))).fold(f64::MAX, f64::min);
        assert_near(significance(&experiment.unwrap(), "profile", |_| ()).z, least.sqrt(), 2e-3);
    };
    check("1+10*max(0,@0-2.5)*max(0,@1-2.5)", |t, u| 1.0 + 10.0 * (t - 2.5).max(0.0) * (u - 2.5).max(0.0));
    check("1+2*exp(-10*((@0-1.4)^2+(@1+1.6)^2))", |t, u| {
        1.0 + 2.0 * (-10.0 * ((t - 1.4).powi(2) + (u + 1.6).powi(2))).exp()
    });
}

#[test]
fn errors_on_a_corner_or_at_the_end_of_a_root_are_warned_of() {
    for (formula, is_cornered) in [("1+0.3*abs(@0)", true), ("1+0.3*sqrt(@0)", true), ("1+0.3*@0*@0", false)]
    {
        let result = run(&with_formula(1.0, formula), "profile", |it| (it.fit, it.yields) = (true, true));
        assert_eq!(result.warning_codes.contains(&"on-corner".into()), is_cornered, "{formula}");
    }
}

#[test]
fn a_gaussian_parameter_that_fits_to_zero_is_not_held_there() {
    let card = "bin a\nobservation 200\nbin a a\nprocess s b\nprocess 0 1\nrate 10 100\nf rateParam a b (1+@0*@0) p\np param 0 1\n";
    let experiment = parse(card.as_bytes(), "card.txt", &ReadOptions::default()).unwrap().experiment;
    assert!(!run(&experiment, "profile", |_| ()).warning_codes.contains(&"beyond-bounds".into()));
}

/// Ten one-sided shifts of eight bins, of which several must change sides together. The reference is the best of many
/// random starts of L-BFGS.
#[test]
fn one_sided_pulls_change_sides_together() {
    let workspace = include_str!("../data/one-sided-shifts.json");
    let experiment =
        parse(workspace.as_bytes(), "workspace.json", &ReadOptions::default()).unwrap().experiment;
    assert_near(significance(&experiment, "profile", |_| ()).z, 4.547, 1e-3);
}

#[test]
fn a_maximum_may_lie_on_a_corner() {
    let check = |formula, factor: fn(f64) -> f64| {
        let upper = limits(&with_formula(3.0, formula), "profile", |_| ())[1];
        let least = |s: f64| scanned(|t| deviance(3.0, 3.0 * s + 4.0 * factor(t)));
        assert_near(least(upper) - least(0.0), z_of_tail(0.1).powi(2), 1e-3);
    };
    check("1+0.3*abs(@0)", |t| 1.0 + 0.3 * t.abs());
    check("max(0.8,1+0.9*@0)", |t| (1.0 + 0.9 * t).max(0.8));
}

/// At a pull just above ½ the free rate gives the bin whatever it wants, so background alone costs ½².
#[test]
fn a_free_rate_makes_up_for_a_formula_that_has_barely_left_zero() {
    let hidden = known(0.1)
        .affected_by("rate", Response::Proportional)
        .times(Formula::new("max(0,@0-0.5)", ["t"]).unwrap());
    let channels =
        [Channel::new(6.0, [signal(1.0), known(4.0), hidden]), Channel::new(5.0, [signal(1.0), known(3.0)])];
    let experiment =
        Experiment::with_parameters(channels, [pull(), Parameter::new("rate", Constraint::Free)]).unwrap();
    let z = significance(&experiment, "profile", |_| ()).z;
    assert_near(z * z, 0.25 + deviance(5.0, 3.0), 0.01);
}

#[test]
fn a_bin_that_only_a_variation_fills_has_a_finite_significance() {
    let shifted = |rate, down, up| known(rate).shifted_by(Shift::new("t", down, up));
    let channels = [
        Channel::new(90.0, [shifted(100.0, -10.0, 10.0)]),
        Channel::new(1.0, [signal(3.0), shifted(0.0, 0.0, 0.5)]),
    ];
    let filled = |t: f64| {
        let x = t.clamp(-1.0, 1.0);
        0.25 * t * (1.0 + x * (15.0 - 10.0 * x * x + 3.0 * x.powi(4)) / 8.0)
    };
    let control = |t: f64| deviance(90.0, 100.0 + 10.0 * t);
    let wanted = scanned(|t| control(t) + deviance(1.0, filled(t))) - scanned(control);
    let experiment = Experiment::with_parameters(channels, [pull()]).unwrap();
    assert_near(significance(&experiment, "profile", |_| ()).z, wanted.sqrt(), 1e-5);
}

/// The background is the root of the rate of a control bin, so every fit is a scan over that rate.
#[test]
fn toys_with_the_root_of_a_count_of_zero_match_a_sum_over_outcomes() {
    let least = |cost: &dyn Fn(f64) -> f64| {
        (0..6000)
            .map(|step| (f64::from(step) * 1e-3).powi(2))
            .map(|it| (cost(it), it))
            .fold((f64::MAX, 0.0), |best, it| if it.0 < best.0 { it } else { best })
    };
    let null = |n: f64, m: f64| least(&|rate| deviance(n, rate.sqrt()) + deviance(m, rate));
    let statistic = |n: f64, m: f64| if n > m.sqrt() { null(n, m).0 } else { 0.0 };
    let (observed, rate) = null(5.0, 0.0);
    let [main, control] = [rate.sqrt(), rate].map(|it| Poisson::new(it).unwrap());
    let extreme = (0..20).flat_map(|n| (0..14).map(move |m| (n, m)));
    let extreme = extreme.filter(|&(n, m)| statistic(n as f64, m as f64) >= observed);
    let wanted = z_of_tail(extreme.map(|(n, m)| main.pmf(n) * control.pmf(m)).sum());

    let background = known(1.0).times(Formula::new("sqrt(@0)", ["n"]).unwrap());
    let count = Parameter::new("n", Constraint::Count { count: 0.0 });
    let experiment =
        Experiment::with_parameters([Channel::new(5.0, [signal(3.0), background])], [count]).unwrap();
    let found = significance(&experiment, "cls", |it| it.error_factor = 4.0);
    assert_near(found.z, wanted, 4.0 * found.z_error);
}

/// With a matrix of rank one there is a single pull, and the fits end where the empty bins stop expecting events.
#[test]
fn errors_beyond_their_backgrounds_leave_empty_bins_at_their_corners() {
    let (seen, backgrounds, errors) = ([0.0, 0.0, 3.0, 1.0], [0.2, 0.1, 2.0, 1.5], [0.9, 0.7, 0.4, -0.3]);
    let (mut columns, mut options) = (Columns::default(), ReadOptions::default());
    (columns.observed, columns.background) = (Some(seen.into()), Some(backgrounds.into()));
    columns.signal = Some(vec![1.0; 4]);
    let rows = errors.map(|row| Vec::from(errors.map(|column| row * column)));
    options.background_covariance = Some(Covariance::new(&rows, Vec::new(), "the matrix").unwrap());
    let upper = limits(&columns.read(&options).unwrap().0, "profile", |_| ())[1];
    let least = |s: f64| {
        scanned(|t| (0..4).map(|bin| deviance(seen[bin], s + backgrounds[bin] + errors[bin] * t)).sum())
    };
    let best = (0..60).map(|step| least(0.005 * f64::from(step))).fold(f64::MAX, f64::min);
    assert_near(least(upper) - best, z_of_tail(0.1).powi(2), 2e-3);
}

/// Most of the signal is well measured, so the empty samples change nothing but must not send the search to infinity.
#[test]
fn a_signal_histogram_may_have_empty_tails() {
    let experiment = |tails: bool| {
        let bin = |(seen, count, shift): (f64, f64, f64)| {
            let simulated = Source::signal(Rate::Measured(count)).scaled(0.01);
            let sources = [known(10.0).shifted_by(Shift::new("t", -shift, 0.5 * shift)), simulated];
            Channel::new(seen, &sources[..if tails || count > 0.0 { 2 } else { 1 }])
        };
        let bins = [(12.0, 0.0, 1.0), (15.0, 300.0, 2.0), (13.0, 200.0, -1.0), (8.0, 0.0, -2.0)];
        Experiment::with_parameters(bins.map(bin), [pull()]).unwrap()
    };
    let [with, without] = [true, false].map(|it| limits(&experiment(it), "asymptotic-cls", |_| ())[1]);
    assert_near(with, without, 1e-6);
}
