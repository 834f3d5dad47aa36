//! Whether errors have made a result stronger, because toys redraw their measurements.
//!
//! With known rates, toys that have the observed counts tie with the data, and count as extreme. Any redrawn measurement,
//! however precise, makes about half of them less extreme. So searches and measurements set their results beside those with
//! the measured parameters fixed at their fit, which errors should only weaken.

use rarestat_nuisance::internal::Model;
use rarestat_poisson_core::Limit;
use rarestat_poisson_core::internal::Warning;

/// Ties move a result by half an event. Where no outcome is this likely, that is too little to notice.
const LIKELY: f64 = 0.04;
/// Spectra tie if they have no event under the signal, which is too rare to matter for a signal of more events.
pub(crate) const FEW_EVENTS: f64 = 8.0;
/// The changes that are noticeable: as a share of an interval's length, and of a probability.
pub(crate) const IN_A_LIMIT: f64 = 0.03;
pub(crate) const IN_A_PROBABILITY: f64 = 0.1;

/// Whether toys often have exactly these counts.
pub(crate) fn can_tie(counts: impl IntoIterator<Item = f64>) -> bool {
    // This is near the greatest Poisson probability of a count.
    let likeliest = |count: f64| (1.0 + std::f64::consts::TAU * count).sqrt().recip();
    counts.into_iter().map(likeliest).product::<f64>() >= LIKELY
}

/// Whether toys often repeat the whole of the data. They never repeat the values in a list of events.
pub(crate) fn data_can_tie(model: &Model<'_>) -> bool {
    let channels = model.positions().iter().map(|&it| &model.experiment().channels()[it]);
    can_tie(channels.zip(&model.observed().counts).flat_map(|(channel, &count)| match &channel.spectrum {
        Some(spectrum) if spectrum.is_binned => spectrum.counts.clone(),
        Some(_) if count > 0.0 => vec![f64::INFINITY],
        _ => vec![count],
    }))
}

/// One result, with errors and without.
pub(crate) struct Pair {
    what: String,
    found: Limit,
    known: Limit,
    /// The change that is noticeable, with the sign that makes the result stronger.
    noticeable: f64,
}

impl Pair {
    pub(crate) fn new(what: &str, found: (f64, f64), known: (f64, f64), noticeable: f64) -> Self {
        let [found, known] = [found, known].map(|it| Limit::new(it.0, it.1));
        Self { what: what.into(), found, known, noticeable }
    }

    /// A pair of which the lower value is the stronger.
    pub(crate) fn of_bounds(what: &str, found: (f64, f64), known: (f64, f64), share: f64) -> Self {
        Self::new(what, found, known, -share * known.0)
    }

    fn is_stronger(&self) -> bool {
        let change = self.found.value - self.known.value;
        change / self.noticeable > 1.0 && change.abs() > 2.0 * self.found.error.hypot(self.known.error)
    }
}

/// A warning of the first result that the errors have made stronger.
pub(crate) fn first_stronger(pairs: Vec<Pair>, remedy: String) -> Option<Warning> {
    let Pair { what, found, known, .. } = pairs.into_iter().find(Pair::is_stronger)?;
    Some(Warning::SplitTies { what, found: found.value, known: known.value, remedy })
}
