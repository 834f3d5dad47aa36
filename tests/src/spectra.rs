//! Invented lists of events.

use rand::RngExt;
use rand_distr::StandardNormal;
use rarestat::{Channel, Constraint, Experiment, Parameter, Rate, Response, Shape, Source, Spectrum};
use rarestat_poisson_core::internal::random::stream;

/// A signal of so many events, with this shape.
pub fn signal_of(events: f64, shape: &str) -> Source {
    Source::signal(Rate::Known(events)).shaped(Shape::new(shape).unwrap())
}

/// A background of so many events times the free parameter `rate`, with this shape.
pub fn free_background(events: f64, shape: &str) -> Source {
    Source::background(Rate::Known(events))
        .affected_by("rate", Response::Proportional)
        .shaped(Shape::new(shape).unwrap())
}

/// A Gaussian line at 50 with a width of 1.5, over a free flat background from 0 to 100.
pub fn line_in(spectra: impl IntoIterator<Item = Spectrum>) -> Experiment {
    let spectra = Vec::from_iter(spectra);
    let share = (spectra.len() as f64).recip();
    let sources = [signal_of(share, "gaussian(50, 1.5)"), free_background(16.0 * share, "flat")];
    let channels = Vec::from_iter(spectra.into_iter().map(|it| Channel::of_spectrum(it, sources.clone())));
    Experiment::with_parameters(channels, [Parameter::new("rate", Constraint::Free)]).unwrap()
}

/// Such a line at so many places from 10 to 90, in these events.
pub fn line_scan(events: &[f64], places: usize) -> Vec<Experiment> {
    let point = |number: usize| {
        let shape = format!("gaussian({}, 1.5)", 10.0 + 80.0 * number as f64 / (places - 1) as f64);
        let sources = [signal_of(1.0, &shape), free_background(16.0, "flat")];
        let channel =
            Channel::of_spectrum(Spectrum::of_events([[0.0, 100.0]], events.iter().copied()), sources);
        Experiment::with_parameters([channel], [Parameter::new("rate", Constraint::Free)]).unwrap()
    };
    (0..places).map(point).collect()
}

/// So many times 16 events of such a background, and two in the line.
pub fn flat_events(times: usize) -> Vec<f64> {
    let rng = &mut stream(28, 0);
    (0..16 * times).map(|_| 100.0 * rng.random::<f64>()).chain([49.4, 51.2]).collect()
}

/// Those as one list.
pub fn line_over_flat(times: usize) -> Experiment {
    line_in([Spectrum::of_events([[0.0, 100.0]], flat_events(times))])
}

/// A Crystal Ball of uncertain place, width and rate over a free exponential, in so many times 435 events and 15 in the peak.
pub fn peak_over_exponential(times: usize) -> Experiment {
    let rng = &mut stream(28, 1);
    let mut events = Vec::from_iter(
        (0..435 * times).map(|_| 100.0 - 50.0 * (1.0 - rng.random::<f64>() * (1.0 - (-1.6f64).exp())).ln()),
    );
    events.extend((0..15).map(|_| 125.0 + 1.6 * rng.sample::<f64, _>(StandardNormal)));
    let peak = signal_of(15.0, "crystal_ball(125 + 0.5 * scale, 1.6 * 1.15^resolution, 1.2, 4)");
    let sources = [
        peak.affected_by("lumi", Response::log_normal(1.1)),
        free_background(430.0 * times as f64, "exponential(slope)"),
    ];
    let pulls =
        ["scale", "resolution", "lumi"].map(|it| Parameter::new(it, Constraint::Normal { measured: 0.0 }));
    let free = [
        Parameter::new("rate", Constraint::Free),
        Parameter::new("slope", Constraint::Free).bounded(-0.3, 0.3).starting_at(-0.02),
    ];
    let channel = Channel::of_spectrum(Spectrum::of_events([[100.0, 180.0]], events), sources);
    Experiment::with_parameters([channel], [&pulls[..], &free].concat()).unwrap()
}
