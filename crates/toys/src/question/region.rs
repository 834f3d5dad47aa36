//! Which data sets are at least as extreme as the observation.

use rarestat_poisson_core::internal::curve::{Curve, Peak, width};
use rarestat_poisson_core::{End, Result};

/// Counts are discrete, so many toys tie with the data, and ties count as extreme. Statistics that agree to these
/// tolerances are taken as tied: they are well above the fits' errors, and far below the effect of one event.
const RATIO_TIE: f64 = 1e-9;
const ESTIMATE_TIE: f64 = 1e-6;

/// How near an estimate must be to tie with this one, where `unit` is the s that gives one event.
pub(crate) fn estimate_tie(unit: f64, estimate: f64) -> f64 {
    ESTIMATE_TIE * (unit + 1e-3 * estimate)
}

/// The real data's curve.
pub struct Observation<'a> {
    /// The curve.
    pub curve: Box<dyn Curve + 'a>,
    /// Its highest maximum.
    pub peak: Peak,
    /// Its width in s.
    pub width: f64,
}

impl<'a> Observation<'a> {
    /// Finds the maximum and the width of a curve.
    pub fn new(curve: Box<dyn Curve + 'a>) -> Result<Self> {
        let peak = curve.peak()?;
        Ok(Self { width: width(&*curve, peak)?, peak, curve })
    }
}

/// The signal strength against which the tested one is compared. An ordering chooses among these.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reference {
    /// Zero.
    Background,
    /// The estimate, or the tested strength if the estimate is on the side that the limit does not test.
    ConstrainedMaximum,
    /// The estimate.
    Maximum,
}

impl Reference {
    /// The statistic −ln Q = ℓ(reference) − ℓ(signal) of one curve.
    pub fn statistic(self, curve: &dyn Curve, peak: Peak, signal: f64, end: End) -> Result<f64> {
        let is_untested = if end == End::Upper { peak.estimate >= signal } else { peak.estimate <= signal };
        Ok(match self {
            Self::Background => curve.value(0.0)? - curve.value(signal)?,
            Self::ConstrainedMaximum if is_untested => 0.0,
            _ => (peak.value - curve.value(signal)?).max(0.0),
        })
    }
}

/// The toys whose likelihood-ratio statistic reaches a threshold.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ratio {
    /// What the ratio is taken against.
    pub reference: Reference,
    /// The data's statistic.
    pub threshold: f64,
}

impl Ratio {
    /// The threshold, lowered to take in ties.
    pub(crate) fn least(self) -> f64 {
        self.threshold - RATIO_TIE * (1.0 + self.threshold.abs())
    }
}

/// The toys that are extreme by their estimate, by a likelihood ratio, or by either.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Region {
    /// The tested signal strength.
    pub signal: f64,
    /// The upper limit looks for too little signal, and the lower limit for too much.
    pub end: End,
    /// Toys are extreme if their estimate is at or beyond this.
    pub estimate: Option<f64>,
    /// Toys are extreme if they reach this.
    pub ratio: Option<Ratio>,
}

impl Region {
    /// The toys whose ratio against background alone reaches this one.
    pub fn of_excess(threshold: f64) -> Self {
        let ratio = Some(Ratio { reference: Reference::ConstrainedMaximum, threshold });
        Self { signal: 0.0, end: End::Lower, estimate: None, ratio }
    }

    /// Whether every possible toy is extreme.
    pub fn is_everything(&self) -> bool {
        let least_extreme = if self.end == End::Lower { 0.0 } else { f64::INFINITY };
        self.estimate == Some(least_extreme)
            || self.ratio.is_some_and(|it| it.reference != Reference::Background && it.least() <= 0.0)
    }

    /// Whether a toy with this curve and highest maximum is extreme: the definition that all fast paths follow.
    pub fn contains(&self, curve: &dyn Curve, peak: Peak) -> Result<bool> {
        if let Some(estimate) = self.estimate {
            let tie = estimate_tie(curve.outline().unit, peak.estimate.min(curve.outline().horizon()));
            let (low, high) =
                if self.end == End::Lower { (estimate, peak.estimate) } else { (peak.estimate, estimate) };
            if low <= high + tie {
                return Ok(true);
            }
        }
        match self.ratio {
            Some(ratio) => {
                Ok(ratio.reference.statistic(curve, peak, self.signal, self.end)? >= ratio.least())
            }
            None => Ok(false),
        }
    }
}
