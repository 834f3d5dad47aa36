//! Toys of a model with spectra.
//!
//! A toy's randomness lies mostly in a fixed number of counts, its *regions*: the channels, the bins of binned spectra, and a
//! few *zones* into which all lists of events are divided. So strata and tilts act on it as on any
//! counts. The places of the events within a zone follow from a seed.

use std::sync::Arc;

use rand::RngExt;
use rarestat_poisson_core::internal::lanes::in_eights;
use rarestat_poisson_core::internal::random::{Stream, stream};
use rarestat_poisson_core::internal::shape::{Room, cut_up, divided};

use super::cost::SpectraCost;
use super::expectation::Expectation;
use super::zones::Zones;
use crate::model::{Data, Event, Spectra};

/// Each panel of a shape is cut in so many slices, within which its density is taken as straight. For a Gaussian that is
/// right to about a thousandth.
const SLICES: usize = 16;
/// A zone with more events than this gets so many, with weights. Only a test far beyond any limit comes to that.
const MOST_EVENTS: f64 = 1e5;

/// A stretch of one spectrum.
struct Slice {
    spectrum: u32,
    from: f64,
    width: f64,
    /// The density at its end, over the mean, less 1.
    tilt: f64,
}

/// Where one yield puts its events within one zone.
#[derive(Default)]
struct Pool {
    slices: Vec<Slice>,
    /// The share of the yield up to the end of each.
    shares: Vec<f64>,
}

impl Pool {
    fn total(&self) -> f64 {
        self.shares.last().copied().unwrap_or(0.0)
    }

    /// The event below which so much of the yield lies.
    fn event(&self, share: f64, weight: f64) -> Event {
        let place = self.shares[..self.shares.len() - 1].partition_point(|&it| it <= share);
        let (slice, before) = (&self.slices[place], place.checked_sub(1).map_or(0.0, |it| self.shares[it]));
        let part = ((share - before) / (self.shares[place] - before)).clamp(1e-12, 1.0);
        let start = 1.0 - slice.tilt;
        let along = match slice.tilt {
            0.0 => part,
            tilt => 2.0 * part / (start + (start * start + 4.0 * tilt * part).sqrt()),
        };
        Event {
            spectrum: slice.spectrum,
            at: slice.from + slice.width * along.min(1.0 - 1e-12),
            weight,
            width: 0.0,
        }
    }
}

/// All that depends on the shapes.
struct Tables {
    /// For each zone, one for each yield.
    pools: Vec<Vec<Pool>>,
    /// For each binned spectrum and each of its sources, the share of the yield in each bin.
    bins: Vec<Vec<Vec<f64>>>,
}

/// The true values behind a toy.
#[derive(Clone)]
pub struct Truth<'a> {
    expectation: Expectation<'a>,
    tables: Arc<Tables>,
    /// The events expected in each region.
    pub means: Vec<f64>,
}

/// Divides the spectra into regions, and turns their counts into data sets.
pub struct Simulator<'a> {
    model: &'a Spectra,
    bins: usize,
    zones: Zones,
}

impl<'a> Simulator<'a> {
    /// For the model of this expectation, which has so many channels.
    pub fn new(near: &Expectation<'a>, bins: usize, zones: Zones) -> Self {
        Self { model: near.model, bins, zones }
    }

    /// The truth at an expectation. It takes over the tables of another whose shapes are the same.
    pub fn truth(&self, expectation: Expectation<'a>, other: Option<&Truth<'a>>) -> Truth<'a> {
        let model = self.model;
        let has_same_shapes = |it: &&Truth<'_>| {
            let (own, other) = (&expectation, &it.expectation);
            own.combination == other.combination
                && model.sweeps.iter().all(|it| own.point[it.variable] == other.point[it.variable])
        };
        let tables = other
            .filter(has_same_shapes)
            .map_or_else(|| Arc::new(self.tables(&expectation)), |it| Arc::clone(&it.tables));
        let (plain, yields) = expectation.yields.split_at(model.plain.len());
        let mut means = plain.to_vec();
        for (spectrum, shares) in model.spectra.iter().filter(|it| it.is_binned).zip(&tables.bins) {
            let sources = || spectrum.components.iter().zip(shares);
            means.extend((0..spectrum.range.len()).map(|bin| {
                sources().map(|(it, shares)| expectation.yields[it.rate] * shares[bin]).sum::<f64>()
            }));
        }
        means.extend(
            tables.pools.iter().map(|pools| {
                pools.iter().zip(yields).map(|(pool, it)| it.max(0.0) * pool.total()).sum::<f64>()
            }),
        );
        means.iter_mut().for_each(|it| *it = it.max(0.0));
        Truth { expectation, tables, means }
    }

    /// The truths at many points, one after another, each with the shapes that its centre has chosen.
    pub fn truths<'c>(&self, points: &[f64], centres: impl Iterator<Item = &'c Truth<'a>>) -> Vec<Truth<'a>>
    where
        'a: 'c,
    {
        let (parts, yields) = (&self.model.parts, self.model.parts.sums_at_all(points));
        let truth = |((point, yields), centre): ((&[f64], &[f64]), &Truth<'a>)| {
            self.truth(
                Expectation { point: point.into(), yields: yields.into(), ..centre.expectation },
                Some(centre),
            )
        };
        points
            .chunks(parts.variables.len())
            .zip(yields.chunks(parts.bins.len()))
            .zip(centres)
            .map(truth)
            .collect()
    }

    fn tables(&self, expectation: &Expectation<'_>) -> Tables {
        /// The two places in a slice at which Gauss's rule looks, from its middle.
        const GAUSS: f64 = 0.288_675_134_594_812_9;
        let (model, first, mut room) = (self.model, self.model.plain.len(), Room::default());
        let empty = |_| Vec::from_iter((first..model.parts.bins.len()).map(|_| Pool::default()));
        let mut tables = Tables { pools: (0..self.zones.count).map(empty).collect(), bins: Vec::new() };
        for (index, (spectrum, stretches)) in model.spectra.iter().zip(&self.zones.stretches).enumerate() {
            if spectrum.is_binned {
                tables.bins.push(expectation.shares_in(index, &spectrum.range));
                continue;
            }
            for component in &spectrum.components {
                let (shape, arguments, scale) = expectation.shape(index, component);
                if scale == 0.0 {
                    continue;
                }
                let density = &model.shapes[shape].density;
                let panels = model.panels(index, [(shape, &arguments[..])].into_iter());
                let fine = divided(&panels, if density.is_flat() { 1 } else { SLICES }, f64::INFINITY);
                let slices = cut_up(&fine, stretches.iter().map(|it| it.0[0]).collect());
                let places = slices
                    .iter()
                    .flat_map(|&[from, to]| [0.5 - GAUSS, 0.5 + GAUSS].map(|it| from + it * (to - from)));
                density.evaluate(&arguments, &[], &in_eights(places), &mut room);
                let mut stretch = 0;
                for (&[from, to], &[left, right]) in
                    slices.iter().zip(room.values.as_flattened().as_chunks().0)
                {
                    stretch += stretches[stretch..].iter().take_while(|it| it.0[1] <= from).count();
                    let (pool, share) = (
                        &mut tables.pools[stretches[stretch].1][component.rate - first],
                        0.5 * (left + right) * (to - from) * scale,
                    );
                    if pool.total() + share > pool.total() {
                        let tilt = ((right - left) / (right + left) / (2.0 * GAUSS)).clamp(-1.0, 1.0);
                        pool.shares.push(pool.total() + share);
                        pool.slices.push(Slice { spectrum: index as u32, from, width: to - from, tilt });
                    }
                }
            }
        }
        tables
    }

    /// The data set with these counts in its regions, and these measurements.
    pub fn data(&self, truth: &Truth<'_>, (regions, auxiliary): (&[f64], Vec<f64>), seed: u64) -> Data {
        let (model, mut data, mut regions) =
            (self.model, Data::new(vec![0.0; self.bins], auxiliary), regions.iter().copied());
        model.plain.iter().zip(&mut regions).for_each(|(&bin, count)| data.counts[bin] = count);
        data.events.reserve(regions.clone().sum::<f64>().min(MOST_EVENTS) as usize);
        for (index, spectrum) in model.spectra.iter().enumerate().filter(|it| it.1.is_binned) {
            let counts = (0..spectrum.range.len()).zip(&mut regions).filter(|it| it.1 > 0.0);
            data.events.extend(counts.map(|(bin, count)| Event::in_bin(index as u32, bin, count)));
        }
        let (rng, yields) = (&mut stream(seed, 0), &truth.expectation.yields[model.plain.len()..]);
        for ((pools, count), mean) in
            truth.tables.pools.iter().zip(regions).zip(&truth.means[truth.means.len() - self.zones.count..])
        {
            let drawn = count.min(MOST_EVENTS);
            data.events.extend(
                (0..drawn as usize)
                    .filter_map(|_| draw(pools, yields, mean * rng.random::<f64>(), count / drawn)),
            );
        }
        if model.spectra.len() > 1 {
            data.events.sort_by_key(|it| it.spectrum);
        }
        if yields.iter().any(|&it| it < 0.0) {
            self.thin(&truth.expectation, &mut data.events, rng);
        }
        data.events.iter().for_each(|it| data.counts[model.spectra[it.spectrum as usize].bin] += it.weight);
        data
    }

    /// Removes from the events of the positive sources those that the negative ones take away.
    fn thin(&self, expectation: &Expectation<'_>, events: &mut Vec<Event>, rng: &mut Stream) {
        let mut shares = Vec::new();
        for own in events.chunk_by(|left, right| left.spectrum == right.spectrum) {
            let spectrum = own[0].spectrum as usize;
            if self.model.spectra[spectrum].is_binned {
                shares.extend(own.iter().map(|_| 1.0));
                continue;
            }
            let densities = expectation.densities(spectrum, &in_eights(own.iter().map(|it| it.at)));
            let sum = |event: usize, least: f64| densities.iter().map(|it| it[event].max(least)).sum::<f64>();
            shares.extend((0..own.len()).map(|it| sum(it, f64::MIN) / sum(it, 0.0)));
        }
        let mut shares = shares.into_iter();
        events.retain(|_| shares.next() > Some(rng.random::<f64>()));
    }

    /// What gives the logarithm of a data set's density at each of some points, up to a constant. Each point has the shapes of
    /// the truth in its place. It leaves out the measurements.
    pub fn ln_densities(&self, truths: &[Truth<'a>]) -> impl FnMut(&Data, &[f64], &mut [f64]) {
        let mut cost = SpectraCost::new(self.model);
        move |data, points, found| {
            cost.load(data, 0.0);
            for ((ln, truth), point) in
                found.iter_mut().zip(truths).zip(points.chunks(points.len() / truths.len()))
            {
                cost.combination = truth.expectation.combination;
                *ln = cost.ln_density(point);
            }
        }
    }
}

/// The event below which so many of a zone's expected events lie.
fn draw(pools: &[Pool], yields: &[f64], mut below: f64, weight: f64) -> Option<Event> {
    let mut last = None;
    for (pool, &events) in pools.iter().zip(yields).filter(|it| *it.1 > 0.0 && !it.0.slices.is_empty()) {
        last = Some((pool, below / events));
        below -= events * pool.total();
        if below < 0.0 {
            break;
        }
    }
    last.map(|(pool, share)| pool.event(share, weight))
}
