//! The bins of a `shapesys` that have no yield, and so no longer say what one simulated event stands for.

use rarestat_poisson_core::{Channel, Rate};

use crate::model::options::ReadOptions;
use crate::text::wording::listing;

#[derive(Default)]
pub(crate) struct EmptyBins {
    places: Vec<String>,
    /// The channel, the source and the parameter of each that is to be given a scale.
    rescued: Vec<(usize, usize, String)>,
}

impl EmptyBins {
    pub(crate) fn note(&mut self, bin: usize, sample: &str, channel: &str) {
        self.places.push(format!("bin {bin} of sample {sample} in channel {channel}"));
    }

    /// `count` is a factor on that source, and is measured as no events.
    pub(crate) fn rescue(&mut self, channel: usize, source: usize, count: String) {
        self.rescued.push((channel, source, count));
    }

    /// Gives each its scale. What a histosys adds there is no multiple of the count, so it becomes a source of its own.
    pub(crate) fn finish(self, channels: &mut [Channel], options: &ReadOptions, warnings: &mut Vec<String>) {
        for (channel, position, count) in &self.rescued {
            let sources = &mut channels[*channel].sources;
            let mut shifted = sources[*position].clone();
            shifted.effects.retain(|effect| effect.parameter != *count);
            sources[*position].shifts.clear();
            sources[*position].rate = Rate::Known(options.empty_bin_scale.unwrap_or_default());
            sources.extend((!shifted.shifts.is_empty()).then_some(shifted));
        }
        let places = listing(&self.places);
        warnings.extend(match (options.empty_bin_scale, self.places.is_empty()) {
            (Some(_), true) if options.mc_statistics.is_none() => {
                Some("--empty-bin-scale has no effect, because no shapesys bin has zero yield".into())
            }
            (_, true) => None,
            (Some(scale), false) => {
                Some(format!("shapesys bins with zero yield were read as 0 auxiliary events of scale {scale}: {places}"))
            }
            (None, false) => Some(format!(
                "shapesys bins with zero yield have lost their scale, so they are fixed at exactly zero, as in pyhf, which \
                 can overstate a significance (give the events that one auxiliary event stands for with \
                 --empty-bin-scale): {places}"
            )),
        });
    }
}
