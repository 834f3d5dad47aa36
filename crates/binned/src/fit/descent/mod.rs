//! Newton steps with a line search, within bounds, in every lane at once.
//!
//! A round is [`Descent::evaluate`], a look at each lane's [`Progress`], and [`Descent::advance`]. Between the two, a
//! lane may be given another signal strength or another data set.

mod corners;
mod trial;

use rarestat_poisson_core::internal::lanes::vectorised;

use super::newton::{Forecast, Newton};
use super::secant::Secants;
use super::sides::{Evaluated, OtherSides, Restart};
use crate::evaluate::{Cost, Events, Measurements};
use crate::model::{Data, Likelihood};
use crate::vector::Vector;

/// A step must bring this share of the gain that it promised, or of 1 if it promised more.
const SUFFICIENT: f64 = 1e-4;
/// A rejected step is shortened by this factor, up to this many times.
const SHORTENING: f64 = 0.3;
const MAX_SHORTENINGS: u32 = 25;
/// Well-measured bins make a narrow valley, which a straight step leaves where it curves. So before a step is
/// shortened, up to this many corrections may bring the events back to what it predicted.
const MAX_CORRECTIONS: u32 = 3;
/// A correction must promise at least this share of what the trial costs more than the base.
const RETURN: f64 = 0.8;
/// Times that the step from one point is made anew, without secants or with more variables held.
const MAX_RENEWALS: u32 = 3;
/// Secants describe the curvature here only once the steps are short, which is when one promises less than this. They
/// are also used after this many steps, when Newton's own curvature is evidently poor.
const SECANTS_BELOW: f64 = 0.05;
const SECANTS_AFTER: u32 = 6;

/// What a fit does with the signal strength.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Signal {
    /// It takes any value from zero upwards.
    #[default]
    Free,
    /// It has this value.
    Fixed(f64),
}

impl Signal {
    pub(super) fn value(self) -> Option<f64> {
        if let Self::Fixed(value) = self { Some(value) } else { None }
    }

    /// In a likelihood that has no signal, s stays at zero.
    pub(super) fn within(self, likelihood: &Likelihood) -> Self {
        if likelihood.has_signal() { self } else { Self::Fixed(0.0) }
    }
}

/// Where a lane stands after an evaluation.
#[derive(Debug, Clone, Copy)]
pub(super) enum Progress {
    /// At a new lowest point.
    Lower(Point),
    /// The step was too long.
    Retreating,
    /// No step lowers the cost.
    Stalled,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub(super) cost: f64,
    pub(super) rounding: f64,
    /// How far the next step promises to lower the cost.
    pub(super) gain: f64,
    /// Other minima can be judged only once this is small.
    pub(super) misprediction: f64,
    pub(super) signal: f64,
    /// The derivatives in s of the cost, with the other variables following.
    pub(super) slope: f64,
    pub(super) curvature: f64,
    /// The bins that have events and expect none.
    pub(super) impossible: usize,
}

/// One lane's line search.
#[derive(Debug, Clone, Copy)]
struct LineSearch {
    signal: Signal,
    /// The cost where the step starts; infinite if the trial is to be accepted whatever it costs.
    cost: f64,
    /// What the step promises, and the one before it.
    gain: f64,
    steps: u32,
    shortenings: u32,
    corrections: u32,
    renewals: u32,
    /// The bins that have events and expect none where the step starts.
    impossible: f64,
    is_accepted: bool,
    /// Whether the trial is a new start, which [`Descent::advance`] must leave alone.
    is_loaded: bool,
    is_retargeted: bool,
}

impl LineSearch {
    fn new(signal: Signal) -> Self {
        let (cost, gain) = (f64::INFINITY, f64::INFINITY);
        Self {
            signal,
            cost,
            gain,
            steps: 0,
            shortenings: 0,
            corrections: 0,
            renewals: 0,
            impossible: 0.0,
            is_accepted: false,
            is_loaded: true,
            is_retargeted: false,
        }
    }
}

pub(super) struct Descent<'a, V> {
    likelihood: &'a Likelihood,
    data: Measurements<V>,
    events: Events<V>,
    cost: Cost<V>,
    newton: Newton<V>,
    secants: Secants<V>,
    forecast: Forecast<V>,
    searches: Vec<LineSearch>,
    sides: OtherSides<V>,
    /// The point that is evaluated: `base` + `length` × `step` + `correction`, cut off at the bounds.
    trial: Vec<V>,
    base: Vec<V>,
    step: Vec<V>,
    correction: Vec<V>,
    length: V,
    /// The length at which the step first meets a bound.
    unclipped: V,
    /// The variables at a bound that the step was meant to take beyond it, and those that are held against their slope.
    blocked: V,
    restrained: V,
    base_gradient: Vec<V>,
    /// Of each floor, for a single data set.
    base_slopes: Vec<f64>,
    base_expected: Vec<V>,
    base_changes: Vec<V>,
    /// The gradient less what the secants account for, and the step and change of the events that follow from it.
    reduced: Vec<V>,
    proposal: Vec<V>,
    changes: Vec<V>,
}

impl<'a, V: Vector> Descent<'a, V> {
    pub(super) fn new(likelihood: &'a Likelihood) -> Self {
        let zero = V::zero();
        let (variables, bins) = (vec![zero; likelihood.variables.len()], vec![zero; likelihood.bins.len()]);
        Self {
            likelihood,
            data: Measurements::new(likelihood),
            events: Events::new(likelihood),
            cost: Cost::new(likelihood),
            newton: Newton::new(likelihood),
            secants: Secants::new(variables.len()),
            forecast: Forecast { gain: zero, slope: zero, curvature: zero },
            searches: vec![LineSearch::new(Signal::Fixed(0.0)); V::LANES],
            sides: OtherSides::new(likelihood),
            trial: variables.clone(),
            base: variables.clone(),
            step: variables.clone(),
            correction: variables.clone(),
            length: zero,
            unclipped: zero,
            blocked: zero,
            restrained: zero,
            base_gradient: variables.clone(),
            base_slopes: vec![0.0; likelihood.extras.cells.len()],
            base_expected: bins.clone(),
            base_changes: bins.clone(),
            reduced: variables.clone(),
            proposal: variables,
            changes: bins,
        }
    }

    /// Gives a lane its data set, and the power of each free parameter that multiplies the likelihood.
    pub(super) fn load(&mut self, lane: usize, data: &Data, free_power: f64) {
        self.data.load(self.likelihood, lane, data, free_power);
    }

    /// The data sets of the lanes.
    pub(super) fn data(&self) -> &Measurements<V> {
        &self.data
    }

    /// Starts a lane at the value that `start` gives each variable.
    pub(super) fn start(&mut self, lane: usize, signal: Signal, start: impl Fn(usize) -> f64) {
        for (index, (trial, variable)) in self.trial.iter_mut().zip(&self.likelihood.variables).enumerate() {
            trial.set(lane, start(index).max(variable.lowest).min(variable.highest));
        }
        if let Signal::Fixed(signal) = signal {
            self.trial[self.likelihood.signal()].set(lane, signal);
        }
        self.cost.reset(lane, &self.data);
        self.secants.forget(lane);
        self.newton.is_held.iter_mut().for_each(|is_held| is_held.set(lane, 0.0));
        self.searches[lane] = LineSearch::new(signal);
    }

    /// Makes the next step of a lane that stands lower the start of another fit of its data set.
    pub(super) fn retarget(&mut self, lane: usize, signal: Signal) {
        self.searches[lane] = LineSearch {
            is_accepted: true,
            is_loaded: false,
            is_retargeted: true,
            ..LineSearch::new(signal)
        };
    }

    /// The point that a lane's next evaluation is at.
    pub(super) fn trial(&self, lane: usize) -> Vec<f64> {
        self.trial.iter().map(|value| value.get(lane)).collect()
    }

    /// One variable of it.
    pub(super) fn value(&self, lane: usize, variable: usize) -> f64 {
        self.trial[variable].get(lane)
    }

    /// Where its last step started.
    pub(super) fn base(&self, lane: usize) -> Vec<f64> {
        self.base.iter().map(|value| value.get(lane)).collect()
    }

    pub(super) fn evaluate(&mut self) {
        let likelihood = self.likelihood;
        self.cost.evaluate(likelihood, &self.data, &self.trial, &mut self.events);
        let (mut is_secant, mut is_accepted) = (V::zero(), V::zero());
        for (lane, search) in self.searches.iter_mut().enumerate() {
            let (length, cost) = (self.length.get(lane), self.cost.total.get(lane));
            let needed =
                if search.cost.is_finite() { SUFFICIENT * (length * search.gain).min(1.0) } else { 0.0 };
            // The cost of an impossible bin only stands for infinity, so nothing makes up for a further one.
            search.is_accepted = cost.is_finite()
                && cost <= search.cost - needed + self.cost.rounding.get(lane)
                && (search.cost.is_infinite() || self.cost.impossible.get(lane) <= search.impossible);
            search.is_loaded = false;
            is_accepted.set(lane, f64::from(search.is_accepted));
            let is_clipped = length >= self.unclipped.get(lane);
            if search.is_accepted && search.cost.is_finite() && !is_clipped {
                is_secant.set(lane, f64::from(search.gain < SECANTS_BELOW || search.steps >= SECANTS_AFTER));
            } else if search.is_accepted {
                self.secants.forget(lane);
            }
        }
        let floors = self.floors();
        self.newton.factorise(likelihood, &self.trial, &self.events.jacobian, &self.cost);
        vectorised(
            #[inline(always)]
            || {
                self.secants.record(
                    [&self.base, &self.base_gradient],
                    [&self.trial, &self.cost.gradient],
                    is_secant,
                );
                self.reduced.copy_from_slice(&self.cost.gradient);
                self.restrained = self.count_restrained();
                let gain = V::of(if floors.is_empty() { 0.0 } else { self.respect(&floors) });
                let gain = gain + self.secants.reduce(&mut self.reduced, is_accepted);
                if self.searches.iter().any(|search| !search.is_accepted) {
                    self.aim_corrections(is_accepted);
                }
                self.forecast = self.newton.forecast(likelihood, &self.events.jacobian, &self.reduced);
                self.forecast.gain += gain;
            },
        );
    }

    #[inline(always)]
    fn count_restrained(&self) -> V {
        let mut count = V::zero();
        for (index, variable) in self.likelihood.variables.iter().enumerate().filter(|it| it.1.is_bounded()) {
            let (value, slope) = (self.trial[index], self.cost.gradient[index]);
            let room = slope.if_positive(value - V::of(variable.lowest), V::of(variable.highest) - value);
            count += room.if_positive(self.newton.is_held[index], V::zero());
        }
        count
    }

    /// The change of s in a lane's next step, and the gain of the whole step.
    fn plan(&self, lane: usize) -> (f64, f64) {
        let Forecast { gain, slope, curvature } = &self.forecast;
        let (gain, slope, curvature) = (gain.get(lane), slope.get(lane), curvature.get(lane));
        let signal = self.trial[self.likelihood.signal()].get(lane);
        match self.searches[lane].signal {
            Signal::Fixed(wanted) if self.searches[lane].is_retargeted => (wanted - signal, gain),
            Signal::Fixed(_) => (0.0, gain),
            Signal::Free => {
                let change = (-slope / curvature).max(-signal);
                (change, gain - change * (slope + 0.5 * curvature * change))
            }
        }
    }

    pub(super) fn progress(&self, lane: usize) -> Progress {
        let (search, gain) = (&self.searches[lane], self.plan(lane).1);
        if search.is_accepted && gain.is_finite() {
            // A bin at its corner, or a variable that is held, hides the gain of leaving for one step.
            let is_cornered = self.cost.cornered.get(lane) + self.restrained.get(lane) > 0.0;
            Progress::Lower(Point {
                cost: self.cost.total.get(lane),
                rounding: self.cost.rounding.get(lane),
                gain: if is_cornered { gain.max(search.gain) } else { gain },
                misprediction: self.cost.misprediction.get(lane),
                signal: self.trial[self.likelihood.signal()].get(lane),
                slope: self.forecast.slope.get(lane),
                curvature: self.forecast.curvature.get(lane),
                impossible: self.cost.impossible.get(lane) as usize,
            })
        } else if !search.is_accepted && search.cost.is_finite() && search.shortenings < MAX_SHORTENINGS {
            Progress::Retreating
        } else {
            Progress::Stalled
        }
    }

    /// Finds each pull's best place on its other side. Returns how far another minimum can lie below this one.
    pub(super) fn look_at_other_sides(&mut self) -> V {
        let here = Evaluated {
            point: &self.trial,
            auxiliary: &self.data.auxiliary,
            events: &self.events,
            cost: &self.cost,
        };
        vectorised(
            #[inline(always)]
            || self.sides.look(self.likelihood, &here),
        )
    }

    /// Lists the other sides that were found to be no more than `slack` worse, the most promising last.
    pub(super) fn list_restarts(&self, lane: usize, slack: f64, restarts: &mut Vec<Restart>) {
        self.sides.list_restarts(lane, slack, restarts);
    }

    /// Moves each lane to its next trial.
    pub(super) fn advance(&mut self) {
        let [mut change, mut is_accepted, mut is_corrected, mut is_loaded] = [V::zero(); 4];
        for lane in 0..V::LANES {
            let (planned, gain) = self.plan(lane);
            let search = &mut self.searches[lane];
            if search.is_loaded {
                is_loaded.set(lane, 1.0);
            } else if search.is_accepted {
                change.set(lane, planned);
                is_accepted.set(lane, 1.0);
                if !search.is_retargeted {
                    search.renewals *= u32::from(search.cost.is_infinite());
                    (search.cost, search.gain) = (self.cost.total.get(lane), gain);
                    search.impossible = self.cost.impossible.get(lane);
                    (search.steps, search.shortenings, search.corrections) = (search.steps + 1, 0, 0);
                }
            } else if search.corrections < MAX_CORRECTIONS && self.promises_return(lane, gain) {
                self.searches[lane].corrections += 1;
                change.set(lane, planned);
                is_corrected.set(lane, 1.0);
            } else {
                self.retreat(lane);
            }
        }
        vectorised(
            #[inline(always)]
            || {
                self.newton.step(
                    self.likelihood,
                    &self.events.jacobian,
                    &self.reduced,
                    change,
                    &mut self.proposal,
                );
                self.secants.complete(&mut self.proposal);
                self.adopt_proposal(is_accepted, is_corrected);
                self.predict_ratios(is_accepted, is_loaded);
                self.place_trial(is_loaded);
            },
        );
        for (lane, search) in self.searches.iter_mut().enumerate() {
            if let Signal::Fixed(signal) = search.signal {
                self.trial[self.likelihood.signal()].set(lane, signal);
            }
            search.is_retargeted = false;
        }
    }

    /// Whether a correction that promises this gain would take a rejected trial about as low as the base.
    fn promises_return(&self, lane: usize, gain: f64) -> bool {
        let excess = self.cost.total.get(lane) - self.searches[lane].cost;
        self.cost.impossible.get(lane) == 0.0 && gain.is_finite() && gain > RETURN * excess.abs()
    }

    fn retreat(&mut self, lane: usize) {
        let (search, length, unclipped) =
            (&mut self.searches[lane], self.length.get(lane), self.unclipped.get(lane));
        (search.shortenings, search.corrections) = (search.shortenings + 1, 0);
        // Up to the first bound a Newton step is sure to lower the cost at first. One with secants is not, and one that
        // counted on a variable going beyond its bound is a poor one.
        let mut shorter = if unclipped < length { unclipped } else { SHORTENING * length };
        let is_blocked = self.blocked.get(lane) > 0.0 && search.renewals < MAX_RENEWALS;
        if is_blocked || (self.secants.remembers(lane) && search.shortenings > 1) {
            (shorter, search.cost, search.renewals) = (0.0, f64::INFINITY, search.renewals + 1);
        }
        self.length.set(lane, shorter);
    }
}
