//! Priors 1/μ^g for measured rates, and which of them serves each end of an interval.

use std::fmt;
use std::str::FromStr;

use rarestat_poisson_core::internal::options::Named;
use rarestat_poisson_core::{End, Error, Result};

/// Which prior a measured rate μ takes for the lower limit and significance, and which for the upper limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum PriorScheme {
    /// Uniform for the lower end and 1/μ for the upper: the choice that covers.
    #[default]
    Safe,
    /// The safe priors swapped. It does not cover.
    Exchanged,
    /// Uniform for the lower end; for the upper, the power that puts the posterior's median at the count.
    Hybrid,
    /// Uniform for both ends.
    Uniform,
    /// 1/√μ for both ends.
    Jeffreys,
    /// 1/μ for both ends.
    Inverse,
}

const NAMES: [(PriorScheme, &str); 6] = [
    (PriorScheme::Safe, "safe"),
    (PriorScheme::Exchanged, "exchanged"),
    (PriorScheme::Hybrid, "hybrid"),
    (PriorScheme::Uniform, "uniform"),
    (PriorScheme::Jeffreys, "jeffreys"),
    (PriorScheme::Inverse, "inverse"),
];

impl fmt::Display for PriorScheme {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(NAMES[*self as usize].1)
    }
}

impl Named for PriorScheme {
    fn spelling(&self) -> String {
        self.to_string()
    }
}

impl FromStr for PriorScheme {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text)).map(|found| found.0).ok_or_else(|| {
            let names = NAMES.map(|(_, name)| name).join(", ");
            Error::invalid("nuisance prior", format!("{text:?} is not one of {names}"))
        })
    }
}

/// A [`PriorScheme`], and the rate below which the prior is cut off.
///
/// The prior 1/μ cannot be normalised at a count of zero. Cutting it at c leaves a gamma distribution of shape
/// 1/E₁(c), about 1/690 at the default of 1e-300, and that shape is a floor under all others.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Priors {
    scheme: PriorScheme,
    cutoff: f64,
}

impl Priors {
    /// Above this a cut-off is no longer a floor on the shape, but a different prior.
    const LARGEST_CUTOFF: f64 = 1e-3;

    /// The scheme with the default cut-off.
    pub fn new(scheme: PriorScheme) -> Self {
        Self { scheme, cutoff: 1e-300 }
    }

    /// The same priors with another cut-off. At 0, the prior 1/μ takes a count of zero as a rate of zero.
    pub fn with_cutoff(self, cutoff: f64) -> Result<Self> {
        if !(0.0..=Self::LARGEST_CUTOFF).contains(&cutoff) {
            return Err(Error::invalid("prior cut-off", format!("{cutoff} is not between 0 and 0.001")));
        }
        Ok(Self { cutoff, ..self })
    }

    /// The scheme.
    pub fn scheme(self) -> PriorScheme {
        self.scheme
    }

    /// The cut-off.
    pub fn cutoff(self) -> f64 {
        self.cutoff
    }
}

/// What other rarestat crates need of [`Priors`].
#[easy_ext::ext(PriorsExt)]
pub impl Priors {
    /// The prior for one end.
    fn at(self, end: End) -> Prior {
        use PriorScheme::{Exchanged, Hybrid, Inverse, Jeffreys, Safe, Uniform};
        const EULER_GAMMA: f64 = 0.577_215_664_901_532_9;
        let power = match (self.scheme, end) {
            (Uniform, _) | (Safe | Hybrid, End::Lower) | (Exchanged, End::Upper) => Power::Fixed(0.0),
            (Inverse, _) | (Safe, End::Upper) | (Exchanged, End::Lower) => Power::Fixed(1.0),
            (Jeffreys, _) => Power::Fixed(0.5),
            (Hybrid, End::Upper) => Power::Median,
        };
        Prior { power, floor: 1.0 / (self.cutoff - self.cutoff.ln() - EULER_GAMMA) }
    }
}

impl Default for Priors {
    fn default() -> Self {
        Self::new(PriorScheme::default())
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Power {
    Fixed(f64),
    Median,
}

/// The prior for one end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Prior {
    power: Power,
    floor: f64,
}

impl Prior {
    /// The shape of the gamma distribution of a rate that was measured by `count`.
    pub fn shape(self, count: f64) -> f64 {
        let power = match self.power {
            Power::Fixed(power) => power,
            // The paper's fit. It passes 1 below a count of 0.06, where the inverse prior takes over.
            Power::Median => f64::min(0.66669 + 0.01957 / count, 1.0),
        };
        (count + (1.0 - power)).max(self.floor)
    }

    /// Whether the cut-off sets the shape at this count.
    pub fn is_cut(self, count: f64) -> bool {
        self.shape(count) == self.floor
    }
}

#[cfg(test)]
mod tests {
    use quadrature::double_exponential::integrate;

    use super::*;

    #[test]
    fn the_hybrid_prior_puts_the_median_at_the_count() {
        // The power is a two-term fit, good to three digits.
        for count in [1.0, 2.0, 5.0, 20.0] {
            let shape = Priors::new(PriorScheme::Hybrid).at(End::Upper).shape(count);
            let density = |rate: f64| ((shape - 1.0) * rate.ln() - rate - libm::lgamma(shape)).exp();
            assert!((integrate(density, 0.0, count, 1e-10).integral - 0.5).abs() < 5e-4, "{count}");
        }
    }

    #[test]
    fn the_floor_is_the_mean_of_the_cut_posterior() {
        // With x = ln μ, the posterior exp(−μ)/μ is exp(−e^x), and the integral of μ times it is 1.
        let pieces = [1e-300f64.ln(), -30.0, 0.0, 5.0];
        let norm: f64 =
            pieces.windows(2).map(|it| integrate(|x| (-x.exp()).exp(), it[0], it[1], 1e-9).integral).sum();
        assert!((Priors::default().at(End::Upper).shape(0.0) * norm - 1.0).abs() < 1e-8);
        assert_eq!(Priors::default().with_cutoff(0.0).unwrap().at(End::Upper).shape(0.0), 0.0);
    }

    #[test]
    fn names_read_back() {
        for (scheme, name) in NAMES {
            assert_eq!((scheme.to_string().as_str(), name.parse()), (name, Ok(scheme)));
        }
    }
}
