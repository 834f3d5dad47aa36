//! Inputs on which tools of this kind are known to fail, each with its right value.

use rarestat::{Experiment, Rate};
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_tests::{
    DEFAULT, assert_near, channel, counting, example, limits, on_off, run, significance, try_run,
};

fn warns(result: &rarestat::report::MethodResult, words: &str) -> bool {
    result.warnings.iter().any(|it| it.contains(words))
}

#[test]
fn no_events_give_the_textbook_limit_whatever_the_background() {
    for method in ["bayes", "cls", "BR-NFLR"] {
        for background in [0.0, 0.43, 30.0, 2000.0] {
            assert_near(limits(&counting(0.0, background), method, |it| it.cl = 0.95)[1], 20f64.ln(), 1e-5);
        }
    }
}

#[test]
fn an_event_without_background_is_infinitely_significant_and_says_so() {
    for method in
        [DEFAULT, "cls", "FML", "UMR-FLR", "profile", "Asymptotic-MM-MR-FLR", "MinMax-RN-GM-CMR-FLR"]
    {
        let result = run(&counting(1.0, 0.0), method, |_| ());
        assert!(
            warns(&result, "known to be zero") && result.significance.unwrap().z.is_infinite(),
            "{method}"
        );
    }
    // Gehrels' limits for one event.
    let [lower, upper] = limits(&counting(1.0, 0.0), DEFAULT, |_| ());
    assert_near(lower, -0.9f64.ln(), 1e-6);
    assert_near(upper, 3.88972, 1e-5);
    // Beside a channel with background, toys of that channel alone can reach the estimate, but never the ratio.
    let two = Experiment::new(
        [0.0, 2.0].map(|background| channel(1.0, Rate::Known(1.0), Rate::Known(background), 1.0)),
    )
    .unwrap();
    assert!(significance(&two, "cls", |_| ()).z.is_infinite());
    // The estimate solves 1/s + 1/(s+2) = 2, and a toy's is n/2 − 2, which reaches it from n = 6 on.
    let from_six = 1.0 - (-2f64).exp() * (1.0 + 2.0 + 2.0 + 4.0 / 3.0 + 2.0 / 3.0 + 4.0 / 15.0);
    assert_near(significance(&two, DEFAULT, |_| ()).p, from_six, 1e-7);
}

#[test]
fn an_estimate_that_no_toy_can_reach_is_infinitely_significant() {
    // Without events the first channel has a slope of −1, and no count lifts the second's above 0.5/3.
    let channels = [
        channel(2.0, Rate::Known(1.0), Rate::Known(0.0), 1.0),
        channel(2.0, Rate::Known(0.5), Rate::Measured(1.0), 3.0),
    ];
    // The same holds where the fit, or a prior without a cut-off, leaves an empty background bin at zero.
    assert!(significance(&example(4), "SMRN-GM-CMR-NFLR", |_| ()).z.is_infinite());
    assert!(significance(&example(4), "SEP-GM-CMR-NFLR", |it| it.prior_cutoff = 0.0).z.is_infinite());
    for method in ["SSP-FGML", DEFAULT] {
        assert!(
            significance(&Experiment::new(channels.clone()).unwrap(), method, |_| ()).z.is_infinite(),
            "{method}"
        );
    }
}

#[test]
fn a_ratio_to_a_background_of_zero_counts_the_events() {
    // Its terms are hundreds of times the usual ones, and the tilt must shrink to match.
    let experiment = Experiment::new(
        [1.0, 14.0, 2.0, 1.0, 1.0].map(|count| channel(count, Rate::Known(1.0), Rate::Known(0.0), 1.0)),
    )
    .unwrap();
    let found = run(&experiment, "BR-NFLR", |it| (it.cl, it.toys) = (0.999, Some(4000))).interval.unwrap();
    // Among toys with the data's nineteen events, the more even ones are not extreme.
    let [without_ties, with_ties] =
        [18.0, 19.0].map(|count| limits(&counting(count, 0.0), "FML", |it| it.cl = 0.999)[1] / 5.0);
    assert!(
        found.upper_error < 0.02 && (without_ties - 0.06..with_ties + 0.06).contains(&found.upper),
        "{found:?}"
    );
}

#[test]
fn too_many_channels_for_toys_are_refused_with_methods_that_work() {
    let experiment = rarestat_tests::repeated(&on_off(1.0, 2.0, 0.4), 10_001);
    assert!(
        try_run(&experiment, DEFAULT, |_| ()).unwrap_err().to_string().contains("at most 10000; merge them")
    );
    // Identical channels add their likelihoods.
    let one = significance(&on_off(1.0, 2.0, 0.4), "profile", |_| ()).z;
    assert_near(significance(&experiment, "profile", |_| ()).z, one * 10_001f64.sqrt(), 1e-6);
}

#[test]
fn a_billion_events_are_gaussian() {
    let (excess, z) = (2e5, z_of_tail(0.1));
    for (experiment, variance) in
        [(counting(1e9 + excess, 1e9), 1e9), (on_off(1e9 + excess, 1e9, 1.0), 2e9f64)]
    {
        for method in ["bayes", "profile", "asymptotic-cls", DEFAULT] {
            assert_near(
                limits(&experiment, method, |_| ())[1],
                excess + z * variance.sqrt(),
                1e-3 * variance.sqrt(),
            );
        }
        for method in ["profile", "Asymptotic-MM-MR-FLR", DEFAULT] {
            assert_near(significance(&experiment, method, |_| ()).z, excess / variance.sqrt(), 1e-3);
        }
    }
}

#[test]
fn large_counts_in_several_channels_take_the_plain_path() {
    let experiment = Experiment::new(
        [4e3, 6e3].map(|excess| channel(1e6 + excess, Rate::Known(1.0), Rate::Measured(1e6), 1.0)),
    )
    .unwrap();
    let asymptotic = run(&experiment, "profile", |_| ());
    for method in ["cls", "SSP-FGML"] {
        let result = run(&experiment, method, |it| it.error_factor = 3.0);
        let (z, interval) = (result.significance.unwrap(), result.interval.unwrap());
        assert_near(z.z, asymptotic.significance.as_ref().unwrap().z, 5.0 * z.z_error);
        assert_near(interval.upper, asymptotic.interval.as_ref().unwrap().upper, 5.0 * interval.upper_error);
    }
}

#[test]
fn the_significance_stays_finite_when_the_p_value_underflows() {
    let experiment = on_off(2000.0, 51.0204, 0.98);
    assert_near(significance(&experiment, "profile", |_| ()).z, 49.043, 1e-3);
    for method in [DEFAULT, "cls"] {
        let found = significance(&experiment, method, |_| ());
        assert!(found.p == 0.0 && (found.z - 49.0).abs() < 0.1, "{method}: {found:?}");
    }
    // Splitting a channel with a known background in two changes nothing, and takes it from a boundary to tables.
    let split = Experiment::new(
        [700.0, 800.0].map(|count| channel(count, Rate::Known(0.5), Rate::Known(100.0), 1.0)),
    )
    .unwrap();
    let (found, wanted) =
        (significance(&split, DEFAULT, |_| ()), significance(&counting(1500.0, 200.0), DEFAULT, |_| ()));
    assert_near(found.z, wanted.z, 5.0 * found.z_error + 1e-6);
}

#[test]
fn an_acceptance_that_may_be_zero_gives_an_infinite_limit_and_says_so() {
    let experiment = Experiment::new([channel(4.0, Rate::Measured(0.0), Rate::Known(1.0), 1.0)]).unwrap();
    for method in ["bayes", "bayes-shortest", "profile", "asymptotic-cls", DEFAULT, "cls"] {
        let result = run(&experiment, method, |_| ());
        assert!(
            warns(&result, "upper limit is infinite") && result.interval.unwrap().upper.is_infinite(),
            "{method}"
        );
    }
}

#[test]
fn an_empty_interval_is_reported_as_such() {
    let crossed = run(&example(6), "bayes", |it| it.nuisance_prior = Some(rarestat::PriorScheme::Exchanged));
    let nothing = run(&counting(0.0, 10.0), "CMR-FLR", |_| ());
    for result in [crossed, nothing] {
        assert!(warns(&result, "empty") && result.interval.as_ref().unwrap().empty, "{result:?}");
    }
}

#[test]
fn fractional_counts_are_for_the_profile_alone() {
    let experiment = counting(3.69, 0.69);
    let wanted = (2.0 * (3.69 * (3.69f64 / 0.69).ln() - 3.0)).sqrt();
    for method in ["profile", "asymptotic-cls", "Asymptotic-GM-MR-FLR"] {
        assert_near(significance(&experiment, method, |_| ()).z, wanted, 1e-9);
    }
    for method in ["bayes", "Asymptotic-MM-MR-FLR", DEFAULT, "MinMax-RN-GM-CMR-FLR"] {
        assert!(
            try_run(&experiment, method, |_| ())
                .unwrap_err()
                .to_string()
                .contains("3.69 is not a whole number"),
            "{method}"
        );
    }
}

#[test]
fn a_result_that_hangs_on_the_cut_off_says_so() {
    let result = run(&example(2), "SEP-FMML", |_| ());
    assert!(
        warns(&result, "cut-off")
            && warns(&result, "advises against")
            && !warns(&run(&example(2), DEFAULT, |_| ()), "cut-off")
    );
    assert!(significance(&example(2), "SEP-FMML", |it| it.prior_cutoff = 0.0).z.is_infinite());
}

#[test]
fn asymptotic_methods_warn_only_at_low_counts() {
    assert!(warns(&run(&counting(0.0, 0.01), "asymptotic-cls", |_| ()), "toy method"));
    assert!(warns(&run(&on_off(88.0, 3.0, 10.0), "profile", |_| ()), "toy method"));
    let blinded = rarestat_tests::edited(&counting(0.0, 0.01), |it| it.observed = None);
    assert!(warns(&run(&blinded, "asymptotic-cls", |it| it.expected = true), "toy method"));
    assert_eq!(run(&on_off(150.0, 100.0, 1.0), "asymptotic-cls", |_| ()).warnings, [""; 0]);
}

#[test]
fn a_curve_that_starts_at_an_impossible_background_has_its_other_points() {
    let known = |observed, background| channel(observed, Rate::Known(1.0), Rate::Known(background), 1.0);
    let experiment = Experiment::new([known(1.0, 0.0), known(0.0, 0.5)]).unwrap();
    let lower_end = |signals: &[f64]| {
        rarestat::curves(&experiment, &"CMR-FLR".parse().unwrap(), signals, &Default::default())
            .unwrap()
            .swap_remove(0)
            .values
    };
    // Any event in the first channel is extreme, and those of the second add a little.
    let (together, alone) = (lower_end(&[0.0, 0.05]), lower_end(&[0.05]));
    assert!(together[0] == 0.0 && alone[0] >= 1.0 - (-0.05f64).exp());
    assert_near(together[1], alone[0], 1e-9);
}

#[test]
fn ties_beside_a_kink_of_the_profile_count_as_extreme() {
    let experiment = Experiment::new([channel(1.0, Rate::Measured(1.0), Rate::Measured(0.0), 3.0)]).unwrap();
    let found = significance(&experiment, "SARN-GM-UMR-FLR", |it| it.toys = Some(400_000));
    // The ratio is that of the on/off problem whatever the signal count, and its sum under the fit is 0.410924.
    assert_near(found.z, z_of_tail(0.410_924), 4.0 * found.z_error);
}
