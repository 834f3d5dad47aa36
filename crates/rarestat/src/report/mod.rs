//! What an analysis found. These types are the JSON report, field for field.

mod conversion;
mod excluded;
mod fit;
mod global;
mod hypotheses;
mod measurement;
mod warnings;
mod yields;

use rarestat_poisson_core::internal::{ExperimentExt, Warning, json};
use rarestat_poisson_core::{self as core, Error, Result};
use serde::{Deserialize, Serialize};

pub use conversion::{Converted, Units};
pub use excluded::{Excluded, ExcludedRange};
pub use fit::{Correlations, ErrorPart, Fit, FittedNuisance, Impact, Moved, ProfileScan, SignalInterval};
pub use global::{Global, Needed};
pub use hypotheses::{ClsCurve, Distributions, Goodness, PValues, Sensitivity};
pub use measurement::{
    Bias, ConfidenceRegion, FitReport, FitResult, Interest, NamedImpact, PointTest, Prediction, Regions,
};
pub use yields::{FittedSpectrum, SampleYields, SpectrumSource, Stack, Yields};

use warnings::{add_warnings, lead_with_warnings};

pub(crate) const FORMAT: u32 = 1;
const POWER_NOTE: &str =
    "The power constraint has raised an observed upper limit to the one expected at -1 sigma.";
const DEFICIT_NOTE: &str =
    "A p-value of 1 means that there is no excess: every outcome is at least as much like a signal.";

/// The results of an analysis, with its settings. Each result identifies its input by a digest.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this layout.
    pub format: u32,
    /// The release of rarestat that wrote it.
    pub version: String,
    /// The seed of the toys.
    pub seed: u64,
    /// The confidence level, as it was given.
    pub cl: f64,
    /// Whether `cl` is the level of the whole interval, and not of each end.
    pub two_sided: bool,
    /// The nuisance priors of methods whose names set none.
    pub nuisance_prior: String,
    /// Where the prior 1/μ was cut off.
    pub prior_cutoff: f64,
    /// Whether Min/Max kept within confidence limits.
    pub constrain_nuisance: bool,
    /// Whether Min/Max kept the signal's auxiliary counts fixed.
    pub fix_signal_counts: bool,
    /// The numbers of channels that were on offer; empty if none were merged.
    pub divisions: Vec<usize>,
    /// The rule that chose among them.
    pub division_rule: String,
    /// The level at which it compared intervals, if not `cl`.
    pub choice_cl: Option<f64>,
    /// The fixed number of toys, if there was one.
    pub toys: Option<u64>,
    /// The allowed errors, as a multiple of the default ones.
    pub error_factor: f64,
    /// One for each experiment and method, experiment by experiment.
    pub results: Vec<MethodResult>,
    /// Where a scan excludes a theory, for a caller that keeps [`Report::excluded_ranges`] with the report.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub excluded: Vec<Excluded>,
    /// The global significance of a scan.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub global: Option<Global>,
}

impl Report {
    /// The report as indented JSON.
    pub fn to_json(&self) -> Result<String> {
        serde_json::to_string_pretty(self).map_err(|error| Error::unfinished("the report", error.to_string()))
    }

    /// Reads a report that this or any earlier release wrote.
    pub fn from_json(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            format: u32,
        }
        let invalid = |error: serde_json::Error| Error::invalid("report", error.to_string());
        match serde_json::from_str::<Header>(text).map_err(invalid)?.format {
            FORMAT => serde_json::from_str(text).map_err(invalid),
            other => Err(Error::invalid(
                "report",
                format!("has format {other}, and this release reads format {FORMAT}"),
            )),
        }
    }
}

/// One method's results on one experiment. What it does not give, or was not asked for, is `None`.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MethodResult {
    /// The experiment's label, when several were analysed together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub experiment: Option<String>,
    /// Its place on the axes of a scan.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub coordinates: Vec<NamedValue>,
    /// A checksum of everything in the input that can change a number or a warning.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub input_digest: Option<String>,
    /// The method's full name.
    pub method: String,
    /// The short name that it was asked for by.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method_label: Option<String>,
    /// The number of channels analysed, after any merging.
    pub channels: usize,
    /// The number behind the lower limit and the significance, if the rule chose another division for them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lower_channels: Option<usize>,
    /// The point estimate of the signal strength.
    #[serde(with = "json::option")]
    pub estimate: Option<f64>,
    /// The limits.
    pub interval: Option<Interval>,
    /// The significance.
    pub significance: Option<Significance>,
    /// What is expected before looking at the counts.
    pub expected: Option<Expected>,
    /// The limits in the user's units.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub converted: Option<Converted>,
    /// The p-values at one signal strength.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub at: Option<PValues>,
    /// The paper's checks of the significance.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checks: Option<Checks>,
    /// The best fit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fit: Option<Fit>,
    /// The signal that would be discovered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sensitivity: Option<Sensitivity>,
    /// How well the best fit describes the counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goodness: Option<Goodness>,
    /// The samples' events before and after the fit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub yields: Option<Yields>,
    /// Toys of the test statistic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub distributions: Option<Distributions>,
    /// CL_s against the signal strength.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cls_curve: Option<ClsCurve>,
    /// What predictive toys did with the pulls, if the model has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pulls: Option<PullsByEnd>,
    /// How far pruning or symmetrising has moved the results.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub moved: Vec<Moved>,
    /// Why this point of a scan has no numbers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// How the input was taken, where there was a choice.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// What the user must know about these numbers.
    pub warnings: Vec<String>,
    /// The stable code of each warning. It is `unknown` for one from a release that had no codes.
    #[serde(default)]
    pub warning_codes: Vec<String>,
}

impl MethodResult {
    /// What tables and figures call its method.
    pub fn label(&self) -> &str {
        self.method_label.as_deref().unwrap_or(&self.method)
    }
}

/// What other rarestat crates need of [`MethodResult`].
#[easy_ext::ext(MethodResultExt)]
pub impl MethodResult {
    /// Adds the warnings that it does not have yet.
    fn add_warnings(&mut self, warnings: impl IntoIterator<Item = Warning>) {
        add_warnings((&mut self.warnings, &mut self.warning_codes), warnings);
    }

    /// Puts the warnings from reading the experiment before all others.
    fn lead_with_warnings(&mut self, of_input: &[String]) {
        lead_with_warnings((&mut self.warnings, &mut self.warning_codes), of_input);
    }

    /// Sets the coordinates.
    fn place_at(&mut self, coordinates: impl Iterator<Item = (String, f64)>) {
        self.coordinates = coordinates.map(|(name, value)| NamedValue { name, value }).collect();
    }

    /// Sets the coordinates and the notes, which the digest does not cover.
    fn take_labels_from(&mut self, experiment: &core::Experiment) {
        let core::internal::Provenance { coordinates, notes, .. } = experiment.provenance();
        self.place_at(coordinates.iter().cloned());
        let own = [
            self.pulls.as_ref().map(PullsByEnd::note),
            self.interval.as_ref().and_then(|it| it.unconstrained_upper).map(|_| POWER_NOTE.into()),
            self.significance.as_ref().filter(|it| it.p > 1.0 - 1e-9).map(|_| DEFICIT_NOTE.into()),
        ];
        self.notes = notes.iter().cloned().chain(own.into_iter().flatten()).collect();
    }
}

/// Whether the pulls were `drawn` from their priors or `fitted`. It is `None` at an end that has no predictive toys.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PullsByEnd {
    /// For the lower limit and the significance.
    pub lower: Option<String>,
    /// For the upper limit.
    pub upper: Option<String>,
}

impl PullsByEnd {
    fn note(&self) -> String {
        let done =
            |choice: &String| if choice == "drawn" { "drawn from their priors" } else { "held at their fit" };
        let ends = [(&self.lower, "the significance and the lower limit"), (&self.upper, "the upper limit")];
        let parts = match &self.lower {
            Some(both) if self.lower == self.upper => vec![done(both).to_owned()],
            _ => ends
                .iter()
                .filter_map(|(it, what)| Some(format!("{} for {what}", done(it.as_ref()?))))
                .collect(),
        };
        format!("In predictive toys the pulls are {}.", parts.join(", and "))
    }
}

/// Limits on the signal strength. Errors are one Monte Carlo standard error, and 0 for exact results.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interval {
    /// The lower limit.
    #[serde(with = "json::option")]
    pub lower: Option<f64>,
    /// The upper limit, which may be infinite.
    #[serde(with = "json")]
    pub upper: f64,
    /// The error of the lower limit.
    #[serde(with = "json::option")]
    pub lower_error: Option<f64>,
    /// The error of the upper limit.
    #[serde(with = "json")]
    pub upper_error: f64,
    /// Whether no positive signal strength lies between the limits.
    pub empty: bool,
    /// The method's own upper limit, where the power constraint has raised it.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "json::option")]
    pub unconstrained_upper: Option<f64>,
    /// For Min/Max, the true values that set the lower limit.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lower_worst_case: Vec<NamedValue>,
    /// For Min/Max, the true values that set the upper limit.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub upper_worst_case: Vec<NamedValue>,
}

impl Interval {
    pub(crate) fn new(lower: Option<&core::Limit>, upper: &core::Limit) -> Self {
        Self {
            lower: lower.map(|it| it.value),
            upper: upper.value,
            lower_error: lower.map(|it| it.error),
            upper_error: upper.error,
            empty: upper.value == 0.0 || lower.is_some_and(|it| it.value > upper.value),
            unconstrained_upper: None,
            lower_worst_case: lower.map_or(Vec::new(), |it| named(&it.worst_case)),
            upper_worst_case: named(&upper.worst_case),
        }
    }
}

/// How unlikely the counts are under background alone.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Significance {
    /// In standard deviations. Never below 0, and finite when `p` merely underflows.
    #[serde(with = "json")]
    pub z: f64,
    /// The p-value.
    #[serde(with = "json")]
    pub p: f64,
    /// One Monte Carlo standard error of `z`.
    #[serde(with = "json")]
    pub z_error: f64,
    /// The toys behind it.
    pub toys: u64,
    /// For Min/Max, the true values that set it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub worst_case: Vec<NamedValue>,
}

impl Significance {
    pub(crate) fn new(found: &core::Significance) -> Self {
        Self {
            z: found.z,
            p: found.p,
            z_error: found.z_error,
            toys: found.toys,
            worst_case: named(&found.worst_case),
        }
    }
}

/// The value of one nuisance parameter, or on one axis of a scan.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NamedValue {
    /// The channel and source, or the axis.
    pub name: String,
    /// For a source, the mean of its auxiliary count.
    #[serde(with = "json")]
    pub value: f64,
}

fn named(values: &[core::NuisanceValue]) -> Vec<NamedValue> {
    values.iter().map(|it| NamedValue { name: it.name.clone(), value: it.value }).collect()
}

/// Results expected before looking at the counts.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Expected {
    /// The upper limit's quantiles at −2, −1, 0, +1 and +2 standard deviations under background alone.
    /// Empty if it was not asked for.
    #[serde(with = "json::list")]
    pub upper: Vec<f64>,
    /// Their Monte Carlo errors.
    #[serde(with = "json::list")]
    pub upper_error: Vec<f64>,
    /// The upper limit's mean, which is Feldman and Cousins' sensitivity. There is none if some data sets have no limit.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "json::option")]
    pub mean: Option<f64>,
    /// Its error.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "json::option")]
    pub mean_error: Option<f64>,
    /// The signal strength that `z` is expected for.
    #[serde(with = "json::option")]
    pub signal: Option<f64>,
    /// The median significance.
    #[serde(with = "json::option")]
    pub z: Option<f64>,
    /// Its Monte Carlo error.
    #[serde(with = "json::option")]
    pub z_error: Option<f64>,
    /// Where the nuisance values came from: `fitted` to the counts, `predictive` from the auxiliary measurements'
    /// posterior, or `nominal` at the auxiliary measurements themselves.
    pub ensemble: String,
}

/// The paper's checks of a significance.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Checks {
    /// The true nuisance values that were given.
    pub true_values: Vec<NamedValue>,
    /// z_ef: the exact significance at those values, with the auxiliary counts fixed.
    pub fixed: Option<Significance>,
    /// z_er: the same with the auxiliary counts redrawn.
    pub redrawn: Option<Significance>,
    /// How often background alone gives so small a p-value: at the true values if given, else in the method's ensemble.
    pub alternative: Option<Significance>,
}

impl Checks {
    pub(crate) fn at(true_values: &[core::NuisanceValue]) -> Self {
        Self { true_values: named(true_values), fixed: None, redrawn: None, alternative: None }
    }
}
