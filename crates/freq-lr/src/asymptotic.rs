//! The profile-likelihood interval, and the significance z = √(−2 ln Q(0)).

use rarestat_nuisance::internal::{Elimination, Model};
use rarestat_nuisance::{Priors, Treatment};
use rarestat_poisson_core::curve::crossing;
use rarestat_poisson_core::normal::z_of_tail;
use rarestat_poisson_core::{
    Constraint, End, Experiment, Limit, Method, Quantity, Result, Scan, Settings, Significance,
};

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
        significance.warnings.extend(low_count_warning(&model)?);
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
            limit.warnings.extend(low_count_warning(&model)?);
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

/// A warning if the counts that carry the information on s are too few to be nearly Gaussian.
pub fn low_count_warning(model: &Model<'_>) -> Result<Option<String>> {
    /// Below about ten events a Poisson tail at 2σ differs from the asymptotic one by a third or more.
    const FEW: f64 = 10.0;
    let null = model.fit_at(0.0)?;
    let unit = model.outline(model.observed(), Elimination::Profile).unit;
    let [background, with_signal] = [0.0, unit].map(|s| model.expected(s, &null.values));
    // The estimate is a sum of counts weighted by signal over background. It is as skewed as one Poisson count of
    // (Σ w² b)³/(Σ w³ b)² events.
    let moment = |power: i32| -> f64 {
        background
            .iter()
            .zip(&with_signal)
            .map(|(b, f)| ((f - b) / b.max(1e-3)).powi(power) * b.max(1e-3))
            .sum()
    };
    let events = moment(2).powi(3) / moment(3).powi(2);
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
    Ok((events < FEW || has_sparse || (0..null.values.len()).any(is_sparse_and_shared)).then(|| {
        "The counts are too low for asymptotic formulae, so this result may be inaccurate. Use a toy method: the \
         default, smirnov, or cls."
            .to_owned()
    }))
}
