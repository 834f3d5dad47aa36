//! `rarestat analyze`.

use std::path::PathBuf;

use clap::Args;
use rarestat::Request;
use rarestat::internal::{CHECKS, METHOD, MethodResultExt, PRECISION, RESULTS, SIMPLER};
use rarestat::report::MethodResult;

use crate::failure::Failure;
use crate::inline::Inline;
use crate::input::Reading;
use crate::listed::{Headings, Listed};
use crate::progress::Watch;
use crate::publish::Publish;
use crate::scans::{self, Point, Store};
use crate::units::UnitFlags;
use crate::{advice, print, render, tell};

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
  The combination of a card and a workspace:
    rarestat analyze card.txt workspace.json --join -m cls --cl 0.95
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
    request: Listed<Self>,
    #[command(flatten)]
    output: Output,
}

impl Headings for Analyze {
    type Table = Request;
    const HEADINGS: &[&str] = &[METHOD, PRECISION, RESULTS, CHECKS, SIMPLER];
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
    #[command(flatten)]
    units: UnitFlags,
    #[command(flatten)]
    publish: Publish,
    #[cfg(feature = "figures")]
    #[command(flatten)]
    plots: crate::figures::Plots,
}

impl Analyze {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let (mut request, output) = (self.request.table()?, &self.output);
        let (points, is_grid) = match self.files.is_empty() {
            true => (vec![self.inline.load(&self.reading)?.labelled("command line")], false),
            false => self.reading.load_all(&self.files)?,
        };
        #[cfg(feature = "figures")]
        let drawings = output.plots.drawings(&points, &request)?;
        output.publish.check()?;
        let store = Store::open(output.output.as_deref(), &request)?;
        let units = output.units.checked(points.len())?;
        if !self.request.given_under(METHOD).any(|it| it == "method") {
            advice::convention(&points, "-m cls --cl 0.95").inspect(|it| tell(&format!("note: {it}")));
        }
        let watch;
        (watch, request.monitor) = Watch::start(advice::for_less_work(&request));
        let mut report = match &points[..] {
            [Point { label, experiment: Ok(one), warnings }] if output.output.is_none() => {
                let mut report = rarestat::analyze(one, &request)?;
                report
                    .results
                    .iter_mut()
                    .for_each(|result| result.experiment = is_grid.then(|| label.clone()));
                report.results.iter_mut().for_each(|it| it.lead_with_warnings(warnings));
                report
            }
            many => scans::run(many, &request, &store, is_grid)?,
        };
        units.iter().try_for_each(|it| report.convert(it))?;
        #[cfg(feature = "figures")]
        output.plots.add_excluded_ranges(&points, &mut report)?;
        // The numbers are printed even if a figure then fails.
        #[cfg(feature = "figures")]
        let saved = output.plots.files.save(drawings, |it| it.draw(&points, &request, &report));
        drop(watch);
        print(&match (output.json, output.csv) {
            (true, _) => report.to_json()?,
            (_, true) => render::csv(&report).map_err(Failure::unfinished)?,
            _ => render::report(&report, render::Style::Terminal),
        })?;
        let has_limit = |it: &MethodResult| {
            it.interval.is_some()
                || it.error.is_some()
                || it.expected.as_ref().is_some_and(|it| !it.upper.is_empty())
        };
        let needs_limits = units.is_some() || request.power_constraint || !report.excluded.is_empty();
        if needs_limits && !report.results.iter().any(has_limit) {
            tell("note: units, a theory and the power constraint act on limits, and this run gives none.");
        }
        if output.csv && !report.excluded.is_empty() {
            tell("note: the CSV has no place for the excluded range; leave out --csv, or take --json.");
        }
        #[cfg(feature = "figures")]
        let submission = || crate::figures::submission(&points, &output.plots.placing(), &report);
        #[cfg(not(feature = "figures"))]
        let submission = || render::submission(&report, &[]);
        output.publish.save(|style| render::report(&report, style), submission)?;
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
