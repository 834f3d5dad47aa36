//! Upper limits that need no background, from S. Yellin, "Finding an upper limit in the presence of an unknown background",
//! Phys. Rev. D 66 (2002) 032005.
//!
//! A background can only fill the gaps between events. So a signal is excluded if it would rarely leave a stretch of the
//! spectrum as empty as the emptiest that was seen.
//!
//! ```
//! use rarestat_gaps::Gaps;
//! use rarestat_poisson_core::{Channel, Experiment, Method, Rate, Shape, Source, Spectrum};
//!
//! let signal = Source::signal(Rate::Known(1.0)).shaped(Shape::new("exponential(-0.1)")?);
//! let experiment = Experiment::new([Channel::of_spectrum(Spectrum::of_events([[0.0, 10.0]], []), [signal])])?;
//! let limit = Gaps::MaximumGap.upper_limit(&experiment, &Default::default())?.unwrap();
//! assert!((limit.value - 10f64.ln()).abs() < 1e-9);
//! # Ok::<(), rarestat_poisson_core::Error>(())
//! ```

mod maximum_gap;
mod optimum_interval;
mod stretches;

use rarestat_poisson_core::{Experiment, Limit, Method, Result, Settings};

use stretches::Stretches;

/// A way to find the emptiest stretch of the spectra. It gives an upper limit alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Gaps {
    /// The gap between two neighbouring events that expects the most signal. It needs no toys.
    MaximumGap,
    /// The interval with any number of events that excludes the signal most strongly.
    OptimumInterval,
}

impl Gaps {
    fn limit(self, experiment: &Experiment, tail: f64, settings: &Settings) -> Result<Limit> {
        let stretches = Stretches::of(
            experiment,
            if self == Self::MaximumGap { "maximum-gap" } else { "optimum-interval" },
        )?;
        let by_gap = maximum_gap::limit(stretches.widest(0), tail)?;
        let events = match self {
            Self::OptimumInterval if stretches.events() > 0 => {
                optimum_interval::limit(&stretches, (by_gap, tail), settings)?
            }
            // Without events the whole range is the best interval, and the two methods are one.
            _ => Limit::exact(by_gap),
        };
        Ok(Limit::new(events.value / stretches.signal, events.error / stretches.signal))
    }
}

impl Method for Gaps {
    /// The maximum gap's limit at 50%. Without background it is too high as often as too low, and with any it is too high.
    fn estimate(&self, experiment: &Experiment, settings: &Settings) -> Result<f64> {
        Ok(Self::MaximumGap.limit(experiment, 0.5, settings)?.value)
    }

    fn upper_limit(&self, experiment: &Experiment, settings: &Settings) -> Result<Option<Limit>> {
        self.limit(experiment, settings.level.tail(), settings).map(Some)
    }
}
