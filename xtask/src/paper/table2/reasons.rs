//! Why a cell disagrees. Each reason is a test: it is given only if the numbers bear it out.

use anyhow::{Context, Result};
use rarestat::{End, Rate, Request};
use rarestat_freq_lr::ByRatio;
use rarestat_neyman::{Construction, Rule};
use rarestat_nuisance::{Ensemble, Redraw, Treatment};
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::{Method, Precision, Scan, Settings};
use statrs::distribution::{DiscreteCDF, Poisson};

use super::job::{Found, Job};
use super::printed::{self, Cell, Quantity};
use super::recomputed::{Likelihood, Test};
use crate::paper::analyses::{analyze, example};
use crate::paper::markdown::number;
use crate::paper::run::Run;

/// Opens a reason that allows a whole range of printed values, and so checks little.
pub(super) const CONSISTENT: &str = "Consistent with ties";

type Reason = fn(&Run, &Cell, &Found) -> Result<Option<String>>;

/// The first reason that holds.
pub(super) fn explain(run: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let reasons: [Reason; 7] = [cutoff, ties, equal_by_definition, sawtooth, step, worse_case, no_such_case];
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
            "{CONSISTENT}: toys with n = {count} tie with the data. Counting all of them gives the Poisson tail, {with:.3}, \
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

/// The exact p-values of a limit's test, evenly spaced from `from` to `to`. `None` unless the limit is an exact sum.
fn exact_scan(run: &Run, cell: &Cell, found: &Found, [from, to]: [f64; 2]) -> Result<Option<(Scan, f64)>> {
    if cell.quantity == Quantity::Significance || found.error > 0.0 || cell.is_worst_case() {
        return Ok(None);
    }
    let signals = Vec::from_iter((0..=40).map(|it| from + (to - from) * f64::from(it) / 40.0));
    let request = Job::new(run, *cell).request;
    let scans = rarestat::curves(&example(cell.example)?, &cell.method.parse()?, &signals, &request)?;
    let scan = scans.into_iter().find(|it| Quantity::Limit(it.end) == cell.quantity);
    Ok(scan.and_then(|scan| scan.threshold.map(|threshold| (scan, threshold))))
}

/// With few channels p(s) is a sawtooth, which may cross the threshold more than once.
fn sawtooth(run: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let range = [-1.0, 1.0].map(|side| cell.value + side * cell.tolerance(0.0));
    let Some((Scan { signal, values, .. }, threshold)) = exact_scan(run, cell, found, range)? else {
        return Ok(None);
    };
    let crossing = (1..values.len()).find(|&it| (values[it - 1] > threshold) != (values[it] > threshold));
    Ok(crossing.filter(|_| is_weaker(cell, found)).map(|index| {
        let place = signal[index];
        format!(
            "Sawtooth: p(s) also crosses the threshold at {place:.2}. The paper's rule takes the outermost."
        )
    }))
}

/// The sawtooth steps where one outcome changes sides, so the place of a step rests on a near tie.
fn step(run: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    let margin = cell.tolerance(0.0).copysign(cell.value - found.value);
    let range = [found.value - margin, cell.value - margin];
    let Some((Scan { signal, values, .. }, threshold)) = exact_scan(run, cell, found, range)? else {
        return Ok(None);
    };
    let mut drops = Vec::from_iter((1..values.len()).map(|it| (values[it - 1] - values[it], signal[it])));
    drops.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (smooth, (largest, place)) = (drops[drops.len() / 2].0, drops[drops.len() - 1]);
    let (height, last) = (largest - smooth, values[values.len() - 1]);
    Ok((threshold - height..threshold).contains(&last).then(|| {
        format!(
            "Step: the exact p(s) drops by {height:.4} at {place:.2}, where outcomes change sides. Without that one \
             step the limits would agree."
        )
    }))
}

/// Whether our result claims less than the printed one.
fn is_weaker(cell: &Cell, found: &Found) -> bool {
    (found.value > cell.value) == (cell.quantity == Quantity::Limit(End::Upper))
}

/// The paper's extrema are its own estimates. Any true values that give a weaker result supersede them.
fn worse_case(_: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    /// An exact limit is bracketed this closely, because the outermost tooth of the p-value can be under 0.01 wide.
    const BRACKET: f64 = 0.002;
    if !cell.is_worst_case() || !is_weaker(cell, found) {
        return Ok(None);
    }
    let (experiment, is_unified) = (example(cell.example)?, cell.method.contains("UMR"));
    let end = if let Quantity::Limit(end) = cell.quantity { end } else { End::Lower };
    let likelihood = match (end == End::Lower) != cell.method.contains("-E-") {
        _ if cell.method.contains("GM") => Likelihood::Profile,
        true => Likelihood::UniformPrior,
        false => Likelihood::InversePrior,
    };
    let profile =
        analyze(&experiment, "profile", Request::default())?.interval.context("there is no interval")?;
    let p_value = |signal| {
        Test { likelihood, end: (!is_unified).then_some(end), signal, reach: 2.0 * profile.upper }
            .p_value(&experiment, &found.worst_case)
    };
    let how = if found.worst_case.len() == 1 { "an independent sum gives" } else { "independent toys give" };
    if cell.quantity == Quantity::Significance {
        let (p, error) = p_value(0.0)?;
        let [z, further] = [p, p - error].map(|it| z_of_tail(it).max(0.0));
        let holds = (z - found.value).abs() <= 1e-3 + 3.0 * found.error.hypot(further - z);
        return Ok(holds.then(|| {
            format!(
                "Worse case: at the true means that our search found, {how} {}.",
                number(z, further - z, 3)
            )
        }));
    }
    let (size, step) = (
        if is_unified { 0.2 } else { 0.1 },
        (BRACKET + 3.0 * found.error).copysign(found.value - cell.value),
    );
    let [(inside, error), (outside, _)] = [p_value(found.value - step)?, p_value(found.value + step)?];
    Ok((inside + 3.0 * error >= size && outside - 3.0 * error < size).then(|| {
        format!(
            "Worse case: at the true means that our search found ({}), {how} p = {} at {:.3} and {} at {:.3}, against {size}.",
            super::nuisances::listed(&found.worst_case),
            number(inside, error, 5), found.value - step, number(outside, error, 5), found.value + step
        )
    }))
}

/// A search over noisy p-values overshoots. With few nuisance parameters, a grid of precise ones shows that it did.
fn no_such_case(_: &Run, cell: &Cell, found: &Found) -> Result<Option<String>> {
    /// As a share of the threshold: five errors of 100,000 toys, since the largest of many noisy values is taken.
    const OVERSHOOT: f64 = 0.05;
    /// For two parameters, these toys give a tenth of that.
    const TOYS: u64 = 400_000;
    let (experiment, mut settings) = (example(cell.example)?, Settings::default());
    let (steps, largest) = match found.worst_case.len() {
        1 => (300, 30.0),
        _ => (16, 60.0),
    };
    let line = (1..=steps).map(|step| largest * (f64::from(step) / f64::from(steps)).powi(2));
    let (end, grid): (_, Vec<Vec<f64>>) = match (cell.quantity, found.worst_case.len()) {
        _ if !cell.method.starts_with("MinMax-RN") => return Ok(None),
        (Quantity::Limit(end), 1) => (end, line.map(|it| vec![it]).collect()),
        (Quantity::Limit(end), 2) => {
            settings.precision = Precision::fixed_toys(TOYS)?;
            (
                end,
                line.clone().flat_map(|first| line.clone().map(move |second| vec![first, second])).collect(),
            )
        }
        _ => return Ok(None),
    };
    let treatment = if cell.method.contains("GM") { Treatment::Profile } else { Treatment::Marginal };
    let ordering = if cell.method.contains("UMR") { ByRatio::Unified } else { ByRatio::Constrained };
    let (mut highest, mut threshold, points) = (0.0, 0.0, grid.len());
    for values in grid.into_iter().chain([found.worst_case.clone()]) {
        let test = Construction::new(treatment, Ensemble::Given(values, Redraw::All), ordering, Rule::Plain);
        let scan = test.scan(&experiment, end, &[cell.value], &settings)?.context("there is no scan")?;
        (highest, threshold) =
            (scan.values[0].max(highest), scan.threshold.context("there is no threshold")?);
    }
    Ok(((1.0 - OVERSHOOT) * threshold..threshold).contains(&highest).then(|| {
        format!(
            "No such case: at the printed limit the p-value is at most {highest:.4}, at our worst case and on a grid of \
             {points} true values up to {largest}. A search over noisy toys can lift it over {threshold:.1}."
        )
    }))
}
