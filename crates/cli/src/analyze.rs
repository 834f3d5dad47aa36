//! `rarestat analyze`.

use std::path::PathBuf;

use clap::Args;
use rarestat::Request;

use crate::failure::Failure;
use crate::inline::Inline;
use crate::input::Reading;
use crate::options::{MethodOptions, number};
use crate::progress::Watch;
use crate::scans::{self, Point, Store};
use crate::{print, render};

const EXAMPLES: &str = "\
Examples:
  5 events over a background of 3.2 ± 0.8:
    rarestat analyze --observed 5 --background 3.2+-0.8
  88 events over a background measured as 3 events in a tenth of the exposure:
    rarestat analyze --observed 88 --background-counts 3 --background-scale 10
  Two channels, one with an empty background sample, by three methods:
    rarestat analyze --observed 37,51 --signal 0.18,0.82 --background-counts 3,0 --background-scale 10 \\
      -m smirnov -m cls -m bayes
  The 95% CLs limit of a Combine datacard, with its expected band:
    rarestat analyze card.txt -m cls --cl 0.95 --only interval --expected
  A published workspace with one signal of its patchset, tested by toys:
    rarestat analyze BkgOnly.json --patch patchset.json --patch-name NAME -m cls --at 1 --only test
  Its systematics, ranked:
    rarestat analyze BkgOnly.json --patch patchset.json --patch-name NAME -m profile --impacts --plot impacts.pdf
  Its exclusion contour, by toys:
    rarestat analyze BkgOnly.json --patch patchset.json -m cls --cl 0.95 --at 1 --only test --expected --contour \\
      --plot contour.pdf
  A scan over masses, with the green-and-yellow band:
    rarestat analyze card.txt --mass 400,500,600 -m asymptotic-cls --cl 0.95 --expected --csv --plot band.svg";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Analyze {
    /// Experiment files: RON, JSON, Combine datacard, HistFactory JSON, CSV, TSV or xlsx; - is standard input
    #[arg(value_name = "FILE", conflicts_with = "inline")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    inline: Inline,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    method: MethodOptions,
    /// Allow Monte Carlo errors of X times 0.005 on z and 0.2% of the upper limit on a limit, whatever that costs
    /// [default: 1, but up to 0.02 and 1% where that would take more than a few seconds]
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    error_factor: Option<f64>,
    #[command(flatten)]
    results: Results,
    #[command(flatten)]
    checks: FitChecks,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
#[command(next_help_heading = "Results")]
struct Results {
    /// Compute only the interval, the significance, or the test at --at: interval, significance or test
    #[arg(long, value_name = "PART")]
    only: Option<String>,
    /// Add the upper limits expected under background alone: the median, and the 1 and 2 sigma bands; with --at, the
    /// expected CLs
    #[arg(long)]
    expected: bool,
    /// Add the median significance expected for signal strength S
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    expected_signal: Option<f64>,
    /// Add CLs+b, CLb and CLs at signal strength S
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    at: Option<f64>,
    /// With --at, draw only as many toys as place CLs on one side of the level, or within 3% of itself
    #[arg(long)]
    contour: bool,
    /// Add CLs against the signal strength, with its expected band
    #[arg(long)]
    cls_curve: bool,
    /// Add the least signal that would give a significance of Z; it needs no observed counts
    #[arg(long, value_name = "Z", allow_hyphen_values = true)]
    sensitivity: Option<f64>,
    /// The probability with which it must [default: 0.5]
    #[arg(long, value_name = "P", allow_hyphen_values = true)]
    power: Option<f64>,
    /// Add the exact significances z_ef and z_er at these true nuisance values, in the order that --fit lists
    #[arg(long, value_name = "V", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    true_values: Option<Vec<f64>>,
    /// Add the alternative p-value: how often background alone gives so small a p-value
    #[arg(long)]
    alternative_p: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Checks of the fit")]
struct FitChecks {
    /// Add the fitted signal with its interval, and each nuisance parameter's fitted value, error and pull
    #[arg(long)]
    fit: bool,
    /// Add how far each nuisance parameter moves the fitted signal
    #[arg(long)]
    impacts: bool,
    /// Split the signal's error into its statistical and systematic parts, and a datacard's groups
    #[arg(long)]
    breakdown: bool,
    /// A further group for that; a parameter's name may hold *; may be repeated
    #[arg(long, value_name = "NAME=PARAMETER,...")]
    group: Vec<String>,
    /// Add the correlation matrix
    #[arg(long)]
    correlations: bool,
    /// Add the profile likelihood of a nuisance parameter, or of `signal`; may be repeated
    #[arg(long, value_name = "NAME")]
    profile_scan: Vec<String>,
    /// Add each sample's events in each bin, before and after the fit
    #[arg(long)]
    yields: bool,
    /// Add the saturated statistic, and its p-value by toys
    #[arg(long)]
    goodness_of_fit: bool,
    /// Add toys of the test statistic at --at under both hypotheses, beside the asymptotic formulae
    #[arg(long)]
    distributions: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
struct Output {
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Print one CSV row for each file and method
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// Keep a scan's finished points in this file, and resume from it if it exists
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[cfg(feature = "figures")]
    #[command(flatten)]
    plots: crate::figures::Plots,
}

impl Analyze {
    fn request(&self) -> Result<Request, Failure> {
        let (mut request, Self { results, checks, .. }) = (self.method.request()?, self);
        request.only = results.only.as_deref().map(str::parse).transpose()?;
        (request.expected, request.expected_signal, request.at) =
            (results.expected, results.expected_signal, results.at);
        (request.true_values, request.alternative_p) = (results.true_values.clone(), results.alternative_p);
        (request.contour, request.cls_curve) = (results.contour, results.cls_curve);
        (request.error_factor, request.strict_precision) =
            (self.error_factor.unwrap_or(1.0), self.error_factor.is_some());
        (request.sensitivity, request.power) = (results.sensitivity, results.power);
        (request.fit, request.impacts, request.breakdown) = (checks.fit, checks.impacts, checks.breakdown);
        (request.group, request.profile_scan) = (checks.group.clone(), checks.profile_scan.clone());
        (request.correlations, request.yields) = (checks.correlations, checks.yields);
        (request.goodness_of_fit, request.distributions) = (checks.goodness_of_fit, checks.distributions);
        Ok(request)
    }

    pub(crate) fn run(self) -> Result<(), Failure> {
        let (mut request, output) = (self.request()?, &self.output);
        let (points, is_grid) = match self.files.is_empty() {
            true => (vec![self.inline.load(&self.reading)?.labelled("command line")], false),
            false => self.reading.load_all(&self.files)?,
        };
        #[cfg(feature = "figures")]
        let drawings = output.plots.drawings(&points, &request)?;
        let store = Store::open(output.output.as_deref(), &request)?;
        let watch;
        (watch, request.monitor) = Watch::start(
            "-m asymptotic-cls needs no toys, a larger --error-factor needs fewer, and --only skips a part.",
        );
        let report = match &points[..] {
            [Point { label, experiment: Ok(one), warnings }] if output.output.is_none() => {
                let mut report = rarestat::analyze(one, &request)?;
                report
                    .results
                    .iter_mut()
                    .for_each(|result| result.experiment = is_grid.then(|| label.clone()));
                scans::lead_with_warnings(&mut report.results, warnings);
                report
            }
            many => scans::run(many, &request, &store, is_grid)?,
        };
        // The numbers are printed even if a figure then fails.
        #[cfg(feature = "figures")]
        let saved = output.plots.save(drawings, &points, &request, &report);
        drop(watch);
        print(&match (output.json, output.csv) {
            (true, _) => report.to_json()?,
            (_, true) => render::csv(&report).map_err(Failure::unfinished)?,
            _ => render::report(&report),
        })?;
        #[cfg(feature = "figures")]
        saved?;
        match report.results.iter().filter(|it| it.error.is_some()).count() / request.methods.len() {
            0 => Ok(()),
            failed => Err(Failure::unfinished(format!(
                "{failed} of the {} points failed; the report says why",
                points.len()
            ))),
        }
    }
}
