//! The paper's 13 figures, from their captions and text, and one of the default method.

use std::path::Path;

use anyhow::{Context, Result};
use rarestat::coverage::{Channels, PaperProblem, Uncertain, merge_channels};
use rarestat::{End, Experiment, PriorScheme, Request};
use rarestat_bayes::{Credible, SignalPrior};
use rarestat_plot::{Curve, Figure, LimitSeries, Span};
use rarestat_poisson_core::Method;

use super::analyses::{COMPARED, Limits, WithoutBackground, limits_by_count};
use super::markdown;
use super::run::{Effort, Run};
use super::studies::{DEFAULT_METHOD, EXCHANGED, KNOWN, MEASURED_SIGNAL, PROFILE, STANDARD, Setup};

enum Content {
    /// A caption, and what draws the figure.
    Own(&'static str, fn(&Run) -> Result<Figure>),
    Study(Setup),
}

/// File names and titles, in the paper's order.
const FIGURES: [(&str, &str, Content); 14] = [
    (
        "01-posteriors",
        "Credible intervals for 3 events without background",
        Content::Own(
            "Each end leaves out one standard deviation's worth, 15.87%. The mixed interval takes its lower limit\n\
             from the prior 1/s and its upper limit from the uniform prior. The modified central interval\n\
             ends where the solid curve meets the dotted line.",
            posteriors,
        ),
    ),
    (
        "02-limits",
        "90% limits over a known background of 5",
        Content::Own(
            "Nothing is measured, so every ensemble is the same and the names omit it. The CLs upper limit hides the two\n\
             Bayesian ones, and [several lower limits coincide](claims.md#single-experiments).",
            limits,
        ),
    ),
    ("03-bayes-known", "Bayes, known rates", Content::Study(KNOWN)),
    ("04-bayes-background", "Bayes, measured background", Content::Study(STANDARD)),
    ("05-bayes-exchanged", "Bayes with exchanged priors, measured background", Content::Study(EXCHANGED)),
    ("06-bayes-signal", "Bayes, measured signal", Content::Study(MEASURED_SIGNAL)),
    (
        "07-belt",
        "The 90% confidence belt of FML, 5 channels with known rates",
        Content::Own(
            "A vertical line at the observed estimate meets the edges at the limits. The dashed edge cuts 2α where\n\
             the estimates at zero leave nothing to cut on the left; the limits do not use it.",
            belt,
        ),
    ),
    ("08-ssp-fmml", "SSP-FMML, measured background", Content::Study(STANDARD.by("SSP-FMML"))),
    ("09-ssprn-fmml", "SSPRN-FMML, measured background", Content::Study(STANDARD.by("SSPRN-FMML"))),
    ("10-smrn-fgml", "SMRN-FGML, measured background", Content::Study(STANDARD.by("SMRN-FGML"))),
    ("11-sarn-fgml", "SARN-FGML, measured background", Content::Study(STANDARD.by("SARN-FGML"))),
    ("12-profile", "Profile likelihood, measured background", Content::Study(PROFILE)),
    ("13-cls", "LHC-style CLs, measured background", Content::Study(STANDARD.by("cls"))),
    (
        "default-method",
        "The default method, measured background",
        Content::Study(STANDARD.by(DEFAULT_METHOD)),
    ),
];

const INTRODUCTION: &str = "\
The numbered figures are drawn from the paper's captions and text. The last is not in the paper. The studies use
[the paper's test problem](../coverage.md#the-truth), at 90% for each end. The command under a study draws the same
points when given `--plot FILE`. [The claims](claims.md) compare them with what the paper says.
";

/// Writes the figures to `folder`, and gives the page that shows them.
pub(super) fn draw(run: &Run, folder: &Path, extension: &str) -> Result<String> {
    let mut page = vec![markdown::opening("The paper's figures", run), INTRODUCTION.into()];
    for (name, title, content) in &FIGURES {
        let (figure, caption) = match content {
            Content::Own(caption, draw) => (draw(run)?, (*caption).to_owned()),
            Content::Study(setup) => {
                (study(setup, run)?, format!("```sh\n{}\n```", setup.command(run.effort)))
            }
        };
        let file = format!("{name}.{extension}");
        figure.with_title(*title).save(&folder.join(&file))?;
        let number = name[..2].parse().map_or(String::new(), |number: u8| format!("Figure {number}. "));
        page.push(format!("## {number}{title}\n\n![{title}]({file})\n\n{caption}\n"));
    }
    Ok(page.join("\n"))
}

fn study(setup: &Setup, run: &Run) -> Result<Figure> {
    let mut report = setup.report(run)?;
    // The narrowest interval is then the most inverted one, and the paper leaves it out too.
    report.rows.retain(|row| setup.priors != PriorScheme::Exchanged || row.channels != Channels::Optimised);
    let note = format!("{} experiments at a true s of {}.", report.study.experiments, setup.true_signal);
    Ok(Figure::coverage(&report)?.with_note(note))
}

fn grid(highest: f64, steps: u32) -> Vec<f64> {
    (0..=steps).map(|step| highest * f64::from(step) / f64::from(steps)).collect()
}

fn posteriors(_: &Run) -> Result<Figure> {
    use Credible::{Central, Level, ModifiedCentral, Shortest};
    use SignalPrior::{Inverse, Uniform};
    let problem = WithoutBackground::new(3)?;
    let posterior = |prior, signals: &[f64]| {
        let method = WithoutBackground::method(Central, prior);
        method
            .scan(&problem.experiment, End::Upper, signals, &problem.settings)?
            .context("there is no posterior")
    };
    let (uniform, inverse) = (problem.limits(Central, Uniform)?, problem.limits(Central, Inverse)?);
    let spans = [
        ("Central", uniform),
        ("Central, prior 1/s", inverse),
        ("Mixed", Limits { lower: inverse.lower, upper: uniform.upper }),
        ("Modified central", problem.limits(ModifiedCentral, Uniform)?),
        ("Shortest", problem.limits(Shortest, Uniform)?),
        ("Level", problem.limits(Level, Uniform)?),
    ];
    let spans = spans.map(|(label, it)| Span::new(label, Some(it.lower), it.upper));
    let signals = grid(10.0, 200);
    let mut flat = posterior(Uniform, &signals)?;
    flat.threshold = Some(posterior(Uniform, &[uniform.upper])?.values[0]);
    let curves = [Curve::new("Uniform prior", flat), Curve::new("Prior 1/s", posterior(Inverse, &signals)?)];
    Ok(Figure::scans(&curves, &spans)?)
}

fn limits(_: &Run) -> Result<Figure> {
    /// Far less than the width of a line.
    const UNSEEN: f64 = 1e-3;
    let coincide =
        |(a, b): (&Limits, &Limits)| (a.lower - b.lower).abs().max((a.upper - b.upper).abs()) < UNSEEN;
    let mut distinct: Vec<(String, Vec<Limits>)> = Vec::new();
    for (method, label) in COMPARED {
        let limits = limits_by_count(method)?;
        match distinct.iter_mut().find(|it| it.1.iter().zip(&limits).all(coincide)) {
            Some((labels, _)) => *labels += &format!(" and {label}"),
            None => distinct.push((label.into(), limits)),
        }
    }
    let series = distinct.into_iter().map(|(label, limits)| {
        let mut series = LimitSeries::new(label);
        limits
            .iter()
            .zip(0..)
            .for_each(|(it, count)| series.push(f64::from(count), Some(it.lower), it.upper));
        series
    });
    Ok(Figure::limits_against("Observed count n", &Vec::from_iter(series))?)
}

fn belt(run: &Run) -> Result<Figure> {
    let (mut problem, mut request) = (PaperProblem::default(), Request::default());
    problem.uncertain = Uncertain::None;
    // A belt needs counts, but with known rates only the observed estimate depends on them.
    let mut channels = merge_channels(&problem.experiment()?, 5)?.channels().to_vec();
    channels.iter_mut().for_each(|channel| channel.observed = Some(0.0));
    request.toys = (run.effort == Effort::Quick).then_some(500);
    let mut belt = rarestat::belt(&Experiment::new(channels)?, &"FML".parse()?, &grid(3.0, 75), &request)?;
    belt.observed = None;
    Ok(Figure::belt(&belt)?)
}
