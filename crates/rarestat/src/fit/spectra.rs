//! The spectra beside their fit, for a figure. Spectra with the same range and bins are added up.

use rarestat_binned::Expectation;
use rarestat_nuisance::internal::{Model, even_bins, histogram};
use rarestat_poisson_core::internal::lanes::in_eights;
use rarestat_poisson_core::internal::shape::{cut_up, divided};
use rarestat_poisson_core::{Channel, Source, Spectrum};

use crate::report::{FittedSpectrum, SpectrumSource};

/// Up to this many events are listed.
const FEW_EVENTS: usize = 200;
/// A list of N events is shown in 2 √N bins, within these limits.
const BINS: [f64; 2] = [10.0, 100.0];
/// A curve has at least so many points, and so many in each panel of its shapes.
const POINTS: [usize; 2] = [200, 4];
/// As a share of a variable's error.
const DERIVATIVE_STEP: f64 = 1e-4;

/// A point of all variables, their errors, and the correlation of two.
pub(super) type Spread<'a> = (&'a [f64], &'a [f64], &'a (dyn Fn(usize, usize) -> f64 + Sync));

/// Spectra that are shown together, each with its place among the model's spectra.
type Group<'a> = Vec<(usize, &'a Channel, &'a Spectrum)>;

pub(super) fn fitted(
    model: &Model<'_>,
    is_signal: &dyn Fn(&Source) -> bool,
    spread: Spread<'_>,
) -> Vec<FittedSpectrum> {
    let (values, signal) = spread.0.split_at(spread.0.len() - 1);
    let Some(expectation) = model.expectation(signal[0], values) else { return Vec::new() };
    let (mut groups, mut labels) = (Vec::<Group<'_>>::new(), Vec::new());
    for (index, layout) in model.spectra().enumerate() {
        let position = model.positions()[layout.bin];
        let channel = &model.experiment().channels()[position];
        let Some(spectrum) = &channel.spectrum else { continue };
        let is_alike = |it: &&mut Group<'_>| {
            (&it[0].2.range, it[0].2.is_binned) == (&spectrum.range, spectrum.is_binned)
        };
        match groups.iter_mut().find(is_alike) {
            Some(group) => group.push((index, channel, spectrum)),
            None => {
                groups.push(vec![(index, channel, spectrum)]);
                labels.push(channel.name.clone().unwrap_or_else(|| channel.label(position)));
            }
        }
    }
    let one = |(group, label): (&Group<'_>, String)| {
        let name = if group.len() > 1 { format!("{} spectra", group.len()) } else { label };
        of_group(model, (name, group), (&expectation, spread), is_signal)
    };
    groups.iter().zip(labels).map(one).collect()
}

fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

fn of_group(
    model: &Model<'_>,
    (name, group): (String, &Group<'_>),
    (expectation, (point, errors, correlation)): (&Expectation<'_>, Spread<'_>),
    is_signal: &dyn Fn(&Source) -> bool,
) -> FittedSpectrum {
    let (first, total) = (group[0].2, group.iter().filter_map(|it| it.1.observed).sum::<f64>());
    let bins = if first.is_binned {
        first.range.clone()
    } else {
        even_bins(&first.range, (2.0 * total.sqrt()).clamp(BINS[0], BINS[1]))
    };
    let mut range = first.range.clone();
    range.dedup_by(|next, last| (next[0] == last[1]).then(|| last[1] = next[1]).is_some());
    // The grid of a binned spectrum has every edge, so it is fine enough as it is.
    let cuts = expectation.grid(group[0].0, if bins.len() < POINTS[0] { POINTS[1] } else { 1 });
    let cuts = cuts.iter().step_by(cuts.len().div_ceil(5 * POINTS[0])).map(|it| it[0]).collect();
    let pieces =
        divided(&cut_up(&range, cuts), 1, (range[range.len() - 1][1] - range[0][0]) / POINTS[0] as f64);
    let places = Vec::from_iter(pieces.iter().map(|it| it[0].midpoint(it[1])));
    let (rows, zeros) = (in_eights(places.iter().copied()), |length| vec![0.0; length]);
    let (mut observed, mut expected, mut sources) =
        (zeros(bins.len()), zeros(bins.len()), Vec::<SpectrumSource>::new());
    for &(index, channel, spectrum) in group {
        let weights = spectrum.counts.iter().copied().chain(std::iter::repeat(1.0));
        match spectrum.is_binned {
            true => add(&mut observed, &spectrum.counts),
            false => add(&mut observed, &histogram(spectrum.values.iter().copied().zip(weights), &bins)),
        }
        add(&mut expected, &expectation.totals_in(index, &bins));
        for ((position, _, shape), density) in
            expectation.sources(index).zip(expectation.densities(index, &rows))
        {
            let source = &channel.sources[position];
            let (name, is_signal) = (source.label().to_owned(), is_signal(source));
            let place = sources
                .iter()
                .position(|it| (&it.name, it.is_signal) == (&name, is_signal))
                .unwrap_or(sources.len());
            let new =
                SpectrumSource { name, is_signal, chosen_shapes: Vec::new(), density: zeros(places.len()) };
            sources.extend((place == sources.len()).then_some(new));
            add(&mut sources[place].density, &density);
            sources[place]
                .chosen_shapes
                .extend((source.shapes.len() > 1).then(|| source.shapes[shape].to_string()));
        }
    }
    let total_at = |expectation: &Expectation<'_>| {
        let mut sums = zeros(places.len());
        group.iter().flat_map(|it| expectation.densities(it.0, &rows)).for_each(|it| add(&mut sums, &it));
        sums
    };
    let effect = |index: usize| {
        let [lowest, highest] = model.any_likelihood().range(index);
        let step = DERIVATIVE_STEP * errors[index].min(1.0 + point[index].abs());
        let ends = [-step, step].map(|it| (point[index] + it).clamp(lowest, highest));
        let [below, above] =
            ends.map(|it| total_at(&expectation.at([&point[..index], &[it], &point[index + 1..]].concat())));
        let scale = if ends[1] > ends[0] { errors[index] / (ends[1] - ends[0]) } else { 0.0 };
        (index, Vec::from_iter(below.iter().zip(above).map(|(below, above)| (above - below) * scale)))
    };
    let effects = Vec::from_iter((0..point.len()).filter(|&it| errors[it] > 0.0).map(effect));
    let error = |place: usize| {
        let moved = Vec::from_iter(effects.iter().map(|it| (it.0, it.1[place])).filter(|it| it.1 != 0.0));
        let row = |&(i, one): &(usize, f64)| {
            one * moved.iter().map(|&(j, other)| other * correlation(i, j)).sum::<f64>()
        };
        moved.iter().map(row).sum::<f64>().max(0.0).sqrt()
    };
    let is_listed = total <= FEW_EVENTS as f64 && group.iter().all(|it| it.2.counts.is_empty());
    FittedSpectrum {
        name,
        observed: if model.experiment().is_blinded() { Vec::new() } else { observed },
        events: group.iter().filter(|_| is_listed).flat_map(|it| &it.2.values).copied().collect(),
        total: total_at(expectation),
        total_error: (0..places.len()).map(error).collect(),
        bins,
        expected,
        places,
        sources,
    }
}
