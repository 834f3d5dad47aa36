//! The optimum interval's limit, from toys of the signal alone.
//!
//! For each n, the widest interval with at most n events is ranked among the toys', which gives the paper's Cₙ. The statistic
//! is the highest of those ranks, and the toys give its distribution too. A toy is one endless sequence of events, cut off at
//! the tested signal, so the p-value changes little from one signal to the next.

use rand::RngExt;
use rarestat_poisson_core::internal::LimitExt;
use rarestat_poisson_core::internal::random::{stream, subseed};
use rarestat_poisson_core::{Error, Limit, Result, Settings};
use rayon::prelude::*;

use crate::stretches::{Stretches, widest};

/// Independent sets of toys, whose spread gives the error.
const REPLICAS: u64 = 8;
/// Intervals hold up to so many events, as in the paper. The method is valid with any such cap, and loses power only if
/// the limit is far above it.
const MOST_IN_INTERVAL: usize = 50;
/// The most signal events that are tested. Each toy has about as many.
const MOST_EVENTS: f64 = 2_000.0;
/// Each replica has at least so many toys in the tail. Its ranks are then fine enough not to bias the limit.
const FEWEST_IN_TAIL: f64 = 100.0;
/// At the default precision, all replicas together take about this many events of toys for each tested signal.
const BUDGET: f64 = 2e6;
const MOST_TOYS: f64 = 1e6;
/// The p-value has teeth where further intervals come into play, so the search goes outwards by this factor until it is
/// this many times too small, and the last crossing counts.
const SEARCH: [f64; 2] = [1.15, 2.0];

/// The share of the toys of `total` signal events that exclude it at least as strongly as the data do.
fn p_value(stretches: &Stretches, total: f64, toys: usize, seed: u64) -> f64 {
    // An interval with more events than the signal would often give excludes nothing.
    let counts = 1 + MOST_IN_INTERVAL.min((total + 2.0 * total.sqrt()) as usize);
    let (mut widths, mut places) = (vec![Vec::with_capacity(toys + 1); counts], Vec::new());
    for toy in 0..toys {
        let (rng, mut place) = (&mut stream(seed, toy as u64), 0.0);
        places.clear();
        while place < total {
            places.push(place / total);
            place -= (1.0 - rng.random::<f64>()).ln();
        }
        places.push(1.0);
        widths
            .iter_mut()
            .enumerate()
            .for_each(|(events, all)| all.push((widest(&places, events.min(places.len() - 2)), toy)));
    }
    let mut ranks = vec![0; toys + 1];
    for (events, all) in widths.iter_mut().enumerate() {
        all.push((stretches.widest(events), toys));
        // The narrowest quarter cannot decide a verdict, nor can those that tie with it.
        let (lower, &mut (quartile, _), upper) =
            all.select_nth_unstable_by(toys / 4, |left, right| left.0.total_cmp(&right.0));
        upper.sort_unstable_by(|left, right| left.0.total_cmp(&right.0));
        let mut narrower = lower.len() + 1;
        for same in upper.chunk_by(|left, right| left.0 == right.0) {
            same.iter()
                .filter(|it| it.0 > quartile)
                .for_each(|&(_, toy)| ranks[toy] = ranks[toy].max(narrower));
            narrower += same.len();
        }
    }
    ranks.iter().filter(|&&it| it >= ranks[toys]).count() as f64 / ranks.len() as f64
}

/// The signal events at the limit. `by_gap` is the maximum gap's limit.
pub(crate) fn limit(stretches: &Stretches, (by_gap, tail): (f64, f64), settings: &Settings) -> Result<Limit> {
    let refuse = |problem: String| Error::invalid("method optimum-interval", problem);
    let looseness =
        settings.precision.limit_error() / rarestat_poisson_core::Precision::default().limit_error();
    let usual = BUDGET / looseness.powi(2) / (by_gap + 10.0);
    let toys = (settings.precision.toys().map_or(usual, |it| it as f64) / REPLICAS as f64)
        .max(FEWEST_IN_TAIL / tail);
    if toys > MOST_TOYS {
        return Err(refuse(
            "would take too many toys at this level or precision; maximum-gap takes none".into(),
        ));
    }
    let replica = |number: u64| {
        let p = |total: f64| {
            settings.monitor.check()?;
            if total > MOST_EVENTS {
                return Err(refuse(format!(
                    "the limit lies above {MOST_EVENTS} events, which is too many; use maximum-gap"
                )));
            }
            Ok(p_value(stretches, total, toys as usize, subseed(settings.seed, number)))
        };
        // No signal below that of an empty spectrum is excluded, and none far below the maximum gap's limit by that gap.
        let (mut accepted, mut total) = (-tail.ln(), (0.7 * by_gap).max(-tail.ln()));
        while total > accepted && p(total)? <= tail {
            total *= 0.7;
        }
        accepted = accepted.max(total);
        total = accepted;
        loop {
            total *= SEARCH[0];
            match p(total)? {
                found if found > tail => accepted = total,
                found if found < tail / SEARCH[1] => break,
                _ => {}
            }
        }
        let mut ends = [accepted, accepted * SEARCH[0]];
        for _ in 0..6 {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(p(middle)? <= tail)] = middle;
        }
        Ok(ends[0].midpoint(ends[1]))
    };
    let found = Vec::from_par_iter((0..REPLICAS).into_par_iter().map(replica))
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    Ok(Limit::from_replicas(&[&[found.iter().sum::<f64>() / REPLICAS as f64], &found[..]].concat()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_true_signal_is_excluded_as_often_as_the_level_says() {
        const EXPERIMENTS: u64 = 2_000;
        let is_excluded = |number: &u64| {
            // Each of many thin slices holds an event or none.
            let rng = &mut stream(3, *number);
            let events = (1..2_000).filter(|_| rng.random_bool(8.0 / 2e3)).map(|it| f64::from(it) / 2e3);
            let stretches =
                Stretches { places: [0.0].into_iter().chain(events).chain([1.0]).collect(), signal: 1.0 };
            p_value(&stretches, 8.0, 999, subseed(4, *number)) <= 0.1
        };
        let share = (0..EXPERIMENTS).into_par_iter().filter(is_excluded).count() as f64 / EXPERIMENTS as f64;
        assert!((share - 0.1).abs() < 0.02, "{share}");
    }
}
