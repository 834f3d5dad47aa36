//! The global significance of a scan, against closed forms and plain toys.

use rarestat::report::Global;
use rarestat::{Channel, Constraint, End, Experiment, Parameter, Part, Rate, Request, Response, Source};
use rarestat_freq_lr::{Ensemble, Redraw, Treatment};
use rarestat_nuisance::Priors;
use rarestat_nuisance::internal::{
    Data, EnsembleExt, Generator, Model, PriorsExt, ScanGenerator, ScanTilts, TreatmentExt,
};
use rarestat_poisson_core::internal::normal::{ln_density, tail, z_of_tail};
use rarestat_poisson_core::internal::random::stream;
use rarestat_tests::{
    DEFAULT, SlidingPeak, assert_near, channel, edited, flat_events, line_scan, try_global,
};
use rayon::prelude::*;
use statrs::distribution::{DiscreteCDF, NegativeBinomial, Poisson};

/// A point for each of so many windows. The first has these events, and the others none.
fn windows(count: usize, events: f64, background: Rate, scale: f64) -> Vec<Experiment> {
    let point = |point: usize| {
        let window = |it| {
            channel(
                if it == 0 { events } else { 0.0 },
                Rate::Known(f64::from(it == point)),
                background,
                scale,
            )
        };
        Experiment::new(Vec::from_iter((0..count).map(window))).unwrap()
    };
    (0..count).map(point).collect()
}

fn anywhere(local: f64, windows: f64) -> f64 {
    -(windows * (-local).ln_1p()).exp_m1()
}

fn quick(request: &mut Request) {
    request.error_factor = 2.0;
}

#[track_caller]
fn assert_global(found: &Global, p: f64) {
    assert!(found.z_error.unwrap() <= 0.0101, "{found:?}");
    assert_near(found.z.unwrap(), z_of_tail(p), 4.0 * found.z_error.unwrap());
}

#[test]
fn independent_windows_follow_their_closed_form_up_to_9_sigma() {
    for events in [9, 12, 22, 35] {
        let found = try_global(&windows(20, events as f64, Rate::Known(4.0), 1.0), "profile", quick).unwrap();
        let local = Poisson::new(4.0).unwrap().sf(events - 1);
        assert_global(&found, anywhere(local, 20.0));
        assert_near(found.local_z.unwrap(), z_of_tail(local), 1e-6);
        assert_near(found.trials_factor.unwrap(), found.p.unwrap() / local, 1e-6);
        assert_eq!(
            (&*found.experiment, &*found.method, &found.warning_codes[..]),
            ("0", "cls", &["coarse-scan".to_owned()][..])
        );
    }
}

#[test]
fn equal_windows_keep_their_trials_factor_at_any_height() {
    let found = try_global(&windows(5, 400.0, Rate::Known(3.0), 1.0), "cls", quick).unwrap();
    assert_near(
        found.trials_factor.unwrap().ln(),
        5f64.ln(),
        4.0 * found.z.unwrap() * found.z_error.unwrap(),
    );
}

#[test]
fn the_default_method_keeps_its_safe_prior_over_empty_background_samples() {
    for events in [4, 15] {
        let found =
            try_global(&windows(10, events as f64, Rate::Measured(0.0), 0.25), DEFAULT, quick).unwrap();
        assert_global(&found, anywhere(NegativeBinomial::new(1.0, 0.8).unwrap().sf(events - 1), 10.0));
    }
}

#[test]
fn a_deficit_and_an_impossible_background_need_no_toys() {
    let [none, certain] = [(0.0, 4.0), (1.0, 0.0)].map(|(events, background)| {
        try_global(&windows(3, events, Rate::Known(background), 1.0), "cls", quick).unwrap()
    });
    assert_eq!((none.z, none.p, none.trials_factor, none.toys), (Some(0.0), Some(1.0), None, 0));
    assert_eq!((certain.z, certain.p), (Some(f64::INFINITY), Some(0.0)));
    assert!(certain.warning_codes.contains(&"infinite-significance".into()));
}

/// The share of so many plain toys in which the full fit of any point reaches the largest ratio of the data. All points
/// must have the same channels and parameters.
fn by_plain_toys(points: &[Experiment], treatment: Treatment, ensemble: &Ensemble, toys: u64) -> f64 {
    let (models, prior) =
        (Vec::from_iter(points.iter().map(|it| Model::new(it).unwrap())), Priors::default().at(End::Lower));
    let statistics = Vec::from_iter(
        models.iter().map(|it| it.statistic(treatment.under(prior), ensemble.redraw()).unwrap()),
    );
    let ratio = |point: usize, data: &Data| {
        let curve = statistics[point].curve(data).unwrap();
        curve.peak().unwrap().value - curve.value(0.0).unwrap()
    };
    let observed = (0..points.len()).map(|it| ratio(it, models[0].observed())).fold(0.0, f64::max);
    let generator = Generator::new(&models[0], &[&ensemble.hypothesis(&models[0], 0.0, prior).unwrap()]);
    let is_extreme = |toy: &u64| {
        let data = generator.draw(&mut stream(7, *toy));
        (0..points.len()).any(|it| ratio(it, &data) >= observed)
    };
    (0..toys).into_par_iter().filter(is_extreme).count() as f64 / toys as f64
}

#[test]
fn plain_toys_with_a_full_fit_of_every_point_agree() {
    let peak = |excess| SlidingPeak { bins: 12, background: 4.0, excess, is_uncertain: true }.points(5);
    let cls = (Treatment::Profile, Ensemble::ConditionalFit);
    for (points, method, (treatment, ensemble), toys) in [
        (peak(12.0), "cls", cls.clone(), 4000),
        (peak(20.0), "cls", cls.clone(), 8000),
        (peak(16.0), DEFAULT, (Treatment::Marginal, Ensemble::Predictive(Redraw::Nothing)), 2000),
        (line_scan(&flat_events(1), 9), "cls", cls, 3000),
    ] {
        let found =
            try_global(&points, method, |it| (it.error_factor, it.pulls) = (4.0, rarestat::Pulls::Drawn))
                .unwrap();
        let (plain, z) = (by_plain_toys(&points, treatment, &ensemble, toys), found.z.unwrap());
        let errors = [(plain / toys as f64).sqrt(), found.z_error.unwrap() * ln_density(z).exp()];
        assert!((0.3..3.0).contains(&z) && found.local_z > found.z, "{found:?}");
        assert_near(found.p.unwrap(), plain, 3.5 * errors[0].hypot(errors[1]));
    }
}

/// Under the toys of `cls`, the likeliest data with a ratio are just as rare as that ratio says.
#[test]
fn the_tilt_of_a_wide_peak_is_found_among_large_variations() {
    let factor = |ln: f64| Response::log_normal(ln.exp());
    let channel = |bin: u8| {
        let (x, signal) = (f64::from(bin), (-0.5 * ((f64::from(bin) - 1.0) / 6.0).powi(2)).exp());
        let falling = Source::background(Rate::Known(300.0 * (-x / 5.0).exp()))
            .affected_by("rate", Response::Proportional)
            .affected_by("slope", factor(0.08 * (x - 7.5)))
            .affected_by("wave", factor(0.4 * x.sin()));
        let flat = Source::background(Rate::Known(30.0)).affected_by("flat", factor(1.0));
        Channel::new(
            (falling.rate.nominal() + 30.0).round(),
            [Source::signal(Rate::Known(signal)), falling, flat],
        )
    };
    let pulls = ["slope", "wave", "flat"].map(|it| Parameter::new(it, Constraint::Normal { measured: 0.0 }));
    let parameters = [&pulls[..], &[Parameter::new("rate", Constraint::Free)]].concat();
    let experiment = Experiment::with_parameters(Vec::from_iter((0..16).map(channel)), parameters).unwrap();
    let (models, prior) = ([Model::new(&experiment).unwrap()], Priors::default().at(End::Lower));
    let scan = ScanGenerator::new(&models[0], &models, &Ensemble::ConditionalFit, prior).unwrap();
    for ratio in [2.0, 8.0, 18.0] {
        assert_near(ScanTilts::new(&scan, ratio).unwrap().ways[0].rarity, ratio, 0.5);
    }
}

#[test]
fn a_blinded_scan_is_told_the_least_count_that_would_do() {
    let blind = |it: &Experiment| edited(it, |channel| channel.observed = None);
    let points = Vec::from_iter(windows(8, 0.0, Rate::Known(2.5), 1.0).iter().map(blind));
    for method in ["cls", DEFAULT] {
        let found = try_global(&points, method, |_| ()).unwrap();
        assert_eq!((found.z, Vec::from_iter(found.needed.iter().map(|it| it.z))), (None, vec![3.0, 5.0]));
        for needed in &found.needed {
            let mut locals = (0..).map(|it| Poisson::new(2.5).unwrap().sf(it));
            let enough = locals.find(|&it| anywhere(it, 8.0) <= tail(needed.z)).unwrap();
            assert_near(needed.local_z, z_of_tail(enough), 3.0 * needed.local_z_error);
        }
    }
}

#[test]
fn only_a_scan_with_gaps_is_warned_of() {
    let warnings = |places| {
        try_global(&line_scan(&flat_events(1), places), "cls", |it| it.toys = Some(200))
            .unwrap()
            .warning_codes
    };
    assert_eq!([warnings(11), warnings(41)], [vec!["coarse-scan".to_owned()], Vec::new()]);
}

#[test]
fn points_that_differ_in_more_than_their_signal_are_refused() {
    type Edit = fn(&mut Channel);
    let points = windows(2, 5.0, Rate::Known(2.0), 1.0);
    let edits: [(Edit, &str); 3] = [
        (|it| it.observed = Some(5.0), "1: differs from 0: channel 2 has the observed count 5, not 0"),
        (|it| it.sources[1].rate = Rate::Known(2.5), "channel 1 has background with the rate 2.5, not 2"),
        (|it| it.sources.push(Source::background(Rate::Known(1.0))), "channel 1 has 2 backgrounds, not 1"),
    ];
    for (edit, words) in edits {
        let message =
            try_global(&[points[0].clone(), edited(&points[1], edit)], "cls", quick).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    assert!(try_global(&points[..1], "cls", quick).unwrap_err().to_string().contains("at least two points"));
}

#[test]
fn the_report_is_the_same_on_any_number_of_threads() {
    let points = SlidingPeak { bins: 12, background: 4.0, excess: 60.0, is_uncertain: true }.points(6);
    let (labelled, mut request) =
        (Vec::from_iter((0..).map(|it: u8| it.to_string()).zip(points)), Request::default());
    (request.global, request.only, request.toys) = (true, Some(Part::Significance), Some(3000));
    request.methods = vec!["profile".parse().unwrap()];
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| rarestat::analyze_many(&labelled, &request)).unwrap()
    });
    assert_eq!(one, three);
    // So rare a tail is checked by chains too.
    assert!(one.global.unwrap().z > Some(3.0));
}
