//! CL_s from the asymptotic distribution of the statistic q̃.
//!
//! The formulae are those of Cowan, Cranmer, Gross and Vitells, "Asymptotic formulae for likelihood-based tests of
//! new physics". With q_A the statistic of the background-only Asimov data,
//!
//! ```text
//! t = √q̃ − √q_A  if q̃ ≤ q_A,   (q̃ − q_A)/(2√q_A)  otherwise
//! CL_b = 1 − Φ(t),   CL_{s+b} = 1 − Φ(t + √q_A).
//! ```

use std::cell::Cell;

use rarestat_neyman::internal::Reference;
use rarestat_nuisance::internal::{Data, Model};
use rarestat_poisson_core::internal::Warned;
use rarestat_poisson_core::internal::curve::{Curve, Peak};
use rarestat_poisson_core::internal::normal::{ln_tail, z_of_ln_tail};
use rarestat_poisson_core::internal::solve::{Sample, root};
use rarestat_poisson_core::{
    End, Error, Exclusion, Experiment, Limit, Method, Probability, Quantity, Result, Scan, Settings,
    Significance,
};

use crate::asymptotic::ProfileInterval;
use crate::validity::asymptotic_warning;

/// About this many signal strengths are tested on the way to a limit.
const USUAL_TESTS: u64 = 9;

/// The asymptotic CL_s upper limit of pyhf and Combine, with the profile's significance. It has no lower limit.
#[derive(Debug, Clone, Copy, Default)]
pub struct AsymptoticCls;

/// The root of the Asimov data's statistic at the limit that is expected at so many standard deviations.
fn root_for_limit(sigmas: f64, settings: &Settings) -> f64 {
    sigmas + z_of_ln_tail(settings.level.tail().ln() + ln_tail(-sigmas))
}

/// A data set's curve with its maximum.
struct Fitted<'a> {
    curve: Box<dyn Curve + 'a>,
    peak: Peak,
}

impl<'a> Fitted<'a> {
    fn new(model: &'a Model<'a>, data: &Data) -> Result<Self> {
        let curve = model.profile(data);
        Ok(Self { peak: curve.peak()?, curve })
    }

    /// Background-only Asimov data, whose maximum is at zero by construction.
    fn background(model: &'a Model<'a>, values: &[f64]) -> Result<Self> {
        let curve = model.profile(&model.asimov(0.0, values));
        Ok(Self { peak: Peak { estimate: 0.0, value: curve.value(0.0)? }, curve })
    }

    /// √q̃.
    fn root_statistic(&self, signal: f64) -> Result<f64> {
        Ok((2.0 * Reference::ConstrainedMaximum.statistic(&*self.curve, self.peak, signal, End::Upper)?)
            .sqrt())
    }

    /// The first s at which `margin`, which is positive near the estimate, falls to zero.
    fn solve(&self, margin: impl Fn(f64) -> Result<f64>) -> Result<f64> {
        let outline = self.curve.outline();
        let sample = |at| Ok(Sample { at, value: margin(at)? });
        if self.peak.estimate.is_infinite() {
            return Ok(f64::INFINITY);
        }
        let (mut pair, mut step) = ([sample(self.peak.estimate)?; 2], 2.0 * outline.step());
        while pair[1].value > 0.0 {
            if pair[1].at > outline.horizon() {
                return Ok(f64::INFINITY);
            }
            pair = [pair[1], sample(pair[1].at + step)?];
            step *= 2.0;
        }
        root(margin, pair, 1e-9 * outline.step())
    }
}

struct Calculator<'a> {
    observed: Fitted<'a>,
    asimov: Fitted<'a>,
}

impl<'a> Calculator<'a> {
    fn new(model: &'a Model<'a>) -> Result<Self> {
        Ok(Self {
            observed: Fitted::new(model, model.observed())?,
            asimov: Fitted::background(model, &model.fit_at(0.0)?.values)?,
        })
    }

    fn exclusion(&self, signal: f64) -> Result<Exclusion> {
        let (seen, expected) = (self.observed.root_statistic(signal)?, self.asimov.root_statistic(signal)?);
        Ok(AsymptoticCls::tails(seen, expected))
    }
}

/// What other rarestat crates need of [`AsymptoticCls`].
#[easy_ext::ext(AsymptoticClsExt)]
pub impl AsymptoticCls {
    /// The probabilities of reaching this √q̃, where the background-only Asimov data have the √q̃ `expected`.
    fn tails(seen: f64, expected: f64) -> Exclusion {
        let shift = if seen <= expected || expected == 0.0 {
            seen - expected
        } else {
            (seen * seen - expected * expected) / (2.0 * expected)
        };
        Exclusion::new(Probability::exact(ln_tail(shift + expected)), Probability::exact(ln_tail(shift)))
    }

    /// CL_s at −2, −1, 0, +1 and +2 standard deviations under background alone, for each of these signal strengths.
    fn expected_ratios(model: &Model<'_>, values: &[f64], signals: &[f64]) -> Result<Vec<[f64; 5]>> {
        let asimov = Fitted::background(model, values)?;
        let band = |root: f64| {
            [-2.0, -1.0, 0.0, 1.0, 2.0].map(|sigmas: f64| (ln_tail(root - sigmas) - ln_tail(-sigmas)).exp())
        };
        signals.iter().map(|&signal| asimov.root_statistic(signal).map(band)).collect()
    }

    /// The upper limits at −2, −1, 0, +1 and +2 standard deviations under background alone, if the nuisance
    /// parameters have these values.
    fn expected_limits(model: &Model<'_>, values: &[f64], settings: &Settings) -> Result<Vec<f64>> {
        let asimov = Fitted::background(model, values)?;
        let limit = |sigmas: f64| {
            let needed = root_for_limit(sigmas, settings);
            let limit = asimov.solve(|signal| Ok(needed - asimov.root_statistic(signal)?))?;
            settings.monitor.report("expected limits", (sigmas + 3.0) as u64, 5)?;
            Ok(limit)
        };
        [-2.0, -1.0, 0.0, 1.0, 2.0].into_iter().map(limit).collect()
    }

    /// Whether hardly any data set of background alone has an infinite limit, which a signal that may vanish can cause.
    /// `highest` is the limit at +2 standard deviations.
    fn is_bounded(model: &Model<'_>, values: &[f64], highest: f64, settings: &Settings) -> Result<bool> {
        /// No sample of data sets reaches further.
        const SIGMAS: f64 = 4.0;
        let asimov = Fitted::background(model, values)?;
        for factor in [3.0, 100.0, 1e4] {
            match asimov.root_statistic(factor * highest) {
                Ok(root) if root < root_for_limit(SIGMAS, settings) => {}
                Err(Error::Unfinished { .. }) => {}
                found => return found.map(|_| true),
            }
        }
        Ok(false)
    }

    /// The significance of the Asimov data of this signal strength and these nuisance values.
    fn expected_significance(
        model: &Model<'_>,
        signal: f64,
        values: &[f64],
        settings: &Settings,
    ) -> Result<f64> {
        let experiment = model.experiment_with(&model.asimov(signal, values))?;
        Ok(Self.significance(&experiment, settings)?.map_or(0.0, |it| it.z))
    }
}

impl Method for AsymptoticCls {
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64> {
        ProfileInterval.estimate(experiment, settings)
    }

    fn upper_limit(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Limit>> {
        let model = Model::new(experiment)?.watched(&settings.monitor);
        let calculator = Calculator::new(&model)?;
        let tested = Cell::new(0);
        let margin = |signal| {
            tested.set(tested.get() + 1);
            settings.monitor.report("tests", tested.get(), USUAL_TESTS.max(tested.get()))?;
            Ok(calculator.exclusion(signal)?.ratio().ln - settings.level.tail().ln())
        };
        let mut limit = Limit::exact(calculator.observed.solve(margin)?);
        limit.add_warnings(asymptotic_warning(&model, limit.value)?);
        Ok(Some(limit))
    }

    fn significance(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Significance>> {
        ProfileInterval.significance(experiment, settings)
    }

    fn exclusion(
        &self,
        experiment: &Experiment,
        signal: f64,
        settings: &Settings,
    ) -> Result<Option<Exclusion>> {
        Calculator::new(&Model::new(experiment)?.watched(&settings.monitor))?.exclusion(signal).map(Some)
    }

    fn scan(
        &self,
        experiment: &Experiment,
        end: End,
        signal: &[f64],
        settings: &Settings,
    ) -> Result<Option<Scan>> {
        if end == End::Lower {
            return Ok(None);
        }
        let model = Model::new(experiment)?.watched(&settings.monitor);
        let calculator = Calculator::new(&model)?;
        let values =
            signal.iter().map(|&s| Ok(calculator.exclusion(s)?.ratio().value())).collect::<Result<_>>()?;
        let mut scan = Scan::new(end, Quantity::PValue, signal.to_vec(), values);
        scan.threshold = Some(settings.level.tail());
        Ok(Some(scan))
    }
}
