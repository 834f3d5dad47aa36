//! The goodness of fit, and the distributions of the test statistic.

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Hypothesis, Model};
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::internal::{PrecisionExt, ProbabilityExt, Warning};
use rarestat_poisson_core::{Error, Experiment, Precision, Result, Settings};
use rarestat_toys::{Measure, ValuesOf};

use super::best::Best;
use super::nominal::with_counts;
use crate::report::{Distributions, Goodness};
use crate::request::Request;

/// Places a p-value of 5% to a twentieth of itself.
const USUAL_TOYS: f64 = 8_000.0;
/// Every toy's value is kept.
const MOST_TOYS: u64 = 10_000_000;
const BINS: usize = 40;

fn toys(settings: &Settings) -> Result<u64> {
    let looseness = settings.precision.limit_error() / Precision::default().limit_error();
    match settings
        .precision
        .toys()
        .unwrap_or((USUAL_TOYS / looseness.powi(2)).clamp(100.0, MOST_TOYS as f64) as u64)
    {
        toys @ ..=MOST_TOYS => Ok(toys),
        _ => Err(Error::invalid(
            "number of toys",
            format!("the limit for a distribution or a goodness of fit is {MOST_TOYS}"),
        )),
    }
}

pub(crate) fn goodness(
    best: &Best<'_>,
    settings: &Settings,
    warnings: &mut Vec<Warning>,
) -> Result<Goodness> {
    /// Below this the statistic is rounding error.
    const PERFECT: f64 = 1e-9;
    /// These show what a toy costs. If no more can be afforded, they leave an error of up to 0.016.
    const FIRST_TOYS: u64 = 1024;
    let (usual, precision) = (toys(settings)?, settings.precision.shared_among(1));
    let mut saturated = ValuesOf::new(best.model, &best.likelihood, Measure::Saturated, &settings.monitor)?;
    saturated.observed = rarestat_toys::saturated(best.model, best.model.observed(), &best.fit);
    let (hypothesis, statistic) =
        (Hypothesis::fixed(best.fit.signal(), best.fit.values(), Redraw::All), saturated.observed);
    let mut sample = saturated.plain(&hypothesis, usual.min(FIRST_TOYS), subseed(settings.seed, 2))?;
    let allowed = precision.affordable_limit_error(usual as f64 * sample.work_of_a_toy());
    let count =
        ((usual as f64 * (precision.limit_error() / allowed).powi(2)) as u64).max(usual.min(FIRST_TOYS));
    sample.extend_to(count)?;
    sample.audit(0)?;
    let (tail, values, total) = (sample.tails(&[statistic])[0], sample.list(), count as f64);
    let reached = (tail.value() * total).round();
    let p = reached.max(1.0) / total;
    warnings.extend(tail.warnings());
    warnings.extend((reached == 0.0).then_some(Warning::GoodnessBound));
    warnings.extend((statistic < PERFECT).then_some(Warning::PerfectFit));
    let bin_width = values.iter().fold(1e-6, |most: f64, &it| most.max(it)) / BINS as f64;
    let mut histogram = vec![0; BINS];
    values.iter().for_each(|it| histogram[((it / bin_width) as usize).min(BINS - 1)] += 1);
    let p_error = (p * (1.0 - p) / total).sqrt().hypot(tail.failed_fits as f64 / total);
    Ok(Goodness { statistic, p, p_error, toys: count, bin_width, histogram })
}

/// The toys are those of `cls`: each hypothesis at its own fit, with the measurements redrawn.
pub(super) fn distributions(
    experiment: &Experiment,
    tested: f64,
    request: &Request,
    settings: &Settings,
    warnings: &mut Vec<Warning>,
) -> Result<Distributions> {
    let (counted, monitor) = (with_counts(experiment, 0.0)?, &settings.monitor);
    let model = Model::new(&counted)?.watched(monitor);
    let likelihood = model.any_likelihood();
    let ratio = ValuesOf::new(&model, &likelihood, Measure::Ratio(tested), monitor)?;
    let signal = if tested > 0.0 { tested } else { request.expected_signal.unwrap_or(1.0) };
    let (fits, observed) = ([model.fit_at(signal)?, model.fit_at(0.0)?], ratio.observed);
    let mut samples = [Vec::new(), Vec::new()];
    for (index, fit) in fits.iter().enumerate() {
        let hypothesis = Hypothesis::fixed(fit.signal, &fit.values, Redraw::All);
        let mut sample =
            ratio.plain(&hypothesis, toys(settings)?, subseed(settings.seed, 3 + index as u64))?;
        sample.audit(0)?;
        warnings.extend(sample.tails(&[observed])[0].warnings());
        samples[index] = sample.list();
    }
    let (other, [with_signal, background]) = (&fits[usize::from(tested > 0.0)], samples);
    let asimov = Measure::Ratio(tested).of(
        &model,
        &likelihood,
        &model.asimov(other.signal, &other.values),
        monitor,
    )?;
    Ok(Distributions {
        tested,
        signal,
        observed: (!experiment.is_blinded()).then_some(observed),
        asimov,
        with_signal,
        background,
    })
}
