//! What the other rarestat crates need of this one. It may change in any release.

pub use rarestat_coverage::internal::ShardExt;

pub use crate::analysis::{analyze_points, for_each_experiment};
pub use crate::digest::{digest, first_digest};
pub use crate::fit::{Simulation, simulate};
pub use crate::measure::{as_checks, fit_many};
pub use crate::methods::build::has_toys;
pub use crate::report::MethodResultExt;
pub use crate::request::{CHECKS, INTEREST, METHOD, PRECISION, RESULTS, RequestExt, SIMPLER};
pub use crate::search::global::{GlobalPart, GlobalScan};
