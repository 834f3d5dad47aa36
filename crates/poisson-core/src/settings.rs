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
}

impl Precision {
    /// Fewer toys cannot locate a 10% tail at all.
    const FEWEST_TOYS: u64 = 100;
    /// More would run for days.
    const MOST_TOYS: u64 = 1_000_000_000_000;

    /// Samples exactly this many toys for each tail probability, even where an exact sum is possible.
    pub fn fixed_toys(toys: u64) -> Result<Self> {
        if !(Self::FEWEST_TOYS..=Self::MOST_TOYS).contains(&toys) {
            return Err(Error::invalid("number of toys", format!("{toys} is not between 100 and 1e12")));
        }
        Ok(Self { toys: Some(toys), factor: 1.0 })
    }

    /// Allows errors of `factor` times the default ones. Twice the error takes a quarter of the toys.
    pub fn scaled(factor: f64) -> Result<Self> {
        if !(0.01..=100.0).contains(&factor) {
            return Err(Error::invalid("error factor", format!("{factor} is not between 0.01 and 100")));
        }
        Ok(Self { toys: None, factor })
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
}

impl Default for Precision {
    /// Exact where possible; otherwise 0.005 on a significance and 0.2% of the upper limit on a limit.
    fn default() -> Self {
        Self { toys: None, factor: 1.0 }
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
}

type Callback = dyn Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync;

/// Watches a computation, and may cancel it. The default does neither.
#[derive(Clone, Default)]
pub struct Monitor {
    callback: Option<Arc<Callback>>,
    silent: bool,
}

impl Monitor {
    /// Calls `callback` often, from any thread. [`ControlFlow::Break`] ends the work with
    /// [`Error::Cancelled`]. A call with a `total` of 0 reports nothing, and only offers to cancel.
    pub fn new(callback: impl Fn(Progress<'_>) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { callback: Some(Arc::new(callback)), silent: false }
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
            Some(callback) if callback(Progress { unit, done, total }).is_break() => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }

    /// Fails if the watcher asks to stop.
    pub fn check(&self) -> Result<()> {
        self.report("", 0, 0)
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
