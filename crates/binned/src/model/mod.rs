//! The model as flat arrays. A cell expects (nominal + Σ shifts) × normalisation × Π proportional factors.
//!
//! Shifts, and the logarithms of Combine's log-normal factors, are all `odd × θ + even × E(θ)`, with the pull θ and
//! E(θ) = θ S(θ/width). So E is computed once for each pull and width, which together make a *join*. Only pyhf's
//! log-normal factors need a polynomial of their own. Combine's cards give some cells [more](extras).

mod compile;
mod entries;
mod extras;
mod layout;
mod multimodal;
mod one_sided;
mod scouts;
mod spectra;
mod steep;
mod sweeps;
mod void;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rarestat_poisson_core::internal::ConstraintExt;
use rarestat_poisson_core::{Constraint, Role};

pub(crate) use extras::{Extra, Extras, Kind, Quadrature, Shape};
pub(crate) use layout::{Group, Layout, Run};
pub(crate) use multimodal::SMALL_MODEL;
pub(crate) use spectra::{Block, Component, FlatShape, FlatSpectrum, Spectra, Sweep};
pub(crate) use steep::{PROBES, SteepFactor, SteepPull};

/// One data set, real or simulated.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Data {
    /// The events in each bin.
    pub counts: Vec<f64>,
    /// The measurement of each variable but s.
    pub auxiliary: Vec<f64>,
    /// The events of the spectra, one spectrum after another.
    pub events: Vec<Event>,
    /// The likelihood is multiplied by this power of each free rate of the spectra's backgrounds, which stands for a prior.
    pub rate_power: f64,
}

impl Data {
    /// The data of a model without spectra.
    pub fn new(counts: Vec<f64>, auxiliary: Vec<f64>) -> Self {
        Self { counts, auxiliary, events: Vec::new(), rate_power: 0.0 }
    }
}

/// An event of a spectrum, or the count of one of its bins.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Event {
    /// The spectrum's place among the model's spectra.
    pub spectrum: u32,
    /// Its value, or the place of its bin.
    pub at: f64,
    /// The events that it stands for.
    pub weight: f64,
    /// The share of the range over which those are spread, which is 1 for a bin and 0 for a real event.
    pub(crate) width: f64,
}

impl Event {
    pub(crate) fn in_bin(spectrum: u32, bin: usize, count: f64) -> Self {
        Self { spectrum, at: bin as f64, weight: count, width: 1.0 }
    }
}

/// A measured source's rate, a shared parameter, or s.
#[derive(Debug, Clone)]
pub(crate) struct Variable {
    pub(crate) constraint: Constraint,
    pub(crate) lowest: f64,
    pub(crate) highest: f64,
    /// Its start or its measurement, but no measured factor of zero.
    pub(crate) typical: f64,
    /// A typical value of anything but a pull. It is never zero.
    pub(crate) size: f64,
    /// How far a pull can move before it changes some bin beyond recognition. No fit starts further than that from
    /// where the events are known to be reasonable.
    pub(crate) reach: f64,
    /// Its entries of the Jacobian: one for each bin that it acts on, in order.
    pub(crate) entries: Range<usize>,
    /// Those of a pull, by rising width.
    pub(crate) joins: Range<usize>,
}

impl Variable {
    pub(crate) fn is_bounded(&self) -> bool {
        self.lowest.is_finite() || self.highest.is_finite()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Join {
    pub(crate) variable: usize,
    pub(crate) width: f64,
    /// Whether any polynomial factor uses it.
    pub(crate) has_polynomials: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Bin {
    pub(crate) cells: Range<usize>,
    /// Whether its cells can add up to less than zero.
    pub(crate) is_signed: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Cell {
    pub(crate) bin: usize,
    pub(crate) role: Role,
    /// The variable of a measured source. It is among the factors too.
    pub(crate) measured: Option<usize>,
    pub(crate) nominal: f64,
    /// In [`Coefficients::values`].
    pub(crate) shifts: Range<usize>,
    pub(crate) normalisation: usize,
    /// In [`Likelihood::factors`].
    pub(crate) factors: Range<usize>,
    /// In [`Likelihood::polynomial_entries`]: one for each polynomial of its normalisation.
    pub(crate) polynomial_entries: Range<usize>,
    /// In [`Extras::cells`].
    pub(crate) extra: Option<usize>,
}

/// A variable that multiplies a cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Factor {
    pub(crate) variable: usize,
    pub(crate) entry: usize,
}

/// A product of log-normal factors, which all the bins of a sample usually share.
#[derive(Debug, Clone)]
pub(crate) struct Normalisation {
    /// The terms of its logarithm, in [`Coefficients::values`].
    pub(crate) logarithms: Range<usize>,
    /// In [`Coefficients::polynomials`].
    pub(crate) polynomials: Range<usize>,
}

/// The part of one entry of the Jacobian that comes through one join.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Derivative {
    pub(crate) join: u32,
    pub(crate) entry: u32,
    pub(crate) bin: u32,
    /// Its terms are the next so many in [`Coefficients::derivatives`].
    pub(crate) terms: u32,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Term<S> {
    pub(crate) index: u32,
    pub(crate) odd: S,
    pub(crate) even: S,
}

/// One of pyhf's log-normal factors.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Polynomial<S> {
    pub(crate) join: u32,
    /// The coefficients of the pull's powers from 1 to 6, which apply between ±1.
    pub(crate) powers: [S; 6],
    /// Beyond, the logarithm is odd × θ + even × |θ|.
    pub(crate) odd: S,
    pub(crate) even: S,
    /// The mean of the factors at ±1, less 1: what `even` would be if the factor were a shift.
    pub(crate) bend: S,
}

/// The numbers that the inner loops read, in one precision.
#[derive(Debug, Clone, Default)]
pub(crate) struct Coefficients<S> {
    /// Indexed by join.
    pub(crate) values: Vec<Term<S>>,
    /// The same terms in the order of the Jacobian. The index is twice the cell for a shift, which is weighted by the
    /// cell's factors, and one more for a logarithm, which is weighted by its events.
    pub(crate) derivatives: Vec<Term<S>>,
    pub(crate) polynomials: Vec<Polynomial<S>>,
}

/// Some channels of an experiment, compiled for evaluation.
#[derive(Debug, Clone)]
pub struct Likelihood {
    pub(crate) variables: Vec<Variable>,
    pub(crate) joins: Vec<Join>,
    pub(crate) bins: Vec<Bin>,
    pub(crate) cells: Vec<Cell>,
    pub(crate) factors: Vec<Factor>,
    pub(crate) normalisations: Vec<Normalisation>,
    pub(crate) derivatives: Vec<Derivative>,
    pub(crate) polynomial_entries: Vec<u32>,
    /// The bin of each entry of the Jacobian.
    pub(crate) entry_bins: Vec<usize>,
    /// The pulls that have an even term or a polynomial.
    pub(crate) asymmetric: Vec<usize>,
    pub(crate) steep: Vec<SteepPull>,
    /// The variables that fits must start from many values of.
    pub(crate) multimodal: Vec<usize>,
    /// The pulls that a thorough fit starts from many values of, if no variable is multimodal.
    pub(crate) entangled: Vec<usize>,
    /// The one-sided pulls that a fit with s free also starts on their other side.
    pub(crate) mirrored: Vec<usize>,
    pub(crate) scouts: Vec<scouts::Scout>,
    /// Whether any formula does more than multiply and divide rates.
    pub(crate) has_bent_formulas: bool,
    pub(crate) extras: Extras,
    pub(crate) layout: Layout,
    pub(crate) doubles: Coefficients<f64>,
    pub(crate) spectra: Option<Arc<Spectra>>,
    singles: OnceLock<Coefficients<f32>>,
    parameters: Vec<usize>,
    unit: f64,
}

impl Likelihood {
    /// The least and the greatest value of a variable.
    pub fn range(&self, variable: usize) -> [f64; 2] {
        [self.variables[variable].lowest, self.variables[variable].highest]
    }

    /// The same likelihood with each of these variables held at a value, or at its nearest bound.
    pub fn holding(&self, held: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let mut copy = self.clone();
        for (index, value) in held {
            let variable = &mut copy.variables[index];
            variable.lowest = value.clamp(variable.lowest, variable.highest);
            variable.highest = variable.lowest;
            copy.asymmetric.retain(|&it| it != index);
            copy.multimodal.retain(|&it| it != index);
            copy.entangled.retain(|&it| it != index);
            copy.mirrored.retain(|&it| it != index);
            copy.steep.retain(|it| it.variable != index);
        }
        if !copy.layout.constant.is_empty() {
            copy.layout = Layout::new(&copy);
        }
        copy
    }

    /// The position in the experiment of each shared parameter that has any effect.
    pub fn parameters(&self) -> &[usize] {
        &self.parameters
    }

    /// The s that gives one event, taking an auxiliary count of zero as one, and a negative signal by its size.
    pub fn unit(&self) -> f64 {
        self.unit
    }

    /// About the nanoseconds that one evaluation of one data set takes in a batch of single precision, with its step. It
    /// is counted from the model's size, so that a choice which rests on it is the same on every machine.
    pub fn work(&self) -> f64 {
        if let Some(spectra) = &self.spectra {
            return spectra.work();
        }
        let numbers = &self.doubles;
        let terms = numbers.values.len() + numbers.derivatives.len() + self.polynomial_entries.len();
        let parts = self.cells.len() + 3 * self.extras.cells.len() + 2 * numbers.polynomials.len();
        let operations = 2 * terms
            + 8 * self.entry_bins.len()
            + 10 * parts
            + 80 * (self.bins.len() + self.variables.len());
        200.0 + 0.1 * (operations as f64 + self.layout.operations)
    }

    /// How many descents a fit of one data set is likely to take.
    pub fn descents(&self) -> usize {
        1 + 20 * self.multimodal.len()
    }

    /// The real events of the spectra.
    pub fn observed_events(&self) -> &[Event] {
        self.spectra.as_ref().map_or(&[], |it| &it.observed)
    }

    /// The free variables that multiply backgrounds of spectra, and do nothing else but in channels' backgrounds.
    pub fn free_rates(&self) -> &[usize] {
        self.spectra.as_ref().map_or(&[], |it| &it.free_rates)
    }

    /// The variables of shapes, each with whether it can take a peak from some events to others.
    pub fn shape_variables(&self) -> impl Iterator<Item = (usize, bool)> {
        self.spectra.iter().flat_map(|it| &it.sweeps).map(|it| (it.variable, it.moves_a_peak))
    }

    /// The variables along which a fit may miss a peak.
    pub fn roughly_scanned(&self) -> impl Iterator<Item = usize> {
        self.spectra.iter().flat_map(|it| it.roughly_scanned())
    }

    /// The values of a variable at which a fit tries the peak that it moves.
    pub fn places_of_peak(&self, variable: usize) -> &[f64] {
        let mut sweeps = self.spectra.iter().flat_map(|it| &it.sweeps);
        sweeps.find(|it| it.variable == variable && it.is_scanned).map_or(&[], |it| &it.values)
    }

    /// Whether any source has a list of shapes.
    pub fn has_lists_of_shapes(&self) -> bool {
        self.spectra.as_ref().is_some_and(|it| it.combinations > 1)
    }

    /// The bins that a variable acts on, apart from their shapes.
    pub fn bins_of(&self, variable: usize) -> &[usize] {
        &self.entry_bins[self.variables[variable].entries.clone()]
    }

    /// The pulls whose variations are not the same up and down.
    pub fn bending_pulls(&self) -> &[usize] {
        &self.asymmetric
    }

    /// Whether any cell grows with s.
    pub fn has_signal(&self) -> bool {
        !self.bins_of(self.signal()).is_empty()
    }

    /// Whether a variable acts on a single bin.
    pub fn is_local(&self, variable: usize) -> bool {
        self.variables[variable].entries.len() == 1 && self.spectra.is_none()
    }

    /// For each cell in the experiment's order: its role, and the variables other than s that it is proportional to.
    pub fn proportional_factors(&self) -> impl Iterator<Item = (Role, impl Iterator<Item = usize> + Clone)> {
        self.cells.iter().map(|cell| {
            let variables = self.factors[cell.factors.clone()].iter().map(|factor| factor.variable);
            (cell.role, variables.filter(|&variable| variable != self.signal()))
        })
    }

    /// For each cell in that order, the arguments of its formulas.
    pub fn formula_arguments(&self) -> impl Iterator<Item = impl Iterator<Item = usize>> {
        self.cells.iter().map(|cell| cell.extra.into_iter().flat_map(|extra| self.extras.arguments_of(extra)))
    }

    /// Whether the likelihood of these data never falls as s grows. That is so if every signal is proportional to one rate
    /// that was measured as zero and does nothing else, for the fit can then lower those rates at no cost.
    pub fn never_falls(&self, data: &Data) -> bool {
        let is_zero = |factor: &&Factor| {
            let variable = &self.variables[factor.variable];
            variable.lowest == 0.0
                && variable.constraint.is_measured()
                && data.auxiliary[factor.variable] <= 0.0
        };
        let zeros =
            |cell: &Cell| self.factors[cell.factors.clone()].iter().filter(is_zero).map(|it| it.variable);
        let of_role = |role: Role| self.cells.iter().filter(move |it| it.role == role);
        if !self.has_signal() {
            return true;
        } else if !of_role(Role::Signal).all(|cell| zeros(cell).count() == 1) {
            return false;
        }
        let rates = BTreeSet::from_iter(of_role(Role::Signal).flat_map(zeros));
        let others =
            of_role(Role::Background).flat_map(zeros).chain(self.extras.slope_variables.iter().copied());
        rates.is_disjoint(&others.collect()) && rates.iter().all(|&it| self.variables[it].joins.is_empty())
    }

    /// The signal strength whose events are one standard deviation of the total count.
    pub(crate) fn signal_spread(&self, data: &Data) -> f64 {
        self.unit * (data.counts.iter().sum::<f64>() + 1.0).sqrt()
    }

    /// The position of s among the variables.
    pub(crate) fn signal(&self) -> usize {
        self.variables.len() - 1
    }

    pub(crate) fn singles(&self) -> &Coefficients<f32> {
        self.singles.get_or_init(|| {
            let terms = |terms: &[Term<f64>]| {
                terms
                    .iter()
                    .map(|it| Term { index: it.index, odd: it.odd as f32, even: it.even as f32 })
                    .collect()
            };
            let polynomial = |it: &Polynomial<f64>| Polynomial {
                join: it.join,
                powers: it.powers.map(|power| power as f32),
                odd: it.odd as f32,
                even: it.even as f32,
                bend: it.bend as f32,
            };
            Coefficients {
                values: terms(&self.doubles.values),
                derivatives: terms(&self.doubles.derivatives),
                polynomials: self.doubles.polynomials.iter().map(polynomial).collect(),
            }
        })
    }
}
