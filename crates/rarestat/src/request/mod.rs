//! What to compute.

mod measurement;
mod settings;

use std::str::FromStr;

use rarestat_coverage::Rule;
use rarestat_nuisance::{PriorScheme, Priors, Pulls};
use rarestat_poisson_core::internal::options::Named;
use rarestat_poisson_core::{Error, Monitor, Result, Settings, option_table};

use crate::catalogue::MethodName;

pub use measurement::{FitMethod, FitRequest, INTEREST};
pub use settings::RequestExt;
pub(crate) use settings::check_groups;

/// The items of a list with commas. The name of a measured source has a comma too, but then a space.
pub(crate) fn items(list: &str) -> Vec<String> {
    list.replace(", ", "\n").split(',').map(|it| it.replace('\n', ", ")).collect()
}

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

impl Named for Part {
    fn spelling(&self) -> String {
        match self {
            Self::Interval => "interval",
            Self::Significance => "significance",
            Self::Test => "test",
        }
        .into()
    }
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

/// The heading of the options that analyses and coverage studies share.
pub const METHOD: &str = "Method";
/// That of the precision of an analysis.
pub const PRECISION: &str = "Precision";
/// That of what an analysis computes.
pub const RESULTS: &str = "Results";
/// That of what it shows of the fit.
pub const CHECKS: &str = "Checks of the fit";
/// That of what makes its model simpler.
pub const SIMPLER: &str = "Simplifying the model";

option_table! {
    /// What to compute. Start from the default and set fields; each is the command-line option of the same name.
    #[derive(Debug, Clone)]
    pub struct Request;

    /// A name from the list of methods, or LOWER+UPPER for one method at each end; give several to compare them. By
    /// default smirnov, whose toys draw their backgrounds from their uncertainty.
    methods: Vec<MethodName> = vec![MethodName::default()] => METHOD, "NAME" as "method";
    /// The confidence level of each end; 0.9 by default.
    cl: f64 = 0.9 => METHOD, "X";
    /// Take option `cl` as the level of the whole interval, as in Feldman and Cousins' tables.
    two_sided: bool => METHOD;
    /// The prior of a rate that a count measures: safe, exchanged, hybrid, uniform, jeffreys or inverse. By default what
    /// the method's name says, or else safe, which takes for each limit the prior that weakens it.
    nuisance_prior: Option<PriorScheme> => METHOD, "P";
    /// The least mean count that the prior 1/mean allows; 1e-300 by default, and 0 is allowed.
    prior_cutoff: f64 = Priors::default().cutoff() => METHOD, "X";
    /// The systematics in toys of smirnov and the SSP methods: drawn from their errors, fitted to the data, or by default
    /// safe, which fits them where drawing would overstate a result.
    pulls: Pulls => METHOD, "CHOICE";
    /// The MinMax methods seek the worst nuisance values; keep those within their own confidence limits.
    constrain_nuisance: bool => METHOD;
    /// In the MinMax methods, do not redraw the counts that measure the signal.
    fix_signal_counts: bool => METHOD;
    /// Merge neighbouring channels to each of these numbers, and choose the best of those binnings.
    divisions: Vec<usize> => METHOD, "K";
    /// How to choose: by the narrowest Bayesian interval (bayes-width, the default), by the method's own (own-width), for
    /// each end apart (each-limit), by no-zero-background, or by the greatest significance.
    division_rule: Rule => METHOD, "RULE";
    /// Choose the binning at this confidence level instead of option `cl`.
    choice_cl: Option<f64> => METHOD, "X";
    /// The seed of the toys; 1 by default. The same seed gives the same bytes on any number of threads.
    seed: u64 = Settings::default().seed => METHOD, "N";
    /// Sample exactly so many toys for each tail probability. By default the precision decides, and a study takes 2000.
    toys: Option<u64> => METHOD, "N";

    /// Allow Monte Carlo errors of this many times 0.005 on z and 0.2% of the upper limit on a limit, whatever that
    /// costs. By default 1, but up to 0.02 and 1% where that would take more than a few seconds.
    error_factor: f64 = 1.0 => PRECISION, "X", also strict_precision;
    /// Obey an `error_factor` of 1 whatever it costs, as any other is obeyed.
    strict_precision: bool;

    /// Compute only one part: interval, significance, or test, which is the p-values at option `at`.
    only: Option<Part> => RESULTS, "PART";
    /// Add the upper limits expected under background alone: the median, the 1 and 2 sigma bands, and the mean. With
    /// option `at`, add the expected CLs.
    expected: bool => RESULTS;
    /// Raise an observed upper limit to the one expected at -1 sigma, if it is below that.
    power_constraint: bool => RESULTS;
    /// Add the median significance expected for this signal strength.
    expected_signal: Option<f64> => RESULTS, "S";
    /// Add CLs+b, CLb and CLs at this signal strength.
    at: Option<f64> => RESULTS, "S";
    /// With option `at`, draw only as many toys as place CLs on one side of the level, or within 3% of itself.
    contour: bool => RESULTS;
    /// Add CLs against the signal strength, with its expected band.
    cls_curve: bool => RESULTS;
    /// Add the least signal that would give this significance. It needs no observed counts.
    sensitivity: Option<f64> => RESULTS, "Z";
    /// The probability with which that signal must give it; 0.5 by default.
    power: Option<f64> => RESULTS, "P";
    /// Add the exact significance at these true nuisance values, with their measurements fixed and redrawn. They are in
    /// the order that option `fit` lists.
    true_values: Option<Vec<f64>> => RESULTS, "V";
    /// Add the alternative p-value: how often background alone gives so small a p-value.
    alternative_p: bool => RESULTS;
    /// Add the global significance of a scan, by the first method: how often background alone gives its largest excess
    /// at any point.
    global: bool => RESULTS;

    /// Add the fitted signal with its interval, and each nuisance parameter's fitted value, error and pull.
    fit: bool => CHECKS;
    /// Add how far each nuisance parameter moves the fitted signal.
    impacts: bool => CHECKS;
    /// Split the signal's error into its statistical and systematic parts, and a datacard's groups.
    breakdown: bool => CHECKS;
    /// Further groups for that, each as `NAME=PARAMETER,...`. A `*` in a parameter's name stands for any text.
    group: Vec<String> => CHECKS, "NAME=PARAMETER,...";
    /// Add the correlation matrix.
    correlations: bool => CHECKS;
    /// Add the profile likelihood of each of these nuisance parameters, or of `signal`.
    profile_scan: Vec<String> => CHECKS, "NAME";
    /// Add each sample's events in each bin, before and after the fit.
    yields: bool => CHECKS;
    /// Add the goodness of fit against a perfect (saturated) model, and its p-value by toys.
    goodness_of_fit: bool => CHECKS;
    /// Add toys of the test statistic at option `at` under both hypotheses, beside the asymptotic formulae.
    distributions: bool => CHECKS;

    /// Leave out each variation that changes no bin of its sample by more than this share, such as 0.005.
    prune: Option<f64> => SIMPLER, "X";
    /// Make every variation symmetric, by mirroring its larger side.
    symmetrise: bool => SIMPLER;

    unlisted {
        /// Receives progress, and may cancel.
        monitor: Monitor;
    }
}
