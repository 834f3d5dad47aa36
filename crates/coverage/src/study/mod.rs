//! Studies by pseudo-experiments: what is described, how it is run, and how the parts are joined.

mod description;
mod incidents;
mod merger;
mod moments;
mod nominal;
mod problem;
mod report;
mod runner;
mod shard;
mod tally;
mod trial;

pub use description::{Study, Test};
pub use incidents::Incidents;
pub use merger::Merger;
pub use nominal::Nominal;
pub use problem::{PaperProblem, Problem, Uncertain};
pub use report::{Channels, Fraction, Report, Row, Share, UniformityRow};
pub use runner::Runner;
pub use shard::{Part, Shard, ShardExt};
pub use trial::NamedMethod;
