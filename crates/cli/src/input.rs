//! Where experiments come from: files, standard input, or flags.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use rarestat::Experiment;
use rarestat_formats::{Covariance, Imported, Patch, ReadOptions};
use rayon::prelude::*;

use crate::failure::Failure;
use crate::options::{List, numbers};
use crate::scans::Point;

/// An experiment, with what was noticed while reading it.
pub(crate) struct Loaded {
    pub(crate) experiment: Experiment,
    pub(crate) warnings: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading the experiment")]
pub(crate) struct Reading {
    /// What a symmetric error stands for: gamma (a count), gaussian or log-normal [default: gamma]
    #[arg(long, value_name = "MODEL")]
    error_model: Option<String>,
    /// One log-normal error on the background of all channels, such as 10%
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    shared_background_error: Option<String>,
    /// The same on the signal
    #[arg(long, value_name = "E", allow_hyphen_values = true)]
    shared_signal_error: Option<String>,
    /// A square table of the backgrounds' covariances; or with their errors, of their correlations
    #[arg(long, value_name = "FILE")]
    background_covariance: Option<PathBuf>,
    /// Fix every nuisance parameter at its nominal value
    #[arg(long)]
    stat_only: bool,
    /// The scale of an empty shapesys bin, or with --mc-statistics poisson of any empty bin
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    empty_bin_scale: Option<f64>,
    /// Which measurement of a HistFactory workspace to use
    #[arg(long, value_name = "NAME")]
    measurement: Option<String>,
    /// A JSON Patch for a workspace, or a pyhf patchset, whose patches make a scan; may be repeated
    #[arg(long, value_name = "FILE")]
    patch: Vec<PathBuf>,
    /// Take only this patch of the patchset; may be repeated
    #[arg(long, value_name = "NAME")]
    patch_name: Vec<String>,
    /// Fill in a datacard's $MASS; several make a scan, of one card or of a card for each
    #[arg(long, value_name = "M", allow_hyphen_values = true, value_parser = numbers)]
    mass: Vec<List<f64>>,
    /// Fill in another keyword of a datacard; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    keyword: Vec<String>,
    /// poisson takes each simulated sample's bin as a measured count, in place of staterror or autoMCStats; file keeps those
    #[arg(long, value_name = "MODEL")]
    mc_statistics: Option<String>,
    /// Keep nuisance parameters within the bounds that pyhf or Combine would
    #[arg(long)]
    apply_bounds: bool,
    /// Fix nuisance parameters, at their start or at VALUE; NAME may hold *; may be repeated
    #[arg(long, value_name = "NAME[=VALUE]")]
    freeze: Vec<String>,
    /// Leave out channels or whole histograms; NAME may hold *; may be repeated
    #[arg(long, value_name = "NAME")]
    drop_channel: Vec<String>,
    /// Ignore the observed counts
    #[arg(long)]
    blind: bool,
    /// Replace the observed counts by the nominal expectation at signal strength S
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    asimov: Option<f64>,
}

const STANDARD_INPUT: &str = "standard input";

impl Loaded {
    fn new(imported: Imported) -> Self {
        Self { experiment: imported.experiment, warnings: imported.warnings }
    }

    pub(crate) fn labelled(self, label: impl Into<String>) -> Point {
        Point { label: label.into(), experiment: Ok(self.experiment), warnings: self.warnings }
    }
}

impl Reading {
    fn masses(&self) -> Vec<f64> {
        self.mass.iter().flat_map(|it| &it.items).copied().collect()
    }

    pub(crate) fn options(&self) -> Result<ReadOptions, Failure> {
        let mut options = ReadOptions::default();
        (options.stat_only, options.empty_bin_scale) = (self.stat_only, self.empty_bin_scale);
        (options.apply_bounds, options.blind, options.asimov) = (self.apply_bounds, self.blind, self.asimov);
        options.measurement.clone_from(&self.measurement);
        options.patch = self.patch.iter().map(|path| Patch::read(path)).collect::<Result<_, _>>()?;
        options.patch_name.clone_from(&self.patch_name);
        options.freeze.clone_from(&self.freeze);
        options.drop_channel.clone_from(&self.drop_channel);
        (options.mass, options.keyword) = (self.masses().first().copied(), self.keyword.clone());
        options.mc_statistics = self.mc_statistics.as_deref().map(str::parse).transpose()?;
        options.error_model = self.error_model.as_deref().map(str::parse).transpose()?;
        options.shared_signal_error = self.shared_signal_error.as_deref().map(str::parse).transpose()?;
        options.shared_background_error =
            self.shared_background_error.as_deref().map(str::parse).transpose()?;
        options.background_covariance =
            self.background_covariance.as_deref().map(Covariance::read).transpose()?;
        Ok(options)
    }

    /// The one experiment of a file.
    pub(crate) fn load(&self, path: &Path) -> Result<Loaded, Failure> {
        if self.masses().len() > 1 {
            return Err(Failure::bad_input("only `rarestat analyze` takes several masses"));
        }
        load(path, &self.options()?)
    }

    /// The experiment of each file; or of each patch of a patchset, or each mass. Also says whether it is one of the
    /// latter, where a point that cannot be read is no reason to give up the others.
    pub(crate) fn load_all(&self, paths: &[PathBuf]) -> Result<(Vec<Point>, bool), Failure> {
        let (options, masses) = (self.options()?, self.masses());
        let at_mass = |(path, &mass): (&'_ PathBuf, &f64)| {
            let mut options = options.clone();
            options.mass = Some(mass);
            (path.clone(), (format!("mass {mass}"), options))
        };
        let points = match (options.scan_points()?, paths, &masses[..]) {
            (Some(points), [path], _) => {
                Vec::from_iter(points.into_iter().map(|point| (path.clone(), point)))
            }
            (Some(_), ..) => {
                return Err(Failure::bad_input(
                    "a patchset belongs to one workspace, so give only that file",
                ));
            }
            (None, _, [] | [_]) => {
                let label = |path: &Path| {
                    if path.as_os_str() == "-" { STANDARD_INPUT.into() } else { path.display().to_string() }
                };
                let points = paths.iter().map(|path| Ok(load(path, &options)?.labelled(label(path))));
                return Ok((points.collect::<Result<_, Failure>>()?, false));
            }
            (None, _, masses) if [1, masses.len()].contains(&paths.len()) => {
                paths.iter().cycle().zip(masses).map(at_mass).collect()
            }
            _ => return Err(Failure::bad_input("with several masses, give one card, or one for each mass")),
        };
        // Standard input can be read only once. Beyond this many bytes the reader refuses it.
        let mut piped = Vec::new();
        if paths.iter().any(|path| path.as_os_str() == "-") {
            std::io::stdin().take(1 << 28).read_to_end(&mut piped).map_err(Failure::bad_input)?;
        }
        let read = |(path, (name, options)): (PathBuf, (String, ReadOptions))| {
            let imported = match path.to_str() {
                Some("-") => rarestat_formats::parse(&piped, STANDARD_INPUT, &options),
                _ => rarestat_formats::read(&path, &options),
            };
            match imported {
                Ok(imported) => Loaded::new(imported).labelled(name),
                Err(error) => Point { label: name, experiment: Err(error.to_string()), warnings: Vec::new() },
            }
        };
        Ok((points.into_par_iter().map(read).collect(), true))
    }

    /// Refuses the options that only a file gives any meaning.
    pub(crate) fn require_no_file_options(&self) -> Result<(), Failure> {
        refuse_given(&[
            ("--stat-only", self.stat_only),
            ("--empty-bin-scale", self.empty_bin_scale.is_some()),
            ("--measurement", self.measurement.is_some()),
            ("--patch", !self.patch.is_empty()),
            ("--patch-name", !self.patch_name.is_empty()),
            ("--apply-bounds", self.apply_bounds),
            ("--mass", !self.mass.is_empty()),
            ("--keyword", !self.keyword.is_empty()),
            ("--mc-statistics", self.mc_statistics.is_some()),
        ])
    }

    /// Refuses all these options, where there is no experiment for them to act on.
    pub(crate) fn require_unused(&self) -> Result<(), Failure> {
        self.require_no_file_options()?;
        refuse_given(&[
            ("--freeze", !self.freeze.is_empty()),
            ("--drop-channel", !self.drop_channel.is_empty()),
            ("--blind", self.blind),
            ("--error-model", self.error_model.is_some()),
            ("--shared-signal-error", self.shared_signal_error.is_some()),
            ("--shared-background-error", self.shared_background_error.is_some()),
            ("--background-covariance", self.background_covariance.is_some()),
            ("--asimov", self.asimov.is_some()),
        ])
    }
}

fn refuse_given(options: &[(&str, bool)]) -> Result<(), Failure> {
    let given = options.iter().find(|(_, is_given)| *is_given);
    given.map_or(Ok(()), |(name, _)| Err(Failure::bad_input(format!("{name} applies only to a file"))))
}

fn load(path: &Path, options: &ReadOptions) -> Result<Loaded, Failure> {
    Ok(Loaded::new(match path.to_str() {
        Some("-") => rarestat_formats::read_from(std::io::stdin().lock(), STANDARD_INPUT, options)?,
        _ => rarestat_formats::read(path, options)?,
    }))
}
