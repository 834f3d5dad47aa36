//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::asymptotic_cls::AsymptoticClsExt;
pub use crate::validity::{FEW, SHIFT, asymptotic_warning, bias, effective_events};
