//! From the schema to the model.

use rarestat_poisson_core::internal::ExperimentExt;
use rarestat_poisson_core::{
    Bin, Channel, Constraint, Experiment, Formula, Interpolation, Morphing, Parameter, Rate, Response, Role,
    Shape, Shift, SimulationError, Source, Spectrum,
};

use super::schema::{
    ChannelEntry, FactorEntry, File, Join, Kind, Model, Morph, ParameterEntry, Shapes, ShiftEntry,
    SourceEntry, SpectrumEntry, check_version,
};
use crate::format::Format;
use crate::model::columns::{efficiency, short_source};
use crate::model::draft::Culprit;
use crate::model::finish::finish;
use crate::model::options::ReadOptions;
use crate::model::stated::{Covariance, ErrorModel, Stated, Statements};
use crate::text::error::{Fault, Parsed};
use crate::text::outline::Step::{Field, Item};
use crate::text::outline::{self, Step};
use crate::text::syntax::{from_json, from_ron};

/// A problem, and the path to it from the channel.
type Misfit = (Vec<Step>, String);
/// Fills in `$MASS`.
type WithMass<'a> = &'a mut dyn FnMut(&str) -> Result<String, &'static str>;

pub(crate) fn read(
    text: &str,
    format: Format,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Experiment> {
    outline::check_nesting(text)?;
    // A later version will have fields that this one refuses, so its number is the more useful complaint.
    if let Some((offset, token)) = outline::find(text, &[Field("format")]) {
        token.parse().map_or(Ok(()), check_version).map_err(|problem| Fault::at(offset, problem))?;
    }
    let file: File = if format == Format::Ron { from_ron(text)? } else { from_json(text)? };
    let too_new = Some(file.oldest_version()).filter(|it| it.0 > file.format);

    let parameter_at = |index| outline::offset(text, &[Field("parameters"), Item(index)]);
    let (options, mut statements) = (with_own_options(&file, options, text)?, Statements::default());
    for (index, entry) in file.parameters.iter().enumerate() {
        let fault = |problem| Fault::at(parameter_at(index), format!("parameter {}: {problem}", entry.name));
        let mut bounds = pair(&entry.bounds).map_err(|()| fault("`bounds` is a list of two numbers"))?;
        let range = bounds.take_if(|_| matches!(entry.kind, Kind::Uniform));
        let mut parameter = Parameter::new(&entry.name, constraint(entry, range).map_err(fault)?);
        (parameter.bounds, parameter.start) = (bounds, entry.start);
        statements.parameters.push(parameter);
    }

    let first_spectrum = file.channels.len();
    let path_to = |index: usize| match index.checked_sub(first_spectrum) {
        None => vec![Field("channels"), Item(index)],
        Some(place) => vec![Field("spectra"), Item(place)],
    };
    let (mut uses_mass, channels) = (false, file.channels.into_iter().map(|it| (it, None)));
    for (index, (entry, spectrum)) in channels.chain(file.spectra.into_iter().map(as_channel)).enumerate() {
        let mut channel = Channel::blinded([]);
        (channel.name, channel.observed) = (entry.name.clone(), entry.observed);
        let content = bin(&entry).and_then(|bin| {
            channel.spectrum =
                spectrum.transpose().inspect_err(|_| channel.spectrum = Some(Spectrum::of_events([], [])))?;
            statements.stated.extend(stated(&entry)?.into_iter().map(|(position, it)| (index, position, it)));
            let mut with_mass = |text: &str| options.with_mass(text).inspect(|it| uses_mass |= it != text);
            Ok((bin, sources(entry, &mut with_mass)?))
        });
        (channel.bin, channel.sources) = content.map_err(|(inside, problem)| {
            let path = [path_to(index), inside].concat();
            Fault::at(outline::offset(text, &path), format!("{}: {problem}", channel.label(index)))
        })?;
        statements.channels.push(channel);
    }
    let experiment = finish(statements, &options, warnings, |culprit| match culprit {
        Culprit::Channel(index) => outline::offset(text, &path_to(index)),
        Culprit::Parameter(name) => {
            parameter_at(file.parameters.iter().rposition(|entry| entry.name == name)?)
        }
    })?;
    match too_new {
        Some((version, what)) => Err(Fault::at(
            outline::offset(text, &[Field("format")]),
            format!("a file with {what} needs `format: {version}`"),
        )),
        None => Ok(experiment.annotated(|it| {
            it.coordinates.extend(options.mass.filter(|_| uses_mass).map(|it| ("mass".into(), it)))
        })),
    }
}

/// A spectrum's name, total and sources as those of a channel, and its data.
fn as_channel(mut entry: SpectrumEntry) -> (ChannelEntry, Option<Result<Spectrum, Misfit>>) {
    let (name, sources) = (entry.name.take(), Some(std::mem::take(&mut entry.sources)));
    let is_blinded = entry.events.is_none() && entry.observed.is_none();
    let spectrum = spectrum(entry);
    let observed = spectrum.as_ref().ok().filter(|_| !is_blinded).map(Spectrum::total);
    (ChannelEntry { name, observed, sources, ..ChannelEntry::default() }, Some(spectrum))
}

fn spectrum(entry: SpectrumEntry) -> Result<Spectrum, Misfit> {
    let intervals = |field: &'static str, lists: Vec<Vec<f64>>| {
        let pairs = lists.into_iter().map(<[f64; 2]>::try_from).collect::<Result<Vec<_>, _>>();
        pairs
            .map_err(|_| (vec![Field(field)], format!("each interval of `{field}` is a list of two numbers")))
    };
    let SpectrumEntry { range, events, weights, edges, bins, observed, .. } = entry;
    match (range, edges, bins) {
        (Some(range), None, None) if observed.is_none() => {
            let mut spectrum = Spectrum::of_events(intervals("range", range)?, events.unwrap_or_default());
            if weights
                .as_ref()
                .is_some_and(|it| it.len() != spectrum.values.len() || !spectrum.outside.is_empty())
            {
                return Err((
                    vec![Field("weights")],
                    "`weights` has one number for each event, and those lie in the range".into(),
                ));
            }
            spectrum.counts = weights.unwrap_or_default();
            Ok(spectrum)
        }
        (None, edges, bins) if events.is_none() && weights.is_none() && edges.is_some() != bins.is_some() => {
            let mut spectrum = Spectrum::of_bins(&edges.unwrap_or_default(), observed.unwrap_or_default());
            spectrum.range.extend(intervals("bins", bins.unwrap_or_default())?);
            Ok(spectrum)
        }
        _ => {
            Err((Vec::new(), "a spectrum has either `range` and `events`, or `edges` and `observed`".into()))
        }
    }
}

/// The options, with the file's own choices where they make none.
fn with_own_options(file: &File, options: &ReadOptions, text: &str) -> Parsed<ReadOptions> {
    const MATRIX: &str = "background_covariance";
    let mut options = options.clone();
    options.error_model = options.error_model.or(file.error_model.map(|model| match model {
        Model::Gamma => ErrorModel::Gamma,
        Model::Gaussian => ErrorModel::Gaussian,
        Model::LogNormal => ErrorModel::LogNormal,
    }));
    options.shared_signal_error = options.shared_signal_error.or(file.shared_signal_error);
    options.shared_background_error = options.shared_background_error.or(file.shared_background_error);
    if let (None, Some(rows)) = (&options.background_covariance, &file.background_covariance) {
        let matrix = Covariance::new(rows, Vec::new(), MATRIX);
        options.background_covariance = Some(
            matrix.map_err(|error| Fault::at(outline::offset(text, &[Field(MATRIX)]), error.to_string()))?,
        );
    }
    Ok(options)
}

/// What is said about each of a channel's sources, by its position.
fn stated(entry: &ChannelEntry) -> Result<Vec<(usize, Stated)>, Misfit> {
    let short = [
        (entry.signal_error, entry.signal_passed, entry.signal_trials),
        (entry.background_error, None, None),
    ];
    let each = match &entry.sources {
        None => short.into(),
        Some(sources) if short == [(None, None, None); 2] => {
            Vec::from_iter(sources.iter().map(|it| (it.error, it.passed, it.trials)))
        }
        Some(_) => {
            return Err((
                Vec::new(),
                "with `sources`, each source has its own `error`, `passed` and `trials`".into(),
            ));
        }
    };
    let mut all = Vec::new();
    for (position, (error, passed, trials)) in each.into_iter().enumerate() {
        let efficiency = efficiency(passed, trials).map_err(|problem| (Vec::new(), problem))?;
        all.extend(error.map(Stated::Error).into_iter().chain(efficiency).map(|it| (position, it)));
    }
    Ok(all)
}

fn pair(list: &Option<Vec<f64>>) -> Result<Option<[f64; 2]>, ()> {
    list.as_deref().map(|list| list.try_into().map_err(drop)).transpose()
}

fn bin(entry: &ChannelEntry) -> Result<Option<Bin>, Misfit> {
    match (&entry.histogram, pair(&entry.edges)) {
        (Some(name), Ok(Some([lower, upper]))) => Ok(Some(Bin::of(name).between(lower, upper))),
        (name, Ok(None)) => Ok(name.as_ref().map(Bin::of)),
        _ => Err((vec![Field("edges")], "`edges` is a list of two numbers, and needs a `histogram`".into())),
    }
}

/// `range` is the bounds of a uniform pull.
fn constraint(entry: &ParameterEntry, range: Option<[f64; 2]>) -> Result<Constraint, &'static str> {
    match (entry.kind, [entry.sigma_below, entry.sigma_above], entry.sigma.or(entry.count)) {
        (_, [None, None], _) => {}
        (Kind::Gaussian, [Some(below), Some(above)], None) => {
            return Ok(Constraint::TwoSided { measured: entry.measured.unwrap_or(1.0), below, above });
        }
        _ => return Err("only gaussian takes `sigma_below` and `sigma_above`: both, in place of `sigma`"),
    }
    match (entry.kind, entry.measured, entry.sigma, entry.count) {
        (Kind::Uniform, None, None, None) => range
            .map(|[lowest, highest]| Constraint::Uniform { lowest, highest })
            .ok_or("uniform needs `bounds`"),
        (Kind::Uniform, ..) => Err("uniform takes only `bounds`"),
        (Kind::LogNormal, measured, None, None) => {
            Ok(Constraint::Normal { measured: measured.unwrap_or(0.0) })
        }
        (Kind::LogNormal, ..) => {
            Err("log_normal takes only `measured`; its sizes go in the sources' factors")
        }
        (Kind::Gaussian, measured, Some(sigma), None) => {
            Ok(Constraint::Gaussian { measured: measured.unwrap_or(1.0), sigma })
        }
        (Kind::Gaussian, ..) => Err("gaussian needs `sigma`, may have `measured`, and takes no `count`"),
        (Kind::Count, None, None, Some(count)) => Ok(Constraint::Count { count }),
        (Kind::Count, ..) => Err("count needs `count`, and takes no `measured` or `sigma`"),
        (Kind::Free, None, None, None) => Ok(Constraint::Free),
        (Kind::Free, ..) => Err("free takes no `measured`, `sigma` or `count`"),
    }
}

fn sources(entry: ChannelEntry, with_mass: WithMass<'_>) -> Result<Vec<Source>, Misfit> {
    let signal = [entry.signal, entry.signal_counts, entry.signal_scale];
    let background = [entry.background, entry.background_counts, entry.background_scale];
    let Some(entries) = entry.sources else {
        let sources = [short_source(Role::Signal, signal), short_source(Role::Background, background)];
        return sources.into_iter().map(|source| source.map_err(|problem| (Vec::new(), problem))).collect();
    };
    if signal.iter().chain(&background).any(Option::is_some) {
        return Err((Vec::new(), "with `sources`, every signal and background goes in that list".into()));
    }
    entries.into_iter().enumerate().map(|(index, entry)| source(entry, index, with_mass)).collect()
}

fn source(entry: SourceEntry, index: usize, with_mass: WithMass<'_>) -> Result<Source, Misfit> {
    let mut source = match (entry.signal, entry.signal_counts, entry.background, entry.background_counts) {
        (Some(value), None, None, None) => Source::signal(Rate::Known(value)),
        (None, Some(count), None, None) => Source::signal(Rate::Measured(count)),
        (None, None, Some(value), None) => Source::background(Rate::Known(value)),
        (None, None, None, Some(count)) => Source::background(Rate::Measured(count)),
        _ => {
            let problem =
                "a source needs exactly one of signal, signal_counts, background and background_counts";
            return Err((vec![Field("sources"), Item(index)], problem.into()));
        }
    };
    source.name = entry.name;
    source.scale = entry.scale.unwrap_or(1.0);
    for (position, factor) in entry.factors.into_iter().enumerate() {
        let response = response(&factor).ok_or_else(|| {
            let path = vec![Field("sources"), Item(index), Field("factors"), Item(position)];
            (path, format!("size the factor of {} by `kappa`, or by both `down` and `up`", factor.parameter))
        })?;
        source = source.affected_by(factor.parameter, response);
    }
    for (position, entry) in entry.shifts.into_iter().enumerate() {
        let path = || vec![Field("sources"), Item(index), Field("shifts"), Item(position)];
        source.shifts.push(shift(entry, source.rate).map_err(|problem| (path(), problem))?);
    }
    for (position, entry) in entry.formulas.iter().enumerate() {
        let path = || vec![Field("sources"), Item(index), Field("formulas"), Item(position)];
        let text =
            with_mass(&entry.expression).map_err(|problem| (path(), format!("a formula {problem}")))?;
        source
            .formulas
            .push(Formula::new(&text, &entry.arguments).map_err(|error| (path(), error.to_string()))?);
    }
    let shapes = match entry.shape {
        Some(Shapes::One(text)) => vec![text],
        Some(Shapes::List(texts)) => texts,
        None => Vec::new(),
    };
    for text in shapes {
        let path = || vec![Field("sources"), Item(index), Field("shape")];
        let text = with_mass(&text).map_err(|problem| (path(), format!("a shape {problem}")))?;
        source.shapes.push(Shape::new(&text).map_err(|error| (path(), error.to_string()))?);
    }
    source.simulation_error = entry.simulation_error.map(|it| SimulationError::new(it.parameter, it.size));
    source.morphing = match entry.morphing {
        None | Some(Morph::Additive) => Morphing::Additive,
        Some(Morph::Floored) => Morphing::Floored,
        Some(Morph::Renormalised) => Morphing::Renormalised,
        Some(Morph::Logarithmic) => Morphing::Logarithmic,
    };
    Ok(source)
}

fn shift(entry: ShiftEntry, rate: Rate) -> Result<Shift, String> {
    let ShiftEntry { parameter, down, up, down_fraction, up_fraction, smooth_within } = entry;
    let mut shift = match (rate, [down, up], [down_fraction, up_fraction]) {
        (Rate::Known(_), [Some(down), Some(up)], [None, None])
        | (Rate::Measured(_), [None, None], [Some(down), Some(up)]) => Shift::new(parameter, down, up),
        (Rate::Known(_), ..) => {
            return Err(format!("size the shift by {parameter} of a known rate by both `down` and `up`"));
        }
        (Rate::Measured(_), ..) => {
            return Err(format!(
                "size the shift by {parameter} of a measured rate by both `down_fraction` and `up_fraction`"
            ));
        }
    };
    shift.smooth_within = smooth_within.unwrap_or(shift.smooth_within);
    Ok(shift)
}

fn response(factor: &FactorEntry) -> Option<Response> {
    let (down, up) = match (factor.kappa, factor.down, factor.up) {
        (None, None, None) if factor.interpolation.is_none() => return Some(Response::Proportional),
        (Some(kappa), None, None) => (1.0 / kappa, kappa),
        (None, Some(down), Some(up)) => (down, up),
        _ => return None,
    };
    let interpolation = match factor.interpolation {
        None | Some(Join::Combine) => Interpolation::Combine,
        Some(Join::HistFactory) => Interpolation::HistFactory,
    };
    Some(Response::LogNormal { down, up, interpolation })
}
