//! The division of all lists of events into *zones*, whose counts a toy draws as it does those of channels.
//!
//! Any division gives the right toys. A good one lets the counts say how much a toy looks like a signal.

use std::collections::HashMap;

use rarestat_poisson_core::Role;
use rarestat_poisson_core::internal::shape::{common_edges, cut_up};

use super::expectation::Expectation;

/// For one signal, the zones end where these shares of it have been passed, from the purest events down. The last has the
/// rest.
const SIGNAL_SHARES: [f64; 4] = [0.55, 0.88, 0.985, 0.9995];
/// Each panel of a shape is cut in so many pieces, which are about half as wide as a Gaussian's standard deviation.
const PIECES: usize = 4;
/// In a scan, spectra of like purity share their zones. They are sorted into at most so many classes.
const CLASSES: usize = 4;

/// One such division.
#[derive(Debug, Clone)]
pub struct Zones {
    /// For each list of events, its stretches in order, each with its zone. Empty for a binned spectrum.
    pub(super) stretches: Vec<Vec<([f64; 2], usize)>>,
    pub(super) count: usize,
}

/// For each piece of a spectrum: the signal for each background event, and the signal. Without a signal, the source that is
/// most concentrated stands for it.
fn purities(expectation: &Expectation<'_>, index: usize, pieces: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let (components, shares) =
        (&expectation.model.spectra[index].components, expectation.shares_in(index, pieces));
    let concentration = |it: &usize| {
        let squares =
            shares[*it].iter().zip(pieces).map(|(share, piece)| share * share / (piece[1] - piece[0]));
        squares.sum::<f64>() / components[*it].share.powi(2)
    };
    let narrowest =
        (0..components.len()).max_by(|left, right| concentration(left).total_cmp(&concentration(right)));
    let has_signal = expectation.model.parts.has_signal();
    let is_signal =
        |it: usize| if has_signal { components[it].role == Role::Signal } else { Some(it) == narrowest };
    let purity = |piece: usize| {
        let mut sums = [0.0, 1e-200];
        for (it, component) in components.iter().enumerate() {
            // A yield that was fitted to zero still has its shape.
            sums[usize::from(!is_signal(it))] +=
                shares[it][piece] * expectation.yields[component.rate].abs().max(1e-3);
        }
        [sums[0] / sums[1], sums[0]]
    };
    (0..pieces.len()).map(purity).collect()
}

/// The same shapes and values, with one signal event.
fn with_signal<'a>(near: &Expectation<'a>) -> Expectation<'a> {
    let mut point = near.point.clone();
    point[near.model.parts.signal()] = near.model.parts.unit();
    near.at(point)
}

fn lists<'e>(expectation: &'e Expectation<'_>) -> impl Iterator<Item = usize> + 'e {
    let spectra = &expectation.model.spectra;
    (0..spectra.len()).filter(|&it| !spectra[it].is_binned)
}

impl Zones {
    /// A few zones, by the purity of the signal near this expectation.
    pub fn by_purity(near: &Expectation<'_>) -> Self {
        let (near, mut all) = (with_signal(near), Vec::new());
        let mut stretches = vec![Vec::new(); near.model.spectra.len()];
        for index in lists(&near) {
            let pieces = near.grid(index, PIECES);
            all.extend(
                purities(&near, index, &pieces).into_iter().enumerate().map(|(piece, it)| (it, index, piece)),
            );
            stretches[index] = pieces.into_iter().map(|it| (it, 0)).collect();
        }
        all.sort_by(|left, right| right.0[0].total_cmp(&left.0[0]));
        let (total, mut passed) = (all.iter().map(|it| it.0[1]).sum::<f64>(), 0.0);
        let (mut count, mut level) = (0, None);
        // Pieces of one purity stay together, as the flat top of a box must.
        for same in all.chunk_by(|left, right| right.0[0] >= (1.0 - 1e-9) * left.0[0]) {
            let reached = Some(SIGNAL_SHARES.partition_point(|&it| it * total <= passed));
            count += usize::from(std::mem::replace(&mut level, reached) != reached);
            for &([_, signal], index, piece) in same {
                (stretches[index][piece].1, passed) = (count - 1, passed + signal);
            }
        }
        for stretches in &mut stretches {
            stretches.dedup_by(|next, last| {
                let goes_on = next.1 == last.1 && next.0[0] == last.0[1];
                last.0[1] = if goes_on { next.0[1] } else { last.0[1] };
                goes_on
            });
        }
        Self { stretches, count }
    }

    /// Narrow zones that follow the peaks of all these models, which have the same spectra. `None` if there are no models.
    pub fn of_scan(points: &[Expectation<'_>]) -> Option<Self> {
        let middle = with_signal(points.get(points.len() / 2)?);
        let edges_of = |it: &Expectation<'_>| {
            let edges = common_edges(lists(it).flat_map(|index| it.grid(index, PIECES)).collect());
            Vec::from_iter(edges.windows(2).map(|pair| [pair[0], pair[1]]))
        };
        let edges = common_edges(points.iter().flat_map(edges_of).collect());
        let purity = |index: usize| {
            let pieces = middle.grid(index, 1);
            (purities(&middle, index, &pieces).into_iter().map(|it| it[0]).fold(0.0, f64::max), index)
        };
        let mut ranked = Vec::from_iter(lists(&middle).map(purity));
        ranked.sort_by(|left, right| left.0.total_cmp(&right.0));
        let (mut stretches, mut known) = (vec![Vec::new(); middle.model.spectra.len()], HashMap::new());
        for (rank, &(_, index)) in ranked.iter().enumerate() {
            for piece in cut_up(&middle.model.spectra[index].range, edges.clone()) {
                let key = (rank * CLASSES / ranked.len(), edges.partition_point(|&it| it <= piece[0]));
                let next = known.len();
                stretches[index].push((piece, *known.entry(key).or_insert(next)));
            }
        }
        Some(Self { stretches, count: known.len() })
    }
}
