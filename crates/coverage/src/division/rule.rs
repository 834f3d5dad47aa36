//! The rules that choose a division, and their names.

use rarestat_poisson_core::internal::options::Named;
use serde::{Deserialize, Serialize};

use crate::names::named_variants;

/// How one division is chosen from the data of one experiment.
///
/// Every rule passes over divisions with a channel whose signal was measured as zero. Ties go to fewer channels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rule {
    /// The narrowest modified central Bayesian interval, whatever method gives the result. The paper's choice.
    #[default]
    BayesWidth,
    /// The method's own narrowest interval. It covers less than any fixed division.
    OwnWidth,
    /// The highest lower limit and the lowest upper limit, which may come from different divisions. It turns
    /// a coverage of 90% into about 80%.
    EachLimit,
    /// The most channels such that each one with signal expects some background.
    NoZeroBackground,
    /// The greatest significance. The paper means that of a Min/Max method.
    Significance,
}

named_variants!(Rule, "division rule", {
    BayesWidth => "bayes-width",
    OwnWidth => "own-width",
    EachLimit => "each-limit",
    NoZeroBackground => "no-zero-background",
    Significance => "significance",
});

impl Named for Rule {
    fn spelling(&self) -> String {
        self.to_string()
    }
}
