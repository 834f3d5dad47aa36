//! Tilted toys against exact sums.

use rarestat::{Constraint, Experiment, Parameter, Rate, Response};
use rarestat_tests::{
    DEFAULT, assert_near, channel, edited, example, limits, run, significance, with_more_signal,
};

#[test]
fn rare_tails_match_the_exact_sum() {
    let two = Experiment::new([
        channel(9.0, Rate::Known(0.3), Rate::Measured(11.0), 0.5),
        channel(26.0, Rate::Known(0.7), Rate::Measured(1.0), 0.5),
    ])
    .unwrap();
    for experiment in [two, with_more_signal(&example(4), 40.0)] {
        let (exact, sampled) = (
            significance(&experiment, DEFAULT, |_| ()),
            significance(&experiment, DEFAULT, |it| it.toys = Some(20_000)),
        );
        assert!(exact.toys == 0 && exact.z > 3.0 && sampled.z_error < 0.01, "{exact:?} {sampled:?}");
        assert_near(sampled.z, exact.z, 5.0 * sampled.z_error);
    }
}

#[test]
fn rare_tails_of_a_statistic_that_levels_off_match_the_exact_sum() {
    for (method, observed, known, count, scale) in [
        ("SEP-FMML-MM-CMR-FLR", 2.0, 0.5, 0.0, 10.0),
        ("SARN-FGML", 1.0, 3.0, 0.0, 10.0),
        ("SHP-MM-UMR-FLR", 9.0, 0.0, 7.0, 3.0),
    ] {
        let mut only = channel(observed, Rate::Known(1.0), Rate::Measured(count), scale);
        only.sources.push(rarestat::Source::background(Rate::Known(known)));
        let experiment = Experiment::new([only]).unwrap();
        let [exact, sampled] = [None, Some(200_000)]
            .map(|toys| run(&experiment, method, |it| (it.at, it.toys) = (Some(15.0), toys)).at.unwrap());
        assert!(exact.clsb < 1e-3 && sampled.clsb_error < 0.2 * exact.clsb, "{method}: {sampled:?}");
        assert_near(sampled.clsb, exact.clsb, 5.0 * sampled.clsb_error);
    }
}

#[test]
fn limits_at_a_high_level_match_the_exact_sum() {
    let experiment = Experiment::new([
        channel(19.0, Rate::Known(0.3), Rate::Measured(11.0), 0.5),
        channel(26.0, Rate::Known(0.7), Rate::Measured(1.0), 0.5),
    ])
    .unwrap();
    let exact = limits(&experiment, DEFAULT, |it| it.cl = 1.0 - 3e-7);
    let sampled =
        run(&experiment, DEFAULT, |it| (it.cl, it.toys) = (1.0 - 3e-7, Some(20_000))).interval.unwrap();
    assert_near(sampled.lower.unwrap(), exact[0], 5.0 * sampled.lower_error.unwrap());
    assert_near(sampled.upper, exact[1], 5.0 * sampled.upper_error);
    assert!(sampled.upper_error < 0.002 * exact[1]);
}

#[test]
fn toys_whose_curves_peak_far_from_the_datas_are_counted() {
    for (method, observed, [signal_count, signal_scale], count, scale) in [
        ("SEPRN-MM-CMR-FLR", 14.0, [0.0, 0.3], 0.0, 3.0),
        ("SEPRN-MM-UMR-FLR", 30.0, [0.0, 0.3], 7.0, 0.1),
        ("SEPRN-GM-UMR-FLR", 30.0, [4.0, 1.0], 2.5, 0.5),
        ("SMRN-MM-CMR-FLR", 9.0, [1.0, 1.0], 2.5, 0.1),
    ] {
        let mut only = channel(observed, Rate::Measured(signal_count), Rate::Measured(count), scale);
        only.sources[0].scale = signal_scale;
        let experiment = Experiment::new([only]).unwrap();
        let [exact, sampled] =
            [None, Some(5000)].map(|toys| significance(&experiment, method, |it| it.toys = toys));
        assert!(exact.toys == 0 && sampled.z_error < 0.03, "{method}: {sampled:?}");
        assert_near(sampled.z, exact.z, 4.0 * sampled.z_error);
    }
}

#[test]
fn an_empty_sample_among_many_channels_is_tilted_only_as_far_as_the_boundary() {
    let mut first = channel(2.0, Rate::Known(1.0), Rate::Measured(0.0), 10.0);
    first.sources.push(rarestat::Source::background(Rate::Known(0.5)));
    // These have so few outcomes that the sum over all five channels is still exact.
    let others = vec![channel(0.0, Rate::Known(1e-9), Rate::Known(1e-7), 1.0); 4];
    let experiment = Experiment::new([vec![first], others].concat()).unwrap();
    let [exact, sampled] = [None, Some(20_000)].map(|toys| {
        run(&experiment, "SEP-FMML-MM-CMR-FLR", |it| (it.at, it.toys) = (Some(15.0), toys)).at.unwrap()
    });
    assert!(exact.clsb_error == 0.0 && sampled.clsb_error < 0.2 * exact.clsb, "{exact:?} {sampled:?}");
    assert_near(sampled.clsb, exact.clsb, 4.0 * sampled.clsb_error);
}

/// The same experiment with a shared factor too small to matter, so that its toys are drawn one by one.
fn on_the_plain_path(experiment: &Experiment) -> Experiment {
    let mut channels = experiment.channels().to_vec();
    for channel in &mut channels {
        channel.sources[0] =
            channel.sources[0].clone().affected_by("slight", Response::log_normal(1.000_001));
    }
    Experiment::with_parameters(channels, [Parameter::new("slight", Constraint::Normal { measured: 0.0 })])
        .unwrap()
}

#[test]
fn plain_toys_find_the_tail_that_thinly_measured_backgrounds_give() {
    // Each channel's events, signal, background count and background scale.
    let cases: [(&str, &[[f64; 4]]); 6] = [
        (DEFAULT, &[[14.0, 0.1, 0.0, 0.1], [0.0, 0.1, 1.0, 0.5]]),
        ("SSP-FGML", &[[0.0, 3.0, 0.0, 0.5], [22.0, 1.0, 0.0, 0.1]]),
        ("SSP-FGML", &[[22.0, 0.3, 0.0, 0.5], [1.0, 0.3, 0.0, 0.5], [22.0, 1.0, 0.0, 3.0]]),
        ("SSPRN-GM-CMR-FLR", &[[22.0, 0.3, 1.0, 1.0]]),
        ("SSPRN-GM-CMR-FLR", &[[9.0, 0.1, 0.0, 0.1], [5.0, 1.0, 0.0, 3.0]]),
        ("SEP-GM-CMR-FLR", &[[1.0, 0.3, 0.0, 1.0], [9.0, 0.3, 1.0, 0.1]]),
    ];
    for (method, rows) in cases {
        let one = |&[n, a, count, scale]: &[f64; 4]| channel(n, Rate::Known(a), Rate::Measured(count), scale);
        let experiment = Experiment::new(rows.iter().map(one).collect::<Vec<_>>()).unwrap();
        let wanted = significance(&experiment, method, |_| ());
        let found = significance(&on_the_plain_path(&experiment), method, |it| it.toys = Some(6000));
        assert!(wanted.z > 5.0 && found.z_error < 0.06, "{method}: {found:?}");
        assert_near(found.z, wanted.z, 4.0 * found.z_error.hypot(wanted.z_error));
    }
}

#[test]
fn a_tail_without_events_is_summed_over_the_redrawn_counts() {
    // With no background there are no events at s = 0, and only a signal count of 20 or so makes that extreme.
    let experiment = Experiment::new([channel(14.0, Rate::Measured(0.0), Rate::Known(0.0), 1.0)]).unwrap();
    let at = |experiment, method, toys| {
        run(experiment, method, |it| (it.at, it.toys) = (Some(6.0), toys)).at.unwrap()
    };
    let [exact, sampled] = [None, Some(5000)].map(|toys| at(&experiment, "SMRN-MM-UMR-FLR", toys));
    assert!(exact.clb > 0.0 && exact.clb_error == 0.0);
    assert_near(sampled.clb, exact.clb, 4.0 * sampled.clb_error);
    // With a known signal nothing does, which toys alone cannot show.
    let known = edited(&experiment, |it| it.sources[0].rate = Rate::Known(0.1));
    assert_eq!(at(&known, "SMRN-GM-UMR-FLR", Some(5000)).clb, 0.0);
}

#[test]
fn a_two_sided_tail_is_sampled_far_above_the_tested_strength_too() {
    let experiment = Experiment::new([channel(1.0, Rate::Known(3.0), Rate::Measured(7.0), 1.0)]).unwrap();
    let [exact, sampled] = [None, Some(5000)].map(|toys| {
        run(&experiment, "SSPRN-GM-UMR-FLR", |it| (it.at, it.toys) = (Some(15.0), toys)).at.unwrap()
    });
    assert!(exact.clsb < 1e-20 && sampled.clsb_error < 0.1 * exact.clsb, "{exact:?} {sampled:?}");
    assert_near(sampled.clsb, exact.clsb, 4.0 * sampled.clsb_error);
}

#[test]
fn a_sum_far_beyond_the_range_of_a_double_keeps_its_logarithm() {
    let known =
        |observed, signal, background| channel(observed, Rate::Known(signal), Rate::Known(background), 1.0);
    let experiment = Experiment::new([known(9.0, 0.05, 7.5), known(30.0, 3.0, 0.0)]).unwrap();
    let result = run(&experiment, "FML", |it| it.only = Some(rarestat::Part::Significance));
    // Toys have no events in the second channel, so the first must make up for its slope of −3 at the estimate.
    let needed = ((7.5 + 0.05 * result.estimate.unwrap()) * (1.0 + 3.0 / 0.05)).ceil();
    let ln_first = needed * 7.5f64.ln() - 7.5 - libm::lgamma(needed + 1.0);
    let wanted = rarestat_poisson_core::internal::normal::z_of_ln_tail(ln_first - (1.0 - 7.5 / needed).ln());
    assert_near(result.significance.unwrap().z, wanted, 1e-4);
}

#[test]
fn a_deficit_in_a_weak_channel_does_not_bring_a_cls_limit_to_zero() {
    let known =
        |observed, signal, background| channel(observed, Rate::Known(signal), Rate::Known(background), 1.0);
    for (method, weak) in [("cls", 0.05), ("BR-NFLR", 0.05), ("cls", 0.001)] {
        let experiment = Experiment::new([known(0.0, 1.0, 0.01), known(5.0, weak, 20.0)]).unwrap();
        let [exact, sampled] = [None, Some(20_000)]
            .map(|toys| run(&experiment, method, |it| (it.cl, it.toys) = (0.95, toys)).interval.unwrap());
        assert!(exact.upper_error == 0.0 && sampled.upper_error < 0.02 * exact.upper, "{sampled:?}");
        assert_near(sampled.upper, exact.upper, 4.0 * sampled.upper_error);
    }
}

#[test]
fn weights_keep_their_digits_at_the_largest_counts() {
    // Each channel is 0.4 standard deviations high, so a hundred of them are 4.
    let background = 9e11f64;
    let observed = (background + 0.4 * background.sqrt()).round();
    let experiment =
        Experiment::new(vec![channel(observed, Rate::Known(1.0), Rate::Known(background), 1.0); 100]);
    let found = significance(&experiment.unwrap(), "CMR-FLR", |it| it.toys = Some(20_000));
    assert!(found.z_error < 0.005, "{found:?}");
    assert_near(found.z, 4.0, 4.0 * found.z_error);
}

#[test]
fn a_maximum_far_beyond_the_nodes_is_not_interpolated() {
    let mut only = channel(0.0, Rate::Measured(4.0), Rate::Measured(7.0), 3.0);
    only.sources[0].scale = 0.3;
    let experiment = Experiment::new([only]).unwrap();
    let at =
        run(&experiment, "SSP-MM-UMR-FLR", |it| (it.at, it.toys) = (Some(2.0), Some(400_000))).at.unwrap();
    // A convolution of the two negative binomials on a fine grid in s finds counts of 0, and from 46 on, extreme.
    assert!(at.clsb_error < 2e-4);
    assert_near(at.clsb, 0.022_006, 4.0 * at.clsb_error);
}

#[test]
fn a_tail_whose_estimates_are_far_above_the_datas_is_sampled() {
    let experiment = Experiment::new([
        channel(9.0, Rate::Known(3.0), Rate::Measured(7.0), 1.0),
        channel(14.0, Rate::Known(1.0), Rate::Measured(0.0), 0.1),
    ])
    .unwrap();
    let [exact, sampled] =
        [None, Some(5000)].map(|toys| significance(&experiment, "SMRN-MM-UMR-FLR", |it| it.toys = toys));
    assert!(exact.toys == 0 && sampled.z_error < 0.05, "{sampled:?}");
    assert_near(sampled.z, exact.z, 4.0 * sampled.z_error);
}
