//! What a fit is to measure.

use std::str::FromStr;

use rarestat_poisson_core::internal::options::Named;
use rarestat_poisson_core::{Error, Monitor, Precision, Result, Settings, option_table};

use super::{CHECKS, METHOD, RESULTS, SIMPLER, check_groups};

/// Where the intervals and p-values of a fit come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum FitMethod {
    /// Wilks' theorem.
    #[default]
    Profile,
    /// Feldman and Cousins' construction, with toys from the fit at each tested point.
    FeldmanCousins,
}

impl Named for FitMethod {
    fn spelling(&self) -> String {
        if *self == Self::Profile { "profile" } else { "fc" }.into()
    }
}

impl FromStr for FitMethod {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_lowercase().as_str() {
            "profile" => Ok(Self::Profile),
            "fc" | "feldman-cousins" => Ok(Self::FeldmanCousins),
            _ => Err(Error::invalid(
                "method",
                format!("{text:?} is not profile or fc; the others are for `rarestat analyze`"),
            )),
        }
    }
}

/// The heading of the options that say what is fitted.
pub const INTEREST: &str = "What to fit";

option_table! {
    /// What [`fit`](fn@crate::fit) is to compute. Start from the default and set fields; each is the option of
    /// `rarestat fit` of the same name.
    #[derive(Debug, Clone)]
    pub struct FitRequest;

    /// The parameters of interest, by the file's names. By default the signal strength, or those of option `strength`.
    poi: Vec<String> => INTEREST, "A,B";
    /// Give these processes a strength of their own in place of the signal's, as `NAME=PROCESS,...`. A `*` stands for any
    /// text. Other signals stay at 1.
    strength: Vec<String> => INTEREST, "NAME=PROCESS,...";
    /// Keep a parameter in this range, as `NAME=LOW:HIGH`. Either end may be left out.
    bounds: Vec<String> => INTEREST, "NAME=LOW:HIGH";
    /// Predict these channels or histograms, but do not fit them. A `*` stands for any text.
    mask: Vec<String> => INTEREST, "NAME";

    /// profile, the default, relies on Wilks' theorem; fc draws toys from the fit at each tested point.
    method: FitMethod => METHOD, "NAME";
    /// The seed of the toys; 1 by default. The same seed gives the same bytes on any number of threads.
    seed: u64 = Settings::default().seed => METHOD, "N";
    /// Sample exactly so many toys for each p-value. By default a p-value is good to 1.5%, and a bias test takes 2000.
    toys: Option<u64> => METHOD, "N";

    /// Test this point against the best fit, as `A=1,B=0`.
    at: Option<String> => RESULTS, "A=1,B=0";
    /// Add the 68% and 95% regions of the two parameters of interest.
    region: bool => RESULTS;
    /// Add a bias test: draw toys at these values, as `A=1,B=0`, and fit each.
    inject: Option<String> => RESULTS, "A=1,B=0";

    /// Add each parameter's fitted value, error and pull.
    fit: bool => CHECKS;
    /// Add how far each other parameter moves each parameter of interest.
    impacts: bool => CHECKS;
    /// Split each error into its statistical and systematic parts, and a datacard's groups.
    breakdown: bool => CHECKS;
    /// Further groups for that, each as `NAME=PARAMETER,...`. A `*` in a parameter's name stands for any text.
    group: Vec<String> => CHECKS, "NAME=PARAMETER,...";
    /// Add the correlation matrix of all parameters.
    correlations: bool => CHECKS;
    /// Add the profile likelihood of this parameter, as `NAME` or with a range as `NAME=LOW:HIGH`.
    profile_scan: Vec<String> => CHECKS, "NAME";
    /// Add each sample's events in each bin, before and after the fit.
    yields: bool => CHECKS;
    /// Add the goodness of fit against a perfect (saturated) model, and its p-value by toys.
    goodness_of_fit: bool => CHECKS;

    /// Leave out each variation that changes no bin of its sample by more than this share, such as 0.005.
    prune: Option<f64> => SIMPLER, "X";
    /// Make every variation symmetric, by mirroring its larger side.
    symmetrise: bool => SIMPLER;

    unlisted {
        /// Receives progress, and may cancel.
        monitor: Monitor;
    }
}

impl FitRequest {
    /// Checks the options that need no experiment.
    pub(crate) fn settings(&self) -> Result<Settings> {
        check_groups(&self.group)?;
        let mut settings = Settings::default();
        settings.precision = self.toys.map_or(Ok(Precision::default()), Precision::fixed_toys)?;
        (settings.seed, settings.monitor) = (self.seed, self.monitor.clone());
        Ok(settings)
    }

    pub(crate) fn wants_breakdown(&self) -> bool {
        self.breakdown || !self.group.is_empty()
    }
}
