//! CL_s by fitted toys, at points, along curves and for contours, against a model that is Gaussian.

use rarestat::{Channel, Constraint, Experiment, Parameter, Part, Rate, Request, Shift, Source};
use rarestat_poisson_core::internal::normal::tail;
use rarestat_tests::{assert_near, run};

const SIGMAS: [f64; 5] = [-2.0, -1.0, 0.0, 1.0, 2.0];

/// A million events with a Poisson error of 1,000 and a systematic one of 750. A signal strength of 1 is one standard
/// deviation, and the data lie `excess` of those above the background.
fn gaussian(excess: f64) -> Experiment {
    let background = Source::background(Rate::Known(1e6)).shifted_by(Shift::new("t", -750.0, 750.0));
    let channel = Channel::new(1e6 + 1250.0 * excess, [Source::signal(Rate::Known(1250.0)), background]);
    Experiment::with_parameters([channel], [Parameter::new("t", Constraint::Normal { measured: 0.0 })])
        .unwrap()
}

/// Above the signal, the ratio is zero and every toy is as extreme.
fn cls(excess: f64, signal: f64) -> f64 {
    if excess >= signal { 1.0 } else { tail(signal - excess) / tail(-excess) }
}

fn at(signal: f64) -> impl Fn(&mut Request) {
    move |it| (it.at, it.only, it.cl) = (Some(signal), Some(Part::Test), 0.95)
}

#[test]
fn a_curve_after_a_deep_deficit_has_values_or_bounds_and_no_zeros() {
    let curve = run(&gaussian(-2.6), "cls", |it| (it.cls_curve, it.cl) = (true, 0.95)).cls_curve.unwrap();
    for (point, (&signal, &found)) in curve.signal.iter().zip(&curve.observed).enumerate() {
        let ratio = found / cls(-2.6, signal);
        let (is_bound, slack) =
            (curve.observed_is_bound.get(point) == Some(&true), if found < 0.025 { 2.0 } else { 1.25 });
        assert!(ratio > 1.0 / slack && (is_bound || ratio < slack), "{found} at {signal}");
    }
    assert!(curve.expected.iter().flatten().all(|&it| it > 0.0));
}

#[test]
fn the_points_of_a_contour_are_right_within_their_errors() {
    let mut bounds = 0;
    for signal in [0.5, 1.3, 1.7, 2.2, 3.0, 7.0] {
        let request = |it: &mut Request| {
            at(signal)(it);
            (it.contour, it.expected) = (true, true);
        };
        let found = run(&gaussian(-0.4), "cls", request).at.unwrap();
        let expected = (1..4).map(|it| {
            (SIGMAS[it], found.expected_cls[it], found.expected_cls_error[it], found.expected_is_bound[it])
        });
        for (excess, value, error, is_bound) in
            expected.chain([(-0.4, found.cls, found.cls_error, found.is_bound)])
        {
            match is_bound {
                true => assert!((0.5 * cls(excess, signal)..0.05).contains(&value), "{found:?}"),
                false if excess >= signal => {}
                false => assert_near(value, cls(excess, signal), 4.0 * error),
            }
            bounds += usize::from(is_bound);
        }
    }
    assert!(bounds >= 4);
}

#[test]
fn expected_values_at_one_point_are_those_of_the_quantiles() {
    let request = |it: &mut Request| {
        at(2.5)(it);
        (it.expected, it.error_factor) = (true, 3.0);
    };
    let found = run(&gaussian(0.3), "cls", request).at.unwrap();
    for (place, sigmas) in SIGMAS.into_iter().enumerate() {
        assert_near(found.expected_cls[place], cls(sigmas, 2.5), 4.0 * found.expected_cls_error[place]);
    }
}

/// At a slight signal the same toys would give both probabilities the same error, which would cancel in their ratio.
#[test]
fn the_two_probabilities_have_independent_errors() {
    let channels = [(46.0, 0.1), (3.0, 0.05), (0.0, 0.02)].map(|(seen, signal)| {
        let background =
            Source::background(Rate::Known(1.1 * seen + 1.0)).shifted_by(Shift::new("t", -0.2, 0.2));
        Channel::new(seen, [Source::signal(Rate::Known(signal)), background])
    });
    let experiment =
        Experiment::with_parameters(channels, [Parameter::new("t", Constraint::Normal { measured: 0.0 })])
            .unwrap();
    let one = |seed| {
        let request = |it: &mut Request| {
            at(0.01)(it);
            (it.seed, it.toys) = (seed, Some(1000));
        };
        run(&experiment, "cls", request).at.unwrap()
    };
    let all = Vec::from_iter((0..80).map(one));
    let squares: f64 = all.iter().map(|it| (it.clsb - it.clb).powi(2)).sum();
    let stated: f64 = all.iter().map(|it| it.clsb_error.powi(2) + it.clb_error.powi(2)).sum();
    assert_near((squares / stated).sqrt(), 1.0, 0.3);
}

/// Toys of an empty bin whose background a pull can take below zero end their fits on a corner.
#[test]
fn an_expected_band_survives_a_background_that_can_be_cut_off() {
    let background = Source::background(Rate::Known(0.5)).shifted_by(Shift::new("t", -1.0, 1.0));
    let channel = Channel::new(0.0, [Source::signal(Rate::Known(3.0)), background]);
    let experiment =
        Experiment::with_parameters([channel], [Parameter::new("t", Constraint::Normal { measured: 0.0 })])
            .unwrap();
    let result = run(&experiment, "cls", |it| (it.expected, it.toys) = (true, Some(1000)));
    // The fit expects no background, so most data sets are empty, as the real one is.
    let (median, observed) = (result.expected.unwrap().upper[2], result.interval.unwrap().upper);
    assert_near(median, observed, 0.25 * observed);
}

/// With few events CL_s is steep between the counts, and an error in a quantile of background alone moves it a lot.
#[test]
fn expected_values_of_few_events_scatter_as_their_errors_say() {
    let channels = [(3.0, 4.0, 1.1), (1.0, 5.0, 0.4)].map(|(seen, signal, rate)| {
        let background =
            Source::background(Rate::Known(rate)).shifted_by(Shift::new("t", -0.1 * rate, 0.1 * rate));
        Channel::new(seen, [Source::signal(Rate::Known(signal)), background])
    });
    let experiment =
        Experiment::with_parameters(channels, [Parameter::new("t", Constraint::Normal { measured: 0.0 })])
            .unwrap();
    let one = |seed| {
        let request = |it: &mut Request| {
            at(0.35)(it);
            (it.seed, it.toys, it.expected) = (seed, Some(2000), true);
        };
        run(&experiment, "cls", request).at.unwrap()
    };
    let all = Vec::from_iter((0..40).map(one));
    for place in 2..5 {
        let mean = all.iter().map(|it| it.expected_cls[place]).sum::<f64>() / 40.0;
        let pulls = Vec::from_iter(
            all.iter().map(|it| (it.expected_cls[place] - mean) / it.expected_cls_error[place]),
        );
        assert!(pulls.iter().filter(|it| it.abs() > 3.0).count() <= 2, "quantile {place}: {pulls:.1?}");
    }
}
