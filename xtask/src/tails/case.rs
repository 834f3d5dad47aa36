//! One small random model, a tail of it, and that tail's exact probability.

use std::fmt;

use anyhow::{Context, Result};
use rand::RngExt;
use rarestat::{Constraint, End, Experiment, Parameter, Part, Rate, Response};
use rarestat_freq_lr::{ByRatio, Construction, Ensemble, Redraw, Rule, Treatment};
use rarestat_neyman::internal::{ConstructionExt, ExpectedTail, Question};
use rarestat_nuisance::Priors;
use rarestat_nuisance::internal::{EnsembleExt, PriorsExt};
use rarestat_poisson_core::internal::random::stream;
use rarestat_tests::{DEFAULT, channel, try_run};

use super::systematic;

pub(super) const METHODS: [&str; 3] = [DEFAULT, "cls", "SSPRN-FMML-MM-CMR-FLR"];
/// Negligible factors. With none a model has tables, with one the default method sums over nodes, and with seven it fits.
pub(super) const FACTORS: [usize; 3] = [0, 1, 7];
/// The kinds of model: those, and then the two with a large pull.
pub(super) const SYSTEMATICS: [&str; 5] =
    ["None", "1 negligible", "7 negligible", "Large", "Large, one-sided"];
const KAPPA: f64 = 1.0001;
/// Such factors move a statistic by less than this share, which can split its ties either way.
pub(super) const TIE: f64 = 2e-3;

pub(super) struct Case {
    pub(super) number: u64,
    pub(super) method: usize,
    pub(super) systematics: usize,
    /// Each channel's events, signal, background count and background scale.
    rows: Vec<[f64; 4]>,
    /// The tail is that of the significance if this is zero, and otherwise CLs+b here.
    signal: f64,
}

pub(super) struct Sampled {
    pub(super) probability: f64,
    pub(super) error: f64,
    pub(super) is_warned: bool,
}

impl Sampled {
    pub(super) fn new(probability: f64, error: f64, warnings: &[String]) -> Self {
        let is_about_toys = |it: &String| {
            ["The toys may have missed", "No toy", "The fit failed"].iter().any(|start| it.starts_with(start))
        };
        Self { probability, error, is_warned: warnings.iter().any(is_about_toys) }
    }
}

/// Each row is as in [`Case`]. The factors go round the sources, from the first signal on.
pub(super) fn with_negligible_factors(rows: &[[f64; 4]], factors: usize) -> Result<Experiment> {
    let one = |&[events, signal, count, scale]: &[f64; 4]| {
        channel(events, Rate::Known(signal), Rate::Measured(count), scale)
    };
    let (mut channels, names) =
        (Vec::from_iter(rows.iter().map(one)), (0..factors).map(|it| format!("slight {it}")));
    for (index, name) in names.clone().enumerate() {
        let source = &mut channels[index / 2 % rows.len()].sources[index % 2];
        *source = source.clone().affected_by(name, Response::log_normal(KAPPA));
    }
    let parameters = Vec::from_iter(names.map(|it| Parameter::new(it, Constraint::Normal { measured: 0.0 })));
    Ok(Experiment::with_parameters(channels, parameters)?)
}

impl Case {
    pub(super) fn new(seed: u64, number: u64) -> Self {
        let (mut rng, method) = (stream(seed, number), number as usize % METHODS.len());
        let mut pick = |choices: &[f64]| choices[rng.random_range(0..choices.len())];
        // Redrawn counts multiply the outcomes, so that three channels could never be summed.
        let channels =
            if method == 0 { pick(&[1.0, 2.0, 2.0, 3.0, 3.0, 3.0]) } else { pick(&[1.0, 2.0, 2.0]) };
        let signal = pick(&[0.0, 0.0, 0.0, 0.0, 0.0, 3.0, 5.0, 7.5, 10.5, 15.0, 18.0, 25.0]);
        let events: &[f64] = if signal > 0.0 {
            &[0.0, 0.0, 1.0, 2.0, 2.0, 5.0, 9.0, 14.0]
        } else {
            &[0.0, 2.0, 5.0, 9.0, 14.0, 22.0]
        };
        let row = |_| {
            [
                pick(events),
                pick(&[0.1, 0.3, 0.5, 1.0]),
                pick(&[0.0, 0.0, 1.0, 3.0, 7.0]),
                pick(&[0.1, 0.3, 1.0, 3.0]),
            ]
        };
        let mut rows = Vec::from_iter((0..channels as usize).map(row));
        // Round scales give marginal curves that are exactly flat at zero: a tie that the sums cannot leave out.
        rows.iter_mut().for_each(|row| row[3] *= if method == 2 { 1.013 } else { 1.0 });
        Self { number, method, systematics: number as usize / METHODS.len() % FACTORS.len(), rows, signal }
    }

    /// A model with known rates and one large pull, for the first two methods.
    pub(super) fn with_large_pull(seed: u64, number: u64) -> Self {
        let mut rng = stream(!seed, number);
        let mut pick = |choices: &[f64]| choices[rng.random_range(0..choices.len())];
        let (channels, signal) = (pick(&[1.0, 2.0, 2.0]), pick(&[0.0, 0.0, 0.0, 7.5, 10.5]));
        let excesses: &[f64] = if signal > 0.0 { &[-1.0, 0.0, 1.0] } else { &[2.0, 4.0, 6.0, 9.0] };
        let row = |_| {
            let background = pick(&[0.7, 1.6, 3.3]);
            [
                (background + pick(excesses)).round().abs(),
                pick(&[0.55, 1.0]),
                background,
                pick(&[0.0, 1.0, 2.0]),
            ]
        };
        let (rows, kind) = ((0..channels as usize).map(row).collect(), number as usize % 4);
        Self { number, method: kind % 2, systematics: FACTORS.len() + kind / 2, rows, signal }
    }

    /// The model as a user gives it.
    fn given(&self) -> Result<Experiment> {
        match FACTORS.get(self.systematics) {
            Some(&factors) => with_negligible_factors(&self.rows, factors),
            None => systematic::experiment(&self.rows, self.systematics > FACTORS.len()),
        }
    }

    /// The sums over outcomes, leaving out negligible factors: without the ties that those could split, and with them. `None` if the
    /// outcomes are too many.
    pub(super) fn exact(&self) -> Result<Option<[f64; 2]>> {
        let (treatment, ensemble, ordering) = match self.method {
            0 => (Treatment::Marginal, Ensemble::Predictive(Redraw::Nothing), ByRatio::ConstrainedOrEstimate),
            1 => (Treatment::Profile, Ensemble::ConditionalFit, ByRatio::Constrained),
            _ => (Treatment::Marginal, Ensemble::Predictive(Redraw::All), ByRatio::ConstrainedOrEstimate),
        };
        let (end, tie) = (
            if self.signal > 0.0 { End::Upper } else { End::Lower },
            if self.systematics > 0 { TIE } else { 0.0 },
        );
        let construction = Construction::new(treatment, ensemble.clone(), ordering, Rule::Plain);
        if self.systematics >= FACTORS.len() {
            let sum = construction.with_test(&self.given()?, end, &Default::default(), |test| {
                let truth = test.ensemble.hypothesis(
                    test.statistic().model(),
                    self.signal,
                    Priors::default().at(end),
                )?;
                systematic::sum(test, self.signal, &truth)
            })?;
            return Ok(sum.flatten().map(|it| [it; 2]));
        }
        let sums = construction.with_test(
            &with_negligible_factors(&self.rows, 0)?,
            end,
            &Default::default(),
            |test| {
                let truth =
                    ensemble.hypothesis(test.statistic().model(), self.signal, Priors::default().at(end))?;
                let (region, size) =
                    (test.region(self.signal)?, ExpectedTail::Guessed(test.ln_asymptotic(self.signal)?));
                let mut sum = |tighter: f64| {
                    let mut region = region;
                    region.ratio.iter_mut().for_each(|it| it.threshold *= 1.0 + tighter);
                    region
                        .estimate
                        .iter_mut()
                        .for_each(|it| *it *= 1.0 + if end == End::Lower { tighter } else { -tighter });
                    Ok(test
                        .tails
                        .exact(&[Question { region, hypothesis: truth.clone() }], size)?
                        .map(|it| it[0].value()))
                };
                let Some(least) = sum(tie)? else { return Ok(None) };
                Ok(sum(-tie)?.map(|most| [least, most]))
            },
        )?;
        Ok(sums.flatten())
    }

    /// What a user gets with this many toys.
    pub(super) fn sampled(&self, toys: u64) -> Result<Sampled> {
        let result = try_run(&self.given()?, METHODS[self.method], |request| {
            (request.toys, request.seed) = (Some(toys), self.number);
            request.at = Some(self.signal).filter(|&it| it > 0.0);
            request.only = Some(if self.signal > 0.0 { Part::Test } else { Part::Significance });
        })?;
        let [probability, error] = match &result.at {
            Some(at) => [at.clsb, at.clsb_error],
            None => {
                let found = result.significance.as_ref().context("there is no significance")?;
                [found.p, found.z_error * rarestat_poisson_core::internal::normal::ln_density(found.z).exp()]
            }
        };
        Ok(Sampled::new(probability, error, &result.warnings))
    }
}

impl fmt::Display for Case {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { number, method, systematics, rows, signal } = self;
        write!(
            formatter,
            "case {number}: {} at {signal} with systematics {:?} on {rows:?}",
            METHODS[*method], SYSTEMATICS[*systematics]
        )
    }
}
