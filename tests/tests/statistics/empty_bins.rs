//! Bins whose background is zero at the central values, and which drawn values can fill.

use rarestat::{
    Channel, Constraint, Experiment, Formula, Morphing, Parameter, Rate, Response, Shift, SimulationError,
    Source,
};
use rarestat_tests::{DEFAULT, assert_near, significance};
use statrs::distribution::{ContinuousCDF, Discrete, Normal, Poisson};

fn known(rate: f64) -> Source {
    Source::background(Rate::Known(rate))
}

fn shifted(rate: f64, down: f64, up: f64) -> Source {
    known(rate).shifted_by(Shift::new("t", down, up))
}

fn bin(seen: f64, backgrounds: &[Source]) -> Channel {
    Channel::new(seen, [&[Source::signal(Rate::Known(3.0))], backgrounds].concat())
}

fn with_pull(channels: impl Into<Vec<Channel>>) -> Experiment {
    Experiment::with_parameters(channels, [Parameter::new("t", Constraint::Normal { measured: 0.0 })])
        .unwrap()
}

/// pyhf's code 4p, for a variation of nothing at -1 and of `up` at +1.
fn one_sided(up: f64, pull: f64) -> f64 {
    let x = pull.clamp(-1.0, 1.0);
    0.5 * up * pull * (1.0 + x * (15.0 - 10.0 * x * x + 3.0 * x.powi(4)) / 8.0)
}

/// The significance of at least so many events, by the midpoint rule over a standard normal pull.
fn z_of_at_least(count: u64, mean: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 1e-3;
    let normal = Normal::standard();
    let term = |pull: f64| {
        let tail =
            Poisson::new(mean(pull)).map_or(0.0, |it| 1.0 - (0..count).map(|n| it.pmf(n)).sum::<f64>());
        tail * (normal.cdf(pull + 0.5 * STEP) - normal.cdf(pull - 0.5 * STEP))
    };
    -normal.inverse_cdf((-8000..=8000).map(|it| term(f64::from(it) * STEP)).sum())
}

#[track_caller]
fn assert_significance(experiment: &Experiment, wanted: f64) {
    for toys in [None, Some(60_000)] {
        let found = significance(experiment, DEFAULT, |it| it.toys = toys);
        assert!(found.z_error < 0.02, "{found:?}");
        assert_near(found.z, wanted, 4.0 * found.z_error + 1e-4);
    }
}

#[test]
fn whatever_fills_a_lone_bin_gives_the_tail_of_its_count() {
    let (mut floored, mut simulated) = (shifted(0.0, -0.5, 0.5), known(0.0));
    (floored.morphing, simulated.simulation_error) =
        (Morphing::Floored, Some(SimulationError::new("t", 0.4)));
    let times = |formula| known(1.0).times(Formula::new(formula, ["t"]).unwrap());
    let check = |backgrounds: &[Source], mean: fn(f64) -> f64| {
        assert_significance(&with_pull([bin(2.0, backgrounds)]), z_of_at_least(2, mean));
    };
    check(&[shifted(0.0, 0.0, 0.5)], |t| one_sided(0.5, t));
    // The polynomial of a variation that only lowers the bin rises above zero between pulls of -1 and 0.
    check(&[shifted(0.0, 0.0, -5.0)], |t| one_sided(-5.0, t));
    check(&[floored], |t| 0.5 * t);
    check(&[simulated], |t| 0.4 * t);
    check(&[times("0.5*@0*@0")], |t| 0.5 * t * t);
    check(&[times("max(0,@0-2)")], |t| t - 2.0);
    check(&[known(1.0).affected_by("t", Response::log_normal(1.5)), known(-1.0)], |t| 1.5f64.powf(t) - 1.0);
}

#[test]
fn a_gaussian_factor_that_was_measured_as_zero_fills_its_bin() {
    let factor = Parameter::new("t", Constraint::Gaussian { measured: 0.0, sigma: 0.5 });
    let channel = bin(2.0, &[known(1.0).affected_by("t", Response::Proportional)]);
    let experiment = Experiment::with_parameters([channel], [factor]).unwrap();
    assert_significance(&experiment, z_of_at_least(2, |t| 0.5 * t.abs()));
}

/// The bins are alike, so only the sum of their counts matters.
#[test]
fn several_such_bins_give_the_tail_of_their_sum() {
    let experiment = with_pull([2.0, 1.0, 0.0].map(|seen| bin(seen, &[shifted(0.0, 0.0, 0.5)])));
    assert_significance(&experiment, z_of_at_least(3, |t| 3.0 * one_sided(0.5, t)));
}

#[test]
fn a_bin_that_nothing_can_fill_still_rules_out_background() {
    let varied_signal = Source::signal(Rate::Known(1.0)).shifted_by(Shift::new("t", -0.5, 0.5));
    for source in [
        known(0.0).affected_by("t", Response::log_normal(1.5)),
        shifted(0.0, -0.5, 0.5).scaled(0.0),
        varied_signal,
    ] {
        let experiment = with_pull([bin(2.0, &[source])]);
        for method in [DEFAULT, "profile"] {
            assert_eq!(significance(&experiment, method, |_| {}).z, f64::INFINITY);
        }
    }
}
