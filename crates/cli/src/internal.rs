//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::advice::convention;
pub use crate::coverage::paper_study;
pub use crate::failure::Failure;
pub use crate::flags::as_keywords;
pub use crate::listed::help;

#[cfg(feature = "figures")]
/// The figures of an analysis.
pub mod figures {
    pub use crate::figures::*;
}

/// Reports as text.
pub mod render {
    pub use crate::render::*;
}

/// Many experiments in one run.
pub mod scans {
    pub use crate::scans::*;
}

/// Shard files.
pub mod shards {
    pub use crate::shards::*;
}
