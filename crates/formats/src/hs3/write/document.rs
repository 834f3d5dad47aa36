//! The whole document: its channels, its variables, and what ROOT needs to join them into one model.

use rarestat_poisson_core::internal::{ConstraintExt, ExperimentExt, MAX_MAGNITUDE, ParameterExt, SourceExt};
use rarestat_poisson_core::{Channel, Constraint, Experiment};
use serde_json::{Map, json};

use super::writer::{Observation, Writer, Written};
use crate::hs3::schema::{
    Analysis, Axis, DEFAULT_DOMAIN, DEFAULT_VALUES, Domain, GLOBAL_OBSERVABLES, Likelihood, Metadata,
    NO_FACTOR, Point, Setting, VERSION,
};
use crate::model::export::{FlatModel, REACH, far_above, with_plain_morphs};

/// The names that HistFactory gives a model, its data and the two together, which scripts expect.
const MODEL: &str = "simPdf";
const DATA: &str = "obsData";
const ANALYSIS: &str = "simPdf_obsData";
const CATEGORY: &str = "channelCat";
/// A bound beyond this multiple of a parameter's start is left out, since Minuit loses all its digits in such a range.
const FARTHEST: f64 = 1e9;

pub(crate) fn write(experiment: &Experiment, warnings: &mut Vec<String>) -> Written<String> {
    if experiment.is_blinded() {
        return Err(
            "a likelihood needs data, and the experiment is blinded; option `asimov` gives it some".into()
        );
    }
    let (plain, provenance) = (with_plain_morphs(experiment, true, warnings)?, experiment.provenance());
    // Without a signal the strength may be among the parameters, and keeps its name.
    let strength = provenance.strength.as_deref().filter(|_| experiment.has_signal());
    let mut model = FlatModel::new(
        &plain,
        strength.unwrap_or(if experiment.has_signal() { "mu" } else { MODEL }),
        warnings,
    );
    for parameter in plain.parameters() {
        if let Some(&position) = model.positions.get(&parameter.name) {
            model.nuisances[position].start = parameter.nominal();
        }
    }
    let of_spectra = plain.channels().iter().filter(|it| it.spectrum.is_some()).flat_map(|it| &it.sources);
    let in_shapes =
        of_spectra.flat_map(SourceExt::parameters).filter_map(|it| model.positions.get(it).copied());
    let in_shapes = Vec::from_iter(in_shapes);
    let mut writer = Writer::new(model, in_shapes.into_iter());
    [NO_FACTOR, CATEGORY].into_iter().try_for_each(|it| writer.reserve(it))?;
    let of_file = provenance
        .interest
        .iter()
        .chain(&provenance.strength)
        .filter_map(|it| writer.model.positions.get(it));
    let mut interest = Vec::from_iter(experiment.has_signal().then(|| writer.model.strength.clone()));
    for name in of_file.map(|&it| writer.name(it).to_owned()) {
        if !interest.contains(&name) {
            interest.push(name);
        }
    }
    add_variables(&mut writer, interest, experiment.has_signal())?;

    let (mut observations, mut start) = (Vec::new(), 0);
    let histogram = |channel: &Channel| channel.bin.as_ref().map(|it| it.histogram.clone());
    for run in
        plain.channels().chunk_by(|left, right| left.bin.is_some() && histogram(left) == histogram(right))
    {
        observations.push(match &run[0].spectrum {
            Some(spectrum) => writer.spectrum(&run[0], spectrum, start)?,
            None => writer.histogram(run, start..start + run.len())?,
        });
        start += run.len();
    }
    add_likelihood(&mut writer, observations);
    let Writer { mut document, notes, .. } = writer;
    let packages = json!([{"name": "rarestat", "version": env!("CARGO_PKG_VERSION")}]);
    document.metadata = Metadata { hs3_version: VERSION.into(), packages };
    warnings.extend(notes.warnings());
    serde_json::to_string_pretty(&document).map(|text| text + "\n").map_err(|error| error.to_string())
}

/// Adds the values, the ranges and the constraints of all parameters, and the analysis that sorts them.
fn add_variables(writer: &mut Writer, interest: Vec<String>, has_signal: bool) -> Written<()> {
    let (mut values, mut ranges, mut measurements) =
        (vec![Setting::new(NO_FACTOR, Some(1.0), true)], Vec::new(), Vec::new());
    if has_signal {
        let [start, highest] = writer.model.strength_range();
        values.push(Setting::new(&writer.model.strength, Some(start), false));
        ranges.push(Axis::between(&writer.model.strength, [Some(0.0), Some(highest)]));
    }
    for position in 0..writer.model.nuisances.len() {
        let (nuisance, unit) = (&writer.model.nuisances[position], writer.unit(position));
        let (constraint, middle) = (nuisance.constraint, nuisance.constraint.nominal());
        let width = REACH * constraint.sigmas().map_or(0.0, |it| it[1]);
        let [lowest, highest] = nuisance.bounds.unwrap_or(match constraint {
            Constraint::Uniform { lowest, highest } => [lowest, highest],
            Constraint::Normal { .. } => [middle - width, middle + width],
            Constraint::Gaussian { .. } => [0.0, middle.max(0.0) + width],
            Constraint::Count { count } => [0.0, far_above(count)],
            _ => [0.0, MAX_MAGNITUDE],
        });
        // A fit that starts with no background at all cannot evaluate the events that were seen.
        let start = if constraint == (Constraint::Count { count: 0.0 }) { 1.0 } else { nuisance.start };
        values.push(Setting::new(&nuisance.name, Some(start.max(lowest).min(highest) / unit), false));
        let end = |bound: f64| (bound.abs() < FARTHEST * start.abs().max(1.0)).then_some(bound / unit);
        ranges.push(Axis::between(&nuisance.name, [end(lowest), end(highest)]));
        if let Some((name, value)) = writer.add_constraint(position)? {
            // ROOT normalises a constraint over the range of its measurement, so that must cut nothing off.
            let range = match constraint {
                Constraint::Count { .. } => [Some(0.0), None],
                _ => [end(lowest.min(middle) - width), end(highest.max(middle) + width)],
            };
            values.push(Setting::new(&name, Some(value), true));
            measurements.push(Axis::between(name, range));
        }
    }
    let all = [&ranges[..], &measurements].concat();
    let (of_interest, nuisances) = ranges.into_iter().partition(|it| interest.contains(&it.name));
    let own = [
        ("_parameters_of_interest", of_interest),
        ("_nuisance_parameters", nuisances),
        (GLOBAL_OBSERVABLES, measurements),
    ];
    let document = &mut writer.document;
    document.domains.extend(
        own.into_iter().filter(|it| !it.1.is_empty()).map(|it| Domain::new(ANALYSIS.to_owned() + it.0, it.1)),
    );
    document.analyses.push(Analysis {
        name: ANALYSIS.into(),
        likelihood: ANALYSIS.into(),
        parameters_of_interest: interest,
        domains: document.domains.iter().map(|it| it.name.clone()).collect(),
        ..Analysis::default()
    });
    document.domains.push(Domain::new(DEFAULT_DOMAIN, all));
    document.parameter_points.push(Point { name: DEFAULT_VALUES.into(), parameters: values });
    Ok(())
}

fn add_likelihood(writer: &mut Writer, observations: Vec<Observation>) {
    let document = &mut writer.document;
    let (mut likelihood, mut labels, mut attributes) =
        (Likelihood { name: ANALYSIS.into(), ..Likelihood::default() }, Vec::new(), Map::new());
    for Observation { label, distribution, mut data } in observations {
        data.name = format!("{DATA}_{label}");
        let axis = &data.axes[0];
        let ends =
            axis.edges.as_ref().map_or([axis.min, axis.max], |it| [it.first().copied(), it.last().copied()]);
        document.domains.last_mut().into_iter().for_each(|it| it.axes.push(Axis::between(&axis.name, ends)));
        // ROOT calls a histogram's sum of samples by one of these names, and fits it faster with this mark.
        for sum in [format!("{label}_model"), distribution.clone()] {
            attributes.extend(data.contents.is_some().then(|| (sum, json!({"tags": ["BinnedLikelihood"]}))));
        }
        likelihood.distributions.push(distribution);
        likelihood.data.push(data.name.clone().into());
        document.data.push(data);
        labels.push(label);
    }
    let indices = Vec::from_iter(0..labels.len());
    document.misc = json!({"ROOT_internal": {
        "ModelConfigs": {ANALYSIS: {"mcName": "ModelConfig", "pdfName": MODEL}},
        "attributes": attributes,
        "combined_datasets": {DATA: {"index_cat": CATEGORY, "indices": indices, "labels": labels}},
        "combined_distributions": {
            MODEL: {"distributions": likelihood.distributions, "index_cat": CATEGORY, "indices": indices, "labels": labels},
        },
    }});
    document.likelihoods.push(likelihood);
}
