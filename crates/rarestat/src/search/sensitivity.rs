//! The signal that would be discovered with a given probability.

use rarestat_freq_lr::AsymptoticCls;
use rarestat_freq_lr::internal::AsymptoticClsExt;
use rarestat_freq_ml::ByEstimate;
use rarestat_neyman::{Construction, Rule};
use rarestat_nuisance::internal::Model;
use rarestat_nuisance::{Ensemble, Pulls, Redraw, Treatment};
use rarestat_poisson_core::internal::curve::Outline;
use rarestat_poisson_core::internal::normal::{ln_density, z_of_tail};
use rarestat_poisson_core::internal::solve::{Sample, root};
use rarestat_poisson_core::internal::{ExperimentExt, Warned, Warning};
use rarestat_poisson_core::{End, Experiment, Limit, MAX_COUNT, Method, Precision, Result};

use crate::catalogue::Kind;
use crate::fit::with_counts;
use crate::methods::job::Job;
use crate::report::Sensitivity;
use crate::search::expected::band_width;
use crate::search::population::Population;
use crate::search::ranking::Ranking;

struct SensitivitySearch<'a> {
    job: &'a Job<'a>,
    model: &'a Model<'a>,
    /// The nuisance values under background alone.
    values: Vec<f64>,
    outline: Outline,
    z: f64,
    power: f64,
}

pub(crate) fn sensitivity(job: &Job<'_>, warnings: &mut Vec<Warning>) -> Result<Option<Sensitivity>> {
    let Some(z) = job.request.sensitivity.filter(|_| job.name.at(End::Lower).gives_significance()) else {
        return Ok(None);
    };
    // A lone channel's count says nothing about its background that a search for signal in it could use.
    let (is_single, mut channels) = (Model::blind(job.lower).is_one_count(), job.lower.channels().to_vec());
    channels.iter_mut().for_each(|it| it.observed = it.observed.filter(|_| !is_single));
    let experiment = Experiment::simulated(channels, job.lower.parameters().into())?
        .with_originals(job.lower.originals().into());
    let counted = with_counts(&experiment, 0.0)?;
    let model = &Model::new(&counted)?.watched(&job.settings.monitor);
    let (values, outline) = (model.fit_at(0.0)?.values, model.profile(model.observed()).outline());
    let search =
        SensitivitySearch { job, model, values, outline, z, power: job.request.power.unwrap_or(0.5) };
    let count = if is_single { search.count(warnings)? } else { None };
    let found = match count {
        Some(count) => search.of_count(count)?,
        None if is_single => Limit::exact(f64::INFINITY),
        None if job.name.at(End::Lower).0 == Kind::AsymptoticCls => {
            Limit::exact(search.asymptotic(z - z_of_tail(search.power))?)
        }
        None => search.by_data_sets()?,
    };
    if found.value.is_infinite() {
        warnings.push(Warning::NoSensitivity);
    }
    warnings.extend(found.typed_warnings());
    Ok(Some(Sensitivity {
        z,
        power: search.power,
        signal: found.value,
        signal_error: found.error,
        count: count.map(|it| it as u64),
    }))
}

impl SensitivitySearch<'_> {
    /// Where a function that rises with the signal strength reaches zero.
    fn solve(&self, excess: impl Fn(f64) -> Result<f64>) -> Result<f64> {
        let sample = |at| excess(at).map(|value| Sample { at, value });
        let mut pair = [sample(0.0)?; 2];
        while pair[1].value < 0.0 {
            if pair[1].at > self.outline.horizon() {
                return Ok(f64::INFINITY);
            }
            pair = [pair[1], sample(2.0 * (pair[1].at + self.outline.step()))?];
        }
        if pair[1].at == 0.0 { Ok(0.0) } else { root(excess, pair, 1e-7 * self.outline.step()) }
    }

    fn with_count(&self, count: f64) -> Result<Experiment> {
        let mut data = self.model.observed().clone();
        data.counts = vec![count];
        self.model.experiment_with(&data)
    }

    /// The least count of the one channel that is significant.
    fn count(&self, warnings: &mut Vec<Warning>) -> Result<Option<f64>> {
        let z_of = |count: f64| self.job.z_of(&self.with_count(count)?, self.job.settings);
        let background = self.model.observed().counts[0];
        let (mut below, mut above) = (0.0, (background + self.z * background.sqrt()).floor() + 1.0);
        while z_of(above)?.value < self.z {
            (below, above) = (above, above + (above - background).ceil());
            if above > MAX_COUNT {
                return Ok(None);
            }
        }
        while above - below > 1.0 {
            let middle = below.midpoint(above).floor();
            (below, above) = if z_of(middle)?.value < self.z { (middle, above) } else { (below, middle) };
        }
        warnings.extend(z_of(above)?.typed_warnings());
        Ok(Some(above))
    }

    /// The signal strength at which so many events or more have the power as their probability.
    fn of_count(&self, count: f64) -> Result<Limit> {
        let (name, mut settings) = (self.job.name.at(End::Lower), self.job.settings.clone());
        let ensemble = match name.ensemble() {
            Ensemble::Predictive(_) => Ensemble::Predictive(Redraw::Nothing),
            _ => Ensemble::Given(self.values.clone(), Redraw::Nothing),
        };
        let mut test = Construction::new(Treatment::Profile, ensemble, ByEstimate, Rule::Plain);
        (test.priors, settings.precision) = (name.priors(self.job.request)?, Precision::default());
        test.pulls = Pulls::Drawn;
        let experiment = self.with_count(count)?;
        let tail = |signal: f64| {
            let scan = test.scan(&experiment, End::Lower, &[signal], &settings)?;
            scan.map(|it| [it.values[0], it.errors[0]]).ok_or_else(|| self.job.lacks("significance"))
        };
        let signal = self.solve(|signal| Ok(tail(signal)?[0] - self.power))?;
        let error = if signal.is_finite() { tail(signal)?[1] } else { 0.0 };
        let moved = if error > 0.0 {
            self.solve(|signal| Ok(tail(signal)?[0] + error - self.power))?
        } else {
            signal
        };
        Ok(Limit::new(signal, if error > 0.0 { signal - moved } else { 0.0 }.abs()))
    }

    /// The signal strength whose Asimov data have this significance.
    fn asymptotic(&self, z: f64) -> Result<f64> {
        /// Stands for the infinite significance of a signal without background.
        const VAST: f64 = 1e3;
        let z_of = |signal| {
            AsymptoticCls::expected_significance(self.model, signal, &self.values, self.job.settings)
        };
        self.solve(|signal| Ok(z_of(signal)?.min(VAST) - z))
    }

    /// Runs the method on data sets of one signal strength after another, until the right share is significant.
    fn by_data_sets(&self) -> Result<Limit> {
        const MOST_ROUNDS: usize = 12;
        /// In standard deviations of the power: a miss that no longer matters, and one that can give a slope.
        const CLOSE: f64 = 0.003;
        const APART: f64 = 0.2;
        let (Job { name, request, settings, .. }, rank) = (*self.job, z_of_tail(self.power));
        let (name, asimov_z) = (name.at(End::Lower), (self.z - rank).max(1.0));
        let mut hypothesis = name.hypothesis(self.model, 0.0, End::Lower, request)?;
        hypothesis.signal = self.asymptotic(asimov_z)?.max(0.3 * self.outline.unit);
        let (mut slope, mut last, mut error) = (0.7 * asimov_z / hypothesis.signal, None::<[f64; 2]>, 0.0);
        if hypothesis.signal.is_infinite() {
            return Ok(Limit::exact(hypothesis.signal));
        }
        for _ in 0..MOST_ROUNDS {
            let population = Population::new(self.model, &hypothesis, Ranking::Excess, settings)?;
            let z_of = |toy: &Experiment, settings: &_| self.job.z_of(toy, settings);
            let results = population.distribution(
                [rank - 1.5, rank + 1.5],
                band_width(name, self.model, &hypothesis),
                z_of,
                settings,
            )?;
            let (share, share_error) = results.share_from(self.z);
            let miss = z_of_tail(share.clamp(1e-3, 1.0 - 1e-3)) - rank;
            let noise = share_error / ln_density(rank).exp();
            if let Some([signal, before]) = last.filter(|it| (it[1] - miss).abs() > APART.min(10.0 * noise)) {
                // The significance grows no faster than the signal, so a steeper slope is noise.
                let steepest = (3.0 * slope).min(2.0 * asimov_z / hypothesis.signal);
                slope = ((before - miss) / (hypothesis.signal - signal)).max(slope / 3.0).min(steepest);
            }
            (last, error) = (Some([hypothesis.signal, miss]), noise.hypot(0.3 * miss) / slope);
            hypothesis.signal =
                (hypothesis.signal + miss / slope).clamp(hypothesis.signal / 3.0, hypothesis.signal * 3.0);
            if miss.abs() < CLOSE.max(2.0 * noise) {
                return Ok(Limit::new(hypothesis.signal, error));
            }
        }
        Ok(Limit::new(hypothesis.signal, error).warned([Warning::RoughSensitivity]))
    }
}
