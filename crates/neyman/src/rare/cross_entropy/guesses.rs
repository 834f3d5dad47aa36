//! The tilts that climbs start from.

use rarestat_nuisance::Redraw;
use rarestat_nuisance::internal::{Data, Law, Model, Tilt, Truth};
use rarestat_poisson_core::Result;
use rarestat_poisson_core::kernel::profile::Fit;

use super::CrossEntropySearch;
use crate::counts::{LikelyOutcomes, Sources};
use crate::question::Reference;
use crate::rare::Tilts;
use crate::table::Table;

/// A rate measured by fewer events than this has a distribution that is far from Gaussian in a rare tail.
const THIN_COUNT: f64 = 10.0;
/// A table that only guides the toys looks this much deeper than the guess, and has at most this many rows.
const DEPTH_MARGIN: f64 = 15.0;
const MOST_ROWS: f64 = 3e5;

impl CrossEntropySearch<'_> {
    /// From the fit at the tested strength towards the best fit, the opposite way for a two-sided test, and whatever
    /// a table suggests.
    pub(super) fn guesses(&self) -> Result<Vec<Tilt>> {
        let (model, truth) = (self.statistic.model(), self.truth);
        let region = self.classifier.regions[self.classifier.regions.len() / 2];
        let mut guesses =
            vec![Tilt::between(model, truth, &model.fit_at(region.signal)?, &model.best_fit()?)];
        if region.signal > 0.0 && self.classifier.reference == Some(Reference::Maximum) {
            guesses.push(guesses[0].times(-1.0));
        }
        guesses.extend(self.guesses_from_table()?);
        Ok(guesses)
    }

    /// With the shared parameters frozen, a table knows every way in which thinly measured rates reach the tail.
    fn guesses_from_table(&self) -> Result<Vec<Tilt>> {
        let (model, truth) = (self.statistic.model(), self.truth);
        let frozen = model.frozen(&truth.centres());
        if frozen.observed().auxiliary.iter().all(|&count| count >= THIN_COUNT) {
            return Ok(Vec::new());
        }
        let statistic = frozen.statistic(self.statistic.elimination())?;
        // Without redrawn counts the table is small enough at any depth, and still shows which channels matter.
        for redraw in [truth.redraw, Redraw::Nothing] {
            let local = Truth { laws: truth.laws[..frozen.nuisances().len()].to_vec(), redraw, ..*truth };
            let depth = DEPTH_MARGIN - self.ln_guess;
            let Some(likely) =
                LikelyOutcomes::new(&statistic, &[&local], depth, MOST_ROWS, |most, cost| most - cost)
            else {
                continue;
            };
            let (table, ln_base) =
                (Table::new(&statistic, self.classifier, likely.outcomes), likely.ln_probabilities.ln_base());
            let tilt = |data: Data| Tilt::towards(model, truth, &data, &true_means(&frozen, &local, &data));
            return Ok(Tilts::new(&table, &ln_base, self.ln_guess)
                .mean_data(&table, &ln_base)
                .map(tilt)
                .collect());
        }
        Ok(Vec::new())
    }
}

/// The likeliest true value of each measured source behind these data.
fn true_means(model: &Model<'_>, truth: &Truth, data: &Data) -> Vec<f64> {
    let mut values = truth.centres();
    for (channel, &count) in data.counts.iter().enumerate() {
        let sources = Sources::new(model, channel, truth, &data.auxiliary[model.measured_in(channel)]);
        let fit = Fit::new(count, sources.rates(), truth.signal);
        let drawn = model.measured_in(channel).zip(model.rates(channel).measured);
        let drawn = drawn.filter(|(index, _)| matches!(truth.laws[*index], Law::Gamma(_)));
        for ((index, source), gamma) in drawn.zip(sources.rates().measured) {
            values[index] = fit.mean(gamma) * gamma.scale / source.scale.max(f64::MIN_POSITIVE);
        }
    }
    values
}
