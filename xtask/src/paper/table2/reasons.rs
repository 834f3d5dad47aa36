//! Why a cell disagrees. Each reason is a test: it is given only if the numbers bear it out.

use anyhow::{Context, Result};
use rarestat::{End, Rate};
use rarestat_freq_lr::ByRatio;
use rarestat_neyman::{Construction, Rule};
use rarestat_nuisance::{Ensemble, Redraw, Treatment};
use rarestat_poisson_core::normal::z_of_tail;
use rarestat_poisson_core::{Method, Settings};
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
    let reasons: [Reason; 6] = [cutoff, ties, equal_by_definition, sawtooth, worse_case, no_such_case];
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

/// Adding `-UMR-FLR` takes the lesser lower limit of two other rows, and all else from the first of them.
fn equal_by_definition(_: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let Some(base) = cell.method.strip_suffix("-UMR-FLR").filter(|it| it.ends_with("FLR")) else {
        return Ok(None);
    };
    let unified = if base.contains("-GM-") { "SARN-GM-UMR-FLR" } else { "SARN-MM-UMR-FLR" };
    let is_part =
        |it: &Cell| it.method == base || (it.method == unified && it.quantity == Quantity::Limit(End::Lower));
    let parts = printed::cells()?.into_iter().filter(|it| is_part(it) && it.column() == cell.column());
    let twin = parts.min_by(|a, b| a.value.total_cmp(&b.value));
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

/// A search over noisy p-values overshoots. With one nuisance parameter, a grid of exact ones shows that it did.
fn no_such_case(_: &Run, cell: &Cell, _: &Found) -> Result<Option<String>> {
    /// The largest of many noisy p-values is several errors too high, so this is wider than `NEAR_THRESHOLD`.
    const OVERSHOOT: f64 = 0.05;
    const STEPS: u32 = 300;
    const HIGHEST: f64 = 30.0;
    let experiment = example(cell.example)?;
    let (Quantity::Limit(end), [_], true) =
        (cell.quantity, experiment.channels(), cell.method.starts_with("MinMax-RN"))
    else {
        return Ok(None);
    };
    let treatment = if cell.method.contains("GM") { Treatment::Profile } else { Treatment::Marginal };
    let ordering = if cell.method.contains("UMR") { ByRatio::Unified } else { ByRatio::Constrained };
    let (mut highest, mut threshold) = (0.0, 0.0);
    for step in 1..=STEPS {
        let truth =
            Ensemble::Given(vec![HIGHEST * (f64::from(step) / f64::from(STEPS)).powi(2)], Redraw::All);
        let test = Construction::new(treatment, truth, ordering, Rule::Plain);
        let scan =
            test.scan(&experiment, end, &[cell.value], &Settings::default())?.context("there is no scan")?;
        (highest, threshold) =
            (scan.values[0].max(highest), scan.threshold.context("there is no threshold")?);
    }
    Ok(((1.0 - OVERSHOOT) * threshold..threshold).contains(&highest).then(|| {
        format!(
            "No such case: at the printed limit the exact p-value is at most {highest:.4} on a grid of {STEPS} true \
             values up to {HIGHEST}. A search over noisy toys can lift it over {threshold:.1}."
        )
    }))
}
