//! Making constants of parameters.

use std::collections::HashMap;

use super::{
    Channel, Morphing, Rate, ResponseExt, ShiftExt, Source, SourceExt, renormalisation, renormalised_samples,
};
use crate::formula::{Formula, FormulaExt};

/// Makes a constant of each factor, shift and argument whose parameter has a value.
pub fn hold_fixed(channels: &mut [Channel], values: &HashMap<&str, f64>) -> Result<(), String> {
    if values.is_empty() {
        return Ok(());
    }
    let samples = renormalised_samples(&*channels);
    let total = |channels: &[Channel], sample: &[(usize, usize)]| {
        sample.iter().map(|it| channels[it.0].sources[it.1].rate.nominal()).sum::<f64>()
    };
    let totals = Vec::from_iter(samples.iter().map(|it| total(channels, it)));
    channels.iter_mut().flat_map(|it| &mut it.sources).try_for_each(|it| fix_shifts(it, values))?;
    for (sample, before) in samples.iter().zip(totals) {
        let is_settled = sample.iter().all(|it| channels[it.0].sources[it.1].shifts.is_empty());
        let factor = before / total(channels, sample)
            * if is_settled { renormalisation(channels, sample, |_| 0.0) } else { 1.0 };
        for &(channel, position) in sample {
            let source = &mut channels[channel].sources[position];
            source.scale *= factor;
            source.morphing = if is_settled { Morphing::Floored } else { source.morphing };
        }
    }
    channels.iter_mut().flat_map(|it| &mut it.sources).try_for_each(|it| fix_factors(it, values))
}

fn fix_shifts(source: &mut Source, values: &HashMap<&str, f64>) -> Result<(), String> {
    let mut shift = 0.0;
    source
        .shifts
        .retain(|it| values.get(&*it.parameter).map(|&value| shift += it.morph().at(value)[0]).is_none());
    if let Some(error) = source.simulation_error.take_if(|it| values.contains_key(&*it.parameter))
        && values[&*error.parameter] != 0.0
    {
        return Err(format!(
            "{} is the pull of a simulation's error, which can be fixed only at 0",
            error.parameter
        ));
    }
    match (&mut source.rate, source.morphing) {
        (Rate::Known(rate), Morphing::Logarithmic) => *rate *= if *rate > 0.0 { shift.exp() } else { 1.0 },
        (Rate::Known(rate), _) => *rate += shift,
        (Rate::Measured(_), Morphing::Floored) if shift <= -1.0 && source.shifts.is_empty() => {
            source.scale = 0.0
        }
        (Rate::Measured(_), _) => {
            source.scale *= 1.0 + shift;
            scale_shifts(source, (1.0 + shift).recip());
        }
    }
    Ok(())
}

fn fix_factors(source: &mut Source, values: &HashMap<&str, f64>) -> Result<(), String> {
    if source.morphing == Morphing::Floored && source.shifts.is_empty() {
        source.morphing = Morphing::Additive;
        if let Rate::Known(rate) = &mut source.rate {
            *rate = rate.max(0.0);
        }
    }
    let mut factor = 1.0;
    source
        .effects
        .retain(|it| values.get(&*it.parameter).map(|&value| factor *= it.response.factor(value)).is_none());
    source
        .substitute(|name| values.get(name).map(|&value| Formula::product(value, None)))
        .map_err(|it| it.to_string())?;
    factor *= source
        .formulas
        .extract_if(.., |it| it.arguments().is_empty())
        .map(|it| it.at(|_| 0.0))
        .product::<f64>();
    multiply(source, factor);
    Ok(())
}

/// Multiplies a source by a number of either sign.
pub fn multiply(source: &mut Source, factor: f64) {
    source.scale *= factor.abs();
    match source.rate {
        _ if factor >= 0.0 => {}
        Rate::Known(rate) if source.morphing == Morphing::Additive => {
            source.rate = Rate::Known(-rate);
            scale_shifts(source, -1.0);
        }
        _ => source.formulas.push(Formula::product(-1.0, None)),
    }
}

/// Multiplies both sides of each of its shifts.
pub fn scale_shifts(source: &mut Source, factor: f64) {
    source.shifts.iter_mut().for_each(|it| (it.down, it.up) = (it.down * factor, it.up * factor));
}

/// Makes a measured source a known one, whose rate is `value`.
pub fn make_known(source: &mut Source, value: f64) {
    source.rate = Rate::Known(value);
    scale_shifts(source, value);
}
