//! A seeded search for tail probabilities that are wrong without a warning.

mod case;
mod scan;
mod systematic;

use std::collections::BTreeSet;
use std::fmt::Display;

use anyhow::{Result, ensure};
use rayon::prelude::*;

use case::{Case, METHODS, SYSTEMATICS, Sampled};
use scan::Scan;

/// The tails that are compared.
const TAILS: std::ops::RangeInclusive<f64> = 1e-12..=0.1;
/// A result is wrong if it misses by more than this many of its errors plus this share of the truth.
const ERRORS: f64 = 4.0;
const SHARE: f64 = 0.05;
/// Warnings that come more often than this would be ignored.
const MOST_WARNED: f64 = 0.02;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Models to draw, of which about a third have a tail that can be compared
    #[arg(long, default_value_t = 6000)]
    models: u64,
    /// Further models with one large pull
    #[arg(long, default_value_t = 240)]
    large: u64,
    /// Scans, whose global significance is compared
    #[arg(long, default_value_t = 300)]
    scans: u64,
    /// Toys for each
    #[arg(long, default_value_t = 4000)]
    toys: u64,
    /// Chooses the models
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

enum Outcome {
    TooManyOutcomes,
    OutOfRange,
    Compared { is_wrong: bool, is_warned: bool, relative_error: f64 },
}

fn compare(
    case: &impl Display,
    exact: Option<[f64; 2]>,
    sampled: impl Fn() -> Result<Sampled>,
) -> Result<Outcome> {
    let Some([least, most]) = exact else { return Ok(Outcome::TooManyOutcomes) };
    if !TAILS.contains(&most) {
        return Ok(Outcome::OutOfRange);
    }
    let found = sampled().map_err(|error| error.context(case.to_string()))?;
    let nearest = found.probability.max(least).min(most);
    let is_wrong = (found.probability - nearest).abs() > ERRORS * found.error + SHARE * nearest;
    if is_wrong || found.is_warned {
        let verdict = if found.is_warned { "warned" } else { "WRONG" };
        eprintln!(
            "{verdict}: {:.3e} ± {:.1e} for {least:.3e} to {most:.3e} in {case}",
            found.probability, found.error
        );
    }
    Ok(Outcome::Compared {
        is_wrong,
        is_warned: found.is_warned,
        relative_error: found.error / found.probability,
    })
}

/// Prints the table of `docs/accuracy.md`, and fails if the search is not clean.
pub(crate) fn run(args: &Args) -> Result<()> {
    let one = |number: u64| {
        if let Some(scan) = number.checked_sub(args.models + args.large).map(|it| Scan::new(args.seed, it)) {
            let outcome = compare(&scan, Some(scan.exact()?), || scan.sampled(args.toys))?;
            return Ok(([1, scan.method, scan.systematics], outcome));
        }
        let case = if number < args.models { Case::new } else { Case::with_large_pull }(args.seed, number);
        Ok(([0, case.method, case.systematics], compare(&case, case.exact()?, || case.sampled(args.toys))?))
    };
    let outcomes = Vec::from_iter(0..args.models + args.large + args.scans)
        .into_par_iter()
        .with_max_len(1)
        .map(one)
        .collect::<Result<Vec<_>>>()?;
    println!(
        "| Method | Systematics | Compared | Wrong in silence | Warned | Median error | Not summable | Out of range |"
    );
    println!("|---|---|---:|---:|---:|---:|---:|---:|");
    let mut totals = [0; 3];
    for row in BTreeSet::from_iter(outcomes.iter().map(|it| it.0)) {
        let (mut errors, mut silent, mut warned, mut large, mut outside) = (Vec::new(), 0, 0, 0, 0);
        for (_, outcome) in outcomes.iter().filter(|it| it.0 == row) {
            match *outcome {
                Outcome::TooManyOutcomes => large += 1,
                Outcome::OutOfRange => outside += 1,
                Outcome::Compared { is_wrong, is_warned, relative_error } => {
                    errors.push(relative_error);
                    (silent, warned) =
                        (silent + usize::from(is_wrong && !is_warned), warned + usize::from(is_warned));
                }
            }
        }
        errors.sort_by(f64::total_cmp);
        let (compared, median) = (errors.len(), 100.0 * errors.get(errors.len() / 2).unwrap_or(&0.0));
        let (kind, method, systematics) = (["", ", global"][row[0]], METHODS[row[1]], SYSTEMATICS[row[2]]);
        println!(
            "| `{method}`{kind} | {systematics} | {compared} | {silent} | {warned} | {median:.1}% | {large} | {outside} |"
        );
        totals = [totals[0] + compared, totals[1] + silent, totals[2] + warned];
    }
    let [compared, silent, warned] = totals;
    ensure!(silent == 0, "{silent} of {compared} results were wrong without a warning");
    ensure!((warned as f64) < MOST_WARNED * compared as f64, "{warned} of {compared} results were warned of");
    Ok(())
}

#[test]
fn a_short_search_is_clean() {
    run(&Args { models: 180, large: 8, scans: 12, toys: 2000, seed: 2 }).unwrap();
}
