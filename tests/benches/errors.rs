//! Prints the tables of `docs/accuracy.md` on how often the true value lies within the reported Monte Carlo error, and
//! on how far the default method's statistics for shared parameters take it from the exact marginal's results.
//!
//! With `--workspace` and the paths of a workspace and its patches, it holds that model's results against plain toys.

use rarestat::{Experiment, Part, Request};
use rarestat_formats::{Patch, ReadOptions};
use rarestat_poisson_core::internal::normal::{ln_density, z_of_tail};
use rarestat_tests::{DEFAULT, TwoPulls, example, run, with_more_signal};
use rayon::prelude::*;

const SEEDS: u64 = 200;

#[derive(Clone, Copy)]
enum Quantity {
    Significance,
    Lower,
    Upper,
}

fn measure(
    experiment: &Experiment,
    method: &str,
    quantity: Quantity,
    adjust: impl Fn(&mut Request),
) -> (f64, f64) {
    let part = if let Quantity::Significance = quantity { Part::Significance } else { Part::Interval };
    let result = run(experiment, method, |request| {
        request.only = Some(part);
        adjust(request);
    });
    match quantity {
        Quantity::Significance => result.significance.map(|it| (it.z, it.z_error)),
        Quantity::Lower => result.interval.and_then(|it| it.lower.zip(it.lower_error)),
        Quantity::Upper => result.interval.map(|it| (it.upper, it.upper_error)),
    }
    .unwrap()
}

fn row(label: &str, experiment: &Experiment, method: &str, quantity: Quantity, cl: f64, toys: Option<u64>) {
    // Exact where the outcomes are few, and otherwise with a tenth of the default error.
    let reference =
        || measure(experiment, method, quantity, |it| (it.cl, it.error_factor, it.seed) = (cl, 0.1, 0));
    row_against(label, experiment, method, quantity, (cl, toys), reference);
}

fn row_against(
    label: &str,
    experiment: &Experiment,
    method: &str,
    quantity: Quantity,
    (cl, toys): (f64, Option<u64>),
    reference: impl Fn() -> (f64, f64),
) {
    // As in any benchmark, a word on the command line picks rows.
    if std::env::args()
        .skip(1)
        .take_while(|word| word != "--workspace")
        .any(|word| !word.starts_with('-') && !method.contains(&word) && !label.contains(&word))
    {
        return;
    }
    let (truth, truth_error) = reference();
    let pull = |seed| {
        let (value, error) =
            measure(experiment, method, quantity, |it| (it.cl, it.toys, it.seed) = (cl, toys, seed));
        (value - truth) / error.hypot(truth_error)
    };
    let pulls: Vec<f64> = (1..=SEEDS).into_par_iter().map(pull).collect();
    let within =
        |sigmas: f64| 100.0 * pulls.iter().filter(|it| it.abs() <= sigmas).count() as f64 / SEEDS as f64;
    let (mean, worst) =
        (pulls.iter().sum::<f64>() / SEEDS as f64, pulls.iter().fold(0.0, |worst, it| it.abs().max(worst)));
    let kind = if truth_error == 0.0 { "exact" } else { "toys" };
    println!(
        "| {label} | `{method}` | {truth:.3} ({kind}) | {:.0} | {:.0} | {mean:+.2} | {worst:.1} |",
        within(1.0),
        within(2.0)
    );
}

/// The significance and the limit of `cls`, against toys that are neither stratified nor tilted.
fn against_plain_toys(workspace: &str, patches: &[String]) {
    const PLAIN: u64 = 100_000;
    const TOYS: u64 = 1_000;
    let mut options = ReadOptions::default();
    options.patch = patches.iter().map(|path| Patch::read(path.as_ref()).unwrap()).collect();
    let experiment = &rarestat_formats::read(workspace.as_ref(), &options).unwrap().experiment;
    let plain = |signal: f64| {
        let request = |it: &mut Request| {
            (it.at, it.only, it.distributions, it.toys) = (Some(signal), Some(Part::Test), true, Some(PLAIN))
        };
        let found = run(experiment, "asymptotic-cls", request).distributions.unwrap();
        found.tails(found.observed.unwrap()).map(|p| (p, (p * (1.0 - p) / PLAIN as f64).sqrt()))
    };
    // Without an excess the p-value is 1, and has no error.
    if let (p @ ..1.0, error) = plain(0.0)[1] {
        let z = || (z_of_tail(p), error / ln_density(z_of_tail(p)).exp());
        row_against(
            &format!("z, {workspace}"),
            experiment,
            "cls",
            Quantity::Significance,
            (0.95, Some(TOYS)),
            z,
        );
    }
    // Near the limit the logarithm of CLs is straight, and its slope need not be known well.
    let limit = || {
        let near = measure(experiment, "cls", Quantity::Upper, |it| (it.cl, it.seed) = (0.95, 0)).0;
        let ln_cls = |share: f64| {
            let request = |it: &mut Request| {
                (it.at, it.only, it.toys) = (Some(share * near), Some(Part::Test), Some(5_000))
            };
            run(experiment, "cls", request).at.unwrap().cls.ln()
        };
        let (slope, [clsb, clb]) = ((ln_cls(0.9) - ln_cls(1.1)) / (0.2 * near), plain(near));
        (near + (clsb.0 / clb.0 / 0.05).ln() / slope, (clsb.1 / clsb.0).hypot(clb.1 / clb.0) / slope)
    };
    row_against(
        &format!("Upper limit, {workspace}"),
        experiment,
        "cls",
        Quantity::Upper,
        (0.95, Some(TOYS)),
        limit,
    );
}

fn with_two_pulls() {
    let model = TwoPulls { channels: [[4.0, 1.0, 3.0, 0.47], [5.0, 1.7, 8.0, 0.21]], kappas: [1.1, 1.2] };
    let strong = TwoPulls { channels: [[12.0, 1.0, 3.0, 0.47], [16.0, 1.7, 8.0, 0.21]], ..model };
    let (label, plan) = ("2 channels, 2 shared factors", (0.9, Some(20_000)));
    for model in [model, strong] {
        row_against(
            &format!("z, {label}"),
            &model.experiment(0),
            DEFAULT,
            Quantity::Significance,
            plan,
            || (model.z(), 0.0),
        );
    }
    let (label, exact) = (format!("Upper limit, {label}"), || (model.upper(), 0.0));
    row_against(&label, &model.experiment(0), DEFAULT, Quantity::Upper, plan, exact);
    row_against(
        &format!("{label}, default precision"),
        &model.experiment(0),
        DEFAULT,
        Quantity::Upper,
        (0.9, None),
        exact,
    );
}

fn distances() {
    const MODELS: u64 = 60;
    let exact: Vec<_> =
        (0..MODELS).into_par_iter().map(TwoPulls::random).map(|it| (it, it.z(), it.upper())).collect();
    println!(
        "\n| Statistic | z: median | 90% | Worst | Upper limit, %: median | 90% | Worst |\n|---|---:|---:|---:|---:|---:|---:|"
    );
    for (name, negligible) in [("Sum over nodes", 0), ("Corrected profile", 5)] {
        let miss = |(model, z, upper): &(TwoPulls, f64, f64)| {
            let found = |quantity| measure(&model.experiment(negligible), DEFAULT, quantity, |_| ()).0;
            ((found(Quantity::Significance) - z).abs(), 100.0 * (found(Quantity::Upper) / upper - 1.0).abs())
        };
        let (z, upper): (Vec<f64>, Vec<f64>) = exact.par_iter().map(miss).unzip();
        for (miss, case) in upper.iter().zip(&exact).filter(|it| *it.0 > 3.0) {
            eprintln!("{name} is {miss:.0}% off for {case:?}");
        }
        let [z, upper] = [(z, 3), (upper, 1)].map(|(mut all, digits)| {
            all.sort_by(f64::total_cmp);
            [0.5, 0.9, 0.999]
                .map(|share| format!("{:.digits$}", all[(share * all.len() as f64) as usize]))
                .join(" | ")
        });
        println!("| {name} | {z} | {upper} |");
    }
}

fn main() {
    let arguments =
        Vec::from_iter(std::env::args().filter(|it| it != "--bench").skip_while(|it| it != "--workspace"));
    if let [_, workspace, patches @ ..] = &arguments[..] {
        return against_plain_toys(workspace, patches);
    }
    use Quantity::{Lower, Significance, Upper};
    println!(
        "| Result | Method | Reference | Within 1 error, % | Within 2, % | Mean pull | Worst |\n|---|---|---|---:|---:|---:|---:|"
    );
    let (two, five, thirty) = (example(4), example(5), example(6));
    row("z, 2 channels", &two, DEFAULT, Significance, 0.9, Some(20_000));
    row("z, 2 channels", &with_more_signal(&two, 150.0), DEFAULT, Significance, 0.9, Some(20_000));
    row("Lower limit, 2 channels", &two, DEFAULT, Lower, 0.9, Some(20_000));
    row("Upper limit, 2 channels", &two, DEFAULT, Upper, 0.9, Some(2000));
    row("z, 30 channels", &thirty, DEFAULT, Significance, 0.9, None);
    row("Upper limit, 30 channels", &thirty, DEFAULT, Upper, 0.9, None);
    row("Upper limit at 5 sigma, 30 channels", &thirty, DEFAULT, Upper, 1.0 - 2.87e-7, None);
    row("Upper limit, 5 channels", &five, "cls", Upper, 0.9, None);
    let strong = with_more_signal(&thirty, 9.0);
    for method in [DEFAULT, "SARN-GM-CMR-NFLR"] {
        row("z, 30 channels, 10 empty", &strong, method, Significance, 0.9, None);
    }
    row("z, 30 channels, 10 empty", &thirty, "SEP-FMML-MM-CMR-FLR", Significance, 0.9, None);
    // With more signal, the best fit leaves the empty bins without background, and z is infinite.
    for method in ["SMRN-GM-CMR-NFLR", "SMRN-FGML"] {
        row("z, 30 channels, 10 empty", &thirty, method, Significance, 0.9, None);
        row("z, 5 channels", &five, method, Significance, 0.9, None);
    }
    let shared = rarestat_formats::read(
        concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/systematics.ron").as_ref(),
        &Default::default(),
    );
    row(
        "Upper limit, shared parameters, 4,096 nodes",
        &shared.unwrap().experiment,
        "bayes",
        Upper,
        0.9,
        Some(1000),
    );
    with_two_pulls();
    distances();
}
