//! Whether nuisance parameters are maximised over or integrated out, and which of their measurements toys repeat.

use rarestat_poisson_core::internal::kernel::{Points, Rates, marginal, profile};

use super::Prior;

/// How nuisance parameters leave the likelihood.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    /// Maximise over them: the paper's GM and FGML.
    Profile,
    /// Integrate over them under the priors: the paper's MM and FMML.
    Marginal,
}

/// What other rarestat crates need of [`Treatment`].
#[easy_ext::ext(TreatmentExt)]
pub impl Treatment {
    /// The treatment under the prior of one end.
    fn under(self, prior: Prior) -> Elimination {
        match self {
            Self::Profile => Elimination::Profile,
            Self::Marginal => Elimination::Marginal(prior),
        }
    }
}

/// A [`Treatment`] with the prior of one end.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Elimination {
    /// Maximise.
    Profile,
    /// Integrate under this prior.
    Marginal(Prior),
}

impl Elimination {
    /// What the kernel takes for a source measured by `count`: the count itself, or the gamma shape.
    pub fn weight(self, count: f64) -> f64 {
        match self {
            Self::Profile => count,
            Self::Marginal(prior) => prior.shape(count),
        }
    }

    /// Whether a channel needs the marginal kernel. With nothing measured, the profile's closed form serves.
    #[inline(always)]
    pub fn integrates(self, rates: Rates<'_>) -> bool {
        matches!(self, Self::Marginal(_)) && !rates.measured.is_empty()
    }

    /// One channel's curve.
    #[inline(always)]
    pub fn channel_at<const L: usize>(self, count: f64, rates: Rates<'_>, s: &[f64; L]) -> Points<L> {
        if self.integrates(rates) { marginal::at(count, rates, s) } else { profile::at(count, rates, s) }
    }
}

/// Which auxiliary measurements a pseudo-experiment repeats.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Redraw {
    /// All keep their real values.
    Nothing,
    /// All but the counts of measured signals.
    AllButSignal,
    /// All are drawn again: the paper's RN.
    All,
    /// Those of pulls, but no auxiliary count.
    Pulls,
}
