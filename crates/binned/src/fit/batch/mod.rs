//! Many data sets in the lanes of one descent, each fitted only as far as a controller needs.

mod bracket;
mod lane;
mod pilot;

use rarestat_poisson_core::{Constraint, Monitor, Result};

use super::descent::{Descent, Signal};
use super::multistart::{Multistart, SAME_COST};
use crate::model::{Data, Likelihood};
use crate::vector::{Doubles, Singles, Vector};
pub use bracket::Bracket;
use lane::{Lane, Seat};
pub use pilot::HiddenMinima;

/// A displaced start lies this far from each lopsided pull's measurement.
const DISPLACEMENT: f64 = 0.8;
/// Single precision serves if its rounding error of the cost is expected to be below this. A data set whose statistic
/// is as near as that to a threshold needs a fit of its own, which costs as much as some tens in the lanes.
const SINGLE_ROUNDING: f64 = 3e-3;
/// The rounding error of the cost in double precision, which is that of the lanes' exponential.
const DOUBLE_ROUNDING: f64 = 1e-7;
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
}

/// When the data sets of a rugged model get a search from many starts.
#[derive(Debug, Clone, Copy)]
enum Search {
    /// If the controller cares for a fall by this share of 1 + the cost.
    Within(f64),
    /// Always, but with only so many starts. The brackets before it do not allow for what it may find.
    Pilot(usize),
}

/// Fits data sets that resemble a given one.
#[derive(Debug, Clone)]
pub struct Batch<'a> {
    likelihood: &'a Likelihood,
    /// Where free parameters start.
    values: Vec<f64>,
    signal: f64,
    /// The rounding error of the cost that comes from rounding the variables to single precision, if that serves.
    single_rounding: Option<f64>,
    /// What is added to each variable's measurement to start it. Empty for nothing.
    displacements: Vec<f64>,
    search: Search,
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
        let is_in_range = |size: f64| size == 0.0 || (1e-6..1e6).contains(&size.abs());
        let is_single = 8.0 * epsilon * misses + rounding < SINGLE_ROUNDING
            && is_in_range(likelihood.unit())
            && means.iter().all(|&mean| is_in_range(mean.max(1e-6)));
        Some(Self {
            likelihood,
            values: values[..likelihood.signal()].to_vec(),
            signal,
            single_rounding: is_single.then_some(rounding),
            displacements: Vec::new(),
            search: Search::Within(hidden.share),
        })
    }

    /// The same with narrower brackets, unless it has them already.
    pub fn in_double_precision(&self) -> Option<Self> {
        self.single_rounding.map(|_| Self { single_rounding: None, ..self.clone() })
    }

    /// The same with other starts, which shows whether results depend on them. `None` if no pull can have two minima.
    pub fn displaced(&self) -> Option<Self> {
        let (mut displacements, likelihood) = (vec![0.0; self.likelihood.variables.len()], self.likelihood);
        let pulls = likelihood.lopsided.iter().copied().chain(likelihood.steep.iter().map(|it| it.variable));
        // The parity of the ones in a number alternates without a period.
        pulls.for_each(|it| {
            displacements[it] = if it.count_ones() % 2 == 0 { DISPLACEMENT } else { -DISPLACEMENT }
        });
        displacements.iter().any(|&it| it != 0.0).then(|| Self { displacements, ..self.clone() })
    }

    /// About the nanoseconds that one evaluation takes.
    pub fn work(&self) -> f64 {
        self.likelihood.work() * if self.single_rounding.is_some() { 1.0 } else { 2.0 }
    }

    /// Fits until the controller has no more data sets. Returns the evaluations that they took.
    pub fn run(&self, controller: &mut dyn Controller, monitor: &Monitor) -> Result<u64> {
        match self.single_rounding {
            Some(_) => self.run_in::<Singles>(controller, monitor),
            None => self.run_in::<Doubles>(controller, monitor),
        }
    }

    fn run_in<V: Vector>(&self, controller: &mut dyn Controller, monitor: &Monitor) -> Result<u64> {
        let mut descent = Descent::<V>::new(self.likelihood);
        let (mut lanes, mut evaluations) = (Vec::from_iter((0..V::LANES).map(|_| Lane::default())), 0);
        let refill = |lane: &mut Lane, seat: &mut Seat<'_, 'a, V>, controller: &mut dyn Controller| {
            lane.is_busy = false;
            controller
                .load(seat.index)
                .map(|next| next.map_or((), |(data, signal)| lane.load(seat, data, signal)))
        };
        for (index, lane) in lanes.iter_mut().enumerate() {
            refill(lane, &mut Seat { batch: self, descent: &mut descent, index }, controller)?;
        }
        while lanes.iter().any(|lane| lane.is_busy) {
            monitor.check()?;
            descent.evaluate();
            let falls = descent.look_at_other_sides();
            for (index, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| lane.is_busy) {
                let seat = &mut Seat { batch: self, descent: &mut descent, index };
                evaluations += 1;
                match lane.step(seat, falls.get(index), controller)? {
                    Some(Next::Continue) => {}
                    Some(Next::Fit(signal)) => lane.refit(seat, signal),
                    Some(Next::Done) | None => refill(lane, seat, controller)?,
                }
            }
            descent.advance();
        }
        Ok(evaluations)
    }

    /// The rounding error of the cost that its terms do not show.
    fn rounding(&self) -> f64 {
        self.single_rounding.unwrap_or(DOUBLE_ROUNDING)
    }

    /// How far below a minimum of this cost the rest of a search from many starts may find another; 0 if it is over.
    fn hidden_fall(&self, cost: f64, multistart: &Multistart) -> f64 {
        match self.search {
            _ if multistart.is_convinced(self.likelihood.rugged.len(), cost) => 0.0,
            Search::Within(share) => (share * (1.0 + cost)).min(cost),
            Search::Pilot(starts) if multistart.tried() < starts => 0.5 * SAME_COST,
            Search::Pilot(_) => 0.0,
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
