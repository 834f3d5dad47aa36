//! Methods in plain words, with what the paper concludes about each.

use std::fmt;

use rarestat_bayes::Credible;
use rarestat_freq_lr::ByRatio;
use rarestat_gaps::Gaps;
use rarestat_neyman::Rule;
use rarestat_nuisance::{Ensemble, PriorScheme, Redraw, Treatment};

use super::{Kind, MethodName, Recipe, SHORT_NAMES};

/// What the paper concludes about a method.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// It covers, and the paper recommends it.
    Recommended,
    /// It can be used, with a reservation.
    Usable,
    /// The paper does not test it.
    Untested,
    /// The paper advises against it. Running it gives a warning.
    AdvisedAgainst,
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Recommended => "recommended",
            Self::Usable => "usable",
            Self::Untested => "not tested",
            Self::AdvisedAgainst => "advised against",
        })
    }
}

const LISTED: &str = "SSP-FMML-MM-CMR-FLR SSP-FMML SSP-FGML SHP-FMML SHP-FGML SSP-FGML-GM-CMR-FLR SSP-MM-CMR-NFLR \
    SSP-GM-CMR-NFLR SSP-GM-BR-NFLR bayes bayes-central bayes-shortest bayes-level profile asymptotic-cls \
    Asymptotic-MM-MR-FLR Asymptotic-GM-MR-FLR MinMax-RN-MM-CMR-FLR MinMax-RN-MM-UMR-FLR MinMax-RN-GM-CMR-FLR \
    MinMax-RN-GM-UMR-FLR SARN-GM-CMR-NFLR SARN-MM-CMR-NFLR SARN-GM-UMR-FLR SARN-MM-UMR-FLR SARN-FGML \
    SARN-FGML-GM-CMR-FLR SARN-FMML-MM-CMR-FLR SARN-GM-CMR-NFLR-UMR-FLR SARN-MM-CMR-NFLR-UMR-FLR \
    SARN-FGML-GM-CMR-FLR-UMR-FLR SARN-FMML-MM-CMR-FLR-UMR-FLR SARN-SMRN-GM-CMR-NFLR SARN-SMRN-MM-CMR-NFLR \
    SARN-FGML+SMRN-FGML FML BR-NFLR CMR-NFLR CMR-FLR UMR-FLR SMRN-FGML SMRN-GM-CMR-NFLR SMRN-MM-CMR-NFLR SSPRN-FMML \
    SSPRN-FGML SSPRN-GM-CMR-NFLR SSPRN-MM-CMR-NFLR SEPRN-FMML SEPRN-FGML SEP-FMML SEP-FGML SEP-GM-CMR-NFLR \
    SEP-MM-CMR-NFLR SEP-FGML-GM-CMR-FLR SEP-FMML-MM-CMR-FLR MinMax-E-RN-MM-CMR-FLR";

/// The methods that the paper discusses, the default first. Any other meaningful combination can be named too.
pub fn methods() -> Vec<MethodName> {
    LISTED.split_whitespace().filter_map(|name| name.parse().ok()).collect()
}

fn treatment(treatment: Treatment) -> &'static str {
    if treatment == Treatment::Profile { "profile" } else { "marginal" }
}

fn ordering(ratio: Option<ByRatio>) -> &'static str {
    match ratio {
        None => "estimate",
        Some(ByRatio::Background) => "likelihood ratio to background",
        Some(ByRatio::Unified) => "two-sided likelihood ratio",
        Some(ByRatio::ConstrainedOrEstimate) => "estimate or one-sided likelihood ratio",
        Some(_) => "one-sided likelihood ratio",
    }
}

impl MethodName {
    /// The common name, if it has one: `cls` or `feldman-cousins`.
    pub fn alias(&self) -> Option<&'static str> {
        SHORT_NAMES.iter().find(|it| it.1 == self.to_string()).map(|it| it.0)
    }

    /// What the method does, in plain words.
    pub fn description(&self) -> String {
        match &self.0 {
            Kind::Bayes(Credible::Central) => "Bayesian interval with equal tails".into(),
            Kind::Bayes(Credible::Shortest) => "shortest Bayesian interval".into(),
            Kind::Bayes(Credible::Level) => "Bayesian interval cut at the Gaussian height".into(),
            Kind::Bayes(_) => {
                "Bayesian interval: central upper limit, and lower limit at the same density".into()
            }
            Kind::Profile => "profile-likelihood interval, and asymptotic significance".into(),
            Kind::AsymptoticCls => "asymptotic CLs upper limit, as in pyhf and Combine".into(),
            Kind::Gaps(Gaps::MaximumGap) => "Yellin's upper limit from the largest gap between events".into(),
            Kind::Gaps(_) => "Yellin's upper limit from the emptiest interval of a list of events".into(),
            Kind::Asymptotic(it) => format!("asymptotic significance of the {} likelihood", treatment(*it)),
            Kind::WorstCase { treatment: it, ordering: ratio, is_exchanged } => {
                let priors = if *is_exchanged { ", with exchanged priors" } else { "" };
                format!(
                    "worst case over the true nuisance values, ordered by the {} {}{priors}",
                    treatment(*it),
                    ordering(Some(*ratio))
                )
            }
            Kind::Toys(recipe) => recipe.description(),
            Kind::Split(parts) => {
                format!("lower limit and significance by {}, upper limit by {}", parts[0], parts[1])
            }
        }
    }

    /// What the paper concludes.
    pub fn verdict(&self) -> Verdict {
        self.judgement().0
    }

    /// The reason for the verdict.
    pub fn remark(&self) -> &'static str {
        self.judgement().1
    }

    fn judgement(&self) -> (Verdict, &'static str) {
        use Verdict::{AdvisedAgainst, Recommended, Untested, Usable};
        match &self.0 {
            Kind::Bayes(Credible::ModifiedCentral) => {
                (Recommended, "both limits cover; it gives no significance")
            }
            Kind::Bayes(Credible::Central) => {
                (AdvisedAgainst, "its lower limit does not cover, and is never zero")
            }
            Kind::Bayes(_) => (AdvisedAgainst, "it does not cover well"),
            Kind::Profile => (Usable, "fast, but slightly too narrow at low counts"),
            Kind::AsymptoticCls => (Untested, "the usual choice at high counts"),
            Kind::Gaps(_) => (Untested, "it holds whatever the background, and gives only an upper limit"),
            Kind::Asymptotic(Treatment::Marginal) => {
                (Usable, "the more reliable of the two asymptotic significances")
            }
            Kind::Asymptotic(_) => (Usable, "it often overstates the significance"),
            Kind::WorstCase { is_exchanged: true, .. } => {
                (AdvisedAgainst, "its significance is often trivially zero")
            }
            Kind::WorstCase { .. } => {
                (Recommended, "the most reliable significance; slow, and may be conservative")
            }
            Kind::Toys(recipe) => recipe.judgement(),
            Kind::Split(parts) => {
                // The paper's objection to SMRN is to its lower limit, and it suggests SMRN for the upper.
                if matches!(&parts[1].0, Kind::Toys(recipe)
                    if recipe.ensembles.iter().any(|it| it.ensemble == Ensemble::BestFit))
                {
                    parts[0].judgement()
                } else {
                    parts[0].judgement().max(parts[1].judgement())
                }
            }
        }
    }
}

impl Recipe {
    fn description(&self) -> String {
        let mut text = match self.ensembles[..] {
            [] => format!("for known rates only: counts ordered by the {}", ordering(self.ratio)),
            [first, second] => {
                format!("the more cautious of {} and {}, ordered by the", first.name, second.name)
            }
            [first, ..] => format!("{}, ordered by the", first.meaning),
        };
        if !self.ensembles.is_empty() {
            text += &format!(" {} {}", treatment(self.treatment), ordering(self.ratio));
        }
        text += if self.rule == Rule::Plain { "" } else { "; CLs for the upper limit" };
        text + if self.adds_unified { "; lower limit no higher than the two-sided test's" } else { "" }
    }

    fn judgement(&self) -> (Verdict, &'static str) {
        use Verdict::{AdvisedAgainst, Recommended, Usable};
        let ensemble = self.ensembles.first().map(|it| &it.ensemble);
        let is_predictive = ensemble == Some(&Ensemble::Predictive(Redraw::Nothing));
        if self.ensembles.iter().any(|it| it.priors == Some(PriorScheme::Exchanged)) {
            return (AdvisedAgainst, "exchanged priors can give completely wrong results");
        }
        match (self.ratio, self.rule, ensemble) {
            (Some(ByRatio::Unified), Rule::Normalised, _) => {
                (AdvisedAgainst, "its upper limit rises as the count falls")
            }
            (Some(ByRatio::Background | ByRatio::Constrained), Rule::Plain, _) => {
                (AdvisedAgainst, "a downward fluctuation can exclude signals that the experiment cannot see")
            }
            (Some(ByRatio::Background), _, Some(_))
                if !is_predictive || self.treatment == Treatment::Marginal =>
            {
                (AdvisedAgainst, "the ratio to background works only as SSP-GM-BR-NFLR")
            }
            (Some(ByRatio::Background), ..) => (Usable, "it gives only an upper limit, which covers"),
            _ if self.ensembles.len() == 2 => (Usable, "a rough stand-in for Min/Max"),
            (.., Some(Ensemble::Predictive(Redraw::All))) => {
                (AdvisedAgainst, "its lower limit does not cover, and it overstates the significance")
            }
            (.., Some(Ensemble::BestFit)) => {
                (AdvisedAgainst, "its lower limit does not cover, and its significance is usually wrong")
            }
            (.., Some(Ensemble::ConditionalFit)) => (
                Usable,
                "its upper limit covers; its lower limit may not, and empty background bins inflate its significance",
            ),
            (Some(ByRatio::Unified), ..) => {
                (Usable, "the whole interval covers, but at a small signal the lower limit alone does not")
            }
            (.., None) => (Recommended, "it covers by construction"),
            (Some(ByRatio::ConstrainedOrEstimate), ..) if self.treatment == Treatment::Marginal => {
                (Recommended, "both limits cover, and its significance is the most reliable short of Min/Max")
            }
            _ => (Recommended, "both limits cover; its significance is less reliable than the default's"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_listed_name_is_lost() {
        assert_eq!(
            methods().iter().map(ToString::to_string).collect::<Vec<_>>(),
            LISTED.split_whitespace().collect::<Vec<_>>()
        );
        assert_eq!(methods()[0], MethodName::default());
    }
}
