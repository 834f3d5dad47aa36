//! What the cross-crate tests and benchmarks share: short ways to write experiments and to run methods.

mod measure;
mod scans;
mod spectra;
mod templates;
mod two_pulls;

pub use measure::{megabytes_and_seconds, seconds};
pub use scans::{SlidingPeak, try_global};
pub use spectra::{
    flat_events, free_background, line_in, line_over_flat, line_scan, peak_over_exponential, signal_of,
};
pub use templates::Templates;
pub use two_pulls::TwoPulls;

use rand::RngExt;
use rand_distr::{Distribution, Gamma, Poisson};
use rarestat::report::MethodResult;
use rarestat::{Channel, Experiment, Part, Rate, Request, Source};
use rarestat_poisson_core::internal::random::stream;

/// The method that the paper recommends.
pub const DEFAULT: &str = "SSP-FMML-MM-CMR-FLR";

/// One of the paper's seven measurements.
pub fn example(number: usize) -> Experiment {
    let path = format!("{}/../examples/table2-{number}.ron", env!("CARGO_MANIFEST_DIR"));
    rarestat_formats::read(path.as_ref(), &Default::default()).unwrap().experiment
}

/// A channel with one signal and one scaled background.
pub fn channel(observed: f64, signal: Rate, background: Rate, scale: f64) -> Channel {
    Channel::new(observed, [Source::signal(signal), Source::background(background).scaled(scale)])
}

/// One channel with a unit signal and a known background.
pub fn counting(observed: f64, background: f64) -> Experiment {
    Experiment::new([channel(observed, Rate::Known(1.0), Rate::Known(background), 1.0)]).unwrap()
}

/// One channel with a unit signal and a measured background.
pub fn on_off(observed: f64, count: f64, scale: f64) -> Experiment {
    Experiment::new([channel(observed, Rate::Known(1.0), Rate::Measured(count), scale)]).unwrap()
}

/// The experiment with each channel changed.
pub fn edited(experiment: &Experiment, edit: impl FnMut(&mut Channel)) -> Experiment {
    let mut channels = experiment.channels().to_vec();
    channels.iter_mut().for_each(edit);
    Experiment::with_parameters(channels, experiment.parameters()).unwrap()
}

/// The experiment with the events of this much more signal, rounded.
pub fn with_more_signal(experiment: &Experiment, strength: f64) -> Experiment {
    edited(experiment, |channel| {
        let events = strength * channel.sources[0].scale * channel.sources[0].rate.nominal();
        channel.observed = channel.observed.map(|count| count + events.round());
    })
}

/// A small experiment with many zeros, different for each `case`.
pub fn random_experiment(case: u64) -> Experiment {
    let mut rng = stream(11, case);
    let mut pick = |choices: &[f64]| choices[rng.random_range(0..choices.len())];
    let (channels, measures_signal) = (pick(&[1.0, 1.0, 2.0, 3.0, 6.0]), pick(&[0.0, 0.0, 1.0]) > 0.0);
    let channel = |_| {
        let signal = if measures_signal {
            Rate::Measured(pick(&[0.0, 1.0, 4.0, 9.5]))
        } else {
            Rate::Known(pick(&[0.2, 1.0, 1.0, 3.0]))
        };
        let mut sources = vec![Source::signal(signal).scaled(pick(&[0.5, 1.0]))];
        for _ in 0..pick(&[1.0, 1.0, 1.0, 2.0]) as usize {
            let rate = if pick(&[0.0, 1.0, 1.0]) > 0.0 { Rate::Measured } else { Rate::Known };
            sources.push(
                Source::background(rate(pick(&[0.0, 0.0, 1.0, 2.5, 7.0])))
                    .scaled(pick(&[0.1, 0.5, 1.0, 3.0])),
            );
        }
        Channel::new(pick(&[0.0, 0.0, 1.0, 2.0, 5.0, 14.0]), sources)
    };
    Experiment::new((0..channels as usize).map(channel).collect::<Vec<_>>()).unwrap()
}

/// One method's result, with the default request changed by `adjust`.
pub fn try_run(
    experiment: &Experiment,
    method: &str,
    adjust: impl FnOnce(&mut Request),
) -> rarestat::Result<MethodResult> {
    let mut request = Request::default();
    request.methods = vec![method.parse()?];
    adjust(&mut request);
    let mut report = rarestat::analyze(experiment, &request)?;
    // Writing the report refuses a NaN anywhere in it.
    report.to_json()?;
    // Tests compare the results of different experiments.
    report.results[0].input_digest = None;
    Ok(report.results.swap_remove(0))
}

/// As [`try_run`], where nothing should fail.
pub fn run(experiment: &Experiment, method: &str, adjust: impl FnOnce(&mut Request)) -> MethodResult {
    try_run(experiment, method, adjust).unwrap_or_else(|error| panic!("{method}: {error}\n{experiment:?}"))
}

/// The lower limit, or 0 if there is none, and the upper.
pub fn limits(experiment: &Experiment, method: &str, adjust: impl FnOnce(&mut Request)) -> [f64; 2] {
    let result = run(experiment, method, |request| {
        request.only = Some(Part::Interval);
        adjust(request);
    });
    result.interval.map(|it| [it.lower.unwrap_or(0.0), it.upper]).unwrap()
}

/// The significance.
pub fn significance(
    experiment: &Experiment,
    method: &str,
    adjust: impl FnOnce(&mut Request),
) -> rarestat::report::Significance {
    let result = run(experiment, method, |request| {
        request.only = Some(Part::Significance);
        adjust(request);
    });
    result.significance.unwrap()
}

/// Asserts that `found` is `wanted` to within `tolerance`.
#[track_caller]
pub fn assert_near(found: f64, wanted: f64, tolerance: f64) {
    assert!(found == wanted || (found - wanted).abs() <= tolerance, "{found} is not {wanted} ± {tolerance}");
}

/// Draws this many toys of the default method's background-only ensemble with `rand_distr`, and does nothing with them.
pub fn only_draw(experiment: &Experiment, toys: u64) -> f64 {
    let gamma = |channel: &Channel| {
        Gamma::new(channel.sources[1].rate.nominal() + 1.0, channel.sources[1].scale).unwrap()
    };
    let (laws, mut rng): (Vec<Gamma<f64>>, _) =
        (experiment.channels().iter().map(gamma).collect(), stream(1, 0));
    let mut draw =
        |law: &Gamma<f64>| Poisson::new(law.sample(&mut rng)).map_or(0.0, |it| it.sample(&mut rng));
    (0..toys).map(|_| laws.iter().map(&mut draw).sum::<f64>()).sum()
}

/// The experiment's channels, repeated.
pub fn repeated(experiment: &Experiment, copies: usize) -> Experiment {
    let channels: Vec<Channel> =
        experiment.channels().iter().cycle().take(copies * experiment.channels().len()).cloned().collect();
    Experiment::new(channels).unwrap()
}
