//! The checksum of release 0.1.1, by which scan files of format 1 know their points. Its values must never change.
//!
//! It leaves out the bins' edges, the groups, and how another tool's file declared its parameters.

use std::hash::Hasher;

use rarestat_poisson_core::internal::{ConstraintExt, ParameterExt, SourceExt};
use rarestat_poisson_core::{Constraint, Experiment, Morphing, Rate, Response, Source};
use twox_hash::XxHash64;

struct Digest(XxHash64);

impl Digest {
    fn numbers(&mut self, numbers: impl IntoIterator<Item = f64>) {
        numbers.into_iter().for_each(|it| self.0.write(&(it + 0.0).to_le_bytes()));
    }

    fn text(&mut self, text: &str) {
        self.numbers([text.len() as f64]);
        self.0.write(text.as_bytes());
    }

    fn source(&mut self, source: &Source) {
        let morphings =
            [Morphing::Additive, Morphing::Floored, Morphing::Renormalised, Morphing::Logarithmic];
        let sizes = [source.role as usize, source.effects.len(), source.shifts.len(), source.formulas.len()];
        self.text(source.label());
        self.numbers(
            sizes
                .into_iter()
                .chain(morphings.iter().position(|it| *it == source.morphing))
                .map(|it| it as f64),
        );
        self.numbers([f64::from(matches!(source.rate, Rate::Known(_))), source.rate.nominal(), source.scale]);
        source.parameters().for_each(|name| self.text(name));
        for effect in &source.effects {
            if let Response::LogNormal { down, up, interpolation } = effect.response {
                self.numbers([down, up, f64::from(interpolation as u8)]);
            }
        }
        self.numbers(source.shifts.iter().flat_map(|it| [it.down, it.up, it.smooth_within]));
        source.formulas.iter().for_each(|it| self.text(&it.expression()));
        self.numbers(source.simulation_error.iter().map(|it| it.size));
    }
}

/// The `input_digest` that release 0.1.1 gave this experiment.
pub fn first_digest(experiment: &Experiment) -> String {
    let mut digest = Digest(XxHash64::with_seed(0));
    for channel in experiment.channels() {
        digest.text(channel.name.as_deref().unwrap_or_default());
        digest.text(channel.bin.as_ref().map_or("", |it| &it.histogram));
        digest.numbers([channel.observed.unwrap_or(-1.0), channel.sources.len() as f64]);
        channel.sources.iter().for_each(|it| digest.source(it));
    }
    for parameter in experiment.parameters() {
        let constraint = parameter.constraint;
        digest.text(&parameter.name);
        digest.numbers([constraint.is_pull(), constraint == Constraint::Free].map(f64::from));
        digest.numbers([constraint.nominal()].into_iter().chain(constraint.sigmas().unwrap_or_default()));
        digest.numbers(parameter.range().unwrap_or_default());
    }
    format!("{:016x}", digest.0.finish())
}
