//! The truth that a study's experiments are drawn from.

use rarestat_poisson_core::internal::{Warning, first_few};
use rarestat_poisson_core::{
    Channel, Constraint, Error, Experiment, MAX_CHANNELS, Rate, Result, Role, Source,
};
use serde::{Deserialize, Serialize};

use super::Nominal;
use crate::names::named_variants;

/// The true rates of a study, and which of them each experiment measures anew.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Problem {
    /// The paper's test problem.
    Paper(PaperProblem),
    /// A user's experiment; see [`Study::of_experiment`](crate::Study::of_experiment).
    Experiment(Nominal),
}

/// Which rates of the paper's problem are measured by auxiliary counts. The others are known.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Uncertain {
    /// Neither.
    None,
    /// The background.
    #[default]
    Background,
    /// The signal.
    Signal,
    /// Both.
    Both,
}

named_variants!(Uncertain, "uncertain", {
    None => "none",
    Background => "background",
    Signal => "signal",
    Both => "both",
});

/// Equal bins of x from 0 to 1, with a background that falls as exp(−qx) and a signal that rises as exp(qx).
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PaperProblem {
    /// Which rates are measured.
    pub uncertain: Uncertain,
    /// The number of bins before merging: 30.
    pub channels: usize,
    /// The slope q: 3.
    pub slope: f64,
    /// The mean total N_a of the auxiliary signal counts: 100.
    pub signal_total: f64,
    /// The signal's scale t_a: 0.25.
    pub signal_scale: f64,
    /// The mean total N_b of the auxiliary background counts: 50.
    pub background_total: f64,
    /// The background's scale t_b: 5.
    pub background_scale: f64,
}

impl Default for PaperProblem {
    fn default() -> Self {
        Self {
            uncertain: Uncertain::default(),
            channels: 30,
            slope: 3.0,
            signal_total: 100.0,
            signal_scale: 0.25,
            background_total: 50.0,
            background_scale: 5.0,
        }
    }
}

impl PaperProblem {
    /// Steeper than this, the last bin's rate falls below the smallest that an experiment accepts.
    const STEEPEST: f64 = 50.0;

    /// The blinded experiment whose rates and auxiliary counts are the true means.
    pub fn experiment(&self) -> Result<Experiment> {
        let invalid = |problem| Err(Error::invalid("test problem", problem));
        if !(1..=MAX_CHANNELS).contains(&self.channels) {
            return invalid(format!("{} channels are not between 1 and {MAX_CHANNELS}", self.channels));
        } else if !(0.0..=Self::STEEPEST).contains(&self.slope) {
            return invalid(format!("the slope {} is not between 0 and {}", self.slope, Self::STEEPEST));
        }
        for (name, value) in [
            ("signal total", self.signal_total),
            ("signal scale", self.signal_scale),
            ("background total", self.background_total),
            ("background scale", self.background_scale),
        ] {
            if !(value.is_finite() && value >= 0.0) {
                return invalid(format!("the {name} is {value}; it must be finite and not negative"));
            }
        }
        // Equal bins of an exponential form a geometric series.
        let weight = |bin: usize| (-self.slope * bin as f64 / self.channels as f64).exp();
        let norm: f64 = (0..self.channels).map(weight).sum();
        let source = |role, measured_if, total: f64, bin| {
            let is_measured = self.uncertain == measured_if || self.uncertain == Uncertain::Both;
            let mean = total * weight(bin) / norm;
            Source::new(role, if is_measured { Rate::Measured(mean) } else { Rate::Known(mean) })
        };
        let channel = |bin| {
            let signal = source(Role::Signal, Uncertain::Signal, self.signal_total, self.channels - 1 - bin);
            let background = source(Role::Background, Uncertain::Background, self.background_total, bin);
            Channel::blinded([signal.scaled(self.signal_scale), background.scaled(self.background_scale)])
        };
        Experiment::new((0..self.channels).map(channel).collect::<Vec<_>>())
    }
}

impl Problem {
    /// The blinded experiment whose nominal values are the truth.
    pub fn experiment(&self) -> Result<Experiment> {
        match self {
            Self::Paper(problem) => problem.experiment(),
            Self::Experiment(nominal) => nominal.experiment(),
        }
    }
}

/// What is doubtful about taking these nominal values as the truth.
pub(super) fn doubts(truth: &Experiment) -> Vec<Warning> {
    let mut zeros = Vec::new();
    for (index, channel) in truth.channels().iter().enumerate() {
        let empty = channel.sources.iter().filter(|it| it.can_contribute() && it.rate == Rate::Measured(0.0));
        zeros.extend(empty.map(|source| format!("{}, {}", channel.label(index), source.label())));
    }
    let with = |constraint| {
        let parameters = truth.parameters().iter().filter(move |it| it.constraint == constraint);
        parameters.map(|it| format!("parameter {}", it.name))
    };
    zeros.extend(with(Constraint::Count { count: 0.0 }));
    let zeros = first_few(1, zeros).map(|names| Warning::TrueRateOfZero { names });
    let free = first_few(1, with(Constraint::Free)).map(|names| Warning::TrueNormalisation { names });
    zeros.into_iter().chain(free).collect()
}
