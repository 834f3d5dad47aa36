//! Running a study's blocks.

use std::sync::Mutex;

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Hypothesis, Model};
use rarestat_poisson_core::internal::random::{stream, subseed};
use rarestat_poisson_core::{Error, Experiment, Monitor, Result};
use rayon::prelude::*;

use super::trial::{Outcome, Trial};
use super::{NamedMethod, Part, Report, Shard, Study, problem};
use crate::division::divide;

/// A study that has been checked, with its methods.
///
/// An experiment's random numbers depend only on the seed and its number. So a longer study begins with a
/// shorter one, adding a method changes no other's rows, and the points of a scan share their random numbers.
#[derive(Debug)]
pub struct Runner<'a> {
    study: &'a Study,
    methods: Vec<NamedMethod<'a>>,
    truth: Experiment,
}

impl<'a> Runner<'a> {
    /// Checks the description, and that the channels can be merged as it asks.
    pub fn new(study: &'a Study, methods: impl Into<Vec<NamedMethod<'a>>>) -> Result<Self> {
        let methods = methods.into();
        if methods.is_empty() {
            return Err(Error::invalid("study", "has no method"));
        }
        for (index, method) in methods.iter().enumerate() {
            if methods[..index].iter().any(|earlier| earlier.name == method.name) {
                return Err(Error::invalid(format!("method {}", method.name), "is listed twice"));
            }
        }
        Ok(Self { study, methods, truth: study.validate()? })
    }

    /// The warnings about the truth that the report will carry, for showing before a long run.
    pub fn warnings(&self) -> Vec<String> {
        problem::doubts(&self.truth).iter().map(ToString::to_string).collect()
    }

    /// Runs the whole study on the current thread pool.
    pub fn run(&self, monitor: &Monitor) -> Result<Report> {
        self.finish(Part::WHOLE, monitor)?.report()
    }

    /// The most channels that a method will be given.
    pub fn channels(&self) -> usize {
        let most = self.study.fixed_divisions(&self.truth).into_iter().max().unwrap_or(0);
        most.min(Model::blind(&self.truth).channels())
    }

    /// The number of blocks.
    pub fn blocks(&self) -> u64 {
        self.study.blocks()
    }

    /// The block of this zero-based index, as a finished shard of its own. A [`Merger`](crate::Merger) joins them.
    pub fn block(&self, index: u64, monitor: &Monitor) -> Result<Shard> {
        self.finish(Part::new(index.saturating_add(1), self.blocks())?, monitor)
    }

    /// A shard with nothing done yet.
    pub fn start(&self, part: Part) -> Shard {
        Shard::new(self.study.clone(), self.methods.iter().map(|it| it.name.clone()).collect(), part)
    }

    /// Takes up a shard that was saved under `name`, unless it belongs to another study, part or release.
    pub fn reopen(&self, part: Part, name: &str, saved: Shard) -> Result<Shard> {
        saved.check(name)?;
        let other_part = (saved.part() != part).then(|| format!("part ({} against {part})", saved.part()));
        match saved.difference(&self.start(part)).or(other_part) {
            Some(what) => {
                let problem = format!("cannot be resumed, because it differs from this run in its {what}");
                Err(Error::invalid(name, problem))
            }
            None => Ok(saved),
        }
    }

    /// Computes the shard's remaining blocks, and hands it to `save` after each.
    ///
    /// After an error the shard holds every finished block and no part of another.
    pub fn advance<E: From<Error>>(
        &self,
        shard: &mut Shard,
        monitor: &Monitor,
        mut save: impl FnMut(&Shard) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        *shard = self.reopen(shard.part(), "the shard", shard.clone())?;
        let (done, total) = (shard.experiments_done(), shard.experiments());
        monitor.report("experiments", done, total)?;
        // A lock, so that the watcher never sees the count step back.
        let done = Mutex::new(done);
        let model = Model::of_channels(&self.truth, |_| true);
        let bounded = |(index, &value): (usize, &f64)| {
            model.bounds(index).map_or(value, |[low, high]| value.max(low).min(high))
        };
        let values = Vec::from_iter(model.observed().auxiliary.iter().enumerate().map(bounded));
        while let Some(block) = shard.next_block() {
            let (point, numbers) = self.study.block(block);
            let truth = Hypothesis::fixed(self.study.true_signals()[point], &values, Redraw::All);
            let run = |number| {
                let outcomes = self.experiment(&model, &truth, number, monitor)?;
                let mut done = done.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
                *done += 1;
                monitor.report("experiments", *done, total).map(|()| (number, outcomes))
            };
            let outcomes = Vec::from_iter(numbers).into_par_iter().with_max_len(1).map(run);
            shard.record_block(point, outcomes.collect::<Result<_>>()?);
            save(shard)?;
        }
        Ok(())
    }

    fn finish(&self, part: Part, monitor: &Monitor) -> Result<Shard> {
        let mut shard = self.start(part);
        self.advance(&mut shard, monitor, |_| Ok::<_, Error>(()))?;
        Ok(shard)
    }

    fn experiment(
        &self,
        model: &Model<'_>,
        truth: &Hypothesis,
        number: u64,
        monitor: &Monitor,
    ) -> Result<Vec<Result<Outcome>>> {
        let seed = subseed(self.study.seed, number);
        let mut settings = self.study.settings()?;
        (settings.seed, settings.monitor) = (subseed(seed, 1), monitor.silenced());
        let drawn = model.measure(truth, &mut stream(seed, 0)).and_then(|data| model.experiment_with(&data));
        match drawn.and_then(|drawn| divide(&drawn, &self.study.fixed_divisions(&self.truth))) {
            Ok(divided) => Trial::new(self.study, &divided, &settings).outcomes(&self.methods),
            Err(error) => Ok(vec![Err(error); self.methods.len() * self.study.rows_per_method()]),
        }
    }
}
