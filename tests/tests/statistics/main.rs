//! The methods against independent answers. One binary holds them all, which keeps linking short.

mod awkward;
mod curvature;
mod diagnostics;
mod digests;
mod empty_bins;
mod exact_sums;
mod exclusion;
mod expected;
mod joins;
mod kernel_accuracy;
mod many_pulls;
mod marginal_toys;
mod maxima;
mod measurements;
mod measurements_by_toys;
mod poor_fits;
mod precision;
mod properties;
mod rare_tails;
mod released;
mod second_maxima;
mod shared_parameters;
mod simplified;
mod stated_errors;
mod templates;
mod warnings;
