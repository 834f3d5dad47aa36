//! Our model in the terms of other tools.

mod flat;
mod morphs;
mod names;
mod ranges;

use rarestat_poisson_core::Experiment;

use crate::text::wording::listing;

pub(crate) use flat::{Bin, FlatModel, FlatNuisance, Process, source_keys};
pub(crate) use morphs::{morph_text, with_plain_morphs};
pub(crate) use ranges::{REACH, far_above};

/// `what` is the format, as in "a table".
pub(crate) fn warn_of_histograms(experiment: &Experiment, what: &str, warnings: &mut Vec<String>) {
    let mut histograms =
        Vec::from_iter(experiment.channels().iter().filter_map(|it| Some(&it.bin.as_ref()?.histogram)));
    histograms.dedup();
    if !histograms.is_empty() {
        warnings.push(format!(
            "{what} has no histograms, so each bin is a channel of its own: {}",
            listing(histograms)
        ));
    }
}
