//! The real data's curve, as exactly as it can be had.

use std::sync::Arc;

use rarestat_poisson_core::internal::LimitExt;
use rarestat_poisson_core::internal::curve::Curve;
use rarestat_poisson_core::{End, Experiment, Limit, Result, Settings};

use super::marginal::MarginalCurve;
use super::quadrature::QuadratureNodes;
use crate::model::Model;
use crate::prior::{Elimination, Priors, PriorsExt, Redraw, Treatment, TreatmentExt};

/// An integral starts with this many nodes from each part of its mixture, in each replica.
const FIRST_EACH: usize = 16;
/// Without a check of its error, it takes this many divided by the number of parameters, if that is more.
const UNCHECKED_EACH: usize = 2048;

impl Treatment {
    /// The paper's point estimate: the profile's maximum, or the mean of the maxima under the two ends' priors.
    pub fn estimate(self, experiment: &Experiment, priors: Priors, settings: &Settings) -> Result<f64> {
        let model = Model::new(experiment)?.watched(&settings.monitor);
        self.mean_over_ends(priors, |elimination| match model.abilities().has_spectra {
            // Many shapes have no integral, and the methods that take this estimate need none.
            true => {
                Ok(model.statistic(elimination, Redraw::Nothing)?.curve(model.observed())?.peak()?.estimate)
            }
            false => model.estimate(elimination, settings),
        })
    }
}

/// What other rarestat crates need of [`Treatment`].
#[easy_ext::ext(TreatmentMeans)]
pub impl Treatment {
    /// The mean of a number under the two ends' priors.
    fn mean_over_ends(self, priors: Priors, of: impl Fn(Elimination) -> Result<f64>) -> Result<f64> {
        let [lower, upper] = [End::Lower, End::Upper].map(|end| self.under(priors.at(end)));
        if lower == upper { of(lower) } else { Ok(0.5 * (of(lower)? + of(upper)?)) }
    }
}

impl Model<'_> {
    /// The curve of the real data.
    pub fn curve(&self, elimination: Elimination, settings: &Settings) -> Result<Box<dyn Curve + '_>> {
        let (Some(likelihood), Elimination::Marginal(prior)) = (self.likelihood(), elimination) else {
            return self.statistic(elimination, Redraw::Nothing)?.curve(self.observed());
        };
        let each = (UNCHECKED_EACH / likelihood.parameters().len().next_power_of_two()).max(FIRST_EACH);
        let each = each.min(QuadratureNodes::most_each(self, likelihood, settings));
        let nodes =
            Arc::new(QuadratureNodes::around_posterior(self, likelihood, prior, each, settings.seed)?);
        Ok(Box::new(MarginalCurve::new(self, self.observed(), Arc::clone(&nodes), 0..nodes.len())))
    }

    /// Its highest maximum, to about the error that a limit is allowed.
    pub fn estimate(&self, elimination: Elimination, settings: &Settings) -> Result<f64> {
        /// A limit lies a few Poisson errors above the estimate.
        const ERRORS: f64 = 5.0;
        let step = self.outline(self.observed(), elimination).step();
        let allowed = |estimate: f64| settings.precision.limit_error() * (estimate + ERRORS * step);
        Ok(self.read_curve(elimination, settings, allowed, |curve| Ok(curve.peak()?.estimate))?.value)
    }

    /// A number that `read` takes from the curve of the real data. Where that is a quasi-random integral, the spread of
    /// its independent parts gives an error, and it gets more nodes until that is below what is `allowed` for the
    /// number, or they reach their cap.
    pub fn read_curve(
        &self,
        elimination: Elimination,
        settings: &Settings,
        allowed: impl Fn(f64) -> f64,
        read: impl for<'c> Fn(Box<dyn Curve + 'c>) -> Result<f64>,
    ) -> Result<Limit> {
        /// An error from eight replicas can be too small by chance, and stopping at the first small one would favour
        /// that.
        const CAUTION: f64 = 0.7;
        /// Below this relative error, the mean of the replicas' numbers is as good as the number from all their nodes.
        const SLIGHT: f64 = 0.003;
        let (Some(likelihood), Elimination::Marginal(prior)) = (self.likelihood(), elimination) else {
            return read(self.curve(elimination, settings)?).map(Limit::exact);
        };
        let most = QuadratureNodes::most_each(self, likelihood, settings);
        let mut each = FIRST_EACH.min(most);
        loop {
            let nodes =
                Arc::new(QuadratureNodes::around_posterior(self, likelihood, prior, each, settings.seed)?);
            let of =
                |part| read(Box::new(MarginalCurve::new(self, self.observed(), Arc::clone(&nodes), part)));
            let mut values = Vec::new();
            for part in nodes.replicas() {
                settings.monitor.report("integrals", values.len() as u64, nodes.replicas().count() as u64)?;
                match of(part)? {
                    infinite if infinite.is_infinite() => return Ok(Limit::exact(infinite)),
                    value => values.push(value),
                }
            }
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            let mut found = Limit::from_replicas(&[&[mean], &values[..]].concat());
            let excess = found.error / (CAUTION * allowed(found.value));
            if found.error == 0.0 || excess <= 1.0 || each == most {
                // The replicas' mean is biased by about their variance, and by any that stop at zero.
                if found.error > SLIGHT * mean {
                    found.value = of(0..nodes.len())?;
                }
                return Ok(found);
            }
            // The error falls about as the nodes to the power of −2/3.
            each = ((each as f64 * excess.powf(1.5)).min(most as f64) as usize + 1)
                .next_power_of_two()
                .min(most);
        }
    }
}
