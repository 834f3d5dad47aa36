//! The likeliest way in which background alone gives one point of a scan a certain ratio.
//!
//! That is the Asimov data of the signal which just reaches the ratio. Their nuisance values are such that a fit without
//! signal returns to the true ones: a free background is lowered to keep the total, and a measurement that toys repeat
//! comes out low. A true value that toys draw follows that fit instead.
//!
//! Two things follow from those data. The *tilt* makes them the mean of the toys. The *tangent* is the ratio's signed root,
//! to first order around them.

use rarestat_binned::Simulator;
use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::internal::kernel::profile::deviance;
use rarestat_poisson_core::{Constraint, Error, Result};

use super::ScanGenerator;
use super::banded::Sparse;
use super::point::Point;
use crate::curve::Fitted;
use crate::ensemble::RedrawExt;
use crate::model::Data;
use crate::prior::{Elimination, SplitNormal, ValueDistribution};

/// How the search for the signal goes on.
struct Pace {
    /// The first signal, as a share of a guess.
    start: f64,
    /// A step changes the signal by at most this factor.
    longest_step: f64,
    /// The share of its correction that a nuisance value gets in a step.
    damping: f64,
    /// The search cannot have settled in fewer steps than the first, and ends after the second.
    steps: [usize; 2],
}

/// The first takes three to six steps. Large variations make it swing, and the second then follows the way from a small signal.
const PACES: [Pace; 2] = [
    Pace { start: 1.0, longest_step: 30.0, damping: 1.0, steps: [2, 7] },
    Pace { start: 0.1, longest_step: 1.4, damping: 0.4, steps: [16, 60] },
];
/// The search ends this near to the ratio's signed root.
const NEAR: f64 = 0.03;
/// A rate is not lowered below this share of its true value, so that a count of zero does not get all the toys.
const LOWEST_SHARE: f64 = 0.02;
/// An entry that changes a toy's logarithmic weight by about this, or its signed root by less, is left out.
const NEGLIGIBLE: f64 = 1e-3;

/// One point's way.
#[derive(Debug, Clone, Default)]
pub struct Way {
    /// The signal strength that its toys look like.
    pub signal: f64,
    /// The nuisance values that go with that.
    pub values: Vec<f64>,
    /// About minus the logarithm of its probability. It is infinite if none was found.
    pub rarity: f64,
    /// For each score: its shift, or if it gives a count, the logarithm of a factor on the mean.
    pub(super) tilt: Sparse,
    /// The tangent's slope in each count and measurement, and its value where all are zero.
    pub(super) slopes: Sparse,
    pub(super) intercept: f64,
}

/// Asimov data, and their fits.
struct Design {
    /// What gave them.
    truth: Fitted,
    data: Data,
    with_signal: Fitted,
    without: Fitted,
    ratio: f64,
}

/// The logarithm of one mean over another, which is finite also where either is zero.
fn ln_ratio(above: f64, below: f64) -> f64 {
    const STEEPEST: f64 = 40.0;
    if above > 0.0 || below > 0.0 { (above / below).ln().clamp(LOWEST_SHARE.ln(), STEEPEST) } else { 0.0 }
}

impl ScanGenerator<'_> {
    /// `None` if a fit does not converge.
    fn design(&self, point: &Point<'_>, truth: Fitted) -> Result<Option<Design>> {
        let (model, mut is_cut) = (point.model, false);
        let mut data = model.asimov(truth.signal, &truth.values);
        for (bin, count) in data.counts.iter_mut().enumerate() {
            let is_spectrum = model.experiment.channels()[model.kept[bin]].spectrum.is_some();
            if !self.can_have_events[point.channels[bin]] && !is_spectrum {
                is_cut |= std::mem::take(count) > 0.0;
            }
        }
        let Some((without, mut ratio)) = model.nearest_fit(&data, 0.0)? else { return Ok(None) };
        let mut with_signal = truth.clone();
        if is_cut {
            let peak = model.profile(&data).peak()?;
            (with_signal, ratio) =
                (model.fit_to(&data, peak.estimate.min(truth.signal))?, ratio + peak.value);
        }
        Ok(Some(Design { truth, data, with_signal, without, ratio }))
    }

    /// The variance of a measurement in the toys over that which a point's fit assumes. A signal can widen the latter.
    fn narrowing(&self, point: &Point<'_>, index: usize, position: usize) -> f64 {
        let [own, shared] = [point.model.nuisances()[index], self.generator.model().nuisances()[position]]
            .map(|it| it.constraint.sigmas().map_or(1.0, |it| it[1]));
        (shared / own).powi(2)
    }

    /// The values behind the next Asimov data, whose signal is `step` times that of the last.
    fn next_truth(&self, point: &Point<'_>, last: &Design, step: f64, damping: f64) -> Fitted {
        let mut next = Fitted { signal: step * last.truth.signal, ..last.truth.clone() };
        let damped = |before: f64, corrected: f64| step * (before + damping * (corrected - before));
        for (index, (value, nuisance)) in next.values.iter_mut().zip(point.model.nuisances()).enumerate() {
            let Some(position) = point.shared[index] else { continue };
            let is_fixed = matches!(self.hypothesis.distributions[position], ValueDistribution::Fixed(_));
            let (centre, fitted) = (point.centres[index], last.without.values[index]);
            let is_rate = matches!(nuisance.constraint, Constraint::Count { .. } | Constraint::Free);
            let [lowest, highest] =
                point.model.likelihood().map_or([0.0, f64::INFINITY], |it| it.range(index));
            if !(is_fixed
                || nuisance.constraint == Constraint::Free
                || self.hypothesis.redraw.includes(nuisance))
            {
                continue;
            } else if is_rate && lowest >= 0.0 {
                let ln = damped(ln_ratio(*value, centre), ln_ratio(*value, fitted));
                *value = centre * ln.exp().clamp(LOWEST_SHARE, LOWEST_SHARE.recip());
            } else {
                *value = centre
                    + damped(*value - centre, self.narrowing(point, index, position) * (*value - fitted));
            }
            *value = value.max(lowest).min(highest);
        }
        next
    }

    /// The Asimov data that come nearest to this ratio, and whether the search has settled there.
    fn search(&self, point: &Point<'_>, ratio: f64, pace: &Pace) -> Result<Option<(Design, bool)>> {
        let outline = point.model.outline(point.model.observed(), Elimination::Profile);
        let signal = pace.start * ratio.sqrt() * outline.step();
        let first = Fitted { signal, values: point.centres.clone(), is_doubtful: false };
        let Some(mut last) = self.design(point, first)? else { return Ok(None) };
        // The ratio grows as the square of a small signal, and in proportion to a large one.
        let mut power = 1.6;
        for number in 0..pace.steps[1] {
            let may_end = number >= pace.steps[0] || point.shared.iter().all(Option::is_none);
            if last.ratio <= 0.0 {
                break;
            } else if may_end && ((2.0 * last.ratio).sqrt() - (2.0 * ratio).sqrt()).abs() < NEAR {
                return Ok(Some((last, true)));
            }
            let step = (ratio / last.ratio)
                .powf(pace.damping / power)
                .clamp(pace.longest_step.recip(), pace.longest_step);
            let truth =
                self.next_truth(point, &last, step.min(outline.horizon() / last.truth.signal), pace.damping);
            let Some(next) = self.design(point, truth)? else { break };
            let seen = (next.ratio / last.ratio).ln() / step.ln();
            power = if seen.is_nan() { power } else { seen.clamp(1.0, 2.0) };
            tracing::trace!(next.truth.signal, next.ratio, ?next.truth.values, "sought a way");
            last = next;
        }
        Ok(Some((last, false)))
    }

    /// The means of a point's regions at each fit, and before them the regions' positions among the scores.
    fn regions<const N: usize>(&self, point: &Point<'_>, fits: [&Fitted; N]) -> (Vec<usize>, [Vec<f64>; N]) {
        let (model, first) = (point.model, self.firsts()[1]);
        let Some((zones, near)) = self.zones.as_ref().zip(model.expectation(0.0, &point.centres)) else {
            let positions = point.channels.iter().map(|it| first + it).collect();
            return (positions, fits.map(|it| model.expected(it.signal, &it.values)));
        };
        let (simulator, mut last) = (Simulator::new(&near, model.channels(), zones.clone()), None);
        let means = fits.map(|fit| {
            let truth = simulator.truth(near.at([&fit.values[..], &[fit.signal]].concat()), last.as_ref());
            last.insert(truth).means.clone()
        });
        // The channels that are no spectra come first, and all points have the rest in common.
        let spectra = Vec::from_iter(self.generator.model().spectra().map(|it| it.bin));
        let plain = point.channels.iter().filter(|it| !spectra.contains(it));
        let mut positions =
            Vec::from_iter(plain.map(|&bin| first + bin - spectra.partition_point(|&it| it < bin)));
        positions.extend(self.dimensions() - (means[0].len() - positions.len())..self.dimensions());
        (positions, means)
    }

    /// The way in which a point reaches this ratio, which is half the square of its signed root.
    pub(super) fn way(&self, point: &Point<'_>, ratio: f64) -> Result<Way> {
        /// A point without a way is taken to lie so many standard deviations below the ratio in every toy.
        const UNKNOWN: f64 = 0.5;
        let search = |pace| match self.search(point, ratio, pace) {
            Err(Error::Unfinished { .. }) => Ok(None),
            found => found,
        };
        let found = match search(&PACES[0])? {
            Some((design, true)) => Some(design),
            quick => search(&PACES[1])?.or(quick).map(|it| it.0),
        };
        let unknown = |intercept| Way {
            signal: point.model.outline(point.model.observed(), Elimination::Profile).step(),
            values: point.centres.clone(),
            rarity: f64::INFINITY,
            intercept,
            ..Way::default()
        };
        Ok(match found {
            Some(design) if design.ratio > 0.25 * ratio => {
                let way = self.way_of(point, &design);
                Way { rarity: way.rarity * ratio / design.ratio, ..way }
            }
            // Its signal lies only where the toys have no events.
            Some(design) if design.with_signal.signal == 0.0 => unknown(f64::NEG_INFINITY),
            _ => unknown((2.0 * ratio).sqrt() - UNKNOWN),
        })
    }

    fn way_of(&self, point: &Point<'_>, Design { truth, data, with_signal, without, ratio }: &Design) -> Way {
        let (generator, root) = (&self.generator, (2.0 * ratio).sqrt());
        let (signal, values) = (with_signal.signal, with_signal.values.clone());
        let mut way = Way { signal, values, intercept: root, ..Way::default() };
        let mut indices = vec![None; generator.model().nuisances().len()];
        point
            .shared
            .iter()
            .enumerate()
            .for_each(|(index, it)| it.iter().for_each(|&it| indices[it] = Some(index)));
        // The true values that the tilted toys lie around.
        let mut centre = Fitted { signal: 0.0, values: point.centres.clone(), is_doubtful: false };
        for (score, drawn) in generator.drawn.iter().enumerate() {
            let Some(index) = indices[drawn.index] else { continue };
            let (usual, share) = (centre.values[index], self.narrowing(point, index, drawn.index));
            let shift =
                drawn.score_of(usual + share * (without.values[index] - usual)) - drawn.score_of(usual);
            way.shift(score, if shift.is_nan() { 0.0 } else { shift.clamp(-root - 1.0, root + 1.0) });
            centre.values[index] = usual + share * (without.values[index] - usual);
        }
        for (score, &(position, spread)) in (self.firsts()[0]..).zip(&generator.repeated) {
            let Some(index) = indices[position] else { continue };
            let (measured, [to, from]) =
                (data.auxiliary[index], [with_signal, without].map(|it| it.values[index]));
            match spread.zip(SplitNormal::of(point.model.nuisances()[index].constraint)) {
                None => way.count(score, [measured, centre.values[index], to, from], root),
                Some((spread, SplitNormal(sigmas))) => {
                    way.shift(score, -spread.score(centre.values[index] - measured));
                    let sigma = sigmas[usize::from(from > to)];
                    way.slope(score, (to - from) / (sigma * sigma * root), [measured, sigma]);
                }
            }
        }
        let (positions, [seen, untilted, to, from]) =
            self.regions(point, [truth, &centre, with_signal, without]);
        for (region, score) in positions.into_iter().enumerate().filter(|it| untilted[it.0] > 0.0) {
            way.count(score, [seen[region], untilted[region], to[region], from[region]], root);
        }
        way
    }
}

impl Way {
    fn shift(&mut self, score: usize, shift: f64) {
        self.tilt.extend((shift.abs() > NEGLIGIBLE).then_some((score, shift)));
        self.rarity += 0.5 * shift * shift;
    }

    /// Takes in a count of the Asimov data, its untilted mean, and its means in their fits with signal and without.
    fn count(&mut self, score: usize, [seen, untilted, to, from]: [f64; 4], root: f64) {
        if untilted > 0.0 {
            let (factor, spread) = (ln_ratio(seen, untilted), seen.max(untilted).sqrt());
            self.tilt.extend((factor.abs() * spread > NEGLIGIBLE).then_some((score, factor)));
            self.rarity -= deviance::<1>(seen, untilted);
            self.slope(score, ln_ratio(to, from) / root, [seen, spread]);
        }
    }

    fn slope(&mut self, score: usize, slope: f64, [seen, spread]: [f64; 2]) {
        if slope.abs() * spread > 0.1 * NEGLIGIBLE {
            self.slopes.push((score, slope));
            self.intercept -= slope * seen;
        }
    }
}
