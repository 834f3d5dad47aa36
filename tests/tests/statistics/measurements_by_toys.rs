//! Tests, intervals and bias by toys, against sums over all outcomes and Feldman and Cousins' tables.

use rarestat::{FitMethod, FitRequest};

use crate::measurements::{assert_near, card, counting, coupling, deviance, fit};

fn poisson(count: f64, mean: f64) -> f64 {
    (1..=count as u32).fold((-mean).exp(), |probability, it| probability * mean / f64::from(it))
}

fn by_toys(request: &mut FitRequest) {
    request.method = FitMethod::FeldmanCousins;
}

#[test]
#[expect(clippy::approx_constant, reason = "6.28 is an entry of the table")]
fn a_bounded_strength_has_the_intervals_of_the_tables() {
    // Tables II and VI of "A Unified Approach to the Classical Statistical Analysis of Small Signals".
    for (count, background, ends) in
        [(3.0, 0.5, [0.80, 4.80, 0.32, 7.75]), (6.0, 3.0, [1.01, 6.28, 0.0, 9.75])]
    {
        let result = fit(&counting(count, 1.0, background), |it| {
            by_toys(it);
            it.bounds = vec!["signal=0:".into()];
        });
        let found = &result.interest[0];
        assert!(found.end_error < 0.05);
        assert_near(
            &[found.at_68.concat(), found.at_95.concat()].concat(),
            &ends,
            0.005 + 3.0 * found.end_error,
        );
    }
}

#[test]
fn the_p_value_of_a_quadratic_coupling_is_the_sum_over_outcomes() {
    let terms = [[6.0, 1.0], [0.2, 0.05], [0.5, 2.0]];
    let rise = |counts: [f64; 2]| {
        let cost = |c: f64| {
            [0, 1]
                .map(|it| deviance(counts[it], terms[0][it] + c * terms[1][it] + c * c * terms[2][it]))
                .iter()
                .sum::<f64>()
        };
        cost(0.0) - (-2000..=2000).map(|it| cost(0.002 * f64::from(it))).fold(f64::INFINITY, f64::min)
    };
    for counts in [[7.0, 4.0], [10.0, 9.0]] {
        let (least, outcomes) =
            (rise(counts) - 1e-9, (0..35).flat_map(|a| (0..20).map(move |b| [a, b].map(f64::from))));
        let exact: f64 =
            outcomes.filter(|&it| rise(it) >= least).map(|[a, b]| poisson(a, 6.0) * poisson(b, 1.0)).sum();
        let result = fit(&coupling(counts, terms), |it| {
            by_toys(it);
            it.at = Some("c=0".into());
        });
        let test = result.test.unwrap();
        assert!(test.p_error <= 0.0151 * test.p);
        assert_near(&[test.p], &[exact], 3.5 * test.p_error);
    }
}

#[test]
fn a_region_by_toys_shrinks_where_bounds_take_away_freedom() {
    let text = "bin a b\nobservation 10200 10000\nbin a a b b\nprocess x bkg y bkg\nprocess 0 1 -1 1\nrate 100 10000 100 10000";
    let result = fit(&card(text), |it| {
        by_toys(it);
        (it.strength, it.bounds) = (vec!["x=x".into(), "y=y".into()], vec!["y=0:".into()]);
        (it.region, it.toys) = (true, Some(4000));
    });
    // On the bound the rise is χ² of one or of two degrees of freedom, each half the time, and 95% lies below 5.14.
    let outline = result.region.unwrap().at_95.concat();
    let widest = outline.iter().filter(|it| it[1] == 0.0).map(|it| it[0]).fold(0.0, f64::max);
    assert_near(&[deviance(10200.0, 10000.0 + 100.0 * widest)], &[5.14], 0.3);
}

#[test]
fn a_bias_test_has_the_moments_and_coverage_of_the_poisson_distribution() {
    let result =
        fit(&counting(4.0, 2.0, 1.5), |it| (it.inject, it.toys) = (Some("0.5".into()), Some(20_000)));
    let (found, counts) = (&result.bias[0], || (0..40).map(f64::from));
    let covered = |level: f64| {
        counts().filter(|&it| deviance(it, 2.5) <= level).map(|it| poisson(it, 2.5)).sum::<f64>()
    };
    let pull: f64 = counts().map(|it| poisson(it, 2.5) * deviance(it, 2.5).sqrt().copysign(it - 2.5)).sum();
    assert_near(&[found.mean, found.spread, found.pull_mean], &[0.5, 0.5 * 2.5_f64.sqrt(), pull], 0.025);
    assert_near(&[found.coverage_68, found.coverage_95], &[covered(1.0), covered(3.841)], 0.011);
}
