//! `rarestat fit`.

use std::path::PathBuf;

use clap::Args;
use rarestat::internal::{CHECKS, INTEREST, METHOD, RESULTS, SIMPLER, fit_many};
use rarestat::{FitMethod, FitRequest};

use crate::failure::Failure;
use crate::inline::Inline;
use crate::input::Reading;
use crate::listed::{Headings, Listed};
use crate::progress::Watch;
use crate::publish::Publish;
use crate::render::Style;
use crate::scans::Point;
use crate::{print, render};

const EXAMPLES: &str = "\
Examples:
  A signal strength, which may come out negative:
    rarestat fit --observed 90 --signal 10 --background 100+-5
  The control regions of a background-only workspace, and what they predict in its signal regions:
    rarestat fit BkgOnly.json --mask 'SR*' --plot regions.pdf
  Two production modes, each with its own strength, and their region:
    rarestat fit card.txt --strength 'r_ggH=ggH*' --strength 'r_VBF=qqH*' --region --plot region.pdf
  A coupling that enters through formulas, tested against zero by toys:
    rarestat fit card.txt --poi c --at c=0 -m fc
  A bias test:
    rarestat fit card.txt --inject r=1 --plot bias.pdf";

#[cfg(feature = "figures")]
const KINDS: &str = "region, regions, profile, correlations or goodness; bias, impacts, pulls or breakdown, which may end in \
                     :PARAMETER; yields or prefit, which may end in :HISTOGRAM [default: what the other options compute]";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[cfg_attr(feature = "figures", command(mut_arg("plot_kind", |it| it.help(KINDS))))]
pub(crate) struct Fit {
    /// Experiment files, as for `rarestat analyze`; each is fitted alone unless they are joined
    #[arg(value_name = "FILE", conflicts_with = "inline")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    request: Listed<Self>,
    #[command(flatten)]
    inline: Inline,
    #[command(flatten)]
    reading: Reading,
    /// Print the report as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten, next_help_heading = "Output")]
    publish: Publish,
    #[cfg(feature = "figures")]
    #[command(flatten, next_help_heading = "Output")]
    plots: crate::figures::Files,
}

impl Headings for Fit {
    type Table = FitRequest;
    const HEADINGS: &[&str] = &[INTEREST, METHOD, RESULTS, CHECKS, SIMPLER];
}

impl Fit {
    pub(crate) fn run(mut self) -> Result<(), Failure> {
        let mut request = self.request.table()?;
        self.reading.for_fit = true;
        self.publish.check()?;
        #[cfg(feature = "figures")]
        let drawings = self
            .plots
            .drawings(|kind, style| crate::figures::FitDrawing::new(kind, &request)?.styled(style))?;
        let (points, is_grid) = match self.files.is_empty() {
            true => (vec![self.inline.load(&self.reading)?.labelled("command line")], false),
            false => self.reading.load_all(&self.files)?,
        };
        let mut experiments = Vec::new();
        for Point { label, experiment, warnings } in &points {
            let experiment =
                experiment.as_ref().map_err(|message| Failure::BadFile(format!("{label}: {message}")))?;
            experiments.push(((is_grid || points.len() > 1).then_some(&**label), experiment, &warnings[..]));
        }
        let watch;
        (watch, request.monitor) = Watch::start(match request.method {
            FitMethod::FeldmanCousins => "-m profile needs no toys, and --toys sets their number.",
            _ => "--region and --impacts take many fits, and --toys sets the number of any toys.",
        });
        let report = fit_many(&experiments, &request)?;
        drop(watch);
        print(&if self.json { report.to_json()? } else { render::measurement(&report, Style::Terminal) })?;
        let published = self
            .publish
            .save(|style| render::measurement(&report, style), || render::fit_submission(&report));
        #[cfg(feature = "figures")]
        self.plots.save(drawings, |it| it.draw(&report))?;
        published
    }
}
