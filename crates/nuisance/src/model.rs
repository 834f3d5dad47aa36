//! An experiment reduced to the flat arrays that kernels and toys work on.

use std::ops::Range;

use rarestat_poisson_core::curve::{Outline, Shape};
use rarestat_poisson_core::kernel::profile::Fit;
use rarestat_poisson_core::kernel::{Measured, Rates};
use rarestat_poisson_core::{Channel, Constraint, Error, Experiment, NuisanceValue, Rate, Result, Role};

use crate::likelihood::Elimination;
use crate::prior::Prior;
use crate::shared::{Fitter, Terms};

/// Every channel's rates at given values of the shared parameters.
#[derive(Debug, Clone, Default)]
pub(crate) struct RateTable {
    pub(crate) channels: Vec<ChannelRow>,
    pub(crate) measured: Vec<Measured>,
}

#[derive(Debug, Clone)]
pub(crate) struct ChannelRow {
    pub(crate) signal: f64,
    pub(crate) background: f64,
    pub(crate) measured: Range<usize>,
}

impl RateTable {
    #[inline(always)]
    pub(crate) fn rates(&self, channel: usize) -> Rates<'_> {
        let row = &self.channels[channel];
        Rates {
            signal: row.signal,
            background: row.background,
            measured: &self.measured[row.measured.clone()],
        }
    }

    /// The same rates with other counts, or shapes, for the measured sources.
    pub(crate) fn with_counts(mut self, counts: impl Iterator<Item = f64>) -> Self {
        self.measured.iter_mut().zip(counts).for_each(|(source, count)| source.count = count);
        self
    }
}

/// One data set, real or simulated.
#[derive(Debug, Clone, PartialEq)]
pub struct Data {
    /// The events in each of the model's channels.
    pub counts: Vec<f64>,
    /// The measurement of each of the model's nuisance parameters.
    pub auxiliary: Vec<f64>,
}

/// A measured source or a shared parameter.
#[derive(Debug, Clone, Copy)]
pub struct Nuisance {
    /// How it is measured.
    pub constraint: Constraint,
    /// The role of a measured source; `None` for a shared parameter.
    pub role: Option<Role>,
    origin: Origin,
}

#[derive(Debug, Clone, Copy)]
enum Origin {
    Source { channel: usize, source: usize },
    Parameter(usize),
}

/// The profile fit at one signal strength.
#[derive(Debug, Clone)]
pub struct Fitted {
    /// The signal strength.
    pub signal: f64,
    /// The value of each nuisance parameter.
    pub values: Vec<f64>,
}

/// The channels that say something about s, and their nuisance parameters: measured sources first, in the
/// experiment's order, then shared parameters. Whatever cannot change a result is left out, and so does not.
#[derive(Debug)]
pub struct Model<'a> {
    pub(crate) experiment: &'a Experiment,
    /// The position in the experiment of each channel.
    pub(crate) kept: Vec<usize>,
    /// Without shared factors.
    pub(crate) table: RateTable,
    /// `None` if no parameter is shared.
    pub(crate) terms: Option<Terms>,
    nuisances: Vec<Nuisance>,
    observed: Data,
    /// The s that gives one expected event, taking an auxiliary count of zero as one.
    unit: f64,
}

impl<'a> Model<'a> {
    /// The model of an experiment with observed counts.
    pub fn new(experiment: &'a Experiment) -> Result<Self> {
        if experiment.is_blinded() {
            let problem = "has no observed counts; only expected results (--expected) can do without them, and then not \
                           with --divisions, --fit, --at or the checks of a significance";
            return Err(Error::invalid("experiment", problem));
        }
        Ok(Self::blind(experiment))
    }

    /// The model of an experiment whose counts, taken as zero if missing, will not be looked at.
    pub fn blind(experiment: &'a Experiment) -> Self {
        let matters =
            |channel: &Channel| channel.has(Role::Signal) || channel.sources.iter().any(Terms::is_affected);
        Self::of_channels(experiment, matters)
    }

    /// The model of the channels that `matters` picks.
    pub fn of_channels(experiment: &'a Experiment, matters: impl Fn(&Channel) -> bool) -> Self {
        let (mut table, mut nuisances) = (RateTable::default(), Vec::new());
        let (mut kept, mut counts) = (Vec::new(), Vec::new());
        for (index, channel) in experiment.channels().iter().enumerate().filter(|(_, it)| matters(it)) {
            let first = table.measured.len();
            let (mut signal, mut background) = (0.0, 0.0);
            for (position, source) in channel.sources.iter().enumerate().filter(|(_, it)| it.can_contribute())
            {
                match (source.rate, source.role) {
                    (Rate::Known(value), Role::Signal) => signal += value * source.scale,
                    (Rate::Known(value), Role::Background) => background += value * source.scale,
                    (Rate::Measured(count), role) => {
                        table.measured.push(Measured { count, scale: source.scale, role });
                        let origin = Origin::Source { channel: index, source: position };
                        nuisances.push(Nuisance {
                            constraint: Constraint::Count { count },
                            role: Some(role),
                            origin,
                        });
                    }
                }
            }
            table.channels.push(ChannelRow { signal, background, measured: first..table.measured.len() });
            counts.push(channel.observed.unwrap_or(0.0));
            kept.push(index);
        }
        let terms = (!experiment.parameters().is_empty()).then(|| Terms::new(experiment, &kept));
        let terms = terms.filter(|terms| !terms.parameters.is_empty());
        for &index in terms.iter().flat_map(|terms| &terms.parameters) {
            let constraint = experiment.parameters()[index].constraint;
            nuisances.push(Nuisance { constraint, role: None, origin: Origin::Parameter(index) });
        }
        let auxiliary = nuisances.iter().map(|it| it.constraint.nominal()).collect();
        let mut model = Self {
            experiment,
            kept,
            table,
            terms,
            nuisances,
            observed: Data { counts, auxiliary },
            unit: 1.0,
        };
        let typical: Vec<f64> = model.nuisances.iter().map(|it| typical_value(it.constraint)).collect();
        let rates = model.rates_at(&typical);
        let measured = rates.measured.iter().map(|it| it.signal_scale() * it.count);
        model.unit = 1.0 / rates.channels.iter().map(|it| it.signal).chain(measured).sum::<f64>();
        model
    }

    /// The model of independent channels that is left when the shared parameters are fixed as in `values`.
    #[must_use]
    pub fn frozen(&self, values: &[f64]) -> Self {
        let local = self.table.measured.len();
        let observed = Data {
            counts: self.observed.counts.clone(),
            auxiliary: self.observed.auxiliary[..local].to_vec(),
        };
        let table = self.rates_at(values).with_counts(observed.auxiliary.iter().copied());
        Self {
            kept: self.kept.clone(),
            table,
            terms: None,
            nuisances: self.nuisances[..local].to_vec(),
            observed,
            ..*self
        }
    }

    /// The real data.
    pub fn observed(&self) -> &Data {
        &self.observed
    }

    /// The number of channels.
    pub fn channels(&self) -> usize {
        self.kept.len()
    }

    /// A channel's rates before shared factors, with the real auxiliary counts.
    pub fn rates(&self, channel: usize) -> Rates<'_> {
        self.table.rates(channel)
    }

    /// The positions of a channel's measured sources among the nuisance parameters.
    pub fn measured_in(&self, channel: usize) -> Range<usize> {
        self.table.channels[channel].measured.clone()
    }

    /// The nuisance parameters.
    pub fn nuisances(&self) -> &[Nuisance] {
        &self.nuisances
    }

    /// Whether any parameter ties sources together.
    pub fn has_shared_parameters(&self) -> bool {
        self.terms.is_some()
    }

    /// `values` under the names that reports give the nuisance parameters.
    pub fn named(&self, values: &[f64]) -> Vec<NuisanceValue> {
        let name = |nuisance: &Nuisance| match nuisance.origin {
            Origin::Source { channel: index, source } => {
                let channel = &self.experiment.channels()[index];
                format!("{}, {}", channel.label(index), channel.sources[source].label())
            }
            Origin::Parameter(index) => self.experiment.parameters()[index].name.clone(),
        };
        self.nuisances.iter().zip(values).map(|(it, &value)| NuisanceValue::new(name(it), value)).collect()
    }

    /// The experiment with `data` in place of its own. Channels left out of the model keep their counts.
    pub fn experiment_with(&self, data: &Data) -> Result<Experiment> {
        let mut channels = self.experiment.channels().to_vec();
        let mut parameters = self.experiment.parameters().to_vec();
        channels.iter_mut().for_each(|channel| channel.observed = channel.observed.or(Some(0.0)));
        for (&index, &count) in self.kept.iter().zip(&data.counts) {
            channels[index].observed = Some(count);
        }
        for (nuisance, &value) in self.nuisances.iter().zip(&data.auxiliary) {
            match nuisance.origin {
                Origin::Source { channel, source } => {
                    channels[channel].sources[source].rate = Rate::Measured(value)
                }
                Origin::Parameter(index) => match &mut parameters[index].constraint {
                    Constraint::Normal { measured: it }
                    | Constraint::Gaussian { measured: it, .. }
                    | Constraint::Count { count: it } => *it = value,
                    _ => {}
                },
            }
        }
        Experiment::with_parameters(channels, parameters)
    }

    /// The rates at these values of the nuisance parameters. A measured source's count is its value.
    pub(crate) fn rates_at(&self, values: &[f64]) -> RateTable {
        let mut table = self.table.clone().with_counts(values.iter().copied());
        if let Some(terms) = &self.terms {
            terms.apply(&values[table.measured.len()..], &mut table);
        }
        table
    }

    /// The events expected in each channel at this signal strength and these nuisance values.
    pub fn expected(&self, signal: f64, values: &[f64]) -> Vec<f64> {
        let shifted = self.terms.as_ref().map(|_| self.rates_at(values));
        let table = shifted.as_ref().unwrap_or(&self.table);
        let events = |row: &ChannelRow| {
            let measured =
                row.measured.clone().map(|index| table.measured[index].scale_at(signal) * values[index]);
            row.signal * signal + row.background + measured.sum::<f64>()
        };
        table.channels.iter().map(events).collect()
    }

    /// The sizes of s for a data set, and the shape that its curve is sure to have.
    pub fn outline(&self, data: &Data, elimination: Elimination) -> Outline {
        let local = &data.auxiliary[..self.table.measured.len()];
        let shape = if self.terms.is_some() || self.table.measured.iter().any(|it| it.role == Role::Signal) {
            Shape::Unbounded
        } else if elimination == Elimination::Profile
            || local.iter().all(|&count| elimination.weight(count) >= 1.0)
        {
            Shape::Concave
        } else {
            Shape::Bounded
        };
        Outline { unit: self.unit, scale: self.unit * (data.counts.iter().sum::<f64>() + 1.0), shape }
    }

    /// Whether a channel has events that no background can have given.
    pub fn rules_out_background(&self, elimination: Elimination) -> bool {
        // A zero shape pins a counted rate at zero. A zero count does not, because the profile can raise it.
        let reach = |nuisance: &Nuisance| match (nuisance.constraint, elimination) {
            (Constraint::Count { count }, Elimination::Marginal(prior)) => prior.shape(count),
            (constraint, _) => typical_value(constraint),
        };
        let background = self.expected(0.0, &self.nuisances.iter().map(reach).collect::<Vec<_>>());
        let has_signal = |channel: usize| self.experiment.channels()[self.kept[channel]].has(Role::Signal);
        (0..self.channels())
            .any(|it| self.observed.counts[it] > 0.0 && background[it] == 0.0 && has_signal(it))
    }

    /// The power K with which the marginal likelihood falls at large s, as s^−K: the sum of the shapes of the
    /// counts that the signal hangs on. It is infinite if any signal hangs on none.
    pub fn signal_shape(&self, prior: Prior) -> f64 {
        let local = self.table.measured.len();
        let counts = match &self.terms {
            Some(terms) => terms.counts_behind_signal(local),
            None if self.table.channels.iter().any(|row| row.signal > 0.0) => None,
            None => {
                Some((0..local).filter(|&index| self.table.measured[index].role == Role::Signal).collect())
            }
        };
        counts.map_or(f64::INFINITY, |it| {
            it.iter().map(|&index| prior.shape(self.observed.auxiliary[index])).sum()
        })
    }

    /// The nuisance values that best explain the real data at this signal strength.
    pub fn fit_at(&self, signal: f64) -> Result<Fitted> {
        let mut values = self.observed.auxiliary.clone();
        if let Some(terms) = &self.terms {
            let fit = Fitter::new(self, terms, &self.observed).at_fixed_signal(signal, None)?;
            values[self.table.measured.len()..].copy_from_slice(fit.parameters());
        }
        self.fit_measured_sources(signal, &mut values);
        Ok(Fitted { signal, values })
    }

    /// Fits the measured sources among `values`, given the shared parameters among them.
    pub(crate) fn fit_measured_sources(&self, signal: f64, values: &mut [f64]) {
        let table = self.rates_at(values).with_counts(self.observed.auxiliary.iter().copied());
        for (channel, &count) in self.observed.counts.iter().enumerate() {
            let fit = Fit::new(count, table.rates(channel), signal);
            self.measured_in(channel).for_each(|index| values[index] = fit.mean(&table.measured[index]));
        }
    }

    /// The signal strength and nuisance values that best explain the real data.
    pub fn best_fit(&self) -> Result<Fitted> {
        let curve = self.profile(&self.observed);
        self.fit_at(curve.peak()?.estimate.min(curve.outline().horizon()))
    }
}

/// A value near the measurement that is never a factor of zero.
pub(crate) fn typical_value(constraint: Constraint) -> f64 {
    match constraint {
        Constraint::Count { count } => count.max(1.0),
        Constraint::Gaussian { measured, sigma } => measured.max(sigma),
        other => other.nominal(),
    }
}
