//! Where experiments come from: files, standard input, or flags.

use std::path::{Path, PathBuf};

use clap::Args;
use rarestat::Experiment;
use rarestat_formats::{Columns, ReadOptions};

use crate::failure::Failure;

/// An experiment, with what was noticed while reading it.
pub(crate) struct Loaded {
    pub(crate) label: String,
    pub(crate) experiment: Experiment,
    pub(crate) warnings: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub(crate) struct Reading {
    /// Fix every nuisance parameter at its nominal value
    #[arg(long)]
    stat_only: bool,
    /// The scale of a HistFactory shapesys bin whose yield is zero
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    empty_bin_scale: Option<f64>,
    /// Which measurement of a HistFactory workspace to use
    #[arg(long, value_name = "NAME")]
    measurement: Option<String>,
}

impl Reading {
    pub(crate) fn load(&self, path: &Path) -> Result<Loaded, Failure> {
        let mut options = ReadOptions::default();
        (options.stat_only, options.empty_bin_scale) = (self.stat_only, self.empty_bin_scale);
        options.measurement.clone_from(&self.measurement);
        let (label, imported) = match path.to_str() {
            Some("-") => (
                "standard input".into(),
                rarestat_formats::read_from(std::io::stdin().lock(), "standard input", &options)?,
            ),
            _ => (path.display().to_string(), rarestat_formats::read(path, &options)?),
        };
        Ok(Loaded { label, experiment: imported.experiment, warnings: imported.warnings })
    }

    /// Refuses these options where there is no file for them to act on.
    pub(crate) fn require_unused(&self) -> Result<(), Failure> {
        if self.stat_only || self.empty_bin_scale.is_some() || self.measurement.is_some() {
            return Err(Failure::bad_input(
                "--stat-only, --empty-bin-scale and --measurement apply only to a file",
            ));
        }
        Ok(())
    }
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
            return files.iter().map(|path| reading.load(path)).collect();
        } else if self.observed.is_none() && self.background.is_none() && self.background_counts.is_none() {
            return Err(Failure::bad_input(
                "give a file, or --observed with --background or --background-counts; see --help",
            ));
        }
        reading.require_unused()?;
        let mut columns = Columns::default();
        (columns.observed, columns.signal, columns.background) =
            (self.observed, self.signal, self.background);
        (columns.signal_counts, columns.signal_scale) = (self.signal_counts, self.signal_scale);
        (columns.background_counts, columns.background_scale) =
            (self.background_counts, self.background_scale);
        Ok(vec![Loaded {
            label: "command line".into(),
            experiment: columns.experiment()?,
            warnings: Vec::new(),
        }])
    }
}
