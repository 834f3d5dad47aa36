//! What to compute.

use std::str::FromStr;

use rarestat_coverage::Rule;
use rarestat_nuisance::{PriorScheme, Priors};
use rarestat_poisson_core::{ConfidenceLevel, Error, Monitor, Precision, Result, Settings};

use crate::catalogue::MethodName;

/// One part of an analysis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// The limits.
    Interval,
    /// The significance.
    Significance,
    /// The p-values at the signal strength [`Request::at`].
    Test,
}

impl FromStr for Part {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "interval" => Ok(Self::Interval),
            "significance" => Ok(Self::Significance),
            "test" => Ok(Self::Test),
            _ => Err(Error::invalid("only", format!("{text:?} is not interval, significance or test"))),
        }
    }
}

/// What to compute. Start from the default and set fields; each is the command-line option of the same name.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Request {
    /// One result for each. The default is the paper's recommendation alone.
    pub methods: Vec<MethodName>,
    /// The confidence level of each end; 0.9 by default.
    pub cl: f64,
    /// Takes `cl` as the level of the whole interval.
    pub two_sided: bool,
    /// Skips the interval, the significance, or both.
    pub only: Option<Part>,
    /// By default, what the method's name says, or else safe priors.
    pub nuisance_prior: Option<PriorScheme>,
    /// Where the prior 1/μ is cut off; 1e-300 by default.
    pub prior_cutoff: f64,
    /// Keeps Min/Max within the paper's confidence limits.
    pub constrain_nuisance: bool,
    /// Keeps the auxiliary counts of measured signals fixed in Min/Max.
    pub fix_signal_counts: bool,
    /// Merges neighbouring channels to each of these numbers, and analyses the division that the rule chooses.
    pub divisions: Vec<usize>,
    /// How the division is chosen.
    pub division_rule: Rule,
    /// The level at which the rule compares intervals, if not `cl`.
    pub choice_cl: Option<f64>,
    /// Adds the upper limits expected under background alone.
    pub expected: bool,
    /// Adds the median significance expected for this signal strength.
    pub expected_signal: Option<f64>,
    /// Adds CL_{s+b}, CL_b and CL_s at this signal strength.
    pub at: Option<f64>,
    /// Adds each nuisance parameter's fitted value, error and pull.
    pub fit: bool,
    /// Adds the exact significances z_ef and z_er at these true nuisance values, in the order of the fit summary.
    pub true_values: Option<Vec<f64>>,
    /// Adds the alternative p-value: how often background alone gives so small a p-value.
    pub alternative_p: bool,
    /// The same seed gives the same bytes on any number of threads.
    pub seed: u64,
    /// Samples exactly this many toys for each tail probability, instead of choosing by precision.
    pub toys: Option<u64>,
    /// Allows Monte Carlo errors of this many times the default ones.
    pub error_factor: f64,
    /// Receives progress, and may cancel.
    pub monitor: Monitor,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            methods: vec![MethodName::default()],
            cl: 0.9,
            two_sided: false,
            only: None,
            nuisance_prior: None,
            prior_cutoff: Priors::default().cutoff(),
            constrain_nuisance: false,
            fix_signal_counts: false,
            divisions: Vec::new(),
            division_rule: Rule::default(),
            choice_cl: None,
            expected: false,
            expected_signal: None,
            at: None,
            fit: false,
            true_values: None,
            alternative_p: false,
            seed: Settings::default().seed,
            toys: None,
            error_factor: 1.0,
            monitor: Monitor::default(),
        }
    }
}

impl Request {
    /// Checks every option but the methods.
    pub(crate) fn checked_settings(&self) -> Result<Settings> {
        for (name, signal) in [("at", self.at), ("expected signal", self.expected_signal)] {
            if let Some(signal) = signal.filter(|signal| !(0.0..=1e100).contains(signal)) {
                return Err(Error::invalid(
                    name,
                    format!("the signal strength is {signal}; it must be finite and not negative"),
                ));
            }
        }
        if self.only == Some(Part::Test) && self.at.is_none() {
            return Err(Error::invalid(
                "only",
                "a test needs the signal strength to test; give it with option `at`",
            ));
        } else if self.only == Some(Part::Test) && self.expected {
            return Err(Error::invalid(
                "only",
                "a test gives no limits, so it cannot be combined with option `expected`",
            ));
        }
        let mut settings = Settings::default();
        settings.level = self.level(self.cl)?;
        self.choice_cl.map(|cl| self.level(cl)).transpose()?;
        settings.precision = match self.toys {
            Some(_) if self.error_factor != 1.0 => {
                return Err(Error::invalid("error factor", "cannot be set together with a number of toys"));
            }
            Some(toys) => Precision::fixed_toys(toys)?,
            None => Precision::scaled(self.error_factor)?,
        };
        (settings.seed, settings.monitor) = (self.seed, self.monitor.clone());
        Ok(settings)
    }

    pub(crate) fn level(&self, cl: f64) -> Result<ConfidenceLevel> {
        if self.two_sided { ConfidenceLevel::two_sided(cl) } else { ConfidenceLevel::each_end(cl) }
    }

    /// The priors asked for, whatever a method's name may say.
    pub(crate) fn priors(&self) -> Result<Priors> {
        Priors::new(self.nuisance_prior.unwrap_or_default()).with_cutoff(self.prior_cutoff)
    }

    pub(crate) fn wants(&self, part: Part) -> bool {
        self.only.is_none_or(|only| only == part)
    }
}
