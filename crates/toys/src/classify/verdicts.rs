//! Classifying drawn toys without a table, in the quickest way that the statistic allows.

use rarestat_binned::Batch;
use rarestat_nuisance::internal::{Data, Hypothesis, OnNodes, Statistic};
use rarestat_poisson_core::{Monitor, Result};

use super::batch::read_batch;
use super::full_fit::classify_exactly;
use super::node_fits::NodeFits;
use super::two_fits::TwoFits;
use super::{Classifier, Reader, Reading};
use crate::question::Tally;

enum Way<'a> {
    OnNodes(Box<OnNodes<'a>>),
    TwoFits(TwoFits<'a>),
    NodeFits(Box<NodeFits<'a>>),
}

pub(crate) struct Verdicts<'a> {
    pub(crate) statistic: &'a Statistic<'a>,
    classifier: &'a Classifier,
    monitor: &'a Monitor,
    way: Way<'a>,
    /// `None` if no toy is fitted, or the model is too large for a batch.
    batch: Option<Batch<'a>>,
}

impl<'a> Verdicts<'a> {
    /// For toys that resemble those of `hypothesis`.
    pub(crate) fn new(
        statistic: &'a Statistic<'a>,
        classifier: &'a Classifier,
        hypothesis: &Hypothesis,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        /// Few toys' estimates lie more than this many standard deviations above every tested strength.
        const REACH: f64 = 5.0;
        let (model, regions) = (statistic.model(), &classifier.regions);
        let highest =
            regions.iter().map(|it| it.signal).fold(classifier.nodes[classifier.estimate_node], f64::max);
        let way = match (statistic.on_nodes(classifier.nodes), statistic.correction()) {
            (Some(rows), _) => Way::OnNodes(rows.into()),
            (None, Some(correction)) => {
                Way::NodeFits(NodeFits::new(classifier, correction.on_nodes(model, classifier.nodes)).into())
            }
            (None, None) => Way::TwoFits(TwoFits::new(statistic, regions, highest + REACH * classifier.unit)),
        };
        let batch =
            if statistic.is_fitted() { model.batch(&hypothesis.centres(), hypothesis.signal)? } else { None };
        Ok(Self { statistic, classifier, monitor, way, batch })
    }

    fn on_nodes(&self, rows: &OnNodes<'_>, data: &Data) -> Result<Option<Reading>> {
        self.monitor.check()?;
        let [values, slopes] = self.classifier.lines(&rows.row(data)?);
        let maximum = self.classifier.cells.maximum(&values, &slopes);
        Ok(maximum.and_then(|it| self.classifier.verdict(it, &values, &slopes)).map(Reading::Verdict))
    }
}

impl Reader for Verdicts<'_> {
    fn questions(&self) -> usize {
        self.classifier.regions.len()
    }

    fn batch(&self) -> Option<&Batch<'_>> {
        self.batch.as_ref()
    }

    fn quickly(
        &self,
        batch: Option<&Batch<'_>>,
        toys: &[&Data],
        tally: &mut Tally,
    ) -> Result<Vec<Option<Reading>>> {
        let fitted = || Vec::from_iter(toys.iter().map(|it| self.statistic.fitted_data(it)));
        match (&self.way, batch) {
            (Way::OnNodes(rows), _) => {
                tally.work += toys.len() as f64 * self.statistic.work_of_a_row();
                toys.iter().map(|data| self.on_nodes(rows, data)).collect()
            }
            (_, None) => Ok(vec![None; toys.len()]),
            (Way::TwoFits(strategy), Some(batch)) => {
                read_batch(batch, strategy, (toys, &fitted()), tally, self.monitor)
            }
            (Way::NodeFits(strategy), Some(batch)) => {
                read_batch(batch, &**strategy, (toys, &fitted()), tally, self.monitor)
            }
        }
    }

    fn in_full(&self, data: &Data) -> Result<Reading> {
        classify_exactly(self.statistic, &self.classifier.regions, data).map(Reading::Verdict)
    }
}
