//! Nelder and Mead's search on the true cost. It takes no derivatives, so corners do not stop it.

use super::cost::Cost;

/// The search ends when its vertices' costs agree to this, which is far below the size of a miss.
const SETTLED: f64 = 1e-6;
const STEPS_PER_VARIABLE: usize = 100;

/// A point and the reference's cost there.
#[derive(Clone)]
pub(super) struct Minimum {
    pub(super) point: Vec<f64>,
    pub(super) cost: f64,
}

impl Minimum {
    pub(super) fn at(cost: &Cost<'_>, point: Vec<f64>) -> Self {
        Self { cost: cost.at(&point), point }
    }

    pub(super) fn lower(self, other: Self) -> Self {
        if other.cost < self.cost { other } else { self }
    }
}

/// Any cost, with the bounds and the width of each variable. Only so many of the first ones are moved.
pub(super) struct Terrain<'a> {
    pub(super) at: &'a dyn Fn(&[f64]) -> f64,
    pub(super) clamp: &'a dyn Fn(usize, f64) -> f64,
    pub(super) width: &'a dyn Fn(usize) -> f64,
    pub(super) moving: usize,
}

/// [`descend`] on the cost of a model with channels.
pub(super) fn simplex(cost: &Cost<'_>, start: &[f64], size: f64) -> Minimum {
    let (clamp, width) = (&|it: usize, value| cost.axes[it].clamp(value), &|it: usize| cost.axes[it].width);
    descend(&Terrain { at: &|point| cost.at(point), clamp, width, moving: cost.moving }, start, size)
}

/// The lowest point from a simplex whose edges are `size` times the axes' widths. A vertex beyond a bound takes the
/// cost of its mirror image, so that the simplex does not collapse there.
pub(super) fn descend(cost: &Terrain<'_>, start: &[f64], size: f64) -> Minimum {
    let (last, mut inside) = (cost.moving, start.to_vec());
    let mirrored = |it: usize, value: f64| (cost.clamp)(it, 2.0 * (cost.clamp)(it, value) - value);
    let mut evaluate = |vertex: &mut Minimum| {
        (0..last).for_each(|it| inside[it] = mirrored(it, vertex.point[it]));
        vertex.cost = (cost.at)(&inside);
    };
    let mut vertices = vec![Minimum { point: start.to_vec(), cost: 0.0 }; last + 1];
    (0..last).for_each(|it| vertices[it + 1].point[it] += size * (cost.width)(it));
    vertices.iter_mut().for_each(&mut evaluate);
    let (mut centre, mut reflected, mut other) = (start.to_vec(), vertices[0].clone(), vertices[0].clone());
    for _ in 0..STEPS_PER_VARIABLE * last {
        vertices.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        if vertices[0].cost.is_infinite() || vertices[last].cost - vertices[0].cost < SETTLED {
            break;
        }
        for it in 0..last {
            centre[it] = vertices[..last].iter().map(|vertex| vertex.point[it]).sum::<f64>() / last as f64;
        }
        let mut place = |vertex: &mut Minimum, from: &[f64], to: &[f64], share: f64| {
            (0..last).for_each(|it| vertex.point[it] = from[it] + share * (to[it] - from[it]));
            evaluate(vertex);
        };
        place(&mut reflected, &centre, &vertices[last].point, -1.0);
        let is_accepted = reflected.cost < vertices[last - 1].cost;
        other.cost = f64::INFINITY;
        if reflected.cost < vertices[0].cost {
            place(&mut other, &centre, &vertices[last].point, -2.0);
        } else if !is_accepted {
            let share = if reflected.cost < vertices[last].cost { -0.5 } else { 0.5 };
            place(&mut other, &centre, &vertices[last].point, share);
        }
        if other.cost < reflected.cost.min(vertices[last].cost) {
            std::mem::swap(&mut vertices[last], &mut other);
        } else if is_accepted {
            std::mem::swap(&mut vertices[last], &mut reflected);
        } else {
            for index in 1..=last {
                place(&mut other, &vertices[0].point, &vertices[index].point, 0.5);
                std::mem::swap(&mut vertices[index], &mut other);
            }
        }
    }
    vertices.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let point = Vec::from_iter(vertices[0].point.iter().enumerate().map(|(it, &value)| mirrored(it, value)));
    Minimum { cost: (cost.at)(&point), point }
}
