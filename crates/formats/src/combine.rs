//! Joining and editing experiments.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use rarestat_poisson_core::Experiment;
use rarestat_poisson_core::internal::ExperimentExt;

use crate::model::import::ForeignModel;
use crate::model::join::joined;
use crate::model::options::ReadOptions;
use crate::patch::Patch;
use crate::read::{about_idle_options, is_workspace, parse_unchecked, uses_mass};
use crate::text::bytes;
use crate::text::error::{Error, Fault, Parsed};
use crate::text::wording::printable;

/// An experiment, with what the user should know about how it was made.
type Made = Result<(Experiment, Vec<String>), Error>;

/// The options that act on a model, whatever file it came from.
fn edits_of(options: &ReadOptions) -> ReadOptions {
    let ReadOptions { freeze, drop_channel, blind, asimov, stat_only, separate, rename, for_fit, .. } =
        options.clone();
    ReadOptions {
        freeze,
        drop_channel,
        blind,
        asimov,
        stat_only,
        separate,
        rename,
        for_fit,
        ..ReadOptions::default()
    }
}

fn finished(model: impl FnOnce() -> Parsed<ForeignModel>, options: &ReadOptions) -> Made {
    options.check()?;
    if *options != edits_of(options) {
        return Err(Error::new(
            "an experiment that has been read takes only option `freeze`, option `drop_channel`, option `blind`, \
             option `asimov` and option `stat_only`; give the others when it is read",
        ));
    }
    let mut warnings = Vec::new();
    let experiment =
        model().and_then(|it| it.finish(options, &mut warnings, |_| None)).map_err(Fault::without_file)?;
    Ok((experiment, warnings.iter().map(|it| printable(it)).collect()))
}

/// The experiment with parameters frozen, channels dropped or other counts, as if it had been read with these options.
/// Warnings come with it.
pub fn edit(experiment: &Experiment, options: &ReadOptions) -> Made {
    options.require_no_join()?;
    let options = &ReadOptions { for_fit: options.for_fit || !experiment.has_signal(), ..options.clone() };
    finished(|| ForeignModel::of(experiment, true), options)
}

/// One experiment of several labelled ones, which is then edited. They share their signal strength and the parameters of
/// one name, apart from those of their own simulations. A name that must stay apart gains `@` and the label.
pub fn join(experiments: &[(String, Experiment)], options: &ReadOptions) -> Made {
    let labels = HashSet::<&String>::from_iter(experiments.iter().map(|it| &it.0));
    if experiments.is_empty() || labels.len() < experiments.len() {
        return Err(Error::new("give experiments to join, each with a label of its own"));
    }
    let is_nonlinear = |it: &Experiment| {
        !it.has_signal() && it.parameters().iter().any(|each| each.name == it.provenance().strength())
    };
    let for_fit = options.for_fit || experiments.iter().any(|it| is_nonlinear(&it.1));
    let options = &ReadOptions { for_fit, ..options.clone() };
    finished(|| joined(experiments, options), options)
}

/// The files' names without folders and extensions, or else their numbers.
fn labels(paths: &[PathBuf]) -> Vec<String> {
    let stem = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        printable(&Path::new(name.trim_end_matches(".gz")).with_extension("").to_string_lossy())
    };
    let stems = Vec::from_iter(paths.iter().map(stem));
    match HashSet::<&String>::from_iter(&stems).len() == paths.len() {
        true => stems,
        false => (1..=paths.len()).map(|it| it.to_string()).collect(),
    }
}

/// As [`ReadOptions::scan_points`], where each workspace may have a patchset. The first of those names the points.
pub fn points_of_a_join(options: &ReadOptions) -> Result<Option<Vec<(String, ReadOptions)>>, Error> {
    let first = ReadOptions {
        patch: Vec::from_iter(options.patch.iter().find(|it| it.is_set()).cloned()),
        ..options.clone()
    };
    let with_all =
        |(name, point): (String, ReadOptions)| (name, ReadOptions { patch: options.patch.clone(), ..point });
    Ok(first.scan_points()?.map(|points| points.into_iter().map(with_all).collect()))
}

/// Reads files and [joins](join) them. A single workspace gets all the patches, and several get one each, in order.
pub fn read_joined(paths: &[PathBuf], options: &ReadOptions) -> Made {
    if options.background_covariance.is_some() {
        return Err(Error::new(
            "option `background_covariance` belongs to one file; convert that file before it is joined",
        ));
    }
    let origins = Vec::from_iter(paths.iter().map(|it| it.display().to_string()));
    let contents = paths.iter().zip(&origins).map(|(path, origin)| bytes::of_file(path, origin));
    let contents = contents.collect::<Result<Vec<_>, _>>()?;
    let is_patched = Vec::from_iter(contents.iter().map(|it| !options.patch.is_empty() && is_workspace(it)));
    let (workspaces, patches) = (is_patched.iter().filter(|&&it| it).count(), options.patch.len());
    if workspaces > 1 && workspaces != patches {
        return Err(Error::new(format!(
            "there are {workspaces} workspaces and {patches} patches; give option `patch` once for each, in the same order"
        )));
    } else if !options.patch.iter().any(Patch::is_set) {
        options.check()?;
    }
    let mut patches = options.patch.chunks(if workspaces > 1 { 1 } else { patches.max(1) });
    let (mut parts, mut formats, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for (index, label) in labels(paths).into_iter().enumerate() {
        let patch = is_patched[index].then(|| patches.next()).flatten().unwrap_or_default().to_vec();
        let patch_name =
            if patch.iter().any(Patch::is_set) { options.patch_name.clone() } else { Vec::new() };
        let (freeze, drop_channel, asimov, stat_only) = Default::default();
        let (blind, for_fit) = (options.blind || options.asimov.is_some(), true);
        let own = ReadOptions {
            patch,
            patch_name,
            freeze,
            drop_channel,
            asimov,
            stat_only,
            blind,
            for_fit,
            ..options.clone()
        };
        own.check()?;
        let imported = parse_unchecked(&contents[index], paths[index].parent(), &origins[index], &own)?;
        if !options.for_fit && !imported.experiment.has_signal() {
            warnings.push(format!(
                "{label}: it has no signal, and only constrains the parameters that it shares"
            ));
        }
        warnings.extend(imported.warnings.iter().map(|it| format!("{label}: {it}")));
        formats.push(imported.format);
        parts.push((label, imported.experiment));
    }
    if let [name] = options.parameters_of_interest()[..]
        && !options.for_fit
        && parts.iter().all(|it| it.1.provenance().strength() != name)
    {
        return Err(Error::new(format!(
            "option `poi` is {name}, which none of the joined files has as a parameter of interest; convert its file \
             with that option first"
        )));
    }
    warnings.extend(
        about_idle_options(&formats, parts.iter().any(|it| uses_mass(&it.1)), options).map_err(Error::new)?,
    );
    let (experiment, of_join) = join(&parts, &edits_of(options))?;
    Ok((experiment, [warnings, of_join].concat()))
}
