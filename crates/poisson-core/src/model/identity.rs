//! Everything in an experiment that can change a result, as bytes for a checksum.
//!
//! Each struct is taken apart without `..` and each enum is matched without `_`, so a new field or variant does not
//! compile until it has a place here. Scans resume by the checksum. A new field must therefore add bytes only where it
//! is not at its default, which leaves the checksums of earlier experiments as they are.

use std::hash::Hasher;

use super::{
    Bin, Channel, Constraint, Effect, Experiment, Morphing, Original, Parameter, Provenance, Rate, Response,
    Role, Shift, SimulationError, Source, Spectrum, Target,
};
use crate::log_normal::Interpolation;
use crate::model::ExperimentExt;

/// Every list and text begins with its length, so that no two experiments give the same bytes.
struct Writer<'a, H>(&'a mut H);

/// What other rarestat crates need of [`Experiment`].
#[easy_ext::ext(Identify)]
pub impl Experiment {
    /// Gives `hasher` the same bytes on every machine.
    fn identify(&self, hasher: &mut impl Hasher) {
        // Notes and coordinates only label a result, and depend on how the same model was written down.
        // The rest serves only measurements and joins, or follows from the other points of a scan.
        let Provenance {
            originals,
            groups,
            notes: _,
            coordinates: _,
            strength: _,
            interest: _,
            is_strength_frozen: _,
            ranges: _,
            private: _,
            background_widths: _,
            folded: _,
        } = self.provenance();
        let mut writer = Writer(hasher);
        writer.list(self.channels(), Writer::channel);
        writer.list(self.parameters(), Writer::parameter);
        writer.list(originals, Writer::original);
        writer.list(groups, |writer, (group, member)| {
            writer.text(group);
            writer.text(member);
        });
    }
}

impl<H: Hasher> Writer<'_, H> {
    fn whole(&mut self, number: usize) {
        self.0.write(&(number as u64).to_le_bytes());
    }

    /// Adding zero turns -0 into 0.
    fn numbers(&mut self, numbers: &[f64]) {
        self.list(numbers, |writer, number| writer.0.write(&(number + 0.0).to_le_bytes()));
    }

    fn text(&mut self, text: &str) {
        self.whole(text.len());
        self.0.write(text.as_bytes());
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        self.whole(items.len());
        items.iter().for_each(|item| write(self, item));
    }

    fn variant(&mut self, name: &str, numbers: &[f64]) {
        self.text(name);
        self.numbers(numbers);
    }

    fn channel(&mut self, Channel { name, observed, sources, bin, spectrum }: &Channel) {
        self.list(name.as_slice(), |writer, name| writer.text(name));
        self.numbers(observed.as_slice());
        self.list(sources, Self::source);
        self.list(bin.as_slice(), |writer, Bin { histogram, edges }| {
            writer.text(histogram);
            writer.numbers(edges.as_slice().as_flattened());
        });
        // What only spectra have adds no bytes without them, so stored digests still hold.
        if let Some(Spectrum { range, is_binned, values, counts, outside }) = spectrum {
            self.variant(if *is_binned { "bins" } else { "events" }, range.as_flattened());
            [values, counts, outside].into_iter().for_each(|it| self.numbers(it));
        }
    }

    fn source(&mut self, source: &Source) {
        let Source { name, role, rate, scale, effects, shifts, morphing, formulas, simulation_error, shapes } =
            source;
        self.list(name.as_slice(), |writer, name| writer.text(name));
        self.text(match role {
            Role::Signal => "signal",
            Role::Background => "background",
        });
        match *rate {
            Rate::Known(rate) => self.variant("known", &[rate, *scale]),
            Rate::Measured(count) => self.variant("measured", &[count, *scale]),
        }
        self.list(effects, Self::effect);
        self.list(shifts, |writer, Shift { parameter, down, up, smooth_within }| {
            writer.text(parameter);
            writer.numbers(&[*down, *up, *smooth_within]);
        });
        self.text(match morphing {
            Morphing::Additive => "additive",
            Morphing::Floored => "floored",
            Morphing::Renormalised => "renormalised",
            Morphing::Logarithmic => "logarithmic",
        });
        self.list(formulas, |writer, formula| {
            writer.text(&formula.expression());
            writer.list(formula.arguments(), |writer, name| writer.text(name));
        });
        self.list(simulation_error.as_slice(), |writer, SimulationError { parameter, size }| {
            writer.text(parameter);
            writer.numbers(&[*size]);
        });
        shapes.iter().for_each(|it| self.text(&it.to_string()));
    }

    fn effect(&mut self, Effect { parameter, response }: &Effect) {
        self.text(parameter);
        match *response {
            Response::Proportional => self.variant("proportional", &[]),
            Response::LogNormal { down, up, interpolation } => {
                let name = match interpolation {
                    Interpolation::Combine => "combine",
                    Interpolation::HistFactory => "histfactory",
                };
                self.variant(name, &[down, up]);
            }
        }
    }

    fn parameter(&mut self, Parameter { name, constraint, bounds, start }: &Parameter) {
        self.text(name);
        match *constraint {
            Constraint::Normal { measured } => self.variant("normal", &[measured]),
            Constraint::Gaussian { measured, sigma } => self.variant("gaussian", &[measured, sigma]),
            Constraint::Count { count } => self.variant("count", &[count]),
            Constraint::Free => self.variant("free", &[]),
            Constraint::TwoSided { measured, below, above } => {
                self.variant("two-sided", &[measured, below, above])
            }
            Constraint::Uniform { lowest, highest } => self.variant("uniform", &[lowest, highest]),
        }
        self.numbers(bounds.as_slice().as_flattened());
        start.iter().for_each(|&it| self.variant("start", &[it]));
    }

    fn original(&mut self, Original { target, name, unit, start, ignored_bounds, states_bounds }: &Original) {
        match *target {
            Target::Source { channel, source } => self.variant("source", &[channel as f64, source as f64]),
            Target::Parameter(index) => self.variant("parameter", &[index as f64]),
        }
        self.text(name);
        self.numbers(&[*unit, *start, f64::from(*states_bounds)]);
        self.numbers(ignored_bounds.as_slice().as_flattened());
    }
}
