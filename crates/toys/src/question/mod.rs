//! What is asked: the probability of a region under an ensemble, how small it may be, and how well it is wanted.

mod effort;
mod region;
mod tally;

use rarestat_nuisance::internal::{Hypothesis, Model};

pub(crate) use effort::MAX_DEEPENINGS;
pub use effort::{ExpectedTail, Goal};
pub(crate) use region::estimate_tie;
pub use region::{Observation, Ratio, Reference, Region};
pub(crate) use tally::{Tally, in_order};

/// The most questions that one sample answers.
pub const MAX_QUESTIONS: usize = 8;

/// One bit for each region that a toy is extreme in.
pub(crate) type Verdict = u8;

/// The probability of a region under an ensemble.
#[derive(Debug, Clone)]
pub struct Question {
    /// The extreme toys.
    pub region: Region,
    /// Where toys come from.
    pub hypothesis: Hypothesis,
}

/// One hypothesis for each question, or a single one if all are the same.
pub(crate) fn distinct_hypotheses(questions: &[Question]) -> Vec<&Hypothesis> {
    let same = questions.iter().all(|it| it.hypothesis == questions[0].hypothesis);
    questions.iter().take(if same { 1 } else { MAX_QUESTIONS }).map(|it| &it.hypothesis).collect()
}

/// Whether no channel can have any events.
pub fn has_no_events(model: &Model<'_>, hypothesis: &Hypothesis) -> bool {
    !hypothesis.can_have_events(model).contains(&true)
}
