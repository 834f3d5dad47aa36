//! Prints the tables of `docs/global.md`: what a global significance costs, and how Gross and Vitells' estimate compares.

use rand_distr::{Distribution, Poisson};
use rarestat::{Channel, Experiment, Request};
use rarestat_nuisance::internal::{Data, Model};
use rarestat_poisson_core::internal::normal::{tail, z_of_tail};
use rarestat_poisson_core::internal::random::stream;
use rarestat_tests::{
    SlidingPeak, flat_events, line_scan, megabytes_and_seconds, seconds, significance, try_global,
};

fn strict(request: &mut Request) {
    request.strict_precision = true;
}

fn cost(name: &str, points: &[Experiment]) {
    let global = || try_global(points, "cls", strict).unwrap();
    let ((megabytes, _), found) = (megabytes_and_seconds(|| drop(global())), global());
    let best = &points[found.experiment.parse::<usize>().unwrap()];
    let (of_scan, of_one) = (seconds(3, global), seconds(3, || significance(best, "cls", strict)));
    println!("| {name} | {} | {of_scan:.2} | {:.1} | {megabytes:.0} |", points.len(), of_scan / of_one);
}

/// The largest q = −2 ln λ of the real data, and the estimate of its global p-value from toys' upcrossings of q = 1.
fn gross_vitells(peak: &SlidingPeak, points: &[Experiment]) -> [f64; 2] {
    const TOYS: u32 = 1000;
    let models = Vec::from_iter(points.iter().map(|it| Model::new(it).unwrap()));
    let statistics = |counts: &[f64]| {
        let of_point = |model: &Model<'_>| {
            let data = Data::new(model.positions().iter().map(|&it| counts[it]).collect(), Vec::new());
            let curve = model.profile(&data);
            2.0 * (curve.peak().unwrap().value - curve.value(0.0).unwrap())
        };
        Vec::from_iter(models.iter().map(of_point))
    };
    let (rng, laws) =
        (&mut stream(1, 0), Vec::from_iter(peak.backgrounds().iter().map(|&it| Poisson::new(it).unwrap())));
    let upcrossings = |_| {
        let all = statistics(&Vec::from_iter(laws.iter().map(|it| it.sample(rng))));
        all.windows(2).filter(|it| it[0] < 1.0 && it[1] >= 1.0).count() as f64
    };
    let mean = (0..TOYS).map(upcrossings).sum::<f64>() / f64::from(TOYS);
    let observed = Vec::from_iter(points[0].channels().iter().flat_map(|it: &Channel| it.observed));
    let largest = statistics(&observed).into_iter().fold(0.0, f64::max);
    [largest, tail(largest.sqrt()) + mean * (0.5 - 0.5 * largest).exp()]
}

fn main() {
    println!("| Model | Points | s | Over one local significance | MB |\n|---|---:|---:|---:|---:|");
    for count in [100, 1000] {
        let peak = SlidingPeak { bins: 100, background: 10.0, excess: 35.0, is_uncertain: true };
        cost("100 bins, shared parameters", &peak.points(count));
        cost("100 bins, known background", &SlidingPeak { is_uncertain: false, ..peak }.points(count));
        cost("A line in 21 events", &line_scan(&[flat_events(1), vec![48.6, 50.1, 50.7]].concat(), count));
    }
    println!("\n| Background in a bin | √q | Gross-Vitells | Toys |\n|---:|---:|---:|---:|");
    for (background, excesses) in [(1000.0, [300.0, 450.0]), (0.1, [7.0, 12.0]), (0.002, [3.0, 6.0])] {
        for excess in excesses {
            let peak = SlidingPeak { bins: 100, background, excess, is_uncertain: false };
            let points = peak.points(200);
            let ([largest, p], z) =
                (gross_vitells(&peak, &points), try_global(&points, "cls", strict).unwrap().z);
            println!("| {background} | {:.2} | {:.2} | {:.2} |", largest.sqrt(), z_of_tail(p), z.unwrap());
        }
    }
}
