//! Parameters that tie sources and channels together. Given their values, the channels are independent again.

mod cloud;

mod fit;
mod marginal;
mod profile;
mod proposal;
mod terms;

pub(crate) use cloud::Cloud;
pub(crate) use fit::Fitter;
pub(crate) use marginal::{MarginalCurve, RowCache};
pub(crate) use profile::ProfileCurve;
pub(crate) use terms::Terms;
