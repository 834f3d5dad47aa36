//! An experiment reduced to the flat arrays that kernels and toys work on.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub use rarestat_binned::Data;
use rarestat_binned::{Likelihood, Rival};
use rarestat_poisson_core::curve::{Outline, Shape};
use rarestat_poisson_core::kernel::profile::Fit;
use rarestat_poisson_core::kernel::{Measured, Rates};
use rarestat_poisson_core::{
    Channel, Constraint, Error, Experiment, Monitor, NuisanceValue, Rate, Result, Role, Source, Target,
};

use crate::likelihood::Elimination;
use crate::prior::Prior;
use crate::shared::ProfileCurve;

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

impl ChannelRow {
    fn cut_off_at_zero(&mut self) {
        (self.signal, self.background) = (self.signal.max(0.0), self.background.max(0.0));
    }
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

/// A measured source or a shared parameter.
#[derive(Debug, Clone, Copy)]
pub struct Nuisance {
    /// How it is measured.
    pub constraint: Constraint,
    /// The role of a measured source; `None` for a shared parameter.
    pub role: Option<Role>,
    /// Where it stands in the experiment.
    pub target: Target,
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
    /// `None` if the channels' own kernels describe the model.
    pub(crate) shared: Option<Likelihood>,
    /// The fit of the real data with a free signal strength, if there are shared parameters.
    pub(crate) best: Arc<OnceLock<Option<rarestat_binned::Fit>>>,
    signal_factors: Vec<(usize, f64)>,
    /// May cancel a fit.
    pub(crate) monitor: Monitor,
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
        let matters = |channel: &Channel| {
            channel.has(Role::Signal) || channel.sources.iter().any(Likelihood::is_affected)
        };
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
                        let target = Target::Source { channel: index, source: position };
                        nuisances.push(Nuisance {
                            constraint: Constraint::Count { count },
                            role: Some(role),
                            target,
                        });
                    }
                }
            }
            table.channels.push(ChannelRow { signal, background, measured: first..table.measured.len() });
            counts.push(channel.observed.unwrap_or(0.0));
            kept.push(index);
        }
        // The kernels take neither shared parameters nor a negative sum of known rates.
        let is_shared =
            kept.iter().any(|&it| experiment.channels()[it].sources.iter().any(Likelihood::is_affected))
                || table.channels.iter().any(|row| row.signal < 0.0 || row.background < 0.0);
        let shared = is_shared.then(|| Likelihood::new(experiment, &kept));
        for &index in shared.iter().flat_map(Likelihood::parameters) {
            let constraint = experiment.parameters()[index].constraint;
            nuisances.push(Nuisance { constraint, role: None, target: Target::Parameter(index) });
        }
        let auxiliary = nuisances.iter().map(|it| it.constraint.nominal()).collect();
        let (unit, signal_factors) = match &shared {
            Some(likelihood) => (likelihood.unit(), signal_factors(likelihood, &nuisances)),
            None => {
                let measured = table.measured.iter().map(|it| it.signal_scale() * it.count.max(1.0));
                (1.0 / table.channels.iter().map(|it| it.signal).chain(measured).sum::<f64>(), Vec::new())
            }
        };
        let (observed, (best, monitor)) = (Data { counts, auxiliary }, Default::default());
        Self { experiment, kept, table, shared, best, signal_factors, monitor, nuisances, observed, unit }
    }

    /// Lets `monitor` cancel the model's fits.
    #[must_use]
    pub fn watched(self, monitor: &Monitor) -> Self {
        Self { monitor: monitor.clone(), ..self }
    }

    /// The model of independent channels that is left when the shared parameters are fixed as in `values`.
    #[must_use]
    pub fn frozen(&self, values: &[f64]) -> Self {
        let local = self.table.measured.len();
        let observed = Data {
            counts: self.observed.counts.clone(),
            auxiliary: self.observed.auxiliary[..local].to_vec(),
        };
        let mut table = self.rates_at(values).with_counts(observed.auxiliary.iter().copied());
        table.channels.iter_mut().for_each(ChannelRow::cut_off_at_zero);
        Self {
            kept: self.kept.clone(),
            table,
            shared: None,
            best: Arc::default(),
            signal_factors: Vec::new(),
            monitor: self.monitor.clone(),
            nuisances: self.nuisances[..local].to_vec(),
            observed,
            ..*self
        }
    }

    /// The experiment.
    pub fn experiment(&self) -> &'a Experiment {
        self.experiment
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

    /// Whether any parameter ties sources together. A negative sum of known rates counts too, since it takes the same
    /// paths.
    pub fn has_shared_parameters(&self) -> bool {
        self.shared.is_some()
    }

    /// The likelihood of a model with shared parameters.
    pub fn likelihood(&self) -> Option<&Likelihood> {
        self.shared.as_ref()
    }

    /// In a model with shared parameters: each counted or free rate that multiplies signal, and the signal events for
    /// each unit of it and of s.
    pub fn signal_factors(&self) -> &[(usize, f64)] {
        &self.signal_factors
    }

    /// Whether a nuisance parameter can go to zero at next to no cost.
    pub fn is_unmeasured(&self, index: usize, data: &Data) -> bool {
        match self.nuisances[index].constraint {
            Constraint::Count { .. } => data.auxiliary[index] < 1.0,
            constraint => constraint == Constraint::Free,
        }
    }

    /// Whether some shared or measured rate behind the signal can.
    pub fn signal_can_vanish(&self, data: &Data) -> bool {
        self.signal_factors.iter().any(|&(index, _)| self.is_unmeasured(index, data))
    }

    /// Refuses bounds on parameters, for a method that would integrate or draw beyond them.
    pub(crate) fn require_unbounded(&self) -> Result<()> {
        let parameters = self.shared.iter().flat_map(Likelihood::parameters);
        match parameters.map(|&index| &self.experiment.parameters()[index]).find(|it| it.bounds.is_some()) {
            Some(bounded) => Err(Error::invalid(
                format!("parameter {}", bounded.name),
                "has bounds, which only methods that fit the nuisance parameters can keep; use cls, asymptotic-cls \
                 or profile, or do without the bounds",
            )),
            None => Ok(()),
        }
    }

    /// `values` under the names that reports give the nuisance parameters.
    pub fn named(&self, values: &[f64]) -> Vec<NuisanceValue> {
        let name = |nuisance: &Nuisance| match nuisance.target {
            Target::Source { channel: index, source } => {
                let channel = &self.experiment.channels()[index];
                format!("{}, {}", channel.label(index), channel.sources[source].label())
            }
            Target::Parameter(index) => self.experiment.parameters()[index].name.clone(),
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
            match nuisance.target {
                Target::Source { channel, source } => {
                    channels[channel].sources[source].rate = Rate::Measured(value)
                }
                Target::Parameter(index) => match &mut parameters[index].constraint {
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
    ///
    /// The kernels of measured sources take no negative rate, so in a channel that has any, each is cut off at zero.
    pub(crate) fn rates_at(&self, values: &[f64]) -> RateTable {
        let mut table = self.table.clone().with_counts(values.iter().copied());
        let Some(likelihood) = &self.shared else { return table };
        table.channels.iter_mut().for_each(|row| (row.signal, row.background) = (0.0, 0.0));
        likelihood.for_each_cell(values, |channel, role, measured, events| match (measured, role) {
            (Some(index), _) => table.measured[index].scale = events.max(0.0),
            (None, Role::Signal) => table.channels[channel].signal += events,
            (None, Role::Background) => table.channels[channel].background += events,
        });
        table
            .channels
            .iter_mut()
            .filter(|row| !row.measured.is_empty())
            .for_each(ChannelRow::cut_off_at_zero);
        table
    }

    /// The events expected in each channel at this signal strength and these nuisance values.
    pub fn expected(&self, signal: f64, values: &[f64]) -> Vec<f64> {
        if let Some(likelihood) = &self.shared {
            return likelihood.sums(values, signal).into_iter().map(|sum| sum.max(0.0)).collect();
        }
        let events = |row: &ChannelRow| {
            let measured =
                row.measured.clone().map(|index| self.table.measured[index].scale_at(signal) * values[index]);
            row.signal * signal + row.background + measured.sum::<f64>()
        };
        self.table.channels.iter().map(events).collect()
    }

    /// The data in which every measurement equals its mean at this signal strength and these nuisance values.
    pub fn asimov(&self, signal: f64, values: &[f64]) -> Data {
        Data { counts: self.expected(signal, values), auxiliary: values.to_vec() }
    }

    /// The position in the experiment of each channel.
    pub fn positions(&self) -> &[usize] {
        &self.kept
    }

    /// The sizes of s for a data set, and the shape that its curve is sure to have.
    pub fn outline(&self, data: &Data, elimination: Elimination) -> Outline {
        let local = &data.auxiliary[..self.table.measured.len()];
        let shape = if self.shared.is_some() || self.table.measured.iter().any(|it| it.role == Role::Signal) {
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
            (constraint, _) => constraint.typical(),
        };
        let background = self.expected(0.0, &self.nuisances.iter().map(reach).collect::<Vec<_>>());
        let is_signal_alone = |channel: &Channel| {
            let is_shifted =
                |it: &Source| it.role == Role::Background && it.can_contribute() && !it.shifts.is_empty();
            channel.has(Role::Signal) && !channel.sources.iter().any(is_shifted)
        };
        (0..self.channels()).any(|it| {
            self.observed.counts[it] > 0.0
                && background[it] == 0.0
                && is_signal_alone(&self.experiment.channels()[self.kept[it]])
        })
    }

    /// The power K with which the marginal likelihood falls at large s, as s^−K: the sum of the shapes of the
    /// counts that the signal hangs on. It is infinite if any signal hangs on none.
    pub fn signal_shape(&self, prior: Prior) -> f64 {
        let local = self.table.measured.len();
        let is_count = |&index: &usize| matches!(self.nuisances[index].constraint, Constraint::Count { .. });
        let counts: Option<BTreeSet<usize>> = match &self.shared {
            Some(likelihood) => (likelihood.proportional_factors())
                .filter(|(role, _)| *role == Role::Signal)
                .map(|(_, mut factors)| factors.find(is_count))
                .collect(),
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
        self.fit_to(&self.observed, signal)
    }

    /// The same for any data.
    pub fn fit_to(&self, data: &Data, signal: f64) -> Result<Fitted> {
        if let Some(likelihood) = &self.shared {
            let fit = ProfileCurve::new(self, likelihood, data).fit_at(signal)?;
            return Ok(Fitted { signal, values: fit.values().to_vec() });
        }
        let mut values = data.auxiliary.clone();
        let table = self.table.clone().with_counts(values.iter().copied());
        for (channel, &count) in data.counts.iter().enumerate() {
            let fit = Fit::new(count, table.rates(channel), signal);
            self.measured_in(channel).for_each(|index| values[index] = fit.mean(&table.measured[index]));
        }
        Ok(Fitted { signal, values })
    }

    /// The signal strength and nuisance values that best explain the real data.
    pub fn best_fit(&self) -> Result<Fitted> {
        let curve = self.profile(&self.observed);
        self.fit_at(curve.peak()?.estimate.min(curve.outline().horizon()))
    }

    /// The second highest maximum of the real data's likelihood, if one is known. Its cost is measured from the highest.
    pub fn rival(&self) -> Result<Option<Rival>> {
        let Some(likelihood) = &self.shared else { return Ok(None) };
        let curve = ProfileCurve::new(self, likelihood, &self.observed);
        Ok(curve
            .best()?
            .and_then(|best| best.rival.map(|rival| Rival { cost: rival.cost - best.cost, ..rival })))
    }
}

fn signal_factors(likelihood: &Likelihood, nuisances: &[Nuisance]) -> Vec<(usize, f64)> {
    let typical: Vec<f64> = nuisances.iter().map(|it| it.constraint.typical()).collect();
    let mut events = vec![0.0; nuisances.len()];
    for ((_, factors), signal) in likelihood.proportional_factors().zip(likelihood.cell_signals(&typical)) {
        factors.for_each(|index| events[index] += signal.abs() / typical[index]);
    }
    let is_rate =
        |index: usize| matches!(nuisances[index].constraint, Constraint::Count { .. } | Constraint::Free);
    events.into_iter().enumerate().filter(|&(index, events)| events > 0.0 && is_rate(index)).collect()
}
