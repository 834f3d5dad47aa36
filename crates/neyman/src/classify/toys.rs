//! Classifying drawn toys without a table.

use rarestat_nuisance::internal::{OnNodes, Statistic, Toy, Truth};
use rarestat_poisson_core::{Monitor, Result};

use super::batch_fits::BatchFits;
use super::full_fit::classify_or_count;
use super::{Classifier, Toys};
use crate::question::{Tally, Verdict};

/// Judges toys in the quickest way that the statistic allows.
pub(crate) struct ToyClassifier<'a> {
    pub(crate) statistic: &'a Statistic<'a>,
    pub(crate) classifier: &'a Classifier,
    on_nodes: Option<OnNodes<'a>>,
    batch: Option<BatchFits<'a>>,
    monitor: &'a Monitor,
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
        let reach = classifier
            .regions
            .iter()
            .map(|it| it.signal)
            .fold(classifier.nodes[classifier.estimate_node], f64::max);
        let batch = BatchFits::new(
            statistic,
            &classifier.regions,
            (&truth.centres(), truth.signal),
            reach + REACH * classifier.unit,
        );
        Self { statistic, classifier, on_nodes: statistic.on_nodes(classifier.nodes), batch, monitor }
    }

    /// Whether several toys are fitted at once.
    pub(crate) fn is_batched(&self) -> bool {
        self.batch.is_some()
    }

    /// Returns the counts of the work that it took.
    pub(crate) fn classify(&self, toys: &mut dyn Toys) -> Result<Tally> {
        if let Some(batch) = &self.batch {
            return batch.classify(toys, self.monitor);
        }
        let (mut toy, mut tally) = (Toy::default(), Tally::default());
        while toys.draw(&mut toy)?.is_some() {
            self.monitor.check()?;
            let verdict = match self.on_nodes(&toy)? {
                Some(verdict) => verdict,
                None => classify_or_count(self.statistic, &self.classifier.regions, &toy.data, &mut tally)?,
            };
            toys.record(&toy, verdict);
        }
        Ok(tally)
    }

    fn on_nodes(&self, toy: &Toy) -> Result<Option<Verdict>> {
        let Some(on_nodes) = &self.on_nodes else { return Ok(None) };
        let [values, slopes] = self.classifier.lines(&on_nodes.row(&toy.data)?);
        Ok(self
            .classifier
            .cells
            .maximum(&values, &slopes)
            .and_then(|it| self.classifier.verdict(it, &values, &slopes)))
    }
}
