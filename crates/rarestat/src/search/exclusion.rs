//! CL_s at given signal strengths: observed, expected, and only as precise as a contour or a curve needs.

use rarestat_freq_lr::AsymptoticCls;
use rarestat_freq_lr::internal::AsymptoticClsExt;
use rarestat_neyman::Rule;
use rarestat_neyman::internal::{BandGoal, BoundedExclusion, ConstructionExt};
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::curve::width;
use rarestat_poisson_core::internal::normal::tail;
use rarestat_poisson_core::internal::{ProbabilityExt, Warned, Warning};
use rarestat_poisson_core::{
    End, Exclusion, Experiment, Limit, Method, Precision, Probability, Result, Settings,
};
use rayon::prelude::*;

use crate::catalogue::{Kind, Recipe};
use crate::fit::with_counts;
use crate::methods::job::Job;
use crate::report::{ClsCurve, PValues};
use crate::search::expected::{BAND, WIDE_BAND, band_width};
use crate::search::population::Population;
use crate::search::ranking::Ranking;

/// The relative errors of CL_s, observed and at the five quantiles. A contour does not show the outer two.
const FOR_CONTOUR: [f64; 6] = [0.03, f64::INFINITY, 0.15, 0.08, 0.08, f64::INFINITY];
const FOR_CURVE: [f64; 6] = [0.05, 0.3, 0.12, 0.08, 0.06, 0.06];
const FOR_ONE_TEST: f64 = 0.03;
/// A very small expected CL_s from a few dozen data sets scatters by up to this share, since they are ranked only roughly.
const ROUGHNESS: f64 = 0.5;

/// What the values are for, which sets how precise they are.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Test,
    Contour,
    Curve,
}

impl Job<'_> {
    /// The p-values at one signal strength, if the method gives any.
    pub(crate) fn p_values(&self, signal: f64, warnings: &mut Vec<Warning>) -> Result<Option<PValues>> {
        if !matches!(self.name.at(End::Upper).0, Kind::AsymptoticCls | Kind::Toys(_) | Kind::WorstCase { .. })
        {
            return Ok(None);
        }
        let (counted, purpose) =
            (self.counted()?, if self.request.contour { Purpose::Contour } else { Purpose::Test });
        let Some((mut found, band)) = self.point(&counted, signal, purpose, warnings)? else {
            return Ok(None);
        };
        if self.request.expected {
            let model = Model::new(&counted)?.watched(&self.settings.monitor);
            let band = match band {
                Some(band) if purpose == Purpose::Contour || band.iter().all(|it| !it.1) => band,
                // One test cannot do with a bound, and takes a rough value in its place.
                sampled => {
                    let mut band = self.expected_ratios(&model, &[signal])?.swap_remove(0);
                    for (rough, sampled) in band.iter_mut().zip(sampled.into_iter().flatten()) {
                        rough.0.error = rough.0.error.max(ROUGHNESS * rough.0.value);
                        *rough = if sampled.1 { rough.clone() } else { sampled };
                    }
                    band
                }
            };
            add_band(&mut found, band, warnings);
        }
        Ok(Some(found))
    }

    /// The experiment, with expected counts if it is blinded.
    fn counted(&self) -> Result<Experiment> {
        if !self.upper.is_blinded() && self.name.at(End::Upper).0 != Kind::AsymptoticCls {
            self.upper.require_whole_counts()?;
        }
        with_counts(self.upper, 0.0)
    }

    fn goal(&self, purpose: Purpose) -> BandGoal {
        let for_test = FOR_ONE_TEST * self.request.error_factor;
        let mut errors = match purpose {
            Purpose::Test => [f64::INFINITY, for_test, for_test, for_test, for_test, for_test],
            Purpose::Contour => FOR_CONTOUR,
            Purpose::Curve => FOR_CURVE.map(|it| it * self.request.error_factor),
        };
        errors[0] = if self.upper.is_blinded() { f64::INFINITY } else { errors[0] };
        if purpose != Purpose::Curve && !self.request.expected {
            errors[1..].fill(f64::INFINITY);
        }
        BandGoal { errors, is_for_contour: purpose == Purpose::Contour }
    }

    /// The observed p-values, and the five expected values of CL_s if the same toys give them.
    fn point(
        &self,
        counted: &Experiment,
        signal: f64,
        purpose: Purpose,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<(PValues, Option<Band>)>> {
        let (goal, mut settings) = (self.goal(purpose), self.settings.clone());
        settings.monitor =
            if purpose == Purpose::Curve { settings.monitor.silenced() } else { settings.monitor };
        let is_wanted = goal.errors.iter().any(|it| it.is_finite());
        let test = self.name.at(End::Upper).lone_construction(self.request)?.filter(|_| is_wanted);
        let sampled =
            test.map(|it| it.exclusion_band(counted, signal, goal, &settings)).transpose()?.flatten();
        let band = sampled.map(|all| {
            std::array::from_fn(|it| (as_limit(all[it + 1].exclusion.ratio()), all[it + 1].is_bound))
        });
        if self.upper.is_blinded() {
            return Ok(Some((PValues::blinded(signal), band)));
        }
        let serves = |it: &BoundedExclusion| purpose != Purpose::Test && self.is_enough(*it, purpose);
        let observed = match sampled.map(|all| all[0]).filter(serves) {
            None => self.observed(signal, purpose, settings)?,
            found => found,
        };
        Ok(observed.map(|BoundedExclusion { exclusion, is_bound }| {
            warnings.extend(exclusion.ratio().warnings());
            (PValues { is_bound, ..PValues::new(signal, exclusion) }, band)
        }))
    }

    /// Whether an observed value needs no more toys. Far below the level a curve does with a rough one.
    fn is_enough(&self, found: BoundedExclusion, purpose: Purpose) -> bool {
        let (goal, level) = (self.goal(purpose), self.settings.level.tail());
        let is_low = found.exclusion.ratio().value() < 0.5 * level;
        let is_fixed = self.settings.precision.toys().is_some() && !found.is_bound;
        is_fixed
            || BandGoal { is_for_contour: goal.is_for_contour || is_low, ..goal }.is_met(
                found,
                goal.errors[0],
                level,
            )
    }

    /// By the method's own toys or sums. Unless it is for one test, their precision grows until it is enough.
    fn observed(
        &self,
        signal: f64,
        purpose: Purpose,
        mut settings: Settings,
    ) -> Result<Option<BoundedExclusion>> {
        let (is_set, mut found) = (purpose == Purpose::Test || settings.precision.toys().is_some(), None);
        for factor in [16.0, 5.0, 1.5, 0.5] {
            settings.precision = if is_set { settings.precision } else { Precision::scaled(factor)? };
            let mut exclusion = self.method.exclusion(self.upper, signal, &settings)?;
            // After a deficit the formula for CL_{s+b} needs the Asimov data, and CL_b must go with it.
            if exclusion.is_some_and(|it| it.with_signal.is_asymptotic) {
                let formula = AsymptoticCls.exclusion(self.upper, signal, &settings)?;
                exclusion = formula
                    .map(|it| Exclusion::new(Probability::asymptotic(it.with_signal.ln), it.background_only));
            }
            found = exclusion.map(|exclusion| BoundedExclusion { exclusion, is_bound: false });
            if is_set || found.is_none_or(|it| self.is_enough(it, purpose)) {
                break;
            }
        }
        Ok(found)
    }

    /// The five quantiles at each signal strength, from the method's results on data sets of background alone.
    fn expected_ratios(&self, model: &Model<'_>, signals: &[f64]) -> Result<Vec<Band>> {
        let (name, settings) = (self.name.at(End::Upper), self.settings);
        let hypothesis = name.hypothesis(model, 0.0, End::Upper, self.request)?;
        if name.0 == Kind::AsymptoticCls {
            let ratios = AsymptoticCls::expected_ratios(model, &hypothesis.centres(), signals)?;
            return Ok(ratios.into_iter().map(|all| all.map(|it| (Limit::exact(it), false))).collect());
        }
        let population = Population::new(model, &hypothesis, Ranking::by_limit(model, settings)?, settings)?;
        // A curve repeats the runs at each of its points, and needs less precision.
        let spacing = if signals.len() > 1 { WIDE_BAND } else { band_width(name, model, &hypothesis) };
        let band = |&signal: &f64| {
            let ratio = |toy: &Experiment, settings: &Settings| {
                Ok(as_limit(
                    self.method.exclusion(toy, signal, settings)?.ok_or_else(|| self.lacks("CLs"))?.ratio(),
                ))
            };
            let distribution = population.distribution([-2.5, 2.5], spacing, ratio, settings)?;
            Ok(BAND.map(|sigmas| (distribution.quantile(tail(-sigmas)), false)))
        };
        signals.iter().map(band).collect()
    }

    /// `None` unless the method's upper limit is where CL_s meets the level. `upper` is that limit, if it is known.
    pub(crate) fn cls_curve(
        &self,
        upper: Option<f64>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<ClsCurve>> {
        let points = match self.name.at(End::Upper).0 {
            Kind::AsymptoticCls => 60,
            Kind::Toys(Recipe { rule: Rule::Normalised, .. }) => 16,
            _ => return Ok(None),
        };
        let counted = self.counted()?;
        let model = Model::new(&counted)?.watched(&self.settings.monitor);
        let curve = model.profile(model.observed());
        let widest = AsymptoticCls::expected_limits(&model, &model.fit_at(0.0)?.values, self.settings)?;
        let widest = widest.into_iter().chain(upper.map(|it| 1.3 * it));
        let highest = widest.filter(|it| it.is_finite()).fold(width(&*curve, curve.peak()?)?, f64::max);
        let signal = Vec::from_iter((1..=points).map(|it| 1.1 * highest * f64::from(it) / f64::from(points)));
        let point = |&signal: &f64| {
            let mut warnings = Vec::new();
            let found = self
                .point(&counted, signal, Purpose::Curve, &mut warnings)?
                .ok_or_else(|| self.lacks("CLs"))?;
            Ok((found, warnings))
        };
        let (found, told): (Vec<_>, Vec<_>) = signal.par_iter().map(point).collect::<Result<_>>()?;
        warnings.extend(told.concat());
        let (mut found, bands): (Vec<PValues>, Vec<_>) = found.into_iter().unzip();
        let bands = bands
            .into_iter()
            .collect::<Option<_>>()
            .map_or_else(|| self.expected_ratios(&model, &signal), Ok)?;
        found.iter_mut().zip(bands).for_each(|(found, band)| add_band(found, band, warnings));
        Ok(Some(ClsCurve::new(found)))
    }
}

/// The five expected values of CL_s, each with whether it is only an upper bound.
type Band = [(Limit, bool); 5];

fn add_band(found: &mut PValues, band: Band, warnings: &mut Vec<Warning>) {
    for (quantile, is_bound) in band.into_iter().rev() {
        // Noise, or a bound, must not put the quantiles out of order.
        let most = found.expected_cls.first().copied().unwrap_or(1.0);
        found.expected_cls.insert(0, quantile.value.min(most));
        found.expected_cls_error.insert(0, quantile.error);
        found.expected_is_bound.insert(0, is_bound);
        warnings.extend(quantile.typed_warnings());
    }
}

fn as_limit(probability: Probability) -> Limit {
    Limit::new(probability.value(), probability.value() * probability.relative_error)
        .warned(probability.warnings())
}
