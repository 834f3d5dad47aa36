//! The curves behind the limits, for figures.

use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::{Belt, End, Error, Experiment, Result, Scan};

use crate::catalogue::MethodName;
use crate::request::Request;

fn check(signals: &[f64]) -> Result<()> {
    match signals.iter().find(|signal| !(0.0..=1e100).contains(*signal)) {
        Some(signal) => {
            Err(Error::invalid("signal strengths", format!("{signal} is negative or not finite")))
        }
        None => Ok(()),
    }
}

/// The posterior, likelihood or p-value that sets each of a method's limits, at these signal strengths.
///
/// Of `request` it uses the level, priors, seed and precision.
pub fn curves(
    experiment: &Experiment,
    method: &MethodName,
    signals: &[f64],
    request: &Request,
) -> Result<Vec<Scan>> {
    check(signals)?;
    let (settings, method) = (request.settings()?, method.build(request)?);
    [End::Lower, End::Upper]
        .into_iter()
        .filter_map(|end| method.scan(experiment, end, signals, &settings).transpose())
        .collect()
}

/// The confidence belt of the estimate at these true signal strengths, under a method's ensemble and treatment of
/// nuisance parameters. For a method that orders by the estimate, the limits can be read from it.
pub fn belt(
    experiment: &Experiment,
    method: &MethodName,
    signals: &[f64],
    request: &Request,
) -> Result<Belt> {
    check(signals)?;
    experiment.require_no_spectra("the belt")?;
    let priors = method.at(End::Upper).priors(request)?;
    rarestat_freq_ml::belt(
        experiment,
        method.treatment(),
        &method.ensemble(),
        priors,
        signals,
        &request.settings()?,
    )
}
