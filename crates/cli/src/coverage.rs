//! `rarestat coverage` and `rarestat merge`.

use std::path::PathBuf;

use clap::Args;
use rarestat::coverage::{Merger, PaperProblem, Part, Plan, Problem, Report, Study, Test};
use rarestat_poisson_core::internal::ExperimentExt;

use crate::failure::Failure;
use crate::input::Reading;
use crate::listed::{Headings, Listed};
use crate::lists::{number, whole_number};
use crate::progress::Watch;
use crate::{print, render, shards, tell};

const EXAMPLES: &str = "\
Examples:
  The paper's test problem, with both signal and background measured:
    rarestat coverage --uncertain both -m bayes --experiments 2000
  Your own analysis, at three true signal strengths:
    rarestat coverage experiment.ron -m cls --true-signal 0.5,1,2
  One of two jobs, and then the result:
    rarestat coverage --experiments 10000 --shard 1/2 --output part1.json
    rarestat merge part1.json part2.json";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Coverage {
    /// An experiment whose nominal rates are the truth [default: the test problem of Smirnov's paper]
    #[arg(value_name = "FILE", conflicts_with = "paper")]
    files: Vec<PathBuf>,
    /// Pseudo-experiments at each true signal strength
    #[arg(long, value_name = "N", default_value_t = Study::default().experiments, value_parser = whole_number)]
    experiments: u64,
    /// True signal strengths [default: 2 for the test problem, 1 for a file]
    #[arg(long, value_name = "S", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    true_signal: Vec<f64>,
    /// Test instead whether p-values are uniform under background alone
    #[arg(long, conflicts_with = "true_signal")]
    uniformity: bool,
    /// Also report the posterior's mode under each end's prior
    #[arg(long)]
    posterior_modes: bool,
    /// Run only part I of N, counted from 1; `rarestat merge` joins the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<String>,
    /// Keep the study's state in this shard file, and resume from it if it exists
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    show: Show,
    #[command(flatten)]
    paper: Paper,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    request: Listed<Self>,
}

impl Headings for Coverage {
    type Table = rarestat::Request;
    const HEADINGS: &[&str] = &[rarestat::internal::METHOD];
}

#[derive(Args)]
#[command(next_help_heading = "The paper's test problem")]
#[group(id = "paper", multiple = true)]
struct Paper {
    /// Which rates are measured: none, background, signal or both [default: background]
    #[arg(long, value_name = "WHICH")]
    uncertain: Option<String>,
    /// Channels before merging [default: 30]
    #[arg(long, value_name = "K")]
    channels: Option<usize>,
    /// Steepness of the two exponential shapes [default: 3]
    #[arg(long, value_name = "Q", allow_hyphen_values = true)]
    slope: Option<f64>,
    /// Mean total of the counts that measure the signal [default: 100]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    signal_total: Option<f64>,
    /// The signal events that each of those counts stands for [default: 0.25]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    signal_scale: Option<f64>,
    /// Mean total of the counts that measure the background [default: 50]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    background_total: Option<f64>,
    /// The background events that each of those counts stands for [default: 5]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    background_scale: Option<f64>,
}

impl Paper {
    fn study(&self) -> Result<Study, Failure> {
        let mut problem = PaperProblem::default();
        problem.uncertain = self.uncertain.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        problem.channels = self.channels.unwrap_or(problem.channels);
        problem.slope = self.slope.unwrap_or(problem.slope);
        problem.signal_total = self.signal_total.unwrap_or(problem.signal_total);
        problem.signal_scale = self.signal_scale.unwrap_or(problem.signal_scale);
        problem.background_total = self.background_total.unwrap_or(problem.background_total);
        problem.background_scale = self.background_scale.unwrap_or(problem.background_scale);
        Ok(paper_study(problem))
    }
}

/// A study of the paper's problem: unmerged, and in those of the paper's divisions that fit its channels.
pub fn paper_study(problem: PaperProblem) -> Study {
    let mut study = Study::default();
    study.divisions.retain(|&it| it < problem.channels && problem.channels.is_multiple_of(it));
    study.divisions.push(problem.channels);
    study.problem = Problem::Paper(problem);
    study
}

#[derive(Args)]
struct Show {
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Draw the study's figure, as SVG, PNG or PDF by the extension
    #[cfg(feature = "figures")]
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

impl Show {
    fn show(&self, report: &Report) -> Result<(), Failure> {
        print(&if self.json {
            serde_json::to_string_pretty(report).map_err(Failure::unfinished)?
        } else {
            render::study(report)
        })?;
        #[cfg(feature = "figures")]
        if let Some(path) = &self.plot {
            rarestat_plot::Figure::coverage(&render::with_short_names(report))?.save(path)?;
        }
        Ok(())
    }
}

impl Coverage {
    fn study(&self) -> Result<Study, Failure> {
        let mut study = match &self.files[..] {
            paths @ [_, ..] => {
                let loaded = self.reading.load(paths)?;
                loaded.warnings.iter().for_each(|warning| tell(&format!("warning: {warning}")));
                loaded.experiment.provenance().notes.iter().for_each(|note| tell(note));
                Study::of_experiment(&loaded.experiment)?
            }
            [] => self.reading.require_unused().and_then(|()| self.paper.study())?,
        };
        (study.experiments, study.posterior_modes) = (self.experiments, self.posterior_modes);
        if self.uniformity {
            study.test = Test::uniformity();
        } else if !self.true_signal.is_empty() {
            study.test = Test::Coverage { true_signals: self.true_signal.clone() };
        }
        Ok(study)
    }

    pub(crate) fn run(self) -> Result<(), Failure> {
        let part = self.shard.as_deref().map(str::parse).transpose()?.unwrap_or(Part::WHOLE);
        #[cfg(feature = "figures")]
        if self.show.plot.as_deref().map(crate::figures::check_path).transpose()?.is_some()
            && part != Part::WHOLE
        {
            return Err(Failure::bad_input(
                "a shard has no figure of its own; give --plot to `rarestat merge`",
            ));
        }
        let plan = Plan::new(self.study()?, &self.request.table()?)?;
        let runner = plan.runner()?;
        let (watch, monitor) =
            Watch::start("Fewer --experiments take less, and --shard spreads them over machines.");
        let shard = shards::complete(&runner, part, self.output.as_deref(), &monitor)?;
        drop(watch);
        match &self.output {
            _ if part == Part::WHOLE => self.show.show(&shard.report()?),
            Some(path) => {
                tell(&format!("Shard {part} is complete in {}.", path.display()));
                Ok(())
            }
            None => print(&shards::to_json(&shard)?),
        }
    }
}

#[derive(Args)]
pub(crate) struct Merge {
    /// Every shard of one study, in any order
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    show: Show,
}

impl Merge {
    pub(crate) fn run(self) -> Result<(), Failure> {
        #[cfg(feature = "figures")]
        self.show.plot.as_deref().map(crate::figures::check_path).transpose()?;
        let mut merger = Merger::default();
        for path in &self.shards {
            merger.add(&path.display().to_string(), shards::read(path)?)?;
        }
        self.show.show(&merger.finish()?)
    }
}
