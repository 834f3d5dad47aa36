//! A seeded search for fits that miss the maximum of the likelihood without a warning.

mod case;
mod compare;
mod cost;
mod descent;
mod engine;
mod formulas;
mod grid;
mod models;
mod reference;
mod search;
mod simplex;
mod spectra;

use anyhow::{Result, ensure};
use rayon::prelude::*;

use case::{Case, DATA_SETS};
use compare::{Outcome, Route, Verdict, compare};
use models::Size;

/// Warnings that come as often as this would be ignored.
const MOST_WARNED: f64 = 0.01;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Models of 1 to 4 bins and 1 to 3 parameters, held against a grid
    #[arg(long, default_value_t = 5000)]
    small: u64,
    /// Models of 5 to 30 bins and 4 to 12 parameters, held against many random starts
    #[arg(long, default_value_t = 300)]
    large: u64,
    /// Spectra of up to 220 events, held against searches from every place of their peaks
    #[arg(long, default_value_t = 2000)]
    spectra: u64,
    /// The number of the first model of each size, which is its seed
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Run only these models, such as `small-17,large-3`, and print them with their fits
    #[arg(long, value_name = "MODEL", value_parser = parse_model, value_delimiter = ',')]
    show: Vec<(Size, u64)>,
}

fn label(size: Size) -> &'static str {
    match size {
        Size::Small => "small",
        Size::Large => "large",
    }
}

fn parse_model(text: &str) -> Result<(Size, u64), &'static str> {
    let read = |size| Some((size, text.strip_prefix(label(size))?.strip_prefix('-')?.parse().ok()?));
    read(Size::Small).or(read(Size::Large)).ok_or("name a model as in small-17 or large-3")
}

/// Prints one line for each fit that is not plainly right.
fn report(kind: &str, number: u64, outcomes: &[Outcome]) {
    for Outcome { fit, route, verdict, is_warned } in outcomes {
        let (heading, text) = match (verdict, is_warned) {
            (Verdict::Failed(text), _) => ("FAILED", text.clone()),
            (Verdict::Missed(text), false) => ("MISSED", text.clone()),
            (Verdict::Missed(text), true) => ("warned", text.clone()),
            (Verdict::Lower(gap), _) => ("lower", format!("the reference is {gap:.3e} too high")),
            (_, true) => ("warned", "no miss is known".into()),
            (_, false) => continue,
        };
        eprintln!("{heading}: {kind}-{number}, {fit}, {route:?}: {text}");
    }
}

/// The fits in all, and those that missed in silence, failed, warned, beat the reference or had no possible point.
fn tally<'a>(outcomes: impl Iterator<Item = &'a Outcome> + Clone) -> [usize; 6] {
    let columns: [fn(&Outcome) -> bool; 6] = [
        |_| true,
        |it| matches!(it.verdict, Verdict::Missed(_)) && !it.is_warned,
        |it| matches!(it.verdict, Verdict::Failed(_)),
        |it| it.is_warned,
        |it| matches!(it.verdict, Verdict::Lower(_)),
        |it| it.verdict == Verdict::Impossible,
    ];
    columns.map(|is_counted| outcomes.clone().filter(|it| is_counted(it)).count())
}

/// Prints a table of the outcomes, and fails if the search is not clean.
pub(crate) fn run(args: &Args) -> Result<()> {
    let numbered = |size, models| (args.first..).take(models as usize).map(move |number| (size, number));
    let mut models = args.show.clone();
    if models.is_empty() {
        models.extend(numbered(Size::Small, args.small).chain(numbered(Size::Large, args.large)));
    }
    let one = |(size, number)| {
        let case = Case::new(size, number);
        let comparison = compare(&case, size, number);
        if !args.show.is_empty() {
            println!("{case}{}", comparison.details);
        }
        report(label(size), number, &comparison.outcomes);
        (size, comparison)
    };
    let comparisons: Vec<_> = models.into_par_iter().with_max_len(1).map(one).collect();
    let spectrum = |number| spectra::outcomes(number).inspect(|it| report("spectrum", number, it));
    let numbers = args.first..args.first + if args.show.is_empty() { args.spectra } else { 0 };
    let of_spectra: Vec<Vec<_>> = numbers.into_par_iter().map(spectrum).collect::<Result<_>>()?;
    let of_size = |size| comparisons.iter().filter(move |it| it.0 == size).map(|it| &it.1);
    let sizes = [Size::Small, Size::Large].into_iter().filter(|&size| of_size(size).next().is_some());
    println!(
        "| Models | Route | Fits | Missed in silence | Failed | Warned | Below the reference | Impossible |"
    );
    println!("|---|---|---:|---:|---:|---:|---:|---:|");
    for size in sizes.clone() {
        for route in [Route::Fitter, Route::Batch, Route::Dropped] {
            let counts = tally(of_size(size).flat_map(|it| &it.outcomes).filter(|it| it.route == route));
            println!("| {} | {route:?} | {} |", label(size), counts.map(|it| it.to_string()).join(" | "));
        }
    }
    for route in [Route::Fitter, Route::Batch, Route::Dropped].into_iter().filter(|_| !of_spectra.is_empty())
    {
        let counts = tally(of_spectra.iter().flatten().filter(|it| it.route == route));
        println!("| spectra | {route:?} | {} |", counts.map(|it| it.to_string()).join(" | "));
    }
    println!();
    for size in sizes {
        let dropped: usize = of_size(size).map(|it| it.dropped).sum();
        let percent = 100.0 * dropped as f64 / (DATA_SETS.len() * of_size(size).count()) as f64;
        println!("The batch dropped {percent:.1}% of the data sets of the {} models.", label(size));
    }
    let [fits, silent, failed, warned, ..] =
        tally(comparisons.iter().flat_map(|it| &it.1.outcomes).chain(of_spectra.iter().flatten()));
    ensure!(silent + failed == 0, "of {fits} fits, {silent} missed without a warning and {failed} failed");
    ensure!(warned == 0 || (warned as f64) < MOST_WARNED * fits as f64, "{warned} of {fits} fits warned");
    Ok(())
}

#[test]
fn a_short_search_is_clean() {
    run(&Args { small: 150, large: 8, spectra: 40, first: 0, show: Vec::new() }).unwrap();
}
