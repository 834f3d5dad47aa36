//! A warning that the model does not describe the data, from the residuals of the best fit and without toys.
//!
//! Each count and each auxiliary measurement has a deviance d, which is −2 ln of its likelihood over that of a perfect
//! match. Three tests look at them, each by Chernoff's bound, which holds at any count:
//!
//! - One deviance among N, for a lone bin, pull or histogram that is far off: P ≤ 2N exp(−d/2).
//! - The sum of all, against a χ² distribution, for many that are somewhat off.
//! - The sum over the bins, against its own distribution for Poisson counts. Sparse bins add far less than one degree of
//!   freedom each, so the χ² distribution would hide a misfit among them.

use std::collections::HashMap;

use rarestat_nuisance::Treatment;
use rarestat_nuisance::internal::{Fitted, Model, Residual, poisson_deviance};
use rarestat_poisson_core::internal::kernel::count_distribution::CountDistribution;
use rarestat_poisson_core::internal::{ConstraintExt, SourceExt, Target, Warning};
use rarestat_poisson_core::{Constraint, Error, Rate, Result, Source};

use crate::catalogue::{Kind, MethodName};
use crate::report::MethodResult;

/// A test fails if its bound on the probability is below this. The bounds are about ten times too high, so a sound
/// model fails about once in 10,000 data sets.
const FALSE_ALARM: f64 = 1e-3;
/// The greatest mean deviance of a bin with its measurements is 2 ln 2, for one event that is as likely in the bin as in
/// its control region. At high counts it is 1.
const MOST_DEVIANCE_A_BIN: f64 = 1.4;
/// Above this mean a count's deviance follows χ² with one degree of freedom, to 0.4% in its mean.
const MANY_EVENTS: f64 = 50.0;
/// A source that fewer events measure is fitted with a bias, which adds up in a total.
const THIN: f64 = 10.0;
/// Residuals within two standard deviations are ordinary.
const NOTABLE_DEVIANCE: f64 = 4.0;
/// The most bins, and the most pulls, that the warning names.
const MOST_NAMED: usize = 3;

/// The events of a bin, or of several together.
struct Events {
    seen: f64,
    fitted: f64,
    /// Those of a bin of a spectrum.
    edges: Option<[f64; 2]>,
}

impl Events {
    fn deviance(&self) -> f64 {
        poisson_deviance(self.seen, self.fitted)
    }

    fn described(&self, place: &str) -> String {
        let written = |events: f64| match events {
            _ if events.fract() == 0.0 => format!("{events}"),
            ..0.1 => format!("{events:.1e}"),
            _ => format!("{events:.1}"),
        };
        let edges =
            self.edges.map_or(String::new(), |[from, to]| format!(" from {} to {}", from as f32, to as f32));
        format!("{place}{edges} with {} seen and {} fitted", written(self.seen), written(self.fitted))
    }
}

/// A nuisance parameter that has a measurement.
struct Pull<'a> {
    model: &'a Model<'a>,
    index: usize,
    /// The root of its deviance, which is positive if the fit lies above the measurement.
    sigmas: f64,
}

impl Pull<'_> {
    fn deviance(&self) -> f64 {
        self.sigmas * self.sigmas
    }
}

#[derive(Default)]
struct Residuals<'a> {
    /// Each with its position in the experiment.
    bins: Vec<(usize, Events)>,
    pulls: Vec<Pull<'a>>,
}

/// The warning, if the best fit of `model` is plainly poor. The signal strength is free in that fit, so an excess that
/// the signal explains leaves no residual.
pub(crate) fn warning(
    name: &MethodName,
    model: &Model<'_>,
    result: &MethodResult,
) -> Result<Option<Warning>> {
    let (others, mut residuals) = (Model::of_other_channels(model.experiment()), Residuals::default());
    let other_fit = (others.channels() > 0).then(|| (&others, others.fit_at(0.0)));
    for (model, fit) in [(model, best_fit(name, model, result))].into_iter().chain(other_fit) {
        match fit {
            Err(error @ Error::Unfinished { .. }) => {
                return Ok(Some(Warning::FitNotChecked { failure: error.to_string() }));
            }
            fit => residuals.add(model, &fit?),
        }
    }
    Ok(judged(model, &residuals))
}

/// The same for a fit of all the channels that are to be looked at.
pub(crate) fn of_fit(model: &Model<'_>, fit: &Fitted) -> Option<Warning> {
    let mut residuals = Residuals::default();
    residuals.add(model, fit);
    judged(model, &residuals)
}

fn judged(model: &Model<'_>, residuals: &Residuals<'_>) -> Option<Warning> {
    let totals = residuals.totals(model);
    let tests = residuals.bins.len() + residuals.pulls.len() + totals.len();
    let most = 2.0 * (2.0 * tests as f64 / FALSE_ALARM).ln();
    let worst_total =
        worst(totals.iter().filter(|it| it.1.deviance() > most), |it| it.1.deviance()).first().copied();
    let is_poor = worst_total.is_some()
        || residuals.largest_deviance(model) > most
        || residuals.ln_bound_on_sum().min(residuals.ln_bound_on_bins()) < FALSE_ALARM.ln();
    is_poor.then(|| residuals.described(model, worst_total))
}

/// The model keeps its best fit, unless the maxima must be scanned for. A method that profiles has done that already.
fn best_fit(name: &MethodName, model: &Model<'_>, result: &MethodResult) -> Result<Fitted> {
    let is_profiled = match &name.0 {
        Kind::Toys(recipe) => recipe.treatment == Treatment::Profile,
        kind => matches!(kind, Kind::Profile | Kind::AsymptoticCls),
    };
    match result
        .estimate
        .filter(|it| is_profiled && it.is_finite() && model.signal_can_vanish(model.observed()))
    {
        Some(estimate) => model.fit_at(estimate),
        None => model.best_fit(),
    }
}

/// The first few items by falling deviance.
fn worst<T>(items: impl Iterator<Item = T>, deviance: impl Fn(&T) -> f64) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort_by(|a, b| deviance(b).total_cmp(&deviance(a)));
    items.truncate(MOST_NAMED);
    items
}

impl<'a> Residuals<'a> {
    fn add(&mut self, model: &'a Model<'a>, fit: &Fitted) {
        let bins = model.residuals(model.observed(), fit.signal, &fit.values).into_iter();
        self.bins.extend(
            bins.map(|Residual { channel, edges, seen, fitted }| (channel, Events { seen, fitted, edges })),
        );
        for (index, (nuisance, &value)) in model.nuisances().iter().zip(&fit.values).enumerate() {
            let offset = value - nuisance.constraint.nominal();
            let sigmas = match (nuisance.constraint, nuisance.constraint.sigmas()) {
                (Constraint::Count { count }, _) => poisson_deviance(count, value).sqrt().copysign(offset),
                (_, Some(errors)) => offset / errors[usize::from(offset > 0.0)],
                (_, None) => continue,
            };
            self.pulls.push(Pull { model, index, sigmas });
        }
    }

    /// The events of each histogram and of all channels. They show an offset that is slight in every bin.
    fn totals(&self, model: &Model<'_>) -> Vec<(String, Events)> {
        let (channels, mut totals) = (model.experiment().channels(), Vec::new());
        let mut add = |name: String, bins: &[(usize, Events)]| {
            let (seen, fitted) =
                (bins.iter().map(|it| it.1.seen).sum(), bins.iter().map(|it| it.1.fitted).sum());
            let is_thin = |it: &Source| matches!(it.rate, Rate::Measured(count) if count < THIN);
            let has_thin = bins.iter().any(|it| channels[it.0].sources.iter().any(is_thin));
            totals.extend(
                (bins.len() > 1 && !has_thin).then_some((name, Events { seen, fitted, edges: None })),
            );
        };
        let histogram = |bin: &(usize, Events)| channels[bin.0].bin.as_ref().map(|it| &it.histogram);
        for bins in self.bins.chunk_by(|a, b| histogram(a) == histogram(b)) {
            if let Some(name) = histogram(&bins[0]) {
                add(format!("the histogram {name}"), bins);
            }
        }
        add("all channels together".into(), &self.bins);
        totals
    }

    /// Of any pull, or of any bin together with the pulls that act on it alone. The fit shares one discrepancy among
    /// those, so only their sum shows its size.
    fn largest_deviance(&self, model: &Model<'_>) -> f64 {
        let mut of_bins = HashMap::<usize, f64>::new();
        for (channel, events) in &self.bins {
            let worst = of_bins.entry(*channel).or_default();
            *worst = worst.max(events.deviance());
        }
        let mut of_local_parameters = HashMap::new();
        for pull in &self.pulls {
            let is_local = || pull.model.likelihood().is_some_and(|it| it.is_local(pull.index));
            match pull.model.nuisances()[pull.index].target {
                Target::Source { channel, .. } => *of_bins.entry(channel).or_default() += pull.deviance(),
                // Leaving out ordinary pulls spares a sound model the search for their bins.
                Target::Parameter(index) if pull.deviance() > NOTABLE_DEVIANCE && is_local() => {
                    of_local_parameters
                        .insert(model.experiment().parameters()[index].name.as_str(), pull.deviance());
                }
                Target::Parameter(_) => {}
            }
        }
        for (position, channel) in model.experiment().channels().iter().enumerate() {
            if of_local_parameters.is_empty() {
                break;
            }
            let names =
                channel.sources.iter().filter(|it| it.can_contribute()).flat_map(|it| it.parameters());
            *of_bins.entry(position).or_default() +=
                names.filter_map(|name| of_local_parameters.remove(name)).sum::<f64>();
        }
        of_bins.into_values().chain(self.pulls.iter().map(Pull::deviance)).fold(0.0, f64::max)
    }

    /// For χ² with k degrees of freedom, ln P(χ² ≥ x k) ≤ −k (x − 1 − ln x)/2. A measurement adds none, since it comes
    /// with a parameter that is fitted.
    fn ln_bound_on_sum(&self) -> f64 {
        let sum: f64 =
            self.bins.iter().map(|it| it.1.deviance()).chain(self.pulls.iter().map(Pull::deviance)).sum();
        // A bin that expects nothing counts only if a pull may have been spent to empty it.
        let filled = self.bins.iter().filter(|it| it.1.fitted > 0.0).count();
        let freedom = MOST_DEVIANCE_A_BIN * self.bins.len().min(filled + self.pulls.len()) as f64;
        if sum > freedom { -0.5 * (sum - freedom - freedom * (sum / freedom).ln()) } else { 0.0 }
    }

    /// ln P(Σ d ≥ D) ≤ Σ ln E exp(t d) − t D for any positive t. This takes the t that is best for a gamma distribution
    /// with the same mean and variance.
    fn ln_bound_on_bins(&self) -> f64 {
        /// The expectation diverges at a half.
        const LARGEST_TILT: f64 = 0.4;
        let (mut sum, mut mean, mut variance) = (0.0, 0.0, 0.0);
        for (_, events) in &self.bins {
            let [first, second] = match events.fitted > MANY_EVENTS {
                true => [1.0, 3.0],
                false => tilted_deviances(events.fitted, 0.0)
                    .fold([0.0; 2], |[first, second], (weight, it)| {
                        [first + weight * it, second + weight * it * it]
                    }),
            };
            (sum, mean, variance) =
                (sum + events.deviance(), mean + first, variance + second - first * first);
        }
        if sum <= mean || variance <= 0.0 {
            return 0.0;
        }
        let tilt = (mean / variance * (1.0 - mean / sum)).min(LARGEST_TILT);
        let cumulant = |(_, events): &(usize, Events)| match events.fitted > MANY_EVENTS {
            true => -0.5 * (1.0 - 2.0 * tilt).ln(),
            false => tilted_deviances(events.fitted, tilt).map(|it| it.0).sum::<f64>().ln(),
        };
        self.bins.iter().map(cumulant).sum::<f64>() - tilt * sum
    }

    fn described(&self, model: &Model<'_>, total: Option<&(String, Events)>) -> Warning {
        let bins = worst(self.bins.iter().filter(|it| it.1.deviance() > 0.0), |it| it.1.deviance());
        let pulls =
            worst(self.pulls.iter().filter(|it| it.deviance() > NOTABLE_DEVIANCE), |it| it.deviance());
        // If nothing stands out, the misfit is spread over many bins, and the worst of those are named all the same.
        let is_named = |it: &&(usize, Events)| {
            it.1.deviance() > NOTABLE_DEVIANCE
                || (pulls.is_empty() && bins[0].1.deviance() <= NOTABLE_DEVIANCE)
        };
        let bin = |(position, events): &(usize, Events)| {
            events.described(&model.experiment().channels()[*position].label(*position))
        };
        let pull = |it: &Pull<'_>| format!("{} at {:+.1} sigma", it.model.name_in_file(it.index), it.sigmas);
        // A total says nothing new if one bin is further off.
        let total = total.filter(|it| bins.iter().all(|bin| bin.1.deviance() < it.1.deviance()));
        Warning::PoorFit {
            bins: bins.iter().copied().filter(is_named).map(bin).collect(),
            total: Vec::from_iter(total.map(|(name, events)| events.described(name))),
            pulls: pulls.iter().copied().map(pull).collect(),
        }
    }
}

/// For each count that matters under this mean: its probability times exp(`tilt` × its deviance), and that deviance.
fn tilted_deviances(mean: f64, tilt: f64) -> impl Iterator<Item = (f64, f64)> {
    /// Beyond the mean the terms fall, and one below this no longer shows in a sum over 100,000 bins.
    const NEGLIGIBLE: f64 = 1e-10;
    /// The greatest mean and tilt reach such a term within 200 counts.
    const MOST_COUNTS: u64 = 400;
    let distribution = CountDistribution::poisson(mean);
    (0..if mean > 0.0 { MOST_COUNTS } else { 1 }).map_while(move |count| {
        let deviance = poisson_deviance(count as f64, mean);
        let weight = (distribution.ln_probability(count) + tilt * deviance).exp();
        (count as f64 <= mean || weight > NEGLIGIBLE).then_some((weight, deviance))
    })
}
