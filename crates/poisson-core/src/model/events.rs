//! The events that sources expect, straight from the model's definition. Fits use the compiled form in `binned`.

use std::collections::HashMap;

use super::{Channel, Morphing, Rate, Role, Source};
use crate::formula::FormulaExt;
use crate::model::{MorphingExt, ResponseExt, ShiftExt};

impl Source {
    /// The rate before and after its floor or its exponential, in units of a measured one's count.
    fn shifted(&self, value: impl Fn(&str) -> f64) -> [f64; 2] {
        let shift: f64 = self.shifts.iter().map(|it| it.morph().at(value(&it.parameter))[0]).sum();
        let rate = if let Rate::Known(rate) = self.rate { rate } else { 1.0 };
        let (sum, width) = (rate + shift, self.floor_width());
        match self.morphing {
            Morphing::Additive => [sum; 2],
            Morphing::Logarithmic => [rate, rate.max(0.0) * shift.exp()],
            _ if sum.abs() < width => [sum, (sum + width).powi(2) / (4.0 * width)],
            _ => [sum, sum.max(0.0)],
        }
    }

    /// The scale, times the factors, times the count of a measured rate.
    fn multiplier(&self, value: impl Fn(&str) -> f64) -> f64 {
        let effects = self.effects.iter().map(|it| it.response.factor(value(&it.parameter)));
        let count = if let Rate::Measured(count) = self.rate { count } else { 1.0 };
        count * self.scale * effects.chain(self.formulas.iter().map(|it| it.at(&value))).product::<f64>()
    }
}

/// What other rarestat crates need of [`Source`].
#[easy_ext::ext(SourceEvents)]
pub impl Source {
    /// A floor is rounded between rates of plus and minus this.
    fn floor_width(&self) -> f64 {
        /// In standard deviations of the pulls. The rate is at most a quarter of that too high, and the likelihood's
        /// curvature grows as its inverse.
        const ROUNDING: f64 = 0.01;
        ROUNDING * self.shifts.iter().map(|it| it.down.abs().max(it.up.abs()).powi(2)).sum::<f64>().sqrt()
    }

    /// The events for s = 1, with a measured rate at its count and each shared parameter at `value` of its name. It leaves
    /// out what depends on other sources: renormalisation, and the simulation's error.
    fn events(&self, value: impl Fn(&str) -> f64) -> f64 {
        self.shifted(&value)[1] * self.multiplier(&value)
    }
}

/// The channel and the position of each source of each renormalised sample.
pub fn renormalised_samples<'a>(channels: impl IntoIterator<Item = &'a Channel>) -> Vec<Vec<(usize, usize)>> {
    let (mut samples, mut places) = (Vec::<Vec<_>>::new(), HashMap::new());
    for (index, channel) in channels.into_iter().enumerate() {
        let histogram = channel.bin.as_ref().map(|bin| &bin.histogram).ok_or(index);
        let is_member = |it: &Source| it.morphing.is_renormalised() && it.can_contribute();
        for (position, source) in channel.sources.iter().enumerate().filter(|it| is_member(it.1)) {
            let place =
                *places.entry((histogram, source.label(), source.role as u8)).or_insert(samples.len());
            samples.resize_with(samples.len().max(place + 1), Vec::new);
            samples[place].push((index, position));
        }
    }
    samples
}

/// The factor that renormalises a sample.
pub fn renormalisation(channels: &[Channel], sample: &[(usize, usize)], value: impl Fn(&str) -> f64) -> f64 {
    let sources = || sample.iter().map(|&(channel, position)| &channels[channel].sources[position]);
    let total: f64 = sources().map(|it| it.rate.nominal()).sum();
    total
        / (total + sources().map(|it| it.shifted(&value)).map(|[before, after]| after - before).sum::<f64>())
}

/// The events of each source of each channel, with measured rates at their counts.
pub fn events(channels: &[Channel], signal: f64, value: impl Fn(&str) -> f64) -> Vec<Vec<f64>> {
    let multiplier = |it: &Source| it.multiplier(&value) * if it.role == Role::Signal { signal } else { 1.0 };
    let mut all = Vec::from_iter(channels.iter().map(|it| Vec::from_iter(it.sources.iter().map(multiplier))));
    for sample in renormalised_samples(channels) {
        let factor = renormalisation(channels, &sample, &value);
        sample.into_iter().for_each(|(channel, position)| all[channel][position] *= factor);
    }
    for (channel, multipliers) in channels.iter().zip(&mut all) {
        let mut errors = HashMap::<&str, Vec<f64>>::new();
        for (source, multiplier) in
            channel.sources.iter().zip(&*multipliers).filter(|it| it.0.can_contribute())
        {
            source
                .simulation_error
                .iter()
                .for_each(|it| errors.entry(&it.parameter).or_default().push(it.size * multiplier));
        }
        for (source, multiplier) in channel.sources.iter().zip(multipliers) {
            let fluctuation = source.simulation_error.as_ref().map_or(0.0, |it| {
                let share = match errors.get(&*it.parameter).map(Vec::as_slice) {
                    Some(all @ [_, _, ..]) => {
                        it.size * *multiplier / all.iter().fold(f64::MIN_POSITIVE, |sum, it| sum.hypot(*it))
                    }
                    _ => 1.0,
                };
                value(&it.parameter) * it.size * share
            });
            *multiplier *= source.shifted(&value)[1] + fluctuation;
        }
    }
    all
}
