//! CL_s at given signal strengths: observed, expected, and only as precise as a contour needs.

mod both_hypotheses;

use rarestat_freq_lr::AsymptoticCls;
use rarestat_neyman::Rule;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::curve::width;
use rarestat_poisson_core::normal::tail;
use rarestat_poisson_core::{End, Exclusion, Experiment, Limit, Precision, Probability, Result, Settings};
use rayon::prelude::*;

use self::both_hypotheses::{BothHypotheses, Ratio};
use crate::catalogue::{Kind, Recipe};
use crate::expected::{BAND, background, band_width, with_counts};
use crate::job::Job;
use crate::report::{ClsCurve, PValues};

/// A contour's first toys with signal. They bound CL_s far enough below the level for the contour to be interpolated.
const FIRST_TOYS: usize = 4096;
/// The relative error at which a contour takes a value that is near the level: the observed one, and the five expected.
/// The outer two, which a contour does not show, ask for no toys.
const OBSERVED_ERROR: f64 = 0.03;
const EXPECTED_ERRORS: [f64; 5] = [f64::INFINITY, 0.15, 0.08, 0.08, f64::INFINITY];
/// Beyond these many plain toys, the observed value gets tilted ones, and the expected ones stay as they are.
const MOST_TOYS: [usize; 2] = [1 << 17, 1 << 15];

impl Job<'_> {
    /// Whether one sample of each hypothesis is the quickest way to its values of CL_s.
    fn has_plain_toys(&self, model: &Model<'_>) -> bool {
        self.name.at(End::Upper).is("cls") && model.has_shared_parameters()
    }

    /// The p-values at one signal strength, if the method gives any.
    pub(crate) fn p_values(&self, signal: f64, warnings: &mut Vec<String>) -> Result<Option<PValues>> {
        let (Self { request, settings, upper: experiment, .. }, counted) =
            (*self, with_counts(self.upper, 0.0)?);
        if !matches!(self.name.at(End::Upper).0, Kind::AsymptoticCls | Kind::Toys(_) | Kind::WorstCase { .. })
        {
            return Ok(None);
        } else if !experiment.is_blinded() && self.name.at(End::Upper).0 != Kind::AsymptoticCls {
            experiment.require_whole_counts()?;
        }
        let model = Model::new(&counted)?.watched(&settings.monitor);
        let is_sampled = signal > 0.0 && self.has_plain_toys(&model) && (request.contour || request.expected);
        let sample = is_sampled.then(|| self.sample(&model, signal)).transpose()?;
        let mut found = PValues::blinded(signal);
        if !experiment.is_blinded() {
            let plain = sample
                .as_ref()
                .map(BothHypotheses::observed)
                .filter(|it| request.contour && it.is_settled(settings.level.tail(), OBSERVED_ERROR));
            let Some(Ratio { exclusion, is_bound }) =
                plain.map_or_else(|| self.observed(signal), |it| Ok(Some(it)))?
            else {
                return Ok(None);
            };
            warnings.extend(exclusion.ratio().warnings());
            found = PValues { is_bound, ..PValues::new(signal, exclusion) };
        }
        if request.expected {
            // Only a contour can do with a bound.
            let plain = sample
                .map(|it| it.expected())
                .filter(|all| request.contour || all.iter().all(|it| !it.is_bound));
            let band = match plain {
                Some(all) => all.map(|it| (as_limit(it.exclusion.ratio()), it.is_bound)),
                None => self.expected_ratios(&model, &[signal])?.swap_remove(0).map(|it| (it, false)),
            };
            for (quantile, is_bound) in band.into_iter().rev() {
                // Noise, or a bound, must not put the quantiles out of order.
                let most = found.expected_cls.first().copied().unwrap_or(1.0);
                found.expected_cls.insert(0, quantile.value.min(most));
                found.expected_cls_error.insert(0, quantile.error);
                found.expected_is_bound.insert(0, is_bound);
                warnings.extend(quantile.warnings);
            }
        }
        Ok(Some(found))
    }

    fn sample<'m>(&self, model: &'m Model<'m>, signal: f64) -> Result<BothHypotheses<'m>> {
        /// Without a contour: about 3% on a median of 0.05.
        const USUAL_TOYS: f64 = 40_000.0;
        let (Self { request, settings, .. }, level) = (*self, self.settings.level.tail());
        let (mut sample, mut toys) = (BothHypotheses::new(model, signal, settings)?, FIRST_TOYS);
        if !request.contour {
            let toys = request
                .toys
                .unwrap_or((USUAL_TOYS / request.error_factor.powi(2)).max(1e3) as u64)
                .min(10_000_000);
            return sample.extend_to([toys as usize; 2], settings).map(|()| sample);
        }
        loop {
            sample.extend_to([toys, toys / 4], settings)?;
            let wants_observed =
                !self.upper.is_blinded() && !sample.observed().is_settled(level, OBSERVED_ERROR);
            let is_open = |(ratio, error): (Ratio, f64)| error.is_finite() && !ratio.is_settled(level, error);
            let wants_expected =
                request.expected && sample.expected().into_iter().zip(EXPECTED_ERRORS).any(is_open);
            if !(wants_observed && toys < MOST_TOYS[0] || wants_expected && toys < MOST_TOYS[1]) {
                return Ok(sample);
            }
            toys *= 2;
        }
    }

    /// By the method's own toys or sums. For a contour, their precision grows until it is enough.
    fn observed(&self, signal: f64) -> Result<Option<Ratio>> {
        let (factors, mut settings, mut found) =
            ([16.0, 5.0, 1.5, 0.5], self.settings.clone(), None::<Ratio>);
        for factor in factors {
            if self.request.contour {
                settings.precision = Precision::scaled(factor)?;
            }
            found = self
                .method
                .exclusion(self.upper, signal, &settings)?
                .map(|exclusion: Exclusion| Ratio { exclusion, is_bound: false });
            if !self.request.contour
                || found.is_none_or(|it| it.is_settled(settings.level.tail(), OBSERVED_ERROR))
            {
                break;
            }
        }
        Ok(found)
    }

    /// The five quantiles at each signal strength, from the method's results on data sets of background alone.
    fn expected_ratios(&self, model: &Model<'_>, signals: &[f64]) -> Result<Vec<[Limit; 5]>> {
        let (name, settings) = (self.name.at(End::Upper), self.settings);
        let truth = name.ensemble().truth(model, 0.0, name.priors(self.request)?.at(End::Upper))?;
        if name.0 == Kind::AsymptoticCls {
            return Ok(AsymptoticCls::expected_ratios(model, &truth.centres(), signals)?
                .into_iter()
                .map(|it| it.map(Limit::exact))
                .collect());
        }
        let population = background(model, &truth, settings)?;
        let band = |&signal: &f64| {
            let ratio = |toy: &Experiment, settings: &Settings| {
                Ok(as_limit(
                    self.method.exclusion(toy, signal, settings)?.ok_or_else(|| self.lacks("CLs"))?.ratio(),
                ))
            };
            let distribution =
                population.distribution([-3.0, 3.0], band_width(name, model, &truth), ratio, settings)?;
            Ok(BAND.map(|sigmas| distribution.quantile(tail(-sigmas))))
        };
        signals.iter().map(band).collect()
    }

    /// `None` unless the method's upper limit is where CL_s meets the level. `upper` is that limit, if it is known.
    pub(crate) fn cls_curve(&self, upper: Option<f64>) -> Result<Option<ClsCurve>> {
        /// A curve is for the eye.
        const TOYS: u64 = 8_000;
        let points = match self.name.at(End::Upper).0 {
            Kind::AsymptoticCls => 60,
            Kind::Toys(Recipe { rule: Rule::Normalised, .. }) => 16,
            _ => return Ok(None),
        };
        let (counted, mut settings) = (with_counts(self.upper, 0.0)?, self.settings.clone());
        let model = Model::new(&counted)?.watched(&settings.monitor);
        let curve = model.profile(model.observed());
        let widest = AsymptoticCls::expected_limits(&model, &model.fit_at(0.0)?.values, &settings)?
            .into_iter()
            .chain(upper.map(|it| 1.3 * it));
        let highest = widest.filter(|it| it.is_finite()).fold(width(&*curve, curve.peak()?)?, f64::max);
        let signal = Vec::from_iter((1..=points).map(|it| 1.1 * highest * f64::from(it) / f64::from(points)));
        let toys = self.request.toys.unwrap_or(TOYS).min(1_000_000) as usize;
        settings.monitor = settings.monitor.silenced();
        let (observed, expected): (Vec<f64>, _) = if self.has_plain_toys(&model) {
            let point = |&signal: &f64| {
                let mut sample = BothHypotheses::new(&model, signal, &settings)?;
                sample.extend_to([toys; 2], &settings)?;
                let value = |it: Ratio| if it.is_bound { 0.0 } else { it.exclusion.ratio().value() };
                Ok((value(sample.observed()), Vec::from(sample.expected().map(value))))
            };
            signal.par_iter().map(point).collect::<Result<_>>()?
        } else {
            let scan = (!self.upper.is_blinded())
                .then(|| self.method.scan(self.upper, End::Upper, &signal, &settings));
            let expected =
                self.expected_ratios(&model, &signal)?.into_iter().map(|all| all.map(|it| it.value).into());
            (scan.transpose()?.flatten().map_or(Vec::new(), |it| it.values), expected.collect())
        };
        Ok(Some(ClsCurve {
            signal,
            observed: if self.upper.is_blinded() { Vec::new() } else { observed },
            expected,
        }))
    }
}

fn as_limit(probability: Probability) -> Limit {
    let limit = Limit::new(probability.value(), probability.value() * probability.relative_error);
    Probability::failure_warning(probability.failed_fits).into_iter().fold(limit, Limit::warn)
}
