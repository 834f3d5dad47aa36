//! What the other rarestat crates need of this one. It may change in any release.

pub use crate::formula::FormulaExt;
pub use crate::model::{
    ConstraintExt, ExperimentExt, FoldedChannel, Identify, MAX_MAGNITUDE, MorphingExt, Original,
    ParameterExt, Provenance, ResponseExt, SIGNAL_SUFFIX, ShiftExt, SourceEvents, SourceExt, Target, events,
    renormalisation, renormalised_samples, signal_as_parameter,
};
pub use crate::model::{expect_spectrum, fixing};
pub use crate::results::{LimitExt, ProbabilityExt};
pub use crate::settings::{MonitorExt, PrecisionExt};
pub use crate::shape::ShapeExt;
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
    curve, formula, json, kernel, lanes, log_normal, morph, names, normal, options, pattern, quantile,
    random, shape, solve
);
