//! Signs that asymptotic formulae do not hold.

use rarestat_nuisance::internal::{Data, Elimination, Model, Nuisance};
use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::{Constraint, Error, Result};

/// Below about ten events a Poisson tail at 2σ differs from the asymptotic one by a third or more.
pub const FEW: f64 = 10.0;
/// The statistic of a shift of the estimate by 0.37 standard deviations, which doubles a tail of 5%.
pub const SHIFT: f64 = 0.14;

/// A warning if the formulae may be far off in a test of this signal strength.
pub fn asymptotic_warning(model: &Model<'_>, signal: f64) -> Result<Option<Warning>> {
    if let Some(warning) = low_count_warning(model)? {
        return Ok(Some(warning));
    }
    let is_biased = match is_biased(model, signal) {
        // The result did not need the fit that failed, but a model that is so hard to fit is no regular one.
        Err(Error::Unfinished { .. }) => true,
        found => found?,
    };
    Ok(is_biased.then_some(Warning::OneSidedVariations))
}

/// How far the mean of the events, over the scatter of the pulls' measurements, lies from the events at `hypothesis`.
///
/// A fit follows the measurements, and so expects that mean. With symmetric variations there is no difference.
pub fn bias(model: &Model<'_>, signal: f64, hypothesis: &[f64]) -> Vec<f64> {
    /// Patterns of signs for the pulls. Each is taken both ways, and products of two pulls average out among them.
    const PATTERNS: u32 = 32;
    let mut bias = Vec::from_iter(model.expected(signal, hypothesis).iter().map(|it| -it));
    for (pattern, way) in (0..PATTERNS).flat_map(|it| [(it, 1.0), (it, -1.0)]) {
        let moved = |(index, (value, nuisance)): (u64, (&f64, &Nuisance))| match nuisance.constraint {
            Constraint::Normal { .. } if subseed(0, index) >> pattern & 1 == 0 => value + way,
            Constraint::Normal { .. } => value - way,
            _ => *value,
        };
        let values = Vec::from_iter((0..).zip(hypothesis.iter().zip(model.nuisances())).map(moved));
        for (bias, events) in bias.iter_mut().zip(model.expected(signal, &values)) {
            *bias += events / f64::from(2 * PATTERNS);
        }
    }
    bias
}

/// Whether that bias, taken as a change of the Asimov counts, would noticeably change the test statistic.
fn is_biased(model: &Model<'_>, signal: f64) -> Result<bool> {
    /// The χ² of a bias that the fit cannot take up. Below this, the toys of ATLAS's and Combine's public models keep the
    /// mean of their statistic within half of the asymptotic one; above, it is up to six times that.
    const MISFIT: f64 = 1.5;
    if !signal.is_finite()
        || !model.nuisances().iter().any(|it| matches!(it.constraint, Constraint::Normal { .. }))
    {
        return Ok(false);
    }
    let hypothesis = model.fit_at(signal)?.values;
    let asimov = model.asimov(signal, &hypothesis);
    let bias = bias(model, signal, &hypothesis);
    let pairs = || asimov.counts.iter().zip(&bias);
    // Nuisance parameters only lower this χ², so most models are cleared without a further fit.
    if pairs().map(|(events, bias)| bias * bias / events.max(1e-3)).sum::<f64>() < SHIFT {
        return Ok(false);
    }
    // An estimate stops at zero, where only the mirror image shows a bias downwards.
    for way in if signal == 0.0 { &[-1.0, 1.0][..] } else { &[-1.0] } {
        let count =
            |(&events, bias): (&f64, &f64)| if events > 0.0 { (events + way * bias).max(0.0) } else { 0.0 };
        let curve = model.profile(&Data { counts: pairs().map(count).collect(), ..asimov.clone() });
        let misfit = -2.0 * curve.value(signal)?;
        if misfit > MISFIT || misfit + 2.0 * curve.peak()?.value > SHIFT {
            return Ok(true);
        }
    }
    Ok(false)
}

/// An estimate is a sum of counts, each weighted by w, the share by which its events change from `before` to `after`. It
/// is as skewed as one Poisson count of this many events: (Σ w² b)³/(Σ w³ b)².
pub fn effective_events(before: &[f64], after: &[f64]) -> f64 {
    let moment = |power: i32| -> f64 {
        before.iter().zip(after).map(|(b, f)| ((f - b) / b.max(1e-3)).powi(power) * b.max(1e-3)).sum()
    };
    moment(2).powi(3) / moment(3).powi(2)
}

/// A warning if the counts that carry the information on s are too few to be nearly Gaussian.
fn low_count_warning(model: &Model<'_>) -> Result<Option<Warning>> {
    let null = model.fit_at(0.0)?;
    let unit = model.outline(model.observed(), Elimination::Profile).unit;
    let [background, with_signal] = model.expected_in_regions([0.0, unit].map(|s| (s, &null.values[..])));
    let events = effective_events(&background, &with_signal);
    // A sparse auxiliary count matters if it outweighs the Poisson error of the events that it predicts.
    let is_sparse = |index: usize, scale: f64| match model.nuisances()[index].constraint {
        Constraint::Count { count } => count < 0.5 * FEW && scale >= 1.0,
        _ => false,
    };
    let has_sparse = (0..model.channels()).any(|channel| {
        model
            .measured_in(channel)
            .zip(model.rates(channel).measured)
            .any(|(index, it)| is_sparse(index, it.scale_at(FEW * unit)))
    });
    let events_at = |values: &[f64]| model.expected(FEW * unit, values).iter().sum::<f64>();
    let is_sparse_and_shared = |index: usize| {
        model.nuisances()[index].role.is_none() && is_sparse(index, 1.0) && {
            let mut raised = null.values.clone();
            raised[index] += 1.0;
            is_sparse(index, events_at(&raised) - events_at(&null.values))
        }
    };
    Ok((events < FEW || has_sparse || (0..null.values.len()).any(is_sparse_and_shared))
        .then_some(Warning::LowCounts))
}
