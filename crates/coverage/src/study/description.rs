//! Everything that fixes the numbers of a study, and how its work is cut into blocks.

use std::collections::BTreeMap;
use std::ops::Range;

use rarestat_nuisance::Priors;
use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::{ConfidenceLevel, Error, Experiment, MAX_COUNT, Precision, Result, Settings};
use serde::{Deserialize, Serialize};

use super::{Nominal, PaperProblem, Problem};
use crate::division::{Rule, divide};

/// The experiments in a block: enough to keep many threads busy, and few enough to lose. Part of the shard format.
const BLOCK: u64 = 50;
/// More would run for years. With [`MOST_POINTS`] it keeps every count within 64 bits.
const MOST_EXPERIMENTS: u64 = 1_000_000_000_000;
/// The most true signals or thresholds. Each adds rows to every shard.
const MOST_POINTS: usize = 10_000;

/// What a study measures.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Test {
    /// How often each limit holds.
    Coverage {
        /// The true signal strengths. Each gets the full number of experiments.
        true_signals: Vec<f64>,
    },
    /// How often background alone gives a small p-value.
    Uniformity {
        /// The p-values at or below which experiments are counted, in rising order.
        thresholds: Vec<f64>,
    },
}

impl Test {
    /// Uniformity at thresholds from 0.001 to 0.4. Methods that clip z at 0 give no p-value above 0.5.
    pub fn uniformity() -> Self {
        Self::Uniformity { thresholds: vec![0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4] }
    }
}

/// The description of a study. The default is the paper's, with a measured background.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Study {
    /// The true rates.
    pub problem: Problem,
    /// What is measured.
    pub test: Test,
    /// The number of experiments at each true signal.
    pub experiments: u64,
    /// The numbers of channels to merge to. If empty, the channels stay as they are and no division is chosen.
    pub divisions: Vec<usize>,
    /// How the `optimised` rows choose a division.
    pub rule: Rule,
    /// The confidence level of each end, or of the whole interval if `two_sided`.
    pub level: f64,
    /// Whether `level` and `choice_level` are those of the whole interval.
    pub two_sided: bool,
    /// The level at which the rule compares intervals, if not `level`.
    pub choice_level: Option<f64>,
    /// The nuisance priors of [`Rule::BayesWidth`] and of `posterior_modes`. The methods bring their own.
    #[serde(with = "stored_priors")]
    pub priors: Priors,
    /// Whether to report the posterior's mode under each end's prior, as the paper's figures do.
    pub posterior_modes: bool,
    /// The same seed gives the same report on any number of threads or shards.
    pub seed: u64,
    /// The toys for each tail probability. `None` asks for the far costlier precision of an analysis.
    pub toys: Option<u64>,
    /// Whatever else, besides their names, the caller built the methods from. It is recorded, and shards must
    /// agree on it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub method_options: BTreeMap<String, String>,
}

impl Default for Study {
    fn default() -> Self {
        Self {
            problem: Problem::Paper(PaperProblem::default()),
            test: Test::Coverage { true_signals: vec![2.0] },
            experiments: 1000,
            divisions: vec![1, 2, 3, 5, 10, 30],
            rule: Rule::default(),
            level: 0.9,
            two_sided: false,
            choice_level: None,
            priors: Priors::default(),
            posterior_modes: false,
            seed: Settings::default().seed,
            toys: Some(2000),
            method_options: BTreeMap::new(),
        }
    }
}

impl Study {
    /// A study of this experiment, unmerged, at a true signal strength of 1.
    ///
    /// Its nominal rates, auxiliary counts and shared parameters are the truth. Its observed counts are not used.
    pub fn of_experiment(experiment: &Experiment) -> Result<Self> {
        experiment.require_signal()?;
        let problem = Problem::Experiment(Nominal::new(experiment)?);
        let test = Test::Coverage { true_signals: vec![1.0] };
        Ok(Self { problem, test, divisions: Vec::new(), ..Self::default() })
    }

    /// The level of the limits.
    pub fn confidence_level(&self) -> Result<ConfidenceLevel> {
        self.read_level(self.level)
    }

    pub(super) fn read_level(&self, level: f64) -> Result<ConfidenceLevel> {
        if self.two_sided { ConfidenceLevel::two_sided(level) } else { ConfidenceLevel::each_end(level) }
    }

    pub(super) fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default();
        settings.level = self.confidence_level()?;
        settings.precision = self.toys.map_or(Ok(Precision::default()), Precision::fixed_toys)?;
        Ok(settings)
    }

    /// Checks every field, and gives the experiment whose nominal values are the truth.
    pub(super) fn validate(&self) -> Result<Experiment> {
        let truth = self.problem.experiment()?;
        self.settings()?;
        self.choice_level.map(|level| self.read_level(level)).transpose()?;
        divide(&truth, &self.fixed_divisions(&truth))?;
        if !(1..=MOST_EXPERIMENTS).contains(&self.experiments) {
            let problem = format!("{} is not between 1 and {MOST_EXPERIMENTS}", self.experiments);
            return Err(Error::invalid("number of experiments", problem));
        }
        let (place, points) = match &self.test {
            Test::Coverage { true_signals } => ("true signal", true_signals),
            Test::Uniformity { thresholds } => ("p-value threshold", thresholds),
        };
        let invalid = |problem: String| Err(Error::invalid(place, problem));
        if !(1..=MOST_POINTS).contains(&points.len()) {
            return invalid(format!("{} values are given; give 1 to {MOST_POINTS}", points.len()));
        }
        for (index, point) in points.iter().enumerate() {
            if !(point.is_finite() && *point >= 0.0) {
                return invalid(format!("is {point}; it must be finite and not negative"));
            } else if points[..index].contains(point) {
                return invalid(format!("{point} is listed twice"));
            }
        }
        if !self.thresholds().is_sorted() || self.thresholds().iter().any(|&it| it == 0.0 || it > 1.0) {
            return invalid("the values must rise, from above 0 to at most 1".into());
        }
        let strongest = self.true_signals().iter().copied().fold(0.0, f64::max);
        let model = Model::of_channels(&truth, |_| true);
        if model.expected(strongest, &model.observed().auxiliary).iter().any(|&events| events > MAX_COUNT) {
            let problem = format!("at {strongest:e} a channel expects more than {MAX_COUNT:e} events");
            return Err(Error::invalid("true signal", problem));
        }
        Ok(truth)
    }

    pub(super) fn true_signals(&self) -> &[f64] {
        match &self.test {
            Test::Coverage { true_signals } => true_signals,
            Test::Uniformity { .. } => &[0.0],
        }
    }

    pub(super) fn thresholds(&self) -> &[f64] {
        match &self.test {
            Test::Coverage { .. } => &[],
            Test::Uniformity { thresholds } => thresholds,
        }
    }

    pub(super) fn fixed_divisions(&self, truth: &Experiment) -> Vec<usize> {
        if self.divisions.is_empty() { vec![truth.channels().len()] } else { self.divisions.clone() }
    }

    /// The rows of one method at one true signal: each division and the optimised one, or the unmerged channels.
    pub(super) fn rows_per_method(&self) -> usize {
        self.divisions.len() + 1
    }

    pub(super) fn blocks(&self) -> u64 {
        self.experiments.div_ceil(BLOCK) * self.true_signals().len() as u64
    }

    /// The position of a block's true signal, and the numbers of its experiments.
    pub(super) fn block(&self, index: u64) -> (usize, Range<u64>) {
        let per_signal = self.experiments.div_ceil(BLOCK);
        let first = index % per_signal * BLOCK;
        ((index / per_signal) as usize, first..(first + BLOCK).min(self.experiments))
    }

    /// The first field in which two studies differ, in words.
    pub(super) fn difference(&self, other: &Self) -> Option<String> {
        macro_rules! compare {
            ($($field:ident),+) => {{
                // Without `..`, a new field cannot be forgotten here.
                let Self { problem: _, $($field),+ } = self;
                $(if *$field != other.$field {
                    let name = stringify!($field).replace('_', " ");
                    return Some(format!("{name} ({:?} against {:?})", $field, other.$field));
                })+
            }};
        }
        if self.problem != other.problem {
            return Some("problem (the true rates, or which of them are measured)".into());
        }
        compare!(
            test,
            experiments,
            divisions,
            rule,
            level,
            two_sided,
            choice_level,
            priors,
            posterior_modes,
            seed,
            toys,
            method_options
        );
        None
    }
}

mod stored_priors {
    use rarestat_nuisance::Priors;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    #[derive(Serialize, Deserialize)]
    struct Stored {
        scheme: String,
        cutoff: f64,
    }

    pub(super) fn serialize<S: Serializer>(priors: &Priors, serializer: S) -> Result<S::Ok, S::Error> {
        Stored { scheme: priors.scheme().to_string(), cutoff: priors.cutoff() }.serialize(serializer)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Priors, D::Error> {
        let Stored { scheme, cutoff } = Stored::deserialize(deserializer)?;
        scheme.parse().and_then(|scheme| Priors::new(scheme).with_cutoff(cutoff)).map_err(de::Error::custom)
    }
}
