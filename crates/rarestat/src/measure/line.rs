//! The profile likelihood along one parameter, whatever its shape: samples of it, and the intervals below a level.

use rarestat_binned::{Fit, Likelihood, Rival};
use rarestat_poisson_core::internal::MAX_MAGNITUDE;
use rarestat_poisson_core::internal::solve::{self, root};
use rarestat_poisson_core::{Error, Result};

use super::landscape::{FAR, Landscape, SAME, Sample};

/// The rises of −2 ln L that leave 68.3% and 95% of one parameter's estimates inside.
pub(super) const LEVELS: [f64; 2] = [1.0, 3.841_458_820_694_124];
/// The ends of an interval are found to this share of the parameter's error.
const TOLERANCE: f64 = 2e-5;
/// A profile that has not risen within this many errors never does.
const HORIZON: f64 = 1e7;
/// The samples of a profile that may have any shape reach this many times the parameter's size from the fit. Each lies
/// half as far again from the fit, or from zero, as the last.
const SPAN: f64 = 300.0;
const GRID_STEP: f64 = 0.4;
/// A stated range also gets so many even steps.
const EVEN_STEPS: u32 = 48;

/// A parameter to profile.
#[derive(Clone)]
pub(super) struct Axis {
    pub(super) name: String,
    pub(super) index: usize,
    /// Our value times this is the file's.
    pub(super) unit: f64,
    /// From the curvature at the best fit.
    pub(super) error: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub(super) landscape: Landscape<'a>,
    pub(super) axis: &'a Axis,
    /// What a rise is divided by at each fit, where toys have shown that Wilks' levels are wrong.
    pub(super) calibration: Option<&'a (dyn Fn(&Fit) -> f64 + Sync)>,
}

impl<'a> Line<'a> {
    pub(super) fn range(&self) -> [f64; 2] {
        self.landscape.likelihood.range(self.axis.index)
    }

    /// The same line in a likelihood that holds other parameters.
    pub(super) fn within(self, likelihood: &'a Likelihood) -> Self {
        Self { landscape: Landscape { likelihood, ..self.landscape }, ..self }
    }

    fn calibrated(&self, sample: Sample) -> Sample {
        Sample { statistic: sample.statistic / self.calibration.map_or(1.0, |it| it(&sample.fit)), ..sample }
    }

    pub(super) fn sample(&self, at: f64, near: &Fit) -> Result<Sample> {
        self.landscape.sample(&[(self.axis.index, at)], near).map(|it| self.calibrated(it))
    }

    /// A step that is about one error, also where the curvature gives none.
    fn step(&self, at: f64) -> f64 {
        let size = 1.0 + at.abs();
        let most = if self.landscape.likelihood.is_bent(self.axis.index) { size } else { SPAN * size };
        if self.axis.error > 0.0 { self.axis.error.clamp(1e-12 * size, most) } else { size }
    }

    /// Samples in order, with every minimum and at each end a rise beyond `reach`, if the profile has one there.
    pub(super) fn survey(&self, best: &Fit, reach: f64) -> Result<Vec<Sample>> {
        let (index, Landscape { least, valleys, .. }) = (self.axis.index, self.landscape);
        let statistic = 2.0 * (best.cost - least);
        let mut samples = vec![self.calibrated(Sample {
            at: best.value(index),
            statistic,
            fit: best.clone(),
            is_on_floor: false,
        })];
        let rivals =
            Vec::from_iter(best.rivals.iter().filter(|it| it.cost - least < reach).map(Rival::as_start));
        for other in rivals.iter().chain(valleys) {
            samples.push(self.sample(other.value(index), other)?);
        }
        let step = self.step(samples[0].at);
        let is_bent = self.landscape.likelihood.is_bent(index);
        if is_bent || samples.iter().any(|it| (it.at - samples[0].at).abs() > step) {
            let places = if is_bent { self.everywhere(samples[0].at) } else { between(&samples, step) };
            self.add_grid(&mut samples, places)?;
            self.refine_grid(&mut samples)?;
            self.add_minima(&mut samples, reach)?;
        }
        sort(&mut samples);
        for (side, bound) in [-1.0, 1.0].into_iter().zip(self.range()) {
            let mut last = samples[if side < 0.0 { 0 } else { samples.len() - 1 }].clone();
            let (origin, mut distance) = (last.at, 1.1 * step);
            while last.statistic <= reach && last.at != bound && distance < HORIZON * step {
                last = self.sample(origin + side * distance, &last.fit)?;
                samples.push(last.clone());
                distance *= if distance < 30.0 * step { 2.0 } else { 10.0 };
            }
            sort(&mut samples);
        }
        Ok(samples)
    }

    /// The places at which to sample a profile that may have any shape.
    fn everywhere(&self, centre: f64) -> Vec<f64> {
        let ([lowest, highest], span) = (self.range(), SPAN * (1.0 + centre.abs()));
        let around = |centre: f64, unit: f64| {
            let steps = ((span / unit).asinh() / GRID_STEP).ceil() as i32;
            (-steps..=steps)
                .map(move |it| (centre + unit * (GRID_STEP * f64::from(it)).sinh()).clamp(lowest, highest))
        };
        // A range that is stated may hold features that are as fine far from the fit as near it.
        let even = (0..=EVEN_STEPS)
            .map(|it| lowest + (highest - lowest) * f64::from(it) / f64::from(EVEN_STEPS))
            .filter(|_| highest - lowest < span);
        let of_peak = self.landscape.likelihood.places_of_peak(self.axis.index);
        let of_peak = of_peak.iter().copied().filter(|it| (lowest..=highest).contains(it));
        around(centre, self.step(centre)).chain(around(0.0, 0.1)).chain(even).chain(of_peak).collect()
    }

    /// Walks outwards from the first sample, so that each fit starts from a neighbour's.
    fn add_grid(&self, samples: &mut Vec<Sample>, mut places: Vec<f64>) -> Result<()> {
        let centre = samples[0].at;
        places.sort_by(|one, other| (one - centre).abs().total_cmp(&(other - centre).abs()));
        places.dedup();
        let side = |side: f64| {
            let (mut near, mut found) = (samples[0].fit.clone(), Vec::new());
            for &at in places.iter().filter(|&it| side * (it - centre) > 0.0) {
                let sample = match self.sample(at, &near) {
                    // Far out the events are vast, and rounding can stop a fit.
                    Err(Error::Unfinished { .. })
                        if found.last().is_some_and(|it: &Sample| it.statistic > FAR) =>
                    {
                        continue;
                    }
                    sample => sample?,
                };
                if sample.statistic < FAR {
                    near = sample.fit.clone();
                }
                found.push(sample);
            }
            Ok::<_, Error>(found)
        };
        let (below, above) = rayon::join(|| side(-1.0), || side(1.0));
        samples.extend(below?.into_iter().chain(above?));
        sort(samples);
        Ok(())
    }

    /// A profile with many dips may have more between its samples, so their spacing is halved until it shows no new ones.
    fn refine_grid(&self, samples: &mut Vec<Sample>) -> Result<()> {
        /// No polynomial of the fourth degree has so many.
        const MANY: usize = 5;
        const MOST_HALVINGS: usize = 4;
        let mut known = 0;
        for _ in 0..MOST_HALVINGS {
            let found = dips(samples).filter(|it| it.statistic < FAR).count();
            if found < MANY || std::mem::replace(&mut known, found) >= found {
                return Ok(());
            }
            let between =
                samples.array_windows().map(|[one, next]| self.sample(one.at.midpoint(next.at), &one.fit));
            samples.extend(between.collect::<Result<Vec<_>>>()?);
            sort(samples);
        }
        samples.iter_mut().for_each(|it| it.fit.is_doubtful = true);
        Ok(())
    }

    /// Follows each dip among the samples to its minimum, and each hump that stays below `reach` to its maximum.
    fn add_minima(&self, samples: &mut Vec<Sample>, reach: f64) -> Result<()> {
        let mut found = Vec::new();
        for [before, middle, after] in samples.array_windows() {
            let [low, high] = [before.statistic.min(after.statistic), before.statistic.max(after.statistic)];
            let sign = match middle.statistic {
                it if it < low && it > 0.0 && high - it > TOLERANCE => -1.0,
                it if it > high && it < reach && it - low > TOLERANCE => 1.0,
                _ => continue,
            };
            let height =
                |at| Ok(sign * self.sample(at, &middle.fit)?.statistic.min(high.min(1e300).max(reach)));
            let extreme = match solve::maximum(
                height,
                before.at,
                after.at,
                1e-2 * self.step(middle.at).min(after.at - before.at),
            ) {
                Err(Error::Unfinished { .. }) if middle.statistic > FAR => continue,
                extreme => extreme?,
            };
            found.push(self.sample(extreme.at, &middle.fit)?);
        }
        samples.extend(found);
        Ok(())
    }

    /// Where the profile crosses a level between two samples, of which the first lies below it.
    fn crossing(&self, inside: &Sample, outside: &Sample, level: f64) -> Result<f64> {
        // The root of the rise is nearly straight.
        let excess = |it: &Sample| it.statistic.clamp(0.0, FAR).sqrt() - level.sqrt();
        let ends = [inside, outside].map(|it| solve::Sample { at: it.at, value: excess(it) });
        let tolerance = TOLERANCE * self.step(inside.at).min((outside.at - inside.at).abs());
        root(|at| Ok(excess(&self.sample(at, &inside.fit)?)), ends, tolerance)
    }

    /// Every interval in which the rise is within a level.
    pub(super) fn intervals(&self, samples: &[Sample], level: f64) -> Result<Vec<[f64; 2]>> {
        let is_inside = Vec::from_iter(samples.iter().map(|it| it.statistic <= level));
        self.runs(samples, &is_inside, |inside, outside| {
            self.crossing(&samples[inside], &samples[outside], level)
        })
    }

    /// The runs of samples that are inside. `end` is given the positions of one that is and of its neighbour that is not.
    pub(super) fn runs(
        &self,
        samples: &[Sample],
        is_inside: &[bool],
        mut end: impl FnMut(usize, usize) -> Result<f64>,
    ) -> Result<Vec<[f64; 2]>> {
        let last = samples.len() - 1;
        let open = |at: f64, bound: f64, infinity: f64| {
            if at == bound && bound.abs() < MAX_MAGNITUDE { bound } else { infinity }
        };
        let mut ends =
            Vec::from_iter(is_inside[0].then(|| open(samples[0].at, self.range()[0], f64::NEG_INFINITY)));
        for first in (0..last).filter(|&it| is_inside[it] != is_inside[it + 1]) {
            ends.push(if is_inside[first] { end(first, first + 1)? } else { end(first + 1, first)? });
        }
        ends.extend(is_inside[last].then(|| open(samples[last].at, self.range()[1], f64::INFINITY)));
        Ok(ends.as_chunks().0.to_vec())
    }
}

/// Places about a step apart, from a step below the known minima to a step above them. A parameter that only scales
/// yields makes no further minima of its own, so its profile need not be searched far out, where fits are slow.
fn between(minima: &[Sample], step: f64) -> Vec<f64> {
    let [from, to] = [f64::min, f64::max].map(|end| minima.iter().map(|it| it.at).fold(minima[0].at, end));
    let steps = ((to - from) / step).ceil().min(EVEN_STEPS.into());
    (-1..=steps as i32 + 1).map(|it| from + (to - from) * f64::from(it) / steps).collect()
}

/// The samples that lie below both of their neighbours.
pub(super) fn dips(samples: &[Sample]) -> impl Iterator<Item = &Sample> {
    let is_dip = |[before, own, after]: &&[Sample; 3]| {
        own.statistic + SAME < before.statistic && own.statistic <= after.statistic
    };
    samples.array_windows().filter(is_dip).map(|it| &it[1])
}

pub(super) fn sort(samples: &mut Vec<Sample>) {
    samples.sort_by(|one, other| one.at.total_cmp(&other.at).then(one.statistic.total_cmp(&other.statistic)));
    samples.dedup_by_key(|it| it.at);
}

/// The sample nearest to a value among those that the model can give.
pub(super) fn nearest(samples: &[Sample], at: f64) -> &Sample {
    let distance = |it: &Sample| if it.statistic.is_finite() { (it.at - at).abs() } else { f64::INFINITY };
    samples.iter().fold(&samples[0], |best, it| if distance(it) < distance(best) { it } else { best })
}
