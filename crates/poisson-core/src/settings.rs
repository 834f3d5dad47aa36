//! What a method needs to be told besides the experiment.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::{Error, Result};

/// The confidence level of each end of an interval.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ConfidenceLevel {
    tail: f64,
}

impl ConfidenceLevel {
    /// Closer to 1 than this, the level as written no longer fixes its tail to six digits.
    const HIGHEST: f64 = 1.0 - 1e-10;

    /// Each limit holds with this probability, as in the paper. It lies between 0.5 and 1.
    pub fn each_end(level: f64) -> Result<Self> {
        Self::check(level, 0.5).map(|()| Self { tail: 1.0 - level })
    }

    /// The whole interval holds with this probability, as in Feldman and Cousins' tables.
    pub fn two_sided(level: f64) -> Result<Self> {
        Self::check(level, 0.0).map(|()| Self { tail: (1.0 - level) / 2.0 })
    }

    /// The probability left beyond one limit: the paper's α.
    pub fn tail(self) -> f64 {
        self.tail
    }

    fn check(level: f64, lowest: f64) -> Result<()> {
        if level > lowest && level <= Self::HIGHEST {
            return Ok(());
        }
        let mut problem = format!("{level} is not between {lowest} and {}", Self::HIGHEST);
        if level > 1.0 && level < 100.0 {
            problem += &format!("; for {level}% write {}", (level * 1e8).round() / 1e10);
        }
        Err(Error::invalid("confidence level", problem))
    }
}

impl Default for ConfidenceLevel {
    /// 90% for each end.
    fn default() -> Self {
        Self { tail: 1.0 - 0.9 }
    }
}

/// How much work to spend on tail probabilities.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Precision {
    toys: Option<u64>,
    factor: f64,
    /// If the errors may grow where toys are costly: the results that share the time which is allowed.
    sharers: Option<u8>,
}

impl Precision {
    /// Fewer toys cannot locate a 10% tail at all.
    const FEWEST_TOYS: u64 = 100;
    /// More would run for days.
    const MOST_TOYS: u64 = 1_000_000_000_000;
    /// The default errors are met if the forecast of the work, in nanoseconds of a typical core, is below the first of
    /// these. Otherwise the work is cut to the second, as far as the greatest errors allow.
    const WORK: [f64; 2] = [2.4e9, 0.9e9];

    /// Samples exactly this many toys for each tail probability, even where an exact sum is possible.
    pub fn fixed_toys(toys: u64) -> Result<Self> {
        if !(Self::FEWEST_TOYS..=Self::MOST_TOYS).contains(&toys) {
            return Err(Error::invalid("number of toys", format!("{toys} is not between 100 and 1e12")));
        }
        Ok(Self { toys: Some(toys), factor: 1.0, sharers: None })
    }

    /// Allows errors of `factor` times the default ones, whatever that costs. Twice the error takes a quarter of the toys.
    pub fn scaled(factor: f64) -> Result<Self> {
        if !(0.01..=100.0).contains(&factor) {
            return Err(Error::invalid("error factor", format!("{factor} is not between 0.01 and 100")));
        }
        Ok(Self { toys: None, factor, sharers: None })
    }

    /// The fixed number of toys, if there is one.
    pub fn toys(self) -> Option<u64> {
        self.toys
    }

    /// The standard error allowed on a significance.
    pub fn significance_error(self) -> f64 {
        0.005 * self.factor
    }

    /// The standard error allowed on either limit, as a fraction of the upper limit.
    pub fn limit_error(self) -> f64 {
        0.002 * self.factor
    }

    fn affordable(self, usual: f64, greatest: f64, work: f64) -> f64 {
        match self.sharers.map(|it| work * f64::from(it)) {
            Some(work) if work > Self::WORK[0] => (usual * (work / Self::WORK[1]).sqrt()).min(greatest),
            _ => usual,
        }
    }
}

/// What other rarestat crates need of [`Precision`].
#[easy_ext::ext(PrecisionExt)]
pub impl Precision {
    /// The same precision for one of so many results, which share the time that the default allows.
    fn shared_among(self, results: u8) -> Self {
        Self { sharers: self.sharers.map(|_| results.max(1)), ..self }
    }

    /// The error to allow on a significance of `z`, if [`Precision::significance_error`] would take this much work.
    fn affordable_significance_error(self, z: f64, work: f64) -> f64 {
        self.affordable(self.significance_error(), self.greatest_significance_error(z), work)
    }

    /// The same for [`Precision::limit_error`].
    fn affordable_limit_error(self, work: f64) -> f64 {
        self.affordable(self.limit_error(), 0.01, work)
    }

    /// The error that a significance of `z` must not exceed, however costly it is.
    fn greatest_significance_error(self, z: f64) -> f64 {
        self.sharers.map_or(self.significance_error(), |_| (0.005 * z).max(0.02))
    }
}

impl Default for Precision {
    /// Exact where possible; otherwise 0.005 on a significance and 0.2% of the upper limit on a limit. Where
    /// fitted toys would take more than a few seconds for that, the errors may grow to 1% on a limit, and to 0.02 or
    /// 0.5% on a significance. That choice rests on counted work and never on a clock.
    fn default() -> Self {
        Self { toys: None, factor: 1.0, sharers: Some(1) }
    }
}

/// How far one long step has come. A computation may have several steps, each counted from zero.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// What is being counted, such as `toys` or `experiments`.
    pub unit: &'a str,
    /// How many are finished.
    pub done: u64,
    /// How many are planned.
    pub total: u64,
    /// About how many times this step's work is still to come in later steps.
    pub later: f64,
}

type Callback = dyn Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync;

/// Watches a computation, and may cancel it. The default does neither.
#[derive(Clone, Default)]
pub struct Monitor {
    callback: Option<Arc<Callback>>,
    silent: bool,
    later: f64,
}

impl Monitor {
    /// Calls `callback` often, from any thread. [`ControlFlow::Break`] ends the work with
    /// [`Error::Cancelled`]. A call with a `total` of 0 reports nothing, and only offers to cancel.
    pub fn new(callback: impl Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { callback: Some(Arc::new(callback)), silent: false, later: 0.0 }
    }

    /// The same monitor for the inner steps of a job that reports its own progress: it only cancels.
    #[must_use]
    pub fn silenced(&self) -> Self {
        Self { silent: true, ..self.clone() }
    }

    /// Reports progress, and fails if the watcher asks to stop.
    pub fn report(&self, unit: &str, done: u64, total: u64) -> Result<()> {
        let (done, total) = if self.silent { (0, 0) } else { (done, total) };
        match &self.callback {
            Some(callback) if callback(Progress { unit, done, total, later: self.later }).is_break() => {
                Err(Error::Cancelled)
            }
            _ => Ok(()),
        }
    }

    /// Fails if the watcher asks to stop.
    pub fn check(&self) -> Result<()> {
        self.report("", 0, 0)
    }
}

/// What other rarestat crates need of [`Monitor`].
#[easy_ext::ext(MonitorExt)]
pub impl Monitor {
    /// The same monitor for a first part of the work that it watches, whose rest is `rest` times as much.
    fn followed_by(&self, rest: f64) -> Self {
        Self { later: (1.0 + rest) * (1.0 + self.later) - 1.0, ..self.clone() }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Monitor").finish_non_exhaustive()
    }
}

/// The level, seed and precision of a computation. Start from the default and set fields.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Settings {
    /// The confidence level of limits.
    pub level: ConfidenceLevel,
    /// The same seed gives the same result on any number of threads.
    pub seed: u64,
    /// How much work toys may take.
    pub precision: Precision,
    /// Receives progress, and may cancel.
    pub monitor: Monitor,
}

impl Default for Settings {
    fn default() -> Self {
        let (level, precision, monitor) = Default::default();
        Self { level, seed: 1, precision, monitor }
    }
}
