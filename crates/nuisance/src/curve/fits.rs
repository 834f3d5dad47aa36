//! The profile, and the nuisance values at its fits.

use rarestat_binned::Rival;
use rarestat_poisson_core::Result;
use rarestat_poisson_core::curve::Curve;
use rarestat_poisson_core::kernel::profile::Fit;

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

    /// The signal strength and nuisance values that best explain the real data.
    pub fn best_fit(&self) -> Result<Fitted> {
        let curve = self.profile(self.observed());
        self.fit_at(curve.peak()?.estimate.min(curve.outline().horizon()))
    }

    /// The second highest maximum of the real data's likelihood, if one is known. Its cost is measured from the highest.
    pub fn rival(&self) -> Result<Option<Rival>> {
        let Some(likelihood) = self.likelihood() else { return Ok(None) };
        let curve = ProfileCurve::new(self, likelihood, self.observed());
        let Some(best) = curve.best()? else { return Ok(None) };
        Ok(best.rivals.first().map(|&rival| Rival { cost: rival.cost - best.cost, ..rival }))
    }
}
