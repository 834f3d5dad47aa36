//! Channels and the sources of their events, as the user describes them.

use super::{Effect, Morphing, Response, Shift, SimulationError, Spectrum};
use crate::formula::FormulaExt;
use crate::shape::ShapeExt;
use crate::{Formula, Result, Shape};

/// Whether a source's rate is multiplied by the signal strength s.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Contributes s × scale × rate events.
    Signal,
    /// Contributes scale × rate events.
    Background,
}

/// What is known about a source's rate before its scale is applied.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rate {
    /// The rate itself: the paper's a or b. It may be negative, so long as the channel's background is not.
    Known(f64),
    /// An auxiliary Poisson count of the rate: the paper's n_a or n_b. It may be zero or fractional.
    Measured(f64),
}

impl Rate {
    /// The known value, or the auxiliary count.
    pub fn nominal(self) -> f64 {
        let (Self::Known(value) | Self::Measured(value)) = self;
        value
    }
}

/// One process that puts events into a channel.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// Names the source in messages and reports.
    pub name: Option<String>,
    /// Signal or background.
    pub role: Role,
    /// The rate, known or measured.
    pub rate: Rate,
    /// Converts the rate to events in the channel: the paper's t_a or t_b.
    pub scale: f64,
    /// Factors that depend on shared parameters.
    pub effects: Vec<Effect>,
    /// Changes to the rate that depend on shared pulls. The events are (rate + shifts) × scale × factors.
    pub shifts: Vec<Shift>,
    /// Whether the shifts simply add.
    pub morphing: Morphing,
    /// Further factors.
    pub formulas: Vec<Formula>,
    /// The statistical error of a known rate.
    pub simulation_error: Option<SimulationError>,
    /// In a spectrum, how its events are spread. Of several shapes the best one counts, after ½ is added to −ln L for each
    /// of its free parameters.
    pub shapes: Vec<Shape>,
}

impl Source {
    /// An unnamed source with scale 1.
    pub fn new(role: Role, rate: Rate) -> Self {
        let (name, effects, shifts, morphing, formulas, simulation_error, shapes) = Default::default();
        Self { name, role, rate, scale: 1.0, effects, shifts, morphing, formulas, simulation_error, shapes }
    }

    /// An unnamed signal with scale 1.
    pub fn signal(rate: Rate) -> Self {
        Self::new(Role::Signal, rate)
    }

    /// An unnamed background with scale 1.
    pub fn background(rate: Rate) -> Self {
        Self::new(Role::Background, rate)
    }

    /// Sets the scale.
    #[must_use]
    pub fn scaled(self, scale: f64) -> Self {
        Self { scale, ..self }
    }

    /// Sets the name.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Multiplies the source by a factor that depends on the shared parameter of this name.
    #[must_use]
    pub fn affected_by(mut self, parameter: impl Into<String>, response: Response) -> Self {
        self.effects.push(Effect { parameter: parameter.into(), response });
        self
    }

    /// Adds a change to the rate that depends on a shared pull.
    #[must_use]
    pub fn shifted_by(mut self, shift: Shift) -> Self {
        self.shifts.push(shift);
        self
    }

    /// Multiplies the source by a function of shared parameters.
    #[must_use]
    pub fn times(mut self, formula: Formula) -> Self {
        self.formulas.push(formula);
        self
    }

    /// Adds a shape that its events may have in a spectrum.
    #[must_use]
    pub fn shaped(mut self, shape: Shape) -> Self {
        self.shapes.push(shape);
        self
    }

    /// Whether the source can give events at all. A measured count of zero can; a known zero cannot, unless it is
    /// shifted or has an error.
    pub fn can_contribute(&self) -> bool {
        let is_shifted = || self.shifts.iter().any(|shift| shift.down != 0.0 || shift.up != 0.0);
        self.scale > 0.0 && (self.rate != Rate::Known(0.0) || is_shifted() || self.simulation_error.is_some())
    }

    /// The name, or else the role: what messages call this source.
    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or(match self.role {
            Role::Signal => "signal",
            Role::Background => "background",
        })
    }
}

/// What other rarestat crates need of [`Source`].
#[easy_ext::ext(SourceExt)]
pub impl Source {
    /// The names of the parameters behind its factors, its shifts, its formulas, its error and its shapes.
    fn parameters(&self) -> impl Iterator<Item = &str> {
        let (effects, shifts) =
            (self.effects.iter().map(|it| &it.parameter), self.shifts.iter().map(|it| &it.parameter));
        let (formulas, error) =
            (self.formulas.iter().flat_map(Formula::arguments), self.simulation_error.iter());
        let of_rate = effects.chain(shifts).chain(formulas).chain(error.map(|it| &it.parameter));
        of_rate.map(String::as_str).chain(self.shapes.iter().flat_map(Shape::parameters))
    }

    /// Gives each of those the name that `new` has for it, if it has one.
    fn rename_parameters(&mut self, new: impl Fn(&str) -> Option<String>) -> Result<()> {
        let effects = self.effects.iter_mut().map(|it| &mut it.parameter);
        let shifts = self.shifts.iter_mut().map(|it| &mut it.parameter);
        for name in effects.chain(shifts).chain(self.simulation_error.iter_mut().map(|it| &mut it.parameter))
        {
            *name = new(name).unwrap_or_else(|| std::mem::take(name));
        }
        self.substitute(|name| Some(Formula::product(1.0, Some(&new(name)?))))
    }

    /// Puts other formulas in the place of arguments of its own.
    fn substitute(&mut self, replacement: impl Fn(&str) -> Option<Formula>) -> Result<()> {
        for formula in self.formulas.iter_mut().chain(self.shapes.iter_mut().flat_map(Shape::arguments_mut)) {
            if formula.arguments().iter().any(|it| replacement(it).is_some()) {
                *formula = formula.substituted(&replacement)?;
            }
        }
        Ok(())
    }

    /// Keeps its events as they are when each unit of a rate comes to stand for `factor` of the rate's name times as much.
    fn rescale_parameters(&mut self, factor: impl Fn(&str) -> Option<f64>) -> Result<()> {
        self.scale *= self.effects.iter().filter_map(|it| factor(&it.parameter)).product::<f64>();
        self.substitute(|name| Some(Formula::product(factor(name)?, Some(name))))
    }
}

/// A channel's place in a histogram. Neighbouring channels that name one histogram are its bins, in order.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Bin {
    /// The histogram's name.
    pub histogram: String,
    /// The lower and the upper edge on the histogram's axis, if it has one.
    pub edges: Option<[f64; 2]>,
}

impl Bin {
    /// A bin of a histogram that has no axis.
    pub fn of(histogram: impl Into<String>) -> Self {
        Self { histogram: histogram.into(), edges: None }
    }

    /// Sets the edges.
    #[must_use]
    pub fn between(self, lower: f64, upper: f64) -> Self {
        Self { edges: Some([lower, upper]), ..self }
    }
}

/// One bin of the measurement, or a whole spectrum.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Channel {
    /// Names the channel in messages and reports.
    pub name: Option<String>,
    /// The events seen, or `None` while the analysis is blinded.
    pub observed: Option<f64>,
    /// Everything that can put events here.
    pub sources: Vec<Source>,
    /// The histogram that it belongs to, if any. Only a renormalised [`Morphing`] depends on it.
    pub bin: Option<Bin>,
    /// The values of its events, if they have any. `observed` is then their number.
    pub spectrum: Option<Spectrum>,
}

impl Channel {
    /// An unnamed channel.
    pub fn new(observed: f64, sources: impl Into<Vec<Source>>) -> Self {
        Self { observed: Some(observed), ..Self::blinded(sources) }
    }

    /// An unnamed channel whose count has not been looked at.
    pub fn blinded(sources: impl Into<Vec<Source>>) -> Self {
        Self { name: None, observed: None, sources: sources.into(), bin: None, spectrum: None }
    }

    /// An unnamed spectrum. Each of its sources needs a shape.
    pub fn of_spectrum(spectrum: Spectrum, sources: impl Into<Vec<Source>>) -> Self {
        Self { observed: Some(spectrum.total()), spectrum: Some(spectrum), ..Self::blinded(sources) }
    }

    /// Sets the name.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Makes the channel a bin of a histogram.
    #[must_use]
    pub fn in_bin(self, bin: Bin) -> Self {
        Self { bin: Some(bin), ..self }
    }

    /// Whether any source of this role can give events.
    pub fn has(&self, role: Role) -> bool {
        self.sources.iter().any(|source| source.role == role && source.can_contribute())
    }

    /// What messages call the channel at this zero-based position: `channel 3`, `channel 3 (barrel)` or `spectrum 1`.
    pub fn label(&self, index: usize) -> String {
        let kind = if self.spectrum.is_some() { "spectrum" } else { "channel" };
        match &self.name {
            Some(name) => format!("{kind} {} ({name})", index + 1),
            None => format!("{kind} {}", index + 1),
        }
    }
}
