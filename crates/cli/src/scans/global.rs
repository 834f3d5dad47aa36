//! The points of a scan as a global significance needs them.

use std::collections::BTreeSet;

use rarestat::internal::GlobalScan;
use rarestat::{Experiment, Request};
use rarestat_formats::ReadOptions;
use rarestat_poisson_core::internal::{ExperimentExt, Target};

use super::point::Point;
use crate::failure::Failure;

/// The names of the control channels that were read as auxiliary counts.
fn folded(experiment: &Experiment) -> BTreeSet<&Option<String>> {
    experiment.provenance().folded.iter().map(|it| &it.name).collect()
}

/// The experiment with all its control channels as channels, and those of these names last.
fn unfolded(experiment: &Experiment, names: &BTreeSet<&Option<String>>) -> Result<Experiment, Failure> {
    let mut options = ReadOptions::default();
    options.for_fit = true;
    let (whole, _) = rarestat_formats::edit(experiment, &options)?;
    let (mut channels, mut provenance) = (whole.channels().to_vec(), whole.provenance().clone());
    channels.sort_by_cached_key(|it| names.iter().position(|name| **name == it.name));
    provenance.originals.retain(|it| matches!(it.target, Target::Parameter(_)));
    Ok(Experiment::with_parameters(channels, whole.parameters())?.annotated(|it| *it = provenance))
}

/// The points as a scan that can have a global significance, if the request asks for one.
pub fn global_scan<'a>(points: &'a [Point], request: &Request) -> Result<Option<GlobalScan<'a>>, Failure> {
    if !request.global {
        return Ok(None);
    }
    let read = |Point { label, experiment, .. }: &'a Point| match experiment {
        Ok(it) => Ok((&**label, it)),
        Err(message) => {
            Err(Failure::BadFile(format!("{label}: {message}; a global significance needs every point")))
        }
    };
    let points = points.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    let names = BTreeSet::from_iter(points.iter().flat_map(|it| folded(it.1)));
    if points.iter().all(|it| folded(it.1) == names) {
        return Ok(Some(GlobalScan::new(&points, request)?));
    }
    // A control channel that some signals reach is a channel at those points, and so must be one at all.
    let whole = points.iter().map(|it| unfolded(it.1, &names)).collect::<Result<Vec<_>, _>>()?;
    Ok(Some(GlobalScan::new(&Vec::from_iter(points.iter().map(|it| it.0).zip(&whole)), request)?))
}
