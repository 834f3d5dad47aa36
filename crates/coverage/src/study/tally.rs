//! The running totals behind one row of a report. Adding tallies is exact, in any order.

use rarestat_poisson_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::moments::Moments;
use super::trial::{Limits, Measure, Outcome};
use super::{Incidents, Study};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Tally {
    pub(super) experiments: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) failed: Incidents,
    /// The failures in which the method refused the experiment, as against giving up on it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) refused: u64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) warned: Incidents,
    /// How often each division gave the upper limit, or the p-value.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) chosen: Vec<u64>,
    /// How often the p-value was at or below each threshold.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) below: Vec<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) limits: LimitTally,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct LimitTally {
    pub(super) lower_covers: u64,
    pub(super) upper_covers: u64,
    pub(super) both_cover: u64,
    pub(super) empty: u64,
    pub(super) lower: Moments,
    pub(super) upper: Moments,
    pub(super) width: Moments,
    pub(super) estimate: Moments,
    /// Under the lower end's prior, and the upper end's.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) modes: [Moments; 2],
}

fn add_at(counts: &mut Vec<u64>, index: usize, count: u64) {
    counts.resize(counts.len().max(index + 1), 0);
    counts[index] += count;
}

impl Tally {
    /// Counts the experiment of this zero-based number.
    pub(super) fn record(&mut self, number: u64, outcome: Result<Outcome>, true_signal: f64, study: &Study) {
        self.experiments += 1;
        let outcome = match outcome {
            Ok(outcome) => outcome,
            Err(error) => {
                self.refused += u64::from(matches!(error, Error::Invalid { .. }));
                return self.failed.add(&Incidents::one(number, error.to_string()));
            }
        };
        if let Some(warning) = outcome.warning {
            self.warned.add(&Incidents::one(number, warning));
        }
        add_at(&mut self.chosen, outcome.division, 1);
        match outcome.measure {
            Measure::Limits(limits) => self.limits.record(limits, true_signal),
            Measure::PValue(p) => {
                for (index, &threshold) in study.thresholds().iter().enumerate() {
                    add_at(&mut self.below, index, u64::from(p <= threshold));
                }
            }
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.experiments += other.experiments;
        self.refused += other.refused;
        self.failed.add(&other.failed);
        self.warned.add(&other.warned);
        for (ours, theirs) in [(&mut self.chosen, &other.chosen), (&mut self.below, &other.below)] {
            theirs.iter().enumerate().for_each(|(index, &count)| add_at(ours, index, count));
        }
        self.limits.add(&other.limits);
    }

    /// Whether the counts could have come from a run of this study, as those of an edited file might not.
    pub(super) fn is_consistent(&self, study: &Study) -> bool {
        let LimitTally { lower_covers, upper_covers, both_cover, empty, .. } = self.limits;
        let LimitTally { lower, upper, width, estimate, modes: [low_mode, high_mode], .. } = &self.limits;
        let Some(succeeded) = self.experiments.checked_sub(self.failed.count) else { return false };
        let counts = [lower_covers, upper_covers, both_cover, empty, self.warned.count].into_iter();
        let counts = counts.chain([lower, upper, width, estimate, low_mode, high_mode].map(Moments::count));
        self.experiments <= study.experiments
            && self.refused <= self.failed.count
            && counts.chain(self.chosen.iter().chain(&self.below).copied()).all(|count| count <= succeeded)
            && self.chosen.len() <= study.divisions.len().max(1)
            && self.chosen.iter().sum::<u64>() == succeeded
    }
}

impl LimitTally {
    fn record(&mut self, Limits { lower, upper, estimate, modes }: Limits, true_signal: f64) {
        self.upper.record(upper);
        self.upper_covers += u64::from(upper >= true_signal);
        self.estimate.record(estimate);
        if let Some(lower) = lower {
            self.lower.record(lower);
            self.width.record(upper - lower);
            self.lower_covers += u64::from(lower <= true_signal);
            self.both_cover += u64::from((lower..=upper).contains(&true_signal));
            self.empty += u64::from(lower > upper);
        }
        self.modes.iter_mut().zip(modes.into_iter().flatten()).for_each(|(total, mode)| total.record(mode));
    }

    fn add(&mut self, other: &Self) {
        self.lower_covers += other.lower_covers;
        self.upper_covers += other.upper_covers;
        self.both_cover += other.both_cover;
        self.empty += other.empty;
        self.lower.add(&other.lower);
        self.upper.add(&other.upper);
        self.width.add(&other.width);
        self.estimate.add(&other.estimate);
        self.modes.iter_mut().zip(&other.modes).for_each(|(ours, theirs)| ours.add(theirs));
    }
}
