//! Errors as people state them, and the signal that would be found, against closed forms.

use rarestat::{Experiment, Part};
use rarestat_formats::{Columns, Covariance, ErrorModel, ReadOptions};
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_tests::{DEFAULT, assert_near, counting, limits, on_off, run, significance};
use statrs::distribution::{DiscreteCDF, Poisson};

fn stated(adjust: impl FnOnce(&mut Columns, &mut ReadOptions)) -> Experiment {
    let (mut columns, mut options) = Default::default();
    adjust(&mut columns, &mut options);
    columns.read(&options).unwrap().0
}

/// The least of a function with one minimum.
fn least(mut range: [f64; 2], cost: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..100 {
        let [left, right] = [1.0, 2.0].map(|it| range[0] + it * (range[1] - range[0]) / 3.0);
        range = if cost(left) < cost(right) { [range[0], right] } else { [left, range[1]] };
    }
    cost(range[0])
}

fn deviance(count: f64, mean: f64) -> f64 {
    2.0 * (mean - count + count * (count / mean).ln())
}

#[test]
fn each_error_model_has_its_likelihood() {
    let experiment = |error: &str, model| {
        stated(|columns, options| {
            (columns.observed, columns.background) = (Some(vec![9.0]), Some(vec![3.2]));
            (columns.background_error, options.error_model) =
                (Some(vec![error.parse().unwrap()]), Some(model));
        })
    };
    let z = |error, model| significance(&experiment(error, model), "profile", |_| ()).z;
    let gaussian = least([3.0, 9.0], |b| deviance(9.0, b) + ((b - 3.2) / 0.8).powi(2));
    assert_near(z("0.8", ErrorModel::Gaussian), gaussian.sqrt(), 1e-6);
    let log_normal =
        |kappa: f64| least([0.0, 5.0], |pull| deviance(9.0, 3.2 * kappa.powf(pull)) + pull * pull).sqrt();
    assert_near(z("25%", ErrorModel::LogNormal), log_normal(1.25), 1e-6);
    // The fit goes up by more than half a standard deviation, where only the upper error counts.
    assert_near(z("+0.8/-0.2", ErrorModel::Gamma), log_normal(1.25), 1e-6);
    let [ours, counted] =
        [experiment("0.8", ErrorModel::Gamma), on_off(9.0, 16.0, 0.2)].map(|it| limits(&it, DEFAULT, |_| ()));
    assert_near(ours[1], counted[1], 1e-7);
}

#[test]
fn an_efficiency_is_binomial() {
    let experiment = stated(|columns, _| {
        (columns.observed, columns.background) = (Some(vec![8.0]), Some(vec![2.0]));
        (columns.signal_passed, columns.signal_trials) = (Some(vec![6.0]), Some(vec![10.0]));
    });
    for limit in limits(&experiment, "profile", |_| ()) {
        let cost = |e: f64| {
            deviance(8.0, limit * e + 2.0) + deviance(6.0, 10.0 * e) + deviance(4.0, 10.0 * (1.0 - e))
        };
        assert_near(least([0.01, 0.99], cost), z_of_tail(0.1).powi(2), 1e-5);
    }
}

#[test]
fn a_covariance_matrix_gives_the_generalised_least_squares_error() {
    let experiment = stated(|columns, options| {
        (columns.observed, columns.background) = (Some(vec![1e6 + 3e4, 1e6 - 1e4]), Some(vec![1e6]));
        columns.signal = Some(vec![3.0, -1.0]);
        options.background_covariance =
            Some(Covariance::new(&[vec![4e6, 3e6], vec![3e6, 9e6]], Vec::new(), "matrix").unwrap());
    });
    // With the counts' own variances the matrix is [[5.03, 3], [3, 9.99]] million.
    let information: f64 = (9.0 * 9.99 + 2.0 * 3.0 * 3.0 + 5.03) / (5.03 * 9.99 - 9.0) / 1e6;
    let [lower, upper] = limits(&experiment, "profile", |_| ());
    assert_near((upper - lower) / 2.0 / z_of_tail(0.1) * information.sqrt(), 1.0, 1e-3);
}

#[test]
fn the_sensitivity_is_the_mean_that_reaches_the_critical_count() {
    for (background, z, power) in [(3.2, 3.0, 0.5), (0.4, 5.0, 0.9), (120.0, 1.645, 0.95)] {
        let ask = |it: &mut rarestat::Request| {
            (it.sensitivity, it.power, it.only) = (Some(z), Some(power), Some(Part::Significance))
        };
        let found = run(&counting(1.0, background), DEFAULT, ask).sensitivity.unwrap();
        let tail = |mean: f64, count: u64| Poisson::new(mean).unwrap().sf(count - 1);
        let count = (1..).find(|&it| z_of_tail(tail(background, it)) >= z).unwrap();
        assert_eq!(found.count, Some(count));
        assert_near(tail(background + found.signal, count), power, 1e-6);
    }
}
