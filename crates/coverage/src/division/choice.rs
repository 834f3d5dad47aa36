//! Choosing a division from the data of one experiment.

use std::cell::OnceCell;
use std::collections::HashSet;

use rarestat_bayes::{Bayes, Credible};
use rarestat_nuisance::Priors;
use rarestat_poisson_core::internal::Warning;
use rarestat_poisson_core::{
    Channel, ConfidenceLevel, Constraint, Error, Experiment, Interval, Method, Rate, Response, Result, Role,
    Settings, Significance, Source,
};

use super::merge::divisors;
use super::{Rule, merge_channels};

/// The divisions on offer, and how to choose among them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Divisions {
    /// The number of channels in each.
    pub channels: Vec<usize>,
    /// The rule.
    pub rule: Rule,
    /// The level at which intervals are compared, if not the result's. A lower one helps where the lower limit
    /// is nearly always zero, which would leave the choice to the upper limit alone.
    pub level: Option<ConfidenceLevel>,
    /// The nuisance priors of [`Rule::BayesWidth`].
    pub priors: Priors,
}

/// An experiment merged to a number of channels.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Division {
    /// The number of channels.
    pub channels: usize,
    /// The merged experiment.
    pub experiment: Experiment,
}

/// The division chosen for each end. They differ only under [`Rule::EachLimit`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// For the lower limit and the significance.
    pub lower: Division,
    /// For the upper limit and the estimate.
    pub upper: Division,
    /// What the user must know about the choice.
    pub warnings: Vec<String>,
    typed: Vec<Warning>,
}

/// What other rarestat crates need of [`Choice`].
#[easy_ext::ext(ChoiceExt)]
pub impl Choice {
    /// Its warnings as typed values.
    fn typed_warnings(&self) -> &[Warning] {
        &self.typed
    }
}

impl Divisions {
    /// These numbers of channels, with the paper's rule and safe priors.
    pub fn new(channels: impl Into<Vec<usize>>) -> Self {
        Self { channels: channels.into(), rule: Rule::default(), level: None, priors: Priors::default() }
    }

    /// Applies the rule. `judge` gives the limits or significances for the rules that compare a method's own.
    pub fn choose(&self, experiment: &Experiment, judge: &dyn Method, settings: &Settings) -> Result<Choice> {
        let divided = divide(experiment, &self.channels)?;
        let mut settings = settings.clone();
        settings.level = self.level.unwrap_or(settings.level);
        let bayes = Bayes::new(Credible::ModifiedCentral, self.priors);
        let judge = if self.rule == Rule::BayesWidth { &bayes } else { judge };
        let picked = pick(self.rule, &Findings::new(judge, &divided, &settings))?;
        let mut typed = Vec::from_iter(picked.warning);
        if matches!(self.rule, Rule::OwnWidth | Rule::EachLimit) && divided.len() > 1 {
            typed.push(Warning::FavouredDivision { rule: self.rule.to_string() });
        }
        let warnings = typed.iter().map(Warning::to_string).collect();
        Ok(Choice {
            lower: divided[picked.lower].clone(),
            upper: divided[picked.upper].clone(),
            warnings,
            typed,
        })
    }
}

/// The divisions worth offering for an experiment with many channels whose background was measured as zero.
///
/// Each such channel widens an interval under safe priors. `None` if they are few, or if nothing can be merged.
pub fn suggest_divisions(experiment: &Experiment) -> Option<Vec<usize>> {
    /// One or two turn up in almost any fine binning, and are not worth a message.
    const MANY: usize = 3;
    let is_empty = has_empty_background_sample(experiment);
    if experiment.channels().iter().filter(|it| is_empty(it)).count() < MANY {
        return None;
    }
    let possible = divisors(experiment.channels().len()).filter(|&it| merge_channels(experiment, it).is_ok());
    Some(possible.collect::<Vec<_>>()).filter(|possible| possible.len() > 1)
}

/// The test of whether a channel has signal, and all its backgrounds rest on auxiliary counts of zero.
pub fn has_empty_background_sample(experiment: &Experiment) -> impl Fn(&Channel) -> bool {
    let zeros = experiment.parameters().iter().filter(|it| it.constraint == Constraint::Count { count: 0.0 });
    let zeros = HashSet::<&str>::from_iter(zeros.map(|it| &*it.name));
    move |channel| {
        let is_uncounted = |it: &Source| {
            it.rate == Rate::Measured(0.0) || it.effects.iter().any(|it| zeros.contains(&*it.parameter))
        };
        let mut backgrounds =
            channel.sources.iter().filter(|it| it.role == Role::Background && it.can_contribute());
        channel.has(Role::Signal) && channel.has(Role::Background) && backgrounds.all(is_uncounted)
    }
}

/// The experiment merged to each number of channels.
pub(crate) fn divide(experiment: &Experiment, channels: &[usize]) -> Result<Vec<Division>> {
    if channels.is_empty() {
        return Err(Error::invalid("divisions", "give at least one number of channels"));
    }
    let division = |(index, count): (usize, &usize)| {
        if channels[..index].contains(count) {
            return Err(Error::invalid("divisions", format!("{count} is listed twice")));
        }
        Ok(Division { channels: *count, experiment: merge_channels(experiment, *count)? })
    };
    channels.iter().enumerate().map(division).collect()
}

/// One method's results for each division of one experiment, each computed at most once.
pub(crate) struct Findings<'a> {
    method: &'a dyn Method,
    divided: &'a [Division],
    settings: &'a Settings,
    cells: Vec<Cells>,
}

#[derive(Clone, Default)]
struct Cells {
    interval: OnceCell<Result<Option<Interval>>>,
    significance: OnceCell<Result<Option<Significance>>>,
    estimate: OnceCell<Result<f64>>,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(method: &'a dyn Method, divided: &'a [Division], settings: &'a Settings) -> Self {
        Self { method, divided, settings, cells: vec![Cells::default(); divided.len()] }
    }

    pub(crate) fn interval(&self, index: usize) -> Result<Option<Interval>> {
        let compute = || self.method.interval(&self.divided[index].experiment, self.settings);
        self.cells[index].interval.get_or_init(compute).clone()
    }

    pub(crate) fn significance(&self, index: usize) -> Result<Option<Significance>> {
        let compute = || self.method.significance(&self.divided[index].experiment, self.settings);
        self.cells[index].significance.get_or_init(compute).clone()
    }

    pub(crate) fn estimate(&self, index: usize) -> Result<f64> {
        let compute = || self.method.estimate(&self.divided[index].experiment, self.settings);
        self.cells[index].estimate.get_or_init(compute).clone()
    }
}

/// The position among the divisions of the one chosen for each end.
#[derive(Debug, Clone)]
pub(crate) struct Picked {
    pub(crate) lower: usize,
    pub(crate) upper: usize,
    pub(crate) warning: Option<Warning>,
}

impl Picked {
    pub(crate) fn fixed(index: usize) -> Self {
        Self { lower: index, upper: index, warning: None }
    }
}

pub(crate) fn pick(rule: Rule, judge: &Findings<'_>) -> Result<Picked> {
    let divided = judge.divided;
    let mut allowed: Vec<usize> = (0..divided.len()).collect();
    allowed.sort_by_key(|&index| divided[index].channels);
    let coarsest = allowed[0];
    let has_zero = |index: usize, role| {
        let experiment = &divided[index].experiment;
        experiment.channels().iter().any(|it| it.has(Role::Signal) && expects_none(experiment, it, role))
    };
    let avoids_zero_background = rule == Rule::NoZeroBackground;
    allowed.retain(|&it| {
        !(has_zero(it, Role::Signal) || avoids_zero_background && has_zero(it, Role::Background))
    });
    let Some(&finest) = allowed.last() else {
        let what = if avoids_zero_background { "signal or background" } else { "signal" };

        return Ok(Picked { warning: Some(Warning::NoDivision { what }), ..Picked::fixed(coarsest) });
    };
    if avoids_zero_background || allowed.len() == 1 {
        return Ok(Picked::fixed(finest));
    }

    let missing =
        |what| Error::invalid(format!("division rule {rule}"), format!("the method gives no {what}"));
    let ends = |index| {
        let interval = judge.interval(index)?.ok_or_else(|| missing("limits"))?;
        Ok([interval.lower.map_or(0.0, |limit| limit.value), interval.upper.value])
    };
    let least = |score: &dyn Fn(usize) -> Result<f64>| {
        let mut best = (allowed[0], f64::INFINITY);
        for &index in &allowed {
            let score = score(index)?;
            if score < best.1 {
                best = (index, score);
            }
        }
        Ok::<_, Error>(best.0)
    };
    Ok(match rule {
        Rule::EachLimit => {
            let upper = least(&|index| Ok(ends(index)?[1]))?;
            Picked { lower: least(&|index| Ok(-ends(index)?[0]))?, upper, warning: None }
        }
        Rule::Significance => Picked::fixed(least(&|index| {
            Ok(-judge.significance(index)?.ok_or_else(|| missing("significance"))?.z)
        })?),
        _ => Picked::fixed(least(&|index| ends(index).map(|[lower, upper]| upper - lower))?),
    })
}

/// Whether the channel's nominal rate of this role is zero.
fn expects_none(experiment: &Experiment, channel: &Channel, role: Role) -> bool {
    let is_zero = |name: &str| {
        experiment.parameters().iter().any(|it| it.name == name && it.constraint.nominal() <= 0.0)
    };
    channel.sources.iter().filter(|source| source.role == role).all(|source| {
        source.scale * source.rate.nominal() == 0.0
            || source.effects.iter().any(|it| it.response == Response::Proportional && is_zero(&it.parameter))
    })
}
