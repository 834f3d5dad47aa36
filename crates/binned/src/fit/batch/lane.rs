//! One lane's fit: a descent, then restarts from the other sides of its pulls, and in a multimodal model many starts.

use rarestat_poisson_core::Result;

use super::bracket::{POLISHED, bracket, cost_uncertainty, is_settled};
use super::{Batch, Bracket, Controller, Next};
use crate::fit::descent::{Descent, Point, Progress, Signal};
use crate::fit::flats::{has_endless_valley, hidden_rates};
use crate::fit::multistart::{Known, Multistart, SAME_COST};
use crate::fit::sides::Restart;
use crate::model::Data;
use crate::vector::Vector;

/// Evaluations in one descent, and in one that keeps other lanes idle. Published models take two to ten, but one toy in
/// fifty creeps along a curved valley or a corner.
const MAX_EVALUATIONS: u32 = 400;
const MAX_EVALUATIONS_BESIDE_IDLE: u32 = 40;
/// The same for one of many starts.
const MAX_EVALUATIONS_OF_START: u32 = 60;
/// Restarts in all the fits of one data set. Where more would be needed, the minima are too many to find the lowest.
const MAX_RESTARTS: usize = 16;
/// A data set whose search needs more starts than this gets a fit of its own.
const MAX_STARTS: usize = 260;
/// The gradient is still accurate when changes of the cost are lost in rounding, so a fit takes this many more steps.
const POLISHING_STEPS: u32 = 2;

/// Where the current descent began.
#[derive(Clone, Copy, Default)]
enum Origin {
    #[default]
    Usual,
    /// On the other side of one pull.
    Side(Restart),
    /// At one of many starts.
    Start,
    /// At one of them, with s held until the other variables have followed it.
    HeldStart,
}

/// One lane of a batch's descent.
pub(super) struct LaneView<'s, 'a, V> {
    pub(super) batch: &'s Batch<'a>,
    pub(super) descent: &'s mut Descent<'a, V>,
    pub(super) index: usize,
}

#[derive(Default)]
pub(super) struct Lane {
    pub(super) is_busy: bool,
    signal: Signal,
    /// Whether its fits at a fixed s, and with s free, may have their minimum at infinity.
    is_endless: [bool; 2],
    /// Of the current descent.
    origin: Origin,
    evaluations: u32,
    polishing_steps: u32,
    latest: Option<Point>,
    /// While other minima are sought: the lowest so far, where it is, and the restarts to come.
    best: Option<Point>,
    place: Vec<f64>,
    pending: Vec<Restart>,
    /// In all the fits of its data set.
    restarts: usize,
    multistart: Multistart,
    /// What those starts need of the data set.
    measurements: Vec<f64>,
    signal_spread: f64,
}

impl Lane {
    /// Begins the first fit of a data set.
    pub(super) fn load<V: Vector>(&mut self, view: &mut LaneView<'_, '_, V>, data: &Data, signal: Signal) {
        let LaneView { batch, descent, index } = view;
        let signal = signal.within(batch.likelihood);
        descent.load(*index, data, 0.0);
        descent.start(*index, signal, |place| batch.usual_start(&data.auxiliary, place));
        if !batch.likelihood.multimodal.is_empty() {
            self.measurements.clone_from(&data.auxiliary);
            self.signal_spread = batch.likelihood.signal_spread(data);
        }
        let has_valley = has_endless_valley(batch.likelihood, data);
        (self.restarts, self.is_endless) =
            (0, [has_valley, has_valley || batch.likelihood.never_falls(data)]);
        self.begin(signal);
    }

    /// Begins another fit of the same data set, from where the last one stands.
    pub(super) fn refit<V: Vector>(&mut self, view: &mut LaneView<'_, '_, V>, signal: Signal) {
        match self.best {
            Some(_) => view.descent.start(view.index, signal, |variable| self.place[variable]),
            None => view.descent.retarget(view.index, signal),
        }
        self.begin(signal);
    }

    /// A variable's value at the lowest point of the current fit.
    pub(super) fn value<V: Vector>(&self, view: &LaneView<'_, '_, V>, variable: usize) -> f64 {
        if self.best.is_some() { self.place[variable] } else { view.descent.value(view.index, variable) }
    }

    fn begin(&mut self, signal: Signal) {
        (self.is_busy, self.signal, self.best, self.multistart) = (true, signal, None, Multistart::default());
        self.descend_from(Origin::Usual);
    }

    fn descend_from(&mut self, origin: Origin) {
        (self.origin, self.evaluations, self.polishing_steps, self.latest) = (origin, 0, 0, None);
    }

    /// What follows an evaluation; `None` if the data set must be dropped. `fall` bounds how far another minimum can lie
    /// below this point's, and a batch `is_patient` while enough of its lanes are busy.
    pub(super) fn step<V: Vector>(
        &mut self,
        view: &mut LaneView<'_, '_, V>,
        (fall, is_patient): (f64, bool),
        controller: &mut dyn Controller,
    ) -> Result<Option<Next>> {
        let is_start = matches!(self.origin, Origin::Start);
        self.evaluations += 1;
        if self.is_endless[usize::from(self.signal == Signal::Free)] {
            return Ok(None);
        } else if let Origin::HeldStart = self.origin {
            self.release_when_followed(view);
            return Ok(Some(Next::Continue));
        }
        let most = if is_patient { MAX_EVALUATIONS } else { MAX_EVALUATIONS_BESIDE_IDLE };
        let is_capped = self.evaluations > if is_start { MAX_EVALUATIONS_OF_START } else { most };
        match if is_capped { Progress::Stalled } else { view.descent.progress(view.index) } {
            Progress::Retreating => Ok(Some(Next::Continue)),
            Progress::Lower(mut point) if point.impossible == 0 => {
                point.rounding += view.batch.rounding();
                self.latest = Some(point);
                self.consult(view, point, fall, controller)
            }
            // Starting at the toy's measurements made a bin's expectation negative, so the fit starts again at the true values.
            Progress::Lower(_) if self.evaluations == 1 && matches!(self.origin, Origin::Usual) => {
                view.descent.start(view.index, self.signal, |place| view.batch.true_value(place));
                Ok(Some(Next::Continue))
            }
            Progress::Lower(point) if point.gain > 1.0 => Ok(Some(Next::Continue)),
            // The descent has ended in no minimum, which does no harm unless it may have been on its way to the lowest.
            _ => match self.best {
                Some(best)
                    if !(is_start
                        && self.latest.is_some_and(|it| it.cost - cost_uncertainty(it) < best.cost)) =>
                {
                    self.consult(view, Point { cost: f64::INFINITY, ..best }, 0.0, controller)
                }
                _ => Ok(None),
            },
        }
    }

    fn release_when_followed<V: Vector>(&mut self, view: &mut LaneView<'_, '_, V>) {
        match view.descent.progress(view.index) {
            Progress::Retreating if self.evaluations < MAX_EVALUATIONS_OF_START => {}
            Progress::Lower(point)
                if self.evaluations < MAX_EVALUATIONS_OF_START && cost_uncertainty(point) > SAME_COST => {}
            progress => {
                let LaneView { descent, index, .. } = view;
                let reached = if let Progress::Lower(_) = progress {
                    descent.trial(*index)
                } else {
                    descent.base(*index)
                };
                descent.start(*index, self.signal, |place| reached[place]);
                self.descend_from(Origin::Start);
            }
        }
    }

    fn is_polished(&self, point: Point) -> bool {
        is_settled(point) && (cost_uncertainty(point) < POLISHED || self.polishing_steps > POLISHING_STEPS)
    }

    /// Asks the controller, if there is news for it.
    fn consult<V: Vector>(
        &mut self,
        view: &mut LaneView<'_, '_, V>,
        point: Point,
        fall: f64,
        controller: &mut dyn Controller,
    ) -> Result<Option<Next>> {
        let (batch, is_local) = (view.batch, self.restarts == MAX_RESTARTS);
        let higher = self.best.filter(|best| point.cost > best.cost - best.gain - best.rounding);
        let (lowest, fall, is_final) = if let Some(best) = higher {
            if !self.has_lost(view, point, best) {
                return Ok(Some(Next::Continue));
            }
            self.record(point.cost - point.gain - best.cost);
            (best, self.pending.iter().map(|restart| restart.fall).sum(), self.pending.is_empty())
        } else {
            self.polishing_steps += u32::from(is_settled(point));
            if let Some(best) = self.best {
                if matches!(self.origin, Origin::Start) && !self.is_polished(point) {
                    return Ok(Some(Next::Continue));
                }
                self.record(point.cost - best.cost);
                (self.best, self.origin) = (None, Origin::Usual);
            }
            let fall = if is_local { 0.0 } else { fall };
            (point, fall, self.is_polished(point) && fall <= point.rounding)
        };
        let hidden = batch.hidden_fall(lowest.cost, &self.multistart);
        if hidden == 0.0
            && self.multistart.tried() > 0
            && !hidden_rates(batch.likelihood, &self.place, self.signal).is_empty()
        {
            return Ok(None);
        }
        // A search from many starts would be lost by a change to another fit, so once begun it is finished.
        let next = if hidden > 0.0 && (hidden >= lowest.cost || self.multistart.tried() > 0) {
            Next::Continue
        } else {
            let is_local = is_local && batch.likelihood.multimodal.is_empty();
            let known =
                Bracket { is_final: is_final && hidden == 0.0, is_local, ..bracket(lowest, fall + hidden) };
            controller.decide(view.index, &known)?
        };
        if next != Next::Continue {
            return Ok(Some(next));
        } else if self.best.is_none() {
            if !self.is_polished(point) || (fall <= point.rounding && hidden == 0.0) {
                return Ok(Some(next));
            }
            (self.best, self.place) = (Some(point), view.descent.trial(view.index));
            view.descent.list_restarts(view.index, 0.0, &mut self.pending);
            self.pending.drain(..(self.pending.len() + self.restarts).saturating_sub(MAX_RESTARTS));
        }
        Ok(self.restart(view, lowest.cost, hidden > 0.0).then_some(next))
    }

    /// Whether the current descent, which is not below the lowest minimum, is sure to stay so.
    fn has_lost<V: Vector>(&self, view: &LaneView<'_, '_, V>, point: Point, best: Point) -> bool {
        let least = point.cost - cost_uncertainty(point);
        match self.origin {
            Origin::Side(restart) => {
                restart.is_back(view.descent.value(view.index, restart.variable), &self.place)
                    || least >= best.cost
                    || is_settled(point)
            }
            _ => least >= best.cost + SAME_COST || cost_uncertainty(point) < SAME_COST.max(point.rounding),
        }
    }

    fn record(&mut self, excess: f64) {
        if let Origin::Start = self.origin {
            self.multistart.record(excess);
        }
    }

    /// Begins the next descent in search of a minimum below `cost`, if there is one to begin.
    fn restart<V: Vector>(&mut self, view: &mut LaneView<'_, '_, V>, cost: f64, wants_starts: bool) -> bool {
        let LaneView { batch, descent, index } = view;
        if let Some(restart) = self.pending.pop() {
            let restart @ Restart { variable, pull, .. } =
                restart.within_reach(batch.likelihood, &self.place);
            descent.start(
                *index,
                self.signal,
                |other| if other == variable { pull } else { self.place[other] },
            );
            self.restarts += 1;
            self.descend_from(Origin::Side(restart));
        } else if wants_starts && self.multistart.tried() < MAX_STARTS {
            let likelihood = batch.likelihood;
            let usual = (0..likelihood.signal()).map(|place| batch.usual_start(&self.measurements, place));
            let known = Known {
                likelihood,
                varied: &likelihood.multimodal,
                best: &self.place,
                cost,
                signal: self.signal,
            };
            let start =
                self.multistart.next(&known, &self.measurements, usual.chain([self.signal_spread]).collect());
            let (signal, origin) = match self.signal == Signal::Free && self.multistart.holds_signal() {
                true => (Signal::Fixed(start[likelihood.signal()]), Origin::HeldStart),
                false => (self.signal, Origin::Start),
            };
            descent.start(*index, signal, |place| start[place]);
            self.descend_from(origin);
        } else {
            return false;
        }
        true
    }
}
