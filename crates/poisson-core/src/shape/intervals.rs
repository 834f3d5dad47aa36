//! Rising intervals, and ways to cut them.

use crate::lanes::Eight;

/// Lobatto's nodes from −1 to 1. The ends lie a little inside, so that a jump or a pole at the very end belongs to neither side.
pub(super) const NODE_PLACES: Eight = [
    -0.999_999_999,
    -0.871_740_148_509_606_6,
    -0.591_700_181_433_142_3,
    -0.209_299_217_902_478_87,
    0.209_299_217_902_478_87,
    0.591_700_181_433_142_3,
    0.871_740_148_509_606_6,
    0.999_999_999,
];
/// They add up to 2.
pub(super) const NODE_WEIGHTS: Eight = [
    1.0 / 28.0,
    0.210_704_227_143_506_04,
    0.341_122_692_483_504_4,
    0.412_458_794_658_703_9,
    0.412_458_794_658_703_9,
    0.341_122_692_483_504_4,
    0.210_704_227_143_506_04,
    1.0 / 28.0,
];

/// Few edges of which each of these intervals holds one, so that they are about as dense as the narrowest intervals.
pub fn common_edges(mut intervals: Vec<[f64; 2]>) -> Vec<f64> {
    intervals.sort_by(|left, right| left[1].total_cmp(&right[1]));
    let mut edges = Vec::from_iter(intervals.iter().map(|it| it[0]).reduce(f64::min));
    for [from, to] in intervals {
        if from >= edges[edges.len() - 1] {
            edges.push(to);
        }
    }
    edges
}

/// Cuts each interval at those of the `cuts` that lie within it.
pub fn cut_up(intervals: &[[f64; 2]], mut cuts: Vec<f64>) -> Vec<[f64; 2]> {
    let mut pieces = Vec::new();
    for_each_piece(intervals, &mut cuts, |_, piece| pieces.push(piece));
    pieces
}

/// The same, with each piece handed to `take` beside the position of its interval.
pub(super) fn for_each_piece(
    intervals: &[[f64; 2]],
    cuts: &mut [f64],
    mut take: impl FnMut(usize, [f64; 2]),
) {
    cuts.sort_unstable_by(f64::total_cmp);
    let mut cuts = cuts.iter().copied().peekable();
    for (interval, &[mut from, end]) in intervals.iter().enumerate() {
        while let Some(cut) = cuts.next_if(|&it| it < end) {
            if cut > from {
                take(interval, [std::mem::replace(&mut from, cut), cut]);
            }
        }
        take(interval, [from, end]);
    }
}

/// Cuts each interval into equal pieces: at least so many, and none wider than `widest`.
pub fn divided(intervals: &[[f64; 2]], fewest: usize, widest: f64) -> Vec<[f64; 2]> {
    let pieces = |&[from, to]: &[f64; 2]| {
        let count = fewest.max(((to - from) / widest - 1e-9).ceil() as usize);
        let edge =
            move |it: usize| if it == count { to } else { from + (to - from) * it as f64 / count as f64 };
        (0..count).map(move |it| [edge(it), edge(it + 1)]).filter(|it| it[0] < it[1])
    };
    intervals.iter().flat_map(pieces).collect()
}

/// The places at which an integral looks at one panel.
#[inline(always)]
pub fn nodes([from, to]: [f64; 2]) -> Eight {
    NODE_PLACES.map(|it| from + 0.5 * (to - from) * (1.0 + it))
}

/// The width that each of those stands for.
pub fn node_widths([from, to]: [f64; 2]) -> Eight {
    NODE_WEIGHTS.map(|it| 0.5 * (to - from) * it)
}
