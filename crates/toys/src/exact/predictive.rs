//! The tail probability of a single channel with shared parameters, whose measurements are not repeated.
//!
//! The extreme counts are those beyond a boundary, whatever the true values. So the probability is the mean over those
//! values of a tail of the count's distribution: a smooth integral, with no toys and no fits but the boundary's.

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::Statistic;
use rarestat_poisson_core::internal::LimitExt;
use rarestat_poisson_core::internal::kernel::count_distribution::CountDistribution;
use rarestat_poisson_core::internal::lanes::ln_sum;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::{End, Limit, Probability, Result, Settings};

use super::boundary::{Boundaries, sides};
use crate::question::{ExpectedTail, Question, has_no_events};

/// Independent sets of nodes, whose spread gives the error.
const REPLICAS: u64 = 8;
/// The fewest and the most nodes in each. Where those do not suffice, toys are quicker.
const NODES_EACH: [usize; 2] = [64, 4096];

pub(crate) struct PredictiveTail {
    boundaries: Boundaries,
    /// They only grow, so that a search for a limit sees one smooth function.
    nodes: usize,
}

impl PredictiveTail {
    pub(crate) fn new() -> Self {
        Self { boundaries: Boundaries::default(), nodes: NODES_EACH[0] }
    }

    pub(crate) fn applies(statistic: &Statistic<'_>, question: &Question) -> bool {
        question.hypothesis.redraw == Redraw::Nothing
            && !statistic.model().abilities().factorises
            && Boundaries::exist(statistic, &question.region)
    }

    /// `None` if the integral cannot be had to the settings' precision.
    pub(crate) fn probability(
        &mut self,
        statistic: &Statistic<'_>,
        question: &Question,
        expected: ExpectedTail,
        settings: &Settings,
    ) -> Result<Option<Probability>> {
        if question.region.is_everything() {
            return Ok(Some(Probability::exact(0.0)));
        }
        while let Some(found) = self.integrate(statistic, question, expected, settings)? {
            // A limit moves by less than half of its p-value's relative error, unless the p-value is almost flat in s.
            let is_enough = match expected {
                ExpectedTail::ComparedWith(ln) => {
                    found.relative_error
                        <= 1.5 * settings.precision.limit_error() + 0.1 * (found.ln - ln).abs()
                }
                ExpectedTail::Guessed(_) => found.z_error() <= 0.25 * settings.precision.significance_error(),
            };
            if is_enough {
                return Ok(Some(found));
            } else if self.nodes == NODES_EACH[1] {
                break;
            }
            self.nodes *= 4;
        }
        Ok(None)
    }

    fn integrate(
        &mut self,
        statistic: &Statistic<'_>,
        Question { region, hypothesis }: &Question,
        expected: ExpectedTail,
        settings: &Settings,
    ) -> Result<Option<Probability>> {
        /// The boundary is looked for this much deeper into the highest node's tail than the probability may be.
        const MARGIN: f64 = 30.0;
        settings.monitor.check()?;
        let (model, seeds) =
            (statistic.model(), Vec::from_iter((0..REPLICAS).map(|it| subseed(settings.seed, it))));
        let Some(replicas) =
            model.count_distributions(hypothesis, &model.fit_at(hypothesis.signal)?, self.nodes, &seeds)
        else {
            return Ok(None);
        };
        let highest = replicas.iter().flatten().map(|it| &it.1).max_by(|a, b| a.mean().total_cmp(&b.mean()));
        let observed = model.observed().counts[0] as u64;
        let counts = 0..=highest.map_or(0, |it| *it.range(MARGIN - expected.ln()).end()).max(observed);
        let mut edges = Vec::new();
        for side in sides(*region) {
            let guess = self.boundaries.last[side.end as usize].unwrap_or(observed);
            let auxiliary = model.observed().auxiliary.clone();
            edges.push((side.end, self.boundaries.find(statistic, &side, auxiliary, guess, &counts)?));
        }
        let ln_term = |(ln_weight, distribution): &(f64, CountDistribution)| {
            let tail = |&(end, boundary): &(End, u64)| match end {
                End::Lower if boundary > *counts.end() => f64::NEG_INFINITY,
                End::Lower => distribution.ln_at_least(boundary),
                End::Upper => distribution.ln_below(boundary),
            };
            ln_weight + ln_sum(edges.iter().map(tail))
        };
        let each = Vec::from_iter(replicas.iter().map(|it| ln_sum(it.iter().map(ln_term))));
        let ln_mean = ln_sum(each.iter().copied()) - (REPLICAS as f64).ln();
        if ln_mean == f64::NEG_INFINITY {
            // Nodes that all leave the channel empty do not show that no value fills it, so toys must look further.
            let is_unproved = highest.is_some_and(|it| it.mean() == 0.0) && !has_no_events(model, hypothesis);
            return Ok((!is_unproved).then(|| Probability::exact(ln_mean)));
        }
        let ratios = Vec::from_iter([1.0].into_iter().chain(each.iter().map(|ln| (ln - ln_mean).exp())));
        Ok(Some(Probability::sampled(ln_mean, Limit::from_replicas(&ratios).error, 0)))
    }
}
