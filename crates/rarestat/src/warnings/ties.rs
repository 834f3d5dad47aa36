//! Whether errors have made a result stronger, by splitting ties.
//!
//! With known rates, toys that have the observed counts tie with the data, and count as extreme. Any redrawn measurement,
//! however precise, makes about half of them less extreme. Any error also parts outcomes that differ only in a channel without
//! signal, or in how their events fall among channels of one purity. So searches and measurements set their results beside
//! those with known parameters, which errors should only weaken.

use rarestat_nuisance::internal::{Model, Nuisance};
use rarestat_poisson_core::internal::{ConstraintExt, Warning};
use rarestat_poisson_core::{Limit, Result};

/// Ties move a result by half an event. Where no outcome is this likely, that is too little to notice.
const LIKELY: f64 = 0.02;
/// Spectra tie if they have no event under the signal, which is too rare to matter for a signal of more events.
pub(crate) const FEW_EVENTS: f64 = 8.0;
/// The changes that are noticeable: as a share of an interval's length, and of a probability.
pub(crate) const IN_A_LIMIT: f64 = 0.03;
pub(crate) const IN_A_PROBABILITY: f64 = 0.1;

/// What to do where no method keeps the ties whole.
pub(crate) const SIMPLIFY: &str =
    "Leave out or freeze the errors that are negligible, or else quote the weaker result";

/// Whether toys often have exactly these counts.
pub(crate) fn can_tie(counts: impl IntoIterator<Item = f64>) -> bool {
    // This is near the greatest Poisson probability of a count.
    let likeliest = |count: f64| (1.0 + std::f64::consts::TAU * count).sqrt().recip();
    counts.into_iter().map(likeliest).product::<f64>() >= LIKELY
}

/// Whether toys often repeat the whole of the spectra. They never repeat the values in a list of events.
pub(crate) fn spectra_can_tie(model: &Model<'_>) -> bool {
    let channels = model.positions().iter().map(|&it| &model.experiment().channels()[it]);
    can_tie(channels.zip(&model.observed().counts).flat_map(|(channel, &count)| match &channel.spectrum {
        Some(spectrum) if spectrum.is_binned => spectrum.counts.clone(),
        Some(_) if count > 0.0 => vec![f64::INFINITY],
        _ => vec![count],
    }))
}

/// The count, the signal and the background of each group of channels that have one purity, which tie in their total
/// count. Channels without signal are left out. Each channel expects so many events `without` a signal, and `with` it.
pub(crate) fn totals(model: &Model<'_>, without: &[f64], with: &[f64]) -> Vec<[f64; 3]> {
    /// Purities that agree this well are the same.
    const ALIKE: f64 = 1e-6;
    let row = |it: usize| [model.observed().counts[it], with[it] - without[it], without[it]];
    let mut rows = Vec::from_iter((0..with.len()).map(row).filter(|row| row[1] != 0.0));
    let purity = |row: &[f64; 3]| row[1].atan2(row[2]);
    rows.sort_by(|one, other| purity(one).total_cmp(&purity(other)));
    let alike = rows.chunk_by(|one, next| purity(next) - purity(one) <= ALIKE * purity(next).abs());
    alike.map(|rows| [0, 1, 2].map(|it| rows.iter().map(|row| row[it]).sum())).collect()
}

/// The `fitted` values, with each measured parameter at its measurement instead.
pub(crate) fn as_measured(model: &Model<'_>, fitted: &[f64]) -> Vec<f64> {
    let value = |(it, &fitted): (&Nuisance, &f64)| {
        if it.constraint.is_measured() { it.constraint.nominal() } else { fitted }
    };
    model.nuisances().iter().zip(fitted).map(value).collect()
}

/// One result, with errors and without.
#[derive(Clone)]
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

    fn change(&self) -> f64 {
        self.found.value - self.known.value
    }

    fn is_stronger(&self) -> bool {
        let change = self.change();
        change / self.noticeable > 1.0 && change.abs() > 2.0 * self.found.error.hypot(self.known.error)
    }
}

/// A warning of the first result that the errors have made stronger. `pairs` sets the results beside those with the
/// parameters known to have some values. It must hold at the `measured` ones and at the `fitted` ones, since an error that
/// merely lets the fit move a parameter can rightly make a result stronger than either. It quotes the measured
/// ones' result, unless the other is noticeably nearer.
pub(crate) fn first_stronger(
    [measured, fitted]: [&[f64]; 2],
    pairs: impl Fn(&[f64]) -> Result<Vec<Pair>>,
    remedy: String,
) -> Result<Option<Warning>> {
    /// Values that agree this well give the same results.
    const SAME: f64 = 1e-4;
    let mut stronger = Vec::from_iter(pairs(measured)?.into_iter().filter(Pair::is_stronger));
    let has_moved =
        measured.iter().zip(fitted).any(|(one, other)| (one - other).abs() > SAME * one.abs().max(1.0));
    if has_moved && !stronger.is_empty() {
        let others = pairs(fitted)?;
        let nearer = |pair: Pair| {
            let other = others.iter().find(|it| it.what == pair.what && it.is_stronger())?;
            let is_nearer = (pair.change() - other.change()) / pair.noticeable > 1.0;
            Some(if is_nearer { other.clone() } else { pair })
        };
        stronger = stronger.into_iter().filter_map(nearer).collect();
    }
    let first = stronger.into_iter().next();
    Ok(first.map(|Pair { what, found, known, .. }| Warning::SplitTies {
        what,
        found: found.value,
        known: known.value,
        remedy,
    }))
}
