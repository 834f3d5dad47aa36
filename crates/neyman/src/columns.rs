//! The values that one channel's redrawn auxiliary counts can take, and the law of its count given them.

use rarestat_nuisance::internal::{Law, Model, Truth};
use rarestat_poisson_core::Role;
use rarestat_poisson_core::kernel::count_law::CountLaw;
use rarestat_poisson_core::kernel::{Measured, Rates};

use crate::tails::LANES;

/// One redrawn count's values, with their log-probabilities under each of the truths.
struct Axis {
    /// The source's place in its channel.
    source: usize,
    first: u64,
    ln_probabilities: Vec<[f64; LANES]>,
}

/// Every combination of a channel's auxiliary counts that matters. With none redrawn there is just one.
pub(crate) struct Columns {
    observed: Vec<f64>,
    axes: Vec<Axis>,
}

/// The counts that any of the laws gives with a probability above about exp(−depth).
pub(crate) fn hull(laws: &[CountLaw], depth: f64) -> (u64, u64) {
    let by_mean = |a: &&CountLaw, b: &&CountLaw| a.mean().total_cmp(&b.mean());
    let low = laws.iter().min_by(by_mean).map_or(0, |law| *law.range(depth).start());
    (low, laws.iter().max_by(by_mean).map_or(0, |law| *law.range(depth).end()))
}

impl Columns {
    /// `None` if there would be more than `most` combinations.
    pub(crate) fn new(
        model: &Model<'_>,
        channel: usize,
        truths: &[&Truth],
        depth: f64,
        most: f64,
    ) -> Option<Self> {
        let (mut axes, mut size) = (Vec::new(), 1.0);
        for (source, index) in model.measured_in(channel).enumerate() {
            if !truths[0].redraw.includes(&model.nuisances()[index]) {
                continue;
            }
            let law = |truth: &&Truth| match truth.laws[index] {
                Law::Gamma(shape) => CountLaw::negative_binomial(shape),
                fixed => CountLaw::poisson(fixed.centre()),
            };
            let laws: Vec<CountLaw> = truths.iter().map(law).collect();
            let (first, last) = hull(&laws, depth);
            size *= (last - first + 1) as f64;
            if size > most {
                return None;
            }
            axes.push(Axis { source, first, ln_probabilities: ln_probabilities(&laws, first, last) });
        }
        Some(Self { observed: model.observed().auxiliary[model.measured_in(channel)].to_vec(), axes })
    }

    pub(crate) fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.ln_probabilities.len()).product()
    }

    /// The channel's auxiliary counts in one combination, and their log-probability under each truth.
    pub(crate) fn get(&self, mut index: usize) -> (Vec<f64>, [f64; LANES]) {
        let (mut counts, mut total) = (self.observed.clone(), [0.0; LANES]);
        for axis in &self.axes {
            let place = index % axis.ln_probabilities.len();
            index /= axis.ln_probabilities.len();
            counts[axis.source] = (axis.first + place as u64) as f64;
            total.iter_mut().zip(axis.ln_probabilities[place]).for_each(|(total, own)| *total += own);
        }
        (counts, total)
    }
}

/// The log-probabilities of the counts from `first` to `last`, a lane for each law. Spare lanes repeat the last.
pub(crate) fn ln_probabilities(laws: &[CountLaw], first: u64, last: u64) -> Vec<[f64; LANES]> {
    let law = |lane: usize| &laws[lane.min(laws.len() - 1)];
    if laws.iter().all(|it| it == &laws[0]) {
        return (first..=last).map(|count| [laws[0].ln_probability(count); LANES]).collect();
    }
    // Laws differ between lanes only where they are Poisson.
    let means: [f64; LANES] = std::array::from_fn(|lane| law(lane).mean());
    let logs = means.map(f64::ln);
    let row = |count: u64| {
        let ways = libm::lgamma(count as f64 + 1.0);
        std::array::from_fn(
            |lane| if count > 0 { count as f64 * logs[lane] - ways } else { 0.0 } - means[lane],
        )
    };
    (first..=last).map(row).collect()
}

/// A channel's sources once its auxiliary counts are known: fixed rates, and rates that are still gamma-distributed.
pub(crate) struct Sources {
    signal: f64,
    background: f64,
    gammas: Vec<Measured>,
    /// Whether the auxiliary counts made any difference.
    pub(crate) follows_auxiliary: bool,
}

impl Sources {
    pub(crate) fn new(model: &Model<'_>, channel: usize, truth: &Truth, auxiliary: &[f64]) -> Self {
        let rates = model.rates(channel);
        let mut sources = Self {
            signal: rates.signal,
            background: rates.background,
            gammas: Vec::new(),
            follows_auxiliary: false,
        };
        for ((index, source), count) in model.measured_in(channel).zip(rates.measured).zip(auxiliary) {
            match (truth.laws[index], source.role) {
                // Seeing a count from a gamma-distributed rate adds it to the shape, and halves the scale.
                (Law::Gamma(shape), _) if truth.redraw.includes(&model.nuisances()[index]) => {
                    sources.gammas.push(Measured {
                        count: shape + count,
                        scale: 0.5 * source.scale,
                        ..*source
                    });
                    sources.follows_auxiliary = true;
                }
                (Law::Gamma(shape), _) => sources.gammas.push(Measured { count: shape, ..*source }),
                (fixed, Role::Signal) => sources.signal += source.scale * fixed.centre(),
                (fixed, Role::Background) => sources.background += source.scale * fixed.centre(),
            }
        }
        sources
    }

    pub(crate) fn rates(&self) -> Rates<'_> {
        Rates { signal: self.signal, background: self.background, measured: &self.gammas }
    }

    pub(crate) fn law(&self, signal: f64) -> CountLaw {
        CountLaw::new(self.rates(), signal)
    }
}
