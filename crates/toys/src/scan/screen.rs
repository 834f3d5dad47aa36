//! Which points of a scan get a fit in one toy.
//!
//! A point's *depth* is how far its tangent lies below the threshold, in standard deviations. The points are tried from the
//! least deep on, until one is extreme. Deep points and late ones are tried only in a share of the toys, and a toy that
//! one of them shows to be extreme stands for those in which it was not tried. So whatever a tangent misses is counted.

/// So many points are tried whatever their order. Later ones are mostly the neighbours of those, with the same verdict.
const LEADERS: f64 = 3.0;
/// About so many are tried however deep they are, and later ones by the inverse square of their rank. A toy that is
/// extreme where no tangent expects it lies far from every tilt too, so it has a large weight already.
const SURE: f64 = 1.5;
/// The chance falls by this factor over each step of depth.
const FALL: f64 = 4.0;

/// A point that is tried.
#[derive(Debug, Clone, Copy)]
pub(super) struct Candidate {
    pub(super) point: usize,
    pub(super) depth: f64,
    /// The probability that it is, if none before it is extreme.
    pub(super) chance: f64,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Screen {
    /// The depth from which the chance falls, and the step.
    margin: f64,
    step: f64,
    /// The chance that every point is tried.
    least: f64,
}

impl Screen {
    /// For trial toys, which show how wrong the tangents are.
    pub(super) fn wide(points: usize) -> Self {
        Self { margin: 1.0, step: 0.4, least: (0.1 / points as f64).min(0.02) }
    }

    /// For a scan in which no trial toy was extreme at a greater depth than this, and trying all points would take so many
    /// fits a toy. The worse the tangents are, the more fits go to that.
    pub(super) fn narrowed_to(deepest: f64, fits: f64) -> Self {
        let margin = deepest.max(0.1);
        Self {
            margin,
            step: (0.5 * margin).max(0.1),
            least: ((3.0 * margin * margin).max(0.1) / fits).min(1.0),
        }
    }

    fn chance(&self, rank: usize, depth: f64) -> f64 {
        let by_depth = FALL.powf(-(depth - self.margin).max(0.0) / self.step);
        let place = (rank + 1) as f64;
        ((LEADERS / place).min(1.0) * by_depth).max((SURE / place).powi(2)).clamp(self.least, 1.0)
    }

    /// The points to try, in order, in a toy that has drawn this `lot` between 0 and 1.
    pub(super) fn candidates(&self, depths: impl Iterator<Item = f64>, lot: f64) -> Vec<Candidate> {
        let deepest = if lot < self.least { f64::INFINITY } else { self.margin - self.step * lot.log(FALL) };
        let (mut near, by_depth) =
            (Vec::from_iter(depths.enumerate()), |a: &(usize, f64), b: &(usize, f64)| {
                a.1.total_cmp(&b.1).then(a.0.cmp(&b.0))
            });
        let most = near.iter().filter(|it| it.1 <= deepest).count().max((SURE / lot.sqrt()) as usize);
        if most < near.len() {
            near.select_nth_unstable_by(most, by_depth);
            near.truncate(most);
        }
        near.sort_unstable_by(by_depth);
        let candidate = |(rank, (point, depth))| Candidate { point, depth, chance: self.chance(rank, depth) };
        near.into_iter().enumerate().map(candidate).take_while(|it| lot < it.chance).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_point_is_tried_as_often_as_its_chance_says() {
        let (screen, lots) = (Screen::narrowed_to(0.3, 8.0), 100_000);
        let depths = [0.9, -0.2, 0.35, 0.1, f64::INFINITY, 0.5, 0.0, 3.0];
        let mut weights = [0.0; 8];
        for lot in 0..lots {
            for it in screen.candidates(depths.into_iter(), (f64::from(lot) + 0.5) / f64::from(lots)) {
                weights[it.point] += it.chance.recip() / f64::from(lots);
            }
        }
        assert!(weights.iter().all(|it| (it - 1.0).abs() < 1e-3), "{weights:?}");
    }
}
