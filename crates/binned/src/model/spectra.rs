//! Spectra as flat lists. To the rest of the model a spectrum is one bin, which holds its total.
//!
//! Its likelihood needs the events of each source apart, which are its *yields*. They are the bins of a second likelihood
//! in the same variables. Sources whose events are always in proportion share one yield, whatever their spectra, so the cost
//! of a fit follows the events and not the spectra.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use rarestat_poisson_core::internal::formula::Tape;
use rarestat_poisson_core::internal::shape::{Density, Integrals, Room, cut_up, divided};
use rarestat_poisson_core::internal::{FormulaExt, ParameterExt, ShapeExt, SourceEvents};
use rarestat_poisson_core::{Channel, Constraint, Experiment, Formula, Rate, Role, Shape, Source, Spectrum};

use super::{Event, Likelihood};

/// A list of more events than this is fitted in fine bins.
const MOST_UNBINNED: f64 = 5_000.0;
/// Each of those is at most this share of the range, and of a panel of any shape's integral. That is an eighth of a
/// Gaussian's width, which loses a thousandth of the information.
const FINE_BINS: [usize; 2] = [400, 12];

#[derive(Debug)]
pub(crate) struct Spectra {
    /// Its bins are the channels that are no spectra, and then the yields.
    pub(crate) parts: Likelihood,
    /// The model's bin for each of those channels.
    pub(crate) plain: Vec<usize>,
    /// For each bin of `parts`, its variables and their entries of the Jacobian.
    pub(crate) slopes: Vec<Vec<(usize, usize)>>,
    pub(crate) spectra: Vec<FlatSpectrum>,
    pub(crate) shapes: Vec<FlatShape>,
    pub(crate) blocks: Vec<Block>,
    /// The ways to take one shape from each list.
    pub(crate) combinations: usize,
    pub(crate) observed: Vec<Event>,
    /// The free variables that multiply backgrounds of spectra, and neither a signal nor a shape.
    pub(crate) free_rates: Vec<usize>,
    pub(crate) sweeps: Vec<Sweep>,
    /// Whether the densities are linear in the variables.
    pub(crate) is_linear: bool,
}

/// One variable of the shapes. `sweeps.rs` says what a step is.
#[derive(Debug)]
pub(crate) struct Sweep {
    pub(crate) variable: usize,
    /// Its step at its typical value.
    pub(crate) step: f64,
    /// The values that a fit must try, in order. Empty if its start will do.
    pub(crate) values: Vec<f64>,
    pub(crate) moves_a_peak: bool,
    /// Whether it can have a maximum at any of those values, as a peak's place and its width can.
    pub(crate) is_scanned: bool,
    /// Whether its way has more steps than a scan takes.
    pub(crate) is_cut_short: bool,
    /// Whether it acts on nothing if s is zero.
    pub(crate) is_of_signal: bool,
}

#[derive(Debug)]
pub(crate) struct FlatSpectrum {
    /// Its place among the model's bins.
    pub(crate) bin: usize,
    pub(crate) range: Vec<[f64; 2]>,
    pub(crate) is_binned: bool,
    /// Densities are multiplied by this, which frees them of the variable's unit.
    pub(crate) length: f64,
    /// No panel of a grid may be wider, because a peak can move there.
    pub(crate) widest: f64,
    pub(crate) components: Vec<Component>,
    pub(crate) block: usize,
}

/// One source of a spectrum.
#[derive(Debug)]
pub(crate) struct Component {
    /// Its place among its channel's sources.
    pub(crate) position: usize,
    pub(crate) role: Role,
    /// Its yield's bin in [`Spectra::parts`], and its share of that.
    pub(crate) rate: usize,
    pub(crate) share: f64,
    pub(crate) shapes: Range<usize>,
    /// The combinations between one of its shapes and the next.
    stride: usize,
    /// Its column in its block.
    pub(crate) column: usize,
}

impl Component {
    /// Its shape in one combination.
    pub(crate) fn shape(&self, combination: usize) -> usize {
        match self.shapes.len() {
            1 => self.shapes.start,
            count => self.shapes.start + combination / self.stride % count,
        }
    }
}

#[derive(Debug)]
pub(crate) struct FlatShape {
    pub(crate) density: Density,
    /// At the variables' typical values.
    pub(crate) arguments: Vec<f64>,
    /// The places of the arguments that depend on variables, and for each its formula with those.
    pub(crate) varying: Vec<usize>,
    pub(crate) formulas: Vec<(Formula, Vec<usize>)>,
    /// Its integral over the range with the typical arguments.
    pub(crate) integral: f64,
    /// What it adds to the cost if it is chosen from a list.
    pub(crate) penalty: f64,
}

impl FlatShape {
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> {
        self.formulas.iter().flat_map(|it| &it.1).copied()
    }
}

/// Spectra whose events are evaluated together. Lists of events with fixed shapes and the same yields make one block.
#[derive(Debug)]
pub(crate) struct Block {
    pub(crate) spectra: Vec<usize>,
    /// The yield of each column of densities.
    pub(crate) rates: Vec<usize>,
    /// The components whose shapes can change. Each has a column of its own, and the block has no other spectrum.
    pub(crate) changing: Vec<usize>,
}

/// What tells sources apart that are not in proportion.
fn proportion_key(source: &Source) -> Option<String> {
    let is_plain =
        source.shifts.is_empty() && source.morphing == Default::default() && source.rate.nominal() > 0.0;
    is_plain.then(|| format!("{:?} {:?} {:?}", source.role, source.effects, source.formulas))
}

/// The yields, and for each contributing source of each spectrum in turn, its yield and its share of that.
fn yields(spectra: &[&Channel]) -> (Vec<Source>, Vec<(usize, f64)>) {
    let (mut yields, mut known, mut members) = (Vec::<Source>::new(), HashMap::new(), Vec::new());
    for source in spectra.iter().flat_map(|it| &it.sources).filter(|it| it.can_contribute()) {
        let mut own = source.clone();
        own.shapes.clear();
        let Some(key) = proportion_key(source) else {
            members.push((yields.len(), None));
            yields.push(own);
            continue;
        };
        let (place, events) =
            (*known.entry(key).or_insert(yields.len()), source.scale * source.rate.nominal());
        (own.rate, own.scale) = (Rate::Known(0.0), 1.0);
        yields.extend((place == yields.len()).then_some(own));
        yields[place].rate = Rate::Known(yields[place].rate.nominal() + events);
        members.push((place, Some(events)));
    }
    let share = |(place, events): (usize, Option<f64>)| {
        (place, events.map_or(1.0, |it| it / yields[place].rate.nominal()))
    };
    let members = members.into_iter().map(share).collect();
    (yields, members)
}

impl Spectra {
    /// `whole` is the likelihood of the channels at these positions, with each spectrum as its total.
    pub(super) fn new(experiment: &Experiment, channels: &[usize], whole: &Likelihood) -> Self {
        let channel = |bin: usize| &experiment.channels()[channels[bin]];
        let (plain, bins): (Vec<usize>, Vec<usize>) =
            (0..channels.len()).partition(|&it| channel(it).spectrum.is_none());
        let (yields, members) = yields(&Vec::from_iter(bins.iter().map(|&it| channel(it))));
        let yields = Vec::from_iter(yields.into_iter().map(|it| Channel::blinded([it])));
        let all = Vec::from_iter(plain.iter().map(|&it| channel(it)).chain(&yields));
        let parts = Likelihood::of_channels(experiment.parameters(), &all, &whole.parameters);
        let mut slopes = vec![Vec::new(); all.len()];
        for (index, variable) in parts.variables.iter().enumerate() {
            variable.entries.clone().for_each(|entry| slopes[parts.entry_bins[entry]].push((index, entry)));
        }
        let (spectra, shapes, blocks, observed, free_rates, sweeps) = Default::default();
        let is_linear = parts.joins.is_empty()
            && parts.extras.cells.is_empty()
            && parts.cells.iter().all(|it| it.factors.len() < 2);
        let mut compiled = Self {
            parts,
            plain,
            slopes,
            spectra,
            shapes,
            blocks,
            combinations: 1,
            observed,
            free_rates,
            sweeps,
            is_linear,
        };
        let first = whole.signal() - whole.parameters.len();
        let parameters = whole.parameters.iter().map(|&it| &experiment.parameters()[it]);
        let variables =
            HashMap::from_iter(parameters.zip(first..).map(|(it, index)| (&*it.name, (index, it.typical()))));
        let mut members = members.into_iter();
        for &bin in &bins {
            compiled.add_spectrum((bin, channel(bin)), &mut members, &variables);
        }
        compiled.find_sweeps();
        compiled.is_linear &= compiled.sweeps.is_empty();
        let mut blocks = HashMap::new();
        for (index, &bin) in bins.iter().enumerate() {
            compiled.add_observed(index, channel(bin), |name| variables.get(name).map_or(1.0, |it| it.1));
            compiled.add_to_block(index, &mut blocks);
        }
        compiled.free_rates = compiled.find_free_rates();
        compiled
    }

    /// `variables` has each parameter's place and typical value.
    fn add_spectrum(
        &mut self,
        (bin, channel): (usize, &Channel),
        members: &mut impl Iterator<Item = (usize, f64)>,
        variables: &HashMap<&str, (usize, f64)>,
    ) {
        let Some(Spectrum { range, is_binned, .. }) = channel.spectrum.as_ref() else { return };
        let mut components = Vec::new();
        let sources = channel.sources.iter().enumerate().filter(|it| it.1.can_contribute());
        for ((position, source), (place, share)) in sources.zip(members) {
            let shapes = self.shapes.len()..self.shapes.len() + source.shapes.len();
            for shape in &source.shapes {
                let mut flat = FlatShape::new(shape, range, variables);
                let is_free = |it: &usize| self.parts.variables[*it].constraint == Constraint::Free;
                flat.penalty = 0.5 * BTreeSet::from_iter(flat.variables().filter(is_free)).len() as f64;
                self.shapes.push(flat);
            }
            let least = self.shapes[shapes.clone()].iter().fold(f64::MAX, |least, it| it.penalty.min(least));
            self.shapes[shapes.clone()].iter_mut().for_each(|it| it.penalty -= least);
            let (rate, stride) = (self.plain.len() + place, self.combinations);
            self.combinations *= shapes.len();
            components.push(Component {
                position,
                role: source.role,
                rate,
                share,
                shapes,
                stride,
                column: 0,
            });
        }
        let (range, length) = (range.clone(), range.iter().map(|it| it[1] - it[0]).sum());
        self.spectra.push(FlatSpectrum {
            bin,
            range,
            is_binned: *is_binned,
            length,
            widest: length,
            components,
            block: 0,
        });
    }

    /// Takes in the real data of one spectrum, and gives it fine bins if they are many.
    fn add_observed(&mut self, index: usize, channel: &Channel, typical: impl Fn(&str) -> f64) {
        let Some(Spectrum { values, counts, .. }) = channel.spectrum.as_ref() else { return };
        let backgrounds =
            channel.sources.iter().filter(|it| it.role == Role::Background && it.can_contribute());
        let events = channel.observed.unwrap_or_else(|| backgrounds.map(|it| it.events(&typical)).sum());
        let mut counts = counts.clone();
        let is_long = !self.spectra[index].is_binned && counts.is_empty() && events > MOST_UNBINNED;
        let fine_bins = (is_long && !self.has_loose_width()).then(|| {
            let spectrum = &self.spectra[index];
            let all = spectrum.components.iter().flat_map(|it| it.shapes.clone());
            let panels = self.panels(index, all.map(|it| (it, &self.shapes[it].arguments[..])));
            divided(&panels, FINE_BINS[1], spectrum.length / FINE_BINS[0] as f64)
        });
        // A bin's integral costs as much as several events.
        if let Some(bins) = fine_bins.filter(|it| 5.0 * (it.len() as f64) < events) {
            counts = vec![0.0; bins.len()];
            for value in values {
                // An event on an edge goes to the bin above, unless the range has a gap there.
                counts[bins.partition_point(|it| it[0] <= *value) - 1] += 1.0;
            }
            (self.spectra[index].range, self.spectra[index].is_binned) = (bins, true);
        }
        let spectrum = index as u32;
        if self.spectra[index].is_binned {
            let filled = counts.iter().enumerate().filter(|it| *it.1 > 0.0);
            self.observed.extend(filled.map(|(bin, &count)| Event::in_bin(spectrum, bin, count)));
        } else {
            let weight = |it: usize| counts.get(it).copied().unwrap_or(1.0);
            let event = |(it, &at): (usize, &f64)| Event { spectrum, at, weight: weight(it), width: 0.0 };
            self.observed.extend(values.iter().enumerate().map(event));
        }
    }

    fn add_to_block(&mut self, index: usize, known: &mut HashMap<Vec<usize>, usize>) {
        let (spectrum, mut rates, mut changing) = (&mut self.spectra[index], Vec::new(), Vec::new());
        let mut fixed = HashMap::new();
        for (place, component) in spectrum.components.iter_mut().enumerate() {
            let is_fixed =
                component.shapes.len() == 1 && self.shapes[component.shapes.start].varying.is_empty();
            component.column =
                if is_fixed { *fixed.entry(component.rate).or_insert(rates.len()) } else { rates.len() };
            rates.extend((component.column == rates.len()).then_some(component.rate));
            changing.extend((!is_fixed).then_some(place));
        }
        let is_pooled = changing.is_empty() && !spectrum.is_binned;
        spectrum.block = if is_pooled {
            *known.entry(rates.clone()).or_insert(self.blocks.len())
        } else {
            self.blocks.len()
        };
        match self.blocks.get_mut(spectrum.block) {
            Some(block) => block.spectra.push(index),
            None => self.blocks.push(Block { spectra: vec![index], rates, changing }),
        }
    }

    fn find_free_rates(&self) -> Vec<usize> {
        let (parts, mut rates) = (&self.parts, BTreeSet::new());
        let mut others = BTreeSet::from_iter(self.shapes.iter().flat_map(FlatShape::variables));
        others.extend(parts.formula_arguments().flatten());
        for (cell, (role, factors)) in parts.cells.iter().zip(parts.proportional_factors()) {
            match role {
                Role::Signal => others.extend(factors),
                Role::Background if cell.bin >= self.plain.len() => rates.extend(factors),
                Role::Background => {}
            }
        }
        let is_rate = |it: &usize| {
            parts.variables[*it].constraint == Constraint::Free && parts.variables[*it].lowest >= 0.0
        };
        rates.difference(&others).copied().filter(is_rate).collect()
    }

    /// What the shapes of one combination add to the cost.
    pub(crate) fn penalty(&self, combination: usize) -> f64 {
        let lists = self
            .blocks
            .iter()
            .flat_map(|it| it.changing.iter().map(|&place| &self.spectra[it.spectra[0]].components[place]));
        lists.map(|it| self.shapes[it.shape(combination)].penalty).sum()
    }

    /// The variables that act on nothing in one combination.
    pub(crate) fn idle_variables(&self, combination: usize) -> Vec<usize> {
        if self.combinations == 1 {
            return Vec::new();
        }
        let chosen =
            self.spectra.iter().flat_map(|it| &it.components).map(|it| &self.shapes[it.shape(combination)]);
        let used = BTreeSet::from_iter(chosen.flat_map(FlatShape::variables));
        let is_idle = |it: &usize| !used.contains(it) && self.parts.variables[*it].entries.is_empty();
        self.sweeps.iter().map(|it| it.variable).filter(is_idle).collect()
    }

    /// About the nanoseconds that one evaluation of data like the real ones takes, with its step and with a fifth of what it
    /// takes to draw them.
    pub(crate) fn work(&self) -> f64 {
        let mut points = vec![0.0; self.blocks.len()];
        self.observed.iter().for_each(|it| points[self.spectra[it.spectrum as usize].block] += it.weight);
        let of_block = |(block, events): (&Block, f64)| {
            let spectrum = &self.spectra[block.spectra[0]];
            let (points, nodes) = match spectrum.range.len() as f64 {
                bins if spectrum.is_binned => (bins, 8.0 * bins + 100.0),
                _ => (events + 8.0, events + 100.0),
            };
            let shapes = block.changing.iter().map(|&it| &self.shapes[spectrum.components[it].shapes.start]);
            let columns =
                (block.rates.len() + shapes.clone().map(|it| it.varying.len()).sum::<usize>()) as f64;
            50.0 + points * (2.0 + 0.1 * columns * columns)
                + shapes.map(|it| 200.0 + nodes * it.density.work()).sum::<f64>()
        };
        let size = self.parts.variables.len() as f64;
        let with_events = self.observed.chunk_by(|one, other| one.spectrum == other.spectrum).count() as f64;
        4.0 * self.parts.work() - 600.0
            + 20.0 * self.observed.len() as f64
            + 40.0 * with_events
            + size * size * (1.0 + 0.2 * size)
            + self.blocks.iter().zip(points).map(of_block).sum::<f64>()
    }

    /// Intervals that cover a spectrum's range, on each of which these shapes with these arguments are smooth.
    pub(crate) fn panels<'a>(
        &self,
        spectrum: usize,
        shapes: impl Iterator<Item = (usize, &'a [f64])>,
    ) -> Vec<[f64; 2]> {
        let (spectrum, mut room, mut found) =
            (&self.spectra[spectrum], Room::default(), Integrals::default());
        let mut cuts = Vec::new();
        for (shape, arguments) in shapes {
            self.shapes[shape].density.integrate((arguments, &[]), &spectrum.range, &mut room, &mut found);
            cuts.extend(found.panels.drain(..).map(|it| it[0]));
        }
        divided(&cut_up(&spectrum.range, cuts), 1, spectrum.widest)
    }
}

impl FlatShape {
    fn new(shape: &Shape, range: &[[f64; 2]], variables: &HashMap<&str, (usize, f64)>) -> Self {
        let arguments = shape.arguments_at(|name| variables[name].1);
        let (density, mut found) = (Density::new(shape, range, &arguments), Integrals::default());
        let is_found = density.integrate((&arguments, &[]), range, &mut Room::default(), &mut found);
        let varying =
            Vec::from_iter((0..arguments.len()).filter(|&it| !shape.arguments()[it].arguments().is_empty()));
        let formula = |&place: &usize| {
            let formula = &shape.arguments()[place];
            (formula.clone(), formula.arguments().iter().map(|name| variables[&**name].0).collect())
        };
        let (formulas, integral) =
            (varying.iter().map(formula).collect(), if is_found { found.total[0] } else { f64::NAN });
        Self { density, arguments, varying, formulas, integral, penalty: 0.0 }
    }

    /// Its arguments at one point. `slope` hears the place of each that varies, a variable, and the derivative in that.
    pub(crate) fn arguments_at(
        &self,
        point: &[f64],
        (arguments, tape): (&mut Vec<f64>, &mut Tape),
        mut slope: impl FnMut(usize, usize, f64),
    ) {
        arguments.clone_from(&self.arguments);
        for (place, (&argument, (formula, variables))) in self.varying.iter().zip(&self.formulas).enumerate()
        {
            arguments[argument] = formula.evaluate(
                |it| point[variables[it]],
                0.0,
                tape,
                |it, value| slope(place, variables[it], value),
            );
        }
    }
}
