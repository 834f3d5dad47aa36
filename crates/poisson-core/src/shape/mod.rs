//! How a source's events are spread over a spectrum.

mod check;
mod density;
mod forms;
mod integral;
mod intervals;
mod text;

use std::fmt;
use std::sync::Arc;

pub(crate) use check::fault;
pub use density::{Density, Room};
pub use integral::Integrals;
pub use intervals::{common_edges, cut_up, divided, node_widths, nodes};

use crate::formula::FormulaExt;
use crate::{Formula, Result};

/// What a shape's formula calls the spectrum's variable.
const VARIABLE: &str = "x";

/// A family of shapes.
#[derive(Debug, Clone, PartialEq)]
enum Form {
    Flat,
    Gaussian,
    Exponential,
    PowerLaw,
    CrystalBall,
    DoubleCrystalBall,
    BreitWigner,
    Voigt,
    Bernstein,
    Chebyshev,
    /// Edges, and the events between them.
    Histogram(Arc<[Vec<f64>; 2]>),
    /// Places, and the densities there.
    Table(Arc<[Vec<f64>; 2]>),
    /// Its first argument is the variable, and the others are the shape's.
    Formula(Formula),
}

/// The density of a source's events in a spectrum, up to a factor: it is normalised over the spectrum's range.
///
/// ```
/// use rarestat_poisson_core::Shape;
///
/// let line = Shape::new("gaussian(125 + 0.3 * scale, 1.5)")?;
/// assert_eq!(line.to_string(), "gaussian(125.0+0.3*scale, 1.5)");
/// assert!(Shape::new("(1 - x / 13000)^a").is_ok());
/// # Ok::<(), rarestat_poisson_core::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Shape {
    form: Form,
    /// Functions of parameters.
    arguments: Vec<Formula>,
}

impl Shape {
    /// A formula of `x` and of parameters' names, or one of the named shapes, whose arguments are formulas of parameters:
    /// `flat`, `gaussian(mean, width)`, `exponential(a)`, `power_law(a)`, `crystal_ball(mean, width, alpha, n)`,
    /// `double_crystal_ball(mean, width, alpha, n, alpha, n)`, `breit_wigner(mean, gamma)`, `voigt(mean, gamma, sigma)`,
    /// `bernstein(c1, ...)`, `chebyshev(c1, ...)`, `histogram([edges], [events])` and `table([places], [densities])`.
    pub fn new(text: &str) -> Result<Self> {
        text::parse(text)
    }

    pub(crate) fn arguments_mut(&mut self) -> &mut [Formula] {
        &mut self.arguments
    }
}

/// The text that [`Shape::new`] reads as this shape.
impl fmt::Display for Shape {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&text::written(self))
    }
}

/// What other rarestat crates need of [`Shape`].
#[easy_ext::ext(ShapeExt)]
pub impl Shape {
    /// The functions of parameters that it depends on.
    fn arguments(&self) -> &[Formula] {
        &self.arguments
    }

    /// The names of their parameters, some perhaps twice.
    fn parameters(&self) -> impl Iterator<Item = &str> {
        self.arguments.iter().flat_map(Formula::arguments).map(String::as_str)
    }

    /// The arguments' values, with each parameter at `value` of its name.
    fn arguments_at(&self, value: impl Fn(&str) -> f64) -> Vec<f64> {
        self.arguments.iter().map(|it| it.at(&value)).collect()
    }
}

#[cfg(test)]
mod tests;
