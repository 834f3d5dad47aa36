//! Why a cell disagrees. Each reason is a test: it is given only if the numbers bear it out.

use anyhow::Result;
use rarestat::{End, Rate};
use rarestat_poisson_core::normal::z_of_tail;
use statrs::distribution::{DiscreteCDF, Poisson};

use super::job::{Found, Job};
use super::printed::{self, Cell, Quantity};
use crate::paper::analyses::example;
use crate::paper::markdown::number;
use crate::paper::run::Run;

/// A p-value this near its threshold, as a share of it, is within two errors of a run of 100,000 toys.
const NEAR_THRESHOLD: f64 = 0.02;

type Reason = fn(&Run, &Cell, &Found) -> Result<Option<String>>;

/// The first reason that holds.
pub(super) fn explain(run: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let reasons: [Reason; 5] = [cutoff, ties, equal_by_definition, sawtooth, worse_case];
    reasons.iter().find_map(|reason| reason(run, cell, found).transpose()).transpose()
}

/// Exchanged priors meet a count of zero with 1/μ, which the paper cuts anywhere from 1e-100 down to 0.
fn cutoff(run: &Run, cell: &Cell, _: &Found) -> Result<Option<String>> {
    if !cell.method.starts_with("SEP") {
        return Ok(None);
    }
    let mut job = Job::new(run, *cell);
    for cutoff in [1e-100, 1e-200, 0.0] {
        job.request.prior_cutoff = cutoff;
        let Found { value, error, .. } = job.found()?;
        if cell.agrees_with(value, error) {
            return Ok(Some(format!(
                "Cut-off: `--prior-cutoff {cutoff:?}` gives {}.",
                number(value, error, 2)
            )));
        }
    }
    Ok(None)
}

/// Over a known background, toys with the observed count can all have the observed ratio.
fn ties(_: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let experiment = example(cell.example)?;
    let ([channel], Quantity::Significance) = (experiment.channels(), cell.quantity) else { return Ok(None) };
    let background = channel.sources.iter().find(|it| it.role == rarestat::Role::Background);
    let (Some((Rate::Known(rate), scale)), Some(count)) =
        (background.map(|it| (it.rate, it.scale)), channel.observed)
    else {
        return Ok(None);
    };
    let poisson = Poisson::new(rate * scale)?;
    let [with, without] = [count as u64 - 1, count as u64].map(|it| z_of_tail(poisson.sf(it)));
    let holds =
        (found.value - with).abs() <= 1e-4 + 3.0 * found.error && (with..without).contains(&cell.value);
    Ok(holds.then(|| {
        format!(
            "Ties: toys with n = {count} tie with the data. Counting all of them gives the Poisson tail, {with:.3}, \
             and counting none {without:.3}."
        )
    }))
}

/// Adding `-UMR-FLR` changes only the lower limit.
fn equal_by_definition(_: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let base = cell.method.strip_suffix("-UMR-FLR").filter(|_| cell.quantity != Quantity::Limit(End::Lower));
    let twin =
        printed::cells()?.into_iter().find(|it| Some(it.method) == base && it.column() == cell.column());
    Ok(twin.filter(|it| it.agrees_with(found.value, found.error)).map(|twin| {
        format!(
            "The paper differs from itself: by definition this is {}, printed as {}.",
            twin.method, twin.text
        )
    }))
}

/// With few channels p(s) is a sawtooth, which may meet the threshold more than once.
fn sawtooth(run: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let Quantity::Limit(end) = cell.quantity else { return Ok(None) };
    if found.error > 0.0 || cell.is_worst_case() {
        return Ok(None);
    }
    let signals =
        Vec::from_iter((-20..=20).map(|it| cell.value + cell.tolerance(0.0) * f64::from(it) / 20.0));
    let request = Job::new(run, *cell).request;
    let scans = rarestat::curves(&example(cell.example)?, &cell.method.parse()?, &signals, &request)?;
    let Some((values, Some(threshold))) =
        scans.iter().find(|it| it.end == end).map(|it| (&it.values, it.threshold))
    else {
        return Ok(None);
    };
    let crossing = (1..values.len()).find(|&it| (values[it - 1] > threshold) != (values[it] > threshold));
    let is_ours_outside = (found.value > cell.value) == (end == End::Upper);
    if is_ours_outside {
        return Ok(crossing.map(|index| {
            let place = signals[index];
            format!("Sawtooth: p(s) also crosses the threshold at {place:.2}. The paper's rule takes the outermost.")
        }));
    }
    let highest = values.iter().copied().fold(0.0, f64::max);
    let has_tooth = !values.is_sorted() && !values.iter().rev().is_sorted();
    Ok((has_tooth && ((1.0 - NEAR_THRESHOLD) * threshold..threshold).contains(&highest)).then(|| {
        format!(
            "Sawtooth: near the printed limit a tooth of the exact p(s) reaches {highest:.4}. Toy noise can lift it \
             over {threshold:.1}."
        )
    }))
}

/// The paper's extrema are its own estimates. Any true values that give a weaker result supersede them.
fn worse_case(_: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let is_weaker = (found.value > cell.value) == (cell.quantity == Quantity::Limit(End::Upper));
    Ok((cell.is_worst_case() && is_weaker).then(|| {
        let values = match found.worst_case.len() {
            ..=5 => format!(": {}", super::nuisances::listed(&found.worst_case)),
            _ => String::new(),
        };
        format!(
            "Worse case: our search found true values that give a weaker result than the paper's{values}."
        )
    }))
}
