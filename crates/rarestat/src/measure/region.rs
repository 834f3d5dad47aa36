//! The region of two parameters, from its intervals in the second at many values of the first.

use std::f64::consts::PI;

use rarestat_binned::Fit;
use rarestat_poisson_core::{Error, Result};
use rayon::prelude::*;

use super::landscape::Sample;
use super::line::{Line, nearest};
use super::maximum::Maximum;

/// The probabilities outside the two regions.
pub(super) const OUTSIDE: [f64; 2] = [0.317_310_507_862_914, 0.05];
/// The cuts through each part of a region. They leave an ellipse's outline within 0.2% of its size.
const CUTS: u32 = 24;
/// Where the number of intervals changes between two cuts, so many further ones close in on that place.
const REFINEMENTS: usize = 6;

pub(super) type Outline = Vec<[f64; 2]>;

/// A value of the first parameter, and the ends of the second's intervals there.
struct Cut {
    at: f64,
    ends: Vec<f64>,
}

/// The rise of −2 ln L that two parameters pass with this probability, by Wilks' theorem.
pub(super) fn level(outside: f64) -> f64 {
    -2.0 * outside.ln()
}

/// The outlines within which the rise, over its `calibration`, stays below a level.
pub(super) fn outlines(
    maximum: &Maximum<'_>,
    level: f64,
    calibration: Option<&(dyn Fn(&Fit) -> f64 + Sync)>,
) -> Result<Vec<Outline>> {
    let ([first, second], best) = ([0, 1].map(|it| &maximum.profiles[it].0), &maximum.best.fit);
    let across = Line { calibration, ..maximum.line(first) };
    let samples = across.survey(best, level)?;
    let finite = |ends: Vec<[f64; 2]>| match ends.as_flattened().iter().all(|it| it.is_finite()) {
        true => Ok(ends),
        false => {
            Err(Error::invalid("region", "it has no end; give the parameters ranges with option `bounds`"))
        }
    };
    let cut = |at: f64| {
        let Sample { statistic, fit, .. } = across.sample(at, &nearest(&samples, at).fit)?;
        let held = maximum.best.likelihood.holding([(first.index, at)]);
        let along = Line { axis: second, ..across }.within(&held);
        let ends = if statistic.is_finite() {
            along.intervals(&along.survey(&fit, level)?, level)?
        } else {
            Vec::new()
        };
        Ok::<_, Error>(Cut { at, ends: finite(ends)?.into_flattened() })
    };
    let mut found = Vec::new();
    for [from, to] in finite(across.intervals(&samples, level)?)? {
        // The outermost cuts lie just inside, where rounding leaves them something.
        let place =
            |it: u32| from.midpoint(to) - 0.4999 * (to - from) * (PI * f64::from(it) / f64::from(CUTS)).cos();
        let mut cuts = Vec::from_par_iter((0..=CUTS).into_par_iter().map(|it| cut(place(it))))
            .into_iter()
            .collect::<Result<Vec<_>>>()?;
        for _ in 0..REFINEMENTS {
            let changes = cuts.array_windows().filter(|[one, next]| one.ends.len() != next.ends.len());
            for at in Vec::from_iter(changes.map(|[one, next]| one.at.midpoint(next.at))) {
                cuts.push(cut(at)?);
            }
            cuts.sort_by(|one, other| one.at.total_cmp(&other.at));
        }
        found.extend(chained(&cuts));
    }
    Ok(found)
}

/// Links the ends of each cut to those of the next, in order. Where one has more, its closest neighbours meet each other.
fn chained(cuts: &[Cut]) -> Vec<Outline> {
    let (mut points, mut rows) = (Vec::new(), vec![Vec::new()]);
    for Cut { at, ends } in cuts {
        rows.push(Vec::from_iter(points.len()..points.len() + ends.len()));
        points.extend(ends.iter().map(|&end| [*at, end]));
    }
    rows.push(Vec::new());
    let mut links = vec![Vec::new(); points.len()];
    let mut link = |one: usize, other: usize| {
        links[one].push(other);
        links[other].push(one);
    };
    for pair in rows.array_windows::<2>() {
        let [mut more, mut fewer] = pair.clone();
        if more.len() < fewer.len() {
            std::mem::swap(&mut more, &mut fewer);
        }
        while more.len() > fewer.len() {
            let gap = |it: usize| points[more[it + 1]][1] - points[more[it]][1];
            let closest = (1..more.len() - 1).fold(0, |best, it| if gap(it) < gap(best) { it } else { best });
            link(more.remove(closest), more.remove(closest));
        }
        more.into_iter().zip(fewer).for_each(|(one, other)| link(one, other));
    }
    let (mut is_used, mut found) = (vec![false; points.len()], Vec::new());
    while let Some(first) = is_used.iter().position(|it| !it) {
        let next = |&last: &usize| {
            is_used[last] = true;
            links[last].iter().copied().find(|&it| !is_used[it])
        };
        found.push(std::iter::successors(Some(first), next).chain([first]).map(|it| points[it]).collect());
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_has_two_outlines() {
        let ends = [vec![-1.0, 1.0], vec![-3.0, -0.1, 0.1, 3.0], vec![-3.0, -0.2, 0.2, 3.0], vec![-1.0, 1.0]];
        let cuts = Vec::from_iter((0..).zip(ends).map(|(at, ends)| Cut { at: f64::from(at), ends }));
        let found = chained(&cuts);
        assert_eq!(Vec::from_iter(found.iter().map(Vec::len)), [9, 5]);
        assert!(found[1].iter().all(|it| it[1].abs() < 0.3));
    }
}
