//! Prints how the cost of spectra grows, which `docs/performance.md` quotes.

use rarestat::{Experiment, Part, Spectrum};
use rarestat_tests::{flat_events, limits, line_in, line_over_flat, peak_over_exponential, run, seconds};

fn row(name: &str, experiment: &Experiment, toys: u64) {
    let events: f64 = experiment.channels().iter().flat_map(|it| it.observed).sum();
    let limit = || limits(experiment, "asymptotic-cls", |_| ())[1];
    let (at, of_limit) = (limit(), seconds(1, limit));
    let test =
        || run(experiment, "cls", |it| (it.at, it.only, it.toys) = (Some(at), Some(Part::Test), Some(toys)));
    let each = 1e6 * seconds(1, test) / (2 * toys) as f64;
    println!("| {name} | {} | {events} | {:.1} | {each:.1} |", experiment.channels().len(), 1e3 * of_limit);
}

fn main() {
    println!("| Model | Spectra | Events | Asymptotic limit, ms | A toy, µs |\n|---|---:|---:|---:|---:|");
    for (times, toys) in [(1, 200_000), (10, 50_000), (100, 5_000), (62_500, 5_000)] {
        row("Line over flat", &line_over_flat(times), toys);
    }
    for count in [10, 100, 1_000] {
        let events = |first: usize| flat_events(10).into_iter().skip(first).step_by(count);
        row(
            "The same, split",
            &line_in((0..count).map(|it| Spectrum::of_events([[0.0, 100.0]], events(it)))),
            20_000,
        );
    }
    for (times, toys) in [(1, 10_000), (10, 1_000), (2_300, 1_000)] {
        row("Peak over exponential", &peak_over_exponential(times), toys);
    }
}
