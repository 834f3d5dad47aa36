//! What is kept of the extras at one point, in the symbols of `extras.rs`.

use rarestat_poisson_core::internal::formula::Tape;

use crate::model::Likelihood;
use crate::vector::Vector;

/// One extra at one point.
#[derive(Clone, Copy)]
pub(crate) struct Shaped<V> {
    /// x.
    pub(super) sum: V,
    /// The cost's slope in g, where that is a floor.
    pub(super) cost_slope: V,
    /// g + t e w.
    pub(super) rate: V,
    /// g′ and g″.
    pub(crate) slope: V,
    pub(super) bend: V,
    pub(super) excess: V,
    /// The product of its normalisation and its indirect factors.
    pub(super) factor: V,
    /// F.
    pub(super) multiplier: V,
    /// F e.
    pub(crate) error: V,
}

pub(crate) struct ExtraEvents<V> {
    pub(crate) cells: Vec<Shaped<V>>,
    /// Each indirect factor f.
    pub(crate) indirect: Vec<V>,
    /// f′/f in each of their variables.
    pub(crate) slopes: Vec<V>,
    /// Each quadrature's E.
    pub(crate) errors: Vec<V>,
    /// For each join, sums of odd and of even coefficients. They are zero between samples.
    pub(super) sums: Vec<[V; 2]>,
    pub(super) tape: Tape,
}

impl<V: Vector> ExtraEvents<V> {
    pub(super) fn new(likelihood: &Likelihood) -> Self {
        let (extras, zero) = (&likelihood.extras, V::zero());
        let shaped = Shaped {
            sum: zero,
            cost_slope: zero,
            rate: zero,
            slope: zero,
            bend: zero,
            excess: zero,
            factor: zero,
            multiplier: zero,
            error: zero,
        };
        Self {
            cells: vec![shaped; extras.cells.len()],
            indirect: vec![zero; extras.indirect.len()],
            slopes: vec![zero; extras.slope_variables.len()],
            errors: vec![zero; extras.quadratures.len()],
            sums: vec![[zero; 2]; if extras.cells.is_empty() { 0 } else { likelihood.joins.len() }],
            tape: Tape::default(),
        }
    }
}
