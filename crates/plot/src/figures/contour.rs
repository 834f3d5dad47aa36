//! Exclusion contours over two parameters, interpolated linearly in the triangles between the points.

use std::collections::BTreeMap;

use delaunator::{EMPTY, Triangulation, next_halfedge, prev_halfedge};
use rarestat_poisson_core::{Error, Result};

use super::require_some;
use crate::Figure;
use crate::draw::{Axis, BLUE, Chart, Dash, GREEN, GREY, Mark, Marker, Point, Strip, Style, VERMILION};

/// One signal model. Each margin is positive where it is excluded, and about linear in the parameters.
#[derive(Debug, Clone, PartialEq)]
pub struct GridPoint {
    /// Its two parameters.
    pub place: [f64; 2],
    /// That of the real data.
    pub observed: Option<f64>,
    /// Those expected at −1, 0 and +1 standard deviations.
    pub expected: Option<[f64; 3]>,
}

/// One method's points.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    /// The method.
    pub label: String,
    /// In any order.
    pub points: Vec<GridPoint>,
}

/// The separate parts of a line.
type Pieces = Vec<Vec<[f64; 2]>>;

impl Grid {
    /// The pieces of the observed line, and of those expected at −1, 0 and +1 standard deviations, where all points have that value.
    pub fn lines(&self) -> Result<[Option<Pieces>; 4]> {
        let mesh = Mesh::new(self)?;
        let margin = |point: &GridPoint, line: usize| {
            if line == 0 { point.observed } else { Some(point.expected?[line - 1]) }
        };
        Ok(std::array::from_fn(|line| {
            Some(mesh.lines(&self.points.iter().map(|it| margin(it, line)).collect::<Option<Vec<_>>>()?))
        }))
    }
}

struct Mesh {
    places: Vec<Point>,
    triangles: Vec<[usize; 3]>,
}

/// A corner of a polygon, with the margins of a band's two edges there.
type Corner = (Point, [f64; 2]);

impl Mesh {
    fn new(grid: &Grid) -> Result<Self> {
        let places = Vec::from_iter(grid.points.iter().map(|it| it.place));
        let spans = [0, 1].map(|axis| {
            let values = places.iter().map(|it| it[axis]);
            (values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)).max(f64::MIN_POSITIVE)
        });
        let scaled = Vec::from_iter(
            places.iter().map(|[x, y]| delaunator::Point { x: x / spans[0], y: y / spans[1] }),
        );
        let triangles = without_slivers(&scaled, &delaunator::triangulate(&scaled));
        if triangles.is_empty() {
            return Err(Error::invalid("contour", "needs at least three points that are not on one line"));
        }
        Ok(Self { places, triangles })
    }

    /// The lines on which a margin is zero. Each runs from side to side of the triangles, or closes on itself.
    fn lines(&self, margins: &[f64]) -> Vec<Vec<Point>> {
        // A side is its excluded point and its other one, and a line leaves each triangle with the excluded one on its left.
        let mut next = BTreeMap::new();
        for &[a, b, c] in &self.triangles {
            let sides = [[a, b], [b, c], [c, a]];
            let crossing = |from: bool| {
                sides.into_iter().find(|it| (margins[it[0]] > 0.0) == from && (margins[it[1]] > 0.0) != from)
            };
            next.extend(crossing(true).zip(crossing(false).map(|[outside, inside]| [inside, outside])));
        }
        let place = |[one, other]: [usize; 2]| {
            between(self.places[one], self.places[other], margins[one] / (margins[one] - margins[other]))
        };
        let ends = Vec::from_iter(next.values().copied());
        let mut starts = Vec::from_iter(next.keys().copied());
        starts.sort_by_key(|it| ends.contains(it));
        let line =
            |start| Vec::from_iter(std::iter::successors(Some(start), |side| next.remove(side)).map(place));
        starts.into_iter().map(line).filter(|it| it.len() > 1).collect()
    }

    /// The polygons in which the first margin is positive and the second is not.
    fn band(&self, margins: &[[f64; 2]]) -> Vec<Vec<Point>> {
        let polygon = |triangle: &[usize; 3]| {
            let corners = Vec::from_iter(triangle.iter().map(|&it| (self.places[it], margins[it])));
            Vec::from_iter(clipped(&clipped(&corners, |it| it[0]), |it| -it[1]).into_iter().map(|it| it.0))
        };
        self.triangles.iter().map(polygon).filter(|it| it.len() > 2).collect()
    }
}

/// The triangles, less the flat ones along the outside. Where an edge of the grid is nearly straight, those join points that
/// are far apart, and pass by the points between them. Every point stays a corner of some triangle.
fn without_slivers(points: &[delaunator::Point], all: &Triangulation) -> Vec<[usize; 3]> {
    /// The cosine of 150°. No triangle of a regular or a staggered grid comes near it.
    const FLAT: f64 = -0.866;
    let Triangulation { triangles: corners, halfedges, hull } = all;
    let (mut is_kept, mut is_outer) = (vec![true; corners.len() / 3], vec![false; points.len()]);
    hull.iter().for_each(|&it| is_outer[it] = true);
    let mut outer_sides = Vec::from_iter((0..halfedges.len()).filter(|&it| halfedges[it] == EMPTY));
    while let Some(side) = outer_sides.pop() {
        let others = [next_halfedge(side), prev_halfedge(side)];
        let apex = corners[others[1]];
        let [one, other] = [side, others[0]]
            .map(|it| [points[corners[it]].x - points[apex].x, points[corners[it]].y - points[apex].y]);
        let cosine =
            (one[0] * other[0] + one[1] * other[1]) / (one[0].hypot(one[1]) * other[0].hypot(other[1]));
        if cosine < FLAT && !is_outer[apex] {
            (is_kept[side / 3], is_outer[apex]) = (false, true);
            outer_sides.extend(others.map(|it| halfedges[it]));
        }
    }
    corners.as_chunks().0.iter().zip(is_kept).filter(|it| it.1).map(|it| *it.0).collect()
}

fn between(from: [f64; 2], to: [f64; 2], share: f64) -> [f64; 2] {
    [0, 1].map(|it| from[it] + share * (to[it] - from[it]))
}

/// The part of a polygon where `height` is positive.
fn clipped(corners: &[Corner], height: fn([f64; 2]) -> f64) -> Vec<Corner> {
    let mut kept = Vec::new();
    for (from, to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
        let (start, end) = (height(from.1), height(to.1));
        kept.extend((start > 0.0).then_some(*from));
        if (start > 0.0) != (end > 0.0) {
            kept.push((
                between(from.0, to.0, start / (start - end)),
                between(from.1, to.1, start / (start - end)),
            ));
        }
    }
    kept
}

/// Each method's observed and expected contour. The first has its band, and shows which points it excludes.
pub fn contour([x, y]: [&str; 2], grids: &[Grid]) -> Result<Figure> {
    require_some(grids, "points")?;
    let mut marks = Vec::new();
    for (index, grid) in grids.iter().enumerate() {
        let (mesh, style) = (Mesh::new(grid)?, Style::new([VERMILION, BLUE, GREEN][index % 3]).width(2.6));
        let label =
            |what: &str| if grids.len() > 1 { format!("{what}, {}", grid.label) } else { what.into() };
        if let Some(expected) = grid.points.iter().map(|it| it.expected).collect::<Option<Vec<_>>>() {
            if index == 0 {
                let band = mesh.band(&Vec::from_iter(expected.iter().map(|it| [it[0], it[2]])));
                marks.push(
                    Mark::areas(band, Style::new(super::OUTER).opacity(0.8)).labelled(label("Expected ± 1σ")),
                );
            }
            let median = mesh.lines(&Vec::from_iter(expected.iter().map(|it| it[1])));
            marks.push(
                Mark::strokes(median, style.dash(Dash::Dashed).width(2.0)).labelled(label("Median expected")),
            );
        }
        if let Some(observed) = grid.points.iter().map(|it| it.observed).collect::<Option<Vec<_>>>() {
            marks.push(Mark::strokes(mesh.lines(&observed), style).labelled(label("Observed")));
        }
    }
    let is_excluded = |it: &GridPoint| it.observed.or(it.expected.map(|all| all[1])) > Some(0.0);
    for (wanted, marker, label) in [(true, Marker::Down, "Excluded"), (false, Marker::Circle, "Not excluded")]
    {
        let points = grids[0].points.iter().filter(|it| is_excluded(it) == wanted).map(|it| vec![it.place]);
        let label = if grids.len() > 1 { format!("{label} by {}", grids[0].label) } else { label.into() };
        marks.push(
            Mark::strokes(points, Style::new(GREY).width(0.0).opacity(0.45).marker(marker)).labelled(label),
        );
    }
    Figure::new(Chart::new(Axis::new(x), [Strip::new(Axis::new(y), 1.2 * Strip::FULL, [marks])]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_line_runs_along_a_ragged_edge_of_the_grid() {
        // The masses end just below the diagonal, and a little further below it in the middle. Those under 750 are excluded.
        let column = |x: i32| {
            (1..x)
                .map(|y| 100 * y)
                .chain([100 * x - if x % 14 == 2 { 5 } else { 6 }])
                .map(move |y| [100 * x, y])
        };
        let point = |place: [i32; 2]| GridPoint {
            place: place.map(f64::from),
            observed: Some(if place[0] < 750 { 1.0 } else { -1.0 }),
            expected: None,
        };
        let grid = Grid { label: String::new(), points: (2..=16).flat_map(column).map(point).collect() };
        let [Some(lines), None, None, None] = grid.lines().unwrap() else { panic!() };
        assert!(lines.len() == 1 && lines[0].iter().all(|it| it[0] == 750.0), "{lines:?}");
    }

    #[test]
    fn a_circle_is_one_closed_line_with_its_ring_around_it() {
        let places = (0..41 * 41).map(|it| [it / 41, it % 41].map(|it| f64::from(it) / 10.0 - 2.0));
        let points = Vec::from_iter(places.map(|place| GridPoint { place, observed: None, expected: None }));
        let mesh = Mesh::new(&Grid { label: String::new(), points }).unwrap();
        let margin = |radius: f64, [x, y]: Point| radius - x.hypot(y);
        let lines = mesh.lines(&Vec::from_iter(mesh.places.iter().map(|&it| margin(1.03, it))));
        assert!(lines.len() == 1 && lines[0].first() == lines[0].last());
        assert!(lines[0].iter().all(|&it| margin(1.03, it).abs() < 0.005));
        let area = |it: &Vec<Point>| {
            it.iter()
                .zip(it.iter().cycle().skip(1))
                .map(|(a, b)| (a[0] * b[1] - a[1] * b[0]) / 2.0)
                .sum::<f64>()
                .abs()
        };
        let ring = mesh
            .band(&Vec::from_iter(mesh.places.iter().map(|&it| [1.5, 1.0].map(|radius| margin(radius, it)))));
        assert!((ring.iter().map(area).sum::<f64>() / std::f64::consts::PI - 1.25).abs() < 0.005);
    }
}
