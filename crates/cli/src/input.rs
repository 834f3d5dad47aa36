//! Where experiments come from: files, standard input, or flags.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use rarestat::Experiment;
use rarestat_formats::{Columns, Imported, Patch, ReadOptions};
use rayon::prelude::*;

use crate::failure::Failure;

/// An experiment, with what was noticed while reading it.
pub(crate) struct Loaded {
    pub(crate) label: String,
    /// Whether it is one patch of a patchset.
    pub(crate) is_patch: bool,
    pub(crate) experiment: Experiment,
    pub(crate) warnings: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub(crate) struct Reading {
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
    #[arg(long, value_name = "M", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    mass: Vec<f64>,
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
    fn new(label: String, is_patch: bool, imported: Imported) -> Self {
        Self { label, is_patch, experiment: imported.experiment, warnings: imported.warnings }
    }
}

impl Reading {
    fn options(&self) -> Result<ReadOptions, Failure> {
        let mut options = ReadOptions::default();
        (options.stat_only, options.empty_bin_scale) = (self.stat_only, self.empty_bin_scale);
        (options.apply_bounds, options.blind, options.asimov) = (self.apply_bounds, self.blind, self.asimov);
        options.measurement.clone_from(&self.measurement);
        options.patch = self.patch.iter().map(|path| Patch::read(path)).collect::<Result<_, _>>()?;
        options.patch_name.clone_from(&self.patch_name);
        options.freeze.clone_from(&self.freeze);
        options.drop_channel.clone_from(&self.drop_channel);
        (options.mass, options.keyword) = (self.mass.first().copied(), self.keyword.clone());
        options.mc_statistics = self.mc_statistics.as_deref().map(str::parse).transpose()?;
        Ok(options)
    }

    /// The one experiment of a file.
    pub(crate) fn load(&self, path: &Path) -> Result<Loaded, Failure> {
        if self.mass.len() > 1 {
            return Err(Failure::bad_input("only `rarestat analyze` takes several masses"));
        }
        load(path, &self.options()?)
    }

    /// The experiment of each file; or of each patch of a patchset, or each mass.
    fn load_all(&self, paths: &[PathBuf]) -> Result<Vec<Loaded>, Failure> {
        let options = self.options()?;
        let at_mass = |(path, &mass): (&'_ PathBuf, &f64)| {
            let mut options = options.clone();
            options.mass = Some(mass);
            (path.clone(), (format!("mass {mass}"), options))
        };
        let points = match (options.scan_points()?, paths, &self.mass[..]) {
            (Some(points), [path], _) => {
                Vec::from_iter(points.into_iter().map(|point| (path.clone(), point)))
            }
            (Some(_), ..) => {
                return Err(Failure::bad_input(
                    "a patchset belongs to one workspace, so give only that file",
                ));
            }
            (None, _, [] | [_]) => return paths.iter().map(|path| load(path, &options)).collect(),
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
                Ok(imported) => Ok(Loaded::new(name, true, imported)),
                Err(error) => Err(Failure::bad_input(format!("{name}: {error}"))),
            }
        };
        // Collected in two steps so that the error is the first in order, whichever thread met it.
        Vec::from_par_iter(points.into_par_iter().map(read)).into_iter().collect()
    }

    /// Refuses the options that only a file gives any meaning.
    fn require_no_file_options(&self) -> Result<(), Failure> {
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
            ("--asimov", self.asimov.is_some()),
        ])
    }
}

fn refuse_given(options: &[(&str, bool)]) -> Result<(), Failure> {
    let given = options.iter().find(|(_, is_given)| *is_given);
    given.map_or(Ok(()), |(name, _)| Err(Failure::bad_input(format!("{name} applies only to a file"))))
}

fn load(path: &Path, options: &ReadOptions) -> Result<Loaded, Failure> {
    Ok(match path.to_str() {
        Some("-") => {
            let imported = rarestat_formats::read_from(std::io::stdin().lock(), STANDARD_INPUT, options)?;
            Loaded::new(STANDARD_INPUT.into(), false, imported)
        }
        _ => Loaded::new(path.display().to_string(), false, rarestat_formats::read(path, options)?),
    })
}

#[derive(Args)]
#[command(
    next_help_heading = "Experiment from flags (comma-separated, one value a channel; a single value serves all)"
)]
#[group(id = "inline", multiple = true)]
pub(crate) struct Inline {
    /// Events seen, n; leave out for a blinded analysis
    #[arg(long, value_name = "N", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    observed: Option<Vec<f64>>,
    /// Known expected signal, a [default: 1]
    #[arg(long, value_name = "A", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    signal: Option<Vec<f64>>,
    /// Auxiliary count that measures the expected signal, n_a
    #[arg(long, value_name = "N", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    signal_counts: Option<Vec<f64>>,
    /// Multiplies the signal or its count, t_a [default: 1]
    #[arg(long, value_name = "T", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    signal_scale: Option<Vec<f64>>,
    /// Known expected background, b
    #[arg(long, value_name = "B", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    background: Option<Vec<f64>>,
    /// Auxiliary count that measures the background, n_b; it may be 0
    #[arg(long, value_name = "N", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    background_counts: Option<Vec<f64>>,
    /// Multiplies the background or its count, t_b [default: 1]
    #[arg(long, value_name = "T", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    background_scale: Option<Vec<f64>>,
}

/// One entry of a list of numbers.
pub(crate) fn number(text: &str) -> Result<f64, &'static str> {
    match text.trim() {
        "" => Err("a number is missing from the list"),
        text => text.parse().map_err(|_| "it is not a number"),
    }
}

impl Inline {
    /// The experiments of the files, or else the one of the flags.
    pub(crate) fn or_files(self, files: &[PathBuf], reading: &Reading) -> Result<Vec<Loaded>, Failure> {
        if !files.is_empty() {
            return reading.load_all(files);
        } else if self.observed.is_none() && self.background.is_none() && self.background_counts.is_none() {
            return Err(Failure::bad_input(
                "give a file, or --observed with --background or --background-counts; see --help",
            ));
        }
        reading.require_no_file_options()?;
        let mut columns = Columns::default();
        (columns.observed, columns.signal, columns.background) =
            (self.observed, self.signal, self.background);
        (columns.signal_counts, columns.signal_scale) = (self.signal_counts, self.signal_scale);
        (columns.background_counts, columns.background_scale) =
            (self.background_counts, self.background_scale);
        Ok(vec![Loaded {
            label: "command line".into(),
            is_patch: false,
            experiment: rarestat_formats::edit(columns.experiment()?, &reading.options()?)?,
            warnings: Vec::new(),
        }])
    }
}
