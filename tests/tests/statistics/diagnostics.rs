//! What is looked at after the fit, on models that can be solved by hand.

use rarestat::{Channel, Constraint, Experiment, Parameter, Part, Rate, Request, Shift, Source};
use rarestat_tests::{assert_near, counting, run};
use statrs::distribution::{ChiSquared, ContinuousCDF, DiscreteCDF, Poisson};

/// So many events that all is Gaussian: the count's error is 1200, and two pulls shift the background by 900 and 2000.
fn linear() -> Experiment {
    let shifts = [("small", 900.0), ("large", 2000.0)];
    let background = shifts.iter().fold(Source::background(Rate::Known(1.4e6)), |it, &(name, size)| {
        it.shifted_by(Shift::new(name, -size, size))
    });
    let pulls = shifts.map(|it| Parameter::new(it.0, Constraint::Normal { measured: 0.0 }));
    Experiment::with_parameters([Channel::new(1.44e6, [Source::signal(Rate::Known(1.0)), background])], pulls)
        .unwrap()
}

#[test]
fn errors_impacts_and_correlations_are_those_of_linear_propagation() {
    let result = run(&linear(), "profile", |it| {
        (it.impacts, it.correlations, it.yields) = (true, true, true);
        (it.group, it.profile_scan) = (vec!["one=lar*".into()], vec!["signal".into(), "small".into()]);
    });
    let (fit, yields) = (result.fit.unwrap(), result.yields.unwrap());
    let parts =
        [("total", 2500.0), ("statistical", 1200.0), ("systematic", 900f64.hypot(2000.0)), ("one", 2000.0)];
    assert_eq!(fit.breakdown.len(), parts.len());
    for (part, (name, size)) in fit.breakdown.iter().zip(parts) {
        assert_eq!(part.name, name);
        assert_near(part.up.midpoint(part.down.unwrap().abs()), size, 0.5);
    }
    let matrix = fit.correlations.unwrap().matrix;
    for (index, size) in [900.0, 2000.0].into_iter().enumerate() {
        let impact = fit.nuisances[index].impact.as_ref().unwrap();
        assert_near(impact.up, -size, 0.1);
        assert_near(impact.down, size, 0.1);
        assert_near(matrix[index][2], -size / 2500.0, 1e-4);
    }
    for (scan, (centre, error)) in fit.profile_scans.iter().zip([(4e4, 2500.0), (0.0, 1.0)]) {
        for (value, &statistic) in scan.values.iter().zip(&scan.statistic) {
            assert_near(statistic, ((value - centre) / error).powi(2), 1e-3 * (1.0 + statistic));
        }
    }
    let after = yields.after.unwrap();
    assert_near(yields.before.total_error[0], 900f64.hypot(2000.0), 0.1);
    assert_near(after.total[0], 1.44e6, 0.1);
    assert_near(after.total_error[0], 1200.0, 0.1);
}

#[test]
fn the_goodness_of_fit_is_chi_squared_at_high_counts() {
    let channel = |seen| {
        Channel::new(seen, [Source::signal(Rate::Known(1.0)), Source::background(Rate::Known(9000.0))])
    };
    let counts = [10_130.0, 9_900.0, 10_050.0, 9_920.0];
    let found =
        run(&Experiment::new(counts.map(channel)).unwrap(), "profile", |it| it.goodness_of_fit = true)
            .goodness
            .unwrap();
    assert_near(found.statistic, counts.iter().map(|it| 2.0 * it * (it / 1e4).ln()).sum(), 1e-6);
    assert_near(found.p, ChiSquared::new(3.0).unwrap().sf(found.statistic), 4.0 * found.p_error);
}

fn at_most(count: u64, mean: f64) -> f64 {
    Poisson::new(mean).unwrap().cdf(count)
}

#[test]
fn the_toys_of_the_statistic_have_poisson_tails() {
    let ask = |it: &mut Request| (it.distributions, it.at, it.only) = (true, Some(6.0), Some(Part::Test));
    let toys = run(&counting(5.0, 4.0), "cls", ask).distributions.unwrap();
    for (share, mean) in toys.tails(toys.observed.unwrap()).into_iter().zip([10.0, 4.0]) {
        let p = at_most(5, mean);
        assert_near(share, p, 4.0 * (p * (1.0 - p) / toys.background.len() as f64).sqrt());
    }
}

#[test]
fn expected_cls_is_that_of_the_counts_quantiles() {
    // Over a background of 6.5 the counts at -2 to +2 standard deviations are 2, 4, 6, 9 and 12.
    for contour in [false, true] {
        let ask = |it: &mut Request| {
            (it.expected, it.contour, it.at, it.only) = (true, contour, Some(7.0), Some(Part::Test))
        };
        let at = run(&counting(8.0, 6.5), "cls", ask).at.unwrap();
        let cls = |count| at_most(count, 13.5) / at_most(count, 6.5);
        assert_near(at.cls, cls(8), 1e-5 + 4.0 * at.cls_error);
        for (index, count) in [2, 4, 6, 9, 12].into_iter().enumerate() {
            if at.expected_is_bound.get(index) == Some(&true) {
                assert!(at.expected_cls[index] >= cls(count));
            } else {
                assert_near(at.expected_cls[index], cls(count), 1e-5 + 4.0 * at.expected_cls_error[index]);
            }
        }
    }
}

#[test]
fn the_curve_of_cls_crosses_the_level_at_the_limits() {
    let result =
        run(&counting(30.0, 25.0), "asymptotic-cls", |it| (it.cls_curve, it.expected) = (true, true));
    let curve = result.cls_curve.unwrap();
    let crossing = |values: Vec<f64>| {
        let after = values.iter().position(|&it| it < 0.1).unwrap();
        let share = (values[after - 1] / 0.1).ln() / (values[after - 1] / values[after]).ln();
        curve.signal[after - 1] + share * (curve.signal[after] - curve.signal[after - 1])
    };
    assert_near(crossing(curve.observed.clone()), result.interval.unwrap().upper, 0.01);
    for (index, limit) in result.expected.unwrap().upper.into_iter().enumerate() {
        assert_near(crossing(curve.expected.iter().map(|it| it[index]).collect()), limit, 0.01);
    }
}

#[test]
fn an_impact_that_is_cut_short_at_zero_signal_is_warned_of() {
    let near_zero = rarestat_tests::edited(&linear(), |it| it.observed = Some(1.401e6));
    let warnings = run(&near_zero, "profile", |it| it.impacts = true).warnings;
    assert!(warnings.iter().any(|it| it.contains("cuts short the impact of large.")), "{warnings:?}");
}

/// A free factor makes the fitted total equal to the count, so its error is the count's own, however curved the pull is.
#[test]
fn errors_after_the_fit_take_derivatives_and_those_before_it_take_variations() {
    let (kappa, free) = (1.5f64, rarestat::Response::Proportional);
    let top = Source::background(Rate::Known(8e5)).named("top");
    let top = top.affected_by("pull", rarestat::Response::log_normal(kappa)).affected_by("free", free);
    let channels = [Channel::new(1e6, [top]), Channel::new(100.0, [Source::signal(Rate::Known(1.0))])];
    let parameters = [
        Parameter::new("pull", Constraint::Normal { measured: 0.0 }),
        Parameter::new("free", Constraint::Free),
    ];
    let experiment = Experiment::with_parameters(channels, parameters).unwrap();
    let yields = run(&experiment, "profile", |it| it.yields = true).yields.unwrap();
    let after = yields.after.unwrap();
    assert_near(after.total_error[0], 1000.0, 0.01);
    assert_near(after.samples[0].error[0], 1000.0, 0.01);
    assert_near(after.total_error[1], 10.0, 1e-4);
    assert_near(yields.before.total_error[0], 8e5 * (kappa - 1.0 / kappa) / 2.0, 1e-3);
}
