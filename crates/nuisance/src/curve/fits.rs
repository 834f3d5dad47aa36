//! The profile, and the nuisance values at its fits.

use rarestat_binned::{Batch, Fitter, HiddenMinima, Rival, Signal};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::internal::curve::Curve;
use rarestat_poisson_core::internal::kernel::profile::Fit;

use super::independent::Independent;
use super::profile::ProfileCurve;
use crate::model::{Data, Model};
use crate::prior::Elimination;

/// The profile fit at one signal strength.
#[derive(Debug, Clone)]
pub struct Fitted {
    /// The signal strength.
    pub signal: f64,
    /// The value of each nuisance parameter.
    pub values: Vec<f64>,
    /// Whether the search gave up while a higher maximum was still likely.
    pub is_doubtful: bool,
}

impl Model<'_> {
    /// The profile curve of any data set.
    pub fn profile(&self, data: &Data) -> Box<dyn Curve + '_> {
        match self.likelihood() {
            None => Box::new(Independent::new(self, data, Elimination::Profile)),
            Some(likelihood) => Box::new(ProfileCurve::new(self, likelihood, data)),
        }
    }

    /// The nuisance values that best explain the real data at this signal strength.
    pub fn fit_at(&self, signal: f64) -> Result<Fitted> {
        self.fit_to(self.observed(), signal)
    }

    /// The same for any data.
    pub fn fit_to(&self, data: &Data, signal: f64) -> Result<Fitted> {
        if let Some(likelihood) = self.likelihood() {
            let fit = ProfileCurve::new(self, likelihood, data).fit_at(signal)?;
            return Ok(Fitted { signal, values: fit.values().to_vec(), is_doubtful: fit.is_doubtful });
        }
        let mut values = data.auxiliary.clone();
        let table = self.table.clone().with_counts(values.iter().copied());
        for (channel, &count) in data.counts.iter().enumerate() {
            let fit = Fit::new(count, table.rates(channel), signal);
            self.measured_in(channel).for_each(|index| values[index] = fit.mean(&table.measured[index]));
        }
        Ok(Fitted { signal, values, is_doubtful: false })
    }

    /// The maximum nearest to the measurements, and how far its log-likelihood lies below the saturated one. It is for
    /// Asimov data, where a guess will do. `None` if the fit does not converge.
    pub(crate) fn nearest_fit(&self, data: &Data, signal: f64) -> Result<Option<(Fitted, f64)>> {
        let Some(likelihood) = self.likelihood() else {
            return Ok(Some((self.fit_to(data, signal)?, -self.profile(data).value(signal)?)));
        };
        let fit = Fitter::new(likelihood, data).without_restarts().fit(
            Signal::Fixed(signal),
            None,
            &self.monitor,
        )?;
        let fitted = |fit: rarestat_binned::Fit| {
            (Fitted { signal, values: fit.values().to_vec(), is_doubtful: false }, fit.cost)
        };
        Ok(fit.finished().ok().map(fitted))
    }

    /// About the nanoseconds that it takes to find the maximum of a data set's curve by full fits, and a few more values.
    pub fn work_of_a_curve(&self, data: &Data) -> f64 {
        /// One data set alone takes as long as six in a batch, and four fits take about eight evaluations each.
        const EVALUATIONS: f64 = 200.0;
        /// A scan for the maximum takes this many times as many fits.
        const SCAN: f64 = 10.0;
        let Some(likelihood) = self.likelihood() else {
            return 2e3 * (self.channels() + self.nuisances().len()) as f64;
        };
        let scan = if self.signal_can_vanish(data) { SCAN } else { 1.0 };
        EVALUATIONS * scan * likelihood.descents() as f64 * likelihood.work()
    }

    /// What fits many data sets that are drawn around these values. `None` without shared parameters, and if the model is
    /// too large for that.
    pub fn batch(&self, values: &[f64], signal: f64) -> Result<Option<Batch<'_>>> {
        let Some((likelihood, known)) = self.likelihood().zip(self.known_hidden_minima()) else {
            return Ok(None);
        };
        if known.get().is_none() {
            let best = self.best_fit()?;
            let signal = best.signal.min(self.profile(self.observed()).outline().scale);
            let measured = HiddenMinima::measure(likelihood, &best.values, signal, &self.monitor)?;
            known.get_or_init(|| measured);
        }
        Ok(known.get().and_then(|&hidden| Batch::new(likelihood, values, signal, hidden)))
    }

    /// The signal strength and nuisance values that best explain the real data.
    pub fn best_fit(&self) -> Result<Fitted> {
        let curve = self.profile(self.observed());
        self.fit_at(curve.peak()?.estimate.min(curve.outline().horizon()))
    }

    /// The other known maxima of the real data's likelihood, the highest first. Their costs are measured from the best fit.
    pub fn rivals(&self) -> Result<Vec<Rival>> {
        let Some(likelihood) = self.likelihood() else { return Ok(Vec::new()) };
        let curve = ProfileCurve::new(self, likelihood, self.observed());
        let Some(best) = curve.best()? else { return Ok(Vec::new()) };
        Ok(best.rivals.iter().map(|rival| Rival { cost: rival.cost - best.cost, ..rival.clone() }).collect())
    }
}
