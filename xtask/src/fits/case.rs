//! One numbered model with its data sets.

use std::fmt;

use rand::RngExt;
use rand_distr::{Distribution, Poisson, StandardNormal};
use rarestat_binned::{Data, Signal};
use rarestat_poisson_core::internal::random::{Stream, stream};
use rarestat_poisson_core::{Constraint, Experiment, Morphing, Response, Source};

use super::cost::Cost;
use super::formulas;
use super::models::{Size, random_model};
use super::reference::Reference;

/// What the data sets are called. The toys are drawn at the same true values as the data.
pub(super) const DATA_SETS: [&str; 3] = ["data", "toy 1", "toy 2"];
/// No bin expects or sees more events.
const MOST_EVENTS: f64 = 1e7;
/// The true values are Gaussian with this many standard deviations, so that some lie three away.
const TRUE_SPREAD: f64 = 1.3;
/// The share of the models whose data are in plain tension with them.
const IN_TENSION: f64 = 0.12;
/// Most attempts give a valid model.
const MAX_ATTEMPTS: usize = 1000;

pub(super) struct Case {
    pub(super) experiment: Experiment,
    pub(super) reference: Reference,
    /// The point at which the data sets were drawn.
    pub(super) truth: Vec<f64>,
    /// The s whose events are one standard deviation of the total count.
    pub(super) signal_scale: f64,
    pub(super) data_sets: [Data; DATA_SETS.len()],
}

fn count(rng: &mut Stream, mean: f64) -> f64 {
    Poisson::new(mean).map_or(0.0, |it| it.sample(rng)).min(MOST_EVENTS)
}

fn measurement(rng: &mut Stream, constraint: Constraint, truth: f64) -> f64 {
    let noise: f64 = rng.sample(StandardNormal);
    match constraint {
        Constraint::Normal { .. } => truth + noise,
        Constraint::Gaussian { sigma, .. } => truth + sigma * noise,
        Constraint::TwoSided { below, above, .. } => truth + noise * if noise > 0.0 { below } else { above },
        Constraint::Count { .. } => count(rng, truth),
        other => other.nominal(),
    }
}

impl Case {
    pub(super) fn new(size: Size, number: u64) -> Self {
        let rng = &mut stream(size as u64, number);
        (0..MAX_ATTEMPTS).find_map(|_| Self::attempt(rng, size)).expect("most attempts give a valid model")
    }

    fn attempt(rng: &mut Stream, size: Size) -> Option<Self> {
        let experiment = random_model(rng, size)?;
        let reference = Reference::new(&experiment);
        let (bins, signal) = (reference.bins, reference.signal());
        let constraints = Vec::from_iter(reference.variables[..signal].iter().map(|it| it.constraint));
        let mut data = Data::new(vec![], constraints.iter().map(|it| it.nominal()).collect());

        let cost = Cost::new(&reference, &data, Signal::Fixed(0.0), 1.0);
        let mut truth = Vec::from_iter(cost.axes.iter().map(|axis| axis.draw(rng, TRUE_SPREAD)));
        let background = cost.sums(&truth);
        let with_signal = cost.sums(&[&truth[..signal], &[1.0]].concat());
        let signal_events: f64 = with_signal.iter().zip(background).map(|(all, it)| (all - it).abs()).sum();
        let signal_scale = (background.iter().map(|it| it.abs()).sum::<f64>() + 1.0).sqrt() / signal_events;
        truth[signal] = signal_scale * [0.0, 0.0, 1.0, 3.0, 8.0][rng.random_range(0..5)];
        let means = &cost.sums(&truth)[..bins];
        if !signal_scale.is_normal() || !means.iter().all(|it| it.abs() <= MOST_EVENTS) {
            return None;
        }

        data.counts = means.iter().map(|&mean| count(rng, mean)).collect();
        if rng.random_bool(IN_TENSION) {
            let seen = &mut data.counts[rng.random_range(0..bins)];
            let step = rng.random_range(3.0..20.0) * (*seen + 1.0).sqrt();
            let choices = [0.0, *seen + 2.0, 2.0 * *seen + 1.0, *seen + step, *seen - step];
            *seen = choices[rng.random_range(0..choices.len())].round().clamp(0.0, MOST_EVENTS);
        }
        let mut toy = || Data {
            counts: means.iter().map(|&mean| count(rng, mean)).collect(),
            auxiliary: constraints
                .iter()
                .zip(&truth)
                .map(|(&it, &value)| measurement(rng, it, value))
                .collect(),
            ..Data::default()
        };
        let data_sets = [data, toy(), toy()];
        Some(Self { experiment, reference, truth, signal_scale, data_sets })
    }
}

fn write_source(out: &mut fmt::Formatter<'_>, source: &Source) -> fmt::Result {
    write!(out, "    {} {:?}", source.label(), source.rate)?;
    if source.morphing != Morphing::Additive {
        write!(out, " {:?}", source.morphing)?;
    }
    for it in &source.shifts {
        write!(out, " + shift({}: {}, {}; within {})", it.parameter, it.down, it.up, it.smooth_within)?;
    }
    if let Some(error) = &source.simulation_error {
        write!(out, " + error({}: {})", error.parameter, error.size)?;
    }
    if source.scale != 1.0 {
        write!(out, " × {}", source.scale)?;
    }
    for effect in &source.effects {
        match effect.response {
            Response::LogNormal { down, up, interpolation } => {
                write!(out, " × {interpolation:?}({}: {down}, {up})", effect.parameter)?;
            }
            _ => write!(out, " × {}", effect.parameter)?,
        }
    }
    for formula in &source.formulas {
        let names = formula.arguments();
        let text = formulas::entry(formula).0.replace("@0", &names[0]).replace("@1", &names[names.len() - 1]);
        write!(out, " × [{text}]")?;
    }
    writeln!(out)
}

impl fmt::Display for Case {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (it, truth) in self.reference.variables.iter().zip(&self.truth) {
            writeln!(out, "{}: {:?} in {:?}, truly {truth:.4}", it.name, it.constraint, it.range)?;
        }
        for (bin, channel) in self.experiment.channels().iter().enumerate() {
            writeln!(out, "bin {bin}")?;
            channel.sources.iter().try_for_each(|source| write_source(out, source))?;
        }
        for (name, data) in DATA_SETS.iter().zip(&self.data_sets) {
            writeln!(out, "{name}: counts {:?}, auxiliary {:?}", data.counts, data.auxiliary)?;
        }
        Ok(())
    }
}
