//! Each of a card's bins as channels: one if it only counts, and otherwise one for each bin of its histograms.

use std::collections::HashMap;

use rarestat_poisson_core::internal::{MAX_MAGNITUDE, SourceEvents};
use rarestat_poisson_core::{Bin, Channel, Rate};

use super::body::Statistics;
use super::header::{FROM_HISTOGRAM, Region};
use super::process::Process;
use super::shapes::{DATA, Shapes};
use super::statistics::{self, Simulation};
use crate::model::import::ForeignModel;
use crate::model::options::{McStatistics, ReadOptions};
use crate::model::simulation::Simulated;
use crate::root::Histogram;
use crate::text::error::Parsed;

/// Combine refuses an observation that is further from its histogram's integral than this share.
const OBSERVATION_MISMATCH: f64 = 0.005;

/// The data's histogram. A count within the rounding of single precision of a whole number is that number.
fn data<'a>(region: &Region<'a>, shapes: &mut Shapes<'a>) -> Parsed<Option<Histogram>> {
    let (name, Some((stated, place))) = (region.name.text, region.observed) else { return Ok(None) };
    let Some(address) = shapes.address(name, DATA) else {
        let problem =
            format!("the observation of {name} is -1, which takes it from `shapes`, but it has no histogram");
        return if stated == FROM_HISTOGRAM { Err(place.fault(problem)) } else { Ok(None) };
    };
    let mut data = shapes.histogram(address, None)?;
    for count in &mut data.contents {
        if (*count - count.round()).abs() <= 2.0 * f64::from(f32::EPSILON) * *count {
            *count = count.round();
        }
    }
    let integral: f64 = data.contents.iter().sum();
    if stated != FROM_HISTOGRAM && (stated - integral).abs() > OBSERVATION_MISMATCH * stated {
        return Err(place.fault(format!(
            "the observation of {name} is {stated}, but its histogram adds up to {integral}; \
             write -1 to take that"
        )));
    }
    Ok(Some(data))
}

/// The region's channels, with their counts and no sources.
pub(super) fn channels<'a>(
    region: &Region<'a>,
    processes: &[&Process<'a>],
    shapes: &mut Shapes<'a>,
    options: &ReadOptions,
) -> Parsed<Vec<Channel>> {
    let (name, has_counts) = (region.name.text, !options.blind && options.asimov.is_none());
    let data = if has_counts { data(region, shapes)? } else { None };
    let stated = region.observed.filter(|_| has_counts).map(|it| vec![it.0]);
    let counts = data.as_ref().map(|it| it.contents.clone()).or(stated);
    let sized = processes.iter().filter(|it| it.whole.can_contribute()).map(|it| (&*it.label, it.bins()));
    let mut sized = counts.iter().map(|it| ("the observation", it.len())).chain(sized);
    let (first, bins) = sized.next().unwrap_or(("", 1));
    if let Some((other, count)) = sized.find(|it| it.1 != bins) {
        return Err(region.name.fault(format!("{other} has {count} bin(s), but {first} has {bins}")));
    }
    let axis = data.iter().chain(processes.iter().flat_map(|it| &it.template).map(|it| &it.nominal)).next();
    // Combine goes by the bins' numbers, so edges that make no sense are no fault.
    let is_sound = |edges: &&[f64]| edges.windows(2).all(|it| it[0] < it[1] && (it[1] - it[0]).is_finite());
    let edges = axis.map(|it| &it.edges[..]).filter(is_sound);
    let channel = |bin: usize| {
        let mut channel =
            Channel::blinded([]).named(if bins == 1 { name.into() } else { format!("{name}[{bin}]") });
        channel.observed = counts.as_ref().map(|it| it[bin]);
        channel.bin =
            (bins > 1).then(|| edges.map_or(Bin::of(name), |it| Bin::of(name).between(it[bin], it[bin + 1])));
        channel
    };
    Ok((0..bins).map(channel).collect())
}

/// Gives the model's last channels, from `first` on, the errors of their templates.
pub(super) fn add_errors(
    model: &mut ForeignModel,
    (region, first): (&Region<'_>, usize),
    processes: &[&Process<'_>],
    statistics: Statistics,
    starts: &HashMap<String, f64>,
    options: &ReadOptions,
) -> Parsed<()> {
    for (bin, channel) in model.channels[first..].iter_mut().enumerate() {
        let mut simulations = Vec::new();
        for (position, process) in processes.iter().enumerate() {
            let Some(template) = &process.template else { continue };
            let (content, renormalisation) = (template.nominal.contents[bin], template.nominal_factor());
            let error = template.nominal.variances.as_ref().map_or(content.abs(), |it| it[bin]).sqrt();
            if !error.is_finite() {
                return Err(region.name.fault(format!(
                    "{} has an error of {error} in bin {} of its histogram",
                    process.label,
                    bin + 1
                )));
            }
            let error = if error < MAX_MAGNITUDE.recip() { 0.0 } else { error };
            let mut unit = process.whole.clone();
            (unit.rate, unit.scale) = (Rate::Known(1.0), channel.sources[position].scale);
            let (content, factor) = (content.max(0.0) * renormalisation, unit.events(|name| starts[name]));
            simulations.push(Simulation { position, content, error, factor, renormalisation });
            model.simulated.push(Simulated { channel: first + bin, source: position, error });
        }
        if options.mc_statistics != Some(McStatistics::Poisson) {
            let name = format!("prop_bin{}_bin{bin}", region.name.text);
            statistics::add(&name, &mut channel.sources, &simulations, statistics, &mut model.nuisances);
        }
    }
    Ok(())
}
