//! Fitting many toys at once, each only until its reading is certain.

use std::borrow::Cow;

use rarestat_binned::{Batch, Bracket, Controller, Next, Signal};
use rarestat_nuisance::internal::Data;
use rarestat_poisson_core::{Monitor, Result};

use super::Reading;
use crate::question::Tally;

/// Fewer toys than this are quicker one at a time.
const FEWEST_SIDE_BY_SIDE: usize = 4;

/// What follows a step of a toy's fit.
pub(super) enum Step<F = Reading> {
    Continue,
    Fit(Signal),
    /// `None` if only the full fit can tell.
    Done(Option<F>),
}

/// Says which fits a toy needs.
pub(super) trait Strategy {
    /// What is known of one toy.
    type Knowledge;
    /// What is found out about it.
    type Finding;

    /// Its reading, if that needs no fit.
    fn at_a_glance(&self, _data: &Data) -> Option<Self::Finding> {
        None
    }

    /// The first fit of the toy at this position, unless it needs the full one.
    fn begin(&self, toy: usize, data: &Data) -> Option<(Self::Knowledge, Signal)>;

    fn next(&self, known: &mut Self::Knowledge, latest: &Bracket) -> Step<Self::Finding>;

    /// May add to a finding the variables' values at the end of its last fit.
    fn complete(&self, _finding: &mut Self::Finding, _value: &dyn Fn(usize) -> f64) {}
}

struct BatchRun<'a, S: Strategy> {
    strategy: &'a S,
    toys: &'a [&'a Data],
    fitted: &'a [Cow<'a, Data>],
    /// The positions of the toys that are still to be begun.
    waiting: std::vec::IntoIter<usize>,
    /// Each lane's toy, and what is known of it.
    lanes: [Option<(usize, S::Knowledge)>; Batch::LANES],
    readings: Vec<Option<S::Finding>>,
}

/// The reading of each toy that the batch can decide, side by side or else one at a time. Each toy comes with the
/// data that its fits are given.
pub(super) fn read_batch<S: Strategy>(
    batch: &Batch<'_>,
    strategy: &S,
    (toys, fitted): (&[&Data], &[Cow<'_, Data>]),
    tally: &mut Tally,
    monitor: &Monitor,
) -> Result<Vec<Option<S::Finding>>> {
    let ((waiting, lanes), readings) =
        (Default::default(), toys.iter().map(|it| strategy.at_a_glance(it)).collect());
    let mut run = BatchRun { strategy, toys, fitted, waiting, lanes, readings };
    for (batch, fewest) in [(batch, FEWEST_SIDE_BY_SIDE), (&batch.one_at_a_time(), 1)] {
        run.waiting = Vec::from_iter((0..toys.len()).filter(|&it| run.readings[it].is_none())).into_iter();
        if run.waiting.len() >= fewest {
            let evaluations = batch.run(&mut run, monitor)?;
            tally.evaluations += evaluations;
            tally.work += evaluations as f64 * batch.work();
        }
    }
    Ok(run.readings)
}

impl<S: Strategy> Controller for BatchRun<'_, S> {
    fn load(&mut self, lane: usize) -> Result<Option<(&Data, Signal)>> {
        for toy in &mut self.waiting {
            if let Some((known, signal)) = self.strategy.begin(toy, self.toys[toy]) {
                self.lanes[lane] = Some((toy, known));
                return Ok(Some((&self.fitted[toy], signal)));
            }
        }
        Ok(None)
    }

    fn decide(&mut self, lane: usize, latest: &Bracket) -> Result<Next> {
        let Some((toy, known)) = &mut self.lanes[lane] else { return Ok(Next::Done) };
        Ok(match self.strategy.next(known, latest) {
            Step::Continue => Next::Continue,
            Step::Fit(signal) => Next::Fit(signal),
            Step::Done(reading) => {
                self.readings[*toy] = reading;
                Next::Done
            }
        })
    }

    fn finish(&mut self, lane: usize, value: &dyn Fn(usize) -> f64) {
        if let Some(finding) = self.lanes[lane].as_ref().and_then(|it| self.readings[it.0].as_mut()) {
            self.strategy.complete(finding, value);
        }
    }
}
