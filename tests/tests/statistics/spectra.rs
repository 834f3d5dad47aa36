//! Spectra against counts that say the same, plain sums, and simulations that share no code with them.

use rand::RngExt;
use rand_distr::{Distribution, Poisson, StandardNormal};
use rarestat::{Channel, Constraint, Experiment, FitRequest, Parameter, Part, Rate, Shape, Source, Spectrum};
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::internal::random::stream;
use rarestat_tests::{
    DEFAULT, assert_near, flat_events, free_background, limits, line_in, line_over_flat, on_off,
    peak_over_exponential, run, signal_of, significance, try_run,
};
use rayon::prelude::*;

fn rate() -> Parameter {
    Parameter::new("rate", Constraint::Free)
}

fn one_list(
    events: impl IntoIterator<Item = f64>,
    sources: &[Source],
    parameters: &[Parameter],
) -> rarestat::Result<Experiment> {
    Experiment::with_parameters(
        [Channel::of_spectrum(Spectrum::of_events([[0.0, 100.0]], events), sources)],
        parameters,
    )
}

/// A signal that fills the first fifth of the range evenly is a count, and the rest is its background's sample.
fn box_over_flat(inside: usize, outside: usize) -> Experiment {
    let events = (0..inside).map(|it| 1.0 + it as f64).chain((0..outside).map(|it| 21.0 + it as f64));
    one_list(events, &[signal_of(1.0, "histogram([0, 20], [1])"), free_background(5.0, "flat")], &[rate()])
        .unwrap()
}

#[test]
fn a_box_over_a_flat_background_is_the_on_off_problem() {
    for (inside, outside) in [(7, 6), (2, 9), (3, 0), (0, 0)] {
        let (list, counts) = (box_over_flat(inside, outside), on_off(inside as f64, outside as f64, 0.25));
        for (method, tolerance) in
            [("profile", 1e-7), ("asymptotic-cls", 1e-6), ("bayes", 0.01), ("cls", 0.03)]
        {
            let [found, wanted] = [&list, &counts].map(|it| limits(it, method, |it| it.error_factor = 3.0));
            let is_near = |end: usize| (found[end] - wanted[end]).abs() < tolerance * wanted[1];
            assert!(is_near(0) && is_near(1), "{method}, {inside} and {outside}: {found:?} for {wanted:?}");
        }
    }
}

#[test]
fn a_rare_tail_is_that_of_the_sum_over_counts() {
    let [found, wanted] = [box_over_flat(16, 3), on_off(16.0, 3.0, 0.25)]
        .map(|it| significance(&it, "cls", |it| it.error_factor = 3.0));
    assert!(
        wanted.z > 5.0 && (found.z - wanted.z).abs() < 4.0 * found.z_error.hypot(wanted.z_error),
        "{found:?} {wanted:?}"
    );
}

/// Three events give the rate a gamma posterior of shape 4, so a toy's total is negative binomial, and a fifth of it is inside.
#[test]
fn the_default_method_does_not_take_empty_sidebands_for_no_background() {
    let choose =
        |all: u32, some: u32| (0..some).map(|it| f64::from(all - it) / f64::from(it + 1)).product::<f64>();
    let outcomes = (0..80).flat_map(|total| (0..=total).map(move |inside| (inside, total - inside)));
    // The estimate is the events inside, less a quarter of one more than those outside.
    let extreme = outcomes.filter(|&(inside, outside)| 4 * inside >= 12 + outside);
    let probability = |(inside, outside): (u32, u32)| {
        let shares = 0.1_f64.powf(inside.into()) * 0.4_f64.powf(outside.into()) / 16.0;
        choose(inside + outside + 3, 3) * choose(inside + outside, inside) * shares
    };
    let (experiment, p) = (box_over_flat(3, 0), extreme.map(probability).sum());
    assert_near(significance(&experiment, DEFAULT, |_| ()).z, z_of_tail(p), 0.02);
    let fitted = run(&experiment, "cls", |it| (it.only, it.toys) = (Some(Part::Significance), Some(1_000)));
    assert!(fitted.warning_codes.contains(&"fitted-empty-samples".into()));
}

/// Half of −2 ln L of the line at s, less its least value at any s up to that.
fn ratio(events: &[f64], tested: f64) -> f64 {
    let peaks = Vec::from_iter(
        events.iter().map(|x| (-0.5 * ((x - 50.0) / 1.5).powi(2)).exp() / 3.759_942_411_946_5),
    );
    let minimum = |cost: &dyn Fn(f64) -> f64, mut ends: [f64; 2]| {
        for _ in 0..24 {
            let inner = [0.382, 0.618].map(|it| ends[0] + it * (ends[1] - ends[0]));
            ends = if cost(inner[0]) < cost(inner[1]) { [ends[0], inner[1]] } else { [inner[0], ends[1]] };
        }
        cost(ends[0].midpoint(ends[1]))
    };
    let profile = |s: f64| {
        minimum(&|b| s + b - peaks.iter().map(|it| s * it + 0.01 * b).product::<f64>().ln(), [0.0, 60.0])
    };
    profile(tested) - minimum(&profile, [0.0, tested])
}

#[test]
fn toys_of_a_line_agree_with_a_plain_simulation() {
    const TOYS: usize = 6_000;
    let (experiment, rng) = (line_over_flat(1), &mut stream(1, 0));
    let found =
        run(&experiment, "cls", |it| (it.at, it.only, it.toys) = (Some(4.0), Some(Part::Test), Some(20_000)))
            .at
            .unwrap();
    let background =
        rarestat_nuisance::internal::Model::new(&experiment).unwrap().fit_at(4.0).unwrap().values[0] * 16.0;
    let observed = ratio(&flat_events(1), 4.0);
    let mut toy = || {
        let [lines, flats] = [4.0, background].map(|mean| Poisson::new(mean).unwrap().sample(rng) as usize);
        let event = |it| {
            if it < lines {
                50.0 + 1.5 * rng.sample::<f64, _>(StandardNormal)
            } else {
                100.0 * rng.random::<f64>()
            }
        };
        ratio(&Vec::from_iter((0..lines + flats).map(event)), 4.0)
    };
    let wanted = (0..TOYS).filter(|_| toy() >= observed).count() as f64 / TOYS as f64;
    assert_near(found.clsb, wanted, 4.0 * (wanted * (1.0 - wanted) / TOYS as f64).sqrt());
}

#[test]
fn finer_bins_converge_to_the_list() {
    let list = peak_over_exponential(1);
    let results = |experiment: &Experiment| {
        let found = run(experiment, "asymptotic-cls", |it| it.expected = true);
        [found.interval.unwrap().upper, found.significance.unwrap().z, found.expected.unwrap().upper[2]]
    };
    let (wanted, values) = (results(&list), list.channels()[0].spectrum.clone().unwrap().values);
    // The events move by a share of a bin, and the expected limit changes by the square of its width.
    for (bins, tolerances) in [(80, [0.1, 0.1, 0.02]), (800, [0.01, 0.01, 2e-3]), (8_000, [1e-3, 1e-3, 2e-4])]
    {
        let (edges, mut counts) =
            (Vec::from_iter((0..=bins).map(|it| 100.0 + 80.0 * it as f64 / bins as f64)), vec![0.0; bins]);
        values.iter().for_each(|x| counts[((x - 100.0) / 80.0 * bins as f64) as usize] += 1.0);
        let channel =
            Channel::of_spectrum(Spectrum::of_bins(&edges, counts), list.channels()[0].sources.clone());
        let found = results(&Experiment::with_parameters([channel], list.parameters()).unwrap());
        assert!(
            (0..3).all(|it| (found[it] / wanted[it] - 1.0).abs() < tolerances[it]),
            "{bins}: {found:?} for {wanted:?}"
        );
    }
}

#[test]
fn a_list_split_among_like_spectra_gives_the_same() {
    let split = line_in(
        (0..7).map(|it| Spectrum::of_events([[0.0, 100.0]], flat_events(1).into_iter().skip(it).step_by(7))),
    );
    for (method, tolerance) in [("profile", 1e-7), ("bayes", 0.03), (DEFAULT, 0.15)] {
        let [found, wanted] =
            [&split, &line_over_flat(1)].map(|it| limits(it, method, |it| it.error_factor = 3.0)[1]);
        assert_near(found, wanted, tolerance);
    }
}

#[test]
fn a_long_list_is_binned_within_a_small_part_of_its_error() {
    // Weights of 1 keep a list from being binned.
    let mut weighted = Spectrum::of_events([[0.0, 100.0]], flat_events(2_000));
    weighted.counts = vec![1.0; weighted.values.len()];
    let [found, wanted] = [line_over_flat(2_000), line_in([weighted])].map(|it| run(&it, "profile", |_| ()));
    assert!(found.warning_codes.contains(&"fine-bins".into()) && wanted.warning_codes.is_empty());
    let error = (320.0 * 5.3f64).sqrt();
    assert_near(found.interval.unwrap().upper, wanted.interval.unwrap().upper, 0.08 * error);
}

#[test]
fn a_list_of_shapes_takes_the_best_after_its_penalty() {
    let list = peak_over_exponential(1);
    let z = |shapes: &[&str]| {
        let (mut channels, mut parameters) = (list.channels().to_vec(), list.parameters().to_vec());
        channels[0].sources[1].shapes = shapes.iter().map(|it| Shape::new(it).unwrap()).collect();
        parameters.push(Parameter::new("idle", Constraint::Free));
        significance(&Experiment::with_parameters(channels, parameters).unwrap(), "profile", |_| ()).z
    };
    // A flat shape is far too poor, and a second parameter that gains nothing costs a half.
    assert_near(
        z(&["flat", "exponential(slope + 0 * idle)", "exponential(slope)"]),
        z(&["exponential(slope)"]),
        1e-6,
    );
}

#[test]
fn a_free_peak_is_found_wherever_it_lies_and_measured() {
    let place = Parameter::new("place", Constraint::Free).bounded(5.0, 95.0).starting_at(20.0);
    let events = flat_events(1).into_iter().chain((0..25).map(|it| 83.0 + 0.04 * f64::from(it - 12)));
    let experiment = one_list(
        events,
        &[signal_of(1.0, "gaussian(place, 0.3)"), free_background(16.0, "flat")],
        &[rate(), place],
    )
    .unwrap();
    let mut request = FitRequest::default();
    request.poi = vec!["place".into()];
    let found = rarestat::fit(&experiment, &request).unwrap().results.remove(0).interest.remove(0);
    assert_near(found.value, 83.0, 0.03);
    assert_near(found.at_68[0][1] - found.at_68[0][0], 2.0 * 0.3 / 5.0, 0.006);
    assert!(run(&experiment, "profile", |_| ()).warning_codes.contains(&"free-peak".into()));
}

/// Three events lie within a thousandth of each other, among sixteen that are spread out.
#[test]
fn a_narrow_cluster_is_found_by_a_free_width_or_place() {
    let significance_of = |shape: &str, free: &[Parameter]| {
        let events = flat_events(1).into_iter().chain([70.999, 71.0, 71.001]);
        let sources = [signal_of(1.0, shape), free_background(16.0, "flat")];
        let experiment = one_list(events, &sources, &[&[rate()], free].concat()).unwrap();
        let result = run(&experiment, "profile", |it| it.only = Some(Part::Significance));
        (result.significance.unwrap().z, result.warning_codes.contains(&"rough-scan".into()))
    };
    let free = |name, [lowest, highest]: [f64; 2], start| {
        Parameter::new(name, Constraint::Free).bounded(lowest, highest).starting_at(start)
    };
    let (width, place) = (free("width", [0.004, 20.0], 10.0), free("place", [5.0, 95.0], 50.0));
    let known = significance_of("gaussian(71, 0.004)", &[]).0;
    for (shape, parameter) in [("gaussian(71, width)", &width), ("gaussian(place, 0.004)", &place)] {
        let (z, is_warned) = significance_of(shape, std::slice::from_ref(parameter));
        assert_near(z, known, 1e-4);
        assert!(!is_warned);
    }
    assert!(significance_of("gaussian(place, width)", &[place, width.starting_at(1.0)]).1);
}

/// With no event near the peak, the best fit has a density of zero at its top, and yields that add up to the events.
#[test]
fn a_negative_strength_stops_where_the_density_is_zero() {
    let sources = [signal_of(1.0, "gaussian(70, 1.2)"), free_background(10.0, "flat")];
    let experiment = one_list((1..=10).map(|it| 5.0 * f64::from(it)), &sources, &[rate()]).unwrap();
    let mut result = rarestat::fit(&experiment, &FitRequest::default()).unwrap().results.remove(0);
    let (found, share) = (result.interest.remove(0), 1.2 * std::f64::consts::TAU.sqrt() / 100.0);
    assert_near(found.value, -10.0 * share / (1.0 - share), 0.005);
    assert_near(found.at_68[0][1], 10.0 * (1.0 - share).ln() + 0.5, 0.005);
    assert!(result.warning_codes.contains(&"density-at-zero".into()));
}

#[test]
fn the_goodness_of_fit_sees_a_wrong_shape() {
    let goodness = |experiment: &Experiment| {
        run(experiment, "profile", |it| (it.goodness_of_fit, it.toys) = (true, Some(300)))
    };
    let right = peak_over_exponential(1);
    let mut channels = right.channels().to_vec();
    channels[0].sources[1].shapes = vec![Shape::new("flat").unwrap()];
    let [right, wrong] =
        [&right, &Experiment::with_parameters(channels, right.parameters()).unwrap()].map(goodness);
    assert!(right.goodness.unwrap().p > 0.02 && wrong.goodness.unwrap().p < 0.005);
    assert!(
        wrong.warning_codes.contains(&"poor-fit".into()) && !right.warning_codes.contains(&"poor-fit".into())
    );
}

#[test]
fn the_maximum_gap_covers_and_yellins_limits_ignore_a_background_in_one_corner() {
    const EXPERIMENTS: u64 = 400;
    let of = |events: Vec<f64>, method| {
        let experiment = one_list(events, &[signal_of(1.0, "flat")], &[]).unwrap();
        run(&experiment, method, |it| it.toys = Some(100)).interval.unwrap().upper
    };
    let holds = |number: &u64| {
        let rng = &mut stream(2, *number);
        let count = Poisson::new(6.0).unwrap().sample(rng) as usize;
        of((0..count).map(|_| 100.0 * rng.random::<f64>()).collect(), "maximum-gap") > 6.0
    };
    let share = (0..EXPERIMENTS).into_par_iter().filter(holds).count();
    assert_near(share as f64 / EXPERIMENTS as f64, 0.9, 0.045);
    for method in ["maximum-gap", "optimum-interval"] {
        assert!(of((0..200).map(|it| 0.01 * f64::from(it)).collect(), method) < 2.5);
    }
}

#[test]
fn bad_spectra_are_refused_with_their_place() {
    let known = |shape| Source::background(Rate::Known(3.0)).shaped(Shape::new(shape).unwrap());
    let step = [Parameter::new("edge", Constraint::Free).starting_at(30.0)];
    for (events, background, words) in [
        (vec![5.0], known("40 - x"), "spectrum 1, background: its shape is negative near x = 40"),
        (vec![5.0], known("1 / x"), "cannot be normalised"),
        (vec![5.0], known("gaussian(1e4, 1)"), "cannot be normalised"),
        (vec![5.0], known("log(x - 50)"), "no finite value near x = "),
        (vec![5.0], known("gaussian(5, -1)"), "needs a positive width"),
        (vec![5.0], known("x < edge ? 2 : 1"), "jumps at a place that depends on edge"),
        (vec![5.0], known("exponential(slope)"), "slope is not declared"),
        (vec![95.0], known("histogram([0, 50], [1])"), "an event at 95, where no source expects any"),
        (vec![29.0], known("gaussian(5, 0.5)"), "an event at 29, where no source expects any"),
        (vec![f64::NAN], known("flat"), "an event is at NaN"),
        (vec![5.0], Source::background(Rate::Known(3.0)), "needs a shape"),
    ] {
        let message =
            one_list(events, &[signal_of(1.0, "gaussian(5, 1)"), background], &step).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
    let bent = known("x < edge ? 1 : exp(edge - x)");
    assert!(one_list([5.0], &[signal_of(1.0, "gaussian(5, 1)"), bent], &step).is_ok());
}

#[test]
fn methods_that_cannot_apply_are_refused() {
    for (experiment, method, words) in [
        (line_over_flat(1), "MinMax-RN-MM-CMR-FLR", "shared parameters"),
        (on_off(3.0, 1.0, 1.0), "maximum-gap", "method maximum-gap: needs a list of the events"),
        (peak_over_exponential(1), "optimum-interval", "depends on lumi"),
    ] {
        let message = try_run(&experiment, method, |_| ()).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
