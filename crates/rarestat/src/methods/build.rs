//! From a name to the method that it spells.

use std::sync::Arc;

use rarestat_bayes::Bayes;
use rarestat_freq_lr::{
    AsymptoticCls, AsymptoticSignificance, ByRatio, NuisanceRange, ProfileInterval, WorstCase,
};
use rarestat_freq_ml::ByEstimate;
use rarestat_neyman::{Construction, Rule};
use rarestat_nuisance::internal::{EnsembleExt, EnsemblePulls, Hypothesis, Model, PriorsExt};
use rarestat_nuisance::{Ensemble, PriorScheme, Priors, Pulls, Redraw, Treatment};
use rarestat_poisson_core::{End, Error, Method, Result, Settings};

use crate::catalogue::{Kind, MethodName, Recipe};
use crate::methods::combined::Combined;
use crate::request::Request;

impl Request {
    /// Checks every option, so that no mistake waits behind a long computation.
    pub(crate) fn settings(&self) -> Result<Settings> {
        if self.methods.is_empty() {
            return Err(Error::invalid("methods", "the list is empty"));
        }
        self.methods.iter().try_for_each(|method| method.build(self).map(drop))?;
        self.checked_settings()
    }
}

impl MethodName {
    /// The method that serves one end; the significance belongs to the lower.
    pub(crate) fn at(&self, end: End) -> &Self {
        if let Kind::Split(parts) = &self.0 { &parts[end as usize] } else { self }
    }

    /// The priors that the name insists on, or else those of the request.
    pub(crate) fn priors(&self, request: &Request) -> Result<Priors> {
        let own = match &self.0 {
            Kind::Toys(recipe) => recipe.ensembles.first().and_then(|it| it.priors),
            Kind::WorstCase { is_exchanged: true, .. } => Some(PriorScheme::Exchanged),
            _ => None,
        };
        match (own, request.nuisance_prior) {
            (Some(own), Some(asked)) if own != asked => Err(Error::invalid(
                format!("method {self}"),
                format!("its name sets {own} priors, but the nuisance prior asked for is {asked}"),
            )),
            (own, asked) => Priors::new(own.or(asked).unwrap_or_default()).with_cutoff(request.prior_cutoff),
        }
    }

    /// How nuisance parameters leave the likelihood.
    pub(crate) fn treatment(&self) -> Treatment {
        match &self.at(End::Upper).0 {
            Kind::Bayes(_) => Treatment::Marginal,
            Kind::Asymptotic(treatment)
            | Kind::WorstCase { treatment, .. }
            | Kind::Toys(Recipe { treatment, .. }) => *treatment,
            _ => Treatment::Profile,
        }
    }

    /// The method's own idea of where data sets come from.
    pub(crate) fn ensemble(&self) -> Ensemble {
        match &self.at(End::Upper).0 {
            Kind::Bayes(_) => Ensemble::Predictive(Redraw::Nothing),
            Kind::Toys(Recipe { ensembles, .. }) if !ensembles.is_empty() => ensembles[0].ensemble.clone(),
            _ => Ensemble::ConditionalFit,
        }
    }

    /// What its toys do with a model's pulls at one end, if they are predictive.
    pub(crate) fn pulls(&self, asked: Pulls, model: &Model<'_>, end: End) -> Result<Option<Pulls>> {
        let Kind::Toys(recipe) = &self.at(end).0 else { return Ok(None) };
        let predictive =
            recipe.ensembles.iter().map(|it| &it.ensemble).find(|it| matches!(it, Ensemble::Predictive(_)));
        predictive.map_or(Ok(None), |it| it.pulls_at(asked, model, end))
    }

    /// The true values behind the data sets that it expects of one signal strength, for the result at one end.
    pub(crate) fn hypothesis(
        &self,
        model: &Model<'_>,
        signal: f64,
        end: End,
        request: &Request,
    ) -> Result<Hypothesis> {
        let own = self.at(end);
        let pulls = if matches!(own.0, Kind::Toys(_)) { request.pulls } else { Pulls::Drawn };
        own.ensemble().with_pulls(pulls, model, end)?.hypothesis(model, signal, own.priors(request)?.at(end))
    }

    pub(crate) fn is_worst_case(&self) -> bool {
        matches!(self.0, Kind::WorstCase { .. })
    }

    /// Whether it is one of Yellin's, which know no background.
    pub(crate) fn is_of_gaps(&self) -> bool {
        matches!(self.0, Kind::Gaps(_))
    }

    pub(crate) fn gives_significance(&self) -> bool {
        !matches!(
            self.0,
            Kind::Bayes(_) | Kind::Gaps(_) | Kind::Toys(Recipe { ratio: Some(ByRatio::Background), .. })
        )
    }

    /// Whether priors enter the result.
    pub(crate) fn uses_priors(&self) -> bool {
        self.treatment() == Treatment::Marginal || matches!(self.ensemble(), Ensemble::Predictive(_))
    }

    /// The test of the method's significance, with toys from another ensemble. Bayesian methods have none.
    pub(crate) fn test_under(&self, ensemble: Ensemble, request: &Request) -> Result<Option<Construction>> {
        let own = self.at(End::Lower);
        let ratio = match &own.0 {
            Kind::Bayes(_) => return Ok(None),
            Kind::Toys(recipe) => recipe.ratio,
            _ => Some(ByRatio::Constrained),
        };
        Ok(Some(construction(
            own.treatment(),
            ensemble,
            ratio,
            Rule::Plain,
            (own.priors(request)?, request.pulls),
        )))
    }

    /// Its construction, unless it has none, or is an envelope of several.
    pub(crate) fn lone_construction(&self, request: &Request) -> Result<Option<Construction>> {
        let Kind::Toys(recipe @ Recipe { treatment, ratio, rule, .. }) = &self.0 else { return Ok(None) };
        let [only] = recipe.ensembles[..] else { return Ok(None) };
        Ok(Some(construction(
            *treatment,
            only.ensemble.clone(),
            *ratio,
            *rule,
            (self.priors(request)?, request.pulls),
        )))
    }

    /// The method whose results the request's rule compares when it chooses a division: for the greatest
    /// significance, Min/Max, and otherwise this one.
    pub(crate) fn judge(&self, request: &Request) -> Result<Arc<dyn Method>> {
        if request.division_rule != rarestat_coverage::Rule::Significance || self.is_worst_case() {
            return self.build(request);
        }
        Self(Kind::WorstCase {
            treatment: self.treatment(),
            ordering: ByRatio::Constrained,
            is_exchanged: false,
        })
        .build(request)
    }

    pub(crate) fn build(&self, request: &Request) -> Result<Arc<dyn Method>> {
        let priors = self.priors(request)?;
        Ok(match &self.0 {
            Kind::Bayes(credible) => Arc::new(Bayes::new(*credible, priors)),
            Kind::Gaps(method) => Arc::new(*method),
            Kind::Profile => Arc::new(ProfileInterval),
            Kind::AsymptoticCls => Arc::new(AsymptoticCls),
            Kind::Asymptotic(treatment) => {
                let mut method = AsymptoticSignificance::new(*treatment);
                method.priors = priors;
                Arc::new(method)
            }
            Kind::WorstCase { treatment, ordering, .. } => {
                let mut method = WorstCase::new(*treatment, *ordering);
                method.priors = priors;
                method.range =
                    if request.constrain_nuisance { NuisanceRange::Constrained } else { NuisanceRange::Free };
                method.redraw = if request.fix_signal_counts { Redraw::AllButSignal } else { Redraw::All };
                Arc::new(method)
            }
            Kind::Toys(recipe) => Arc::new(recipe.build(priors, request.pulls)),
            Kind::Split(parts) => {
                let (lower, upper) = (vec![parts[0].build(request)?], vec![parts[1].build(request)?]);
                Arc::new(Combined { significance: lower.clone(), lower, upper, for_known_rates: None })
            }
        })
    }
}

/// Whether the method draws toys at either end.
pub fn has_toys(name: &MethodName) -> bool {
    [End::Lower, End::Upper]
        .iter()
        .any(|&end| matches!(name.at(end).0, Kind::Toys(_) | Kind::WorstCase { .. }))
}

fn construction(
    treatment: Treatment,
    ensemble: Ensemble,
    ratio: Option<ByRatio>,
    rule: Rule,
    (priors, pulls): (Priors, Pulls),
) -> Construction {
    let mut construction = match ratio {
        Some(ratio) => Construction::new(treatment, ensemble, ratio, rule),
        None => Construction::new(treatment, ensemble, ByEstimate, rule),
    };
    (construction.priors, construction.pulls) = (priors, pulls);
    construction
}

impl Recipe {
    fn build(&self, priors: Priors, pulls: Pulls) -> Combined {
        let mut ensembles: Vec<Ensemble> = self.ensembles.iter().map(|it| it.ensemble.clone()).collect();
        let for_known_rates = ensembles.is_empty().then(|| self.to_string());
        if ensembles.is_empty() {
            // With nothing measured, all ensembles are the same.
            ensembles.push(Ensemble::ConditionalFit);
        }
        let each = |ratio, rule| -> Vec<Arc<dyn Method>> {
            ensembles
                .iter()
                .map(|it| {
                    Arc::new(construction(self.treatment, it.clone(), ratio, rule, (priors, pulls))) as _
                })
                .collect()
        };
        let (main, unified) = (each(self.ratio, self.rule), each(Some(ByRatio::Unified), Rule::Plain));
        let lower = main.iter().chain(unified.iter().filter(|_| self.adds_unified)).cloned().collect();
        Combined { lower, upper: main.clone(), significance: main, for_known_rates }
    }
}
