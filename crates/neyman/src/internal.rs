//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::construction::ConstructionExt;
pub use rarestat_toys::{ExpectedTail, Goal, MAX_QUESTIONS, Observation, Question, Ratio, Reference, Region};

pub use crate::band::{BandGoal, BoundedExclusion};
pub use crate::global::{Excess, Needs, ScanTest};
pub use crate::ordering::Regions;
pub use crate::test::Test;
