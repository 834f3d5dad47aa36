//! Weighted quasi-random nodes that stand for the prior of the shared parameters.

use std::collections::HashSet;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use rarestat_binned::Likelihood;
use rarestat_poisson_core::internal::curve::width;
use rarestat_poisson_core::internal::lanes::ln_sum;
use rarestat_poisson_core::internal::random::subseed;
use rarestat_poisson_core::{Constraint, Error, Precision, Result, Role, Settings};

use super::independent::sum_channels;
use super::modes::Modes;
use super::proposal::{Coordinate, Gaussian, POINTS, stretch};
use super::sobol::sobol_scores;
use crate::model::{Data, Model, RateTable};
use crate::prior::{Elimination, Prior, ValueDistribution};

/// Independently scrambled copies of the nodes, whose spread gives the error.
const REPLICAS: usize = 8;
/// The posteriors in the mixture are those this many standard deviations from the estimate. The prior joins them.
const OFFSETS: [f64; 7] = [f64::NEG_INFINITY, -1.5, 0.0, 1.0, 2.0, 3.5, 6.0];
const MIXTURE_PARTS: usize = OFFSETS.len() + 1;
/// So many other maxima of the profile, if they are less than this much lower, add the posteriors at these offsets from them.
const RIVALS: (usize, f64, [f64; 3]) = (2, 12.0, [-1.5, 0.0, 1.5]);
/// The fewest nodes of a toy statistic.
const FEWEST_TOY_NODES: usize = 256;
/// Each node holds the rates of every channel and measured source, at 32 bytes each, so a quadrature takes up to 0.8 GB.
const MOST_RATES: usize = 128 * 200_000;
/// With this many nodes' worth of weight on the real data, the statistic's noise is near 0.1 in the logarithm,
/// and far less in a ratio, whose two sides share the nodes.
pub(super) const WANTED_EFFECTIVE_NODES: f64 = 48.0;
/// Nodes from the prior are dense to this many standard deviations. A toy whose parameters lie further out would seem
/// to have signal, and in the tail beyond such a significance these toys would outnumber the others.
const PRIOR_REACH: f64 = 2.0;
/// The most variance added to reach further, as a multiple of the prior's.
const MOST_EXTRA_VARIANCE: f64 = 12.0;

/// A node costs the square of the parameters, and a Laplace approximation their cube.
pub(super) const MOST_PARAMETERS: usize = 1_000;

pub(super) struct Node {
    pub(super) ln_weight: f64,
    /// The rates there, with gamma shapes for the measured sources.
    pub(super) table: RateTable,
}

pub(crate) struct QuadratureNodes {
    pub(super) nodes: Vec<Node>,
    pub(super) prior: Prior,
    /// Each parameter's fitted value and error in the real data.
    anchors: Vec<(f64, f64)>,
    /// The free rates of spectra. Each that the data allow to vanish has the value that gives one event.
    free_rates: Vec<(usize, Option<f64>)>,
    /// About one standard deviation, and that much above the estimate.
    pub(super) width: f64,
    typical_signal: f64,
    /// For the real data, if their profile has several maxima: the signal strengths of those.
    pub(super) maxima: Vec<f64>,
    /// For a toy statistic: how many nodes' worth of weight the real data have without signal, and at their best fit.
    pub(super) effective: [f64; 2],
    /// Stretches the prior for half of a toy statistic's nodes, if the data lie beyond its reach.
    stretch: Option<DMatrix<f64>>,
}

impl QuadratureNodes {
    /// Nodes for the real data: a mixture of the prior and of the posteriors across the range of s that matters.
    /// Each replica takes `each` from every part of it.
    pub(crate) fn around_posterior(
        model: &Model<'_>,
        likelihood: &Likelihood,
        prior: Prior,
        each: usize,
        seed: u64,
    ) -> Result<Self> {
        let (mut quadrature, modes) = Self::anchored(model, likelihood, prior)?;
        let coordinates = quadrature.coordinates(model, model.observed());
        let mut mixture = vec![Gaussian::before(&coordinates)];
        let (best, width) = (modes.best.signal(), quadrature.width);
        let mut signals = Vec::from(OFFSETS.map(|offset| best + offset * width));
        let rivals =
            model.rivals()?.into_iter().filter(|it| it.cost < RIVALS.1 && (it.signal - best).abs() > width);
        for rival in rivals.take(RIVALS.0) {
            signals.extend(RIVALS.2.map(|offset| rival.signal + offset * width));
            quadrature.maxima.extend([best, rival.signal]);
        }
        for signal in signals {
            let mode = modes.at(signal.max(0.0))?;
            mixture.push(Gaussian::around(&coordinates, &mode)?);
        }
        for replica in 0..REPLICAS as u64 {
            quadrature.fill(model, model.observed(), &mixture, each, |part, index, size| {
                sobol_scores(index, size, subseed(subseed(seed, replica), part))
            });
        }
        if quadrature.replicas().any(|part| quadrature.nodes[part].iter().all(|it| !it.ln_weight.is_finite()))
        {
            let reason =
                "the bounds of a counted or free rate leave no room for it; fix that parameter, or use cls";
            return Err(Error::unfinished("the integral over shared parameters", reason));
        }
        Ok(quadrature)
    }

    /// The greatest `each` that is worth its time and memory. Sobol points balance in powers of two.
    pub(crate) fn most_each(model: &Model<'_>, likelihood: &Likelihood, settings: &Settings) -> usize {
        let cost = (likelihood.parameters().len().pow(2) / 50).max(rates_in_a_node(model));
        // Studies and rough analyses ask for a fixed number of toys, or allow larger errors.
        let is_rough = settings.precision.toys().is_some()
            || settings.precision.limit_error() > 2.0 * Precision::default().limit_error();
        (32_768 / cost.next_power_of_two()).clamp(2, if is_rough { 64 } else { 1024 })
    }

    /// Nodes for toys, whose parameters range over the whole prior. There are as few as describe the real data, and
    /// no more than `most`.
    pub(crate) fn for_toys(
        model: &Model<'_>,
        likelihood: &Likelihood,
        prior: Prior,
        most: usize,
    ) -> Result<Self> {
        let (mut quadrature, modes) = Self::anchored(model, likelihood, prior)?;
        let profile = model.profile(model.observed());
        let squared_z = 2.0 * (profile.peak()?.value - profile.value(0.0)?);
        let extra = ((squared_z - PRIOR_REACH.powi(2)) / 3.5).min(MOST_EXTRA_VARIANCE);
        if extra > 0.0 {
            quadrature.stretch =
                Some(stretch(&quadrature.coordinates(model, model.observed()), &modes.at(0.0)?, extra)?);
        }
        for doubling in FEWEST_TOY_NODES.ilog2()..=most.ilog2() {
            quadrature = quadrature.over_prior(model, model.observed(), 1 << doubling);
            quadrature.effective =
                [0.0, modes.best.signal()].map(|signal| quadrature.effective_at(model, signal));
            let is_enough = quadrature.effective.iter().all(|&it| it >= WANTED_EFFECTIVE_NODES);
            if is_enough || 4 * quadrature.len() * rates_in_a_node(model) > MOST_RATES {
                break;
            }
        }
        Ok(quadrature)
    }

    /// How many nodes' worth of weight the real data have at this signal strength.
    fn effective_at(&self, model: &Model<'_>, signal: f64) -> f64 {
        let (elimination, counts) = (Elimination::Marginal(self.prior), &model.row_counts(model.observed()));
        let ln_share =
            |node: &Node| node.ln_weight + sum_channels(elimination, counts, &node.table, &[signal]).value[0];
        let ln_shares = Vec::from_iter(self.nodes.iter().filter(|it| it.ln_weight.is_finite()).map(ln_share));
        let [sum, squares] = [1.0, 2.0].map(|power| ln_sum(ln_shares.iter().map(|ln| power * ln)));
        if ln_shares.is_empty() { 0.0 } else { (2.0 * sum - squares).exp() }
    }

    /// The share of the nodes that they are worth, a standard deviation above the estimate.
    pub(super) fn effective_share(&self, model: &Model<'_>) -> f64 {
        self.effective_at(model, self.typical_signal) / self.len() as f64
    }

    /// The same nodes, for a toy whose auxiliary measurements differ.
    pub(crate) fn moved_to(&self, model: &Model<'_>, data: &Data) -> Self {
        self.over_prior(model, data, self.len())
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The nodes of each replica of a quadrature around the posterior.
    pub(crate) fn replicas(&self) -> impl Iterator<Item = Range<usize>> {
        let each = self.len() / REPLICAS;
        (0..REPLICAS).map(move |replica| replica * each..(replica + 1) * each)
    }

    fn anchored<'a>(
        model: &'a Model<'_>,
        likelihood: &'a Likelihood,
        prior: Prior,
    ) -> Result<(Self, Modes<'a>)> {
        if likelihood.parameters().len() > MOST_PARAMETERS {
            let problem = format!(
                "has {} parameters, and at most {MOST_PARAMETERS} can be integrated over; use cls, profile or asymptotic-cls",
                likelihood.parameters().len()
            );
            return Err(Error::invalid("experiment", problem));
        }
        let (rates, most) = (rates_in_a_node(model), MOST_RATES / (2 * REPLICAS * MIXTURE_PARTS));
        if rates > most {
            let problem = format!(
                "has {rates} channels and measured sources, and shared parameters can be integrated \
                 over at most {most}; use profile or asymptotic-cls"
            );
            return Err(Error::invalid("experiment", problem));
        }
        check_integrable(model, likelihood)?;
        let modes = Modes::new(model, likelihood, prior)?;
        let best = modes.at(modes.best.signal())?;
        let anchors =
            best.values.iter().enumerate().map(|(i, &value)| (value, best.covariance[(i, i)].sqrt()));
        let (anchors, profile) = (anchors.collect(), model.profile(model.observed()));
        let width = width(&*profile, profile.peak()?)?;
        let typical_signal = modes.best.signal() + width;
        Ok((
            Self {
                nodes: Vec::new(),
                prior,
                anchors,
                free_rates: model
                    .free_rates()
                    .iter()
                    .map(|&it| Ok((it, modes.unit_if_vanishing(model, likelihood, it)?)))
                    .collect::<Result<_>>()?,
                width,
                typical_signal,
                maxima: Vec::new(),
                effective: [0.0; 2],
                stretch: None,
            },
            modes,
        ))
    }

    fn over_prior(&self, model: &Model<'_>, data: &Data, count: usize) -> Self {
        let (anchors, stretch) = (self.anchors.clone(), self.stretch.clone());
        let mut quadrature = Self {
            nodes: Vec::with_capacity(count),
            anchors,
            stretch,
            maxima: Vec::new(),
            free_rates: Vec::new(),
            ..*self
        };
        let coordinates = self.coordinates(model, data);
        let mut mixture = vec![Gaussian::before(&coordinates)];
        mixture.extend(self.stretch.as_ref().map(|it| Gaussian::stretched(&coordinates, it)));
        quadrature.fill(model, data, &mixture, count / mixture.len(), |part, index, size| {
            // In mirrored pairs, so that a slight factor has no effect in the first order.
            sobol_scores(index / 2, size, subseed(0, part)) * if index % 2 == 0 { 1.0 } else { -1.0 }
        });
        quadrature
    }

    fn coordinates(&self, model: &Model<'_>, data: &Data) -> Vec<Coordinate> {
        let shared = model.table.measured.len()..model.nuisances().len();
        let distribution = |index: usize| {
            ValueDistribution::after(
                model.nuisances()[index].constraint,
                model.bounds(index),
                data.auxiliary[index],
                self.prior,
            )
        };
        shared
            .zip(&self.anchors)
            .map(|(index, &(fitted, error))| {
                let coordinate = Coordinate::new(distribution(index), model.bounds(index), fitted, error);
                let rate = self.free_rates.iter().find(|it| it.0 == index);
                rate.map_or(coordinate, |it| coordinate.with_prior(self.prior.shape(0.0), it.1))
            })
            .collect()
    }

    /// Adds `each` nodes from every part of the mixture, weighted by the prior over the whole mixture. `scores` is
    /// given the part, the node's number in it, and the dimension.
    fn fill(
        &mut self,
        model: &Model<'_>,
        data: &Data,
        mixture: &[Gaussian],
        each: usize,
        scores: impl Fn(u64, u32, usize) -> DVector<f64>,
    ) {
        let coordinates = self.coordinates(model, data);
        let mut values: Vec<f64> = data.auxiliary.iter().map(|&count| self.prior.shape(count)).collect();
        let (first_shared, mut rows) = (model.table.measured.len(), vec![[0.0; POINTS]; coordinates.len()]);
        let mut rates = model.row_reader(self.typical_signal);
        let bounded = Vec::from_iter((0..values.len()).filter_map(|it| Some((it, model.bounds(it)?))));
        for (part, gaussian) in mixture.iter().enumerate() {
            for first in (0..each).step_by(POINTS) {
                let count = POINTS.min(each - first);
                for place in 0..count {
                    let drawn = scores(part as u64, (first + place) as u32, coordinates.len());
                    rows.iter_mut().zip(&drawn).for_each(|(row, &score)| row[place] = score);
                }
                let points = gaussian.points(&rows);
                let densities = Vec::from_iter(mixture.iter().map(|it| it.ln_densities(&points)));
                for place in 0..count {
                    let mut ln_weight = -ln_sum(densities.iter().map(|it| it[place]));
                    for ((value, coordinate), row) in
                        values[first_shared..].iter_mut().zip(&coordinates).zip(&points)
                    {
                        let ln_prior;
                        (*value, ln_prior) = coordinate.value_and_ln_prior(row[place]);
                        ln_weight += ln_prior;
                    }
                    let is_outside = |&(index, [lowest, highest]): &(usize, [f64; 2])| {
                        let slack = 1e-12 * values[index].abs();
                        !(lowest - slack..=highest + slack).contains(&values[index])
                    };
                    if bounded.iter().any(is_outside) {
                        ln_weight = f64::NEG_INFINITY;
                    }
                    self.nodes.push(Node { ln_weight, table: rates.at(&values) });
                }
            }
        }
    }
}

fn rates_in_a_node(model: &Model<'_>) -> usize {
    model.channels() + model.observed().events.len() - model.spectra().count() + model.table.measured.len()
}

/// Refuses a model whose integral over the shared parameters diverges.
fn check_integrable(model: &Model<'_>, likelihood: &Likelihood) -> Result<()> {
    if likelihood.has_lists_of_shapes() {
        let problem = "a list of shapes is a choice by the best fit, and has no integral; give one shape, or use a toy method";
        return Err(Error::invalid("the marginal likelihood", problem));
    }
    for (index, moves_a_peak) in likelihood.shape_variables() {
        let problem = match model.nuisances()[index].constraint {
            Constraint::Free | Constraint::Uniform { .. } if moves_a_peak => {
                "moves a peak freely; scan its values"
            }
            Constraint::Free if model.bounds(index).is_none() => {
                "is free in a shape, so its integral may diverge; give it bounds"
            }
            _ => continue,
        };
        return Err(Error::invalid(
            format!("parameter {}", model.name_in_file(index)),
            format!("{problem}, or use a toy method"),
        ));
    }
    let backgrounds = likelihood.proportional_factors().filter(|(role, _)| *role == Role::Background);
    let mut on_background: HashSet<usize> = backgrounds.flat_map(|(_, factors)| factors).collect();
    let formulas = likelihood.proportional_factors().zip(likelihood.formula_arguments());
    on_background.extend(formulas.filter(|it| it.0.0 == Role::Background).flat_map(|it| it.1));
    on_background.extend(likelihood.shape_variables().map(|it| it.0));
    for (index, &parameter) in (model.table.measured.len()..).zip(likelihood.parameters()) {
        if model.nuisances()[index].constraint == Constraint::Free && !on_background.contains(&index) {
            let name = &model.experiment.parameters()[parameter].name;
            let problem = "is free and multiplies only signal, so its integral diverges; constrain it, or use \
                               a profile method such as profile or cls";
            return Err(Error::invalid(format!("parameter {name}"), problem));
        }
    }
    Ok(())
}
