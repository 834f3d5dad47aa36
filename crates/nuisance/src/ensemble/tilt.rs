//! Changes to an ensemble that make a rare tail common, and first guesses at them.

use rarestat_poisson_core::lanes::ln_add;
use rarestat_poisson_core::normal::ln_tail;

use super::Truth;
use crate::curve::Fitted;
use crate::model::{Data, Model};
use crate::prior::{Law, sigma};

/// The share of toys in which a pull is pushed the opposite way. A background can rise on both sides of a pull of
/// zero, and a push to one side alone would never see the other half of the tail.
const MIRRORED: f64 = 0.15;
/// The least, first and greatest share of toys in which a gamma shape below 1 is lifted to 1. Such a rate is nearly
/// always as good as zero, whatever its scale.
pub(super) const LIFTED: [f64; 3] = [0.02, 0.3, 0.9];
/// No mean is pushed below this many events, so that a count of 1 stays within reach.
pub(super) const FEWEST_EVENTS: f64 = 0.1;

/// A change to every random step of a toy. A Poisson mean is multiplied by the exponential of its number, and a
/// Gaussian mean moves by that many standard deviations.
#[derive(Debug, Clone)]
pub struct Tilt {
    pub(crate) counts: Vec<f64>,
    /// For auxiliary measurements that are redrawn.
    pub(crate) auxiliary: Vec<f64>,
    /// For true values that are drawn.
    pub(crate) values: Vec<ValueTilt>,
}

/// A change to the law of one true value.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct ValueTilt {
    /// The logarithm of the factor on a gamma's scale, or the shift of a normal in standard deviations.
    pub(crate) size: f64,
    /// The share of toys with a gamma's shape lifted, or a normal's shift mirrored.
    pub(crate) other_share: f64,
}

impl ValueTilt {
    /// The logarithms of the pushed density over the plain one, from the usual part and from the other.
    pub(super) fn ln_parts(self, law: Law, value: f64) -> [f64; 2] {
        let Self { size, other_share } = self;
        let gain = |is_other: bool| match law {
            Law::Fixed(_) => 0.0,
            Law::Gamma(shape) if is_other => {
                libm::lgamma(shape) + (1.0 - shape) * value.ln() - size - value * (-size).exp_m1()
            }
            Law::Gamma(shape) => -shape * size - value * (-size).exp_m1(),
            Law::Normal { mean, sigma, lowest } => {
                let (x, cut) = (if is_other { -size } else { size }, (lowest - mean) / sigma);
                x * ((value - mean) / sigma - 0.5 * x)
                    + if cut.is_finite() { ln_tail(cut) - ln_tail(cut - x) } else { 0.0 }
            }
        };
        match other_share > 0.0 {
            true => [gain(false) + (1.0 - other_share).ln(), gain(true) + other_share.ln()],
            false => [gain(false), f64::NEG_INFINITY],
        }
    }

    /// The mean of a pushed gamma, and the centre of anything else.
    fn mean(self, law: Law) -> f64 {
        match law {
            Law::Fixed(value) => value,
            Law::Gamma(shape) => (shape + self.other_share * (1.0 - shape)) * self.size.exp(),
            Law::Normal { mean, sigma, lowest } => (mean + sigma * self.size).max(lowest),
        }
    }

    /// The logarithm of the factor by which it changes the density of `value`.
    pub(crate) fn ln_gain(self, law: Law, value: f64) -> f64 {
        let [usual, other] = self.ln_parts(law, value);
        ln_add(usual, other)
    }
}

impl Tilt {
    /// No change.
    pub fn none(model: &Model<'_>) -> Self {
        let nuisances = model.nuisances().len();
        Self {
            counts: vec![0.0; model.channels()],
            auxiliary: vec![0.0; nuisances],
            values: vec![ValueTilt::default(); nuisances],
        }
    }

    /// The gradient of a log-likelihood ratio in every measurement, which turns the ensemble of one fit into that of
    /// the other. Where a measurement is not redrawn, its true value moves the opposite way, to the same effect.
    pub fn between(model: &Model<'_>, truth: &Truth, from: &Fitted, to: &Fitted) -> Self {
        /// Keeps ratios finite where a fit expects nothing.
        const SOFTENING: f64 = 0.05;
        let ln_ratio = |from: f64, to: f64, softening: f64| ((to + softening) / (from + softening)).ln();
        let [before, after] = [from, to].map(|fit| model.expected(fit.signal, &fit.values));
        let mut tilt = Self::unpushed(model, truth);
        tilt.counts = before.iter().zip(&after).map(|(&from, &to)| ln_ratio(from, to, SOFTENING)).collect();
        for (index, nuisance) in model.nuisances().iter().enumerate() {
            let (from, to) = (from.values[index], to.values[index]);
            let gradient = |softening| {
                sigma(nuisance.constraint).map_or(ln_ratio(from, to, softening), |it| (to - from) / it)
            };
            match truth.redraw.includes(nuisance) {
                true => tilt.auxiliary[index] = gradient(SOFTENING),
                // The mean of a rate's posterior is up to 1 above its fit.
                false => tilt.values[index].size = -gradient(1.0),
            }
        }
        tilt
    }

    /// The tilt under which the counts have the means in `data`, and the measured sources those in `values`. Shared
    /// parameters, which neither lists, are left alone.
    pub fn towards(model: &Model<'_>, truth: &Truth, data: &Data, values: &[f64]) -> Self {
        let ln_ratio = |wanted: f64, plain: f64| {
            if plain > 0.0 { (wanted.max(plain.min(FEWEST_EVENTS)) / plain).ln() } else { 0.0 }
        };
        let mut tilt = Self::unpushed(model, truth);
        for ((push, law), &value) in tilt.values.iter_mut().zip(&truth.laws).zip(values) {
            if let Law::Gamma(_) = law {
                push.size = ln_ratio(value, push.mean(*law));
            }
        }
        let means = tilt.true_means(truth);
        for (index, &wanted) in data.auxiliary.iter().enumerate() {
            tilt.auxiliary[index] = ln_ratio(wanted, means[index]);
        }
        let expected = model.expected(truth.signal, &means);
        tilt.counts =
            data.counts.iter().zip(expected).map(|(&wanted, plain)| ln_ratio(wanted, plain)).collect();
        tilt
    }

    fn true_means(&self, truth: &Truth) -> Vec<f64> {
        self.values.iter().zip(&truth.laws).map(|(push, &law)| push.mean(law)).collect()
    }

    /// About how many events a toy has.
    pub fn events(&self, model: &Model<'_>, truth: &Truth) -> f64 {
        let expected = model.expected(truth.signal, &self.true_means(truth));
        expected.iter().zip(&self.counts).map(|(plain, x)| plain * x.exp()).sum()
    }

    fn unpushed(model: &Model<'_>, truth: &Truth) -> Self {
        let push = |law: &Law| match *law {
            Law::Gamma(shape) if shape > 0.0 && shape < 1.0 => {
                ValueTilt { size: 0.0, other_share: LIFTED[1] }
            }
            Law::Normal { lowest, .. } if lowest.is_infinite() => {
                ValueTilt { size: 0.0, other_share: MIRRORED }
            }
            _ => ValueTilt::default(),
        };
        Self { values: truth.laws.iter().map(push).collect(), ..Self::none(model) }
    }

    /// The same changes, `strength` times as large.
    #[must_use]
    pub fn times(&self, strength: f64) -> Self {
        let scaled = |all: &[f64]| all.iter().map(|it| strength * it).collect();
        let values = self.values.iter().map(|it| ValueTilt { size: strength * it.size, ..*it }).collect();
        Self { counts: scaled(&self.counts), auxiliary: scaled(&self.auxiliary), values }
    }

    /// The strength that multiplies some channel's mean by e.
    pub fn natural_strength(&self) -> f64 {
        1.0 / self.counts.iter().fold(f64::MIN_POSITIVE, |largest, it| it.abs().max(largest))
    }
}
