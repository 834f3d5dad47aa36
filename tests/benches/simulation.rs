//! Prints the table of `docs/cards.md`: coverage with few simulated events, under `staterror` and as counts.

use rand_distr::{Distribution, Poisson};
use rarestat::Experiment;
use rarestat_formats::{McStatistics, ReadOptions, parse};
use rarestat_poisson_core::internal::random::stream;
use rarestat_tests::{DEFAULT, run};
use rayon::prelude::*;

const EXPERIMENTS: u64 = 2_000;
const SIGNAL: [f64; 4] = [0.3, 1.0, 2.0, 3.0];
const KNOWN: [f64; 4] = [10.0, 4.0, 1.0, 0.1];
/// The true yields of the simulated background, and the weight of its events.
const SIMULATED: [f64; 4] = [8.0, 4.0, 2.0, 1.0];
const WEIGHT: f64 = 2.0;

fn experiment(number: u64, signal: f64, model: McStatistics) -> Experiment {
    let rng = &mut stream(1, number);
    let mut draw = |mean: f64| Poisson::new(mean).unwrap().sample(rng);
    let counts = SIMULATED.map(|it| draw(it / WEIGHT));
    let observed = [0, 1, 2, 3].map(|it| draw(signal * SIGNAL[it] + KNOWN[it] + SIMULATED[it]));
    let [yields, errors] = [counts, counts.map(f64::sqrt)].map(|all| all.map(|it| WEIGHT * it));
    let text = format!(
        r#"{{"channels": [{{"name": "a", "samples": [
            {{"name": "signal", "data": {SIGNAL:?}, "modifiers": [{{"name": "mu", "type": "normfactor", "data": null}}]}},
            {{"name": "known", "data": {KNOWN:?}, "modifiers": []}},
            {{"name": "rare", "data": {yields:?}, "modifiers": [{{"name": "stat", "type": "staterror", "data": {errors:?}}}]}}]}}],
          "observations": [{{"name": "a", "data": {observed:?}}}],
          "measurements": [{{"name": "m", "config": {{"poi": "mu", "parameters": []}}}}]}}"#
    );
    let mut options = ReadOptions::default();
    (options.mc_statistics, options.empty_bin_scale) = (Some(model), Some(WEIGHT));
    parse(text.as_bytes(), "workspace", &options).unwrap().experiment
}

fn main() {
    println!(
        "| Method | `--mc-statistics` | Above 2σ without a signal, % | Above 3σ, % | 90% upper limit covers s = 1, % |"
    );
    println!("|---|---|---:|---:|---:|");
    for (method, name) in [("asymptotic-cls", "`asymptotic-cls`"), ("cls", "`cls`"), (DEFAULT, "Default")] {
        // Under Gaussian errors the default method would take a quarter of an hour.
        for model in
            [McStatistics::File, McStatistics::Poisson].into_iter().skip(usize::from(method == DEFAULT))
        {
            let results = |signal: f64, part: &str| {
                let one = |number| {
                    run(&experiment(number, signal, model), method, |it| {
                        (it.toys, it.only, it.seed) = (Some(2_000), part.parse().ok(), number)
                    })
                };
                Vec::from_par_iter((0..EXPERIMENTS).into_par_iter().map(one))
            };
            let share = |count: usize| {
                let share = count as f64 / EXPERIMENTS as f64;
                format!(
                    "{:.1} ± {:.1}",
                    100.0 * share,
                    100.0 * (share.max(1e-3) * (1.0 - share) / EXPERIMENTS as f64).sqrt()
                )
            };
            let empty = results(0.0, "significance");
            let [two, three] = [2.0, 3.0]
                .map(|z| share(empty.iter().filter(|it| it.significance.as_ref().unwrap().z > z).count()));
            let covered = share(
                results(1.0, "interval")
                    .iter()
                    .filter(|it| it.interval.as_ref().unwrap().upper >= 1.0)
                    .count(),
            );
            println!("| {name} | `{}` | {two} | {three} | {covered} |", format!("{model:?}").to_lowercase());
        }
    }
}
