//! The methods against independent answers. One binary holds them all, which keeps linking short.

mod awkward;
mod exact_sums;
mod expected;
mod kernel_accuracy;
mod marginal_toys;
mod properties;

mod rare_tails;
mod shared_parameters;
mod templates;
mod warnings;
