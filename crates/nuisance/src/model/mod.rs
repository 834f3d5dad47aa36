//! An experiment reduced to the flat arrays that kernels and toys work on. It neither fits nor draws.

mod names;
mod rates;
mod shape;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub use rarestat_binned::Data;
use rarestat_binned::Likelihood;
use rarestat_poisson_core::kernel::{Measured, Rates};
use rarestat_poisson_core::{Channel, Constraint, Error, Experiment, Monitor, Rate, Result, Role, Target};

use rates::ChannelRow;
pub(crate) use rates::{RateReader, RateTable};
use shape::signal_factors;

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
    /// Where curves keep the fit of the real data with a free signal strength, if there are shared parameters.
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
            let problem = "has no observed counts; only expected results (option `expected`) can do without them, and then not \
                           with option `divisions`, option `fit` or the checks of a fit or a significance";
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

    /// The bounds of the nuisance parameter at this position, if it has any.
    pub fn bounds(&self, index: usize) -> Option<[f64; 2]> {
        match self.nuisances[index].target {
            Target::Parameter(index) => self.experiment.parameters()[index].range(),
            Target::Source { .. } => None,
        }
    }

    /// The position in the experiment of each channel.
    pub fn positions(&self) -> &[usize] {
        &self.kept
    }
}
