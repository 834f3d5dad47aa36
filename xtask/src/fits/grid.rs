//! The lowest minima of a grid over the nuisance parameters, with the best s at each node.

use super::cost::{Cost, poisson};
use super::descent::Easing;

/// Nodes along each axis, for one, two and three nuisance parameters.
const NODES: [usize; 3] = [400, 60, 20];
/// No axis reaches further than this many widths. Only a free parameter or a gross tension gets there.
const FARTHEST: f64 = 2e3;
/// The minima that are kept of the true cost, and again of the eased one.
const KEPT: usize = 5;
/// Halvings of the logarithm of s, over a range of this ratio. They find it to about 1%.
const HALVINGS: usize = 10;
const SIGNAL_RATIO: f64 = 1e7;

/// The values of one variable whose constraint alone costs less than `ceiling`, closest together near the centre.
fn nodes(cost: &Cost<'_>, variable: usize, ceiling: f64, number: usize) -> Vec<f64> {
    /// The ends are found to within this factor.
    const GROWTH: f64 = 1.2;
    let axis = cost.axes[variable];
    let [first, last] = [-1.0, 1.0].map(|side| {
        let value = |widths: f64| axis.clamp(axis.centre + side * widths * axis.width);
        let mut widths = 0.5;
        while widths < FARTHEST && cost.constraint(variable, value(widths))[0] < ceiling {
            widths *= GROWTH;
        }
        ((value(widths) - axis.centre) / axis.width).asinh()
    });
    let widths = |node: usize| (first + (last - first) * node as f64 / (number - 1) as f64).sinh();
    (0..number).map(|node| axis.clamp(axis.centre + axis.width * widths(node))).collect()
}

/// The best s for a point's other values if the sums are linear in s, which makes the cost convex. Only simulation
/// errors bend them.
pub(super) fn best_signal(cost: &Cost<'_>, point: &mut [f64], easing: Easing) {
    let (signal, axis) = (cost.reference.signal(), cost.axes[cost.reference.signal()]);
    if cost.moving == signal {
        return;
    }
    let [background, with_signal] = [0.0, axis.width].map(|value| {
        point[signal] = value;
        cost.sums(point)
    });
    let slope = |value: f64| -> f64 {
        let bin = |&bin: &usize| {
            let (count, events) = (cost.data.counts[bin], (with_signal[bin] - background[bin]) / axis.width);
            match background[bin] + value * events {
                sum if sum > 0.0 => easing.weight(count) * events * (1.0 - count / sum),
                _ if count > 0.0 && events != 0.0 => -events * f64::INFINITY,
                _ => 0.0,
            }
        };
        cost.bins.iter().map(bin).sum()
    };
    let (mut lowest, mut highest) = (axis.highest / SIGNAL_RATIO, axis.highest);
    if slope(0.0) >= 0.0 {
        point[signal] = 0.0;
        return;
    }
    for _ in 0..HALVINGS {
        let middle = (lowest * highest).sqrt();
        *(if slope(middle) < 0.0 { &mut lowest } else { &mut highest }) = middle;
    }
    point[signal] = highest;
}

/// The lowest nodes that lie below their neighbours: for the true cost, and for one whose valleys are as wide as
/// `easing` makes them, since a narrow valley passes between the nodes. `ceiling` is a cost that some point reaches.
pub(super) fn grid_minima(cost: &Cost<'_>, ceiling: f64, easing: Easing) -> Vec<Vec<f64>> {
    let dimensions = cost.reference.signal();
    let number = NODES[dimensions - 1];
    let axes = Vec::from_iter((0..dimensions).map(|it| nodes(cost, it, ceiling, number)));
    let strides = Vec::from_iter((0..dimensions).map(|it| number.pow(it as u32)));
    let place = |node: usize, point: &mut [f64]| {
        (0..dimensions).for_each(|it| point[it] = axes[it][node / strides[it] % number]);
    };
    let mut point = cost.centre();
    let costs = Vec::from_iter((0..number.pow(dimensions as u32)).map(|node| {
        place(node, &mut point);
        let constraints = cost.constraints(&point);
        if constraints > ceiling + 1.0 {
            return [f64::INFINITY; 2];
        }
        best_signal(cost, &mut point, easing);
        let sums = cost.sums(&point);
        cost.bins.iter().fold([constraints; 2], |[exact, eased], &bin| {
            let (count, term) = (cost.data.counts[bin], poisson(cost.data.counts[bin], sums[bin]));
            [exact + term, eased + easing.weight(count) * term]
        })
    }));
    let mut kept = Vec::new();
    for kind in 0..2 {
        let is_minimum = |&node: &usize| {
            let is_lowest_along = |&stride: &usize| {
                let (step, here) = (node / stride % number, costs[node][kind]);
                (step == 0 || here < costs[node - stride][kind])
                    && (step == number - 1 || here <= costs[node + stride][kind])
            };
            costs[node][kind].is_finite() && strides.iter().all(is_lowest_along)
        };
        let mut minima = Vec::from_iter((0..costs.len()).filter(is_minimum));
        minima.sort_by(|&a, &b| costs[a][kind].total_cmp(&costs[b][kind]));
        kept.extend(minima.into_iter().take(KEPT));
    }
    kept.sort_unstable();
    kept.dedup();
    Vec::from_iter(kept.into_iter().map(|node| {
        place(node, &mut point);
        best_signal(cost, &mut point, easing);
        point.clone()
    }))
}
