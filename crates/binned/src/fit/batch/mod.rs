//! Many data sets in the lanes of one descent, each fitted only as far as a controller needs.

mod bracket;
mod lane;
mod pilot;
mod rough;
mod spectra;

use rarestat_poisson_core::{Constraint, Monitor, Result};

use super::descent::{Descent, Signal};
use super::multistart::{Multistart, SAME_COST};
use crate::model::{Data, Likelihood};
use crate::vector::{Doubles, Singles, Vector};
use lane::{Lane, LaneView};

pub use bracket::Bracket;
pub use pilot::HiddenMinima;

/// A displaced start lies this far from each asymmetric pull's measurement.
const DISPLACEMENT: f64 = 0.8;
/// Single precision serves if its rounding error of the cost is expected to be below this. The data sets whose statistic
/// is as near as that to a threshold are fitted again, alone.
const SINGLE_ROUNDING: f64 = 1e-2;
/// The rounding error of the cost in double precision, which is that of the lanes' exponential.
const DOUBLE_ROUNDING: f64 = 1e-7;
/// Lanes are quicker than fits of one data set at a time while more than one in so many are busy.
const WORTHWHILE_SHARE: usize = 4;
/// The lanes of one thread take at most this many bytes.
const MOST_MEMORY: usize = 1 << 28;

/// What to do with a data set after a step.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Next {
    /// Take another.
    Continue,
    /// Go on to another fit.
    Fit(Signal),
    /// Nothing more.
    Done,
}

/// Supplies data sets, and says what to find out about each. One that cannot be fitted here is dropped: its lane is
/// loaded again before the controller has said that it is done.
pub trait Controller {
    /// The data set for a lane that has become free, and its first fit. `None` if there are no more.
    fn load(&mut self, lane: usize) -> Result<Option<(&Data, Signal)>>;

    /// Hears how a lane's current fit stands.
    fn decide(&mut self, lane: usize, bracket: &Bracket) -> Result<Next>;

    /// Hears the value of each variable in a lane that it has just called done.
    fn finish(&mut self, _lane: usize, _value: &dyn Fn(usize) -> f64) {}
}

/// When the data sets of a multimodal model get a search from many starts.
#[derive(Debug, Clone, Copy)]
enum ManyStarts {
    /// If the controller cares for a fall by this share of 1 + the cost.
    Within(f64),
    /// Always, but with only so many starts. The brackets before it do not allow for what it may find.
    Pilot(usize),
}

/// The numbers that a batch computes with.
#[derive(Debug, Clone, Copy)]
enum Lanes {
    /// With the rounding error of the cost that comes from rounding the variables.
    Singles(f64),
    Doubles,
    /// One data set at a time, in double precision and with steps that know the corners of floors.
    Alone,
}

/// Fits data sets that resemble a given one.
#[derive(Debug, Clone)]
pub struct Batch<'a> {
    likelihood: &'a Likelihood,
    /// Where free parameters start.
    values: Vec<f64>,
    signal: f64,
    lanes: Lanes,
    /// What is added to each variable's measurement to start it. Empty for nothing.
    displacements: Vec<f64>,
    search: ManyStarts,
}

impl<'a> Batch<'a> {
    /// The most lanes that a controller hears of.
    pub const LANES: usize = Singles::LANES;

    /// For data sets drawn around these values of the variables. `None` if the model is too large for lanes.
    pub fn new(
        likelihood: &'a Likelihood,
        values: &[f64],
        signal: f64,
        hidden: HiddenMinima,
    ) -> Option<Self> {
        let lines = likelihood.layout.rows().pow(2)
            + likelihood.entry_bins.len()
            + 2 * likelihood.doubles.polynomials.len();
        if lines * size_of::<Singles>() > MOST_MEMORY {
            return None;
        }
        let (epsilon, means) = (Singles::TOLERANCES.rounding, likelihood.sums(values, signal));
        let (mut misses, mut squares) = (means.iter().map(|mean| mean.abs().sqrt()).sum::<f64>(), 0.0);
        for (variable, &value) in likelihood.variables.iter().zip(values) {
            match variable.constraint {
                Constraint::Count { .. } => (misses, squares) = (misses + value.sqrt(), squares + value),
                Constraint::Gaussian { sigma, .. } | Constraint::TwoSided { below: sigma, .. } => {
                    squares += (value / sigma).powi(2)
                }
                _ => {}
            }
        }
        // A variable is held to within its rounding error of the minimum, and the cost to that in errors, squared.
        let rounding = epsilon * epsilon * squares;

        let is_single = 8.0 * epsilon * misses + rounding < SINGLE_ROUNDING
            && (1e-6..1e6).contains(&likelihood.unit())
            && means.iter().all(|&mean| mean < 1e8);
        Some(Self {
            likelihood,
            values: values[..likelihood.signal()].to_vec(),
            signal,
            lanes: if is_single { Lanes::Singles(rounding) } else { Lanes::Doubles },
            displacements: Vec::new(),
            search: ManyStarts::Within(hidden.share),
        })
    }

    /// The same for the few data sets that it has dropped or left undecided. It is slower, but more patient and precise.
    #[must_use]
    pub fn one_at_a_time(&self) -> Self {
        Self { lanes: Lanes::Alone, ..self.clone() }
    }

    /// The same with other starts, which shows whether results depend on them. `None` if no pull can have two minima.
    pub fn displaced(&self) -> Option<Self> {
        let (mut displacements, likelihood) = (vec![0.0; self.likelihood.variables.len()], self.likelihood);
        let pulls =
            likelihood.asymmetric.iter().copied().chain(likelihood.steep.iter().map(|it| it.variable));
        // The parity of the ones in a number alternates without a period.
        pulls.for_each(|it| {
            displacements[it] = if it.count_ones() % 2 == 0 { DISPLACEMENT } else { -DISPLACEMENT }
        });
        displacements.iter().any(|&it| it != 0.0).then(|| Self { displacements, ..self.clone() })
    }

    /// About the nanoseconds that one evaluation takes.
    pub fn work(&self) -> f64 {
        self.likelihood.work()
            * match self.lanes {
                _ if self.likelihood.spectra.is_some() => 1.0,
                Lanes::Singles(_) => 1.0,
                Lanes::Doubles => 2.0,
                Lanes::Alone => 6.0,
            }
    }

    /// Fits until the controller has no more data sets. Returns the evaluations that they took.
    pub fn run(&self, controller: &mut dyn Controller, monitor: &Monitor) -> Result<u64> {
        if let Some(spectra) = &self.likelihood.spectra {
            return self.run_spectra(spectra, controller, monitor);
        }
        match self.lanes {
            Lanes::Singles(_) => self.run_in::<Singles>(controller, monitor),
            Lanes::Doubles => self.run_in::<Doubles>(controller, monitor),
            Lanes::Alone => self.run_in::<f64>(controller, monitor),
        }
    }

    fn run_in<V: Vector>(&self, controller: &mut dyn Controller, monitor: &Monitor) -> Result<u64> {
        let mut descent = Descent::<V>::new(self.likelihood);
        let (mut lanes, mut evaluations) = (Vec::from_iter((0..V::LANES).map(|_| Lane::default())), 0);
        let refill = |lane: &mut Lane, view: &mut LaneView<'_, 'a, V>, controller: &mut dyn Controller| {
            lane.is_busy = false;
            controller
                .load(view.index)
                .map(|next| next.map_or((), |(data, signal)| lane.load(view, data, signal)))
        };
        for (index, lane) in lanes.iter_mut().enumerate() {
            refill(lane, &mut LaneView { batch: self, descent: &mut descent, index }, controller)?;
        }
        while lanes.iter().any(|lane| lane.is_busy) {
            monitor.check()?;
            descent.evaluate();
            let falls = descent.look_at_other_sides();
            let is_patient = lanes.iter().filter(|lane| lane.is_busy).count() > V::LANES / WORTHWHILE_SHARE;
            for (index, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| lane.is_busy) {
                let view = &mut LaneView { batch: self, descent: &mut descent, index };
                evaluations += 1;
                match lane.step(view, (falls.get(index), is_patient), controller)? {
                    Some(Next::Continue) => {}
                    Some(Next::Fit(signal)) => lane.refit(view, signal),
                    Some(Next::Done) => {
                        controller.finish(index, &|variable| lane.value(view, variable));
                        refill(lane, view, controller)?;
                    }
                    None => refill(lane, view, controller)?,
                }
            }
            descent.advance();
        }
        Ok(evaluations)
    }

    /// The rounding error of the cost that its terms do not show.
    fn rounding(&self) -> f64 {
        if let Lanes::Singles(rounding) = self.lanes { rounding } else { DOUBLE_ROUNDING }
    }

    /// How far below a minimum of this cost the rest of a search from many starts may find another; 0 if it is over.
    fn hidden_fall(&self, cost: f64, multistart: &Multistart) -> f64 {
        match self.search {
            _ if multistart.is_convinced(self.likelihood.multimodal.len(), cost) => 0.0,
            ManyStarts::Within(share) => (share * (1.0 + cost)).min(cost),
            ManyStarts::Pilot(starts) if multistart.tried() < starts => 0.5 * SAME_COST,
            ManyStarts::Pilot(_) => 0.0,
        }
    }

    fn true_value(&self, place: usize) -> f64 {
        self.values.get(place).copied().unwrap_or(self.signal)
    }

    /// Where a variable starts for a data set with these measurements.
    fn usual_start(&self, measurements: &[f64], place: usize) -> f64 {
        let (variable, value) = (&self.likelihood.variables[place], self.true_value(place));
        match variable.constraint {
            Constraint::Free | Constraint::Uniform { .. } => value,
            _ => (measurements[place] + self.displacements.get(place).unwrap_or(&0.0))
                .max(value - variable.reach)
                .min(value + variable.reach),
        }
    }
}
