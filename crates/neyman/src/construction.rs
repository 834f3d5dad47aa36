//! The four choices as a [`Method`].

use std::sync::Arc;

use rarestat_nuisance::internal::{
    EnsembleExt, EnsemblePulls, Model, PriorsExt, TreatmentExt, TreatmentMeans,
};
use rarestat_nuisance::{Ensemble, Priors, Pulls, Treatment};
use rarestat_poisson_core::{
    End, Error, Exclusion, Experiment, Limit, Method, Quantity, Result, Scan, Settings, Significance,
};
use rarestat_toys::{Goal, MAX_QUESTIONS, Observation, Tails};

use crate::band::{BandGoal, BoundedExclusion};
use crate::ordering::Ordering;
use crate::rule::Rule;
use crate::test::Test;

/// Beyond this the tables no longer fit, and an analysis by plain toys would take hours.
const MOST_CHANNELS: usize = 10_000;

/// A Neyman construction.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Construction {
    /// How nuisance parameters leave the statistic.
    pub treatment: Treatment,
    /// Where toys come from.
    pub ensemble: Ensemble,
    /// Which toys are at least as extreme as the data.
    pub ordering: Arc<dyn Ordering>,
    /// How their probability becomes a limit.
    pub rule: Rule,
    /// For a marginal treatment, and for a predictive ensemble.
    pub priors: Priors,
    /// For a predictive ensemble.
    pub pulls: Pulls,
}

impl Construction {
    /// The construction of these four choices, with safe priors and safe pulls.
    pub fn new(
        treatment: Treatment,
        ensemble: Ensemble,
        ordering: impl Ordering + 'static,
        rule: Rule,
    ) -> Self {
        Self {
            treatment,
            ensemble,
            ordering: Arc::new(ordering),
            rule,
            priors: Priors::default(),
            pulls: Pulls::default(),
        }
    }

    fn with_test_of_any_counts<T>(
        &self,
        experiment: &Experiment,
        end: End,
        settings: &Settings,
        work: impl FnOnce(&mut Test<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        if !self.ordering.serves(end) {
            return Ok(None);
        }
        let (model, prior) = (Model::new(experiment)?.watched(&settings.monitor), self.priors.at(end));
        Self::check_size(model.channels())?;
        let ensemble = self.ensemble.with_pulls(self.pulls, &model, end)?;
        let statistic = &model.statistic(self.treatment.under(prior), ensemble.redraw())?;
        let observed = &Observation::new(statistic.curve(model.observed())?)?;
        let tails = Tails::new(statistic, observed, settings);
        let (ordering, rule) = (&*self.ordering, self.rule);
        work(&mut Test {
            statistic,
            observed,
            ordering,
            prior,
            rule,
            end,
            settings,
            ensemble,
            tails,
            ln_background: -1.0,
            failed_fits: 0,
            later: 0.0,
        })
        .map(Some)
    }
}

/// What other rarestat crates need of [`Construction`].
#[easy_ext::ext(ConstructionExt)]
pub impl Construction {
    /// Refuses more channels than toys can take.
    fn check_size(channels: usize) -> Result<()> {
        if channels > MOST_CHANNELS {
            let problem = format!(
                "has {channels} channels, and toy methods take at most {MOST_CHANNELS}; merge them \
                 with option `divisions`, or use bayes, profile or asymptotic-cls"
            );
            return Err(Error::invalid("experiment", problem));
        }
        Ok(())
    }

    /// Runs `work` on the test for one end, unless the ordering does not serve that end.
    fn with_test<T>(
        &self,
        experiment: &Experiment,
        end: End,
        settings: &Settings,
        work: impl FnOnce(&mut Test<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        experiment.require_whole_counts()?;
        self.with_test_of_any_counts(experiment, end, settings, work)
    }

    /// CL_s of the data and at the five quantiles of background alone, from one sample of each hypothesis. `None` unless
    /// the toys are fits of a statistic that has a value. The counts may be an expectation.
    fn exclusion_band(
        &self,
        experiment: &Experiment,
        signal: f64,
        goal: BandGoal,
        settings: &Settings,
    ) -> Result<Option<[BoundedExclusion; 6]>> {
        if self.treatment != Treatment::Profile {
            return Ok(None);
        }
        Ok(self
            .with_test_of_any_counts(experiment, End::Upper, settings, |test| test.band(signal, goal))?
            .flatten())
    }
}

impl Method for Construction {
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64> {
        experiment.require_whole_counts()?;
        let model = Model::new(experiment)?.watched(&settings.monitor);
        self.treatment.mean_over_ends(self.priors, |elimination| {
            let statistic = model.statistic(elimination, self.ensemble.redraw())?;
            match statistic.is_fitted() {
                true => Ok(statistic.curve(model.observed())?.peak()?.estimate),
                false => model.estimate(elimination, settings),
            }
        })
    }

    fn upper_limit(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Limit>> {
        self.with_test(experiment, End::Upper, settings, |test| test.limit(None))
    }

    fn lower_limit(&self, experiment: &Experiment, upper: f64, settings: &Settings) -> Result<Option<Limit>> {
        self.with_test(experiment, End::Lower, settings, |test| test.limit(Some(upper)))
    }

    fn significance(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Significance>> {
        self.with_test(experiment, End::Lower, settings, |test| test.significance())
    }

    fn exclusion(
        &self,
        experiment: &Experiment,
        signal: f64,
        settings: &Settings,
    ) -> Result<Option<Exclusion>> {
        self.with_test(experiment, End::Upper, settings, |test| test.exclusion(signal))
    }

    fn scan(
        &self,
        experiment: &Experiment,
        end: End,
        signal: &[f64],
        settings: &Settings,
    ) -> Result<Option<Scan>> {
        self.with_test(experiment, end, settings, |test| {
            // A curve is for the eye, which cannot see an error of half a percent.
            // Fitted toys of one strength say little about another, so each has its own.
            let (toys, together) = if test.statistic.model().abilities().needs_fits {
                (400, 1)
            } else {
                (20_000, MAX_QUESTIONS)
            };
            let mut found = Vec::with_capacity(signal.len());
            for signals in signal.chunks(together) {
                for effort in test.efforts(Goal::Toys(toys), 0) {
                    if let Some(p_values) = test.p_values(signals, effort)? {
                        found.extend(p_values);
                        break;
                    }
                }
            }
            let mut scan =
                Scan::new(end, Quantity::PValue, signal.to_vec(), found.iter().map(|p| p.value()).collect());
            scan.errors = found.iter().map(|p| p.value() * p.relative_error).collect();
            scan.threshold = Some(test.alpha());
            Ok(scan)
        })
    }
}
