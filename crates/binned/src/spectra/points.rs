//! The events of one block in rows of eight, with the densities there and the sums over them.

use std::array::from_fn;

use rarestat_poisson_core::internal::formula::Tape;
use rarestat_poisson_core::internal::kernel::VANISHING_RATE;
use rarestat_poisson_core::internal::lanes::{Eight, ln, vectorised};
use rarestat_poisson_core::internal::shape::{Integrals, Room};

use crate::model::{Block, Event, FlatShape, FlatSpectrum, Spectra};

/// Where a yield is negative, an event's cost goes on as a parabola below the density of so many events, so that a fit
/// finds its way back from a sum below zero.
const LEAST_EVENTS: f64 = 1e-6;
/// A density below zero costs half of this for each squared event, so a fit passes zero by about a thousandth of an event.
/// Were it free, a negative peak between the events could deepen without end.
const STIFFNESS: f64 = 1e4;

/// What evaluations of shapes reuse.
#[derive(Default)]
pub(super) struct Scratch {
    room: Room,
    integrals: Integrals,
    arguments: Vec<f64>,
    tape: Tape,
    places: Vec<Eight>,
}

/// The derivative in one argument of a shape.
pub(super) struct Argument {
    /// The yield that multiplies its column.
    pub(super) rate: usize,
    /// The variables behind it, each with the argument's derivative.
    pub(super) slopes: Vec<(usize, f64)>,
}

#[derive(Default)]
pub(super) struct Points {
    /// The points before padding.
    pub(super) length: usize,
    places: Vec<f64>,
    pub(super) weights: Vec<f64>,
    /// The densities of the block's yields, and then their derivatives in the arguments that vary.
    pub(super) columns: Vec<Vec<f64>>,
    /// One for each of those further columns. Any beyond `varying` are spare.
    pub(super) arguments: Vec<Argument>,
    pub(super) varying: usize,
    /// Room for each point's cost, and then for its first and its second derivative in the density.
    terms: Vec<f64>,
    /// For all columns: the cost's slope, and the lower triangle of its curvature, row by row.
    pub(super) slopes: Vec<f64>,
    pub(super) curvatures: Vec<f64>,
}

#[inline(always)]
fn sum_of(rows: impl Iterator<Item = Eight>) -> f64 {
    let mut sums = [0.0; 8];
    for row in rows {
        sums = from_fn(|i| sums[i] + row[i]);
    }
    // If the compiler saw how the lanes are added up, it would narrow the vectors above to suit that.
    let sums = std::hint::black_box(sums);
    let pairs: [f64; 4] = from_fn(|i| sums[i] + sums[i + 4]);
    (pairs[0] + pairs[2]) + (pairs[1] + pairs[3])
}

#[inline(always)]
fn dot(one: &[f64], other: &[f64]) -> f64 {
    sum_of(rows(one).iter().zip(rows(other)).map(|(one, other)| from_fn(|i| one[i] * other[i])))
}

#[inline(always)]
fn rows(numbers: &[f64]) -> &[Eight] {
    numbers.as_chunks().0
}

impl Points {
    pub(super) fn clear(&mut self, block: &Block) {
        self.columns.resize_with(self.columns.len().max(block.rates.len()), Vec::new);
        [&mut self.places, &mut self.weights].into_iter().chain(&mut self.columns).for_each(Vec::clear);
        self.length = 0;
    }

    /// Adds the events of one spectrum, with the densities of its fixed shapes.
    pub(super) fn add(
        &mut self,
        model: &Spectra,
        spectrum: &FlatSpectrum,
        events: &[Event],
        scratch: &mut Scratch,
    ) {
        let (first, block) = (self.length, &model.blocks[spectrum.block]);
        if spectrum.is_binned {
            self.weights.resize(spectrum.range.len(), 0.0);
            events.iter().for_each(|it| self.weights[it.at as usize] += it.weight);
        } else {
            self.places.extend(events.iter().map(|it| it.at));
            self.weights.extend(events.iter().map(|it| it.weight));
            let row = |events: &[Event]| from_fn(|lane| events[lane.min(events.len() - 1)].at);
            scratch.places.clear();
            scratch.places.extend(events.chunks(8).map(row));
        }
        self.length = self.weights.len();
        self.columns[..block.rates.len()].iter_mut().for_each(|it| it.resize(self.weights.len(), 0.0));
        for (_, component) in
            spectrum.components.iter().enumerate().filter(|it| !block.changing.contains(&it.0))
        {
            let (shape, column) =
                (&model.shapes[component.shapes.start], &mut self.columns[component.column][first..]);
            let scale =
                component.share / shape.integral * if spectrum.is_binned { 1.0 } else { spectrum.length };
            let values = if spectrum.is_binned {
                shape.density.integrate(
                    (&shape.arguments, &[]),
                    &spectrum.range,
                    &mut scratch.room,
                    &mut scratch.integrals,
                );
                &scratch.integrals.parts
            } else if shape.density.is_flat() {
                column.iter_mut().for_each(|it| *it += scale);
                continue;
            } else {
                shape.density.evaluate(&shape.arguments, &[], &scratch.places, &mut scratch.room);
                scratch.room.values.as_flattened()
            };
            column.iter_mut().zip(values).for_each(|(all, value)| *all += scale * value);
        }
    }

    /// Gives the bins of a binned spectrum other counts. Their densities stay.
    pub(super) fn recount(&mut self, events: &[Event]) {
        self.weights.fill(0.0);
        events.iter().for_each(|it| self.weights[it.at as usize] += it.weight);
    }

    /// Fills the last row with points of no weight.
    pub(super) fn pad(&mut self, block: &Block) {
        let padded = self.length.next_multiple_of(8);
        if let Some(&last) = self.places.last() {
            self.places.resize(padded, last);
        }
        self.weights.resize(padded, 0.0);
        self.columns[..block.rates.len()].iter_mut().for_each(|it| it.resize(padded, 0.0));
    }

    /// Computes the columns of the shapes that can change. Returns whether all can be normalised at this point.
    pub(super) fn reshape(
        &mut self,
        (model, block): (&Spectra, &Block),
        (point, combination): (&[f64], usize),
        scratch: &mut Scratch,
    ) -> bool {
        self.varying = 0;
        for &place in block.changing.iter().filter(|_| self.length > 0) {
            let spectrum = &model.spectra[block.spectra[0]];
            let component = &spectrum.components[place];
            let (shape, first) = (&model.shapes[component.shape(combination)], self.varying);
            self.varying += shape.varying.len();
            self.columns.resize_with(self.columns.len().max(block.rates.len() + self.varying), Vec::new);
            self.arguments.resize_with(self.arguments.len().max(self.varying), || Argument {
                rate: 0,
                slopes: Vec::new(),
            });
            let arguments = &mut self.arguments[first..self.varying];
            arguments.iter_mut().for_each(|it| (it.rate, _) = (component.rate, it.slopes.clear()));
            shape.arguments_at(
                point,
                (&mut scratch.arguments, &mut scratch.tape),
                |place, variable, slope| arguments[place].slopes.push((variable, slope)),
            );
            let Scratch { room, integrals, arguments, .. } = scratch;
            if !shape.density.integrate((arguments, &shape.varying), &spectrum.range, room, integrals) {
                return false;
            }
            let (own, further) = self.columns.split_at_mut(block.rates.len());
            let columns = (&mut own[component.column], &mut further[first..self.varying]);
            columns.1.iter_mut().for_each(|it| it.resize(self.weights.len(), 0.0));
            if spectrum.is_binned {
                normalise_bins(component.share, integrals, columns);
            } else {
                shape.density.evaluate(arguments, &shape.varying, rows(&self.places), room);
                normalise(shape, component.share * spectrum.length, (room, integrals), columns);
            }
        }
        true
    }

    /// The cost of the events, less the yields themselves. `yields` has those of all bins of the model's parts.
    pub(super) fn cost_of_events(&mut self, block: &Block, yields: &[f64]) -> f64 {
        let least = if block.rates.iter().any(|&it| yields[it] < 0.0) { LEAST_EVENTS } else { 0.0 };
        self.cost(
            block,
            yields,
            #[inline(always)]
            move |weight, density, all| {
                let floor = least * all + VANISHING_RATE;
                let from = if density > floor { density } else { floor };
                let per_from = 1.0 / from;
                let below = (density - from) * per_from;
                [
                    -weight * (ln(from) + below - 0.5 * below * below),
                    weight * (below - 1.0) * per_from,
                    weight * per_from * per_from,
                ]
            },
        )
    }

    /// The cost that keeps the density from going below zero, if the points are a grid with its weights.
    pub(super) fn cost_below_zero(&mut self, block: &Block, yields: &[f64], softness: f64) -> f64 {
        let stiffness = STIFFNESS.min(softness.recip()) * block.spectra.len() as f64;
        self.cost(
            block,
            yields,
            #[inline(always)]
            move |weight, density, _| {
                let bend = if density < 0.0 { stiffness * weight } else { 0.0 };
                [0.5 * bend * density * density, bend * density, bend]
            },
        )
    }

    /// `term` takes a point's weight, its density and the sum of its columns to its cost with two derivatives in the density.
    #[inline(always)]
    fn cost(
        &mut self,
        block: &Block,
        yields: &[f64],
        term: impl Fn(f64, f64, f64) -> [f64; 3] + Copy,
    ) -> f64 {
        let Self { weights, columns, terms, slopes, curvatures, .. } = self;
        let (columns, length) = (&columns[..block.rates.len() + self.varying], weights.len());
        terms.resize(3 * length, 0.0);
        slopes.clear();
        curvatures.clear();
        let (costs, rest) = terms.split_at_mut(length);
        let (firsts, seconds) = rest.split_at_mut(length);
        // Each loop is short and runs over whole slices, with its own copy of `term`. Only then does the compiler use vectors.
        vectorised(
            #[inline(always)]
            || {
                let (densities, sums, term) = (&mut *firsts, &mut *seconds, term);
                densities.fill(0.0);
                sums.fill(0.0);
                for (column, &rate) in columns.iter().zip(&block.rates) {
                    let events = yields[rate];
                    for ((density, sum), value) in densities.iter_mut().zip(&mut *sums).zip(column) {
                        (*density, *sum) = (*density + events * value, *sum + value);
                    }
                }
                for (((cost, first), second), &weight) in
                    costs.iter_mut().zip(densities).zip(sums).zip(&*weights)
                {
                    [*cost, *first, *second] = term(weight, *first, *second);
                }
                let total = sum_of(rows(costs).iter().copied());
                for (place, column) in columns.iter().enumerate() {
                    slopes.push(dot(column, firsts));
                    costs
                        .iter_mut()
                        .zip(column)
                        .zip(&*seconds)
                        .for_each(|((it, one), other)| *it = one * other);
                    for other in &columns[..=place] {
                        curvatures.push(dot(costs, other));
                    }
                }
                total
            },
        )
    }
}

type Columns<'a> = (&'a mut Vec<f64>, &'a mut [Vec<f64>]);

/// The derivative of v/I is (v′ − v I′/I)/I.
fn normalise(
    shape: &FlatShape,
    scale: f64,
    (room, integrals): (&Room, &Integrals),
    (own, further): Columns<'_>,
) {
    let (stride, scale) = (1 + shape.varying.len(), scale / integrals.total[0]);
    vectorised(
        #[inline(always)]
        || {
            for (out, values) in own.as_chunks_mut::<8>().0.iter_mut().zip(room.values.chunks_exact(stride)) {
                *out = from_fn(|i| scale * values[0][i]);
            }
            for (row, column) in (1..).zip(further) {
                let growth = integrals.total[row] / integrals.total[0];
                for (out, values) in
                    column.as_chunks_mut::<8>().0.iter_mut().zip(room.values.chunks_exact(stride))
                {
                    *out = from_fn(|i| scale * (values[row][i] - growth * values[0][i]));
                }
            }
        },
    )
}

fn normalise_bins(share: f64, Integrals { parts, total, .. }: &Integrals, (own, further): Columns<'_>) {
    for (bin, values) in parts.chunks_exact(total.len()).enumerate() {
        own[bin] = share * values[0] / total[0];
        for (row, column) in (1..).zip(&mut *further) {
            column[bin] = (share * values[row] - own[bin] * total[row]) / total[0];
        }
    }
}
