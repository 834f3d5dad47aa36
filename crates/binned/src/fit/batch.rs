//! Many data sets in the lanes of one descent, each fitted only as far as a controller needs.

use rarestat_poisson_core::{Constraint, Monitor, Result};

use super::descent::{Descent, Point, Signal, Standing};
use super::sides::Restart;
use crate::model::{Data, Likelihood};
use crate::vector::{Doubles, Singles, Vector};

/// Evaluations in one descent. Published models take two to five, but one toy in a few hundred creeps along a curved
/// valley, and is still far cheaper here than in a fit of its own.
const MAX_EVALUATIONS: u32 = 400;
/// Restarts in all the fits of one data set. Where more would be needed, the minima are too many to find the lowest.
const MAX_RESTARTS: usize = 16;
/// A displaced start lies this far from each lopsided pull's measurement.
const DISPLACEMENT: f64 = 0.8;
/// The cost is taken to fall by at most (a + b × gain) times the gain that the next step promises. For a convex
/// Poisson cost with its exact curvature a = 2 would do, and nothing is certain beyond a gain of a half.
const SAFETY: [f64; 2] = [3.0, 10.0];
/// Single precision serves if its rounding error of the cost is expected to be below this. A data set whose statistic
/// is as near as that to a threshold needs a fit of its own, which costs as much as some tens in the lanes.
const SINGLE_ROUNDING: f64 = 3e-3;
/// Slopes keep their digits where the cost has lost them. So a fit that has settled may take this many more steps, until
/// its doubt is below this, which puts s within about a thousandth of its error.
const POLISHING_STEPS: u32 = 2;
const POLISHED: f64 = 5e-7;
/// The lanes of one thread take at most this many bytes.
const MOST_MEMORY: usize = 1 << 28;

/// What is known so far of one fit of one data set.
#[derive(Debug, Clone, Copy)]
pub struct Bracket {
    /// The least and the greatest that its lowest cost can be.
    pub cost: [f64; 2],
    /// The same for the signal strength that it ends at, if that is free.
    pub signal: [f64; 2],
    /// The first derivative of the cost in s.
    pub slope: f64,
    /// How far the derivative at the minimum may be from that.
    pub slope_error: f64,
    /// The second derivative.
    pub curvature: f64,
    /// Whether further steps would narrow the bracket no further.
    pub is_final: bool,
    /// Whether the restarts have run out, so that it describes only the lowest minimum that was found.
    pub is_local: bool,
}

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
}

impl<'a> Batch<'a> {
    /// The most lanes that a controller hears of.
    pub const LANES: usize = Singles::LANES;

    /// For data sets drawn around these values of the variables. `None` if the model is too large for lanes.
    pub fn new(likelihood: &'a Likelihood, values: &[f64], signal: f64) -> Option<Self> {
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
            values: values.to_vec(),
            signal,
            single_rounding: is_single.then_some(rounding),
            displacements: Vec::new(),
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

    /// Fits until the controller has no more data sets. Returns the evaluations that they took.
    pub fn run(&self, controller: &mut dyn Controller, monitor: &Monitor) -> Result<u64> {
        match self.single_rounding {
            Some(rounding) => self.run_in::<Singles>(controller, rounding, monitor),
            // That of the lanes' exponential.
            None => self.run_in::<Doubles>(controller, 1e-7, monitor),
        }
    }

    fn run_in<V: Vector>(
        &self,
        controller: &mut dyn Controller,
        rounding: f64,
        monitor: &Monitor,
    ) -> Result<u64> {
        let mut descent = Descent::<V>::new(self.likelihood);
        let (mut lanes, mut evaluations) = (Vec::new(), 0);
        for index in 0..V::LANES {
            lanes.push(Lane::default());
            self.refill(&mut descent, index, &mut lanes[index], controller)?;
        }
        while lanes.iter().any(|lane| lane.is_busy) {
            monitor.check()?;
            descent.evaluate();
            let falls = descent.look_at_other_sides();
            for (index, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| lane.is_busy) {
                (lane.evaluations, evaluations) = (lane.evaluations + 1, evaluations + 1);
                let standing = if lane.evaluations > MAX_EVALUATIONS {
                    Standing::Stalled
                } else {
                    descent.standing(index)
                };
                let next = match standing {
                    Standing::Lower(point) if point.is_impossible => {
                        (point.gain > 1.0).then_some(Next::Continue)
                    }
                    Standing::Lower(mut point) => {
                        point.rounding += rounding;
                        lane.consult(&mut descent, index, (point, falls.get(index)), controller)?
                    }
                    Standing::Retreating => Some(Next::Continue),
                    // A restart that fails has found nothing lower.
                    Standing::Stalled => match lane.best.map(|best| Point { cost: f64::INFINITY, ..best }) {
                        Some(failure) => lane.consult(&mut descent, index, (failure, 0.0), controller)?,
                        None => None,
                    },
                };
                match next {
                    Some(Next::Continue) => {}
                    Some(Next::Fit(signal)) => {
                        match lane.best {
                            Some(_) => descent.start(index, signal, |variable| lane.place[variable]),
                            None => descent.retarget(index, signal),
                        }
                        lane.begin(signal);
                    }
                    Some(Next::Done) | None => self.refill(&mut descent, index, lane, controller)?,
                }
            }
            descent.advance();
        }
        Ok(evaluations)
    }

    fn refill<V: Vector>(
        &self,
        descent: &mut Descent<'_, V>,
        index: usize,
        lane: &mut Lane,
        controller: &mut dyn Controller,
    ) -> Result<()> {
        (lane.is_busy, lane.restarts) = (false, 0);
        if let Some((data, signal)) = controller.load(index)? {
            descent.load(index, data, 0.0);
            descent.start(index, signal, |place| {
                let (variable, Some(&value)) = (&self.likelihood.variables[place], self.values.get(place))
                else {
                    return self.signal;
                };
                let displacement = self.displacements.get(place).unwrap_or(&0.0);
                match variable.constraint {
                    Constraint::Free | Constraint::Uniform { .. } => value,
                    _ => (data.auxiliary[place] + displacement)
                        .max(value - variable.reach)
                        .min(value + variable.reach),
                }
            });
            lane.begin(signal);
        }
        Ok(())
    }
}

/// One lane's current fit: a descent, and then restarts from the other sides of its pulls.
#[derive(Default)]
struct Lane {
    is_busy: bool,
    signal: Signal,
    /// Of the current descent.
    evaluations: u32,
    polishing_steps: u32,
    /// During restarts: the lowest minimum so far and where it is, the restart in progress, and those to come.
    best: Option<Point>,
    place: Vec<f64>,
    restart: Restart,
    pending: Vec<Restart>,
    /// In all the fits of its data set.
    restarts: usize,
}

impl Lane {
    fn begin(&mut self, signal: Signal) {
        (self.is_busy, self.signal, self.evaluations, self.best) = (true, signal, 0, None);
        self.polishing_steps = 0;
    }

    fn is_polished(&self, point: Point) -> bool {
        is_settled(point) && (doubt(point) < POLISHED || self.polishing_steps > POLISHING_STEPS)
    }

    /// Asks the controller, if there is news for it. `fall` bounds how far another minimum can lie below this point's.
    fn consult<V: Vector>(
        &mut self,
        descent: &mut Descent<'_, V>,
        index: usize,
        (point, fall): (Point, f64),
        controller: &mut dyn Controller,
    ) -> Result<Option<Next>> {
        let is_local = self.restarts == MAX_RESTARTS;
        let fall = if is_local { 0.0 } else { fall };
        let mut known = bracket(point, fall);
        if let Some(best) = self.best.filter(|best| point.cost > best.cost - best.gain - best.rounding) {
            let is_back = self.restart.is_back(descent.value(index, self.restart.variable), &self.place);
            if !is_back && point.cost - doubt(point) < best.cost && !is_settled(point) {
                return Ok(Some(Next::Continue));
            }
            known = bracket(best, self.pending.iter().map(|restart| restart.fall).sum());
            known.is_final = self.pending.is_empty();
        } else {
            self.best = None;
            self.polishing_steps += u32::from(is_settled(point));
            known.is_final &= self.is_polished(point);
        }
        let next = controller.decide(index, &Bracket { is_local, ..known })?;
        if next == Next::Continue && self.best.is_none() && self.is_polished(point) && fall > point.rounding {
            (self.best, self.place) = (Some(point), descent.trial(index));
            descent.list_restarts(index, 0.0, &mut self.pending);
            self.pending.drain(..(self.pending.len() + self.restarts).saturating_sub(MAX_RESTARTS));
        }
        if next == Next::Continue && self.best.is_some() {
            let Some(restart) = self.pending.pop() else { return Ok(None) };
            self.restart = restart;
            let Restart { variable, pull, .. } = restart;
            descent.start(
                index,
                self.signal,
                |other| if other == variable { pull } else { self.place[other] },
            );
            (self.evaluations, self.polishing_steps, self.restarts) = (0, 0, self.restarts + 1);
        }
        Ok(Some(next))
    }
}

/// How much lower than a point its own minimum can be, and how much lower one that mispredicted slopes hide. That takes
/// a misprediction of the order of 1, so it enters squared.
fn doubt(point: Point) -> f64 {
    let gain = point.gain.max(point.misprediction.powi(2));
    gain * (SAFETY[0] + SAFETY[1] * gain)
}

fn is_settled(point: Point) -> bool {
    doubt(point) < point.rounding
}

/// `fall` bounds how much lower another minimum can be.
fn bracket(point: Point, fall: f64) -> Bracket {
    let Point { cost, rounding, signal, slope, curvature, .. } = point;
    let unsettled = doubt(point) + POLISHED + if fall > rounding { fall } else { 0.0 };
    let (centre, reach) = (signal - slope / curvature, (2.0 * unsettled / curvature).sqrt());
    Bracket {
        cost: [cost - doubt(point) - fall - rounding, cost + rounding],
        signal: [(centre - reach).max(0.0), (centre + reach).max(0.0)],
        slope,
        slope_error: (2.0 * unsettled * curvature.abs()).sqrt(),
        curvature,
        is_final: is_settled(point) && fall <= rounding,
        is_local: false,
    }
}
