//! The profile-likelihood interval, and the significance z = √(−2 ln Q(0)).

use rarestat_nuisance::internal::{Elimination, Model, PriorsExt, TreatmentExt};
use rarestat_nuisance::{Priors, Treatment};
use rarestat_poisson_core::internal::Warned;
use rarestat_poisson_core::internal::curve::crossing;
use rarestat_poisson_core::internal::normal::z_of_tail;
use rarestat_poisson_core::{End, Experiment, Limit, Method, Quantity, Result, Scan, Settings, Significance};

use crate::validity::asymptotic_warning;

/// The asymptotic significance alone: the paper's Asymptotic-GM-MR-FLR and Asymptotic-MM-MR-FLR.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct AsymptoticSignificance {
    /// How nuisance parameters leave the likelihood.
    pub treatment: Treatment,
    /// For a marginal treatment.
    pub priors: Priors,
}

impl AsymptoticSignificance {
    /// With safe priors.
    pub fn new(treatment: Treatment) -> Self {
        Self { treatment, priors: Priors::default() }
    }

    fn check(&self, experiment: &Experiment) -> Result<()> {
        if self.treatment == Treatment::Marginal { experiment.require_whole_counts() } else { Ok(()) }
    }
}

impl Method for AsymptoticSignificance {
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64> {
        self.check(experiment)?;
        self.treatment.estimate(experiment, self.priors, settings)
    }

    fn significance(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Significance>> {
        self.check(experiment)?;
        let (model, elimination) = (
            Model::new(experiment)?.watched(&settings.monitor),
            self.treatment.under(self.priors.at(End::Lower)),
        );
        if model.rules_out_background(elimination) {
            return Ok(Some(Significance::from_z(f64::INFINITY)));
        }
        let z = model.read_curve(
            elimination,
            settings,
            |_| settings.precision.significance_error(),
            |curve| Ok((2.0 * (curve.peak()?.value - curve.value(0.0)?)).max(0.0).sqrt()),
        )?;
        let mut significance = Significance::from_z(z.value);
        significance.z_error = z.error;
        significance.add_warnings(asymptotic_warning(&model, 0.0)?);
        Ok(Some(significance))
    }

    fn scan(
        &self,
        experiment: &Experiment,
        end: End,
        signal: &[f64],
        settings: &Settings,
    ) -> Result<Option<Scan>> {
        self.check(experiment)?;
        let model = Model::new(experiment)?.watched(&settings.monitor);
        let curve = model.curve(self.treatment.under(self.priors.at(end)), settings)?;
        let top = curve.peak()?.value;
        let values = signal.iter().map(|&s| Ok((curve.value(s)? - top).exp())).collect::<Result<_>>()?;
        Ok(Some(Scan::new(end, Quantity::LikelihoodRatio, signal.to_vec(), values)))
    }
}

/// The signal strengths whose profile likelihood is within exp(−z²/2) of its maximum, and the asymptotic
/// significance of the same likelihood. It accepts fractional counts.
#[derive(Debug, Clone, Copy, Default)]
pub struct ProfileInterval;

impl ProfileInterval {
    fn drop(settings: &Settings) -> f64 {
        0.5 * z_of_tail(settings.level.tail()).powi(2)
    }

    fn limit(experiment: &Experiment, end: End, settings: &Settings) -> Result<Option<Limit>> {
        let model = Model::new(experiment)?.watched(&settings.monitor);
        let curve = model.curve(Elimination::Profile, settings)?;
        let mut limit = Limit::exact(crossing(&*curve, &curve.maxima()?, Self::drop(settings), end)?);
        if end == End::Upper {
            limit.add_warnings(asymptotic_warning(&model, limit.value)?);
        }
        Ok(Some(limit))
    }
}

impl Method for ProfileInterval {
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64> {
        Treatment::Profile.estimate(experiment, Priors::default(), settings)
    }

    fn upper_limit(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Limit>> {
        Self::limit(experiment, End::Upper, settings)
    }

    fn lower_limit(
        &self,
        experiment: &Experiment,
        _upper: f64,
        settings: &Settings,
    ) -> Result<Option<Limit>> {
        Self::limit(experiment, End::Lower, settings)
    }

    fn significance(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Significance>> {
        AsymptoticSignificance::new(Treatment::Profile).significance(experiment, settings)
    }

    fn scan(
        &self,
        experiment: &Experiment,
        end: End,
        signal: &[f64],
        settings: &Settings,
    ) -> Result<Option<Scan>> {
        let mut scan =
            AsymptoticSignificance::new(Treatment::Profile).scan(experiment, end, signal, settings)?;
        scan.iter_mut().for_each(|scan| scan.threshold = Some((-Self::drop(settings)).exp()));
        Ok(scan)
    }
}
