//! What to compute.

use std::str::FromStr;

use rarestat_coverage::Rule;
use rarestat_nuisance::{PriorScheme, Priors, Pulls};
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
    /// What predictive toys do with pulls; the safe choice by default.
    pub pulls: Pulls,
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
    /// Adds the upper limits expected under background alone, and with `at` the expected CL_s.
    pub expected: bool,
    /// Adds the median significance expected for this signal strength.
    pub expected_signal: Option<f64>,
    /// Adds CL_{s+b}, CL_b and CL_s at this signal strength.
    pub at: Option<f64>,
    /// With `at`, draws only as many toys as place CL_s on one side of the level, or within 3% of itself.
    pub contour: bool,
    /// Adds CL_s against the signal strength, with its expected band.
    pub cls_curve: bool,
    /// Adds toys of the test statistic at `at`, under both hypotheses.
    pub distributions: bool,
    /// Adds the least signal that gives this significance with the probability `power`.
    pub sensitivity: Option<f64>,
    /// That probability; a half by default.
    pub power: Option<f64>,
    /// Adds the saturated statistic, and its p-value by toys.
    pub goodness_of_fit: bool,
    /// Adds each sample's events in each channel, before and after the fit.
    pub yields: bool,
    /// Adds the fitted signal with its interval, and each nuisance parameter's fitted value, error and pull.
    pub fit: bool,
    /// Adds to the fit how far each nuisance parameter moves the signal.
    pub impacts: bool,
    /// Adds to it the statistical and systematic parts of the signal's error, and those of a datacard's groups.
    pub breakdown: bool,
    /// Further groups for that, each as `NAME=PARAMETER,...`. A `*` in a parameter's name stands for any text.
    pub group: Vec<String>,
    /// Adds to it the correlation matrix.
    pub correlations: bool,
    /// Adds to it the profile likelihood of each of these parameters, or of `signal`.
    pub profile_scan: Vec<String>,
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
    /// Obeys an `error_factor` of 1 whatever it costs, as any other is obeyed. Without it, a model whose toys are costly
    /// may stop at 1% on a limit, and at 0.02 or 0.5% on a significance.
    pub strict_precision: bool,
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
            pulls: Pulls::default(),
            constrain_nuisance: false,
            fix_signal_counts: false,
            divisions: Vec::new(),
            division_rule: Rule::default(),
            choice_cl: None,
            expected: false,
            expected_signal: None,
            at: None,
            contour: false,
            cls_curve: false,
            distributions: false,
            sensitivity: None,
            power: None,
            goodness_of_fit: false,
            yields: false,
            fit: false,
            impacts: false,
            breakdown: false,
            group: Vec::new(),
            correlations: false,
            profile_scan: Vec::new(),
            true_values: None,
            alternative_p: false,
            seed: Settings::default().seed,
            toys: None,
            error_factor: 1.0,
            strict_precision: false,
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
        let tests = [
            ("only", self.only == Some(Part::Test)),
            ("contour", self.contour),
            ("distributions", self.distributions),
        ];
        if let Some((name, _)) = tests.into_iter().find(|it| it.1 && self.at.is_none()) {
            return Err(Error::invalid(
                name,
                "a test needs the signal strength to test; give it with option `at`",
            ));
        } else if self.contour && (self.toys.is_some() || self.error_factor != 1.0) {
            return Err(Error::invalid(
                "contour",
                "chooses its own toys, so leave out option `toys` and option `error_factor`",
            ));
        } else if let Some(z) = self.sensitivity.filter(|z| !(0.1..=30.0).contains(z)) {
            return Err(Error::invalid(
                "sensitivity",
                format!("the significance is {z}; it must be from 0.1 to 30"),
            ));
        } else if self.power.is_some_and(|it| !(0.01..=0.99).contains(&it) || self.sensitivity.is_none()) {
            return Err(Error::invalid(
                "power",
                "is a probability from 0.01 to 0.99, and goes with option `sensitivity`",
            ));
        } else if let Some(text) =
            self.group.iter().find(|it| it.split_once('=').is_none_or(|it| it.0.is_empty()))
        {
            return Err(Error::invalid("group", format!("{text:?} is not of the form NAME=PARAMETER,...")));
        }
        let mut settings = Settings::default();
        settings.level = self.level(self.cl)?;
        self.choice_cl.map(|cl| self.level(cl)).transpose()?;
        settings.precision = match self.toys {
            Some(_) if self.error_factor != 1.0 => {
                return Err(Error::invalid("error factor", "cannot be set together with a number of toys"));
            }
            Some(toys) => Precision::fixed_toys(toys)?,
            None if self.strict_precision || self.error_factor != 1.0 => {
                Precision::scaled(self.error_factor)?
            }
            // Both limits and the significance share the time.
            None => Precision::default()
                .shared_among(self.only.map_or(3, |it| if it == Part::Significance { 1 } else { 2 })),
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

    /// Whether anything is asked of the best fit.
    #[doc(hidden)]
    pub fn wants_fit(&self) -> bool {
        self.fit
            || self.impacts
            || self.breakdown
            || self.correlations
            || !self.group.is_empty()
            || !self.profile_scan.is_empty()
    }

    pub(crate) fn wants(&self, part: Part) -> bool {
        self.only.is_none_or(|only| only == part)
    }
}
