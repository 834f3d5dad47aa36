//! The paper's Min/Max-RN: the least significance and the widest limits over the true nuisance values.

mod bounds;
mod climb;

use rarestat_neyman::internal::{ConstructionExt, Test};
use rarestat_neyman::{Construction, Rule};
use rarestat_nuisance::{Ensemble, Priors, Redraw, Treatment};
use rarestat_poisson_core::internal::{Warned, Warning};
use rarestat_poisson_core::{
    End, Error, Exclusion, Experiment, Limit, Method, Result, Scan, Settings, Significance,
};

use self::bounds::Bounds;
use self::climb::Climber;
use crate::ordering::ByRatio;

/// The search takes time in proportion to the square of this.
const MOST_MEASURED: usize = 100;
/// Rounds of moving the limit, or the bounds, and searching again. Two or three nearly always suffice.
const MAX_ROUNDS: usize = 10;

/// Which true nuisance values the search may try.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum NuisanceRange {
    /// From zero to far beyond the auxiliary count, where the result has levelled off.
    #[default]
    Free,
    /// Within Poisson confidence limits, so wide that all hold together except with the probability of the p-value.
    Constrained,
}

/// A likelihood-ratio test at whichever true values of the measured sources make it weakest.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct WorstCase {
    /// How nuisance parameters leave the statistic.
    pub treatment: Treatment,
    /// [`ByRatio::Constrained`] or [`ByRatio::Unified`]; under the others the worst case is trivial.
    pub ordering: ByRatio,
    /// For a marginal treatment. Exchanged priors give the paper's E variant.
    pub priors: Priors,
    /// Which values may be tried.
    pub range: NuisanceRange,
    /// [`Redraw::All`], or [`Redraw::AllButSignal`] to keep the signal's auxiliary counts fixed.
    pub redraw: Redraw,
}

impl WorstCase {
    /// With safe priors, free values, and all auxiliary counts redrawn.
    pub fn new(treatment: Treatment, ordering: ByRatio) -> Self {
        Self {
            treatment,
            ordering,
            priors: Priors::default(),
            range: NuisanceRange::Free,
            redraw: Redraw::All,
        }
    }

    fn construction(&self, ensemble: Ensemble) -> Construction {
        let mut construction = Construction::new(self.treatment, ensemble, self.ordering, Rule::Plain);
        construction.priors = self.priors;
        construction
    }

    fn with_test<T>(
        &self,
        experiment: &Experiment,
        end: End,
        settings: &Settings,
        work: impl FnOnce(&mut Test<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.construction(Ensemble::ConditionalFit).with_test(experiment, end, settings, |test| {
            let model = test.statistic().model();
            let problem = if !model.abilities().factorises {
                "cannot search over shared parameters".into()
            } else if model.nuisances().len() > MOST_MEASURED {
                format!(
                    "can search over {MOST_MEASURED} measured sources, and there are {}",
                    model.nuisances().len()
                )
            } else {
                return work(test);
            };
            let advice = "use smirnov, whose significance is usually close to it, or cls, bayes or profile";
            Err(Error::invalid("Min/Max", format!("{problem}; {advice}")))
        })
    }

    fn limit(
        &self,
        experiment: &Experiment,
        end: End,
        upper: Option<f64>,
        settings: &Settings,
    ) -> Result<Option<Limit>> {
        self.with_test(experiment, end, settings, |test| {
            let model = test.statistic().model();
            let bounds = Bounds::new(model, self.range, test.alpha())?;
            let mut climber = Climber::new(self.redraw, settings);
            // Raising the p-value near the limit moves the limit outwards, so each round can only widen the interval.
            // The worst p-value is a sawtooth in s too, so exact searches also look a little beyond.
            let offsets: &[f64] =
                if climber.is_exact(bounds.0.len()) { &[0.0, 0.01, 0.02, 0.04, 0.08] } else { &[0.02] };
            let outward = if end == End::Upper { 1.0 } else { -1.0 };
            let mut limit = test.limit(upper)?;
            let mut values =
                bounds.clamp(model.fit_at(if limit.value.is_finite() { limit.value } else { 0.0 })?.values);
            let mut warning = Some(Warning::WorstCaseUnsettled);
            for round in 0..MAX_ROUNDS {
                let before = limit.value;
                for (index, offset) in offsets.iter().enumerate().filter(|_| before.is_finite()) {
                    let tried = climber.climb(
                        test,
                        (before + outward * offset * test.width()).max(0.0),
                        &bounds,
                        values.clone(),
                    )?;
                    test.ensemble = Ensemble::Given(tried.clone(), self.redraw);
                    let found = test.limit(upper)?;
                    // The first limit was only a place to start: its nuisance values may lie outside the bounds.
                    if round + index == 0 || outward * (found.value - limit.value) > 0.0 {
                        (limit, values) = (found, tried);
                    }
                }
                let is_at_edge = limit.value.is_infinite() || (end == End::Lower && limit.value == 0.0);
                if is_at_edge
                    || (round > 0 && outward * (limit.value - before) <= 2.0 * limit.error + 1e-4 * before)
                {
                    warning = None;
                    break;
                }
            }
            limit.worst_case = model.named(&values);
            limit.add_warnings(
                warning.into_iter().chain(climber.has_explored.then_some(Warning::WorstCaseByToys)),
            );
            Ok(limit)
        })
    }

    /// The construction at the values that set one limit.
    fn at_limit(
        &self,
        experiment: &Experiment,
        end: End,
        settings: &Settings,
    ) -> Result<Option<Construction>> {
        let values = |limit: Limit| limit.worst_case.iter().map(|it| it.value).collect();
        Ok(self
            .limit(experiment, end, None, settings)?
            .map(|limit| self.construction(Ensemble::Given(values(limit), self.redraw))))
    }
}

impl Method for WorstCase {
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64> {
        self.construction(Ensemble::ConditionalFit).estimate(experiment, settings)
    }

    fn upper_limit(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Limit>> {
        self.limit(experiment, End::Upper, None, settings)
    }

    fn lower_limit(&self, experiment: &Experiment, upper: f64, settings: &Settings) -> Result<Option<Limit>> {
        self.limit(experiment, End::Lower, Some(upper), settings)
    }

    fn significance(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Significance>> {
        self.with_test(experiment, End::Lower, settings, |test| {
            let model = test.statistic().model();
            let mut climber = Climber::new(self.redraw, settings);
            let (mut found, mut values) = (test.significance()?, model.fit_at(0.0)?.values);
            // The paper's bounds depend on the significance, so the two are iterated together.
            let is_settled = |before: f64, after: f64| {
                self.range == NuisanceRange::Free || before == after || (before - after).abs() < 0.03
            };
            let mut warning = Some(Warning::WorstCaseUnsettled);
            for _ in 0..MAX_ROUNDS {
                let (before, bounds) = (found.z, Bounds::new(model, self.range, found.p)?);
                values = climber.climb(test, 0.0, &bounds, bounds.clamp(values))?;
                test.ensemble = Ensemble::Given(values.clone(), self.redraw);
                found = test.significance()?;
                if is_settled(before.max(1.0), found.z.max(1.0)) {
                    warning = None;
                    break;
                }
            }
            found.worst_case = model.named(&values);
            found.add_warnings(
                warning.into_iter().chain(climber.has_explored.then_some(Warning::WorstCaseByToys)),
            );
            Ok(found)
        })
    }

    fn exclusion(
        &self,
        experiment: &Experiment,
        signal: f64,
        settings: &Settings,
    ) -> Result<Option<Exclusion>> {
        let values = self.with_test(experiment, End::Upper, settings, |test| {
            let model = test.statistic().model();
            let bounds = Bounds::new(model, self.range, test.alpha())?;
            Climber::new(self.redraw, settings).climb(
                test,
                signal,
                &bounds,
                bounds.clamp(model.fit_at(signal)?.values),
            )
        })?;
        values.map_or(Ok(None), |it| {
            self.construction(Ensemble::Given(it, self.redraw)).exclusion(experiment, signal, settings)
        })
    }

    /// The p-values at the nuisance values that set the limit.
    fn scan(
        &self,
        experiment: &Experiment,
        end: End,
        signal: &[f64],
        settings: &Settings,
    ) -> Result<Option<Scan>> {
        self.at_limit(experiment, end, settings)?
            .map_or(Ok(None), |it| it.scan(experiment, end, signal, settings))
    }
}
