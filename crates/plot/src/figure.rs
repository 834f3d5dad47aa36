//! A finished figure, and its way into bytes and files.

use std::path::Path;

use rarestat_poisson_core::{Error, Result};

use crate::draw::Chart;
use crate::render;

/// A kind of image file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImageFormat {
    /// Vector graphics.
    Svg,
    /// Pixels.
    Png,
    /// Vector graphics for print.
    Pdf,
}

impl ImageFormat {
    /// The format that a file's extension asks for. Call it before a long computation, to fail early.
    pub fn of_path(path: &Path) -> Result<Self> {
        match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("svg") => Ok(Self::Svg),
            Some(extension) if extension.eq_ignore_ascii_case("png") => Ok(Self::Png),
            Some(extension) if extension.eq_ignore_ascii_case("pdf") => Ok(Self::Pdf),
            _ => Err(Error::invalid(
                path.display().to_string(),
                "a figure's name must end in .svg, .png or .pdf",
            )),
        }
    }
}

/// A figure, ready to be rendered.
#[derive(Debug, Clone)]
pub struct Figure {
    chart: Chart,
}

impl Figure {
    pub(crate) fn new(chart: Chart) -> Result<Self> {
        if chart.coordinates().any(|point| point[0].is_nan() || point[1].is_nan()) {
            return Err(Error::invalid("figure", "a value to be drawn is NaN"));
        }
        Ok(Self { chart })
    }

    /// Sets the title.
    #[must_use]
    pub fn with_title(mut self, title: impl Into<String>) -> Self {
        self.chart.title = title.into();
        self
    }

    /// Sets the label of the horizontal axis.
    #[must_use]
    pub fn with_x_label(mut self, label: impl Into<String>) -> Self {
        self.chart.x.label = label.into();
        self
    }

    /// Sets the label of the top panel's vertical axis.
    #[must_use]
    pub fn with_y_label(mut self, label: impl Into<String>) -> Self {
        self.chart.strips[0].y.label = label.into();
        self
    }

    /// Adds a line of small print below the figure.
    #[must_use]
    pub fn with_note(mut self, note: impl Into<String>) -> Self {
        self.chart.notes.push(note.into());
        self
    }

    /// The figure as an SVG document. Its words are repeated in a `desc` element, for searches and screen readers.
    pub fn svg(&self) -> Result<String> {
        Ok(render::svg(&self.chart.draw()))
    }

    /// The figure as a PNG file.
    pub fn png(&self) -> Result<Vec<u8>> {
        render::png(&self.chart.draw()).map_err(undrawn)
    }

    /// The figure as a PDF file.
    pub fn pdf(&self) -> Result<Vec<u8>> {
        render::pdf(&self.chart.draw()).map_err(undrawn)
    }

    /// Writes the figure in the format of the file's extension, completely or not at all.
    pub fn save(&self, path: &Path) -> Result<()> {
        let bytes = match ImageFormat::of_path(path)? {
            ImageFormat::Svg => self.svg()?.into_bytes(),
            ImageFormat::Png => self.png()?,
            ImageFormat::Pdf => self.pdf()?,
        };
        rarestat_formats::write_atomically(path, &bytes)
            .map_err(|error| Error::invalid("figure", error.to_string()))
    }
}

/// What other rarestat crates need of [`Figure`].
#[easy_ext::ext(FigureExt)]
pub impl Figure
where
    Self: Sized,
{
    /// All that it shows, as JSON.
    fn description(&self) -> Result<String> {
        self.chart.to_json().map_err(undrawn)
    }

    /// The figure of a description.
    fn of_description(text: &str) -> Result<Self> {
        Self::new(
            Chart::from_json(text).ok_or_else(|| {
                Error::invalid("figure", "its description is damaged, or from another release")
            })?,
        )
    }
}

fn undrawn(reason: impl ToString) -> Error {
    Error::unfinished("drawing the figure", reason.to_string())
}
