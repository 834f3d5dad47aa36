//! Leaving a model its statistical error alone.

use rarestat_poisson_core::internal::fixing::{hold_fixed, make_known};
use rarestat_poisson_core::{Channel, Rate};

use crate::model::draft::Nuisance;
use crate::text::error::{Fault, Parsed};
use crate::text::wording::listing;

/// Fixes these parameters at their starts and every measured source at its count. Returns a warning that says so.
pub(crate) fn hold_all<'a>(
    channels: &mut [Channel],
    nuisances: impl Iterator<Item = &'a Nuisance> + Clone,
) -> Parsed<String> {
    hold_fixed(channels, &nuisances.clone().map(|it| (&*it.name, it.start)).collect())
        .map_err(Fault::whole_file)?;
    let mut fixed = Vec::from_iter(nuisances.map(|it| it.name.clone()));
    for (index, channel) in channels.iter_mut().enumerate() {
        let label = channel.label(index);
        for source in &mut channel.sources {
            if let Rate::Measured(count) = source.rate {
                make_known(source, count);
                fixed.push(format!("{} of {label}", source.label()));
            }
        }
    }
    Ok(stat_only_warning(&fixed))
}

fn stat_only_warning(fixed: &[String]) -> String {
    match fixed {
        [] => "--stat-only found no nuisance parameter to fix".into(),
        [name] => format!("--stat-only fixed 1 nuisance parameter at its nominal value: {name}"),
        _ => format!(
            "--stat-only fixed {} nuisance parameters at their nominal values: {}",
            fixed.len(),
            listing(fixed)
        ),
    }
}
