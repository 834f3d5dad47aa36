//! An experiment reduced to the flat arrays that kernels and toys work on. It neither fits nor draws.

mod filling;
mod names;
mod rates;
mod shape;
mod spectra;

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use rarestat_binned::{Fit, HiddenMinima, Likelihood};
use rarestat_poisson_core::internal::kernel::{Measured, Rates};
use rarestat_poisson_core::internal::{ExperimentExt, ParameterExt, Target};
use rarestat_poisson_core::{Channel, Constraint, Error, Experiment, Monitor, Rate, Result, Role};

use crate::tabulated::Tabulated;
use rates::ChannelRow;
use shape::signal_factors;

pub use rarestat_binned::Data;
pub use spectra::{Residual, even_bins, histogram, poisson_deviance};

pub(crate) use filling::Variability;
pub(crate) use rates::{RateReader, RateTable};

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

/// How a model can be worked with.
#[derive(Debug, Clone, Copy)]
pub struct Abilities {
    /// Its likelihood and its ensembles are products over channels, so outcomes can be tabulated and summed.
    pub factorises: bool,
    /// Each value of its profile takes a numerical fit, so toys are costly.
    pub needs_fits: bool,
    /// Its data are more than a count for each channel.
    pub has_spectra: bool,
}

/// The fits of one data set that have been made.
#[derive(Debug, Default)]
pub(crate) struct KnownFits {
    /// With a free signal strength. All others start here, so none depends on which were asked for before it.
    pub(crate) best: OnceLock<Option<Fit>>,
    /// By the bits of their signal strength.
    pub(crate) fixed: Mutex<HashMap<u64, Fit>>,
}

/// What is wrong with drawing a model's pulls.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Hazards {
    Outliers,
    /// Whether the lower end is pushed inwards, and the upper.
    Bias([bool; 2]),
}

/// What is costly to make for a model with shared parameters.
#[derive(Debug)]
struct Compiled {
    likelihood: Likelihood,
    /// Of the real data.
    fits: Arc<KnownFits>,
    hazards: OnceLock<Hazards>,
    /// What trial data sets have shown of further minima.
    hidden_minima: OnceLock<HiddenMinima>,
    posteriors: KnownPosteriors,
}

/// The posteriors that chains have sampled, by all that they depend on. `None` where a quadrature serves.
type KnownPosteriors = Mutex<HashMap<Vec<u64>, Option<Arc<[Tabulated]>>>>;

impl Compiled {
    fn new(experiment: &Experiment, channels: &[usize]) -> Self {
        Self {
            likelihood: Likelihood::new(experiment, channels),
            fits: Arc::default(),
            hazards: OnceLock::new(),
            hidden_minima: OnceLock::new(),
            posteriors: Mutex::default(),
        }
    }
}

/// The channels that say something about s, and their nuisance parameters: measured sources first, in the
/// experiment's order, then shared parameters. Channels and parameters that cannot affect s are left out.
#[derive(Debug)]
pub struct Model<'a> {
    pub(crate) experiment: &'a Experiment,
    /// The position in the experiment of each channel.
    pub(crate) kept: Vec<usize>,
    /// Without shared factors.
    pub(crate) table: RateTable,
    /// `None` if the channels' own kernels describe the model.
    shared: Option<Arc<Compiled>>,
    signal_factors: Vec<(usize, f64)>,
    /// May cancel a fit.
    pub(crate) monitor: Monitor,
    nuisances: Vec<Nuisance>,
    observed: Data,
    /// The s that gives one expected event, taking an auxiliary count of zero as one.
    unit: f64,
}

fn bears_on_signal(channel: &Channel) -> bool {
    channel.has(Role::Signal) || channel.sources.iter().any(Likelihood::is_affected)
}

impl<'a> Model<'a> {
    /// The model of an experiment with observed counts.
    pub fn new(experiment: &'a Experiment) -> Result<Self> {
        experiment.require_signal()?;
        if experiment.is_blinded() {
            let problem = "has no observed counts; only expected results (option `expected`) can do without them, and then not \
                           with option `divisions`, option `fit` or the checks of a fit or a significance";
            return Err(Error::invalid("experiment", problem));
        }
        Ok(Self::blind(experiment))
    }

    /// The model of an experiment whose counts, taken as zero if missing, will not be looked at.
    pub fn blind(experiment: &'a Experiment) -> Self {
        Self::of_channels(experiment, bears_on_signal)
    }

    /// The model of the channels of background that [`Self::new`] leaves out.
    pub fn of_other_channels(experiment: &'a Experiment) -> Self {
        Self::of_channels(experiment, |it| !bears_on_signal(it) && it.has(Role::Background))
    }

    /// The model of the channels that `matters` picks.
    pub fn of_channels(experiment: &'a Experiment, matters: impl Fn(&Channel) -> bool) -> Self {
        Self::of_positions(experiment, |index| matters(&experiment.channels()[index]))
    }

    /// The same by the channels' positions.
    pub fn of_positions(experiment: &'a Experiment, matters: impl Fn(usize) -> bool) -> Self {
        let (mut table, mut nuisances) = (RateTable::default(), Vec::new());
        let (mut kept, mut counts) = (Vec::new(), Vec::new());
        for (index, channel) in experiment.channels().iter().enumerate().filter(|it| matters(it.0)) {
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
        let shared = is_shared.then(|| {
            let is_usual = (0..)
                .zip(experiment.channels())
                .filter(|it| bears_on_signal(it.1))
                .map(|it| it.0)
                .eq(kept.clone());
            let compile = || Compiled::new(experiment, &kept);
            if is_usual { experiment.compiled(compile) } else { Arc::new(compile()) }
        });
        for &index in shared.iter().flat_map(|it| it.likelihood.parameters()) {
            let constraint = experiment.parameters()[index].constraint;
            nuisances.push(Nuisance { constraint, role: None, target: Target::Parameter(index) });
        }
        let nominal = |it: &Nuisance| match it.target {
            Target::Parameter(index) => {
                experiment.parameters()[index].start.unwrap_or(it.constraint.nominal())
            }
            Target::Source { .. } => it.constraint.nominal(),
        };
        let mut observed = Data::new(counts, nuisances.iter().map(nominal).collect());
        observed.events.extend(shared.iter().flat_map(|it| it.likelihood.observed_events()));
        let (unit, signal_factors) = match shared.as_deref() {
            Some(Compiled { likelihood, .. }) => (likelihood.unit(), signal_factors(likelihood, &nuisances)),
            None => {
                let measured = table.measured.iter().map(|it| it.signal_scale() * it.count.max(1.0));
                (1.0 / table.channels.iter().map(|it| it.signal).chain(measured).sum::<f64>(), Vec::new())
            }
        };
        let monitor = Monitor::default();
        Self { experiment, kept, table, shared, signal_factors, monitor, nuisances, observed, unit }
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

    /// What its kind allows. No other code asks what kind of model it is.
    pub fn abilities(&self) -> Abilities {
        // A negative sum of known rates counts as a shared parameter, since it takes the same paths.
        match self.likelihood() {
            Some(it) => {
                Abilities { factorises: false, needs_fits: true, has_spectra: it.spectra().len() > 0 }
            }
            None => Abilities { factorises: true, needs_fits: false, has_spectra: false },
        }
    }

    /// The likelihood of a model with shared parameters.
    pub fn likelihood(&self) -> Option<&Likelihood> {
        self.shared.as_ref().map(|it| &it.likelihood)
    }

    /// The same for any model. One without shared parameters is compiled for the occasion.
    pub fn any_likelihood(&self) -> Cow<'_, Likelihood> {
        self.likelihood()
            .map_or_else(|| Cow::Owned(Likelihood::new(self.experiment, &self.kept)), Cow::Borrowed)
    }

    /// What is wrong with drawing the pulls, once that has been worked out.
    pub(crate) fn known_hazards(&self) -> Option<&OnceLock<Hazards>> {
        self.shared.as_ref().map(|it| &it.hazards)
    }

    pub(crate) fn known_hidden_minima(&self) -> Option<&OnceLock<HiddenMinima>> {
        self.shared.as_ref().map(|it| &it.hidden_minima)
    }

    pub(crate) fn known_posteriors(&self) -> Option<&KnownPosteriors> {
        self.shared.as_ref().map(|it| &it.posteriors)
    }

    /// Where the fits of a data set are kept. Those of the real data last as long as the model.
    pub(crate) fn known_fits(&self, data: &Data) -> Arc<KnownFits> {
        self.shared
            .as_ref()
            .filter(|_| *data == self.observed)
            .map_or_else(Arc::default, |it| Arc::clone(&it.fits))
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
