//! The reference's least cost: from a grid for a small model, and from many random starts for a large one.

use rand::RngExt;
use rarestat_poisson_core::Constraint;
use rarestat_poisson_core::internal::random::Stream;

use super::cost::Cost;
use super::descent::Easing;
use super::grid::{best_signal, grid_minima};
use super::models::Size;
use super::simplex::{Minimum, simplex};

/// A descent goes through these costs in turn. The last differs from the true one by much less than a miss.
const EASINGS: [Easing; 4] = [
    Easing { corner: 0.1, most_events: 100.0 },
    Easing { corner: 1e-2, most_events: 1e4 },
    Easing { corner: 1e-3, most_events: f64::INFINITY },
    Easing { corner: 1e-5, most_events: f64::INFINITY },
];
/// The first of those that gives every bin its whole weight.
const FIRST_UNWEIGHTED: usize = 2;
/// A descent is given up when its eased cost is this far above the least true one, for each of those costs.
const HOPELESS: [f64; 4] = [2.0, 0.5, 0.05, f64::INFINITY];
/// Descents whose eased costs agree to this have met, and only the first goes on.
const SAME_COST: f64 = 1e-4;
/// Random starts beside the grid of a small model, and for a large one.
const SMALL_STARTS: usize = 24;
const LARGE_STARTS: usize = 60;
/// They lie this many standard deviations out, in turn.
const SPREADS: [f64; 5] = [0.5, 1.0, 1.5, 2.0, 4.0];
/// A large model's best point is then restarted with one variable at a time at so many widths from its centre.
const DISPLACEMENTS: [f64; 7] = [-8.0, -2.0, -0.7, 0.0, 0.7, 2.0, 8.0];
/// A free parameter has no standard deviation. At the widest spread it starts up to this factor from 1 either way.
const FREE_RATIO: f64 = 1e3;
/// The first simplex of a grid minimum is about one cell wide, in the axes' widths. The last ones are ever smaller.
const CELL: f64 = 0.2;
const POLISHES: [f64; 2] = [0.05, 1e-3];

struct Search<'a> {
    cost: &'a Cost<'a>,
    least: Minimum,
    /// The costs at which descents have ended, for each easing.
    ends: [Vec<f64>; EASINGS.len()],
}

impl Search<'_> {
    fn offer(&mut self, minimum: Minimum) {
        if minimum.cost < self.least.cost {
            self.least = minimum;
        }
    }

    fn descend(&mut self, mut point: Vec<f64>, first_easing: usize) {
        for stage in first_easing..EASINGS.len() {
            let end = EASINGS[stage].descend(self.cost, &mut point);
            let is_known = self.ends[stage].iter().any(|it| (it - end).abs() < SAME_COST);
            self.ends[stage].push(end);
            if is_known || end > self.least.cost + HOPELESS[stage] {
                break;
            }
        }
        self.offer(Minimum::at(self.cost, point));
    }
}

/// The lowest point that is found, with no hint from the engine. Its cost is infinite if no point is possible.
pub(super) fn search(cost: &Cost<'_>, size: Size, rng: &mut Stream) -> Minimum {
    let mut search = Search { cost, least: Minimum::at(cost, cost.centre()), ends: Default::default() };
    search.descend(cost.centre(), 0);
    for index in 0..if size == Size::Small { SMALL_STARTS } else { LARGE_STARTS } {
        let spread = SPREADS[index % SPREADS.len()];
        let mut start = Vec::from_iter(cost.axes.iter().map(|it| it.draw(rng, spread)));
        for (place, variable) in cost.reference.variables.iter().enumerate() {
            if variable.constraint == Constraint::Free && spread == SPREADS[SPREADS.len() - 1] {
                let axis = cost.axes[place];
                start[place] = axis.clamp(axis.width * FREE_RATIO.powf(rng.random_range(-1.0..1.0)));
            }
        }
        // Easing can merge two minima, so starts take turns to skip some of it.
        let first_easing = index % (FIRST_UNWEIGHTED + 1);
        if index % 2 == 0 {
            best_signal(cost, &mut start, EASINGS[first_easing]);
        }
        search.descend(start, first_easing);
    }
    if size == Size::Small {
        for start in grid_minima(cost, search.least.cost, EASINGS[0]) {
            let refined = simplex(cost, &start, CELL);
            search.descend(start, 1);
            search.descend(refined.point.clone(), FIRST_UNWEIGHTED);
            search.offer(refined);
        }
    } else {
        for (place, axis) in cost.axes[..cost.moving].iter().enumerate() {
            for widths in DISPLACEMENTS {
                let mut start = search.least.point.clone();
                start[place] = axis.clamp(axis.centre + widths * axis.width);
                search.descend(start, FIRST_UNWEIGHTED);
            }
        }
    }
    polished(cost, search.least)
}

/// The lowest point close to this one.
pub(super) fn polished(cost: &Cost<'_>, start: Minimum) -> Minimum {
    POLISHES.iter().fold(start, |least, &size| {
        let mut point = simplex(cost, &least.point, size).point;
        let least = least.lower(Minimum::at(cost, point.clone()));
        EASINGS[EASINGS.len() - 1].descend(cost, &mut point);
        least.lower(Minimum::at(cost, point))
    })
}

/// Searches harder, and beyond the usual limits, while the least known cost is above one that a batch claims. A bracket
/// comes without a point, so only the reference can show that it is right.
pub(super) fn confirmed(
    cost: &mut Cost<'_>,
    mut least: Minimum,
    claim: f64,
    size: Size,
    rng: &mut Stream,
) -> Minimum {
    /// Claims that need this are rare, so the effort is cheap.
    const FURTHER_SEARCHES: usize = 10;
    for _ in 0..FURTHER_SEARCHES {
        if least.cost > claim {
            least = least.lower(search(cost, size, rng));
        }
    }
    cost.lift_limits();
    if least.cost > claim { polished(cost, least) } else { least }
}
