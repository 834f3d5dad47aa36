//! What a fit has measured. These types are the JSON of `rarestat fit`, field for field. Values are in the file's units.

use rarestat_poisson_core::internal::{Warning, json};
use rarestat_poisson_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::fit::{Correlations, ErrorPart, FittedNuisance, Moved, ProfileScan};
use super::hypotheses::Goodness;
use super::warnings::{add_warnings, lead_with_warnings};
use super::yields::Yields;

/// The results of fits, with their settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitReport {
    /// The version of this layout.
    pub format: u32,
    /// The release of rarestat that wrote it.
    pub version: String,
    /// `profile` or `fc`.
    pub method: String,
    /// The seed of the toys.
    pub seed: u64,
    /// The fixed number of toys, if there was one.
    pub toys: Option<u64>,
    /// One for each experiment.
    pub results: Vec<FitResult>,
}

impl FitReport {
    /// The report as indented JSON.
    pub fn to_json(&self) -> Result<String> {
        serde_json::to_string_pretty(self).map_err(|error| Error::unfinished("the report", error.to_string()))
    }
}

/// The fit of one experiment. What was not asked for is `None` or empty.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FitResult {
    /// The experiment's label, when several were fitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub experiment: Option<String>,
    /// The parameters of interest.
    pub interest: Vec<Interest>,
    /// Their correlations, if there are several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interest_correlations: Option<Correlations>,
    /// The test of one point.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test: Option<PointTest>,
    /// The regions of two parameters.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub region: Option<ConfidenceRegion>,
    /// Each channel that was not fitted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub masked: Vec<Prediction>,
    /// With a mask: the totals of all histograms and channels.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub regions: Option<Regions>,
    /// The bias test of each parameter of interest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bias: Vec<Bias>,
    /// Every parameter of the fit if asked for, and otherwise the free ones if none is of interest.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parameters: Vec<FittedNuisance>,
    /// Their correlations.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correlations: Option<Correlations>,
    /// The profiles that were asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub profile_scans: Vec<ProfileScan>,
    /// The samples' events before and after the fit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub yields: Option<Yields>,
    /// How well the best fit describes the fitted counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goodness: Option<Goodness>,
    /// How far pruning or symmetrising has moved the results.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub moved: Vec<Moved>,
    /// How the input was taken, where there was a choice.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// What the user must know about these numbers.
    pub warnings: Vec<String>,
    /// The stable code of each warning.
    pub warning_codes: Vec<String>,
}

impl FitResult {
    pub(crate) fn add_warnings(&mut self, warnings: Vec<Warning>) {
        add_warnings((&mut self.warnings, &mut self.warning_codes), warnings);
    }

    pub(crate) fn lead_with_warnings(&mut self, of_input: &[String]) {
        lead_with_warnings((&mut self.warnings, &mut self.warning_codes), of_input);
    }
}

/// One parameter of interest.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Interest {
    /// Its name.
    pub name: String,
    /// Its value at the best fit.
    #[serde(with = "json")]
    pub value: f64,
    /// Every interval at 68.3% confidence, in order. An end may be infinite.
    #[serde(with = "json::pairs")]
    pub at_68: Vec<[f64; 2]>,
    /// The same at 95%.
    #[serde(with = "json::pairs")]
    pub at_95: Vec<[f64; 2]>,
    /// The largest Monte Carlo error of any of their ends; 0 without toys.
    #[serde(with = "json")]
    pub end_error: f64,
    /// The parts of its error: the total, the statistical, the systematic, and then each group's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub breakdown: Vec<ErrorPart>,
    /// How far each other parameter moves it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub impacts: Vec<NamedImpact>,
}

/// The change of a parameter of interest when another is held one error from its fit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NamedImpact {
    /// The other parameter.
    pub name: String,
    /// Below its fit.
    #[serde(with = "json")]
    pub down: f64,
    /// Above it.
    #[serde(with = "json")]
    pub up: f64,
}

/// One point against the best fit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PointTest {
    /// The parameters that were held.
    pub names: Vec<String>,
    /// Their values.
    #[serde(with = "json::list")]
    pub values: Vec<f64>,
    /// The rise of −2 ln L there.
    #[serde(with = "json")]
    pub statistic: f64,
    /// How often it would rise so far if the point were true.
    #[serde(with = "json")]
    pub p: f64,
    /// One Monte Carlo standard error of that; 0 without toys.
    #[serde(with = "json")]
    pub p_error: f64,
    /// The toys behind it.
    pub toys: u64,
}

/// The confidence regions of two parameters. Each is the inside of some closed outlines, of which one may be a hole.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConfidenceRegion {
    /// The two parameters.
    pub names: [String; 2],
    /// The outlines at 68.3% confidence.
    #[serde(with = "json::outlines")]
    pub at_68: Vec<Vec<[f64; 2]>>,
    /// Those at 95%.
    #[serde(with = "json::outlines")]
    pub at_95: Vec<Vec<[f64; 2]>>,
}

/// What a fit of other channels expects in one.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The channel.
    pub name: String,
    /// The events expected.
    #[serde(with = "json")]
    pub events: f64,
    /// Their error, without that of the count.
    #[serde(with = "json")]
    pub error: f64,
    /// The events seen.
    #[serde(with = "json")]
    pub observed: f64,
}

/// Each histogram, and each channel that belongs to none, as one region.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Regions {
    /// Their events. Its channels are the regions.
    pub yields: Yields,
    /// Whether the fit saw none of a region.
    pub is_masked: Vec<bool>,
    /// The significance of the count over the events after the fit, with their error and with its sign.
    #[serde(with = "json::list")]
    pub pulls: Vec<f64>,
}

/// One parameter's estimates in toys. A pull is the root of the rise of −2 ln L at the truth, with the estimate's side as its sign.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bias {
    /// The parameter.
    pub name: String,
    /// Its true value in the toys.
    #[serde(with = "json")]
    pub injected: f64,
    /// The toys, with any whose fit failed.
    pub toys: u64,
    /// The mean estimate.
    #[serde(with = "json")]
    pub mean: f64,
    /// The median estimate.
    #[serde(with = "json")]
    pub median: f64,
    /// The estimates' standard deviation.
    #[serde(with = "json")]
    pub spread: f64,
    /// The mean pull.
    #[serde(with = "json")]
    pub pull_mean: f64,
    /// The pulls' standard deviation.
    #[serde(with = "json")]
    pub pull_spread: f64,
    /// The share of toys whose 68.3% interval by Wilks' theorem holds the truth.
    #[serde(with = "json")]
    pub coverage_68: f64,
    /// The same at 95%.
    #[serde(with = "json")]
    pub coverage_95: f64,
    /// Each toy's estimate.
    #[serde(with = "json::list")]
    pub estimates: Vec<f64>,
    /// Each toy's pull.
    #[serde(with = "json::list")]
    pub pulls: Vec<f64>,
}
