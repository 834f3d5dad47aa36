//! How far into the tails to look, and for how long.

use rarestat_poisson_core::Precision;

/// The *depth* of a sum or table is minus the logarithm of the probability that it leaves out.
/// It may be raised this many times. Each at least doubles it, or reaches the depth that is needed.
pub(crate) const MAX_DEEPENINGS: usize = 8;

/// What is known about a probability beforehand, as its logarithm. It sets how far into the tails to look.
#[derive(Debug, Clone, Copy)]
pub enum ExpectedTail {
    /// It is to be compared with this, and need not be precise if it is much smaller.
    ComparedWith(f64),
    /// It is probably near this, and must be precise whatever it is.
    Guessed(f64),
}

impl ExpectedTail {
    /// A guess may be this much too large, in the logarithm, before a table or sum must be made deeper.
    pub(crate) const SLACK: f64 = 2.5;

    pub(crate) fn ln(self) -> f64 {
        let (Self::ComparedWith(ln) | Self::Guessed(ln)) = self;
        ln.clamp(-1e15, -1.0)
    }

    /// A better guess, if a result shows that this one did not look far enough.
    pub(crate) fn after(self, ln_found: f64) -> Option<Self> {
        let deeper = (ln_found - 1.0).max(4.0 * self.ln() - 40.0);
        (matches!(self, Self::Guessed(_)) && ln_found < self.ln() - Self::SLACK)
            .then_some(Self::Guessed(deeper))
    }
}

/// When to stop sampling. A precision refers to the middle one of the questions.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    /// After exactly this many toys.
    Toys(u64),
    /// At this relative error of the probability.
    Relative(f64),
    /// At the error that this precision allows on a significance, for the work that the toys take.
    Significance(Precision),
}

impl Goal {
    /// The number of toys, if that is fixed.
    pub(crate) fn toys(self) -> Option<u64> {
        if let Self::Toys(toys) = self { Some(toys) } else { None }
    }
}
