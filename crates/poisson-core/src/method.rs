//! The trait that every statistical method implements.

use crate::{End, Exclusion, Experiment, Interval, Limit, Result, Scan, Settings, Significance};

/// A way from counts to limits and a significance. What a method does not give is `None`.
pub trait Method: Send + Sync {
    /// The point estimate of the signal strength.
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64>;

    /// The upper limit.
    fn upper_limit(&self, _experiment: &Experiment, _settings: &Settings) -> Result<Option<Limit>> {
        Ok(None)
    }

    /// The lower limit. Its precision is a fraction of the `upper` limit.
    fn lower_limit(
        &self,
        _experiment: &Experiment,
        _upper: f64,
        _settings: &Settings,
    ) -> Result<Option<Limit>> {
        Ok(None)
    }

    /// Both limits.
    fn interval(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Interval>> {
        let Some(upper) = self.upper_limit(experiment, settings)? else { return Ok(None) };
        Ok(Some(Interval { lower: self.lower_limit(experiment, upper.value, settings)?, upper }))
    }

    /// The significance of the observation against background alone.
    fn significance(&self, _experiment: &Experiment, _settings: &Settings) -> Result<Option<Significance>> {
        Ok(None)
    }

    /// CL_{s+b} and CL_b at one signal strength.
    fn exclusion(
        &self,
        _experiment: &Experiment,
        _signal: f64,
        _settings: &Settings,
    ) -> Result<Option<Exclusion>> {
        Ok(None)
    }

    /// The curve that sets the limit at `end`, at these signal strengths.
    fn scan(
        &self,
        _experiment: &Experiment,
        _end: End,
        _signal: &[f64],
        _settings: &Settings,
    ) -> Result<Option<Scan>> {
        Ok(None)
    }
}
