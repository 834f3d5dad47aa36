//! An experiment from flags.

use clap::Args;
use rarestat_formats::internal::{apart, with_uncertainty};
use rarestat_formats::{Columns, Uncertainty};

use crate::failure::Failure;
use crate::input::{Loaded, Reading};
use crate::lists::{List, list, numbers};

/// A rate, and any error written after it.
type Stated = (f64, Option<Uncertainty>);

#[derive(Args)]
#[command(
    next_help_heading = "Experiment from flags (comma-separated, one value a channel; a single value serves all)"
)]
#[group(id = "inline", multiple = true)]
pub(crate) struct Inline {
    /// Events seen; leave out for a blinded analysis
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = numbers)]
    observed: Vec<List<f64>>,
    /// Expected signal, with or without an error, as for --background [default: 1]
    #[arg(long, value_name = "A", allow_hyphen_values = true, value_parser = rates)]
    signal: Vec<List<Stated>>,
    /// A count of simulated or control events that measures the expected signal
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = numbers)]
    signal_counts: Vec<List<f64>>,
    /// Multiplies the signal or its count [default: 1]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = numbers)]
    signal_scale: Vec<List<f64>>,
    /// Expected background: 3.2, or with its error, as 3.2+-0.8, 3.2+-25% or 3.2+0.9/-0.6
    #[arg(long, value_name = "B", allow_hyphen_values = true, value_parser = rates)]
    background: Vec<List<Stated>>,
    /// A count of sideband or simulated events that measures the background; it may be 0
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = numbers)]
    background_counts: Vec<List<f64>>,
    /// Multiplies the background or its count [default: 1]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = numbers)]
    background_scale: Vec<List<f64>>,
    /// The error of --background: 0.8, 25% or +0.9/-0.6, independent between channels
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = errors)]
    background_error: Vec<List<Uncertainty>>,
    /// The same for --signal
    #[arg(long, value_name = "E", allow_hyphen_values = true, value_parser = errors)]
    signal_error: Vec<List<Uncertainty>>,
    /// Multiplies the signal by a binomial efficiency: K of --signal-trials passed
    #[arg(long, value_name = "K", allow_hyphen_values = true, value_parser = numbers)]
    signal_passed: Vec<List<f64>>,
    /// The trials behind that efficiency
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = numbers)]
    signal_trials: Vec<List<f64>>,
}

fn rates(text: &str) -> Result<List<Stated>, String> {
    list(text, |item| with_uncertainty(item).map_err(|problem| format!("it has {problem}")))
}

fn errors(text: &str) -> Result<List<Uncertainty>, String> {
    list(text, |item| item.parse().map_err(|error: rarestat_formats::Error| error.to_string()))
}

/// The items of every use of one flag; `None` if it was not given.
fn joined<T>(lists: Vec<List<T>>, warnings: &mut Vec<String>) -> Option<Vec<T>> {
    warnings.extend(lists.iter().flat_map(|it| it.warning.clone()));
    (!lists.is_empty()).then(|| lists.into_iter().flat_map(|it| it.items).collect())
}

/// The rates of a role, and their errors from either flag.
fn split(
    role: &str,
    rates: Option<Vec<Stated>>,
    errors: &mut Option<Vec<Uncertainty>>,
) -> Result<Option<Vec<f64>>, Failure> {
    let Some((rates, stated)) = rates.as_deref().map(apart) else { return Ok(None) };
    if stated.and_then(|it| errors.replace(it)).is_some() {
        return Err(Failure::bad_input(format!(
            "--{role} has an error already, so leave out --{role}-error"
        )));
    }
    Ok(Some(rates))
}

impl Inline {
    pub(crate) fn load(self, reading: &Reading) -> Result<Loaded, Failure> {
        if self.observed.is_empty() && self.background.is_empty() && self.background_counts.is_empty() {
            return Err(Failure::bad_input(
                "give a file, or --observed with --background or --background-counts; see --help",
            ));
        }
        reading.require_no_file_options()?;
        let (mut columns, mut warnings) = (Columns::default(), Vec::new());
        for (column, lists) in [
            (&mut columns.observed, self.observed),
            (&mut columns.signal_counts, self.signal_counts),
            (&mut columns.signal_scale, self.signal_scale),
            (&mut columns.signal_passed, self.signal_passed),
            (&mut columns.signal_trials, self.signal_trials),
            (&mut columns.background_counts, self.background_counts),
            (&mut columns.background_scale, self.background_scale),
        ] {
            *column = joined(lists, &mut warnings);
        }
        [columns.signal_error, columns.background_error] =
            [self.signal_error, self.background_error].map(|it| joined(it, &mut warnings));
        columns.signal = split("signal", joined(self.signal, &mut warnings), &mut columns.signal_error)?;
        columns.background =
            split("background", joined(self.background, &mut warnings), &mut columns.background_error)?;
        let (experiment, further) = columns.read(&reading.options()?)?;
        Ok(Loaded { experiment, warnings: [warnings, further].concat() })
    }
}
