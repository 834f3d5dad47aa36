//! From a tail probability to a limit.

/// How a tail probability becomes a limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// Reject where the probability is below α: the paper's FLR.
    Plain,
    /// For the upper limit, divide it by the same probability under background alone: NFLR, or CL_s.
    Normalised,
}
