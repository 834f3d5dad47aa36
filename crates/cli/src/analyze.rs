//! `rarestat analyze`.

use std::path::PathBuf;

use clap::Args;
use rarestat::{Report, Request};
use rarestat_plot::ImageFormat;

use crate::failure::Failure;
use crate::figures::{Axis, Drawing};
use crate::input::{Inline, Loaded, Reading, number};
use crate::options::MethodOptions;
use crate::progress::Watch;
use crate::{print, render};

const EXAMPLES: &str = "\
Examples:
  88 events over a background measured as 3 events in a tenth of the exposure:
    rarestat analyze --observed 88 --background-counts 3 --background-scale 10
  Two channels, one with an empty background sample, by three methods:
    rarestat analyze --observed 37,51 --signal 0.18,0.82 --background-counts 3,0 --background-scale 10 \\
      -m SSP-FMML-MM-CMR-FLR -m cls -m bayes
  The 95% CLs limit of a Combine datacard, with its expected band:
    rarestat analyze card.txt -m cls --cl 0.95 --only interval --expected
  A published workspace with one signal of its patchset, tested by toys:
    rarestat analyze BkgOnly.json --patch patchset.json --patch-name NAME -m cls --at 1 --only test
  A scan over masses, with the green-and-yellow band:
    rarestat analyze mass*.txt -m asymptotic-cls --cl 0.95 --expected --csv --plot band.svg";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Analyze {
    /// Experiment files: RON, JSON, Combine datacard, HistFactory JSON, CSV or TSV; - is standard input
    #[arg(value_name = "FILE", conflicts_with = "inline")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    inline: Inline,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    method: MethodOptions,
    /// Allow Monte Carlo errors of X times the default (0.005 on z, 0.2% of the upper limit on a limit)
    #[arg(long, value_name = "X", default_value_t = 1.0, allow_hyphen_values = true)]
    error_factor: f64,
    #[command(flatten)]
    results: Results,
    #[command(flatten)]
    output: Output,
}

#[derive(Args)]
#[command(next_help_heading = "Results")]
struct Results {
    /// Compute only the interval, the significance, or the test at --at: interval, significance or test
    #[arg(long, value_name = "PART")]
    only: Option<String>,
    /// Add the upper limits expected under background alone: the median, and the 1 and 2 sigma bands
    #[arg(long)]
    expected: bool,
    /// Add the median significance expected for signal strength S
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    expected_signal: Option<f64>,
    /// Add CLs+b, CLb and CLs at signal strength S
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    at: Option<f64>,
    /// Add each nuisance parameter's fitted value, error and pull
    #[arg(long)]
    fit: bool,
    /// Add the exact significances z_ef and z_er at these true nuisance values, in the order that --fit lists
    #[arg(long, value_name = "V", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    true_values: Option<Vec<f64>>,
    /// Add the alternative p-value: how often background alone gives so small a p-value
    #[arg(long)]
    alternative_p: bool,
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
    /// Draw a figure, as SVG or PNG by the extension
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// curve, intervals, belt or band [default: band with --expected, intervals for several results, else curve]
    #[arg(long, value_name = "KIND", requires = "plot")]
    plot_kind: Option<String>,
    /// The place of each file on the band's axis, such as its mass [default: the number in its name]
    #[arg(long, value_name = "X", value_delimiter = ',', allow_hyphen_values = true, value_parser = number, requires = "plot")]
    scan_values: Option<Vec<f64>>,
    /// The label of that axis
    #[arg(long, value_name = "TEXT", default_value = "Scan point", requires = "plot")]
    scan_label: String,
}

impl Analyze {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let (mut request, results) = (self.method.request()?, self.results);
        request.only = results.only.as_deref().map(str::parse).transpose()?;
        (request.expected, request.expected_signal, request.at) =
            (results.expected, results.expected_signal, results.at);
        (request.fit, request.true_values, request.alternative_p) =
            (results.fit, results.true_values, results.alternative_p);
        request.error_factor = self.error_factor;
        let loaded = self.inline.or_files(&self.files, &self.reading)?;
        let experiments: Vec<_> = loaded.iter().map(|it| (it.label.clone(), it.experiment.clone())).collect();
        let output = self.output;
        let figure = output.plot.as_deref().map(|path| {
            ImageFormat::of_path(path)?;
            let axis = Axis { label: output.scan_label, values: output.scan_values };
            Ok::<_, Failure>((path, Drawing::new(output.plot_kind.as_deref(), axis, &experiments, &request)?))
        });
        let figure = figure.transpose()?;
        let watch;
        (watch, request.monitor) =
            Watch::start("--error-factor 3 needs a ninth of the toys, and --only skips a part.");
        let mut report = match &experiments[..] {
            [(_, one)] => rarestat::analyze(one, &request)?,
            many => rarestat::analyze_many(many, &request)?,
        };
        if let [Loaded { label, is_patch: true, .. }] = &loaded[..] {
            report.results.iter_mut().for_each(|result| result.experiment = Some(label.clone()));
        }
        lead_with_warnings(&mut report, &request, loaded.iter().map(|it| &it.warnings[..]));
        // The numbers are printed even if the figure then fails.
        let saved = figure.map(|(path, drawing)| drawing.draw(&experiments, &request, &report)?.save(path));
        drop(watch);
        print(&match (output.json, output.csv) {
            (true, _) => report.to_json()?,
            (_, true) => render::csv(&report).map_err(Failure::unfinished)?,
            _ => render::report(&report),
        })?;
        Ok(saved.unwrap_or(Ok(()))?)
    }
}

/// Puts the warnings from reading each experiment before those of its results.
pub fn lead_with_warnings<'a>(
    report: &mut Report,
    request: &Request,
    warnings: impl IntoIterator<Item = &'a [String]>,
) {
    for (results, warnings) in report.results.chunks_mut(request.methods.len()).zip(warnings) {
        for result in results {
            result.warnings.splice(..0, warnings.iter().cloned());
        }
    }
}
