//! Prints the tables on template models in `docs/performance.md` and `docs/accuracy.md`.
//!
//! With the paths of a workspace and its patches as arguments, it compares verdicts on that model alone.

use rarestat::{End, Experiment, Part, Request};
use rarestat_formats::{Patch, ReadOptions};
use rarestat_freq_lr::{ByRatio, Construction, Ensemble, Rule, Treatment};
use rarestat_neyman::internal::ConstructionExt;
use rarestat_tests::{Templates, limits, megabytes_and_seconds, run, seconds};

fn asymptotic_limit(experiment: &Experiment) -> f64 {
    limits(experiment, "asymptotic-cls", |it| it.cl = 0.95)[1]
}

/// The test of a signal a little below the limit, where neither tail is rare.
fn test(experiment: &Experiment, limit: f64, toys: u64) {
    run(experiment, "cls", |it: &mut Request| {
        (it.at, it.only, it.toys) = (Some(0.7 * limit), Some(Part::Test), Some(toys))
    });
}

fn growth(bins: usize, pulls: usize, is_asymmetric: bool) {
    let toys = (40_000_000 / (bins * pulls * bins.min(pulls))).max(100) as u64 * 4;
    let size = Templates {
        histograms: 10,
        bins: bins / 10,
        samples: 5,
        pulls,
        shifting: 0.2,
        scaling: 0.2,
        is_asymmetric,
    };
    let experiment = size.experiment(1);
    let (fit_memory, fit_time) = megabytes_and_seconds(|| _ = asymptotic_limit(&experiment));
    let limit = asymptotic_limit(&experiment);
    let (toy_memory, toy_time) = megabytes_and_seconds(|| test(&experiment, limit, toys));
    let (kind, each) =
        (if is_asymmetric { "asymmetric" } else { "symmetric" }, 1e6 * toy_time / (2 * toys) as f64);
    println!("| {bins} | {pulls} | {kind} | {fit_time:.3} | {fit_memory:.0} | {each:.0} | {toy_memory:.0} |");
}

fn verdicts(name: &str, experiment: &Experiment, toys: u64) {
    let cls = Construction::new(
        Treatment::Profile,
        Ensemble::ConditionalFit,
        ByRatio::Constrained,
        Rule::Normalised,
    );
    let limit = asymptotic_limit(experiment);
    let count = |end, signal: f64, truth| {
        let found = cls.with_test(experiment, end, &Default::default(), |test| {
            test.disagreements(&[signal], truth, toys)
        });
        found.unwrap().unwrap()
    };
    let [with_signal, background] = [limit, 0.0].map(|truth| count(End::Upper, limit, truth));
    println!("| {name} | {toys} | {with_signal} | {background} | {} |", count(End::Lower, 0.0, 0.0));
}

fn main() {
    let arguments = Vec::from_iter(std::env::args().skip(1).filter(|it| it != "--bench"));
    if let [flag, bins, pulls, kind] = &arguments[..]
        && flag == "--growth"
    {
        return growth(bins.parse().unwrap(), pulls.parse().unwrap(), kind.parse().unwrap());
    }
    println!("| Model | Toys | CLs+b | CLb | Significance |\n|---|---:|---:|---:|---:|");
    if let [workspace, patches @ ..] = &arguments[..] {
        let mut options = ReadOptions::default();
        options.patch = patches.iter().map(|path| Patch::read(path.as_ref()).unwrap()).collect();
        return verdicts(
            workspace,
            &rarestat_formats::read(workspace.as_ref(), &options).unwrap().experiment,
            4_000,
        );
    }
    verdicts("Invented, 9 bins", &Templates::SMALL.experiment(1), 20_000);
    verdicts("Invented, 14 bins", &Templates::LARGE.experiment(1), 4_000);
    let small = Templates::SMALL.experiment(1);
    let limit = asymptotic_limit(&small);
    let [one, two] = [1, 2].map(|threads| seconds(threads, || test(&small, limit, 50_000)));
    println!("\nTwo threads are {:.2} times as fast as one.\n", one / two);
    println!(
        "| Bins | Pulls | Variations | Limit, s | MB | A toy, µs | MB |\n|---:|---:|---|---:|---:|---:|---:|"
    );
    let sizes = [(50, 100), (50, 300), (50, 1000), (150, 100), (500, 100)];
    // Each runs in a process of its own, whose peak memory is then its own.
    for ((bins, pulls), is_asymmetric) in sizes.into_iter().flat_map(|size| [(size, false), (size, true)]) {
        let arguments =
            ["--growth".into(), format!("{bins}"), format!("{pulls}"), format!("{is_asymmetric}")];
        assert!(
            std::process::Command::new(std::env::current_exe().unwrap())
                .args(arguments)
                .status()
                .unwrap()
                .success()
        );
    }
}
