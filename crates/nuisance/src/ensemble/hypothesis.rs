//! The true nuisance values behind pseudo-experiments, and which measurements they repeat.

use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::{Error, MAX_COUNT, Result, Role};

use crate::model::{Model, Nuisance, Variability};
use crate::prior::{Prior, Redraw, ValueDistribution};

/// What other rarestat crates need of [`Redraw`].
#[easy_ext::ext(RedrawExt)]
pub impl Redraw {
    /// Whether the measurement of this parameter is repeated.
    fn includes(self, nuisance: &Nuisance) -> bool {
        let wanted = match self {
            Self::Nothing => false,
            Self::Pulls => nuisance.is_pull(),
            Self::AllButSignal => nuisance.role != Some(Role::Signal),
            Self::All => true,
        };
        wanted && nuisance.constraint.is_measured()
    }
}

/// The true nuisance values of pseudo-experiments.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Ensemble {
    /// Drawn from their posterior given the auxiliary measurements: SSP, SHP and SEP, or SSPRN and SEPRN.
    ///
    /// A free normalisation has no such posterior. It is held at its fit to the data at the tested s. That of a
    /// spectrum's background is drawn as a count would be, of the events which that fit gives it.
    Predictive(Redraw),
    /// The overall best fit, with auxiliary measurements redrawn: SMRN.
    BestFit,
    /// The best fit at the tested s, with auxiliary measurements redrawn: SARN.
    ConditionalFit,
    /// Given values, in the order of [`FitSummary::nuisances`](crate::FitSummary::nuisances).
    Given(Vec<f64>, Redraw),
    /// As `Predictive` for counts, and as `ConditionalFit` for all else. [`Pulls`](crate::Pulls) chooses it.
    FittedPulls(Redraw),
    /// The same, but that fit takes the measurements of asymmetric pulls as zero, where their variations bend.
    PullsAtBends(Redraw),
}

/// An ensemble at one signal strength: all that is needed to draw a toy.
#[derive(Debug, Clone, PartialEq)]
pub struct Hypothesis {
    /// The signal strength.
    pub signal: f64,
    /// One for each nuisance parameter.
    pub distributions: Vec<ValueDistribution>,
    /// Which auxiliary measurements are repeated.
    pub redraw: Redraw,
}

impl Hypothesis {
    /// Fixed nuisance values.
    pub fn fixed(signal: f64, values: &[f64], redraw: Redraw) -> Self {
        Self { signal, distributions: values.iter().copied().map(ValueDistribution::Fixed).collect(), redraw }
    }

    /// The central value of each nuisance parameter.
    pub fn centres(&self) -> Vec<f64> {
        self.distributions.iter().map(|distribution| distribution.centre()).collect()
    }

    /// For each channel, whether any toy can have events there. Only `false` is certain.
    pub fn can_have_events(&self, model: &Model<'_>) -> Vec<bool> {
        let variability = |distribution: &ValueDistribution| Variability {
            centre: distribution.centre(),
            varies: !matches!(distribution, ValueDistribution::Fixed(_) | ValueDistribution::Gamma(0.0)),
        };
        model.can_have_events(self.signal, &Vec::from_iter(self.distributions.iter().map(variability)))
    }
}

impl Ensemble {
    /// Whether it draws the true value of this parameter, if that has a posterior.
    pub(super) fn draws(&self, nuisance: &Nuisance) -> bool {
        match self {
            Self::Predictive(_) => true,
            Self::FittedPulls(_) | Self::PullsAtBends(_) => !nuisance.is_pull(),
            _ => false,
        }
    }
}

/// What other rarestat crates need of [`Ensemble`].
#[easy_ext::ext(EnsembleExt)]
pub impl Ensemble {
    /// Which measurements it repeats.
    fn redraw(&self) -> Redraw {
        match self {
            Self::Predictive(redraw)
            | Self::FittedPulls(redraw)
            | Self::PullsAtBends(redraw)
            | Self::Given(_, redraw) => *redraw,
            Self::BestFit | Self::ConditionalFit => Redraw::All,
        }
    }

    /// The ensemble at one signal strength, under the prior of one end.
    fn hypothesis(&self, model: &Model<'_>, signal: f64, prior: Prior) -> Result<Hypothesis> {
        Ok(match self {
            Self::Predictive(redraw) | Self::FittedPulls(redraw) | Self::PullsAtBends(redraw) => {
                let distribution = |(index, it): (usize, &Nuisance)| {
                    ValueDistribution::after(
                        it.constraint,
                        model.bounds(index),
                        it.constraint.nominal(),
                        prior,
                    )
                    .filter(|_| self.draws(it))
                };
                let distributions: Vec<_> = model.nuisances().iter().enumerate().map(distribution).collect();
                let fitted = match self {
                    _ if !distributions.contains(&None) => Vec::new(),
                    Self::PullsAtBends(_) => model.fit_to(&model.measured_at_bends(), signal)?.values,
                    _ => model.fit_at(signal)?.values,
                };
                let distributions = distributions.iter().enumerate().map(|(index, distribution)| {
                    distribution.unwrap_or_else(|| match model.free_rates().contains(&index) {
                        true => as_count(model, index, &fitted, prior),
                        false => ValueDistribution::Fixed(fitted[index]),
                    })
                });
                Hypothesis { signal, distributions: distributions.collect(), redraw: *redraw }
            }
            Self::BestFit => Hypothesis::fixed(signal, &model.best_fit()?.values, Redraw::All),
            Self::ConditionalFit => Hypothesis::fixed(signal, &model.fit_at(signal)?.values, Redraw::All),
            Self::Given(values, redraw) => {
                check_values(model, values)?;
                Hypothesis::fixed(signal, values, *redraw)
            }
        })
    }
}

/// The posterior of a free rate if the events that a fit gives it had been counted.
fn as_count(model: &Model<'_>, rate: usize, fitted: &[f64], prior: Prior) -> ValueDistribution {
    match model.events_of_a_unit(rate, fitted) {
        events if events > 0.0 => ValueDistribution::ScaledGamma {
            shape: prior.shape((fitted[rate] * events).round()),
            unit: events.recip(),
        },
        _ => ValueDistribution::Fixed(fitted[rate]),
    }
}

fn check_values(model: &Model<'_>, values: &[f64]) -> Result<()> {
    let nuisances = model.nuisances();
    if values.len() != nuisances.len() {
        let names: Vec<_> = model.named(&model.observed().auxiliary).into_iter().map(|it| it.name).collect();
        let problem =
            format!("{} given, but {} needed, for: {}", values.len(), names.len(), names.join("; "));
        return Err(Error::invalid("true nuisance values", problem));
    }
    for (index, (nuisance, &value)) in nuisances.iter().zip(values).enumerate() {
        let lowest = model.bounds(index).map_or(0.0, |it| it[0].clamp(-MAX_COUNT, 0.0));
        let allowed = if nuisance.constraint.is_pull() { -100.0..=100.0 } else { lowest..=MAX_COUNT };
        if !allowed.contains(&value) {
            let problem =
                format!("the true value {value} is not between {} and {:e}", allowed.start(), allowed.end());
            return Err(Error::invalid(model.named(values).swap_remove(index).name, problem));
        }
    }
    Ok(())
}
