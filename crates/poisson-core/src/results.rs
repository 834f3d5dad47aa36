//! What methods return.

use crate::warning::{Warned, Warning, warned};

/// One end of an interval.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// The lower limit. The significance belongs to this end: it tests s = 0 against larger values.
    Lower,
    /// The upper limit.
    Upper,
}

/// The value of one nuisance parameter.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NuisanceValue {
    /// The channel and source, or the shared parameter.
    pub name: String,
    /// For a measured source, the mean of its auxiliary count.
    pub value: f64,
}

impl NuisanceValue {
    /// A named value.
    pub fn new(name: impl Into<String>, value: f64) -> Self {
        Self { name: name.into(), value }
    }
}

/// A limit on the signal strength.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Limit {
    /// Never negative, possibly infinite.
    pub value: f64,
    /// One Monte Carlo standard error; 0 for an exact result.
    pub error: f64,
    /// The true nuisance values that give this limit, for methods that search for the worst.
    pub worst_case: Vec<NuisanceValue>,
    /// What the user must know about this number.
    pub warnings: Vec<String>,
    typed: Vec<Warning>,
}

warned!(Limit);

impl Limit {
    /// A limit with a Monte Carlo error.
    pub fn new(value: f64, error: f64) -> Self {
        Self { value, error, worst_case: Vec::new(), warnings: Vec::new(), typed: Vec::new() }
    }

    /// A limit without Monte Carlo error.
    pub fn exact(value: f64) -> Self {
        Self::new(value, 0.0)
    }

    /// Adds a warning.
    #[must_use]
    pub fn warn(mut self, warning: impl Into<String>) -> Self {
        self.warnings.push(warning.into());
        self
    }
}

/// What other rarestat crates need of [`Limit`].
#[easy_ext::ext(LimitExt)]
pub impl Limit {
    /// The first value, with the standard error of the mean of the others, which are independent replicas.
    fn from_replicas(values: &[f64]) -> Self {
        let (replicas, count) = (&values[1..], (values.len() - 1) as f64);
        let mean = replicas.iter().sum::<f64>() / count;
        let squares: f64 = replicas.iter().map(|value| (value - mean).powi(2)).sum();
        Self::new(values[0], if squares > 0.0 { (squares / (count * (count - 1.0))).sqrt() } else { 0.0 })
    }
}

/// Both limits. The lower can exceed the upper: the interval is then empty.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// `None` if the method gives only an upper limit.
    pub lower: Option<Limit>,
    /// The upper limit.
    pub upper: Limit,
}

/// How unlikely the observation is under background alone.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Significance {
    /// The one-sided Gaussian equivalent of `p`. Never below 0, and finite when `p` merely underflows.
    pub z: f64,
    /// The p-value.
    pub p: f64,
    /// One Monte Carlo standard error of `z`; 0 for an exact result.
    pub z_error: f64,
    /// The number of toys behind it; 0 for an exact result.
    pub toys: u64,
    /// The true nuisance values that give this significance, for methods that search for the worst.
    pub worst_case: Vec<NuisanceValue>,
    /// What the user must know about this number.
    pub warnings: Vec<String>,
    typed: Vec<Warning>,
}

warned!(Significance);

impl Significance {
    /// A significance given by a formula.
    pub fn from_z(z: f64) -> Self {
        let p = crate::normal::tail(z);
        Self { z, p, z_error: 0.0, toys: 0, worst_case: Vec::new(), warnings: Vec::new(), typed: Vec::new() }
    }

    /// The significance of a tail probability.
    pub fn from_probability(probability: Probability) -> Self {
        let z = probability.z().max(0.0);
        let (p, toys) = (probability.value(), probability.toys);
        Self { p, z_error: probability.z_error(), toys, ..Self::from_z(z) }.warned(probability.warnings())
    }
}

/// A tail probability, kept as a logarithm so that it cannot underflow.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Probability {
    /// The natural logarithm of the probability.
    pub ln: f64,
    /// One Monte Carlo standard error, as a fraction of the probability; 0 for an exact result.
    pub relative_error: f64,
    /// The number of toys behind it; 0 for an exact result.
    pub toys: u64,
    /// The toys among them whose fit failed. They count as extreme, and the error allows for the opposite.
    pub failed_fits: u64,
    /// Whether the toys may have missed a part of the tail, so that the error may be too small.
    pub is_doubtful: bool,
    /// The fraction of the probability whose toys' verdicts depend on where their fits start; 0 if that is within the
    /// error.
    pub unsettled: f64,
    /// Whether a formula gave it in place of toys, because it is too small for them.
    pub is_asymptotic: bool,
}

impl Probability {
    /// A probability without Monte Carlo error, from its logarithm.
    pub fn exact(ln: f64) -> Self {
        Self::sampled(ln, 0.0, 0)
    }

    /// A probability estimated from toys, from its logarithm. Weighted toys can sum to more than 1.
    pub fn sampled(ln: f64, relative_error: f64, toys: u64) -> Self {
        Self {
            ln: ln.min(0.0),
            relative_error,
            toys,
            failed_fits: 0,
            is_doubtful: false,
            unsettled: 0.0,
            is_asymptotic: false,
        }
    }

    /// The probability itself.
    pub fn value(self) -> f64 {
        self.ln.exp()
    }

    /// The one-sided Gaussian equivalent, negative above a probability of 1/2.
    pub fn z(self) -> f64 {
        crate::normal::z_of_ln_tail(self.ln)
    }

    /// One standard error of the significance, which is clipped at 0.
    pub fn z_error(self) -> f64 {
        if self.relative_error == 0.0 {
            return 0.0;
        }
        self.relative_error * (self.ln - crate::normal::ln_density(self.z().max(0.0))).exp()
    }

    /// The ratio of two independent estimates, at most 1.
    #[must_use]
    pub fn divided_by(self, other: Self) -> Self {
        let ln = if self.ln == f64::NEG_INFINITY { self.ln } else { self.ln - other.ln };
        let ratio =
            Self::sampled(ln, self.relative_error.hypot(other.relative_error), self.toys + other.toys);
        Self {
            failed_fits: self.failed_fits + other.failed_fits,
            is_doubtful: self.is_doubtful || other.is_doubtful,
            unsettled: self.unsettled + other.unsettled,
            is_asymptotic: self.is_asymptotic || other.is_asymptotic,
            ..ratio
        }
    }
}

/// What other rarestat crates need of [`Probability`].
#[easy_ext::ext(ProbabilityExt)]
pub impl Probability {
    /// Beyond this many standard deviations, toys that must be fitted give way to the asymptotic formula. No search
    /// reports so rare a tail to the second digit, and the toys would take hours to find it.
    const HIGHEST_BY_FITS: f64 = 10.0;

    /// The probability that a formula gives there, from its logarithm.
    fn asymptotic(ln: f64) -> Self {
        Self { is_asymptotic: true, ..Self::exact(ln) }
    }

    /// All that the user must be told about it.
    fn warnings(self) -> Vec<Warning> {
        let failed = (self.failed_fits > 0).then_some(Warning::FailedFits { toys: self.failed_fits });
        let asymptotic = self.is_asymptotic.then_some(Warning::Asymptotic { sigmas: Self::HIGHEST_BY_FITS });
        failed.into_iter().chain(self.doubts()).chain(asymptotic).collect()
    }

    /// What the user must be told if it is doubtful or unsettled.
    fn doubts(self) -> Vec<Warning> {
        let missed = if self.ln == f64::NEG_INFINITY { Warning::NoExtremeToy } else { Warning::MissedTail };
        let unsettled = (self.unsettled > 0.0).then_some(Warning::SeveralMaxima { share: self.unsettled });
        self.is_doubtful.then_some(missed).into_iter().chain(unsettled).collect()
    }
}

/// The test of one signal strength against smaller ones, on which an upper limit rests.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Exclusion {
    /// CL_{s+b}: the probability of so little signal if the tested strength is true.
    pub with_signal: Probability,
    /// CL_b: the same probability under background alone.
    pub background_only: Probability,
}

impl Exclusion {
    /// From CL_{s+b} and CL_b.
    pub fn new(with_signal: Probability, background_only: Probability) -> Self {
        Self { with_signal, background_only }
    }

    /// CL_s: their ratio.
    pub fn ratio(self) -> Probability {
        self.with_signal.divided_by(self.background_only)
    }
}

/// What a [`Scan`] shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// The posterior probability density.
    Posterior,
    /// The likelihood divided by its maximum.
    LikelihoodRatio,
    /// The p-value that is compared with the level; CL_s where the method divides by CL_b.
    PValue,
}

/// The curve from which one limit is read, at given signal strengths.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Scan {
    /// The limit that this curve sets.
    pub end: End,
    /// What the values are.
    pub quantity: Quantity,
    /// The signal strengths.
    pub signal: Vec<f64>,
    /// The curve at each of them.
    pub values: Vec<f64>,
    /// Their Monte Carlo standard errors.
    pub errors: Vec<f64>,
    /// The height at which the curve is cut, where the method cuts at a height.
    pub threshold: Option<f64>,
}

impl Scan {
    /// A curve without errors or threshold.
    pub fn new(end: End, quantity: Quantity, signal: Vec<f64>, values: Vec<f64>) -> Self {
        Self { end, quantity, errors: vec![0.0; values.len()], signal, values, threshold: None }
    }
}

/// One row of a confidence belt: the estimates that one true signal strength accepts.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct BeltRow {
    /// The true signal strength.
    pub signal: f64,
    /// At most α of the estimates fall below this.
    pub left: f64,
    /// At most α of the estimates fall above this.
    pub right: f64,
    /// As `right`, but cutting 2α wherever the spike of zero estimates leaves nothing to cut on the left.
    pub shifted_right: f64,
    /// The share of estimates in each of the belt's equal bins, from 0 to [`Belt::largest_estimate`].
    pub histogram: Vec<f64>,
}

impl BeltRow {
    /// A row from its fields, in their order.
    pub fn new(signal: f64, left: f64, right: f64, shifted_right: f64, histogram: Vec<f64>) -> Self {
        Self { signal, left, right, shifted_right, histogram }
    }
}

/// The Neyman confidence belt of the maximum-likelihood estimate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Belt {
    /// In order of the true signal strength.
    pub rows: Vec<BeltRow>,
    /// The right edge of the rows' histograms.
    pub largest_estimate: f64,
    /// The observed estimate, unless the experiment is blinded.
    pub observed: Option<f64>,
}

impl Belt {
    /// A belt from its fields, in their order.
    pub fn new(rows: Vec<BeltRow>, largest_estimate: f64, observed: Option<f64>) -> Self {
        Self { rows, largest_estimate, observed }
    }
}
