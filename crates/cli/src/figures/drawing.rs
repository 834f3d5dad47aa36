//! Which figure an analysis gets, and what goes into it.

use std::path::Path;

use rarestat::internal::RequestExt;
use rarestat::report::MethodResult;
use rarestat::{Error, Part, Report, Request, Result};
use rarestat_plot::{Figure, ImageFormat, internal};

use super::checks::{Check, style_of};
use super::limits;
use super::scans::{self, Placing};
use crate::failure::Failure;
use crate::render::percentage;
use crate::scans::Point;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Check(Check),
    Contour,
    Cls,
    Band,
    Significance,
    Curve,
    Intervals,
    Belt,
}

/// Each kind's name, with the option that it needs and whether the request has it. The first that can be drawn is the default.
fn kinds(request: &Request) -> [(&'static str, Kind, &'static str, bool); 16] {
    let (has_limits, has_parts) =
        (request.only.is_none_or(|it| it == Part::Interval), request.breakdown || !request.group.is_empty());
    let has_significance =
        request.only.is_none_or(|it| it == Part::Significance) || request.expected_signal.is_some();
    [
        ("contour", Kind::Contour, "--at, or the limits", request.at.is_some() || has_limits),
        ("impacts", Kind::Check(Check::Pulls), "--impacts", request.impacts),
        ("yields", Kind::Check(Check::Yields), "--yields", request.yields),
        ("prefit", Kind::Check(Check::Prefit), "--yields", request.yields),
        ("correlations", Kind::Check(Check::Correlations), "--correlations", request.correlations),
        ("profile", Kind::Check(Check::Profile), "--profile-scan", !request.profile_scan.is_empty()),
        ("breakdown", Kind::Check(Check::Breakdown), "--breakdown", has_parts),
        ("goodness", Kind::Check(Check::Goodness), "--goodness-of-fit", request.goodness_of_fit),
        ("distributions", Kind::Check(Check::Distributions), "--distributions", request.distributions),
        ("cls", Kind::Cls, "--cls-curve", request.cls_curve),
        ("band", Kind::Band, "--expected", request.expected && request.only != Some(Part::Test)),
        ("significance", Kind::Significance, "the significance, which --only leaves out", has_significance),
        ("curve", Kind::Curve, "", true),
        ("intervals", Kind::Intervals, "the limits, which --only leaves out", has_limits),
        ("pulls", Kind::Check(Check::Pulls), "--fit", request.wants_fit()),
        ("belt", Kind::Belt, "", true),
    ]
}

/// Refuses a figure's path that has no known extension, or cannot be written.
pub(crate) fn check_path(path: &Path) -> std::result::Result<(), Failure> {
    ImageFormat::of_path(path)?;
    Ok(rarestat_formats::internal::require_writable(path)?)
}

/// A figure that has been checked against what will be computed.
pub struct Drawing {
    kind: Kind,
    /// The one histogram of the yields to show.
    histogram: Option<String>,
    placing: Placing,
    style: internal::YieldsStyle,
}

impl Drawing {
    /// Without a `kind`, whichever shows most of the request.
    pub fn new(kind: Option<&str>, placing: Placing, points: &[Point], request: &Request) -> Result<Self> {
        let (files, methods, kinds) = (points.len(), request.methods.len(), kinds(request));
        let misfit = |kind: Kind| match kind {
            Kind::Contour => scans::plane(points, &placing).err(),
            Kind::Band => (files > 1 && methods > 1)
                .then(|| "the band shows several files or several methods, not both".into()),
            Kind::Intervals => None,
            Kind::Significance => {
                (files < 2).then(|| "the local p-values need a scan of several points".into())
            }
            Kind::Curve | Kind::Belt | Kind::Cls => (files > 1 || methods > 1)
                .then(|| "a curve or belt shows one method on one experiment".into()),
            _ => (files > 1).then(|| "a figure of the fit shows one experiment".into()),
        };
        // Two numbers in the names of files make a contour by default only if nothing else would show their tests.
        let is_usual = |kind: Kind| match kind {
            Kind::Contour => request.at.is_some() || scans::has_two_axes(points, &placing),
            Kind::Significance => request.global || request.only == Some(Part::Significance),
            _ => true,
        };
        let (name, histogram) = kind
            .map(|it| it.split_once(':').map_or((it, None), |(name, rest)| (name, Some(rest.into()))))
            .unzip();
        let found = match name {
            Some(name) => kinds.iter().find(|it| it.0 == name),
            None => kinds
                .iter()
                .find(|it| it.3 && is_usual(it.1) && misfit(it.1).is_none())
                .or(kinds.iter().find(|it| it.1 == Kind::Contour)),
        };
        let (histogram, lengths) = (
            histogram.flatten(),
            [
                placing.values.as_ref().map(Vec::len),
                placing.theory.as_ref().map(Vec::len).filter(|&it| it != 1),
            ],
        );
        let problem = match found {
            None => {
                format!("{:?} is not one of {}", kind.unwrap_or_default(), kinds.map(|it| it.0).join(", "))
            }
            Some((name, _, option, false)) => format!("the {name} needs {option}"),
            Some(_) if lengths.into_iter().flatten().any(|it| it != files) => {
                format!("give one scan value, or value of a theory, for each of the {files} files")
            }
            Some(&(_, kind, ..))
                if placing.values.is_some()
                    && ![Kind::Band, Kind::Significance, Kind::Contour].contains(&kind) =>
            {
                "scan values apply only to the band, the significance and the contour".into()
            }
            Some(&(_, kind, ..)) if placing.theory.is_some() && (kind != Kind::Band || methods > 1) => {
                "a theory applies only to the band of one method".into()
            }
            Some(&(_, kind, ..))
                if histogram.is_some()
                    && ![Kind::Check(Check::Yields), Kind::Check(Check::Prefit)].contains(&kind) =>
            {
                "only yields and prefit take a histogram".into()
            }
            Some(&(_, kind, ..)) => match misfit(kind) {
                Some(problem) => problem,
                None => return Ok(Self { kind, histogram, placing, style: Default::default() }),
            },
        };
        Err(Error::invalid("plot", problem))
    }

    /// With these choices of how to draw yields.
    pub fn styled(self, words: &[String]) -> Result<Self> {
        let check = if let Kind::Check(check) = self.kind { Some(check) } else { None };
        Ok(Self { style: style_of(check, words)?, ..self })
    }

    /// Computes whatever else the figure needs, and draws it.
    pub fn draw(self, points: &[Point], request: &Request, report: &Report) -> Result<Figure> {
        let (result, lacks) = (&report.results[0], || {
            Error::invalid("plot", format!("{} gives nothing for this figure", report.results[0].label()))
        });
        let experiment = points[0].experiment.as_ref().map_err(|_| lacks());
        let threshold = (1.0 - report.cl) / if report.two_sided { 2.0 } else { 1.0 };
        let figure = match self.kind {
            Kind::Check(check) => return check.draw(result, self.histogram.as_deref(), None, self.style),
            Kind::Cls => internal::cls(
                result.cls_curve.as_ref().ok_or_else(lacks)?,
                threshold,
                result.interval.as_ref().map(limits::own_upper),
            )?,
            Kind::Contour => scans::contour(points, &self.placing, report, threshold)?,
            Kind::Band => scans::band(points, &self.placing, report)?,
            Kind::Significance => scans::significance(points, &self.placing, report)?,
            Kind::Intervals => limits::intervals(report, request.methods.len())?,
            Kind::Belt => limits::belt(experiment?, request, result)?,
            Kind::Curve => limits::curve(experiment?, request, result)?,
        };
        let has_lower = |it: &MethodResult| it.interval.as_ref().is_some_and(|it| it.lower.is_some());
        let has_two_ends = matches!(self.kind, Kind::Intervals | Kind::Belt | Kind::Curve)
            && report.results.iter().any(has_lower);
        let level = match (has_two_ends, report.two_sided) {
            (true, true) => format!("{}% CL two-sided", percentage(report.cl)),
            (true, false) => format!("{}% CL at each end", percentage(report.cl)),
            _ => format!("{}% CL", percentage(1.0 - threshold)),
        };
        let has_limits = self.kind != Kind::Significance;
        let title = [(request.methods.len() == 1).then(|| result.label()), has_limits.then_some(&level)];
        let mut figure = figure.with_title(Vec::from_iter(title.into_iter().flatten()).join(", "));
        let failed = report.results.iter().filter(|it| it.error.is_some()).count() / request.methods.len();
        let about_the_constraint = match self.kind {
            Kind::Cls | Kind::Belt | Kind::Curve => "The limit is shown without the power constraint.",
            _ => "Observed upper limits are power-constrained.",
        };
        for note in crate::render::paper_names(&report.results)
            .into_iter()
            .chain((request.power_constraint && has_limits).then(|| about_the_constraint.into()))
            .chain((failed > 0).then(|| format!("{failed} of the points failed, and are left out.")))
        {
            figure = figure.with_note(note);
        }
        Ok(figure)
    }
}
