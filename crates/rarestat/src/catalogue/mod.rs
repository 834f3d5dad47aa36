//! The names of methods. A name is only a spelling of a few choices, and no method has code of its own.

mod describe;
mod parse;

use std::fmt;

use rarestat_bayes::Credible;
use rarestat_freq_lr::ByRatio;
use rarestat_gaps::Gaps;
use rarestat_neyman::Rule;
use rarestat_nuisance::{Ensemble, PriorScheme, Redraw, Treatment};

pub use describe::{Verdict, methods};

/// A method, as parsed from its name. It prints as its full name in the paper's notation.
///
/// ```
/// let method: rarestat::MethodName = "cls".parse()?;
/// assert_eq!(method.to_string(), "SARN-GM-CMR-NFLR");
/// # Ok::<(), rarestat::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct MethodName(pub(crate) Kind);

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Kind {
    Bayes(Credible),
    Profile,
    AsymptoticCls,
    Gaps(Gaps),
    Asymptotic(Treatment),
    Toys(Recipe),
    WorstCase {
        treatment: Treatment,
        ordering: ByRatio,
        is_exchanged: bool,
    },
    /// The first gives the lower limit and the significance, and the second the upper limit.
    Split(Box<[MethodName; 2]>),
}

/// The four choices of a toy method.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Recipe {
    /// None where nothing is measured, and two for an envelope.
    pub(crate) ensembles: Vec<&'static EnsembleName>,
    pub(crate) treatment: Treatment,
    /// `None` orders by the estimate alone.
    pub(crate) ratio: Option<ByRatio>,
    pub(crate) rule: Rule,
    /// Whether the lower limit is the lesser of this method's and the unified one's.
    pub(crate) adds_unified: bool,
    typed: Typed,
}

impl Recipe {
    /// The same test, with toys that draw their nuisance values and keep the measurements.
    pub(crate) fn with_drawn_errors(&self) -> Self {
        Self { ensembles: vec![&ENSEMBLES[0]], typed: Typed(None), ..self.clone() }
    }
}

/// The short name by which a method was asked for. It makes no difference to the method.
#[derive(Debug, Clone, Copy)]
struct Typed(Option<&'static str>);

impl PartialEq for Typed {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct EnsembleName {
    name: &'static str,
    pub(crate) ensemble: Ensemble,
    /// The priors that the name insists on.
    pub(crate) priors: Option<PriorScheme>,
    meaning: &'static str,
}

const fn ensemble(
    name: &'static str,
    ensemble: Ensemble,
    priors: Option<PriorScheme>,
    meaning: &'static str,
) -> EnsembleName {
    EnsembleName { name, ensemble, priors, meaning }
}

static ENSEMBLES: [EnsembleName; 7] = [
    ensemble("SSP", Ensemble::Predictive(Redraw::Nothing), None, "toys from the safe-prior posteriors"),
    ensemble(
        "SHP",
        Ensemble::Predictive(Redraw::Nothing),
        Some(PriorScheme::Hybrid),
        "toys from the hybrid-prior posteriors",
    ),
    ensemble(
        "SEP",
        Ensemble::Predictive(Redraw::Nothing),
        Some(PriorScheme::Exchanged),
        "toys from the exchanged-prior posteriors",
    ),
    ensemble(
        "SSPRN",
        Ensemble::Predictive(Redraw::All),
        None,
        "toys and auxiliary counts from the safe-prior posteriors",
    ),
    ensemble(
        "SEPRN",
        Ensemble::Predictive(Redraw::All),
        Some(PriorScheme::Exchanged),
        "toys and auxiliary counts from the exchanged-prior posteriors",
    ),
    ensemble("SMRN", Ensemble::BestFit, None, "toys and auxiliary counts from the best fit"),
    ensemble(
        "SARN",
        Ensemble::ConditionalFit,
        None,
        "toys and auxiliary counts from the fit at the tested signal",
    ),
];

const RATIOS: [(&str, ByRatio); 5] = [
    ("BR", ByRatio::Background),
    ("CMR", ByRatio::Constrained),
    ("UMR", ByRatio::Unified),
    ("MR", ByRatio::Constrained),
    ("CMR", ByRatio::ConstrainedOrEstimate),
];

const WORDS: [(&str, Kind); 8] = [
    ("bayes", Kind::Bayes(Credible::ModifiedCentral)),
    ("bayes-central", Kind::Bayes(Credible::Central)),
    ("bayes-shortest", Kind::Bayes(Credible::Shortest)),
    ("bayes-level", Kind::Bayes(Credible::Level)),
    ("profile", Kind::Profile),
    ("asymptotic-cls", Kind::AsymptoticCls),
    ("maximum-gap", Kind::Gaps(Gaps::MaximumGap)),
    ("optimum-interval", Kind::Gaps(Gaps::OptimumInterval)),
];

/// Names that can be said. The first of a method's is the one that is listed.
const SHORT_NAMES: [(&str, &str); 5] = [
    ("smirnov", "SSP-FMML-MM-CMR-FLR"),
    ("default", "SSP-FMML-MM-CMR-FLR"),
    ("cls", "SARN-GM-CMR-NFLR"),
    ("feldman-cousins", "SARN-GM-UMR-FLR"),
    ("fc", "SARN-GM-UMR-FLR"),
];

const ALIASES: [(&str, &str); 3] = [("BR", "BR-NFLR"), ("CMR", "CMR-NFLR"), ("UMR", "UMR-FLR")];

impl Default for MethodName {
    /// SSP-FMML-MM-CMR-FLR, which the paper recommends.
    fn default() -> Self {
        let (treatment, ratio) = (Treatment::Marginal, Some(ByRatio::ConstrainedOrEstimate));
        Self(Kind::Toys(Recipe {
            ensembles: vec![&ENSEMBLES[0]],
            treatment,
            ratio,
            rule: Rule::Plain,
            adds_unified: false,
            typed: Typed(Some(SHORT_NAMES[0].0)),
        }))
    }
}

impl MethodName {
    /// What tables and figures call it: the short name that it was asked for by, or else its full name.
    pub fn label(&self) -> String {
        match &self.0 {
            Kind::Toys(Recipe { typed: Typed(Some(name)), .. }) => (*name).into(),
            Kind::Split(parts) => format!("{}+{}", parts[0].label(), parts[1].label()),
            _ => self.to_string(),
        }
    }

    /// Whether it is the method of this short name.
    pub(crate) fn is(&self, alias: &str) -> bool {
        self.alias() == Some(alias)
    }
}

fn letter(treatment: Treatment) -> char {
    if treatment == Treatment::Profile { 'G' } else { 'M' }
}

fn ratio_name(ratio: ByRatio) -> &'static str {
    RATIOS.iter().find(|it| it.1 == ratio).map_or("", |it| it.0)
}

impl fmt::Display for MethodName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Kind::Asymptotic(treatment) => write!(out, "Asymptotic-{}M-MR-FLR", letter(*treatment)),
            Kind::Toys(recipe) => recipe.fmt(out),
            Kind::WorstCase { treatment, ordering, is_exchanged } => {
                let variant = if *is_exchanged { "E-" } else { "" };
                write!(out, "MinMax-{variant}RN-{}M-{}-FLR", letter(*treatment), ratio_name(*ordering))
            }
            Kind::Split(parts) => write!(out, "{}+{}", parts[0], parts[1]),
            word => out.write_str(WORDS.iter().find(|it| it.1 == *word).map_or("", |it| it.0)),
        }
    }
}

impl fmt::Display for Recipe {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = (!self.ensembles.is_empty()).then(|| letter(self.treatment));
        let mut parts: Vec<String> = self.ensembles.iter().map(|it| it.name.into()).collect();
        if matches!(self.ratio, None | Some(ByRatio::ConstrainedOrEstimate)) {
            parts.push(letter.map_or("FML".into(), |letter| format!("F{letter}ML")));
        }
        if let Some(ratio) = self.ratio {
            parts.extend(letter.map(|letter| format!("{letter}M")));
            parts.extend(
                [ratio_name(ratio), if self.rule == Rule::Plain { "FLR" } else { "NFLR" }].map(String::from),
            );
        }
        write!(out, "{}{}", parts.join("-"), if self.adds_unified { "-UMR-FLR" } else { "" })
    }
}
