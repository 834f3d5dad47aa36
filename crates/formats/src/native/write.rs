//! From the model to the schema, leaving out whatever has its default.

use rarestat_poisson_core::internal::{ConstraintExt, ParameterExt, SourceExt};
use rarestat_poisson_core::{
    Channel, Constraint, Effect, Experiment, Interpolation, Morphing, Parameter, Rate, Response, Role, Shift,
    Source, Spectrum,
};
use ron::ser::PrettyConfig;

use super::schema::{
    ChannelEntry, ErrorEntry, FactorEntry, File, FormulaEntry, Join, Kind, Morph, ParameterEntry, Shapes,
    ShiftEntry, SourceEntry, SpectrumEntry,
};
use crate::text::syntax::ron_options;

pub(crate) fn write_ron(experiment: &Experiment) -> Result<String, String> {
    let file = file(experiment)?;
    // One line for each channel in the short form, or else for each source.
    let depth = if file.spectra.is_empty() && file.channels.iter().all(|channel| channel.sources.is_none()) {
        2
    } else {
        4
    };
    let layout = PrettyConfig::new().depth_limit(depth).new_line("\n");
    ron_options().to_string_pretty(&file, layout).map(|text| text + "\n").map_err(|error| error.to_string())
}

pub(crate) fn write_json(experiment: &Experiment) -> Result<String, String> {
    serde_json::to_string_pretty(&file(experiment)?)
        .map(|text| text + "\n")
        .map_err(|error| error.to_string())
}

fn file(experiment: &Experiment) -> Result<File, String> {
    let file = File {
        format: 1,
        parameters: experiment.parameters().iter().map(parameter).collect::<Result<_, _>>()?,
        channels: experiment
            .channels()
            .iter()
            .filter(|it| it.spectrum.is_none())
            .map(channel)
            .collect::<Result<_, _>>()?,
        spectra: experiment
            .channels()
            .iter()
            .filter_map(|it| Some(spectrum(it, it.spectrum.as_ref()?)))
            .collect::<Result<_, _>>()?,
        ..File::default()
    };
    Ok(File { format: file.oldest_version().0, ..file })
}

fn unless(default: f64, value: f64) -> Option<f64> {
    (value != default).then_some(value)
}

fn parameter(parameter: &Parameter) -> Result<ParameterEntry, String> {
    let (kind, measured, sigma, count) = match parameter.constraint {
        Constraint::Normal { measured } => (Kind::LogNormal, unless(0.0, measured), None, None),
        Constraint::Gaussian { measured, sigma } => {
            (Kind::Gaussian, unless(1.0, measured), Some(sigma), None)
        }
        Constraint::Count { count } => (Kind::Count, None, None, Some(count)),
        Constraint::Free => (Kind::Free, None, None, None),
        Constraint::TwoSided { measured, .. } => (Kind::Gaussian, unless(1.0, measured), None, None),
        Constraint::Uniform { .. } => (Kind::Uniform, None, None, None),
        other => return Err(format!("the schema has no constraint {other:?}")),
    };
    let sides =
        parameter.constraint.sigmas().filter(|_| matches!(parameter.constraint, Constraint::TwoSided { .. }));
    Ok(ParameterEntry {
        name: parameter.name.clone(),
        kind,
        measured,
        sigma,
        count,
        sigma_below: sides.map(|it| it[0]),
        sigma_above: sides.map(|it| it[1]),
        bounds: parameter.range().map(Vec::from),
        start: parameter.start,
    })
}

fn spectrum(channel: &Channel, spectrum: &Spectrum) -> Result<SpectrumEntry, String> {
    let Spectrum { range, is_binned, values, counts, outside, .. } = spectrum;
    let sources = channel.sources.iter().map(source).collect::<Result<_, _>>()?;
    let (entry, seen) =
        (SpectrumEntry { name: channel.name.clone(), sources, ..Default::default() }, |list| {
            channel.observed.map(|_| list)
        });
    let intervals = Some(range.iter().map(Vec::from).collect());
    Ok(if !is_binned {
        let weights = Some(counts.clone()).filter(|it| !it.is_empty());
        SpectrumEntry { range: intervals, events: seen([&values[..], outside].concat()), weights, ..entry }
    } else if range.windows(2).all(|it| it[0][1] == it[1][0]) {
        let edges = Some([range[0][0]].into_iter().chain(range.iter().map(|it| it[1])).collect());
        SpectrumEntry { edges, observed: seen(counts.clone()), ..entry }
    } else {
        SpectrumEntry { bins: intervals, observed: seen(counts.clone()), ..entry }
    })
}

fn channel(channel: &Channel) -> Result<ChannelEntry, String> {
    let sources: Vec<_> = channel.sources.iter().map(source).collect::<Result<_, _>>()?;
    let entry = ChannelEntry {
        name: channel.name.clone(),
        observed: channel.observed,
        histogram: channel.bin.as_ref().map(|bin| bin.histogram.clone()),
        edges: channel.bin.as_ref().and_then(|bin| bin.edges).map(Vec::from),
        ..Default::default()
    };
    let is_plain = |it: &Source| {
        it.name.is_none()
            && it.parameters().next().is_none()
            && it.formulas.is_empty()
            && it.morphing == Morphing::Additive
            && it.rate.nominal() >= 0.0
    };
    let plain = channel.sources.iter().all(is_plain);
    let roles = channel.sources.iter().map(|source| source.role);
    Ok(match sources.as_slice() {
        [signal, background] if plain && roles.eq([Role::Signal, Role::Background]) => ChannelEntry {
            signal: signal.signal,
            signal_counts: signal.signal_counts,
            signal_scale: signal.scale,
            background: background.background,
            background_counts: background.background_counts,
            background_scale: background.scale,
            ..entry
        },
        _ => ChannelEntry { sources: Some(sources), ..entry },
    })
}

fn source(source: &Source) -> Result<SourceEntry, String> {
    let mut entry = SourceEntry {
        name: source.name.clone(),
        scale: unless(1.0, source.scale),
        factors: source.effects.iter().map(factor).collect::<Result<_, _>>()?,
        shifts: source.shifts.iter().map(|it| shift(it, source.rate)).collect(),
        morphing: match source.morphing {
            Morphing::Additive => None,
            Morphing::Floored => Some(Morph::Floored),
            Morphing::Renormalised => Some(Morph::Renormalised),
            Morphing::Logarithmic => Some(Morph::Logarithmic),
            other => return Err(format!("the schema has no morphing {other:?}")),
        },
        formulas: source
            .formulas
            .iter()
            .map(|it| FormulaEntry { expression: it.expression(), arguments: it.arguments().into() })
            .collect(),
        simulation_error: source
            .simulation_error
            .as_ref()
            .map(|it| ErrorEntry { parameter: it.parameter.clone(), size: it.size }),
        shape: match &source.shapes[..] {
            [] => None,
            [only] => Some(Shapes::One(only.to_string())),
            list => Some(Shapes::List(list.iter().map(ToString::to_string).collect())),
        },
        ..Default::default()
    };
    match (source.role, source.rate) {
        (Role::Signal, Rate::Known(value)) => entry.signal = Some(value),
        (Role::Signal, Rate::Measured(count)) => entry.signal_counts = Some(count),
        (Role::Background, Rate::Known(value)) => entry.background = Some(value),
        (Role::Background, Rate::Measured(count)) => entry.background_counts = Some(count),
    }
    Ok(entry)
}

fn shift(shift: &Shift, rate: Rate) -> ShiftEntry {
    let (parameter, smooth_within) = (shift.parameter.clone(), unless(1.0, shift.smooth_within));
    let (entry, down, up) =
        (ShiftEntry { parameter, smooth_within, ..Default::default() }, Some(shift.down), Some(shift.up));
    match rate {
        Rate::Known(_) => ShiftEntry { down, up, ..entry },
        Rate::Measured(_) => ShiftEntry { down_fraction: down, up_fraction: up, ..entry },
    }
}

fn factor(effect: &Effect) -> Result<FactorEntry, String> {
    let entry = FactorEntry { parameter: effect.parameter.clone(), ..Default::default() };
    let (down, up, interpolation) = match effect.response {
        Response::Proportional => return Ok(entry),
        Response::LogNormal { down, up, interpolation: Interpolation::Combine } => (down, up, None),
        Response::LogNormal { down, up, interpolation: Interpolation::HistFactory } => {
            (down, up, Some(Join::HistFactory))
        }
        other => return Err(format!("the schema has no factor {other:?}")),
    };
    Ok(if down == 1.0 / up {
        FactorEntry { kappa: Some(up), interpolation, ..entry }
    } else {
        FactorEntry { down: Some(down), up: Some(up), interpolation, ..entry }
    })
}
