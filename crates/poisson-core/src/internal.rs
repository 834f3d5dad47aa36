//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::formula::FormulaExt;
pub use crate::model::ConstraintExt;
pub use crate::model::ExperimentExt;
pub use crate::model::Identify;
pub use crate::model::MorphingExt;
pub use crate::model::ParameterExt;
pub use crate::model::ResponseExt;
pub use crate::model::ShiftExt;
pub use crate::model::SourceEvents;
pub use crate::model::SourceExt;
pub use crate::model::{
    MAX_MAGNITUDE, Original, Provenance, Target, events, renormalisation, renormalised_samples,
};
pub use crate::results::LimitExt;
pub use crate::results::ProbabilityExt;
pub use crate::settings::MonitorExt;
pub use crate::settings::PrecisionExt;
pub use crate::warning::{Warned, Warning, first_few};

/// Gives each of these private modules a public twin.
macro_rules! share {
    ($($module:ident),+) => {$(
        #[doc = concat!("See `", stringify!($module), "` in the source.")]
        pub mod $module {
            pub use crate::$module::*;
        }
    )+};
}

share!(
    curve, formula, json, kernel, lanes, log_normal, morph, normal, options, pattern, quantile, random, solve
);
