//! The figures of a fit's checks, which analyses and measurements share.

use rarestat::report::{MethodResult, Yields};
use rarestat::{Error, Result};
use rarestat_plot::internal::YieldsStyle;
use rarestat_plot::{Figure, internal};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Check {
    Pulls,
    Yields,
    Prefit,
    Correlations,
    Profile,
    Breakdown,
    Goodness,
    Distributions,
}

/// The style of these words, for a figure that is of this check, or of none.
pub(super) fn style_of(check: Option<Check>, words: &[String]) -> Result<YieldsStyle> {
    match words.is_empty() || matches!(check, Some(Check::Yields | Check::Prefit)) {
        true => YieldsStyle::of_words(words),
        false => Err(Error::invalid("plot", "only yields and prefit take a style")),
    }
}

impl Check {
    /// `histogram` picks one for the yields. A measurement names the `subject` that stands in the signal's place.
    pub(super) fn draw(
        self,
        result: &MethodResult,
        histogram: Option<&str>,
        subject: Option<&str>,
        style: YieldsStyle,
    ) -> Result<Figure> {
        let lacks = || Error::invalid("plot", "the results hold nothing for this figure");
        let (fit, name) = (result.fit.as_ref().ok_or_else(lacks), subject.unwrap_or("signal"));
        match self {
            Self::Pulls => internal::pulls(fit?, name),
            Self::Breakdown => {
                let figure = internal::breakdown(fit?, name)?;
                Ok(subject.into_iter().fold(figure, Figure::with_x_label))
            }
            Self::Profile => internal::profiles(&fit?.profile_scans),
            Self::Correlations => internal::correlations(fit?.correlations.as_ref().ok_or_else(lacks)?),
            Self::Goodness => internal::goodness(result.goodness.as_ref().ok_or_else(lacks)?),
            Self::Distributions => internal::distributions(result.distributions.as_ref().ok_or_else(lacks)?),
            Self::Yields | Self::Prefit => {
                self.yields(result.yields.as_ref().ok_or_else(lacks)?, histogram, subject.is_none(), style)
            }
        }
    }

    fn yields(
        self,
        yields: &Yields,
        histogram: Option<&str>,
        has_one_strength: bool,
        style: YieldsStyle,
    ) -> Result<Figure> {
        let is_wanted = |&index: &usize| {
            histogram.is_none_or(|name| {
                name == yields.channels[index] || Some(name) == yields.histograms[index].as_deref()
            })
        };
        let channels = Vec::from_iter((0..yields.channels.len()).filter(is_wanted));
        // The spectra are given at the best fit, or where there is none, before it.
        let is_given = self == Self::Yields || yields.after.is_none();
        let spectra = Vec::from_iter(
            yields.spectra.iter().filter(|it| is_given && histogram.is_none_or(|name| name == it.name)),
        );
        if channels.is_empty() && spectra.is_empty() {
            return Err(Error::invalid(
                "plot",
                format!("there is no histogram {:?}", histogram.unwrap_or_default()),
            ));
        }
        let after = yields.after.as_ref().filter(|_| self == Self::Yields);
        let (stack, title) = after.map_or((&yields.before, "Before the fit"), |it| (it, "After the fit"));
        let signal = match has_one_strength {
            true => format!("Signal × {}", internal::significant(stack.signal, 3)),
            false => "Signal".into(),
        };
        let figure = match spectra.is_empty() {
            true => internal::yields(yields, stack, &channels, &signal, style)?,
            false if style != YieldsStyle::default() => {
                return Err(Error::invalid("plot", "a style applies to histograms, and not to a spectrum"));
            }
            false => internal::spectra(&spectra, &signal)?,
        };
        Ok(figure.with_title(title))
    }
}
