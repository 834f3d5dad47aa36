//! The best fit with some parameters held, in whichever valley of the likelihood it lies.

use rarestat_binned::{Data, Fit, Fitter, Likelihood, Signal, Stop};
use rarestat_poisson_core::{Error, Monitor, Result};

/// Costs that agree to this are those of one minimum.
pub(super) const SAME: f64 = 1e-7;
/// A rise of −2 ln L beyond this is outside every interval, so a fit that stops short there does no harm.
pub(super) const FAR: f64 = 50.0;

/// The best fit with the parameter held at one value.
#[derive(Clone)]
pub(super) struct Sample {
    pub(super) at: f64,
    /// The rise of −2 ln L. It is infinite where the model cannot give the counts.
    pub(super) statistic: f64,
    pub(super) fit: Fit,
    /// Whether the parameter takes away all the events of its bins.
    pub(super) is_on_floor: bool,
}

/// The fits of the real data with some parameters held.
#[derive(Clone, Copy)]
pub(super) struct Landscape<'a> {
    pub(super) likelihood: &'a Likelihood,
    pub(super) data: &'a Data,
    /// The cost that rises are measured from.
    pub(super) least: f64,
    /// The other minima that are known. Each lies in a valley that every fit must try too.
    pub(super) valleys: &'a [Fit],
    pub(super) monitor: &'a Monitor,
}

impl Landscape<'_> {
    fn lowest(&self, held: &Likelihood, data: &Data, near: &Fit) -> Result<(Fit, f64)> {
        let fitter = Fitter::new(held, data);
        let (mut fit, fitter) =
            (fitter.fit(Signal::Free, Some(near), self.monitor)?, fitter.without_restarts());
        for valley in self.valleys {
            let other = fitter.fit(Signal::Free, Some(valley), self.monitor)?;
            if other.stop == Stop::Converged && other.cost < fit.cost - SAME {
                fit = other;
            }
        }
        let mut bins = held.sums(fit.values(), 0.0).into_iter().zip(&data.counts);
        let is_impossible = bins.any(|(sum, &count)| !sum.is_finite() || (count > 0.0 && sum < 1e-90));
        match (2.0 * (fit.cost - self.least), fit.stop) {
            (rise, _) if is_impossible || !rise.is_finite() => Ok((fit, f64::INFINITY)),
            (rise, Stop::Unfinished(gain)) if rise - 20.0 * gain < FAR => Err(Error::unfinished(
                "a fit along a profile",
                format!("it does not converge, with about {gain:.1e} of the log-likelihood still to gain"),
            )),
            (rise, _) => Ok((fit, rise)),
        }
    }

    /// The best fit with these values, of which the first is the sample's place.
    pub(super) fn sample(&self, values: &[(usize, f64)], near: &Fit) -> Result<Sample> {
        /// A count that changes no likelihood, but keeps its bin's events above zero.
        const TRACE: f64 = 1e-6;
        let held = self.likelihood.holding(values.iter().copied());
        let (mut fit, mut statistic) = self.lowest(&held, self.data, near)?;
        // Where a parameter would leave fewer than no events in all its bins, the others must make up for it.
        let void = values.iter().map(|it| it.0).find(|&it| held.is_void(fit.values(), it));
        if let Some(index) = void {
            let mut data = self.data.clone();
            held.bins_of(index).iter().for_each(|&bin| data.counts[bin] += TRACE);
            (fit, statistic) = match self.lowest(&held, &data, near) {
                Err(Error::Unfinished { .. }) => (fit, f64::INFINITY),
                found => found?,
            };
        }
        Ok(Sample { at: fit.value(values[0].0), statistic, fit, is_on_floor: void.is_some() })
    }
}
