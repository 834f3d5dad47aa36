//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::combine::points_of_a_join;
pub use crate::model::options::{OF_ANY, OF_EVENTS, OF_FILES, OF_JOINS};
pub use crate::model::stated::{apart, plain_number, with_uncertainty};
pub use crate::read::patched_workspace;
pub use crate::text::encoding::decode;
pub use crate::text::save::require_writable;
