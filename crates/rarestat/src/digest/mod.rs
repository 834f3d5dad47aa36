//! A checksum by which a report identifies its input, and a scan its finished points.

mod first;

use std::hash::Hasher;

use rarestat_poisson_core::Experiment;
use rarestat_poisson_core::internal::Identify;
use twox_hash::XxHash64;

pub use first::first_digest;

/// Sixteen hexadecimal digits that change with anything in the experiment that can change a number or a warning.
pub fn digest(experiment: &Experiment) -> String {
    let mut hasher = XxHash64::with_seed(0);
    experiment.identify(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// The same for labelled experiments, in their order.
pub(crate) fn digest_of_all<'a>(all: impl Iterator<Item = (&'a str, &'a Experiment)>) -> String {
    let text = String::from_iter(all.map(|(label, it)| format!("{label:?}{}", digest(it))));
    format!("{:016x}", XxHash64::oneshot(0, text.as_bytes()))
}
