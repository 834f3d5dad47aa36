//! The distribution of a lone channel's count, as a weighted mean over the true values of its shared parameters.

use rarestat_poisson_core::internal::kernel::count_distribution::CountDistribution;
use rarestat_poisson_core::internal::lanes::ln_sum;
use rarestat_poisson_core::internal::random::subseed;

use super::Hypothesis;
use super::value::DrawnValue;
use crate::curve::{Fitted, sobol_scores};
use crate::model::{Model, RateReader};

impl Model<'_> {
    /// For each seed, the count's distribution at `nodes` quasi-random values of the shared parameters, with the logarithms of
    /// weights that add up to 1. Measured sources are integrated out exactly.
    ///
    /// A quarter of the nodes come from the prior. The rest serve rare tails: they lie around `fit`, around its mirror
    /// image, and in a prior that is wide enough to reach it. `None` if the prior holds negative rates beside a
    /// measured source, which no [`CountDistribution`] describes.
    pub fn count_distributions(
        &self,
        hypothesis: &Hypothesis,
        fit: &Fitted,
        nodes: usize,
        seeds: &[u64],
    ) -> Option<Vec<Vec<(f64, CountDistribution)>>> {
        let drawn = DrawnValue::all(self, hypothesis, self.measured_in(0).end..self.nuisances().len());
        let centre = Vec::from_iter(drawn.iter().map(|it| it.score_behind(fit.values[it.index])));
        let (dimensions, distance) = (drawn.len() as f64, centre.iter().map(|it| it * it).sum::<f64>());
        // Each part's multiple of the centre, and its standard deviation.
        let parts =
            [(0.0, 1.0), (1.0, 1.0), (-1.0, 1.0), (0.0, (1.0 + distance / dimensions.max(1.0)).sqrt())];
        let (mut values, mut rates) = (hypothesis.centres(), self.rate_reader(hypothesis.signal));
        let mut node = |seed: u64, number: usize| {
            let (part, index) = (number % parts.len(), number / parts.len());
            let mut scores = sobol_scores(index as u32, drawn.len(), subseed(seed, part as u64));
            scores
                .iter_mut()
                .zip(&centre)
                .for_each(|(it, centre)| *it = parts[part].1 * *it + parts[part].0 * centre);
            let (square, along) =
                (scores.norm_squared(), scores.iter().zip(&centre).map(|(a, b)| a * b).sum::<f64>());
            let ln_ratio = |&(shift, spread): &(f64, f64)| {
                let offset = square - 2.0 * shift * along + shift * shift * distance;
                0.5 * (square - offset / (spread * spread)) - dimensions * spread.ln()
            };
            drawn.iter().zip(&scores).for_each(|(drawn, &score)| values[drawn.index] = drawn.at(score));
            let (distribution, is_cut) = self.count_distribution(hypothesis.signal, &values, &mut rates);
            (part > 0 || !is_cut).then(|| (-ln_sum(parts.iter().map(ln_ratio)), distribution))
        };
        let replica = |&seed: &u64| {
            let mut distributions =
                (0..nodes).map(|number| node(seed, number)).collect::<Option<Vec<_>>>()?;
            let ln_total = distributions.iter().map(|it| it.0.exp()).sum::<f64>().ln();
            distributions.iter_mut().for_each(|it| it.0 -= ln_total);
            Some(distributions)
        };
        seeds.iter().map(replica).collect()
    }

    /// The distribution, and whether a negative rate had to be cut off for it.
    fn count_distribution(
        &self,
        signal: f64,
        values: &[f64],
        rates: &mut RateReader<'_>,
    ) -> (CountDistribution, bool) {
        let mean = self.expected(signal, values)[0];
        if self.measured_in(0).is_empty() {
            return (CountDistribution::poisson(mean), false);
        }
        let distribution = CountDistribution::new(rates.at(values).rates(0), signal);
        let is_cut = distribution.mean() > mean * (1.0 + 1e-9);
        (distribution, is_cut)
    }
}
