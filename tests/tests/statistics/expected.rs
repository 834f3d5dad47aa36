//! Expected results, against the quantiles of the counts and against pyhf.

use rarestat::{Experiment, Rate};
use rarestat_poisson_core::internal::normal::tail;
use rarestat_tests::{DEFAULT, assert_near, channel, counting, edited, limits, on_off, run, significance};
use statrs::distribution::{DiscreteCDF, NegativeBinomial, Poisson};

fn band(experiment: &Experiment, method: &str) -> rarestat::report::Expected {
    run(experiment, method, |it| (it.expected, it.cl) = (true, 0.95)).expected.unwrap()
}

fn quantiles(law: impl DiscreteCDF<u64, f64>) -> [f64; 5] {
    [2.0, 1.0, 0.0, -1.0, -2.0]
        .map(|sigmas| (0..).find(|&count| law.cdf(count) >= tail(sigmas)).unwrap() as f64)
}

#[test]
fn the_band_of_one_count_is_the_limit_at_its_quantiles() {
    for method in ["cls", "bayes", "profile", DEFAULT] {
        for background in [0.43, 5.5, 300.0] {
            let wanted = quantiles(Poisson::new(background).unwrap())
                .map(|count| limits(&counting(count, background), method, |it| it.cl = 0.95)[1]);
            let found = band(&counting(2.0, background), method);
            // Counts with one estimate share one limit, and only the root finder's tolerance tells theirs apart.
            found.upper.iter().zip(wanted).for_each(|(&found, wanted)| assert_near(found, wanted, 1e-7));
            assert_eq!(found.upper_error, [0.0; 5], "{method} over {background}");
        }
    }
}

#[test]
fn bayesian_methods_expect_the_posterior_predictive() {
    let wanted = quantiles(NegativeBinomial::new(3.0, 1.0 / 3.0).unwrap())
        .map(|count| limits(&on_off(count, 3.0, 2.0), "bayes", |it| it.cl = 0.95)[1]);
    let found = band(&on_off(40.0, 3.0, 2.0), "bayes");
    assert_eq!((found.upper, found.ensemble.as_str()), (wanted.to_vec(), "predictive"));
}

#[test]
fn no_expected_events_give_a_band_of_no_width() {
    for method in ["cls", "bayes", DEFAULT] {
        band(&counting(0.0, 0.0), method)
            .upper
            .iter()
            .for_each(|&limit| assert_near(limit, 20f64.ln(), 1e-5));
    }
}

/// The two-bin example of pyhf's documentation, and pyhf's results for it.
fn two_bins() -> (Experiment, [f64; 5]) {
    let bin = |observed, signal, events: f64, error: f64| {
        channel(
            observed,
            Rate::Known(signal),
            Rate::Measured((events / error).powi(2)),
            error * error / events,
        )
    };
    (
        Experiment::new([bin(51.0, 12.0, 50.0, 3.0), bin(48.0, 11.0, 52.0, 7.0)]).unwrap(),
        [0.55988, 0.757023, 1.062347, 1.501169, 2.050786],
    )
}

#[test]
fn the_asymptotic_band_and_p_value_are_those_of_pyhf() {
    let (experiment, wanted) = two_bins();
    band(&experiment, "asymptotic-cls")
        .upper
        .iter()
        .zip(wanted)
        .for_each(|(&found, wanted)| assert_near(found, wanted, 1e-4));
    assert_near(run(&experiment, "asymptotic-cls", |it| it.at = Some(1.0)).at.unwrap().cls, 0.052515, 1e-5);
}

#[test]
fn at_high_counts_toys_give_the_asymptotic_band() {
    let (experiment, wanted) = two_bins();
    let found = run(&experiment, "cls", |it| (it.expected, it.cl, it.toys) = (true, 0.95, Some(1000)))
        .expected
        .unwrap();
    // Fifty events still differ from the Gaussian limit by a few percent.
    found.upper.iter().zip(wanted).for_each(|(&found, wanted)| assert_near(found, wanted, 0.06 * wanted));
}

#[test]
fn a_blinded_analysis_expects_its_auxiliary_measurements() {
    let blinded = edited(&on_off(0.0, 20.0, 0.5), |it| it.observed = None);
    for method in ["asymptotic-cls", "profile"] {
        let (found, at_the_mean) = (band(&blinded, method), band(&on_off(10.0, 20.0, 0.5), method));
        assert_eq!(
            (found.upper, found.ensemble.as_str(), at_the_mean.ensemble.as_str()),
            (at_the_mean.upper, "nominal", "fitted")
        );
    }
    assert!(
        rarestat_tests::try_run(&blinded, "cls", |_| ())
            .unwrap_err()
            .to_string()
            .contains("option `expected`")
    );
}

#[test]
fn the_median_significance_is_that_of_the_median_count() {
    let blinded = edited(&counting(0.0, 3.2), |it| it.observed = None);
    let median =
        |method| run(&blinded, method, |it| it.expected_signal = Some(7.0)).expected.unwrap().z.unwrap();
    assert_eq!(median(DEFAULT), significance(&counting(10.0, 3.2), DEFAULT, |_| ()).z);
    assert_near(median("asymptotic-cls"), (2.0 * (10.2 * (10.2f64 / 3.2).ln() - 7.0)).sqrt(), 1e-9);
}
