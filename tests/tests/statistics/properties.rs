//! What must hold for every method, on seeded random experiments with many zeros.

use rarestat::report::MethodResult;
use rarestat::{Channel, Experiment, Rate, Request, Source};
use rarestat_tests::{DEFAULT, counting, edited, limits, random_experiment, run, try_run};
use rayon::prelude::*;

/// `RARESTAT_CASES` asks for a longer search.
fn cases() -> std::ops::Range<u64> {
    0..std::env::var("RARESTAT_CASES").map_or(160, |it| it.parse().unwrap())
}

/// Each case takes the next method of the catalogue. Min/Max takes one channel with a known signal, where it is quick.
fn for_each_case(offset: u64, check: impl Fn(&Experiment, &str) + Sync) {
    let methods: Vec<String> = rarestat::methods().iter().map(ToString::to_string).collect();
    cases().into_par_iter().for_each(|case| {
        let (mut experiment, method) =
            (random_experiment((offset << 32) + case), &methods[case as usize % methods.len()]);
        if method.starts_with("MinMax") {
            let first = &experiment.channels()[0];
            let sources = [
                Source::signal(Rate::Known(first.sources[0].rate.nominal() + 0.5)),
                first.sources[1].clone(),
            ];
            experiment = Experiment::new([Channel::new(first.observed.unwrap(), sources)]).unwrap();
        } else if ["FML", "BR", "CMR", "UMR"].iter().any(|it| method.starts_with(it)) {
            experiment = edited(&experiment, |it| {
                it.sources.iter_mut().for_each(|it| it.rate = Rate::Known(it.rate.nominal() + 0.1))
            });
        }
        check(&experiment, method);
    });
}

fn quick(request: &mut Request) {
    request.error_factor = 10.0;
}

/// The lower limit, upper limit and significance, each with its error, with limits multiplied by `unit`.
fn numbers(result: &MethodResult, unit: f64) -> [Option<(f64, f64)>; 3] {
    let interval = result.interval.as_ref();
    [
        interval.and_then(|it| Some((it.lower? * unit, it.lower_error? * unit))),
        interval.map(|it| (it.upper * unit, it.upper_error * unit)),
        result.significance.as_ref().map(|it| (it.z, it.z_error)),
    ]
}

/// Five standard errors give one false alarm in a thousand runs of this file. Min/Max stops at a tolerance.
fn agree(first: [Option<(f64, f64)>; 3], second: [Option<(f64, f64)>; 3], method: &str) -> bool {
    let relative = if method.starts_with("MinMax") { 2e-3 } else { 1e-5 };
    first.iter().zip(second).all(|pair| match pair {
        (Some((a, da)), Some((b, db))) => {
            *a == b || (a - b).abs() <= 5.0 * da.hypot(db) + relative * a.min(b).max(0.1)
        }
        (a, b) => a.is_none() && b.is_none(),
    })
}

#[test]
fn scaling_the_signal_scales_the_limits() {
    for_each_case(1, |experiment, method| {
        let factor = [1e-12, 3e-4, 7.0, 1e12][experiment.channels().len() % 4];
        let scaled = edited(experiment, |it| it.sources[0].scale *= factor);
        let (plain, scaled) = (run(experiment, method, quick), run(&scaled, method, quick));
        assert!(
            agree(numbers(&plain, 1.0), numbers(&scaled, factor), method),
            "{experiment:?}\n{plain:?}\n{scaled:?}"
        );
    });
}

#[test]
fn the_order_of_channels_and_a_channel_without_signal_change_nothing() {
    for_each_case(2, |experiment, method| {
        let mut channels = experiment.channels().to_vec();
        channels.reverse();
        channels.push(Channel::new(9.0, [Source::background(Rate::Measured(2.0))]));
        let (plain, changed) =
            (run(experiment, method, quick), run(&Experiment::new(channels).unwrap(), method, quick));
        assert!(
            agree(numbers(&plain, 1.0), numbers(&changed, 1.0), method),
            "{experiment:?}\n{plain:?}\n{changed:?}"
        );
    });
}

#[test]
fn limits_widen_with_the_level() {
    for_each_case(3, |experiment, method| {
        let [narrow, wide] =
            [0.8, 0.995].map(|cl| run(experiment, method, |it| (it.cl, it.error_factor) = (cl, 10.0)));
        let ([narrow_lower, narrow_upper, _], [wide_lower, wide_upper, _]) =
            (numbers(&narrow, 1.0), numbers(&wide, 1.0));
        for (low, high) in [wide_lower.zip(narrow_lower), narrow_upper.zip(wide_upper)].into_iter().flatten()
        {
            assert!(
                low.0 <= high.0 * (1.0 + 1e-6) + 5.0 * low.1.hypot(high.1),
                "{experiment:?}\n{narrow:?}\n{wide:?}"
            );
        }
    });
}

#[test]
fn very_large_auxiliary_samples_approach_known_values() {
    for_each_case(4, |experiment, method| {
        if !["SSP-", "SHP-", "SEP-", "bayes", "profile", "asym", "Asym"]
            .iter()
            .any(|it| method.starts_with(it))
        {
            return;
        }
        // Rates in no simple ratio leave no ties for a tiny uncertainty to break.
        let mut shift = 0.3f64;
        let known = edited(experiment, |channel| {
            for source in &mut channel.sources {
                shift = (shift * 7.3 + 0.41).fract();
                source.rate = Rate::Known(source.rate.nominal() + 0.2 + shift);
            }
        });
        let measure = |it: &mut Source| {
            (it.rate, it.scale) = (Rate::Measured(1e9 * it.rate.nominal()), 1e-9 * it.scale)
        };
        let measured = edited(&known, |it| it.sources.iter_mut().for_each(measure));
        let (known, measured) = (run(&known, method, quick), run(&measured, method, quick));
        assert!(
            agree(numbers(&known, 1.0), numbers(&measured, 1.0), method),
            "{experiment:?}\n{known:?}\n{measured:?}"
        );
    });
}

#[test]
fn the_test_accepts_just_inside_a_limit_and_rejects_just_outside() {
    for_each_case(5, |experiment, method| {
        let (result, mut request) = (run(experiment, method, quick), Request::default());
        quick(&mut request);
        for (end, limit) in
            [rarestat::End::Lower, rarestat::End::Upper].into_iter().zip(numbers(&result, 1.0))
        {
            let Some((limit, error)) = limit.filter(|it| it.0 > 0.0 && it.0.is_finite()) else { continue };
            let outward = (4.0 * error + 1e-6 * limit) * if end == rarestat::End::Upper { 1.0 } else { -1.0 };
            let signals = [limit - outward, limit + outward].map(|it| it.max(0.0));
            let scans = rarestat::curves(experiment, &method.parse().unwrap(), &signals, &request).unwrap();
            let Some((scan, threshold)) =
                scans.iter().find(|it| it.end == end).and_then(|it| Some((it, it.threshold?)))
            else {
                continue;
            };
            let holds = scan.values[0] + 5.0 * scan.errors[0] >= threshold
                && scan.values[1] - 5.0 * scan.errors[1] <= threshold;
            assert!(holds, "{experiment:?}\n{result:?}\n{scan:?}");
        }
    });
}

#[test]
fn with_nothing_measured_the_constructions_cover_exactly_summed() {
    const LARGEST: usize = 45;
    for method in ["FML", "BR-NFLR", "CMR-FLR", "CMR-NFLR", "UMR-FLR", DEFAULT] {
        for background in [0.0, 0.7, 5.0] {
            let table: Vec<[f64; 2]> = (0..LARGEST)
                .map(|count| limits(&counting(count as f64, background), method, |_| ()))
                .collect();
            for signal in (1..240).map(|step| 0.0501 * f64::from(step)) {
                let mean: f64 = signal + background;
                let poisson =
                    |count: usize| (count as f64 * mean.ln() - mean - libm::lgamma(count as f64 + 1.0)).exp();
                let share = |misses: &dyn Fn([f64; 2]) -> bool| {
                    (0..LARGEST).filter(|&it| misses(table[it])).map(poisson).sum::<f64>()
                };
                let (low, high) = (share(&|it| it[0] > signal), share(&|it| it[1] < signal));
                let worst = if method == "UMR-FLR" { 0.5 * (low + high) } else { low.max(high) };
                assert!(
                    worst <= 0.1 + 1e-9,
                    "{method} misses {low} and {high} at {signal} over {background}"
                );
            }
        }
    }
}

#[test]
fn every_extra_result_is_a_number_and_the_expected_band_is_in_order() {
    for_each_case(6, |experiment, method| {
        let sources: usize = experiment.channels().iter().map(|it| it.sources.len()).sum();
        let is_measured = |it: &Source| matches!(it.rate, Rate::Measured(_));
        let redraws_both = method.contains("RN") && experiment.channels()[0].sources.iter().all(is_measured);
        // Each case runs its method on hundreds of data sets, so only the smallest take part.
        if method.starts_with("MinMax") || sources > 2 || redraws_both {
            return;
        }
        let everything = |it: &mut Request| {
            (it.expected, it.expected_signal, it.at, it.fit, it.toys) =
                (true, Some(3.0), Some(1.5), true, Some(500));
        };
        let result = try_run(experiment, method, everything)
            .unwrap_or_else(|error| panic!("{method}: {error}\n{experiment:?}"));
        assert!(result.expected.unwrap().upper.is_sorted(), "{method}: {experiment:?}");
        assert!(result.at.is_none_or(|it| [it.clsb, it.clb, it.cls].iter().all(|p| (0.0..=1.0).contains(p))));
    });
}
