//! Every method on every division of one pseudo-experiment.

use std::cell::OnceCell;
use std::fmt;

use rarestat_bayes::{Bayes, Credible};
use rarestat_nuisance::Treatment;
use rarestat_nuisance::internal::{Model, PriorsExt, TreatmentExt};
use rarestat_poisson_core::{End, Error, Method, Result, Settings};

use super::{Study, Test};
use crate::division::{Division, Findings, Picked, Rule, pick};

/// A method under the name that reports give it.
#[derive(Clone)]
pub struct NamedMethod<'a> {
    pub(super) name: String,
    method: &'a dyn Method,
    as_bayes: Option<&'a Bayes>,
    judge: Option<&'a dyn Method>,
}

impl<'a> NamedMethod<'a> {
    /// Any method.
    pub fn new(name: impl Into<String>, method: &'a dyn Method) -> Self {
        Self { name: name.into(), method, as_bayes: None, judge: None }
    }

    /// A Bayesian method. If it is the one that chooses the division, its intervals are computed only once.
    pub fn bayes(name: impl Into<String>, method: &'a Bayes) -> Self {
        Self { as_bayes: Some(method), ..Self::new(name, method) }
    }

    /// Lets `judge` stand in for the method under the rules that compare a method's own results: a Min/Max
    /// method for [`Rule::Significance`], say.
    #[must_use]
    pub fn judged_by(self, judge: &'a dyn Method) -> Self {
        Self { judge: Some(judge), ..self }
    }
}

impl fmt::Debug for NamedMethod<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("NamedMethod").field(&self.name).finish()
    }
}

/// What one experiment adds to one row.
#[derive(Debug, Clone)]
pub(super) struct Outcome {
    pub(super) measure: Measure,
    pub(super) division: usize,
    pub(super) warning: Option<String>,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Measure {
    Limits(Limits),
    PValue(f64),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Limits {
    pub(super) lower: Option<f64>,
    pub(super) upper: f64,
    pub(super) estimate: f64,
    pub(super) modes: Option<[f64; 2]>,
}

/// One pseudo-experiment in all its divisions.
pub(super) struct Trial<'a> {
    study: &'a Study,
    divided: &'a [Division],
    settings: &'a Settings,
    modes: Vec<OnceCell<Result<[f64; 2]>>>,
}

impl<'a> Trial<'a> {
    pub(super) fn new(study: &'a Study, divided: &'a [Division], settings: &'a Settings) -> Self {
        Self { study, divided, settings, modes: vec![OnceCell::new(); divided.len()] }
    }

    /// The outcome for each row of each method. An inner error is a failed experiment; the outer ends the study.
    pub(super) fn outcomes(&self, methods: &[NamedMethod<'_>]) -> Result<Vec<Result<Outcome>>> {
        let Self { study, divided, settings, .. } = *self;
        let mut for_choice = settings.clone();
        for_choice.level = study.read_level(study.choice_level.unwrap_or(study.level))?;
        let same_level = for_choice.level == settings.level;
        let bayes = Bayes::new(Credible::ModifiedCentral, study.priors);
        let credible = Findings::new(&bayes, divided, &for_choice);

        let mut outcomes = Vec::new();
        for named in methods {
            let own = Findings::new(named.method, divided, settings);
            let findings = if same_level && named.as_bayes == Some(&bayes) { &credible } else { &own };
            let stand_in = Findings::new(named.judge.unwrap_or(named.method), divided, &for_choice);
            let judge = match study.rule {
                Rule::BayesWidth => &credible,
                _ if same_level && named.judge.is_none() => findings,
                _ => &stand_in,
            };
            for row in 0..study.rows_per_method() {
                let picked =
                    if row < divided.len() { Ok(Picked::fixed(row)) } else { pick(study.rule, judge) };
                let (outcome, wanted) = match study.test {
                    Test::Coverage { .. } => (picked.and_then(|it| self.limits(findings, it)), "limits"),
                    Test::Uniformity { .. } => (picked.and_then(|it| p_value(findings, it)), "p-value"),
                };
                outcomes.push(match outcome.transpose() {
                    None => {
                        return Err(Error::invalid(
                            format!("method {}", named.name),
                            format!("gives no {wanted} to study"),
                        ));
                    }
                    Some(Err(Error::Cancelled)) => return Err(Error::Cancelled),
                    Some(outcome) => outcome,
                });
            }
        }
        Ok(outcomes)
    }

    fn limits(&self, findings: &Findings<'_>, picked: Picked) -> Result<Option<Outcome>> {
        let (Some(for_lower), Some(for_upper)) =
            (findings.interval(picked.lower)?, findings.interval(picked.upper)?)
        else {
            return Ok(None);
        };
        let (lower, upper) = (for_lower.lower, for_upper.upper);
        let limits = Limits {
            lower: lower.as_ref().map(|limit| number(limit.value)).transpose()?,
            upper: number(upper.value)?,
            estimate: number(findings.estimate(picked.upper)?)?,
            modes: self.study.posterior_modes.then(|| self.modes(picked.upper)).transpose()?,
        };
        let mut warnings = upper.warnings.into_iter().chain(lower.into_iter().flat_map(|it| it.warnings));
        let warning = picked.warning.map(|it| it.to_string()).or_else(|| warnings.next());
        Ok(Some(Outcome { measure: Measure::Limits(limits), division: picked.upper, warning }))
    }

    fn modes(&self, division: usize) -> Result<[f64; 2]> {
        let compute = || {
            let model = Model::new(&self.divided[division].experiment)?;
            let mode = |end| {
                let elimination = Treatment::Marginal.under(self.study.priors.at(end));
                Ok::<_, Error>(model.curve(elimination, self.settings)?.peak()?.estimate)
            };
            Ok([mode(End::Lower)?, mode(End::Upper)?])
        };
        self.modes[division].get_or_init(compute).clone()
    }
}

fn p_value(findings: &Findings<'_>, picked: Picked) -> Result<Option<Outcome>> {
    let Some(significance) = findings.significance(picked.lower)? else { return Ok(None) };
    let warning =
        picked.warning.map(|it| it.to_string()).or_else(|| significance.warnings.into_iter().next());
    Ok(Some(Outcome { measure: Measure::PValue(number(significance.p)?), division: picked.lower, warning }))
}

/// The method may be anyone's, and a NaN would pass for a limit that does not cover.
fn number(value: f64) -> Result<f64> {
    if value.is_nan() { Err(Error::unfinished("an experiment", "the method gave NaN")) } else { Ok(value) }
}
