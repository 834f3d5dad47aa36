//! What the user must be told about the fits behind a result.

use std::collections::HashMap;

use rarestat_nuisance::internal::{Fitted, Model};
use rarestat_poisson_core::internal::curve::width;
use rarestat_poisson_core::internal::{ConstraintExt, ExperimentExt, Warning, first_few};
use rarestat_poisson_core::{Constraint, Error, Limit, Result};

use crate::report::MethodResult;

fn ignores_bounds(model: &Model<'_>) -> bool {
    model.experiment().originals().iter().any(|it| it.ignored_bounds.is_some())
}

/// Looks at the fits of the data that background alone predicts with these nuisance values, out to the highest of the
/// expected limits.
pub(crate) fn about_the_band(model: &Model<'_>, values: &[f64], limits: &[Limit]) -> Result<Option<Warning>> {
    let highest = limits.iter().map(|it| it.value).rfind(|it| it.is_finite());
    let Some(signal) = highest.filter(|_| ignores_bounds(model)) else { return Ok(None) };
    let mut fits = vec![Fitted { signal: 0.0, values: values.to_vec(), is_doubtful: false }];
    match model.fit_to(&model.asimov(0.0, values), signal) {
        Err(Error::Unfinished { .. }) => {}
        fit => fits.push(fit?),
    }
    Ok(beyond_bounds(model, &fits))
}

/// Looks at the best fit, and at the fits behind the result's other numbers.
pub(crate) fn about_the_fits(model: &Model<'_>, result: &MethodResult) -> Result<Vec<Warning>> {
    if !ignores_bounds(model) && !model.abilities().needs_fits {
        return Ok(Vec::new());
    }
    let ends = result.interval.iter().flat_map(|it| [it.lower, Some(it.upper)]).flatten();
    let mut signals =
        Vec::from_iter([0.0].into_iter().chain(ends).chain(result.at.as_ref().map(|it| it.signal)));
    signals.dedup();
    let mut fits = vec![model.best_fit()?];
    for signal in signals.into_iter().filter(|signal| signal.is_finite()) {
        match model.fit_at(signal) {
            // A result that rested on this fit would have failed with it.
            Err(Error::Unfinished { .. }) => {}
            fit => fits.push(fit?),
        }
    }
    let warnings = [
        doubt(&fits),
        beyond_bounds(model, &fits),
        below_zero(model, &fits),
        super::spectra::about_the_floor(model, &fits),
        rival(model, &fits[0])?,
        degeneracy(model)?,
    ];
    Ok(warnings.into_iter().flatten().chain(super::spectra::about_the_fit(model, &fits[0])).collect())
}

/// A warning if a search for the highest maximum gave up.
fn doubt(fits: &[Fitted]) -> Option<Warning> {
    fits.iter().find(|fit| fit.is_doubtful).map(|fit| Warning::MissedMaximum { signal: fit.signal })
}

/// A warning if the file's own tool would have stopped at a bound, or would not have stopped at zero.
pub(crate) fn beyond_bounds(model: &Model<'_>, fits: &[Fitted]) -> Option<Warning> {
    /// pyhf's lower bound of 1e-10 on a factor stands for zero.
    const SLACK: f64 = 1e-6;
    let originals: HashMap<_, _> = model.experiment().originals().iter().map(|it| (it.target, it)).collect();
    let describe = |(index, nuisance): (usize, &rarestat_nuisance::internal::Nuisance)| {
        let original = originals.get(&nuisance.target)?;
        let (name, [lowest, highest]) = (&original.name, original.ignored_bounds?);
        let stops_at_zero =
            !nuisance.constraint.is_pull() && model.bounds(index).is_none_or(|it| it[0] >= 0.0);
        fits.iter().find_map(|fit| {
            let value = fit.values[index] * original.unit;
            let place = || match model.experiment().has_signal() {
                true => format!("at a signal strength of {:.3}", fit.signal),
                false => "in a fit".into(),
            };
            if value < lowest - SLACK || value > highest + SLACK {
                Some(format!(
                    "{name} ({value:.3} {}, beyond {})",
                    place(),
                    if value < lowest { lowest } else { highest }
                ))
            } else {
                (value == 0.0 && lowest < 0.0 && stops_at_zero)
                    .then(|| format!("{name} (held at zero {}, where they allow less)", place()))
            }
        })
    };
    let names = model
        .nuisances()
        .iter()
        .enumerate()
        .filter_map(describe)
        .reduce(|list, name| format!("{list}, {name}"))?;
    Some(Warning::BeyondBounds { names })
}

/// A warning if an empty channel's sources add up to less than zero.
pub(crate) fn below_zero(model: &Model<'_>, fits: &[Fitted]) -> Option<Warning> {
    /// A fit that stops at zero ends within this many events of it.
    const CORNER: f64 = 1e-6;
    let likelihood = model.likelihood()?;
    let sums = Vec::from_iter(fits.iter().map(|fit| likelihood.sums(&fit.values, fit.signal)));
    let negative =
        model.positions().iter().enumerate().filter(|(bin, _)| sums.iter().any(|it| it[*bin] < -CORNER));
    let names = first_few(3, negative.map(|(_, &index)| model.experiment().channels()[index].label(index)))?;
    Some(Warning::NegativeSum { names })
}

/// A warning if the likelihood has a second maximum that the data can hardly tell from the first, or that may be
/// allowed at another signal strength.
fn rival(model: &Model<'_>, best: &Fitted) -> Result<Option<Warning>> {
    /// One standard deviation.
    const CLOSE: f64 = 0.5;
    /// About three, which leaves under 1% of a posterior.
    const ALLOWED: f64 = 5.0;
    let rivals = model.rivals()?;
    if rivals.first().is_none_or(|it| it.cost > ALLOWED) {
        return Ok(None);
    }
    let curve = model.profile(model.observed());
    let width = width(&*curve, curve.peak()?)?;
    let elsewhere =
        rivals.iter().find(|it| it.cost < ALLOWED && (it.signal - best.signal).abs() > 2.0 * width);
    Ok(elsewhere.or(rivals.first().filter(|it| it.cost < CLOSE)).map(|rival| {
        let name = model.named(&best.values).swap_remove(rival.variable).name;
        Warning::SecondMaximum { lower_by: rival.cost, name, signal: rival.signal }
    }))
}

/// A warning if a free normalisation can make up for any change in a small signal.
fn degeneracy(model: &Model<'_>) -> Result<Option<Warning>> {
    /// In log-likelihood for each expected signal event: far below any real slope, and above the fit's error.
    const FLAT: f64 = 1e-6;
    if !model.nuisances().iter().any(|it| it.constraint == Constraint::Free) {
        return Ok(None);
    }
    let curve = model.profile(model.observed());
    let unit = curve.outline().unit;
    let is_flat = |events: f64| Ok::<_, Error>((curve.at(events * unit)?.slope[0] * unit).abs() < FLAT);
    Ok((is_flat(0.1)? && is_flat(0.3)?).then_some(Warning::Degenerate))
}
