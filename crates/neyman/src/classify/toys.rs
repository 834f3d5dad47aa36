//! Classifying drawn toys without a table, in the quickest way that the statistic allows.

use std::collections::HashMap;
use std::sync::{PoisonError, RwLock};

use rarestat_binned::Batch;
use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Data, OnNodes, Statistic, Truth};
use rarestat_poisson_core::{Error, Monitor, Result};

use super::Classifier;
use super::batch::classify_batch;
use super::full_fit::classify_exactly;
use super::node_fits::NodeFits;
use super::two_fits::TwoFits;
use crate::question::{Tally, Verdict};

/// Up to this many channels, toys that differ in their counts alone are often the same.
const REPEATING_CHANNELS: usize = 6;
/// The most verdicts to remember, at about 100 bytes each.
const MOST_REMEMBERED: usize = 300_000;

type Counts = [u64; REPEATING_CHANNELS];

enum Way<'a> {
    OnNodes(Box<OnNodes<'a>>),
    TwoFits(Batch<'a>, TwoFits<'a>),
    NodeFits(Batch<'a>, NodeFits<'a>),
    /// The model is too large for a batch.
    FullFits,
}

pub(crate) struct ToyClassifier<'a> {
    pub(crate) statistic: &'a Statistic<'a>,
    pub(crate) classifier: &'a Classifier,
    pub(crate) monitor: &'a Monitor,
    way: Way<'a>,
    /// A verdict depends on its toy alone, so it does not matter which thread found it.
    remembered: Option<RwLock<HashMap<Counts, Option<Verdict>>>>,
}

fn counts(data: &Data) -> Counts {
    std::array::from_fn(|channel| data.counts.get(channel).map_or(0, |&count| count as u64))
}

impl<'a> ToyClassifier<'a> {
    /// For toys that resemble those of `truth`.
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        classifier: &'a Classifier,
        truth: &Truth,
        monitor: &'a Monitor,
    ) -> Self {
        /// Few toys' estimates lie more than this many standard deviations above every tested strength.
        const REACH: f64 = 5.0;
        let (model, regions) = (statistic.model(), &classifier.regions);
        let batched = || {
            let likelihood = model.likelihood()?;
            let batch = Batch::new(likelihood, &truth.centres(), truth.signal)?;
            let highest =
                regions.iter().map(|it| it.signal).fold(classifier.nodes[classifier.estimate_node], f64::max);
            Some(match statistic.correction() {
                Some(correction) => Way::NodeFits(batch, NodeFits::new(classifier, correction)),
                None => Way::TwoFits(
                    batch,
                    TwoFits::new(model, regions, likelihood.unit(), highest + REACH * classifier.unit),
                ),
            })
        };
        let way = statistic
            .on_nodes(classifier.nodes)
            .map(|it| Way::OnNodes(it.into()))
            .or_else(batched)
            .unwrap_or(Way::FullFits);
        let repeats = truth.redraw == Redraw::Nothing && model.channels() <= REPEATING_CHANNELS;
        Self { statistic, classifier, monitor, way, remembered: repeats.then(RwLock::default) }
    }

    /// Toys for one thread at a time. Lanes stand idle while the last toys of a batch are fitted.
    pub(crate) fn block_size(&self) -> usize {
        if matches!(self.way, Way::TwoFits(..) | Way::NodeFits(..)) { 512 } else { 64 }
    }

    /// Whether the work that toys take is counted, and the same on any number of threads.
    pub(crate) fn counts_its_work(&self) -> bool {
        self.remembered.is_none() && !matches!(self.way, Way::OnNodes(_))
    }

    /// For each toy, whether a batch with other starts gives it another verdict. Empty if that cannot be.
    pub(crate) fn depend_on_starts(&self, toys: &[&Data]) -> Result<Vec<bool>> {
        let (Way::TwoFits(batch, _) | Way::NodeFits(batch, _)) = &self.way else { return Ok(Vec::new()) };
        let Some(displaced) = batch.displaced() else { return Ok(Vec::new()) };
        let (usual, other) = (self.in_batch(batch, toys)?.0, self.in_batch(&displaced, toys)?.0);
        Ok(usual
            .into_iter()
            .zip(other)
            .map(|(usual, other)| usual.zip(other).is_some_and(|it| it.0 != it.1))
            .collect())
    }

    fn in_batch(&self, batch: &Batch<'_>, toys: &[&Data]) -> Result<(Vec<Option<Verdict>>, u64)> {
        match &self.way {
            Way::TwoFits(_, strategy) => classify_batch(batch, strategy, self.statistic, toys, self.monitor),
            Way::NodeFits(_, strategy) => classify_batch(batch, strategy, self.statistic, toys, self.monitor),
            _ => Ok((vec![None; toys.len()], 0)),
        }
    }

    /// The verdict on each toy, or `None` if its fit failed. The work that they took is added to `tally`.
    pub(crate) fn classify(&self, toys: &[&Data], tally: &mut Tally) -> Result<Vec<Option<Verdict>>> {
        let Some(remembered) = &self.remembered else { return self.classify_anew(toys, tally) };
        let known = remembered.read().unwrap_or_else(PoisonError::into_inner);
        let (mut new, mut places) = (Vec::new(), HashMap::new());
        let mut look_up = |data| {
            known.get(&counts(data)).copied().ok_or_else(|| {
                *places.entry(counts(data)).or_insert_with(|| {
                    new.push(data);
                    new.len() - 1
                })
            })
        };
        let verdicts = Vec::from_iter(toys.iter().map(|&data| look_up(data)));
        drop(known);
        let found = self.classify_anew(&new, tally)?;
        let mut known = remembered.write().unwrap_or_else(PoisonError::into_inner);
        if known.len() < MOST_REMEMBERED {
            known.extend(places.into_iter().map(|(counts, place)| (counts, found[place])));
        }
        Ok(verdicts.into_iter().map(|it| it.unwrap_or_else(|place| found[place])).collect())
    }

    fn classify_anew(&self, toys: &[&Data], tally: &mut Tally) -> Result<Vec<Option<Verdict>>> {
        let Self { statistic, classifier, monitor, .. } = *self;
        let on_nodes = |rows: &OnNodes<'_>, data| {
            monitor.check()?;
            let [values, slopes] = classifier.lines(&rows.row(data)?);
            Ok(classifier
                .cells
                .maximum(&values, &slopes)
                .and_then(|it| classifier.verdict(it, &values, &slopes)))
        };
        let (mut verdicts, evaluations) = match &self.way {
            _ if toys.is_empty() => return Ok(Vec::new()),
            Way::OnNodes(rows) => (toys.iter().map(|data| on_nodes(rows, data)).collect::<Result<_>>()?, 0),
            Way::TwoFits(batch, _) | Way::NodeFits(batch, _) => self.in_batch(batch, toys)?,
            Way::FullFits => (vec![None; toys.len()], 0),
        };
        (tally.classified, tally.evaluations) =
            (tally.classified + toys.len() as u64, tally.evaluations + evaluations);
        for (verdict, data) in verdicts.iter_mut().zip(toys).filter(|it| it.0.is_none()) {
            monitor.check()?;
            tally.fitted += 1;
            match classify_exactly(statistic, &classifier.regions, data) {
                Err(Error::Unfinished { step, reason }) => {
                    tracing::debug!(step, reason, ?data, "a toy's fit failed")
                }
                found => *verdict = Some(found?),
            }
        }
        Ok(verdicts)
    }
}
