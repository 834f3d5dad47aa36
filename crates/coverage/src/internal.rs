//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::division::{ChoiceExt, has_empty_background_sample};
pub use crate::study::ShardExt;
