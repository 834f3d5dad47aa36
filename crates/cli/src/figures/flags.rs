//! The options that ask for figures.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use rarestat::{Report, Request};
use rarestat_plot::Figure;

use super::drawing::{Drawing, check_path};
use super::scans::{Placing, places_for_a_theory};
use super::submission::require_a_place_for_each;
use crate::failure::Failure;
use crate::lists::number;
use crate::scans::Point;
use crate::tell;

/// The options of any figure.
#[derive(Args)]
pub(crate) struct Files {
    /// Draw a figure, as SVG, PNG or PDF by the extension; may be repeated, with a --plot-kind for each
    #[arg(long, value_name = "FILE")]
    plot: Vec<PathBuf>,
    /// curve, intervals, belt, band, significance, cls, contour, pulls, impacts, breakdown, correlations, profile, goodness,
    /// distributions, or yields or prefit, which may end in :HISTOGRAM [default: what the other options compute]
    #[arg(long, value_name = "KIND", requires = "plot")]
    plot_kind: Vec<String>,
    /// For yields: the axis linear, logarithmic or equal-width; events per-bin or per-unit; the signal stacked or overlaid
    /// [default: what suits the histogram]
    #[arg(long, value_name = "WORD", value_delimiter = ',', requires = "plot")]
    plot_style: Vec<String>,
    /// The figure's title
    #[arg(long, value_name = "TEXT", requires = "plot")]
    title: Option<String>,
    /// The label of its horizontal axis
    #[arg(long, value_name = "TEXT", requires = "plot")]
    x_label: Option<String>,
    /// The label of its vertical axis
    #[arg(long, value_name = "TEXT", requires = "plot")]
    y_label: Option<String>,
}

/// Those of an analysis.
#[derive(Args)]
#[command(group = ArgGroup::new("placed").args(["plot", "hepdata", "theory"]).multiple(true))]
pub(crate) struct Plots {
    #[command(flatten)]
    pub(crate) files: Files,
    /// The place of each file on the band's axis, or X:Y on a contour's [default: its own, or the numbers in its name]
    #[arg(long, value_name = "X", value_delimiter = ',', allow_hyphen_values = true, value_parser = place, requires = "placed")]
    scan_values: Option<Vec<Vec<f64>>>,
    /// The label of the band's axis
    #[arg(long, value_name = "TEXT", requires = "placed")]
    scan_label: Option<String>,
    /// A theory's signal strength, or its value in the units of --unit: one, or one for each point of a scan. The report
    /// gives the range in which it is excluded, and the band shows it
    #[arg(long, value_name = "S", value_delimiter = ',', allow_hyphen_values = true, value_parser = number)]
    theory: Option<Vec<f64>>,
}

fn place(text: &str) -> Result<Vec<f64>, String> {
    text.split(':').map(number).collect()
}

impl Plots {
    pub(crate) fn placing(&self) -> Placing {
        Placing {
            label: self.scan_label.clone(),
            values: self.scan_values.clone(),
            theory: self.theory.clone(),
        }
    }

    pub(crate) fn drawings(&self, points: &[Point], request: &Request) -> Result<Vec<Drawing>, Failure> {
        let drawings = self
            .files
            .drawings(|kind, style| Drawing::new(kind, self.placing(), points, request)?.styled(style))?;
        require_a_place_for_each(points, &self.placing())?;
        if self.theory.is_some() && self.files.plot.is_empty() {
            places_for_a_theory(points, &self.placing())?;
            if request.only.is_some_and(|it| it != rarestat::Part::Interval) {
                return Err(Failure::bad_input("--theory needs the limits, which --only leaves out"));
            }
        }
        Ok(drawings)
    }

    /// A band may show a theory at points that have no axis, and then there is no range.
    pub(crate) fn add_excluded_ranges(&self, points: &[Point], report: &mut Report) -> rarestat::Result<()> {
        let Some(theory) = &self.theory else { return Ok(()) };
        match places_for_a_theory(points, &self.placing()) {
            Ok(places) => report.excluded = report.excluded_ranges(&places, theory)?,
            Err(_) => {
                tell("note: the points lie on no axis, so there is no excluded range; give --scan-values.")
            }
        }
        Ok(())
    }
}

impl Files {
    /// Checks each figure's kind and path, before any work is spent.
    pub(crate) fn drawings<D>(
        &self,
        of_kind: impl Fn(Option<&str>, &[String]) -> rarestat::Result<D>,
    ) -> Result<Vec<D>, Failure> {
        if self.plot_kind.len() != self.plot.len() && self.plot.len() + self.plot_kind.len() > 1 {
            return Err(Failure::bad_input("with several figures, give one --plot-kind for each --plot"));
        }
        // Of several figures, the style is for those of yields.
        let is_of_yields = |kind: &str| matches!(kind.split(':').next(), Some("yields" | "prefit"));
        let has_yields = self.plot_kind.iter().any(|it| is_of_yields(it));
        let drawing = |(index, path): (usize, &PathBuf)| {
            check_path(path)?;
            let kind = self.plot_kind.get(index).map(String::as_str);
            Ok(of_kind(
                kind,
                if has_yields && !kind.is_some_and(is_of_yields) { &[] } else { &self.plot_style },
            )?)
        };
        self.plot.iter().enumerate().map(drawing).collect()
    }

    /// Draws and writes every figure that can be, and returns the first failure.
    pub(crate) fn save<D>(
        &self,
        drawings: Vec<D>,
        draw: impl Fn(D) -> rarestat::Result<Figure>,
    ) -> rarestat::Result<()> {
        let save = |(drawing, path): (D, &PathBuf)| self.labelled(draw(drawing)?).save(path);
        Vec::from_iter(drawings.into_iter().zip(&self.plot).map(save)).into_iter().collect()
    }

    fn labelled(&self, figure: Figure) -> Figure {
        let figure = self.title.iter().fold(figure, Figure::with_title);
        let figure = self.x_label.iter().fold(figure, Figure::with_x_label);
        self.y_label.iter().fold(figure, Figure::with_y_label)
    }
}
