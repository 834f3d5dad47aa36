//! Parameters that tie sources and channels together. Given their values, the channels are independent again.

mod cloud;
mod marginal;
mod modes;
mod profile;
mod proposal;

pub(crate) use cloud::Cloud;
pub(crate) use marginal::{MarginalCurve, RowCache};
pub(crate) use profile::ProfileCurve;
