//! Models with shifts, negative sources and bounds, and toys judged in batches.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rarestat::{
    Channel, Constraint, End, Error, Experiment, Interpolation, Monitor, Parameter, Part, Rate, Response,
    Shift, Source,
};
use rarestat_formats::{Patch, ReadOptions};
use rarestat_freq_lr::{ByRatio, Construction, Ensemble, Redraw, Rule, Treatment};
use rarestat_freq_ml::ByEstimate;
use rarestat_neyman::internal::ConstructionExt;
use rarestat_poisson_core::internal::normal::tail;
use rarestat_poisson_core::internal::solve::maximum;
use rarestat_tests::{DEFAULT, Templates, assert_near, counting, limits, run, significance, try_run};

fn pull(name: &str) -> Parameter {
    Parameter::new(name, Constraint::Normal { measured: 0.0 })
}

fn ln_poisson(count: f64, mean: f64) -> f64 {
    (if count > 0.0 { count * mean.ln() } else { 0.0 }) - mean - libm::lgamma(count + 1.0)
}

fn warns(result: &rarestat::report::MethodResult, words: &str) -> bool {
    result.warnings.iter().any(|it| it.contains(words))
}

/// One channel whose background moves by `sigma` events for each unit of a pull.
fn gaussian_background(observed: f64, background: f64, sigma: f64) -> Experiment {
    let shifted = Source::background(Rate::Known(background)).shifted_by(Shift::new("pull", -sigma, sigma));
    Experiment::with_parameters(
        [Channel::new(observed, [Source::signal(Rate::Known(1.0)), shifted])],
        [pull("pull")],
    )
    .unwrap()
}

#[test]
fn a_patched_workspace_has_pyhfs_limits() {
    let path = |name: &str| format!("{}/../examples/{name}", env!("CARGO_MANIFEST_DIR"));
    let mut options = ReadOptions::default();
    options.patch = vec![Patch::read(path("signals.patchset.json").as_ref()).unwrap()];
    options.patch_name = vec!["mass_600".into()];
    let experiment =
        rarestat_formats::read(path("background-only.json").as_ref(), &options).unwrap().experiment;
    let result = run(&experiment, "asymptotic-cls", |it| (it.cl, it.expected) = (0.95, true));
    // From pyhf 0.7.6's hypotest, solved for a CLs of 0.05.
    assert_near(result.interval.unwrap().upper, 0.939_091, 5e-6);
    assert_near(result.expected.unwrap().upper[2], 0.833_024, 5e-6);
}

#[test]
fn a_linear_shift_is_a_gaussian_background() {
    // The closed form for a Poisson count over a background with a Gaussian error.
    let (n, b, variance) = (31.0_f64, 14.0_f64, 9.0_f64);
    let fitted = 0.5 * (b - variance + ((b - variance).powi(2) + 4.0 * n * variance).sqrt());
    let wanted = (2.0 * (n * (n / fitted).ln() + fitted - n) + (b - fitted).powi(2) / variance).sqrt();
    let experiment = gaussian_background(n, b, variance.sqrt());
    assert_near(significance(&experiment, "profile", |_| ()).z, wanted, 1e-9);
    // Under the default method's ensemble, one channel's p-value is the mean of the Poisson tail.
    let poisson_tail =
        |mean: f64| (31..150).map(|count| ln_poisson(f64::from(count), mean.max(1e-9)).exp()).sum::<f64>();
    let steps = (-800..800).map(|step| 0.01 * f64::from(step));
    let wanted = steps.map(|x| (tail(x - 0.005) - tail(x + 0.005)) * poisson_tail(b + 3.0 * x)).sum::<f64>();
    let found = significance(&experiment, DEFAULT, |it| it.error_factor = 3.0);
    assert_near(found.z, rarestat_poisson_core::internal::normal::z_of_tail(wanted), 4.0 * found.z_error);
}

#[test]
fn a_fit_that_starts_at_a_negative_expectation_is_not_trapped() {
    let whole_bin = Parameter::new("bin", Constraint::Gaussian { measured: 1.0, sigma: 0.17 });
    let signal = Source::signal(Rate::Known(10.0)).shifted_by(Shift::new("pull", -6.0, -6.0));
    let sources = [signal, Source::background(Rate::Known(3.0))]
        .map(|it| it.affected_by("bin", Response::Proportional));
    let measured = Parameter::new("pull", Constraint::Normal { measured: 2.5 });
    let experiment =
        Experiment::with_parameters([Channel::new(3.0, sources)], [whole_bin, measured]).unwrap();
    // At its measurement the pull makes the signal negative. A vast signal fits the count once the pull cancels it.
    let scans =
        rarestat::curves(&experiment, &"profile".parse().unwrap(), &[1e5], &Default::default()).unwrap();
    assert_near(-2.0 * scans[0].values[0].ln(), (2.5_f64 - 10.0 / 6.0).powi(2), 1e-6);
    assert_eq!(limits(&experiment, "profile", |_| ()), [0.0, f64::INFINITY]);
}

#[test]
fn toys_of_a_shifted_background_match_a_sum_over_outcomes() {
    let (observed, background, sigma, signal) = (4.0, 5.0, 1.5, 4.0);
    // The fit of the background to a count and to a measurement of it, where the sum of the sources is not negative.
    let profile = |count: f64, measured: f64, s: f64| {
        let linear = measured + s - sigma * sigma;
        let mean = 0.5 * (linear + (linear * linear + 4.0 * count * sigma * sigma).sqrt());
        let offset = if mean > 0.0 { mean - s - measured } else { (-s - measured).min(0.0) };
        (mean - s, ln_poisson(count, mean) - 0.5 * (offset / sigma).powi(2))
    };
    let statistic = |count: f64, measured: f64| {
        let estimate = (count - measured).max(0.0);
        if estimate >= signal {
            0.0
        } else {
            profile(count, measured, estimate).1 - profile(count, measured, signal).1
        }
    };
    let probability = |s: f64| {
        let truth = profile(observed, background, s).0;
        let outcomes = (0..40)
            .flat_map(|count| (-1500..1500).map(move |step| (f64::from(count), 0.004 * f64::from(step))));
        let extreme = outcomes
            .filter(|&(count, x)| statistic(count, truth + sigma * x) >= statistic(observed, background));
        extreme
            .map(|(count, x)| ln_poisson(count, s + truth).exp() * (tail(x - 0.002) - tail(x + 0.002)))
            .sum::<f64>()
    };
    let test = |it: &mut rarestat::Request| {
        (it.at, it.only, it.toys) = (Some(signal), Some(Part::Test), Some(200_000))
    };
    let result = run(&gaussian_background(observed, background, sigma), "cls", test);
    assert_eq!((&result.interval, &result.significance), (&None, &None));
    let at = result.at.unwrap();
    assert_near(at.clsb, probability(signal), 4.0 * at.clsb_error);
    assert_near(at.clb, probability(0.0), 4.0 * at.clb_error);
}

#[test]
fn a_slight_factor_on_the_signal_alone_changes_no_significance() {
    let with_factor = |kappa: f64| {
        let signal = Source::signal(Rate::Known(2.0)).affected_by("pull", Response::log_normal(kappa));
        Experiment::with_parameters(
            [Channel::new(13.0, [signal, Source::background(Rate::Measured(8.0))])],
            [pull("pull")],
        )
        .unwrap()
    };
    for method in ["cls", "feldman-cousins"] {
        let exact = run(&with_factor(1.0), method, |_| ());
        assert_near(exact.significance.as_ref().unwrap().z, 1.06, 0.01);
        for kappa in [1.001, 1.000_001] {
            let found = run(&with_factor(kappa), method, |it| it.error_factor = 4.0);
            let (z, wanted) = (found.significance.as_ref().unwrap(), exact.significance.as_ref().unwrap().z);
            assert_near(z.z, wanted, 4.0 * z.z_error);
            assert!(!warns(&found, "failed"));
            // The factor's measurement splits the ties, which moves a limit by a few percent.
            let wanted = exact.interval.as_ref().unwrap().upper;
            assert_near(found.interval.unwrap().upper, wanted, 0.05 * wanted);
        }
    }
}

#[test]
fn hundreds_of_asymmetric_factors_take_few_more_steps_and_can_be_cancelled() {
    let experiment = |down: fn(f64) -> f64| {
        let channel = |index: u32| {
            let factor = |source: Source, parameter: u32| {
                let up = 1.0 + 0.03 * f64::from(index * 7 + parameter * parameter).sin();
                let response =
                    Response::LogNormal { down: down(up), up, interpolation: Interpolation::Combine };
                source.affected_by(format!("p{parameter}"), response)
            };
            let background = (0..200).fold(Source::background(Rate::Known(40.0)), factor);
            Channel::new(f64::from(32 + index * 5 % 17), [Source::signal(Rate::Known(1.0)), background])
        };
        let parameters = Vec::from_iter((0..200).map(|index| pull(&format!("p{index}"))));
        Experiment::with_parameters(Vec::from_iter((0..90).map(channel)), parameters).unwrap()
    };
    // The monitor hears of every step of every fit.
    let steps = |experiment: &Experiment, most: u64| {
        let heard = Arc::new([AtomicU64::new(0), AtomicU64::new(0)]);
        let counts = Arc::clone(&heard);
        let monitor = Monitor::new(move |progress| {
            let earlier = counts[usize::from(progress.total > 0)].fetch_add(1, Ordering::Relaxed);
            if earlier < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let result = try_run(experiment, "asymptotic-cls", |it| it.monitor = monitor);
        (result.map(drop), heard.each_ref().map(|it| it.load(Ordering::Relaxed)))
    };
    let (symmetric, asymmetric) = (experiment(f64::recip), experiment(|up| up.powf(-0.4)));
    let ((_, [plain, _]), (result, [lopsided, reports])) =
        (steps(&symmetric, u64::MAX), steps(&asymmetric, u64::MAX));
    assert!(result.is_ok() && reports > 0 && lopsided < 5 * plain, "{lopsided} steps for {plain}");
    assert_eq!(steps(&asymmetric, 3), (Err(Error::Cancelled), [4, 0]));
}

#[test]
fn a_negative_source_lowers_its_channel() {
    let known = |rate| Source::background(Rate::Known(rate));
    let lowered =
        Experiment::new([Channel::new(6.0, [Source::signal(Rate::Known(1.0)), known(4.0), known(-1.5)])])
            .unwrap();
    for method in [DEFAULT, "cls", "bayes"] {
        assert_eq!(run(&lowered, method, |_| ()), run(&counting(6.0, 2.5), method, |_| ()));
    }
    // A signal that takes events out of the second channel.
    let channels = [(12.0, 2.0, 5.0), (6.0, -1.0, 10.0)]
        .map(|(n, a, b)| Channel::new(n, [Source::signal(Rate::Known(a)), known(b)]));
    let experiment = Experiment::new(channels).unwrap();
    let likelihood = |s: f64| ln_poisson(12.0, 5.0 + 2.0 * s) + ln_poisson(6.0, 10.0 - s);
    let best = maximum(|s| Ok(likelihood(s)), 0.0, 9.0, 1e-9).unwrap();
    let result = run(&experiment, "profile", |_| ());
    assert_near(result.estimate.unwrap(), best.at, 1e-6);
    assert_near(2.0 * (best.value - likelihood(result.interval.unwrap().upper)), 1.642_374_415, 1e-7);
    let area = |end: f64| {
        (0..20_000).map(|it| likelihood(end * (f64::from(it) + 0.5) / 2e4).exp() * end).sum::<f64>()
    };
    assert_near(area(limits(&experiment, "bayes", |_| ())[1]) / area(10.0), 0.9, 1e-6);
}

#[test]
fn bounds_hold_the_fit_and_are_warned_of_only_where_a_fit_passes_them() {
    let workspace = |observed: f64, apply_bounds: bool| {
        let text = format!(
            r#"{{"channels": [{{"name": "c", "samples": [
                {{"name": "s", "data": [1], "modifiers": [{{"name": "mu", "type": "normfactor", "data": null}}]}},
                {{"name": "b", "data": [100], "modifiers": [{{"name": "rate", "type": "normsys", "data": {{"hi": 1.1, "lo": 0.9}}}}]}}]}}],
            "observations": [{{"name": "c", "data": [{observed}]}}],
            "measurements": [{{"name": "m", "config": {{"poi": "mu", "parameters": []}}}}]}}"#
        );
        let mut options = ReadOptions::default();
        options.apply_bounds = apply_bounds;
        rarestat_formats::parse(text.as_bytes(), "file", &options).unwrap().experiment
    };
    assert!(!warns(&run(&workspace(130.0, false), "profile", |_| ()), "bounds"));
    let beyond = run(&workspace(260.0, false), "profile", |_| ());
    assert!(warns(&beyond, "rate (") && warns(&beyond, "beyond 5") && warns(&beyond, "--apply-bounds"));
    let held = run(&workspace(260.0, true), "profile", |_| ());
    let wanted = (25.0 + 2.0 * (ln_poisson(260.0, 260.0) - ln_poisson(260.0, 100.0 * 1.1f64.powi(5)))).sqrt();
    assert!(!warns(&held, "bounds"));
    assert_near(held.significance.unwrap().z, wanted, 1e-9);
    // The predictive tail of a pull that is cut off at 5, which matters only this far out.
    let tail = |mean: f64| (260..900).map(|count| ln_poisson(f64::from(count), mean).exp()).sum::<f64>();
    let term = |step: u32| {
        let pull = 1.0 + 0.002 * (f64::from(step) + 0.5);
        0.002
            * rarestat_poisson_core::internal::normal::ln_density(pull).exp()
            * tail(100.0 * 1.1f64.powf(pull))
    };
    let wanted = rarestat_poisson_core::internal::normal::z_of_tail((0..2000).map(term).sum());
    let found = rarestat_tests::significance(&workspace(260.0, true), DEFAULT, |_| ());
    assert_near(found.z, wanted, 1e-4 + 4.0 * found.z_error);
}

/// One signal event over 3 known ones and 50 times a free factor, which a control channel of 20 + 10 times it measures.
fn with_free_factor(settings: &str, adjust: impl FnOnce(&mut ReadOptions)) -> Experiment {
    let sample = |name: &str, events: u32, factor: &str| {
        let modifier = format!(r#"{{"name": "{factor}", "type": "normfactor", "data": null}}"#);
        format!(
            r#"{{"name": "{name}", "data": [{events}], "modifiers": [{}]}}"#,
            if factor.is_empty() { "" } else { &modifier }
        )
    };
    let search = [sample("signal", 1, "mu"), sample("rare", 3, ""), sample("top", 50, "x")].join(", ");
    let control = [sample("rare", 20, ""), sample("top", 10, "x")].join(", ");
    let text = format!(
        r#"{{"channels": [{{"name": "search", "samples": [{search}]}}, {{"name": "control", "samples": [{control}]}}],
        "measurements": [{{"name": "m", "config": {{"poi": "mu", "parameters": [{settings}]}}}}]}}"#
    );
    let mut options = ReadOptions::default();
    adjust(&mut options);
    rarestat_formats::parse(text.as_bytes(), "file", &options).unwrap().experiment
}

#[test]
fn a_blinded_band_takes_the_files_starts_and_is_warned_of_its_bounds() {
    let band = |experiment: Experiment| run(&experiment, "asymptotic-cls", |it| it.expected = true);
    let at_zero = r#"{"name": "x", "inits": [0]}"#;
    let [blind, asimov] =
        [with_free_factor(at_zero, |_| ()), with_free_factor(at_zero, |it| it.asimov = Some(0.0))].map(band);
    assert_near(blind.expected.unwrap().upper[2], asimov.interval.unwrap().upper, 1e-6);
    assert!(!warns(&band(with_free_factor("", |_| ())), "--apply-bounds"));
    assert!(warns(&band(with_free_factor(r#"{"name": "x", "bounds": [[0.9, 1.1]]}"#, |_| ())), "beyond 0.9"));
}

#[test]
fn errors_do_not_jump_where_a_bound_begins_to_bind() {
    let fit = |settings: &str, signal: f64| {
        let experiment = with_free_factor(settings, |it| (it.asimov, it.apply_bounds) = (Some(signal), true));
        run(&experiment, "profile", |it| it.fit = true).fit.unwrap()
    };
    // With a free signal only the control channel measures the factor, and at a signal of zero both do.
    let (alone, both) = (30f64.sqrt() / 10.0, (2500.0 / 53.0 + 100.0 / 30.0f64).powf(-0.5));
    assert_near(fit(r#"{"name": "x", "bounds": [[0, 0.999999]]}"#, 9.0).nuisances[0].error, alone, 1e-4);
    let background = fit("", 0.0);
    assert_eq!(background.signal, 0.0);
    assert_near(background.nuisances[0].error, both, 1e-6);
}

#[test]
fn a_second_maximum_and_a_channel_below_zero_are_warned_of() {
    let shifted = |down, up| Source::background(Rate::Known(10.0)).shifted_by(Shift::new("pull", down, up));
    let result = |second: Channel, control: Source| {
        let channels = [Channel::new(25.0, [control]), second];
        run(&Experiment::with_parameters(channels, [pull("pull")]).unwrap(), "profile", |_| ())
    };
    let search =
        |observed, background| Channel::new(observed, [Source::signal(Rate::Known(1.0)), background]);
    assert!(warns(&result(search(20.0, shifted(-1.0, 1.0)), shifted(4.5, 5.0)), "second maximum"));
    assert!(warns(
        &result(search(0.0, shifted(8.0, -8.0)), shifted(-5.0, 5.0)),
        "sources of channel 2 add up to less"
    ));
    let plain = result(search(20.0, shifted(-1.0, 1.0)), shifted(-5.0, 5.0));
    assert!(!warns(&plain, "second maximum") && !warns(&plain, "less than zero"));
}

#[test]
fn batches_and_full_fits_give_the_same_verdicts() {
    let size = Templates { histograms: 2, bins: 3, samples: 3, pulls: 12, ..Templates::SMALL };
    let (mut toys, mut differing) = (0, 0);
    for (seed, ensemble) in (0..).zip([Ensemble::ConditionalFit, Ensemble::Predictive(Redraw::Nothing)]) {
        let by_ratio =
            |ordering| Construction::new(Treatment::Profile, ensemble.clone(), ordering, Rule::Plain);
        let ratios =
            [ByRatio::Constrained, ByRatio::Background, ByRatio::Unified, ByRatio::ConstrainedOrEstimate];
        let by_estimate = Construction::new(Treatment::Profile, ensemble.clone(), ByEstimate, Rule::Plain);
        let experiment =
            rarestat_tests::edited(&size.experiment(seed), |it| it.observed = it.observed.map(|n| n + 3.0));
        for method in ratios.map(by_ratio).into_iter().chain([by_estimate]) {
            for (end, signals) in
                [(End::Upper, &[2.0, 2.3, 2.6][..]), (End::Lower, &[0.0]), (End::Lower, &[0.2, 0.4])]
            {
                let count = method.with_test(&experiment, end, &Default::default(), |it| {
                    it.disagreements(signals, 1.0, 400)
                });
                (toys, differing) =
                    count.unwrap().map_or((toys, differing), |count| (toys + 400, differing + count));
            }
        }
    }
    assert!(toys > 10_000 && 2_000 * differing <= toys, "{differing} of {toys}");
}
