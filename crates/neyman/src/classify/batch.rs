//! Fitting many toys at once, each only until its verdict is certain.

use std::borrow::Cow;

use rarestat_binned::{Batch, Bracket, Controller, Next, Signal};
use rarestat_nuisance::internal::{Data, Statistic};
use rarestat_poisson_core::{Monitor, Result};

use crate::question::Verdict;

/// What follows a step of a toy's fit.
pub(super) enum Step {
    Continue,
    Fit(Signal),
    /// `None` if only the full fit can tell.
    Verdict(Option<Verdict>),
}

/// Says which fits a toy needs.
pub(super) trait Strategy {
    /// What is known of one toy.
    type Knowledge;

    /// The first fit, unless the toy needs the full one.
    fn begin(&self, data: &Data) -> Option<(Self::Knowledge, Signal)>;

    fn next(&self, known: &mut Self::Knowledge, latest: &Bracket) -> Step;
}

/// The toy in one lane.
struct Occupant<'a, K> {
    number: usize,
    data: Cow<'a, Data>,
    known: K,
}

struct BatchRun<'a, S: Strategy> {
    strategy: &'a S,
    statistic: &'a Statistic<'a>,
    toys: &'a [&'a Data],
    lanes: [Option<Occupant<'a, S::Knowledge>>; Batch::LANES],
    /// Of the toys that have been begun.
    verdicts: Vec<Option<Verdict>>,
}

/// The verdict on each toy that the batch can decide, and the evaluations of the likelihood that they took.
pub(super) fn classify_batch(
    batch: &Batch<'_>,
    strategy: &impl Strategy,
    statistic: &Statistic<'_>,
    toys: &[&Data],
    monitor: &Monitor,
) -> Result<(Vec<Option<Verdict>>, u64)> {
    let mut run = BatchRun { strategy, statistic, toys, lanes: Default::default(), verdicts: Vec::new() };
    let evaluations = batch.run(&mut run, monitor)?;
    let undecided = Vec::from_iter((0..toys.len()).filter(|&it| run.verdicts[it].is_none()));
    let Some(finer) = batch.in_double_precision().filter(|_| !undecided.is_empty()) else {
        return Ok((run.verdicts, evaluations));
    };
    let (retried, further) = classify_batch(
        &finer,
        strategy,
        statistic,
        &Vec::from_iter(undecided.iter().map(|&it| toys[it])),
        monitor,
    )?;
    undecided.into_iter().zip(retried).for_each(|(toy, verdict)| run.verdicts[toy] = verdict);
    Ok((run.verdicts, evaluations + further))
}

impl<S: Strategy> Controller for BatchRun<'_, S> {
    fn load(&mut self, lane: usize) -> Result<Option<(&Data, Signal)>> {
        while let Some(data) = self.toys.get(self.verdicts.len()) {
            self.verdicts.push(None);
            if let Some((known, signal)) = self.strategy.begin(data) {
                let (number, data) = (self.verdicts.len() - 1, self.statistic.fitted_data(data));
                return Ok(Some((&self.lanes[lane].insert(Occupant { number, data, known }).data, signal)));
            }
        }
        Ok(None)
    }

    fn decide(&mut self, lane: usize, latest: &Bracket) -> Result<Next> {
        let Some(toy) = &mut self.lanes[lane] else { return Ok(Next::Done) };
        Ok(match self.strategy.next(&mut toy.known, latest) {
            Step::Continue => Next::Continue,
            Step::Fit(signal) => Next::Fit(signal),
            Step::Verdict(verdict) => {
                self.verdicts[toy.number] = verdict;
                Next::Done
            }
        })
    }
}
